"""The chosen series as they stood in one vintage.

Here, and only here, their treatment is settled.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

from sdnow.data.files import limits
from sdnow.data.months import When, quarter_label
from sdnow.data.snapshots.choices import EVERY_SERIES, Choices
from sdnow.data.snapshots.lags import Lag, in_days, inferred_lag, known_on, released, usual_lag
from sdnow.data.snapshots.snapshot import Origin, SeriesRecord, Snapshot
from sdnow.data.tables.column import Column, Entry
from sdnow.data.transforms.derived import Formulas, derived_column, terms_of
from sdnow.data.transforms.guessing import Guess, guess_target, guess_with_doubts, year_start
from sdnow.data.transforms.indicator_kinds import IndicatorKind, indicator_kind
from sdnow.data.transforms.kinds import Published, Treatment, for_target, looks_seasonal
from sdnow.data.vintages.calendar import MEMORY, Cell, arrivals, learnt_lags
from sdnow.data.vintages.repairs import Earlier, repaired
from sdnow.data.vintages.selection import Catalogue
from sdnow.data.vintages.timeline import Dated, Timeline
from sdnow.errors import InputError


@dataclass(frozen=True)
class Reading:
    """One series, and how it was read."""

    name: str
    entry: Entry
    column: Column
    record: SeriesRecord
    seasonal: bool  # whether it looks so, which need not mean that it is adjusted
    cut: bool  # whether it comes from later data, and so is not real time
    notes: Sequence[str]

    @property
    def published(self) -> Published:
        return Published.of(self.name, self.column)


def own_transform(name: str, entry: Entry, column: Column, is_target: bool) -> Guess:
    """The transform of a series for which none is given: the publisher's, or else a guess."""
    if column.transform:
        return for_target(name, column.transform) if is_target else column.transform, []
    guess = guess_target if is_target else guess_with_doubts
    return guess(name, column, f"{name} {entry.about}")


def _until(column: Column, when: When) -> Column:
    """The column without what is dated after `when`.

    A month that has begun may be there, as surveys are.
    """
    if column.by_day:
        return column.with_days(column.by_day.until(when.day))
    return column.until(when.month)


def _size(column: Column) -> int:
    return len((column.by_day or column).values)


def _mended(editions: dict[Entry, Dated], saved: Snapshot, when: When) -> dict[Entry, Dated]:
    """Repair the series without vintages of their own, with a fit's data as the vintage before."""
    earlier = [Earlier.of_snapshot(saved)] if saved.when.first_day <= when.day else []
    return {
        entry if len(edition.source.dates) > 1 else repaired(entry, earlier): edition
        for entry, edition in editions.items()
    }


