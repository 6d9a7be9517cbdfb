"""Series that are empty or shifted in one vintage, put right from the vintages before it and from
no later one.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from sdnow.data.months import When
from sdnow.data.tables.column import STEP, Column, Edition, Entry, Source
from sdnow.errors import InputError

LOOK_BACK = 9  # vintages, of which the majority says where a series belongs
_PROBES = (
    0,
    3,
)  # the two that are asked first: the last, and one from before any short run of flawed files
_FURTHEST_SHIFT = 12  # months
_COMPARED, _FEWEST = 120, 8  # values


class Earlier(NamedTuple):
    name: str  # for messages
    entries: Callable[[], Mapping[str, Entry]]

    def entry(self, name: str) -> Entry | None:
        """None unless that vintage has values of the series. Its own faults are reported when it is
        used.
        """
        with suppress(InputError):
            if (entry := self.entries().get(name)) and len(entry.column.values):
                return entry
        return None


def shift_against(new: Column, old: Column) -> int | None:
    """The months by which `new` lies later than `old`; None if they cannot be compared."""
    step, length = STEP[old.frequency], min(len(old.values), _COMPARED)
    if new.frequency != old.frequency or length < _FEWEST:
        return None
    months, before = old.months[-length:], old.values[-length:]
    moved = np.flatnonzero(np.diff(before)) + 1  # a value that stands still matches at any shift
    if len(moved) < _FEWEST:
        return None

    def at(shifts: np.ndarray) -> np.ndarray:
        wanted = months + shifts[:, None]
        position = np.searchsorted(new.months, wanted).clip(max=len(new.months) - 1)
        return np.where(new.months[position] == wanted, new.values[position], np.nan)

    if (at(np.zeros(1, int))[0] == before)[moved].mean() > 0.5:
        return 0
    shifts = np.array(sorted(range(-_FURTHEST_SHIFT, _FURTHEST_SHIFT + 1, step), key=abs))
    after = at(shifts)
    if (equal := (after == before)[:, moved].mean(axis=1)).max() > 0.5:
        return int(shifts[equal.argmax()])
    # After a revision or a new base no value is the same, but the changes still line up.
    if (before > 0).all() and (new.values > 0).all():
        after, before = np.log(after), np.log(before)
    gaps = np.abs(np.diff(after) - np.diff(before))
    counts = np.isfinite(gaps).sum(axis=1)
    if counts[0] < 2 * _FEWEST:
        return None
    misfit = np.where(
        2 * counts > counts[0], np.nansum(gaps, axis=1) / np.maximum(counts, 1), np.inf
    )
    return int(shifts[misfit.argmin()]) if misfit.min() + 1e-9 < misfit[0] / 4 else 0


def _in_place(entry: Entry, earlier: Sequence[Earlier]) -> Column:
    column = entry.column
    if not len(column.values):
        return found.column if (found := _carried(entry, earlier)) else column

    def shift_from(vintage: Earlier) -> int | None:
        return shift_against(column, old.column) if (old := vintage.entry(entry.name)) else None

    if column.by_day or not any(shift_from(earlier[at]) for at in _PROBES if at < len(earlier)):
        return column
    shifts = [shift_from(vintage) for vintage in earlier]
    votes = Counter(shift for shift in shifts if shift is not None)
    # A tie goes to the earlier dates, which cannot make a value seem known too soon.
    if not (shift := max(votes, key=lambda shift: (votes[shift], shift))):
        return column
    model = earlier[shifts.index(shift)]
    old = model.entries()[entry.name].column
    fault = f"lie {'later' if shift > 0 else 'earlier'} than in the vintages before it"
    if (
        column.months[-1] - shift < old.months[-1]
    ):  # the shift pushed the newest value off the sheet
        return replace(old, flaw=f"{fault}, so their values in {model.name} were used")
    return replace(column, months=column.months - shift, flaw=f"{fault}, so they were shifted back")


def _carried(entry: Entry, earlier: Sequence[Earlier]) -> Entry | None:
    for position, vintage in enumerate(earlier):
        if old := vintage.entry(entry.name):
            flaw = f"are empty, so their values in {vintage.name} were used"
            column = replace(_in_place(old, earlier[position + 1 :]), flaw=flaw)
            return replace(old, parse=partial(replace, column))
    return None


def repaired(entry: Entry, earlier: Sequence[Earlier]) -> Entry:
    """`earlier` starts with the newest. Nothing is compared until the series is used."""
    if entry.blank:
        return _carried(entry, earlier) or replace(entry, omission="")
    return entry if entry.omission else replace(entry, parse=partial(_in_place, entry, earlier))


def with_repairs(source: Source) -> Source:
    """The same source, in which each edition is parsed once on a walk through the vintages."""
    dates = source.dates
    as_read = lru_cache(maxsize=LOOK_BACK + 2)(lambda when: source.editions[when]())

    @lru_cache(maxsize=LOOK_BACK + 2)
    def by_name(when: When) -> dict[str, Entry]:
        counts = Counter(entry.name for entry in as_read(when))
        return {entry.name: entry for entry in as_read(when) if counts[entry.name] == 1}

    @lru_cache(maxsize=2)
    def edition(position: int) -> list[Entry]:
        before = dates[max(position - LOOK_BACK, 0) : position]
        earlier = [Earlier(f"vintage {when}", partial(by_name, when)) for when in before]
        return [repaired(entry, earlier[::-1]) for entry in as_read(dates[position])]

    editions: dict[When | None, Edition] = {
        when: partial(edition, at) for at, when in enumerate(dates)
    }
    return Source(editions, source.continuous)
