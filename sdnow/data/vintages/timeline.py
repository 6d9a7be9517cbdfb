"""Which edition of each source was current on a day, and pseudo-vintages where there is none."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

from sdnow.data.months import When, month_label
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.record import Origin
from sdnow.data.tables.column import Column, Entry, Source
from sdnow.data.vintages.selection import Catalogue
from sdnow.errors import InputError

_LATEST_SAVING = 3  # months after its data that a file's name may date it
_RECENT = 24  # periods, which is more than one edition adds to a series


class Dated(NamedTuple):
    """One edition of a source."""

    source: Source
    date: When

    def entries(self) -> list[Entry]:
        return self.source.editions[self.date if self.source.dates else None]()

    def remember(self, name: str, column: Column, is_target: bool) -> None:
        """Keep what later vintages will ask of this one, so that it is not parsed again."""
        months = column.months[column.months <= self.date.month]
        self.source.recent_months[self.date, name] = months[-_RECENT:].tolist()
        if is_target:
            self.source.targets[self.date, name] = column

    def _read(self, names: Sequence[str], is_target: bool) -> None:
        """What cannot be read counts as empty. It is reported where that vintage is used."""
        columns = dict.fromkeys(names, Column.empty())
        with suppress(InputError):
            catalogue = Catalogue(self.entries())
            for name in names:
                with suppress(InputError):
                    if name in catalogue:
                        columns[name] = catalogue[name].column
        for name, column in columns.items():
            self.remember(name, column, is_target)

    def target(self, name: str) -> Column:
        if (self.date, name) not in self.source.targets:
            self._read([name], is_target=True)
        return self.source.targets[self.date, name]

    def recent_months(self, names: Sequence[str]) -> dict[str, list[int]]:
        """The last months of those of the series that it has."""
        known = self.source.recent_months
        if unread := [name for name in names if (self.date, name) not in known]:
            self._read(unread, is_target=False)
        return {name: known[self.date, name] for name in names if known[self.date, name]}


class InUse(NamedTuple):
    """The series that were asked for by name. No others have a say in the date of a file."""

    target: str | None
    indicators: tuple[str, ...]

    def among(self, entries: Sequence[Entry]) -> list[Entry]:
        """All the entries, if none of them is in use."""
        catalogue = Catalogue(entries)
        target = self.target or catalogue.target(Choices(series=self.indicators))
        asked = [*self.indicators, *([target] if target else catalogue.quarterly())]
        used = [catalogue[name] for each in asked for name in catalogue.candidates(each)]
        return used or list(entries)


def is_by_day(entry: Entry) -> bool:
    with suppress(InputError):  # The error is reported if the series is used.
        return entry.column.by_day is not None
    return False


def implied_vintage(entries: Sequence[Entry]) -> int | None:
    """The month after the last one with data.

    A quarterly survey that runs ahead of the others does not count.
    """
    ends: dict[str, list[int]] = {"monthly": [], "quarterly": []}
    for entry in entries:
        with suppress(InputError):  # The error is reported if the series is used.
            ends[entry.column.frequency] += entry.column.months[-1:].tolist()
    if ends["monthly"] and ends["quarterly"]:
        ends["quarterly"] = [median_low(ends["quarterly"])]
    return max((end + 1 for end in ends["monthly"] + ends["quarterly"]), default=None)


def _implied_without_weeks(entries: Sequence[Entry]) -> int | None:
    """A weekly file may run on for years, and says nothing of the date of the others."""
    monthly = implied_vintage([entry for entry in entries if not is_by_day(entry)])
    return implied_vintage(entries) if monthly is None else monthly


def borne_out(dates: Iterable[When], entries: Sequence[Entry]) -> list[When]:
    """Those of the dates that come soon after the end of the data."""
    implied = _implied_without_weeks(entries)
    if implied is None:
        return []
    return [when for when in dates if -1 <= when.month - implied <= _LATEST_SAVING]


def _dated_by_name(source: Source, in_use: InUse | None) -> list[Source]:
    """An undated source, under the date in its files' names if the data bear that out."""
    if not source.named:
        return [source]
    entries = source.editions[None]()
    named = {when for dates in source.named.values() for when in dates}
    dates = borne_out(named, in_use.among(entries) if in_use else entries)
    if not dates:
        return [source]
    weekly = [entry for entry in entries if entry not in source.named and is_by_day(entry)]
    together = [entry for entry in entries if entry not in weekly]
    dated = Source({max(dates): together.copy})
    return [dated, Source({None: weekly.copy})] if weekly else [dated]


def _nearest(found: dict[Entry, Dated], asked: When) -> dict[Entry, Dated]:
    """Where several of a publisher's files hold a series, keep the newest known by then."""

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


