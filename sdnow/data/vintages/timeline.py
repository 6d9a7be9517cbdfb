"""Which edition of each source was current on a day, and pseudo-vintages where there is none.

Each source keeps its own date, from which its lags are inferred. The whole is as new as its newest.
"""

from bisect import bisect_right
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain
from statistics import median_low
from typing import NamedTuple

from sdnow.data.months import When, month_label
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.snapshot import Origin
from sdnow.data.tables.column import Column, Entry, Source
from sdnow.data.vintages.selection import Catalogue
from sdnow.errors import InputError

_LATEST_SAVING = 3  # months after its data that a file's name may date it
_TOO_LATE = 12  # months after the indicators, beyond which other data do not date the whole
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
        """Parse and remember these series. One that cannot be read counts as empty here."""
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


def _entries_in_use(
    entries: Sequence[Entry], target: str | None, indicators: Sequence[str]
) -> list[Entry]:
    catalogue = Catalogue(entries)
    target = target or catalogue.target(Choices(series=indicators))
    asked = [*indicators, *([target] if target else catalogue.quarterly())]
    return [catalogue[name] for each in asked for name in catalogue.candidates(each)]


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
    """The implied vintage without weekly series, since a weekly file may run on for years."""
    monthly = implied_vintage([entry for entry in entries if not entry.by_day])
    return implied_vintage(entries) if monthly is None else monthly


def borne_out(dates: Iterable[When], entries: Sequence[Entry]) -> list[When]:
    """Those of the dates that come soon after the end of the data."""
    implied = _implied_without_weeks(entries)
    if implied is None:
        return []
    return [when for when in dates if -1 <= when.month - implied <= _LATEST_SAVING]


def _by_file_names(entries: Sequence[Entry], used: Container[Entry]) -> list[Source]:
    """Files without vintages, each under the date in its name if its data bear that out.

    The others are taken to have been saved with the newest of those, unless they end later.
    """

    def date_of(dates: Iterable[When], files: Sequence[Entry]) -> When | None:
        in_use = [entry for entry in files if entry in used]
        return max(borne_out(dates, in_use or files), default=None)

    named = {entry.file_dates for entry in entries} - {frozenset()}
    own = {dates: date_of(dates, [e for e in entries if e.file_dates == dates]) for dates in named}
    together = date_of(frozenset().union(*named), entries) if named else None
    by_date: dict[When | None, list[Entry]] = {}
    for entry in entries:
        runs_on = together and not entry.file_dates and entry.by_day
        date = own.get(entry.file_dates) or (None if runs_on else together)
        by_date.setdefault(date, []).append(entry)
    return [Source({date: files.copy}) for date, files in by_date.items()]


def _identity(entry: Entry) -> tuple[str, str, bool]:
    """A key that is the same for a publisher's series in all its files."""
    return entry.name, entry.publisher, entry.common


def _nearest(found: dict[Entry, Dated], asked: When) -> dict[Entry, Dated]:
    """Keep the newest file known by then, where several of a publisher's hold a series."""

    def merit(dated: Dated) -> tuple[bool, int]:
        return dated.date.day <= asked.day, -abs(asked.day - dated.date.day)

    best: dict[tuple, tuple[bool, int]] = {}
    for entry, dated in found.items():
        if entry.publisher:
            key = _identity(entry)
            best[key] = max(merit(dated), best.get(key, merit(dated)))
    return {
        entry: dated
        for entry, dated in found.items()
        if not entry.publisher or merit(dated) == best[_identity(entry)]
    }


