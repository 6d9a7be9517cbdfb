"""Which edition of each source was current in a month, and pseudo-vintages where there is none."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from sdnow.data.column import Column, Entry, Source
from sdnow.data.months import month_label
from sdnow.errors import InputError

_USUAL_LAG = {"monthly": 1, "quarterly": 2}
_DISCONTINUED = 12  # months without a value, after which the ragged edge says nothing about the lag


def implied_vintage(entries: Sequence[Entry]) -> int | None:
    """The month after the last one with data."""
    ends: list[int] = []
    for entry in entries:
        with suppress(InputError):  # reported if the series is used
            ends.extend(entry.column.months[-1:])
    return int(max(ends)) + 1 if ends else None


def inferred_lag(column: Column, vintage: int) -> int:
    """Months from a period's last month to the first vintage that holds it, judged from the ragged edge."""
    usual = _USUAL_LAG[column.frequency]
    behind = vintage - int(column.months[-1]) if len(column.months) else usual
    if behind > _DISCONTINUED:
        return usual
    # A quarterly edge stands still for three months, so it only bounds the lag.
    return max(behind, 0) if column.frequency == "monthly" else max(behind - 2, usual)


class Dated(NamedTuple):
    source: Source
    date: int


class Timeline:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources = list(sources)
        self.leading = [source for source in sources if source.monthly] or self.sources

    @cached_property
    def _undated(self) -> int:
        """Files without a date are taken to have been saved together, just after their last month of data."""
        entries = [entry for source in self.sources if not source.dates for entry in source.editions[None]()]
        vintage = implied_vintage(entries)
        if vintage is None:
            for entry in entries:
                _ = entry.column
            raise InputError("The data hold dates but no values. Check that the export is complete.")
        return vintage

    def dates(self, source: Source) -> list[int]:
        return source.dates or [self._undated]

    @cached_property
    def _archives(self) -> list[Source]:
        return [source for source in self.leading if len(source.dates) > 1]

    @cached_property
    def months(self) -> list[int]:
        """The vintages really held."""
        if not self._archives:
            return [max(self.dates(source)[-1] for source in self.leading)]
        return sorted({month for source in self._archives for month in source.dates})

    def check(self, month: int) -> None:
        first, last = self.months[0], self.months[-1]
        if month > last or (self._archives and month < first):
            held = f"run from {month_label(first)} to" if self._archives else "end with"
            raise InputError(
                f"There is no vintage {month_label(month)}: the data {held} vintage {month_label(last)}. "
                "Choose another month, or add data that cover it."
            )
        if self._archives and month not in self.months:
            after = bisect_right(self.months, month)
            raise InputError(
                f"There is no vintage {month_label(month)}. The nearest are {month_label(self.months[after - 1])} "
                f"and {month_label(self.months[after])}: choose one of them, or add the missing file."
            )

    def at(self, month: int) -> dict[Entry, Dated]:
        """The series current in `month`, each with its source and date. A later date calls for a cut."""
        found: dict[Entry, Dated] = {}
        for source in self.sources:
            dates = self.dates(source)
            position = bisect_right(dates, month) - 1
            if position >= 0 or len(dates) == 1:
                date = dates[max(position, 0)]
                found |= dict.fromkeys(source.editions[date if source.dates else None](), Dated(source, date))
        return found
