"""The chosen series as they stood in one month: cut where need be, and with their transforms settled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.months import month_index, month_label
from sdnow.data.tables.column import Column, Entry, Source
from sdnow.data.vintages.guessing import guess_indicator, guess_target, looks_unadjusted
from sdnow.data.vintages.selection import Catalogue, Choices, quoted
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.timeline import Timeline, inferred_lag
from sdnow.data.vintages.transforms import for_target
from sdnow.errors import InputError

_STALE = 12  # months


@dataclass(frozen=True)
class Reading:
    """One series, and how it was read."""

    name: str
    entry: Entry
    column: Column
    transform: str
    chosen_by: str
    lag: int
    cut: bool
    notes: Sequence[str]


def settle_transform(
    name: str, entry: Entry, column: Column, given: str | None, is_target: bool
) -> tuple[str, str, list[str]]:
    """The transform, who chose it, and any doubts about it."""
    if transform := given or column.transform:
        return for_target(name, transform) if is_target else transform, "user" if given else "file", []
    text = f"{name} {entry.about}"
    transform, doubts = guess_target(name, column, text) if is_target else (guess_indicator(column, text), [])
    return transform, "inferred", doubts


class View:
    def __init__(self, timeline: Timeline, month: int, choices: Choices) -> None:
        self.month = month
        self.choices = choices
        self._dates = timeline.at(month)
        self._held = month in timeline.months
        self.catalogue = Catalogue(self._dates)
        self._transforms = self.catalogue.by_name(choices.transforms)
        self._lags = self.catalogue.by_name(choices.lags)

    def source_of(self, name: str) -> Source:
        return self._dates[self.catalogue[name]].source

    def reading(self, name: str, is_target: bool) -> Reading | None:
        """None for a series that has no values yet."""
        entry = self.catalogue[name]
        date = self._dates[entry].date
        lag = self._lags.get(name, inferred_lag(entry.column, date))
        cut = date > self.month
        column = entry.column.until(self.month - lag if cut else self.month)
        if not len(column.values):
            return None
        transform, chosen_by, doubts = settle_transform(name, entry, column, self._transforms.get(name), is_target)
        notes = [*column.notes, *doubts]
        if not cut and len(column.values) < len(entry.column.values):
            notes.append(f"Values in {entry.origin} that are dated after {month_label(self.month)} were left out.")
        return Reading(name, entry, column, transform, chosen_by, lag, cut or column.pseudo, notes)

    def readings(self, target: str | None, fred_md_series: Sequence[str] | None) -> tuple[list[Reading], list[str]]:
        """The target and the indicators, and the names of those left out for having no values."""
        indicators = [name for name in self.catalogue.indicators(self.choices, fred_md_series) if name != target]
        limits.check(len(indicators), limits.SERIES, "series", "The data set")
        found = {name: self.reading(name, name == target) for name in ([target] if target else []) + indicators}
        readings = [reading for reading in found.values() if reading]
        if not readings or (target and not found[target]):
            why = " ".join(self.catalogue[target].column.notes) if target else ""
            lacking = f"The target '{target}' has" if target else "The data have"
            raise InputError(
                f"{why} {lacking} no usable values as of {month_label(self.month)}. Choose a later month, or other "
                "data.".strip()
            )
        return readings, [name for name, reading in found.items() if not reading]

    def notes(self, readings: Sequence[Reading], empty: Sequence[str]) -> list[str]:
        notes = [note for reading in readings for note in reading.notes]
        if any(reading.cut for reading in readings):
            notes.append(
                "This is a pseudo-vintage, not real time: later, revised data were cut by each series' publication lag."
            )
        elif not self._held:
            notes.append(f"The data have no vintage dated {month_label(self.month)}, so the last before it was used.")
        if self.choices.series is None or "*" in self.choices.series:
            notes += [f"{entry.omission}, so it was left out." for entry in self.catalogue.omitted]
        if empty:
            notes.append(f"Left out for having no monthly or quarterly values in this vintage: {quoted(empty)}.")
        if stale := [reading.name for reading in readings if reading.column.months[-1] < self.month - _STALE]:
            notes.append(f"These series end over a year before the vintage {month_label(self.month)}: {quoted(stale)}.")
        if seasonal := [reading.name for reading in readings if looks_unadjusted(reading.column, reading.transform)]:
            notes.append(
                f"These series look seasonally unadjusted: {quoted(seasonal)}. The models expect adjusted data, so "
                "use adjusted versions or leave them out."
            )
        return list(dict.fromkeys(notes))

    def snapshot(self, fred_md_series: Sequence[str] | None, source: str) -> Snapshot:
        target = self.catalogue.require_target(self.choices)
        readings, empty = self.readings(target, fred_md_series)
        first = min(int(reading.column.months[0]) for reading in readings)
        length = max(int(reading.column.months[-1]) for reading in readings) - first + 1
        limits.check_span(first, first + length - 1, source)
        values = np.column_stack([reading.column.spread(first, length) for reading in readings])
        return Snapshot(
            vintage=pd.Period(ordinal=self.month, freq="M"),
            target=target,
            published=pd.DataFrame(values, month_index(first, length), [reading.name for reading in readings]),
            frequency={reading.name: reading.column.frequency for reading in readings},
            transform={reading.name: reading.transform for reading in readings},
            real_time=not any(reading.cut for reading in readings),
            notes=tuple(self.notes(readings, empty)),
            source=source,
        )
