"""Other people's forecasts as information: how far they move a density, and how they change its
spread.
"""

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
# 1.31 for such
# errors themselves, and 1.36 for normal ones.
BAND_OVER_SCALE = 1.35


class ExternalForecast(NamedTuple):
    """One source's forecast of one quarter."""

    value: float
    day: int
    weight: float
    stretch: float  # its share in the change of the spread, as a factor
    record: int  # quarters that the weight was learnt from


def freshness(age: np.ndarray) -> np.ndarray:
    return 0.5 ** (np.maximum(age, 0) / HALF_LIFE)


def half_width(errors: np.ndarray) -> float:
    """Of the band that holds 68% of such errors. A quantile would rest on two of them, and jump
    from week to week.
    """
    squares, variance = errors**2 + 1e-12, 1.0
    for _ in range(50):
        variance *= np.mean(3 * squares / (2 * variance + squares))
    return BAND_OVER_SCALE * variance**0.5


def learn(errors: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights, and a factor for the spread, from our past `errors` and each source's `gaps`
    (quarter, source) from us.

    Both are in units of half the width of our 68% band at the time. A gap is zero where the source
    had no forecast.
    """
    equal = np.full(gaps.shape[1], 1 / (gaps.shape[1] + 1))
    weights, trust = equal, np.ones(len(errors))
    for _ in range(10):
        precision = (gaps.T * trust) @ gaps + WEIGHT_PRIOR * np.eye(len(equal))
        weights = np.linalg.solve(precision, (gaps.T * trust) @ errors + WEIGHT_PRIOR * equal).clip(
            0
        )
        weights *= MOST_WEIGHT / max(weights.sum(), MOST_WEIGHT)
        trust = (NU + 1) / (NU + (errors - gaps @ weights) ** 2)
    size = half_width(errors - gaps @ weights) if len(errors) else 1.0
    return weights, float(np.clip(size, 0.1, 3) ** (len(errors) / (len(errors) + SPREAD_PRIOR)))


def blended(own: Mixture, median: float, advice: Mapping[str, ExternalForecast]) -> Mixture:
    """`own`, moved and stretched about `median`, so that it keeps its shape and its tails."""
    shift = sum(each.weight * (each.value - median) for each in advice.values())
    stretch = float(np.prod([each.stretch for each in advice.values()]))
    location, draws = (
        median + shift + stretch * (values - median) for values in (own.location, own.draws)
    )
    return replace(own, location=location, scale=stretch * own.scale, draws=draws)
