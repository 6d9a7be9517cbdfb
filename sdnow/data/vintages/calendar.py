"""The release calendar: when values first appeared in the vintages, and when the next ones are
due.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import median_high
from typing import NamedTuple

from sdnow.data.months import When, last_day, month_index
from sdnow.data.tables.column import STEP
from sdnow.data.vintages.lags import Lag, in_days, released
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError

# Days of vintages from which the calendar is learnt: six monthly releases, or two quarterly ones.
MEMORY = 200
Cell = tuple[str, int]  # a series and a month


def _readings(views: Iterable[View], names: Sequence[str]) -> Iterator[tuple[View, Reading]]:
    for view in views:
        for name in names:
            with suppress(InputError):  # a vintage that cannot be read tells nothing
                if name in view.catalogue and (reading := view.reading(name, is_target=False)):
                    yield view, reading


def arrivals(views: Iterable[View], names: Sequence[str]) -> dict[Cell, When]:
    """When each value that the first view lacks came out: by its series' vintages, or else by its
    lag.
    """
    ends: dict[str, int] = {}
    found = {}
    for view, reading in _readings(views, names):
        name, column, (source, date) = reading.name, reading.column, view.dated(reading.name)
        for month in column.months[
            column.months > ends.setdefault(name, int(column.months[-1]))
        ].tolist():
            found[name, month] = (
                date if len(source.dates) > 1 else min(_release_of(reading, month), view.when)
            )
        ends[name] = max(ends[name], int(column.months[-1]))
    return found


def _release_of(reading: Reading, month: int) -> When:
    by_day, days = reading.column.by_day, in_days(reading.lag)
    if by_day and days is not None:
        return When(int(by_day.until(last_day(month)).days[-1]) + days)
    return released(month, reading.lag)


def learnt_lags(found: Mapping[Cell, When]) -> dict[str, Lag]:
    """Each series' usual lag: in days where its vintages have days, else in months."""
    lags: dict[str, Lag] = {}
    for name in {name for name, _ in found}:
        own = {month: when for (series, month), when in found.items() if series == name}
        if any(when.month_only for when in own.values()):
            lags[name] = median_high(when.month - month for month, when in own.items())
        else:
            lags[name] = (
                f"{median_high(when.day - last_day(month) for month, when in own.items())}d"
            )
    return lags


def next_due(snapshot: Snapshot, name: str, lag: Lag) -> When:
    """When a series' next value is expected. One that is overdue is expected at once."""
    if name in snapshot.next_day and (days := in_days(lag)) is not None:
        due = When(snapshot.next_day[name] + days)
    else:
        last = snapshot.published[name].dropna().index[-1].ordinal
        due = released(last + STEP[snapshot.frequency[name]], lag)
    return _from_tomorrow(due, snapshot.when)


def _from_tomorrow(due: When, today: When) -> When:
    return max(
        due,
        When.of_month(When(today.day + 1).month) if due.month_only else When(today.first_day + 1),
    )


class Calendar(NamedTuple):
    """What is still to come after `snapshot`, by these lags."""

    snapshot: Snapshot
    lags: Mapping[str, Lag]

    def due(self, name: str) -> When:
        """A derived value comes with the last of the parts that it still lacks."""
        snapshot = self.snapshot
        if name not in snapshot.formulas:
            return next_due(snapshot, name, self.lags[name])
        month = snapshot.published[name].dropna().index[-1].ordinal + STEP[snapshot.frequency[name]]
        parts = snapshot.published[snapshot.inputs([name])].reindex(month_index(month, 1))
        lacking = (
            parts.columns[parts.isna().any()] if parts.isna().any(axis=None) else parts.columns
        )
        return max(
            _from_tomorrow(released(month, self.lags[part]), snapshot.when) for part in lacking
        )

    def too_late(self, name: str, quarter: int) -> bool:
        """Whether the next value surely comes no sooner than the target's own for the quarter that
        ends in that month.

        Nobody knows when an overdue target will come, nor which of two releases in a month is
        first.
        """
        target = released(quarter, self.lags[self.snapshot.target])
        return self.snapshot.when.day < target.day <= self.due(name).first_day


def release_days(readings: Iterable[Reading]) -> set[When]:
    """The days on which the series with a lag in days get a value. A daily series would name every
    day.
    """
    days: set[When] = set()
    for reading in readings:
        column, lag = reading.column, in_days(reading.lag)
        if lag is not None and column.averaged != "daily":
            ends = (
                column.by_day.days.tolist()
                if column.by_day
                else map(last_day, column.months.tolist())
            )
            days |= {When(end + lag) for end in ends}
    return days
