"""The chosen series as they stood in one vintage: cut where need be, and with their transforms
settled.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.months import When, month_index, quarter_label
from sdnow.data.tables.column import STEP, Column, Entry
from sdnow.data.transforms.guessing import guess_indicator, guess_target
from sdnow.data.transforms.kinds import apply_transform, for_target, needs_adjusting
from sdnow.data.transforms.plausibility import implausible
from sdnow.data.transforms.unfinished import unfinished_month
from sdnow.data.vintages.lags import Lag, in_days, inferred_lag, known_on, usual_lag
from sdnow.data.vintages.repairs import Earlier, repaired
from sdnow.data.vintages.selection import Catalogue, Choices, quoted
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.timeline import Dated, Timeline
from sdnow.errors import InputError

_STALE = 12  # months
_OLD = 31  # days between a day that was asked for and the vintage that serves for it


@dataclass(frozen=True)
class Reading:
    """One series, and how it was read."""

    name: str
    entry: Entry
    column: Column
    transform: str
    chosen_by: str
    lag: Lag
    cut: bool  # from later data, and so not real time
    notes: Sequence[str]
    asked_to_adjust: bool | None  # None leaves it to the data

    def run(self) -> tuple[np.ndarray, int, int]:
        """The values on a gap-free run of months, its first month, and the months in a period."""
        first, last = int(self.column.months[0]), int(self.column.months[-1])
        return self.column.spread(first, last - first + 1), first, STEP[self.column.frequency]

    @cached_property
    def seasonal(self) -> bool:
        return needs_adjusting(self.transform, *self.run())

    @property
    def adjusted(self) -> bool:
        return self.seasonal if self.asked_to_adjust is None else self.asked_to_adjust

    def transformed(self) -> np.ndarray:
        return apply_transform(self.name, self.transform, *self.run(), self.adjusted)


def settle_transform(
    name: str, entry: Entry, column: Column, given: str | None, is_target: bool
) -> tuple[str, str, list[str]]:
    """The transform, who chose it, and any doubts about it."""
    if transform := given or column.transform:
        return (
            for_target(name, transform) if is_target else transform,
            "user" if given else "file",
            [],
        )
    text = f"{name} {entry.about}"
    transform, doubts = (
        guess_target(name, column, text) if is_target else (guess_indicator(column, text), [])
    )
    return transform, "inferred", doubts


def _until(column: Column, when: When) -> Column:
    """Without what is dated after `when`. A month that has begun may be there, as surveys are."""
    return (
        column.with_days(column.by_day.until(when.day))
        if column.by_day
        else column.until(when.month)
    )


def _size(column: Column) -> int:
    return len((column.by_day or column).values)


def _as_earlier(snapshot: Snapshot) -> Earlier:
    def column(name: str) -> Column:
        values = snapshot.published[name].dropna()
        return Column(snapshot.frequency[name], values.index.asi8, values.to_numpy())

    entries = {
        name: Entry(
            name, snapshot.source, partial(column, name), snapshot.description.get(name, "")
        )
        for name in snapshot.frequency
    }
    return Earlier("the saved fit", entries.copy)


class View:
    """`before` is an earlier copy of data that have no vintages of their own, from which to mend
    them.
    """

    def __init__(
        self, timeline: Timeline, asked: When, choices: Choices, before: Snapshot | None = None
    ) -> None:
        self._dates = timeline.at(asked)
        self.when = timeline.vintage(asked, self._dates)
        if before:
            earlier = [_as_earlier(before)] if before.when.first_day <= self.when.day else []
            self._dates = {
                entry if len(dated.source.dates) > 1 else repaired(entry, earlier): dated
                for entry, dated in self._dates.items()
            }
        self.choices = choices
        self._asked = asked
        self._held = (
            asked.month in timeline.months
            if asked.month_only
            else asked.day - self.when.day <= _OLD
        )
        self._as_they_stand = timeline.is_undated_end(self.when)
        self.catalogue = Catalogue(self._dates)
        self._transforms = self.catalogue.by_name(choices.transforms)
        self._lags = self.catalogue.by_name(choices.lags)

    def dated(self, name: str) -> Dated:
        return self._dates[self.catalogue[name]]

    def _goes_by_lag(self, name: str, lag: Lag, moment: When) -> bool:
        (source, date), by_day = self.dated(name), self.catalogue[name].column.by_day is not None
        if source.dates:
            return date.day > moment.day or (
                by_day and name in self._lags and in_days(lag) is not None
            )
        return (
            not self._as_they_stand if by_day or in_days(lag) is not None else date.day > moment.day
        )

    def reading(self, name: str, is_target: bool) -> Reading | None:
        """None for a series that has no values yet."""
        entry = self.catalogue[name]
        (source, date), whole = self._dates[entry], entry.column
        if is_target and len(source.dates) > 1:
            source.targets[date, name] = whole
        lag = self._lags.get(
            name, usual_lag(whole.by_day) if whole.by_day else inferred_lag(whole, date.month)
        )
        # A month that is asked for takes in all that a lag in months puts in it, whatever the day
        # of its last file.
        moment = self._asked if self._asked.month_only and in_days(lag) is None else self.when
        by_lag = self._goes_by_lag(name, lag, moment)
        column = known_on(whole, moment, lag) if by_lag else _until(whole, moment)
        if not len(column.values):
            return None
        transform, chosen_by, doubts = settle_transform(
            name, entry, column, self._transforms.get(name), is_target
        )
        notes = [*column.notes, *doubts]
        if whole.by_day:  # only values dated later show that the file was saved later
            cut = by_lag and int(whole.by_day.days[-1]) > moment.day
        else:
            cut = by_lag and (date.day > moment.day or _size(column) < _size(whole))
        if not by_lag and _size(column) < _size(whole):
            notes.append(f"Values in {entry.origin} that are dated after {moment} were left out.")
        if is_target and not by_lag and When.of_month(column.months[-1]).day > self.when.day:
            notes.append(
                f"The target '{name}' holds {quarter_label(column.months[-1])}, which had not "
                f"ended on {self.when}. Check that its values stand beside the right dates."
            )
        adjust = None if self.choices.adjusted is None else name in self.choices.adjusted
        return Reading(
            name, entry, column, transform, chosen_by, lag, cut or column.pseudo, notes, adjust
        )

    def readings(
        self, target: str | None, fred_md_series: Sequence[str] | None
    ) -> tuple[list[Reading], list[str]]:
        """The target and the indicators, and the names of those left out for having no values."""
        indicators = [
            name
            for name in self.catalogue.indicators(self.choices, fred_md_series)
            if name != target
        ]
        limits.check(len(indicators), limits.SERIES, "series", "The data set")
        found = {
            name: self.reading(name, name == target)
            for name in ([target] if target else []) + indicators
        }
        readings = [reading for reading in found.values() if reading]
        if not readings or (target and not found[target]):
            why = " ".join(self.catalogue[target].column.notes) if target else ""
            lacking = f"The target '{target}' has" if target else "The data have"
            raise InputError(
                f"{why} {lacking} no usable values as of {self.when}. Choose a later date, or "
                "other data.".strip()
            )
        return readings, [name for name, reading in found.items() if not reading]

    def _flaws(self, readings: Sequence[Reading]) -> list[str]:
        names: dict[str, list[str]] = {}
        for reading in readings:
            if flaw := reading.column.flaw:
                date = self._dates[reading.entry].date
                names.setdefault(f"In vintage {date}, these series {flaw}", []).append(reading.name)
        return [f"{flaw}: {quoted(own, 40)}." for flaw, own in names.items()]

    def notes(
        self, readings: Sequence[Reading], empty: Sequence[str], target: str | None
    ) -> list[str]:
        notes = [*self._flaws(readings), *(note for reading in readings for note in reading.notes)]
        if any(reading.cut for reading in readings):
            notes.append(
                "This is a pseudo-vintage, not real time: later, revised data were cut by each "
                "series' publication lag."
            )
        elif not self._held:
            notes.append(
                f"The data have no vintage dated {self._asked}, so the last before it was used."
            )
        if self.choices.series is None or "*" in self.choices.series:
            notes += [f"{entry.omission}, so it was left out." for entry in self.catalogue.omitted]
        if empty:
            notes.append(
                "Left out for having no monthly or quarterly values in this vintage: "
                f"{quoted(empty)}."
            )
        if stale := [
            reading.name
            for reading in readings
            if reading.column.months[-1] < self.when.month - _STALE
        ]:
            notes.append(
                f"These series end over a year before the vintage {self.when}: {quoted(stale)}."
            )
        if adjusted := [reading.name for reading in readings if reading.adjusted]:
            notes.append(
                f"These series were seasonally adjusted: {quoted(adjusted)}. --no-adjust turns "
                "that off."
            )
        if seasonal := [
            reading.name for reading in readings if not reading.adjusted and reading.seasonal
        ]:
            notes.append(
                f"These series look seasonally unadjusted: {quoted(seasonal)}. The models expect "
                "adjusted data, so use adjusted versions, leave them out, or fit without "
                "--no-adjust."
            )
        if readings[0].name == target:
            with suppress(InputError):  # reported when the data are transformed
                notes += implausible(
                    target, readings[0].transform, readings[0].transformed(), readings[0].run()[1]
                )
        return list(dict.fromkeys(notes))

    def snapshot(self, fred_md_series: Sequence[str] | None, source: str) -> Snapshot:
        target = self.catalogue.require_target(self.choices)
        readings, empty = self.readings(target, fred_md_series)
        first = min(int(reading.column.months[0]) for reading in readings)
        length = max(int(reading.column.months[-1]) for reading in readings) - first + 1
        limits.check_span(first, first + length - 1, source)
        values = np.column_stack([reading.column.spread(first, length) for reading in readings])
        unfinished = {
            each.name: unfinished_month(each.name, each.column, each.transform) for each in readings
        }
        by_day = {
            reading.name: reading.column.by_day for reading in readings if reading.column.by_day
        }
        return Snapshot(
            vintage=pd.Period(ordinal=self.when.month, freq="M"),
            target=target,
            published=pd.DataFrame(
                values, month_index(first, length), [reading.name for reading in readings]
            ),
            frequency={reading.name: reading.column.frequency for reading in readings},
            transform={reading.name: reading.transform for reading in readings},
            real_time=not any(reading.cut for reading in readings),
            notes=tuple(self.notes(readings, empty, target)),
            source=source,
            day=self.when.day_label,
            description={reading.name: reading.entry.about for reading in readings},
            unfinished={name: month for name, month in unfinished.items() if month},
            lag={reading.name: reading.lag for reading in readings},
            next_day={
                name: int(each.coming(each.days[-1] + 31)[0]) for name, each in by_day.items()
            },
            flaws=tuple(self._flaws(readings)),
            empty=tuple(empty),
            adjusted=tuple(reading.name for reading in readings if reading.adjusted),
            named=()
            if "*" in (self.choices.series or "*")
            else tuple(reading.name for reading in readings[1:]),
        )
