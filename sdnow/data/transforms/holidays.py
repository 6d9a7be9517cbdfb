"""What differs from one year's calendar to the next: working days, and movable feasts."""

from functools import cache

import numpy as np
from dateutil.easter import easter

_FIRST_YEAR, _LAST_YEAR = 1599, 2320
_LUNATION = 29.530589  # days
_NEW_MOON = 10_962.6  # 6 January 2000, in days since 1970
_END_OF_RAMADAN = _NEW_MOON + 1.5  # a day or two after that new moon, and after every twelfth since


def _days(dates: np.ndarray) -> np.ndarray:
    return dates.astype("M8[D]").astype(int)


def feasts() -> list[np.ndarray]:
    """The days of Easter, of the Chinese new year and of the end of Ramadan.

    The last two are right to a day or so.
    """
    years = np.arange(_FIRST_YEAR, _LAST_YEAR)
    easters = _days(np.array([easter(year) for year in years.tolist()]))
    # The new year begins with the first new moon from 21 January, by the time in China.
    earliest = _days((years - 1970).astype("M8[Y]")) + 20
    in_china = _NEW_MOON + 1 / 3
    new_years = in_china + _LUNATION * np.ceil((earliest - in_china) / _LUNATION)
    ramadans = _END_OF_RAMADAN + 12 * _LUNATION * np.arange(-412, 328)
    return [easters, np.floor(new_years), np.round(ramadans)]


@cache
def _by_month() -> np.ndarray:
    """(month, regressor): weekdays, days, and each month's share of the days around each feast."""
    months = np.arange((_FIRST_YEAR - 1970) * 12, (_LAST_YEAR - 1970) * 12 + 1)
    bounds = months.astype("M8[M]").astype("M8[D]")
    columns = [np.busday_count(bounds[:-1], bounds[1:]) / 21, np.diff(_days(bounds)) / 7]
    run_up, feast_week = np.arange(-14, -2), np.arange(-2, 7)
    for days in feasts():
        for window in (run_up, feast_week):
            counts, _ = np.histogram(days[:, None] + window, _days(bounds))
            columns.append(counts / len(window))
    return np.column_stack(columns)


@cache
def _by_period(step: int) -> np.ndarray:
    """Changes from the period before, less the season's mean, which is part of the pattern."""
    totals = _by_month().reshape(_LAST_YEAR - _FIRST_YEAR, 12 // step, step, -1).sum(axis=2)
    unusual = (totals - totals.mean(axis=0)).reshape(-1, totals.shape[-1])
    return np.diff(unusual, axis=0, prepend=unusual[:1])


def calendar_changes(first: int, count: int, step: int) -> np.ndarray:
    """(period, regressor) for `count` periods, from the one that holds the month `first`."""
    start = (first - (_FIRST_YEAR - 1970) * 12) // step
    return _by_period(step)[start : start + count]
