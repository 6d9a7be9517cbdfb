"""The chosen series as they stood in one month: cut where need be, and with their transforms settled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.data import limits
from sdnow.data.column import Column, Entry, Source
from sdnow.data.guessing import guess_indicator, guess_target, looks_unadjusted
from sdnow.data.months import month_index, month_label
from sdnow.data.selection import Catalogue, Choices, quoted
from sdnow.data.snapshot import Snapshot
from sdnow.data.timeline import Timeline, inferred_lag
from sdnow.data.transforms import for_target
from sdnow.errors import InputError

_STALE = 12  # months


@dataclass(frozen=True)
class Reading:
    """One series, and how it was read."""

    entry: Entry
    column: Column
    transform: str
    chosen_by: str
    lag: int
    cut: bool
    notes: Sequence[str]


def settle_transform(entry: Entry, column: Column, given: str | None, is_target: bool) -> tuple[str, str, list[str]]:
    """The transform, who chose it, and any doubts about it."""
    if transform := given or column.transform:
        return for_target(entry.name, transform) if is_target else transform, "user" if given else "file", []
    text = f"{entry.name} {entry.about}"
    transform, doubts = guess_target(entry.name, column, text) if is_target else (guess_indicator(column, text), [])
    return transform, "inferred", doubts


class View:
    def __init__(self, timeline: Timeline, month: int, choices: Choices) -> None:
        self.month = month
        self.choices = choices
        self._dates = timeline.at(month)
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
        column = entry.column.until(self.month - lag) if date > self.month else entry.column
        if not len(column.values):
            return None
        transform, chosen_by, doubts = settle_transform(entry, column, self._transforms.get(name), is_target)
        notes = [*column.notes, *doubts]
        if column.months[-1] < self.month - _STALE:
            notes.append(f"'{name}' ends in {month_label(column.months[-1])}, long before the other data.")
        return Reading(entry, column, transform, chosen_by, lag, date > self.month, notes)

    def readings(self, target: str | None, fred_md_series: Sequence[str] | None) -> tuple[list[Reading], list[str]]:
        """The target and the indicators, and the notes that go with them."""
        indicators = [name for name in self.catalogue.indicators(self.choices, fred_md_series) if name != target]
        found = {name: self.reading(name, name == target) for name in ([target] if target else []) + indicators}
        readings = [reading for reading in found.values() if reading]
        if not readings or (target and not found[target]):
            lacking = f"The target '{target}' has" if target else "The data have"
            raise InputError(f"{lacking} no values as of {month_label(self.month)}. Choose a later month.")
        notes = [note for reading in readings for note in reading.notes]
        if empty := [name for name, reading in found.items() if not reading]:
            notes.append(f"Left out, having no values in this vintage: {quoted(empty)}.")
        if seasonal := [r.entry.name for r in readings if looks_unadjusted(r.column, r.transform)]:
            notes.append(
                f"These series look seasonally unadjusted: {quoted(seasonal)}. The models expect adjusted data, so "
                "use adjusted versions or leave them out."
            )
        if any(reading.cut for reading in readings):
            notes.append(
                "This is a pseudo-vintage, not real time: later, revised data were cut by each series' publication lag."
            )
        return readings, list(dict.fromkeys(notes))

    def snapshot(self, fred_md_series: Sequence[str] | None, source: str) -> Snapshot:
        target = self.catalogue.require_target(self.choices)
        readings, notes = self.readings(target, fred_md_series)
        first = min(int(reading.column.months[0]) for reading in readings)
        length = max(int(reading.column.months[-1]) for reading in readings) - first + 1
        limits.check_span(first, first + length - 1, source)
        values = np.column_stack([reading.column.spread(first, length) for reading in readings])
        return Snapshot(
            vintage=pd.Period(ordinal=self.month, freq="M"),
            target=target,
            published=pd.DataFrame(values, month_index(first, length), [reading.entry.name for reading in readings]),
            frequency={reading.entry.name: reading.column.frequency for reading in readings},
            transform={reading.entry.name: reading.transform for reading in readings},
            real_time=not any(reading.cut for reading in readings),
            notes=tuple(notes),
            source=source,
        )
