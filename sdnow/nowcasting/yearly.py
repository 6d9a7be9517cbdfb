"""Growth on a year earlier, from the published quarters and the densities of those to come."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdnow.nowcasting.mixture import Mixture

# What a path may leave of a quarter's output, since the tails reach below a fall of 100%.
LEAST_LEFT = 1e-6


def _year_to(month: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(range(month - 9, month + 1, 3), freq="M")


def known_part(growth: pd.Series, seasons: pd.Series, quarters: Sequence[int]) -> np.ndarray:
    """Give the part of each open quarter's yearly log growth that needs no forecast.

    `growth` is the target as modelled, and `seasons` is what the modelling took out of it. The part
    is NaN if a quarter is missing.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log1p(growth / 100)
    parts = []
    for quarter in quarters:
        year = _year_to(quarter)
        published = logs.reindex(year[year.asi8 < quarters[0]])
        parts.append(published.sum(skipna=False) + seasons.reindex(year).sum(skipna=False))
    return np.array(parts)


def rest_of_year(quarterly: Sequence[Mixture], known: np.ndarray, at: int) -> np.ndarray:
    """Give each path's factor of growth over the year to the quarter `at`, apart from its own."""
    logs = np.full(len(quarterly[at].draws), known[at])
    for earlier in quarterly[max(at - 3, 0) : at]:
        logs += np.log(np.maximum(1 + earlier.draws / 100, LEAST_LEFT))
    return np.exp(logs)


def compounded(growth: Mixture, factor: np.ndarray) -> Mixture:
    """Growth in percent, compounded with a factor on each path. The result is linear in it."""
    return replace(
        growth,
        location=factor * (100 + growth.location) - 100,
        scale=factor * growth.scale,
        draws=factor * (100 + growth.draws) - 100,
    )


def on_the_year(quarterly: Sequence[Mixture], known: np.ndarray) -> list[Mixture]:
    """Turn one model's densities of successive quarters into growth on a year earlier."""
    return [
        compounded(mixture, rest_of_year(quarterly, known, at))
        for at, mixture in enumerate(quarterly)
    ]