class Timeline:
    """The dates of the vintages that some sources hold, and the editions current on each.

    If `indicators` are named, only they and the target have a say in the date of a file.
    """

    def __init__(
        self, sources: Sequence[Source], target: str | None = None, indicators: Sequence[str] = ()
    ) -> None:
        self.given, self._indicators = sources, indicators
        self._editions: dict[tuple[Source, str], list[Dated]] = {}
        # The economy's files were saved together, and each common file on a day of its own.
        own, common = list[Entry](), dict[str, list[Entry]]()
        for entries in (source.editions[None]() for source in sources if not source.dates):
            own_files = {entry.origin for entry in entries if not entry.common}
            for entry in entries:
                is_own = entry.origin in own_files
                (own if is_own else common.setdefault(entry.origin, [])).append(entry)
        self._loose = list(chain(own, *common.values()))
        self.sources = [source for source in sources if source.dates]
        in_use = _entries_in_use(self._loose, target, indicators) if indicators else self._loose
        used = dict.fromkeys(in_use)
        self._used = used if used or self.sources else dict.fromkeys(self._loose)
        for files in (own, *common.values()):
            self.sources += _by_file_names(files, used)

    def _series(self, source: Source) -> list[Entry]:
        """The series by which a source is judged: its newest, or those in use if it is undated."""
        return [entry for entry in source.newest() if source.dates or entry in self._used]

    def _is_common(self, source: Source) -> bool:
        return {entry.common for entry in self._series(source)} == {True}

    @cached_property
    def _ends(self) -> dict[Source, When]:
        """The last date of each source that has one. An undated one was saved after its data."""
        ends = {}
        for source in self.sources:
            if source.dates:
                ends[source] = source.dates[-1]
            elif (vintage := implied_vintage(self._series(source))) is not None:
                ends[source] = When.of_month(vintage)
        if not self.sources:
            raise InputError(
                "The data hold only a table of GDP releases, which supplies outcomes. Add the "
                "series."
            )
        if not ends:
            reasons = [f"{entry.omission}." for entry in self._loose if entry.omission]
            reasons += [note for entry in self._used for note in entry.column.notes]
            last = "No monthly or quarterly values were found. Check the files."
            raise InputError(" ".join([*reasons[:3], last]))
        return ends

    @cached_property
    def _saved_on(self) -> dict[Source, When]:
        """Give each undated source the date from which its lags are inferred."""
        saved = {}
        for source, end in self._ends.items():
            if not source.dates:
                month = _implied_without_weeks(self._series(source))
                saved[source] = min(end, When.of_month(month)) if month is not None else end
        if not self.archived:
            # Common data that end a little before the economy's own are slower, and not older.
            own = max(saved.get(source, self._ends[source]) for source in self._leading)
            for source, when in saved.items():
                if self._is_common(source) and 0 < own.month - when.month <= _LATEST_SAVING:
                    saved[source] = When.of_month(own.month)
        return saved

    def dates(self, source: Source) -> list[When]:
        return source.dates or [self._saved_on.get(source, self.held[-1])]

    def _runs_on(self, source: Source) -> bool:
        """Whether a source is a weekly or daily file, which adds no vintage to dated ones."""
        return not source.dates and all(entry.by_day for entry in self._series(source))

    @cached_property
    def _leading(self) -> list[Source]:
        """The sources whose vintages are those of the whole: those with the own indicators."""

        def has_indicators(source: Source) -> bool:
            return not all(entry.quarterly for entry in self._series(source))

        usable = list(self._ends)
        archives = [source for source in usable if len(source.dates) > 1 and not source.continuous]
        if len(archives) == 1 and not any(map(has_indicators, set(usable) - set(archives))):
            # Indicators can only be in that archive, so none of it need be parsed.
            return archives
        leading = list(filter(has_indicators, usable)) or usable
        leading = [source for source in leading if not self._is_common(source)] or leading
        dated = [source for source in leading if source.dates]
        loose = [entry for source in leading if not source.dates for entry in self._series(source)]
        return dated if dated and all(each.by_day or each.quarterly for each in loose) else leading

    @cached_property
    def archived(self) -> bool:
        return any(len(source.dates) > 1 for source in self._leading)

    @cached_property
    def _led_by_undated(self) -> bool:
        return not self.archived and not all(source.dates for source in self._leading)

    @cached_property
    def _led(self) -> list[When]:
        """The vintages of the leading sources."""
        if self.archived:
            return sorted({when for source in self._leading for when in source.dates})
        return [max(self._ends[source] for source in self._leading)]

    def _dates_the_whole(self, source: Source) -> bool:
        """Whether a source that ends later than the leading ones is to be used as far as it goes.

        The target's vintages are paired with dated indicators, and an archive takes no vintage
        from common data.
        """
        end, last = self._ends[source], self._led[-1]
        if end.month <= last.month and (not source.dates or end.day <= last.day):
            return False
        if source in self._leading or end.month > last.month + _TOO_LATE:
            return source in self._leading
        if self._led_by_undated or self._runs_on(source):
            return self._led_by_undated
        return not self.archived if self._is_common(source) else not source.dates

    @cached_property
    def held(self) -> list[When]:
        """The dates of the vintages.

        After an archive's last, newer files give one for each month.
        """
        led = self._led
        end = max(
            [led[-1], *map(self._ends.__getitem__, filter(self._dates_the_whole, self._ends))]
        )
        if not self.archived:
            return [end]
        return [*led, *map(When.of_month, range(led[-1].month + 1, end.month + 1))]

    @cached_property
    def months(self) -> list[int]:
        return sorted({when.month for when in self.held})

    def _is_cut_back(self, when: When) -> bool:
        """Whether a date has no vintage of its own, and stands for one by the series' lags."""
        is_past_archive = not self.archived or when.month > self._led[-1].month
        return is_past_archive and when.day < self.held[-1].day

    def date_from(self, when: When) -> Origin:
        """Who gave a vintage its date. A pseudo-vintage has the one that the user asked for."""
        if self._is_cut_back(when):
            return "user"
        inferred = all(source.date_inferred for source in self._leading)
        return "inferred" if inferred or self.is_undated_end(when) else "file"

    def is_undated_end(self, when: When, source: Source | None = None) -> bool:
        """Whether files without dates, or that source of them, are asked for as they stand."""
        last = self.held[-1]
        if not self._led_by_undated and any(last in each.dates for each in self.sources):
            return False
        return when >= (self._ends[source] if source in self._leading else last)

    def reaches(self, month: int) -> bool:
        """Whether a month is not too late to ask for. Unused columns may show a later date too."""
        if month <= self.months[-1]:
            return True
        return bool(self._indicators) and Timeline(self.given).reaches(month)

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
            dates = self.dates(source)
            position = bisect_right(dates, When(asked.day, True)) - 1
            can_be_cut = len(dates) == 1 and not (source.continuous and self.archived)
            if position >= 0 or can_be_cut:
                edition = Dated(source, dates[max(position, 0)])
                found |= dict.fromkeys(edition.entries(), edition)
        return _nearest(found, asked)

    def vintage(self, asked: When, found: dict[Entry, Dated]) -> When:
        """The date of the newest edition `found`, or the one asked for in a pseudo-vintage."""
        if self._is_cut_back(asked):
            return asked
        own = [date for entry, (source, date) in found.items() if source.dates and not entry.common]
        newest = max(date for date in [*own, *self.held] if date.day <= asked.day)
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
        return _identity(entry) in map(_identity, other.editions[other.dates[0]]())
    return False
