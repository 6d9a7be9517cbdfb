"""Which edition of each source was current in a month, and pseudo-vintages where there is none."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

from sdnow.data.months import month_label
from sdnow.data.tables.column import Column, Edition, Entry, Source
from sdnow.data.vintages.selection import Catalogue, Choices
from sdnow.errors import InputError

_USUAL_LAG = {"monthly": 1, "quarterly": 2}
_DISCONTINUED = 12  # months without a value, after which the ragged edge says nothing about the lag


def implied_vintage(entries: Sequence[Entry]) -> int | None:
    """The month after the last one with data. A quarterly survey that runs ahead of the others does not count."""
    ends: dict[str, list[int]] = {"monthly": [], "quarterly": []}
    for entry in entries:
        with suppress(InputError):  # reported if the series is used
            ends[entry.column.frequency] += entry.column.months[-1:].tolist()
    if ends["monthly"] and ends["quarterly"]:
        ends["quarterly"] = [median_low(ends["quarterly"])]
    return max((end + 1 for end in ends["monthly"] + ends["quarterly"]), default=None)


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
    def __init__(self, sources: Sequence[Source], choices: Choices) -> None:
        self.sources = list(sources)
        self._choices = choices

    @cached_property
    def _undated(self) -> int:
        """Files without a date are taken to have been saved together, just after their last month of data."""
        entries = [entry for source in self.sources if not source.dates for entry in source.editions[None]()]
        vintage = implied_vintage(entries)
        if vintage is None:
            reasons = [f"{entry.omission}." for entry in entries if entry.omission]
            reasons += [note for entry in entries for note in entry.column.notes]
            raise InputError(" ".join([*reasons[:3], "No monthly or quarterly values were found. Check the files."]))
        if self._choices.series and "*" not in self._choices.series:  # unused projections must not set the date
            catalogue = Catalogue(entries)
            given = [
                *self._choices.series,
                *([self._choices.target] if self._choices.target else catalogue.quarterly()),
            ]
            names = {name for choice in given for name in catalogue.candidates(choice)}
            own = implied_vintage([entry for entry in entries if entry.name in names])
            return own if own is not None and vintage - own > _DISCONTINUED else vintage
        return vintage

    def dates(self, source: Source) -> list[int]:
        return source.dates or [self._undated]

    @cached_property
    def _leading(self) -> list[Source]:
        """The sources whose vintages are those of the whole: the ones with indicators."""
        if not self.sources:
            raise InputError("The data hold only a table of GDP releases, which supplies outcomes. Add the series.")
        usable = [source for source in self.sources if source.usable] or self.sources
        # If the only archive of files is the only place where indicators can be, none of it need be parsed.
        archives = [source for source in usable if len(source.dates) > 1 and not source.continuous]
        if len(archives) == 1 and not any(source.has_indicators for source in usable if source is not archives[0]):
            return archives
        return [source for source in usable if source.has_indicators] or usable

    @cached_property
    def _archived(self) -> bool:
        return any(len(source.dates) > 1 for source in self._leading)

    @cached_property
    def months(self) -> list[int]:
        """The vintages really held."""
        if self._archived:
            return sorted({month for source in self._leading for month in source.dates})
        return [max(self.dates(source)[-1] for source in self._leading)]

    def check(self, month: int) -> None:
        first, last = self.months[0], self.months[-1]
        if month > last or (self._archived and month < first):
            held = f"run from {month_label(first)} to" if self._archived else "end with"
            raise InputError(
                f"There is no vintage {month_label(month)}: the data {held} vintage {month_label(last)}. "
                "Choose another month, or add data that cover it."
            )
        if self._archived and month not in self.months and not any(source.continuous for source in self._leading):
            after = bisect_right(self.months, month)
            raise InputError(
                f"There is no vintage {month_label(month)}. The nearest are {month_label(self.months[after - 1])} "
                f"and {month_label(self.months[after])}: choose one of them, or add the missing file."
            )

    def at(self, month: int) -> dict[Entry, Dated]:
        """The series current in `month`, each with its source and date. A later date calls for a cut."""
        found: dict[Entry, Dated] = {}
        for source in self.sources:
            dates = self.dates(source) if source.usable else [month]
            position = bisect_right(dates, month) - 1
            if position >= 0 or (len(dates) == 1 and not (source.continuous and self._archived)):
                date = dates[max(position, 0)]
                found |= dict.fromkeys(source.editions[date if source.dates else None](), Dated(source, date))
        return _nearest(found, month)

    def editions_of(self, entry: Entry, source: Source) -> list[tuple[int, Edition]]:
        """Every edition that may hold a series, in order. A publisher's vintages may be spread over several sources."""
        if not source.dates:
            return [(self._undated, source.editions[None])]
        others = [
            other
            for other in self.sources
            if entry.publisher
            and other.dates
            and other is not source
            and (other.continuous == source.continuous)
            and any(
                (held.name, held.publisher) == (entry.name, entry.publisher)
                for held in other.editions[other.dates[0]]()
            )
        ]
        return sorted({date: other.editions[date] for other in [*others, source] for date in other.dates}.items())


def _nearest(found: dict[Entry, Dated], month: int) -> dict[Entry, Dated]:
    """Where several of a publisher's files hold a series in different vintages, keep the newest known in `month`."""

    def merit(dated: Dated) -> tuple[bool, int]:
        return dated.date <= month, -abs(month - dated.date)

    best: dict[tuple[str, str], tuple[bool, int]] = {}
    for entry, dated in found.items():
        if entry.publisher:
            key = entry.name, entry.publisher
            best[key] = max(merit(dated), best.get(key, merit(dated)))
    return {
        entry: dated
        for entry, dated in found.items()
        if not entry.publisher or merit(dated) == best[entry.name, entry.publisher]
    }
