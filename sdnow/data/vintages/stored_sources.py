"""The sources of some vintages as flat arrays and an index, and back.

This is what was given: every edition of every series, before any cut by a lag and any transform.
So data that are read back give, with any options, what their files would.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import astuple
from functools import cache, partial
from typing import Any

import numpy as np

from sdnow.data.months import When, parse_when
from sdnow.data.tables.by_day import ByDay
from sdnow.data.tables.column import Column, Edition, Entry, Misplaced, Source
from sdnow.errors import InputError

Index = dict[str, Any]
# The times and the values between two positions of the flat arrays.
Fetch = Callable[[int, int], tuple[np.ndarray, np.ndarray]]


class _Numbered:
    """Distinct things, each with its position. Most series are described alike in all editions."""

    def __init__(self) -> None:
        self.items: list[Any] = []
        self._positions: dict[str, int] = {}

    def position(self, item: Any) -> int:
        if repr(item) not in self._positions:
            self._positions[repr(item)] = len(self.items)
            self.items.append(item)
        return self._positions[repr(item)]


class Packer:
    """Gathers editions. A run of values that has not changed since another edition is kept once."""

    def __init__(self) -> None:
        self._parts = _Numbered()
        self._editions: dict[tuple[Source, When | None], list[list[int]]] = {}
        self._spans: dict[bytes, tuple[int, int]] = {}
        self._times = [np.empty(0, np.int32)]
        self._values = [np.empty(0)]
        self.size = 0

    def has(self, source: Source, date: When | None) -> bool:
        return (source, date) in self._editions

    def add(self, source: Source, date: When | None, entries: Sequence[Entry]) -> None:
        self._editions[source, date] = [self._pack(entry) for entry in entries]

    def _span(self, times: np.ndarray, values: np.ndarray) -> tuple[int, int]:
        key = hashlib.sha256(times.tobytes() + values.tobytes()).digest()
        if key not in self._spans:
            self._spans[key] = self.size, self.size + len(values)
            self._times.append(times.astype(np.int32))
            self._values.append(values)
            self.size += len(values)
        return self._spans[key]

    def _pack(self, entry: Entry) -> list[int]:
        heading = {
            "name": entry.name,
            "about": entry.about,
            "aliases": entry.aliases,
            "frequency": entry.frequency,
            "publisher": entry.publisher,
            "omission": entry.omission,
            "blank": entry.blank,
            "common": entry.common,
        }
        file = {"origin": entry.origin, "dates": sorted(map(str, entry.file_dates))}
        try:
            column = entry.column
        except InputError as error:
            column, details = Column.empty(), {"error": str(error)}
        else:
            details = _details(column)
        by_day = column.by_day
        times, values = (by_day.days, by_day.values) if by_day else (column.months, column.values)
        return [*map(self._parts.position, (heading, file, details)), *self._span(times, values)]

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The months or days, and the values."""
        return np.concatenate(self._times), np.concatenate(self._values)

    def index(self, sources: Sequence[Source]) -> Index:
        """For JSON. Each edition of those sources must have been added."""
        described = []
        for source in sources:
            editions = {str(date or ""): self._editions[source, date] for date in source.editions}
            described.append(
                {
                    "continuous": source.continuous,
                    "listing": source.listing,
                    "date_inferred": source.date_inferred,
                    "editions": editions,
                }
            )
        return {"parts": self._parts.items, "sources": described}


def _details(column: Column) -> dict[str, Any]:
    return {
        "frequency": column.frequency,
        "transform": column.transform,
        "notes": column.notes,
        "pseudo": column.pseudo,
        "flaw": column.flaw,
        "misplaced": [astuple(each) for each in column.misplaced],
        "left_out": column.left_out,
        "step": column.by_day.step if column.by_day else None,
    }


def _column(details: dict[str, Any], fetch: Fetch, start: int, stop: int) -> Column:
    if "error" in details:
        raise InputError(details["error"])
    times, values = fetch(start, stop)
    column = Column(
        details["frequency"],
        times.astype(np.int64),
        values,
        details["transform"],
        tuple(details["notes"]),
        pseudo=details["pseudo"],
        flaw=details["flaw"],
        misplaced=tuple(Misplaced(*each) for each in details["misplaced"]),
        left_out=tuple(details.get("left_out", ())),
    )
    if details["step"] is None:
        return column
    return column.with_days(ByDay(column.months, values, details["step"]))


def _entries(packed: list[list[int]], parts: list[Any], fetch: Fetch) -> list[Entry]:
    entries = []
    for heading, file, details, start, stop in packed:
        fields = parts[heading] | {"aliases": tuple(parts[heading]["aliases"])}
        parse = partial(_column, parts[details], fetch, start, stop)
        dates = frozenset(parse_when(each, "The stored date") for each in parts[file]["dates"])
        entries.append(Entry(origin=parts[file]["origin"], parse=parse, file_dates=dates, **fields))
    return entries


def _source(described: dict[str, Any], parts: list[Any], fetch: Fetch) -> Source:
    editions: dict[When | None, Edition] = {}
    for date, packed in described["editions"].items():
        edition = partial(_entries, packed, parts, fetch)
        if date:
            editions[parse_when(date, "The stored vintage")] = edition
        else:
            editions[None] = cache(edition)
    return Source(editions, *(described[key] for key in ("continuous", "listing", "date_inferred")))


def unpacked(index: Index, fetch: Fetch) -> list[Source]:
    """The sources again. Their values are fetched only when they are used."""
    return [_source(described, index["parts"], fetch) for described in index["sources"]]
