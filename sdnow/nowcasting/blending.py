"""Other people's forecasts as information: how far they move a density, and change its spread."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdnow.nowcasting.mixture import Mixture

HALF_LIFE = 45  # days, after which a forecast counts for half
RECORD = 40  # quarters
# The prior counts as this many quarters. Best weights are hard to estimate, and equal ones are hard
# to beat.
WEIGHT_PRIOR = 12.0
SPREAD_PRIOR = 8.0
NU = 4.0  # of the errors in the record, so that one wild quarter cannot decide
MOST_WEIGHT = 0.95
# The 68% quantile of errors' sizes over their Student-t(2) scale. Their tails hardly matter: it is
# 1.31 for such errors themselves, and 1.36 for normal ones.
BAND_OVER_SCALE = 1.35


class ExternalForecast(NamedTuple):
    """One source's forecast of one quarter."""

    value: float
    day: int
    weight: float
    stretch: float  # its share in the change of the spread, as a factor
    record: int  # quarters that the weight was learnt from


def freshness(days_old: int) -> float:
    return 0.5 ** (max(days_old, 0) / HALF_LIFE)


def half_width(errors: np.ndarray) -> float:
    """Half the width of the interval that would have covered 68% of these errors.

    It comes from their scale, since a quantile would rest on two of them and jump from week to
    week.
    """
    squares, variance = errors**2 + 1e-12, 1.0
    for _ in range(50):
        variance *= np.mean(3 * squares / (2 * variance + squares))
    return BAND_OVER_SCALE * variance**0.5


def learn(errors: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, float]:
    """The sources' weights, and a factor for the spread.

    They come from our past `errors` and each source's `gaps` (quarter, source) from us, both in
    half-widths of our 68% band at the time. A gap is zero where the source had no forecast.
    """
    quarters, sources = gaps.shape
    equal = np.full(sources, 1 / (sources + 1))
    weights, trust = equal, np.ones(quarters)
    # This is a ridge regression towards equal weights, reweighted for Student-t errors.
    for _ in range(10):
        trusted = gaps.T * trust
        precision = trusted @ gaps + WEIGHT_PRIOR * np.eye(sources)
        weights = np.linalg.solve(precision, trusted @ errors + WEIGHT_PRIOR * equal).clip(0)
        weights *= MOST_WEIGHT / max(weights.sum(), MOST_WEIGHT)
        trust = (NU + 1) / (NU + (errors - gaps @ weights) ** 2)
    size = half_width(errors - gaps @ weights) if quarters else 1.0
    belief = quarters / (quarters + SPREAD_PRIOR)
    return weights, float(np.clip(size, 0.1, 3) ** belief)


def blended(own: Mixture, median: float, forecasts: Mapping[str, ExternalForecast]) -> Mixture:
    """`own`, moved and stretched about `median`, so that it keeps its shape and its tails."""
    shift = sum(each.weight * (each.value - median) for each in forecasts.values())
    stretch = float(np.prod([each.stretch for each in forecasts.values()]))
    return replace(
        own,
        location=median + shift + stretch * (own.location - median),
        scale=stretch * own.scale,
        draws=median + shift + stretch * (own.draws - median),
    )
