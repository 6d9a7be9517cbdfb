"""The release calendar: when values first appeared in the vintages, and when the next are due."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from statistics import median_high

import numpy as np

from sdnow.data.months import When, last_day
from sdnow.data.snapshots.lags import Lag, in_days, released
from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.tables.column import STEP
from sdnow.data.vintages.timeline import Dated

# Days of vintages from which the calendar is learnt: six monthly releases, or two quarterly ones.
MEMORY = 200
Cell = tuple[str, int]  # a series and a month


def arrivals(editions: Mapping[str, Sequence[Dated]], since: When, until: When) -> dict[Cell, When]:
    """The edition in which each series gained each month, of those after `since` up to `until`."""
    series_in: dict[Dated, list[str]] = {}
    for name, own in editions.items():
        start = bisect_right(own, since.day, key=lambda edition: edition.date.day)
        stop = bisect_right(own, until.day, key=lambda edition: edition.date.day)
        # The walk begins with the edition that was current on the day `since`.
        for edition in own[max(start - 1, 0) : stop]:
            series_in.setdefault(edition, []).append(name)

    # Each edition is opened once for all its series.
    ends: dict[str, int] = {}
    found: dict[Cell, When] = {}
    for edition in sorted(series_in, key=lambda edition: edition.date):
        for name, months in edition.recent_months(series_in[edition]).items():
            end = ends.setdefault(name, months[-1])
            found |= {(name, month): edition.date for month in months if month > end}
            ends[name] = max(end, months[-1])
    return found


def learnt_lags(found: Mapping[Cell, When]) -> dict[str, Lag]:
    """Each series' usual lag: in days where its vintages have days, and else in months."""
    by_series: dict[str, dict[int, When]] = {}
    for (name, month), when in found.items():
        by_series.setdefault(name, {})[month] = when
    lags: dict[str, Lag] = {}
    for name, own in by_series.items():
        if any(when.month_only for when in own.values()):
            lags[name] = median_high(when.month - month for month, when in own.items())
        else:
            days = median_high(when.day - last_day(month) for month, when in own.items())
            lags[name] = f"{days}d"
    return lags


def released_by_lag(snapshot: Snapshot, name: str, month: int) -> When:
    """Date a month's release. That of a weekly or daily series comes with its last value so far."""
    lag = snapshot.lag[name]
    days = in_days(lag)
    if name in snapshot.by_day and days is not None:
        return When(int(snapshot.by_day[name].until(last_day(month)).days[-1]) + days)
    return released(month, lag)


def release_days(snapshot: Snapshot) -> set[When]:
    """The days on which the series with a lag in days got a value.

    A daily series is left out, since it would name every day.
    """
    days: set[When] = set()
    for name in snapshot.inputs(snapshot.record.series):
        lag, by_day = in_days(snapshot.lag[name]), snapshot.by_day.get(name)
        if lag is None or (by_day and by_day.spacing == "daily"):
            continue
        months = snapshot.published[name].dropna().index.asi8.tolist()
        ends = by_day.days.tolist() if by_day else map(last_day, months)
        days |= {When(end + lag) for end in ends}
    return days


def _from_tomorrow(due: When, today: When) -> When:
    """The date on which a value is expected, which is at once if it is overdue."""
    if due.month_only:
        return max(due, When.of_month(When(today.day + 1).month))
    return max(due, When(today.first_day + 1))


def next_due(snapshot: Snapshot, name: str) -> When:
    """Date a series' next value. A derived one comes with the last part that it lacks."""
    days = in_days(snapshot.lag[name])
    if name in snapshot.next_day and days is not None:
        return _from_tomorrow(When(snapshot.next_day[name] + days), snapshot.when)
    month = snapshot.last_month(name) + STEP[snapshot.frequency[name]]
    parts = snapshot.inputs([name])
    row = month - snapshot.first_month
    lacking = [part for part in parts if np.isnan(snapshot.series(part, padding=3).values[row])]
    dates = [released(month, snapshot.lag[part]) for part in lacking or parts]
    return max(_from_tomorrow(date, snapshot.when) for date in dates)


def too_late(snapshot: Snapshot, name: str, quarter: int) -> bool:
    """Whether a series' next value surely comes no sooner than the target's own for `quarter`.

    Nobody knows when an overdue target will come, nor which of two releases in a month is first.
    """
    target = released(quarter, snapshot.lag[snapshot.target])
    return snapshot.when.day < target.day <= next_due(snapshot, name).first_day
