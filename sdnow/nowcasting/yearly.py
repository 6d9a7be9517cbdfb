"""Growth on a year earlier, from the quarters that are published and the densities of those that
are not.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sdnow.nowcasting.mixture import Mixture

_LEAST = 1e-6  # what a path may leave of a quarter's output: the tails reach below a fall of 100%


def _year_to(month: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(range(month - 9, month + 1, 3), freq="M")


def known_part(growth: pd.Series, seasons: pd.Series, quarters: Sequence[int]) -> np.ndarray:
    """For each open quarter, the log growth over its year that needs no forecast. NaN if a quarter
    is missing.

    `growth` is the target as modelled, and `seasons` is what the modelling took out of it.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        logs = np.log1p(growth / 100)
    parts = []
    for quarter in quarters:
        year = _year_to(quarter)
        published = logs.reindex(year[year.asi8 < quarters[0]])
        parts.append(published.sum(skipna=False) + seasons.reindex(year).sum(skipna=False))
    return np.array(parts)


def yearly_mixtures(quarterly: Sequence[Mixture], known: np.ndarray) -> list[Mixture]:
    """For one model's successive quarters. Given a path's earlier quarters, yearly growth is linear
    in the last.
    """
    logs = np.log(np.maximum([1 + mixture.draws / 100 for mixture in quarterly], _LEAST))
    result = []
    for at, mixture in enumerate(quarterly):
        factor = np.exp(known[at] + logs[max(at - 3, 0) : at].sum(axis=0))
        location, draws = (
            factor * (100 + values) - 100 for values in (mixture.location, mixture.draws)
        )
        result.append(
            replace(mixture, location=location, scale=factor * mixture.scale, draws=draws)
        )
    return result
