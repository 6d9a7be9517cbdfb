"""Repairs of series that are empty or shifted in one vintage, from earlier vintages alone."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sdnow.data.months import When
from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.tables.column import STEP, Column, Edition, Entry, Source
from sdnow.errors import InputError

LOOK_BACK = 9  # vintages, of which the majority says where a series belongs
# Two of them are asked first: the last, and one from before any short run of flawed files.
_PROBES = (0, 3)
_FURTHEST_SHIFT = 12  # months
_COMPARED = 120  # values
_FEWEST = 8


class Earlier(NamedTuple):
    """A vintage to compare with."""

    name: str  # for messages
    entries: Callable[[], Mapping[str, Entry]]

    @staticmethod
    def of_snapshot(saved: Snapshot) -> "Earlier":
        def column(name: str) -> Column:
            values = saved.published[name].dropna()
            months, by_day = values.index.asi8, saved.by_day.get(name)
            return Column(saved.frequency[name], months, values.to_numpy(), by_day=by_day)

        entries = {
            name: Entry(name, saved.source, partial(column, name), about)
            for name, about in saved.description.items()
        }
        return Earlier("the saved fit", entries.copy)

    def entry(self, name: str) -> Entry | None:
        """The series if it has values here. Its faults are reported where this vintage is used."""
        with suppress(InputError):
            entry = self.entries().get(name)
            if entry and len(entry.column.values):
                return entry
        return None


def _values_in(column: Column, months: np.ndarray) -> np.ndarray:
    """The column's values in these months, with NaN in those that it lacks."""
    position = np.searchsorted(column.months, months).clip(max=len(column.months) - 1)
    return np.where(column.months[position] == months, column.values[position], np.nan)


def shift_against(new: Column, old: Column) -> int | None:
    """The months by which `new` lies later than `old`, or None if they cannot be compared."""
    if new.frequency != old.frequency:
        return None
    months, before = old.months[-_COMPARED:], old.values[-_COMPARED:]
    # A value that stands still matches at any shift.
    moved = np.flatnonzero(np.diff(before)) + 1
    if len(moved) < _FEWEST:
        return None
    if (_values_in(new, months) == before)[moved].mean() > 0.5:
        return 0
    step = STEP[old.frequency]
    shifts = np.array(sorted(range(-_FURTHEST_SHIFT, _FURTHEST_SHIFT + 1, step), key=abs))
    after = _values_in(new, months + shifts[:, None])
    share_equal = (after == before)[:, moved].mean(axis=1)
    if share_equal.max() > 0.5:
        return int(shifts[share_equal.argmax()])

    # After a revision or a new base no value is the same, but the changes still line up.
    if (before > 0).all() and (new.values > 0).all():
        after, before = np.log(after), np.log(before)
    gaps = np.abs(np.diff(after) - np.diff(before))
    counts = np.isfinite(gaps).sum(axis=1)
    if counts[0] < 2 * _FEWEST:
        return None
    misfit = np.nansum(gaps, axis=1) / np.maximum(counts, 1)
    misfit[2 * counts <= counts[0]] = np.inf
    return int(shifts[misfit.argmin()]) if misfit.min() + 1e-9 < misfit[0] / 4 else 0


def _in_place(entry: Entry, earlier: Sequence[Earlier]) -> Column:
    column = entry.column
    if not len(column.values):
        carried = _carried(entry, earlier)
        return carried.column if carried else column

    def shift_from(vintage: Earlier) -> int | None:
        old = vintage.entry(entry.name)
        return shift_against(column, old.column) if old else None

    probes = [earlier[at] for at in _PROBES if at < len(earlier)]
    if column.by_day or not any(shift_from(vintage) for vintage in probes):
        return column
    shifts = [shift_from(vintage) for vintage in earlier]
    votes = Counter(shift for shift in shifts if shift is not None)
    # A tie goes to the earlier dates, which cannot make a value seem known too soon.
    shift = max(votes, key=lambda shift: (votes[shift], shift))
    if not shift:
        return column
    model = earlier[shifts.index(shift)]
    old = model.entries()[entry.name].column
    fault = f"lie {'later' if shift > 0 else 'earlier'} than in the vintages before it"
    if column.months[-1] - shift < old.months[-1]:
        # The shift pushed the newest value off the sheet.
        return replace(old, flaw=f"{fault}, so their values in {model.name} were used")
    return replace(column, months=column.months - shift, flaw=f"{fault}, so they were shifted back")


def _carried(entry: Entry, earlier: Sequence[Earlier]) -> Entry | None:
    """The series in the newest of those vintages that has it."""
    for position, vintage in enumerate(earlier):
        if old := vintage.entry(entry.name):
            flaw = f"are empty, so their values in {vintage.name} were used"
            column = replace(_in_place(old, earlier[position + 1 :]), flaw=flaw)
            return replace(old, parse=partial(replace, column))
    return None


def repaired(entry: Entry, earlier: Sequence[Earlier]) -> Entry:
    """The entry, put right from the `earlier` vintages, which start with the newest.

    Nothing is compared until the series is used.
    """
    if entry.blank:
        return _carried(entry, earlier) or replace(entry, omission="")
    return entry if entry.omission else replace(entry, parse=partial(_in_place, entry, earlier))


def with_repairs(source: Source) -> Source:
    """The source with each series put right. A walk through it parses each edition once."""
    dates = source.dates

    @lru_cache(maxsize=LOOK_BACK + 2)
    def as_read(when: When) -> list[Entry]:
        return source.editions[when]()

    @lru_cache(maxsize=LOOK_BACK + 2)
    def by_name(when: When) -> dict[str, Entry]:
        counts = Counter(entry.name for entry in as_read(when))
        return {entry.name: entry for entry in as_read(when) if counts[entry.name] == 1}

    @lru_cache(maxsize=2)
    def edition(position: int) -> list[Entry]:
        before = dates[max(position - LOOK_BACK, 0) : position]
        earlier = [Earlier(f"vintage {when}", partial(by_name, when)) for when in reversed(before)]
        return [repaired(entry, earlier) for entry in as_read(dates[position])]

    editions: dict[When | None, Edition] = {
        when: partial(edition, position) for position, when in enumerate(dates)
    }
    return Source(editions, source.continuous, source.listing)
