"""The month that a weekly or daily series has begun: its likely mean, and how far off that may
be.
"""

from typing import NamedTuple

import numpy as np

from sdnow.data.months import last_day
from sdnow.data.tables.column import Column
from sdnow.data.transforms.kinds import IN_RATIOS, YEARLY, apply_transform

_FEWEST_MONTHS, _MOST_MONTHS = 12, 120  # of its own past, to learn the error from


class Unfinished(NamedTuple):
    month: int
    # As published: the values so far, and the latest again for each that is still to come.
    mean: float
    deviation: float  # of the error in that mean, after the transform
    last_day: int  # of the latest value


def _completed(values: np.ndarray, lacking: int) -> float:
    return float((values.sum() + lacking * values[-1]) / (len(values) + lacking))


def _unrest(levels: np.ndarray, window: int) -> np.ndarray:
    """For each value, the size of the last `window` moves over what is usual four times in five,
    and at least one.
    """
    squares = np.diff(levels, prepend=levels[0]) ** 2
    recent = np.sqrt(np.convolve(squares, np.ones(window) / window)[: len(squares)])
    usual = np.quantile(recent, 0.8) or recent.mean()
    return np.maximum(recent / usual, 1) if usual else np.ones(len(levels))


def unfinished_month(name: str, column: Column, transform: str) -> Unfinished | None:
    """None if the last month is whole, or if the series has too little past to say what its first
    weeks are worth.
    """
    if not column.by_day or (month := int(column.by_day.months[-1])) != column.months[-1] + 1:
        return None
    by_day, lacking = column.by_day, len(column.by_day.coming(last_day(month)))
    recent = by_day.months >= month - _MOST_MONTHS
    months, values = by_day.months[recent], by_day.values[recent]
    transform = (
        "difference" if transform in YEARLY else transform
    )  # a move in the rate is one in the month's growth
    ratios = transform in IN_RATIOS
    if not lacking or (ratios and (values <= 0).any()):
        return None
    unrest = _unrest(np.log(values) if ratios else values, max(round(30 / by_day.step), 2))

    # Each past month is guessed again from the same point, and transformed with the two true months
    # before it.
    means = dict(zip(column.months.tolist(), column.values.tolist(), strict=True))
    past = [each for each in means if each >= months[0] and each - 1 in means and each - 2 in means]
    if len(past) < _FEWEST_MONTHS:
        return None
    starts = np.searchsorted(months, past)
    stops = np.maximum(np.searchsorted(months, past, "right") - lacking, starts + 1)
    true = np.array([[means[each - 2], means[each - 1], means[each]] for each in past])
    guessed = true.copy()
    guessed[:, 2] = [
        _completed(values[start:stop], lacking) for start, stop in zip(starts, stops, strict=True)
    ]
    after = [
        apply_transform(name, transform, triples.ravel(), month, 1)[2::3]
        for triples in (true, guessed)
    ]
    errors = np.abs(after[0] - after[1]) / unrest[stops - 1]
    usual = np.sqrt(
        np.mean(np.minimum(errors, np.quantile(errors, 0.98)) ** 2)
    )  # one crisis must not set it
    mean = _completed(values[months == month], lacking)
    return Unfinished(month, mean, float(usual * unrest[-1]), int(by_day.days[-1]))
