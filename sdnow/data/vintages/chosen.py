"""The data that were read and the choices about them, from which a date gives a snapshot."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.months import When, month_index, parse_when, quarter_label
from sdnow.data.names import meanings, quoted
from sdnow.data.snapshots.choices import EVERY_SERIES, Choices, Span, not_a_span
from sdnow.data.snapshots.forecasts import ForecastFiles, Forecasts
from sdnow.data.snapshots.lags import released
from sdnow.data.snapshots.snapshot import Record, Snapshot
from sdnow.data.tables.column import Entry, Source
from sdnow.data.transforms.derived import in_order, published_inputs
from sdnow.data.transforms.growth import QUARTERLY_UNITS, Growth, units_of
from sdnow.data.transforms.unfinished import unfinished_month
from sdnow.data.vintages import notes
from sdnow.data.vintages.calendar import Cell, release_days, released_by_lag
from sdnow.data.vintages.editing import as_common, without_values
from sdnow.data.vintages.outcomes import Release, Releases, ReleaseTable
from sdnow.data.vintages.selection import Catalogue
from sdnow.data.vintages.timeline import Timeline
from sdnow.data.vintages.view import Reading, View, own_transform
from sdnow.errors import InputError

_UNREVISED = 1e-9  # points of growth: a new base changes growth by less


class Given(NamedTuple):
    """The files, frames and vintages that `read` was called with."""

    sources: Sequence[object]
    common: object = ()
    forecasts: ForecastFiles = ()


@dataclass
class Contents:
    """The series, tables of releases and forecasts that some files or DataFrames hold."""

    entries: list[Entry] = field(default_factory=list)  # series as they stand
    sources: list[Source] = field(default_factory=list)  # series with vintages of their own
    tables: list[ReleaseTable] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    options: Choices = field(default_factory=Choices)  # those that they were read with
    forecasts: list[Forecasts] = field(default_factory=list)

    def add(self, other: "Contents") -> None:
        self.entries += other.entries
        self.sources += other.sources
        self.tables += other.tables
        self.sheets += other.sheets
        self.options = self.options.over(other.options)
        self.forecasts += other.forecasts


def _published(readings: Sequence[Reading], source: str) -> pd.DataFrame:
    first = min(int(reading.column.months[0]) for reading in readings)
    last = max(int(reading.column.months[-1]) for reading in readings)
    limits.check_span(first, last, source)
    length = last - first + 1
    values = np.column_stack([reading.column.spread(first, length) for reading in readings])
    return pd.DataFrame(values, month_index(first, length), [each.name for each in readings])


def _takes_values(span: Span, catalogue: Catalogue) -> bool:
    for name in catalogue.candidates(span.series) or catalogue.names:
        with suppress(InputError):
            if span.text in catalogue[name].column.left_out:
                return True
    return False


@dataclass(eq=False)
class ChosenData:
    """All that `read` found, and the choices by which a date turns it into a snapshot.

    The options of `read` win over those of a saved fit, and those over a spec's.
    """

    contents: Contents
    description: str
    given: Given  # It is read again if a fit or a spec says how.
    paths: Sequence[str]  # The files and folders that were read, which no output may replace.
    spec: Choices = field(default_factory=Choices)
    saved: Snapshot | None = None  # A fit's data lend their options, and mend what is flawed.
    # The series that the spec mentions, by key, so that one which the data lack can be reported.
    spec_names: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Copies share these, so that a walk through the vintages is made once for all specs.
    _timelines: dict[tuple, Timeline] = field(default_factory=dict)
    _walks: dict[tuple, Releases] = field(default_factory=dict)

    def under(
        self,
        spec: Choices,
        saved: Snapshot | None = None,
        spec_names: Mapping[str, Sequence[str]] | None = None,
    ) -> "ChosenData":
        """The same data, as a spec and a saved fit take them."""
        return replace(self, spec=spec, saved=saved, spec_names=spec_names or {})

    @cached_property
    def _options(self) -> Choices:
        options = self.contents.options
        return options.over(self.saved.record.options) if self.saved else options

    @cached_property
    def choices(self) -> Choices:
        return self._options.over(self.spec)

    @cached_property
    def timeline(self) -> Timeline:
        choices, listed = self.choices, self.choices.listed or []
        formulas = in_order(choices.derived, listed) if listed else {}
        indicators = tuple(each for name in listed for each in published_inputs(formulas, name))
        target = choices.target if listed else None
        key = target, indicators, tuple(choices.left_out), tuple(choices.common)
        if key not in self._timelines:
            self._timelines[key] = Timeline(self._edited(), target, indicators)
        return self._timelines[key]

    def _edited(self) -> Sequence[Source]:
        sources = self.contents.sources
        if names := self.choices.common:
            sources = [source.edited(partial(as_common, names=names)) for source in sources]
        if self.choices.left_out:
            whole = Timeline(sources)
            newest = list(whole.at(When.of_month(whole.months[-1])))
            sources = without_values(sources, self.choices.spans, newest)
        return sources

    @cached_property
    def _newest(self) -> Catalogue:
        """The newest series. Series come and go, so no other vintage can refute an option."""
        return View(self.timeline, self._asked(None), self.choices).catalogue

    def _idle_spans(self, view: View, spans: Sequence[Span]) -> list[str]:
        """The entries of --missing that take no value from this vintage, nor from the newest."""
        idle = [span for span in spans if not _takes_values(span, view.catalogue)]
        return [span.text for span in idle if not _takes_values(span, self._newest)]

    def _asked(self, as_of: object) -> When:
        if as_of is None:
            return When.of_month(self.timeline.months[-1])
        asked = parse_when(as_of, "The vintage")
        self.timeline.check(asked)
        return asked

    def view(self, as_of: object = None) -> View:
        return self._checked(View(self.timeline, self._asked(as_of), self.choices, self.saved))

    def _checked(self, view: View) -> View:
        """Refuse options that name unknown series or values, and give the view back."""
        options = self.contents.options
        spans = [] if options.for_many else options.spans
        named = [span.series for span in spans if span.series != EVERY_SERIES]
        for name in [*options.transforms, *options.lags, *named]:
            if name not in self.choices.derived and not view.catalogue.candidates(name):
                self._newest.resolve(name)
        for code in options.reading.get("missing", ()):
            if meanings(re.split("[:=]", code)[0], view.catalogue.names):
                raise not_a_span(code)
        published = [span for span in spans if span.series not in self.choices.derived]
        if idle := self._idle_spans(view, published):
            raise InputError(
                f"--missing has no effect on {quoted(idle)}: the data have no such value. Check "
                "the period, or leave the option out."
            )
        return view

    def snapshot(self, as_of: object = None) -> Snapshot:
        """The vintage `as_of`, with each series treated as that vintage suggests."""
        return self.snapshot_of(self.view(as_of))

    def snapshot_as_saved(self, as_of: object, needed: Sequence[str]) -> Snapshot:
        """The vintage `as_of`, with the saved fit's series treated as they are in it.

        Only those that are `needed` must be readable.
        """
        saved, asked = self.saved, self._asked(as_of)
        assert saved is not None
        own = [*saved.modelled[1:], *saved.empty]
        target = self.contents.options.target or saved.target
        choices = replace(self.choices, target=target, among=own)
        optional = [name for name in own if name not in saved.inputs([*needed, *saved.formulas])]
        view = View(self.timeline, asked, choices, saved, self.contents.options, optional)
        return self.snapshot_of(self._checked(view))

    def _on_new_series(self, view: View) -> list[str]:
        """A sentence on the series that a saved fit keeps out, though they would be taken."""
        if self.saved is None or view.choices.among is None:
            return []
        offered = list(view.chosen)
        if view.choices.listed is None:
            offered = view.catalogue.indicators(replace(view.choices, among=None))
        known = {*self.saved.record.series, *self.saved.empty}
        if new := [name for name in offered if name not in known]:
            return [f"The fit was made without these series, and does not use them: {quoted(new)}."]
        return []

    def notes_on(self, view: View) -> list[str]:
        found = notes.data_notes(view)
        found += notes.idle_options(view, self.contents.options)
        for text in self._idle_spans(view, self.choices.spans):
            found.append(f"--missing has no effect on '{text}', which has no value.")
        found += self._on_new_series(view)
        for key, names in self.spec_names.items():
            found += notes.unknown_names(view, key, names)
        if view.target:
            found += self._on_tables(view.readings[0])
        return found

    def _date_of(self, view: View, published: pd.DataFrame) -> When:
        """The snapshot's date. Undated data that reach as far as a fit's are no older than it."""
        saved, is_inferred = self.saved, self.timeline.date_from(view.when) == "inferred"
        if saved and is_inferred and published.index[-1] >= saved.published.index[-1]:
            return max(view.when, When.of_month(saved.when.month))
        return view.when

    def snapshot_of(self, view: View) -> Snapshot:
        view.catalogue.require_target(view.choices)
        readings, target = view.readings, view.readings[0]
        by_day, unfinished = {}, {}
        for reading in readings:
            if days := reading.column.by_day:
                by_day[reading.name] = days
                month = unfinished_month(reading.name, days, reading.record.treatment.transform)
                if month and not reading.record.term:
                    unfinished[reading.name] = month
        published = _published(readings, self.description)
        when = self._date_of(view, published)
        asked_for_later_day = not view.asked.month_only and view.asked.day > when.day
        common = [each.name for each in readings[1:] if each.record.common]
        record = Record(
            when=when,
            date_from=self.timeline.date_from(view.when),
            today=view.asked if asked_for_later_day else when,
            series={reading.name: reading.record for reading in readings},
            options=replace(self._options, common=common),
        )
        first, releases = self._revised_first_releases(view, target), self._releases(view, target)
        cells = {quarter: releases.first_cell(quarter) for quarter in first.by_quarter(first.units)}
        snapshot = Snapshot(
            record=record,
            published=published,
            source=self.description,
            real_time=not any(reading.cut for reading in readings),
            first_releases=first,
            first_cells={quarter: cell for quarter, cell in cells.items() if cell},
            data_notes=tuple(self.notes_on(view)),
            flaws=tuple(notes.flaws(view)),
            empty=tuple(view.empty),
            misplaced={
                reading.name: [(each.row_month, each.read_as) for each in reading.column.misplaced]
                for reading in readings
                if reading.column.misplaced
            },
            formulas=view.formulas,
            by_day=by_day,
            unfinished=unfinished,
            next_day={
                name: int(days.coming(days.days[-1] + 31)[0]) for name, days in by_day.items()
            },
        )
        newest = view.when.day >= self.timeline.held[-1].day
        return snapshot.with_forecasts(self.contents.forecasts, newest=newest)

    def _releases(self, view: View, target: Reading) -> Releases:
        treatment = target.record.treatment._replace(adjusted=self.choices.adjust)
        editions = view.editions(target.name)
        key = self.timeline, editions[0], target.name, treatment
        if key not in self._walks:
            self._walks[key] = Releases(target.name, editions, treatment)
        return self._walks[key]

    def _suits(self, table: ReleaseTable, target: Reading) -> bool:
        """Whether a table's growth is that of the target as it is treated here."""
        treatment = target.record.treatment
        if not table.is_of(target.name):
            return False
        if not table.saved:
            return not treatment.yearly
        own, _ = own_transform(target.name, target.entry, target.column, is_target=True)
        was_adjusted = target.seasonal and table.saved == "adjusting"
        return (own, was_adjusted) == (treatment.transform, treatment.adjusted)

    def _on_tables(self, target: Reading) -> list[str]:
        unused = [each for each in self.contents.tables if not self._suits(each, target)]
        return [
            f"The table of releases holds the quarterly growth of {quoted(table.names)}, so it "
            f"was not used for '{target.name}' in {units_of(target.record.treatment)}."
            for table in unused
            if not table.saved
        ]

    def _with_tables(self, growth: Growth, target: Reading, release: Release) -> Growth:
        for table in self.contents.tables:
            if self._suits(table, target):
                units = growth.units if table.saved else QUARTERLY_UNITS
                growth = growth.overridden_by(Growth(table.values.get(release, {}), units))
        return growth

    def _revised_first_releases(self, view: View, target: Reading) -> Growth:
        """The first releases, known by then, of the quarters that have since been revised."""
        treatment = target.record.treatment
        first = Growth({}, units_of(treatment))
        if treatment.adjusted:
            # Each vintage estimates the seasons anew, which would pass for revisions.
            return first
        if len(view.editions(target.name)) > 1:
            first = self._releases(view, target).first(view.edition(target.name).date)
        first = self._with_tables(first, target, 1)
        if not first:
            return first
        latest = Growth.of(target.published, treatment).by_quarter(first.units)
        revised = {
            quarter: value
            for quarter, value in first.by_quarter(first.units).items()
            if quarter in latest and abs(value - latest[quarter]) > _UNREVISED
        }
        return Growth(revised, first.units)

    def _target_in(self, as_of: object) -> tuple[View, Reading]:
        view = self.view(as_of)
        return view, view.target_reading()

    def outcomes(self, release: Release, as_of: object = None) -> Growth:
        """The target's growth in that release, from all the data.

        The target has the transform that it has in the vintage `as_of`.
        """
        view, target = self._target_in(as_of)
        releases, editions = self._releases(view, target), view.editions(target.name)
        if release == "latest" or len(editions) == 1:
            growth = releases.latest()
        elif release == 1:
            growth = releases.first()
        else:
            reach = editions[-1].date
            if editions[-1].source.listing != "restated":
                # A table of changes says that the target stood still for as long as any series
                # goes.
                reach = max(reach, *self.timeline.held)
            growth = releases.later(release - 1, reach)
        return self._with_tables(growth, target, release)

    def without_release(self, release: Release, as_of: object = None) -> set[str]:
        """The quarters for which the target's only vintage stands in for that release."""
        view, target = self._target_in(as_of)
        if len(view.editions(target.name)) > 1:
            return set()
        tabled = self._with_tables(Growth({}, units_of(target.record.treatment)), target, release)
        outcomes = self.outcomes(release, as_of)
        return set(outcomes.by_quarter(outcomes.units)) - set(tabled.by_quarter(outcomes.units))

    def release_dates(self, as_of: object = None) -> dict[str, When]:
        """The first vintage that holds each quarter, or without vintages the one its lag gives."""
        view, target = self._target_in(as_of)
        if len(view.editions(target.name)) > 1:
            return self._releases(view, target).first_dates()
        months = target.entry.column.months.tolist()
        return {quarter_label(month): released(month, target.record.lag) for month in months}

    def between(self, first: When, last: When) -> list[When]:
        """Every vintage from `first` to `last`.

        Single files have a pseudo-vintage for each release and each month.
        """
        dates = set(self.timeline.held)
        if not self.timeline.archived:
            dates |= release_days(self.snapshot())
            dates |= {When.of_month(month) for month in range(first.month, last.month + 1)}
            last = min(last, self.timeline.held[0], key=lambda when: when.day)
        by_day = {when.day: when for when in sorted(dates) if first.day <= when.day <= last.day}
        return list(by_day.values())

    def arrivals(self, cells: Sequence[Cell], since: When, snapshot: Snapshot) -> dict[Cell, When]:
        """Date the release of these values of `snapshot`, by their vintages or their lags."""
        view = self.view(snapshot.when)
        names = [name for name in dict(cells) if name in view.catalogue]
        archived = [name for name in names if len(view.editions(name)) > 1]
        found = view.arrivals(archived, since)
        for name, month in cells:
            if name not in archived:
                by_lag = released_by_lag(snapshot, name, month)
                if by_lag.day >= since.first_day:
                    found[name, month] = min(by_lag, snapshot.when)
        return found
