"""Vintages as an xarray Dataset.

`value(vintage, month, series)` and `outcome(quarter, release)` are for people and other programs.
The variables `given...` hold every edition of every series, before any cut by a lag and any
transform. They are what is read back, unless the rest has been cut or edited since, so the dataset
gives with any options what its files would.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, astuple
from functools import cache, partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.files import limits
from sdnow.data.months import When, month_label, parse_when
from sdnow.data.tables.column import ByDay, Column, Edition, Entry, Misplaced, Source
from sdnow.data.vintages.chosen import ChosenData
from sdnow.data.vintages.outcomes import Release
from sdnow.data.vintages.selection import entries_named
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError

DIMENSIONS = ("vintage", "month", "series")
BY_VINTAGE = ("frequency", "transform", "pseudo")
_RELEASES: tuple[Release, ...] = (1, 2, 3, "latest")
# The fields of an entry that are stored as they stand.
_HEADING = ("name", "about", "aliases", "frequency", "publisher", "omission", "blank", "common")
_CHUNK = 2**14  # given values

Index = dict[str, Any]
# The times and the values between two positions of the flat arrays.
Fetch = Callable[[int, int], tuple[np.ndarray, np.ndarray]]


def labels_digest(dataset: xr.Dataset) -> str:
    """A digest of the labels, which changes if a dataset is cut."""
    labels = [dataset[name].to_numpy().tolist() for name in DIMENSIONS]
    return hashlib.sha256(json.dumps(labels).encode()).hexdigest()[:16]


def values_digest(dataset: xr.Dataset) -> str:
    """A digest of the values, which changes if a dataset is edited."""
    digest = hashlib.sha256()
    for name in ("value", "dated_value", "outcome"):
        if name in dataset:
            digest.update(np.nan_to_num(dataset[name].to_numpy(), nan=np.inf).tobytes())
    for name in BY_VINTAGE:
        digest.update(json.dumps(dataset[name].to_numpy().tolist()).encode())
    return digest.hexdigest()[:16]


def _compressed(dims: Sequence[str], values: np.ndarray, chunks: Sequence[int]) -> xr.Variable:
    encoding = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": tuple(chunks)}
    return xr.Variable(dims, values, encoding=encoding)


def _views(data: ChosenData) -> Iterator[View]:
    """A view of each vintage, and of each month in which another source added to the last."""
    for month, dates in groupby(data.timeline.held, lambda when: when.month):
        asked = [*(when for when in dates if not when.month_only), When.of_month(month)]
        views = [data.view(when) for when in asked]
        yield from {view.when: view for view in views}.values()


def _dated_values(by_vintage: Sequence[Sequence[Reading]]) -> dict[str, object]:
    """The weekly and daily values behind the monthly means."""
    by_day: dict[tuple[int, str], ByDay] = {}
    for vintage, readings in enumerate(by_vintage):
        by_day |= {(vintage, r.name): r.column.by_day for r in readings if r.column.by_day}
    if not by_day:
        return {}
    days = np.unique(np.concatenate([each.days for each in by_day.values()]))
    names = list(dict.fromkeys(name for _, name in by_day))
    shape = len(by_vintage), len(days), len(names)
    size = 8 * int(np.prod(shape))
    limits.check(size, limits.DATASET_BYTES, "bytes", "A dataset of all these days")
    values = np.full(shape, np.nan)
    for (vintage, name), each in by_day.items():
        values[vintage, np.searchsorted(days, each.days), names.index(name)] = each.values
    return {
        "dated_value": _compressed(("vintage", "date", "dated_series"), values, (1, *shape[1:])),
        "date": days.astype("M8[D]").astype("U10"),
        "dated_series": names,
    }


def _cube(
    dates: Sequence[When], by_vintage: Sequence[Sequence[Reading]], listed: bool
) -> xr.Dataset:
    """The values by vintage, month and series, with what describes them.

    `listed` says that the series were chosen by name, so that no publisher's usual ones are.
    """
    every = [reading for readings in by_vintage for reading in readings]
    entries = {reading.name: reading.entry for reading in every}
    first = min(int(reading.column.months[0]) for reading in every)
    last = max(int(reading.column.months[-1]) for reading in every)
    shape = len(dates), last - first + 1, len(entries)
    size = 8 * int(np.prod(shape))
    limits.check(size, limits.DATASET_BYTES, "bytes", "A dataset of all these vintages")

    values = np.full(shape, np.nan)
    frequency = np.full((len(dates), len(entries)), "", "U9")
    transform = np.full(frequency.shape, "", "U25")
    pseudo = np.zeros(frequency.shape, "i1")
    position = {name: at for at, name in enumerate(entries)}
    for vintage, readings in enumerate(by_vintage):
        for reading in readings:
            at, record = position[reading.name], reading.record
            values[vintage, reading.column.months - first, at] = reading.column.values
            frequency[vintage, at], pseudo[vintage, at] = record.frequency, reading.cut
            # An inferred transform is left blank, to be inferred from whatever cut is used.
            if record.transform_from != "inferred":
                transform[vintage, at] = record.treatment.transform
    variables = {
        "value": _compressed(DIMENSIONS, values, (1, *shape[1:])),
        "frequency": (("vintage", "series"), frequency),
        "transform": (("vintage", "series"), transform),
        "pseudo": (("vintage", "series"), pseudo),
        "about": ("series", [entry.about for entry in entries.values()]),
        "publisher": ("series", ["" if listed else each.publisher for each in entries.values()]),
        "common": ("series", np.array([entry.common for entry in entries.values()], "i1")),
        "aliases": ("series", [json.dumps(entry.aliases) for entry in entries.values()]),
    }
    coords = {
        "vintage": [month_label(when.month) for when in dates],
        "day": ("vintage", [when.day_label or "" for when in dates]),
        "month": [month_label(month) for month in range(first, last + 1)],
        "series": list(entries),
    }
    return xr.Dataset(variables | _dated_values(by_vintage), coords)


def _outcomes(data: ChosenData) -> xr.DataArray:
    growth = {str(release): data.outcomes(release) for release in _RELEASES}
    table = pd.DataFrame({key: each.series(each.units) for key, each in growth.items()})
    table = table.sort_index()
    coords = {"quarter": list(table.index), "release": list(table.columns)}
    attrs = {"units": growth["1"].units}
    return xr.DataArray(table.to_numpy(float), coords, ("quarter", "release"), attrs=attrs)


class _Packer:
    """The editions of some sources as two flat arrays and an index.

    A run of values that has not changed since another edition is kept once.
    """

    def __init__(self, names: Sequence[str] | None) -> None:
        self._names = names
        # Most series are described alike in all editions, so each description is kept once, too.
        self._parts: dict[str, int] = {}
        self._editions: dict[tuple[Source, When | None], list[list[int]]] = {}
        self._spans: dict[bytes, tuple[int, int]] = {}
        self._times = [np.empty(0, np.int32)]
        self._values = [np.empty(0)]
        self._size = 0

    def add(self, source: Source, date: When | None) -> None:
        """Pack an edition. One that cannot be read, and that no vintage uses, is kept as empty."""
        if (source, date) not in self._editions:
            entries = []
            with suppress(InputError):
                entries = entries_named(source.editions[date](), self._names)
            self._editions[source, date] = [self._pack(entry) for entry in entries]

    def _position(self, part: Index) -> int:
        return self._parts.setdefault(json.dumps(part), len(self._parts))

    def _span(self, times: np.ndarray, values: np.ndarray) -> tuple[int, int]:
        key = hashlib.sha256(times.tobytes() + values.tobytes()).digest()
        if key not in self._spans:
            self._spans[key] = self._size, self._size + len(values)
            self._times.append(times.astype(np.int32))
            self._values.append(values)
            self._size += len(values)
        return self._spans[key]

    def _pack(self, entry: Entry) -> list[int]:
        heading = {name: getattr(entry, name) for name in _HEADING}
        file: Index = {"origin": entry.origin, "dates": sorted(map(str, entry.file_dates))}
        try:
            column = entry.column
        except InputError as error:
            column, details = Column.empty(), {"error": str(error)}
        else:
            details = _details(column)
        by_day = column.by_day
        times, values = (by_day.days, by_day.values) if by_day else (column.months, column.values)
        return [*map(self._position, (heading, file, details)), *self._span(times, values)]

    def index(self, sources: Sequence[Source]) -> Index:
        """The index of these sources, for JSON.

        Each edition of those sources must have been added.
        """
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
        return {"parts": list(map(json.loads, self._parts)), "sources": described}

    def variables(self, index: Index) -> dict[str, xr.Variable]:
        """The months or days, the values and the index, as variables of a dataset."""
        what = "A dataset of all these vintages"
        limits.check(12 * self._size, limits.DATASET_BYTES, "bytes", what)
        chunks = [min(_CHUNK, self._size)]
        text = np.frombuffer(json.dumps(index).encode(), np.uint8)
        return {
            "given_time": _compressed(["given"], np.concatenate(self._times), chunks),
            "given_value": _compressed(["given"], np.concatenate(self._values), chunks),
            "given_index": _compressed(["given_byte"], text, [len(text)]),
        }


def _details(column: Column) -> Index:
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


def _column(details: Index, fetch: Fetch, start: int, stop: int) -> Column:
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


def _entries(packed: list[list[int]], parts: list[Index], fetch: Fetch) -> list[Entry]:
    entries = []
    for heading, file, details, start, stop in packed:
        fields: Index = parts[heading] | {"aliases": tuple(parts[heading]["aliases"])}
        parse = partial(_column, parts[details], fetch, start, stop)
        dates = frozenset(parse_when(each, "The stored date") for each in parts[file]["dates"])
        entries.append(Entry(origin=parts[file]["origin"], parse=parse, file_dates=dates, **fields))
    return entries


def unpacked(index: Index, fetch: Fetch) -> list[Source]:
    """The sources that `_Packer` stored. Their values are fetched only when they are used."""
    sources = []
    for each in index["sources"]:
        editions: dict[When | None, Edition] = {}
        for date, packed in each["editions"].items():
            edition = partial(_entries, packed, index["parts"], fetch)
            if date:
                editions[parse_when(date, "The stored vintage")] = edition
            else:
                editions[None] = cache(edition)
        sources.append(Source(editions, each["continuous"], each["listing"], each["date_inferred"]))
    return sources


def to_dataset(data: ChosenData) -> xr.Dataset:
    """Every vintage of the data, with the target's releases and the sources."""
    contents, options = data.contents, data.contents.options
    newest = data.view()
    target, names = newest.target, None
    if options.listed is not None:
        names = [*options.listed, *([target] if target else newest.catalogue.quarterly())]

    packer, dates, by_vintage = _Packer(names), [], []
    for view in _views(data):
        dates.append(view.when)
        by_vintage.append(view.readings)
        # An edition is packed while it is still parsed.
        for source, date in dict.fromkeys(view.edition(each.name) for each in view.readings):
            if source.dates and source in data.timeline.given:
                packer.add(source, date)
    for source in data.timeline.given:
        for when in source.dates or source.editions:
            packer.add(source, when)

    dataset = _cube(dates, by_vintage, listed=options.series is not None)
    if target:
        dataset["outcome"] = _outcomes(data)
    index = packer.index(data.timeline.given) | {
        "options": asdict(options),
        "tables": [[list(t.values.items()), t.names, t.saved] for t in contents.tables],
        "forecasts": [each.to_plain() for each in contents.forecasts],
        "labels": labels_digest(dataset),
        "values": values_digest(dataset),
    }
    return dataset.assign(packer.variables(index)).assign_attrs(
        source=data.description,
        target=target or "",
        lags=json.dumps(newest.catalogue.by_name(options.lags)),
        adjust=int(options.adjust),
    )