class Timeline:
    """The dates of some sources. `in_use` is None if any of their series may be used."""

    def __init__(self, sources: Sequence[Source], in_use: InUse | None) -> None:
        self.sources = [each for source in sources for each in _dated_by_name(source, in_use)]
        self._in_use = in_use
        self._editions: dict[tuple[Source, str], list[Dated]] = {}

    @cached_property
    def _loose(self) -> list[Entry]:
        """The series in use that bear no date."""
        undated = [source for source in self.sources if not source.dates]
        entries = [entry for source in undated for entry in source.editions[None]()]
        return self._in_use.among(entries) if self._in_use else entries

    @cached_property
    def _loose_end(self) -> When:
        """Undated files are taken to have been saved together, just after their last data."""
        vintage = implied_vintage(self._loose)
        if vintage is None:
            reasons = [f"{entry.omission}." for entry in self._loose if entry.omission]
            reasons += [note for entry in self._loose for note in entry.column.notes]
            last = "No monthly or quarterly values were found. Check the files."
            raise InputError(" ".join([*reasons[:3], last]))
        return When.of_month(vintage)

    @cached_property
    def _undated(self) -> When:
        """The date from which the lags of undated files are inferred."""
        vintage = _implied_without_weeks(self._loose)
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
        archives = [source for source in usable if len(source.dates) > 1 and not source.continuous]
        others = [source for source in usable if source not in archives]
        if len(archives) == 1 and not any(source.has_indicators for source in others):
            # Indicators can only be in that archive, so none of it need be parsed.
            return archives
        leading = [source for source in usable if source.has_indicators] or usable
        dated = [source for source in leading if source.dates]
        loose = [entry for entry in self._loose if not entry.omission]
        with suppress(InputError):
            if dated and all(is_by_day(entry) or entry.quarterly for entry in loose):
                return dated
        return leading

    @cached_property
    def archived(self) -> bool:
        return any(len(source.dates) > 1 for source in self._leading)

    @cached_property
    def dated_by_data(self) -> bool:
        """Whether undated files give the date of the whole, as against lying beside dated ones."""
        return not self.archived and not all(source.dates for source in self._leading)

    @cached_property
    def held(self) -> list[When]:
        """The vintages really held."""
        if self.archived:
            return sorted({when for source in self._leading for when in source.dates})
        ends = [source.dates[-1] if source.dates else self._loose_end for source in self._leading]
        return [max(ends)]

    @cached_property
    def months(self) -> list[int]:
        return sorted({when.month for when in self.held})

    def date_from(self, when: When) -> Origin:
        """Who gave a vintage its date. A pseudo-vintage has the one that the user asked for."""
        if not self.archived and when.day < self.held[0].day:
            return "user"
        inferred = all(source.date_inferred for source in self._leading)
        return "inferred" if inferred or self.dated_by_data else "file"

    def is_undated_end(self, when: When) -> bool:
        """Whether files without dates are asked for as they stand."""
        return self.dated_by_data and when >= self._loose_end

    def reaches(self, month: int) -> bool:
        """Whether a month is not too late to ask for. Unused columns may show a later date too."""
        if month <= self.months[-1]:
            return True
        return self._in_use is not None and Timeline(self.sources, None).reaches(month)

    def check(self, asked: When) -> None:
        """Refuse a date for which there is no vintage."""
        if not asked.month_only:
            if self.archived and asked.day < self.held[0].day:
                raise InputError(
                    f"There is no vintage on or before {asked}: the first is known from "
                    f"{When(self.held[0].day)}. Choose that day or a later one, or add earlier "
                    "data."
                )
            return
        first, last, month = self.months[0], self.months[-1], asked.month
        if not self.reaches(month) or (self.archived and month < first):
            held = f"run from {month_label(first)} to" if self.archived else "end with"
            raise InputError(
                f"There is no vintage {asked}: the data {held} vintage {month_label(last)}. "
                "Choose another month, or add data that cover it."
            )
        continuous = any(source.continuous for source in self._leading)
        if self.archived and month not in self.months and not continuous:
            after = bisect_right(self.months, month)
            raise InputError(
                f"There is no vintage {asked}. The nearest are "
                f"{month_label(self.months[after - 1])} and {month_label(self.months[after])}: "
                "choose one of them, or add the missing file."
            )

    def at(self, asked: When) -> dict[Entry, Dated]:
        """The series current then, each with its edition. A later edition calls for a cut."""
        found: dict[Entry, Dated] = {}
        for source in self.sources:
            dates = self.dates(source) if source.usable else [asked]
            position = bisect_right(dates, When(asked.day, True)) - 1
            can_be_cut = len(dates) == 1 and not (source.continuous and self.archived)
            if position >= 0 or can_be_cut:
                edition = Dated(source, dates[max(position, 0)])
                found |= dict.fromkeys(edition.entries(), edition)
        return _nearest(found, asked)

    def vintage(self, asked: When, found: dict[Entry, Dated]) -> When:
        """The date of the newest edition `found`, or the one asked for in a pseudo-vintage."""
        if not self.archived and asked.day < self.held[0].day:
            return asked
        dates = [date for source, date in found.values() if source.dates and date.day <= asked.day]
        newest = max(dates if self.archived else [*dates, self.held[0]])
        return asked if asked.month_only and newest.month != asked.month else newest

    def editions_of(self, entry: Entry, source: Source) -> list[Dated]:
        """Every edition that may hold a series, in order.

        A publisher's vintages may be spread over several sources.
        """
        if (source, entry.name) not in self._editions:
            others = [other for other in self.sources if _continues(other, source, entry)]
            by_date = {date: other for other in [*others, source] for date in self.dates(other)}
            editions = [Dated(by_date[date], date) for date in sorted(by_date)]
            self._editions[source, entry.name] = editions
        return self._editions[source, entry.name]


def _continues(other: Source, source: Source, entry: Entry) -> bool:
    """Whether `other` holds more of the same publisher's vintages of that series."""
    if other is source or not (entry.publisher and source.dates and other.dates):
        return False
    if other.continuous != source.continuous:
        return False
    with suppress(InputError):  # The error is reported if that vintage is used.
        first_edition = other.editions[other.dates[0]]()
        return (entry.name, entry.publisher) in {(e.name, e.publisher) for e in first_edition}
    return False