class View:
    """The chosen series on one date, each cut to what was known and given its treatment.

    `saved` are the data of an earlier fit, from which flawed series are mended. With `frozen`, the
    series that they hold are treated as they are there, unless `frozen` gives another transform.
    The `optional` series are passed over if they cannot be read.
    """

    def __init__(
        self,
        timeline: Timeline,
        asked: When,
        choices: Choices,
        saved: Snapshot | None = None,
        frozen: Choices | None = None,
        optional: Sequence[str] = (),
    ) -> None:
        self.timeline, self.asked, self.choices = timeline, asked, choices
        self._editions, self._optional = timeline.at(asked), optional
        self.when = timeline.vintage(asked, self._editions)
        if saved:
            self._editions = _mended(self._editions, saved, self.when)
        self.catalogue = Catalogue(self._editions)
        self._lags = self.catalogue.by_name(choices.lags)
        self._transforms = self._by_name(
            choices.transforms if frozen is None else frozen.transforms
        )
        self._descriptions = self._by_name(choices.descriptions)
        self._kinds = self._by_name(choices.kinds)
        self._settled = saved.record.series if saved and frozen is not None else {}

    def _by_name(self, settings: Mapping[str, str]) -> dict[str, str]:
        derived = {key: value for key, value in settings.items() if key in self.choices.derived}
        return self.catalogue.by_name(settings) | derived

    def edition(self, name: str) -> Dated:
        return self._editions[self.catalogue[name]]

    def editions(self, name: str) -> list[Dated]:
        """All the editions that may hold the series, later ones included."""
        return self.timeline.editions_of(self.catalogue[name], self.edition(name).source)

    @cached_property
    def target(self) -> str | None:
        """The target's name, or None if the data leave it open."""
        return self.catalogue.target(self.choices)

    @cached_property
    def _formulas(self) -> Formulas:
        return self.catalogue.formulas(self.choices)

    @cached_property
    def chosen(self) -> dict[str, bool]:
        """The indicators, published or derived, and whether each was asked for by name."""
        formulas = self._formulas
        given = [name for name in self.choices.series or () if name != EVERY_SERIES]
        names = [name if name in formulas else self.catalogue.resolve(name) for name in given]
        if self.choices.listed is not None:
            return dict.fromkeys(names, True)
        terms = terms_of(formulas)
        results = [key for key in formulas if key not in terms]
        published = self.catalogue.indicators(self.choices)
        return dict.fromkeys(published, False) | dict.fromkeys([*results, *names], True)

    def _lag(self, name: str) -> tuple[Lag, Origin]:
        """The lag by which a series is cut, where it must be."""
        whole = self.catalogue[name].column
        if name in self._lags:
            return self._lags[name], "user"
        if whole.by_day:
            return usual_lag(whole.by_day), "inferred"
        return inferred_lag(whole, self.edition(name).date.month), "inferred"

    def _goes_by_lag(self, name: str, lag: Lag, moment: When) -> bool:
        """Whether its lag says what was known of a series, because its edition does not."""
        edition, timeline = self.edition(name), self.timeline
        by_day, given = self.catalogue[name].column.by_day is not None, name in self._lags
        is_later, has_days = edition.date.day > moment.day, in_days(lag) is not None
        if edition.source.dates:
            return is_later or (by_day and given and has_days)
        if timeline.is_undated_end(self.when, edition.source):
            return False
        # An undated file beside dated ones is at most as old as their newest vintage.
        return by_day or has_days or is_later or given or self.when.day < timeline.held[-1].day

    def _transform(
        self, name: str, entry: Entry, column: Column, is_target: bool
    ) -> tuple[Guess, Origin]:
        if given := self._transforms.get(name):
            return (for_target(name, given) if is_target else given, []), "user"
        if settled := self._settled.get(name):
            return (settled.treatment.transform, []), settled.transform_from
        origin: Origin = "file" if column.transform else "inferred"
        return own_transform(name, entry, column, is_target), origin

    def _settle(
        self, name: str, entry: Entry, column: Column, lag: tuple[Lag, Origin], is_target: bool
    ) -> Reading:
        (transform, doubts), transform_from = self._transform(name, entry, column, is_target)
        notes, settled = [*column.notes, *doubts], self._settled.get(name)
        if settled:
            start = settled.treatment.year_start
        else:
            text, fiscal = f"{name} {entry.about}", self.choices.fiscal_start
            start, doubts = year_start(name, column, text, transform, fiscal)
            notes += doubts
        treatment = Treatment(transform, year_start=start)
        seasonal = looks_seasonal(Published.of(name, column), treatment)
        wanted = settled.treatment.adjusted if settled else seasonal
        description, kind = self._descriptions.get(name, entry.about), None
        if settled:
            kind = settled.kind
        elif not is_target:
            stated = cast(IndicatorKind | None, self._kinds.get(name))
            kind = stated or indicator_kind(name, description, column)
        record = SeriesRecord(
            column.frequency,
            treatment._replace(adjusted=wanted and self.choices.adjust),
            transform_from,
            *lag,
            description=description,
            kind=kind,
            named=not is_target and self.chosen.get(name, False),
            term=not is_target and name not in self.chosen,
            common=entry.common,
            aliases=entry.aliases,
        )
        # A saved fit carries these to later data, so they are named each time.
        notes += [f"'{text}' was left out, as --missing asks." for text in column.left_out]
        if is_target and name in self._kinds:
            notes.append(f"The kind given for '{name}' has no effect, since it is the target.")
        return Reading(name, entry, column, record, seasonal, column.pseudo, notes)

    def _reading(self, name: str, is_target: bool) -> Reading | None:
        """Read one series as it stood, or give None if it has no values yet."""
        entry, edition = self.catalogue[name], self.edition(name)
        whole, (lag, lag_from) = entry.column, self._lag(name)
        # A month that is asked for takes in all that a lag in months puts in it, whatever the day
        # of its last file.
        moment = self.asked if self.asked.month_only and in_days(lag) is None else self.when
        by_lag = self._goes_by_lag(name, lag, moment)
        column = known_on(whole, moment, lag) if by_lag else _until(whole, moment)
        if len(edition.source.dates) > 1:
            edition.remember(name, whole, is_target)
        shortened = _size(column) < _size(whole)
        if not len(column.values):
            return None
        reading = self._settle(name, entry, column, (lag, lag_from), is_target)
        notes = list(reading.notes)
        if by_lag:
            # Of a weekly series, only values dated later show that its file was saved later.
            newest = int(whole.by_day.days[-1]) if whole.by_day else edition.date.day
            cut = newest > moment.day or (shortened and not whole.by_day)
            return replace(reading, cut=reading.cut or cut)
        if shortened:
            notes.append(f"Values in {entry.origin} that are dated after {moment} were left out.")
        if is_target and When.of_month(column.months[-1]).day > self.when.day:
            notes.append(
                f"The target '{name}' holds {quarter_label(column.months[-1])}, which had not "
                f"ended on {self.when}. Check that its values stand beside the right dates."
            )
        return replace(reading, notes=notes)

    def arrivals(self, names: Sequence[str], since: When) -> dict[Cell, When]:
        """Date the values that came out after `since`, for the series that have vintages."""
        editions = {name: self.editions(name) for name in names}
        return arrivals(editions, since, self.when)

    def _with_calendar(self, readings: dict[str, Reading]) -> dict[str, Reading]:
        """The readings with what earlier vintages show: how they list a series, and its lag."""
        archived = [name for name in readings if len(self.editions(name)) > 1]
        open_lags = [
            name for name in archived if name not in self._lags and not readings[name].column.by_day
        ]
        lags = learnt_lags(self.arrivals(open_lags, When(self.when.day - MEMORY)))
        result = dict(readings)
        for name in archived:
            record = replace(readings[name].record, listing=self.edition(name).source.listing)
            if name in lags:
                record = replace(record, lag=lags[name], lag_from="file")
            result[name] = replace(readings[name], record=record)
        return result

    def _derived(self, key: str, terms: Mapping[str, Reading]) -> Reading:
        columns = {name: term.column for name, term in terms.items()}
        column = derived_column(key, self._formulas, columns)
        records = [term.record for term in terms.values()]
        slowest = max(records, key=lambda record: released(0, record.lag).day)
        entry = Entry(key, "", lambda: column, common=all(record.common for record in records))
        return self._settle(key, entry, column, (slowest.lag, slowest.lag_from), is_target=False)

    def _no_values(self, target: str | None) -> InputError:
        why = " ".join(self.catalogue[target].column.notes) if target else ""
        lacking = f"The target '{target}' has" if target else "The data have"
        cure = "Choose a later date, or other data."
        return InputError(f"{why} {lacking} no usable values as of {self.when}. {cure}".strip())

    def target_reading(self) -> Reading:
        target = self.catalogue.require_target(self.choices)
        reading = self._reading(target, is_target=True)
        if reading is None:
            raise self._no_values(target)
        return reading

    @cached_property
    def _found(self) -> dict[str, Reading | None]:
        """Each series that is taken, with None for one that has no values."""
        target, formulas = self.target, self._formulas
        needed = dict.fromkeys([*self.chosen, *terms_of(formulas)])
        indicators = [name for name in needed if name not in formulas and name != target]
        limits.check(len(indicators), limits.SERIES, "series", "The data set")
        found: dict[str, Reading | None] = {}
        for name in [target, *indicators] if target else indicators:
            try:
                found[name] = self._reading(name, name == target)
            except InputError:
                if name not in self._optional:
                    raise
        held = {name: reading for name, reading in found.items() if reading}
        if not held or (target and target not in held):
            raise self._no_values(target)
        found |= self._with_calendar(held)
        for key, formula in formulas.items():
            terms = {name: term for name in formula.names if (term := found[name])}
            found[key] = self._derived(key, terms) if len(terms) == len(formula.names) else None
        return found

    @property
    def readings(self) -> list[Reading]:
        """The target, the published indicators and the derived ones, in that order."""
        return [reading for reading in self._found.values() if reading]

    @property
    def empty(self) -> list[str]:
        """The series that were chosen and have no values."""
        return [name for name, reading in self._found.items() if not reading]

    @property
    def formulas(self) -> Formulas:
        """The formulas of the derived series that have values."""
        return {key: formula for key, formula in self._formulas.items() if self._found[key]}
