"""Which edition of each source was current on a day, and pseudo-vintages where there is none."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

from sdnow.data.months import When, month_label
from sdnow.data.tables.column import Entry, Source
from sdnow.data.vintages.lags import DISCONTINUED
from sdnow.data.vintages.selection import Catalogue, Choices
from sdnow.errors import InputError


def is_by_day(entry: Entry) -> bool:
    with suppress(InputError):  # reported if the series is used
        return entry.column.by_day is not None
    return False


def implied_vintage(entries: Sequence[Entry]) -> int | None:
    """The month after the last one with data. A quarterly survey that runs ahead of the others does
    not count.
    """
    ends: dict[str, list[int]] = {"monthly": [], "quarterly": []}
    for entry in entries:
        with suppress(InputError):  # reported if the series is used
            ends[entry.column.frequency] += entry.column.months[-1:].tolist()
    if ends["monthly"] and ends["quarterly"]:
        ends["quarterly"] = [median_low(ends["quarterly"])]
    return max((end + 1 for end in ends["monthly"] + ends["quarterly"]), default=None)


class Dated(NamedTuple):
    source: Source
    date: When


class Timeline:
    def __init__(self, sources: Sequence[Source], choices: Choices) -> None:
        self.sources = list(sources)
        self._choices = choices

    @cached_property
    def _loose(self) -> list[Entry]:
        return [
            entry
            for source in self.sources
            if not source.dates
            for entry in source.editions[None]()
        ]

    def _saved_in(self, entries: Sequence[Entry]) -> int | None:
        vintage = implied_vintage(entries)
        if vintage is not None and self._choices.series and "*" not in self._choices.series:
            # Unused projections must not set the date.
            catalogue = Catalogue(entries)
            given = [
                *self._choices.series,
                *([self._choices.target] if self._choices.target else catalogue.quarterly()),
            ]
            names = {name for choice in given for name in catalogue.candidates(choice)}
            own = implied_vintage([entry for entry in entries if entry.name in names])
            return own if own is not None and vintage - own > DISCONTINUED else vintage
        return vintage

    @cached_property
    def _loose_end(self) -> When:
        """Files without a date are taken to have been saved together, just after their last month
        of data.
        """
        if (vintage := self._saved_in(self._loose)) is None:
            reasons = [f"{entry.omission}." for entry in self._loose if entry.omission]
            reasons += [note for entry in self._loose for note in entry.column.notes]
            raise InputError(
                " ".join(
                    [*reasons[:3], "No monthly or quarterly values were found. Check the files."]
                )
            )
        return When.of_month(vintage)

    @cached_property
    def _undated(self) -> When:
        """The date from which their lags are inferred. A weekly series has no say, or its later
        rows would matter.
        """
        vintage = self._saved_in([entry for entry in self._loose if not is_by_day(entry)])
        return self._loose_end if vintage is None else min(When.of_month(vintage), self._loose_end)

    def dates(self, source: Source) -> list[When]:
        return source.dates or [self._undated]

    @cached_property
    def _leading(self) -> list[Source]:
        """The sources whose vintages are those of the whole: the ones with indicators."""
        if not self.sources:
            raise InputError(
                "The data hold only a table of GDP releases, which supplies outcomes. Add the "
                "series."
            )
        usable = [source for source in self.sources if source.usable] or self.sources
        # If the only archive of files is the only place where indicators can be, none of it need be
        # parsed.
        archives = [source for source in usable if len(source.dates) > 1 and not source.continuous]
        if len(archives) == 1 and not any(
            source.has_indicators for source in usable if source is not archives[0]
        ):
            return archives
        leading = [source for source in usable if source.has_indicators] or usable
        dated = [source for source in leading if source.dates]
        loose = (entry for entry in self._loose if not entry.omission)
        with suppress(InputError):
            if dated and all(is_by_day(entry) or entry.quarterly for entry in loose):
                return dated
        return leading

    @cached_property
    def archived(self) -> bool:
        return any(len(source.dates) > 1 for source in self._leading)

    @cached_property
    def held(self) -> list[When]:
        """The vintages really held."""
        if self.archived:
            return sorted({when for source in self._leading for when in source.dates})
        return [
            max(source.dates[-1] if source.dates else self._loose_end for source in self._leading)
        ]

    @cached_property
    def months(self) -> list[int]:
        return sorted({when.month for when in self.held})

    def is_undated_end(self, when: When) -> bool:
        """Whether files without dates are asked for as they stand."""
        return (
            not self.archived
            and not all(source.dates for source in self._leading)
            and when >= self._loose_end
        )

    def check(self, asked: When) -> None:
        first, last, month = self.months[0], self.months[-1], asked.month
        if not asked.month_only:
            if self.archived and asked.day < self.held[0].day:
                raise InputError(
                    f"There is no vintage on or before {asked}: the first is known from "
                    f"{When(self.held[0].day)}. Choose that day or a later one, or add earlier "
                    "data."
                )
        elif month > last or (self.archived and month < first):
            held = f"run from {month_label(first)} to" if self.archived else "end with"
            raise InputError(
                f"There is no vintage {asked}: the data {held} vintage {month_label(last)}. "
                "Choose another month, or add data that cover it."
            )
        elif (
            self.archived
            and month not in self.months
            and not any(source.continuous for source in self._leading)
        ):
            after = bisect_right(self.months, month)
            raise InputError(
                f"There is no vintage {asked}. The nearest are "
                f"{month_label(self.months[after - 1])} and {month_label(self.months[after])}: "
                "choose one of them, or add the missing file."
            )

    def at(self, asked: When) -> dict[Entry, Dated]:
        """The series current then, each with its source and date. A later date calls for a cut."""
        found: dict[Entry, Dated] = {}
        for source in self.sources:
            dates = self.dates(source) if source.usable else [asked]
            position = bisect_right(dates, When(asked.day, True)) - 1
            if position >= 0 or (len(dates) == 1 and not (source.continuous and self.archived)):
                date = dates[max(position, 0)]
                found |= dict.fromkeys(
                    source.editions[date if source.dates else None](), Dated(source, date)
                )
        return _nearest(found, asked)

    def vintage(self, asked: When, found: dict[Entry, Dated]) -> When:
        """The date of what was `found`: that of its newest edition, or the one asked for if it is a
        pseudo-vintage.
        """
        if not self.archived and asked.day < self.held[0].day:
            return asked
        dates = [date for source, date in found.values() if source.dates and date.day <= asked.day]
        newest = max(dates if self.archived else [*dates, self.held[0]])
        return asked if asked.month_only and newest.month != asked.month else newest

    def editions_of(self, entry: Entry, source: Source) -> list[Dated]:
        """Every edition that may hold a series, in order. A publisher's vintages may be spread over
        several sources.
        """
        others = [
            other
            for other in self.sources
            if entry.publisher
            and source.dates
            and other.dates
            and other is not source
            and (other.continuous == source.continuous)
            and any(
                (held.name, held.publisher) == (entry.name, entry.publisher)
                for held in other.editions[other.dates[0]]()
            )
        ]
        by_date = {date: other for other in [*others, source] for date in self.dates(other)}
        return [Dated(by_date[date], date) for date in sorted(by_date)]


def _nearest(found: dict[Entry, Dated], asked: When) -> dict[Entry, Dated]:
    """Where several of a publisher's files hold a series in different vintages, keep the newest
    known then.
    """

    def merit(dated: Dated) -> tuple[bool, int]:
        return dated.date.day <= asked.day, -abs(asked.day - dated.date.day)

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
