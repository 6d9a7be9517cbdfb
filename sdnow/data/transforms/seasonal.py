"""Seasonal patterns in a series' changes: whether there is one, and its size.

The size is found by STL (Cleveland et al., 1990), which is given changes and not levels. A collapse
is then two outliers, which are easily drawn in, and not a step.
"""

from functools import cache, lru_cache

import numpy as np
import pandas as pd
from dateutil.easter import easter

from sdnow.data.transforms.breaks import Seasons, breaks_in

YEARS_TESTED = 15
_FEWEST_YEARS = 3
_CHI_SQUARED = {12: 37.4, 4: 21.1}  # the 0.01% points
# STL's windows in years, with the number of years that each averages at the end of a sample.
_WINDOWS = {25: 10, 13: 5, 7: 2}
_CLEAR_EFFECT = 4  # standard errors

_FIRST_YEAR, _LAST_YEAR = 1599, 2320
_LUNATION = 29.530589  # days
_NEW_MOON = 10_962.6  # 6 January 2000, in days since 1970
_END_OF_RAMADAN = _NEW_MOON + 1.5  # a day or two after that new moon, and after every twelfth since


def ranks(values: np.ndarray) -> np.ndarray:
    """The rank of each value. Ranks keep a few wild months from deciding."""
    return np.searchsorted(np.sort(values), values).astype(float)


def is_seasonal(months: np.ndarray, changes: np.ndarray, step: int) -> bool:
    """Whether the calendar month explains far more of the recent changes than chance would.

    It must also explain enough to matter.
    """
    period = 12 // step
    recent = np.isfinite(changes) & (months > months[-1] - 12 * YEARS_TESTED)
    seasons, values = months[recent] % 12, changes[recent]
    if len(values) < _FEWEST_YEARS * period or np.ptp(values) <= 1e-9 * np.abs(values).max():
        return False
    centred = ranks(values) - ranks(values).mean()
    counts = np.bincount(seasons)
    between_seasons = (np.bincount(seasons, centred) ** 2 / np.maximum(counts, 1)).sum()
    explained = min(between_seasons / max((centred**2).sum(), 1.0), 1 - 1e-9)
    # Bartlett's form of the analysis of variance, which also holds in a short sample.
    if -(len(values) - 1 - period / 2) * np.log1p(-explained) < _CHI_SQUARED[period]:
        return False
    if explained > 1 / 3:
        return True
    # One month that always leaps, as December does in shops, explains little of the ranks.
    medians = np.zeros(len(counts))
    for season in np.flatnonzero(counts):
        medians[season] = np.median(values[seasons == season])
    noise = np.quantile(np.abs(values - medians[seasons]), 0.9)
    largest_leap = np.abs(medians[counts > 2] - np.median(values)).max()
    return bool(largest_leap > 3 * noise > 0)


def seasons_in(changes: np.ndarray, first: int, step: int) -> Seasons:
    """The seasonal part of each change, even of one that is missing or to come.

    `changes` has one value a period from the month `first`.
    """
    period = 12 // step
    known = np.flatnonzero(np.isfinite(changes))
    if len(known) < 2 * period:
        return Seasons(np.zeros(len(changes)), np.zeros(len(changes)))
    start, end = int(known[0]), int(known[-1]) + 1
    (pattern, doubt), effects = _estimate(changes[start:end].tobytes(), first + step * start, step)
    # Outside the sample, its first and its last year repeat.
    position = np.arange(len(changes)) - start
    last_year = len(pattern) - period
    before, after = position < 0, position >= len(pattern)
    position[before] %= period
    position[after] = last_year + (position[after] - last_year) % period
    calendar = _calendar_changes(first, len(changes), step) @ effects if effects.any() else 0
    return Seasons(pattern[position] + calendar, doubt[position])


