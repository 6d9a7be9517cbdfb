"""The month that a weekly or daily series has begun: its likely mean, and that guess's error."""

from typing import NamedTuple

import numpy as np

from sdnow.data.months import last_day
from sdnow.data.tables.column import ByDay
from sdnow.data.transforms.kinds import IN_RATIOS, YEARLY, Published, Treatment, unadjusted

# The months of its own past from which the error is learnt.
_FEWEST_MONTHS = 12
_MOST_MONTHS = 120


class Unfinished(NamedTuple):
    """The likely mean of a month whose weekly or daily values have not all come."""

    month: int
    # As published: the values so far, and the latest again for each that is still to come.
    mean: float
    # Of the error in that mean, after the transform. A contribution's is in the series' own units.
    deviation: float
    last_day: int  # of the latest value


def _completed(values: np.ndarray, lacking: int) -> float:
    return float((values.sum() + lacking * values[-1]) / (len(values) + lacking))


def _unrest(levels: np.ndarray, window: int) -> np.ndarray:
    """Measure each value's last `window` moves against what is usual four times in five.

    It is never under one.
    """
    squares = np.diff(levels, prepend=levels[0]) ** 2
    recent = np.sqrt(np.convolve(squares, np.ones(window) / window)[: len(squares)])
    usual = np.quantile(recent, 0.8) or recent.mean()
    return np.maximum(recent / usual, 1) if usual else np.ones(len(levels))


def _last_transformed(name: str, transform: str, triples: np.ndarray) -> np.ndarray:
    """The last of each row's three months, as it would be modelled."""
    if transform in YEARLY:
        # A move in the yearly rate is one in the month's own growth.
        return 100 * YEARLY[transform].as_fraction(triples[:, 2])
    return unadjusted(Published(name, triples.ravel(), 0, 1), Treatment(transform))[2::3]


def unfinished_month(name: str, by_day: ByDay, transform: str) -> Unfinished | None:
    """Guess the mean of a series' last month from its values so far.

    None if that month is whole, or if too little past shows what first weeks are worth.
    """
    whole_months, whole_means = by_day.whole_months()
    month = int(by_day.months[-1])
    lacking = len(by_day.coming(last_day(month)))
    if not lacking or not len(whole_months) or month != whole_months[-1] + 1:
        return None
    recent = by_day.months >= month - _MOST_MONTHS
    months, values = by_day.months[recent], by_day.values[recent]
    in_ratios = transform in IN_RATIOS
    if in_ratios and (values <= 0).any():
        return None
    values_a_month = max(round(30 / by_day.step), 2)
    unrest = _unrest(np.log(values) if in_ratios else values, values_a_month)

    # Each past month is guessed again from the same point, beside the two true months before it.
    means = dict(zip(whole_months.tolist(), whole_means.tolist(), strict=True))
    past = [each for each in means if each >= months[0] and each - 1 in means and each - 2 in means]
    if len(past) < _FEWEST_MONTHS:
        return None
    starts = np.searchsorted(months, past)
    stops = np.maximum(np.searchsorted(months, past, "right") - lacking, starts + 1)
    true = np.array([[means[each - 2], means[each - 1], means[each]] for each in past])
    guessed = true.copy()
    for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        guessed[row, 2] = _completed(values[start:stop], lacking)
    misses = _last_transformed(name, transform, true) - _last_transformed(name, transform, guessed)
    errors = np.abs(misses) / unrest[stops - 1]
    # The largest errors are drawn in, so that one crisis does not set the usual size.
    usual = np.sqrt(np.mean(np.minimum(errors, np.quantile(errors, 0.98)) ** 2))
    mean = _completed(values[months == month], lacking)
    return Unfinished(month, mean, float(usual * unrest[-1]), int(by_day.days[-1]))