def _decomposed(values: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The seasonal pattern, and what it and the trend leave."""
    from statsmodels.tsa.seasonal import STL  # slow to import

    tamed = _tamed(values, period)
    window = _window(tamed, period)
    smoother = STL(tamed, period, window, 3 * period + 1, seasonal_deg=0, trend_jump=period // 4)
    fit = smoother.fit(inner_iter=2)
    return fit.seasonal, values - fit.seasonal - fit.trend


@lru_cache(maxsize=512)
def _estimate(data: bytes, first: int, step: int) -> tuple[Seasons, np.ndarray]:
    """The pattern to two years on, and any clear effects of working days and moving holidays."""
    changes = np.frombuffer(data)
    period = 12 // step
    known = np.isfinite(changes)
    pattern, rest = _decomposed(changes, period)
    calendar = _calendar_changes(first, len(changes), step)
    effects = np.zeros(calendar.shape[1])
    if known.sum() >= 6 * period:
        effects = _clear_effects(rest[known], calendar[known])
    changes = changes - calendar @ effects
    shift, doubt = breaks_in(changes, period)
    if effects.any() or shift.any():
        pattern, _ = _decomposed(changes - shift[: len(changes)], period)
    return Seasons(np.append(pattern, [pattern[-period:]] * 2) + shift, doubt), effects


def _tamed(changes: np.ndarray, period: int) -> np.ndarray:
    """Fill gaps and draw in wild values, both by the same season of nearby years.

    STL takes no gaps, and its own robust weights are noisier than this in ordinary years.
    """
    years = np.pad(changes, (0, -len(changes) % period), constant_values=np.nan).reshape(-1, period)
    nearby = pd.DataFrame(years).rolling(7, center=True, min_periods=1).median().ffill().bfill()
    usual = nearby.fillna(np.nanmedian(changes)).to_numpy().ravel()[: len(changes)]
    reach = 3 * np.nanquantile(np.abs(changes - usual), 0.8)
    off = np.nan_to_num(changes - usual)
    # Beyond the reach a value counts for less and less, and a collapse for nothing.
    falling_away = np.maximum(3 * reach - np.abs(off), 0) / 2
    return usual + np.sign(off) * np.minimum(np.abs(off), falling_away)


def _window(changes: np.ndarray, period: int) -> int:
    """The window of STL that has predicted best. A pattern that drifts needs a short window."""
    years = changes[len(changes) % period :].reshape(-1, period)[-2 * YEARS_TESTED :]
    years = years - years.mean(axis=1, keepdims=True)

    def error(window: int) -> float:
        misses = []
        for year in range(max(len(years) - YEARS_TESTED, 1), len(years)):
            before = years[max(year - _WINDOWS[window], 0) : year]
            misses.append(years[year] - np.median(before, axis=0))
        # The root keeps a crisis from choosing, and a shorter window must win by more than luck.
        return float(np.sqrt(np.abs(misses)).mean()) / window**0.04

    return min(_WINDOWS, key=error)


def _clear_effects(rest: np.ndarray, calendar: np.ndarray) -> np.ndarray:
    """The calendar's effects, from a regression with Huber's weights.

    The weakest regressor is dropped until all are clear.
    """
    effects = np.zeros(calendar.shape[1])
    kept = list(np.flatnonzero(calendar.std(axis=0) > 0.01))
    while kept:
        regressors, weights = calendar[:, kept], np.ones(len(rest))
        for _ in range(8):
            inverse = np.linalg.pinv(regressors.T * weights @ regressors)
            found = inverse @ (regressors.T * weights) @ rest
            errors = np.abs(rest - regressors @ found)
            weights = np.minimum(1, (2 * np.median(errors) + 1e-12) / (errors + 1e-12))
        # Each regressor is judged by the errors in the periods that it touches, so one wild year
        # cannot make it clear.
        spread = inverse @ (regressors.T * (weights * errors) ** 2 @ regressors) @ inverse
        usual = np.diag(inverse) * (1.5 * np.median(errors)) ** 2
        clarity = np.abs(found) / np.sqrt(np.maximum(np.diag(spread), usual) + 1e-24)
        if clarity.min() > _CLEAR_EFFECT:
            effects[kept] = found
            break
        del kept[int(clarity.argmin())]
    return effects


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
def _calendar_by_month() -> np.ndarray:
    """The calendar's regressors by month: weekdays, days, and shares of the days around feasts."""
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
def _calendar_by_period(step: int) -> np.ndarray:
    """The regressors' changes, less the season's mean, which is part of the pattern."""
    totals = (
        _calendar_by_month().reshape(_LAST_YEAR - _FIRST_YEAR, 12 // step, step, -1).sum(axis=2)
    )
    unusual = (totals - totals.mean(axis=0)).reshape(-1, totals.shape[-1])
    return np.diff(unusual, axis=0, prepend=unusual[:1])


def _calendar_changes(first: int, count: int, step: int) -> np.ndarray:
    """The regressors' changes in `count` periods, from the one that holds the month `first`."""
    start = (first - (_FIRST_YEAR - 1970) * 12) // step
    return _calendar_by_period(step)[start : start + count]
