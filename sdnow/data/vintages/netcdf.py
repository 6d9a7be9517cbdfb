"""Vintages as an xarray Dataset.

`value(vintage, month, series)` and `outcome(quarter, release)` are for people and other programs.
The variables `given...` hold the sources from which those were worked out, and are what is read
back, unless the rest has been cut or edited since.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.files import limits
from sdnow.data.months import When, month_label
from sdnow.data.tables.by_day import ByDay
from sdnow.data.tables.column import Source
from sdnow.data.vintages.chosen import ChosenData
from sdnow.data.vintages.outcomes import Release
from sdnow.data.vintages.selection import entries_named
from sdnow.data.vintages.stored_sources import Packer
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError

DIMENSIONS = ("vintage", "month", "series")
BY_VINTAGE = ("frequency", "transform", "pseudo")
_RELEASES: tuple[Release, ...] = (1, 2, 3, "latest")
_CHUNK = 2**14  # given values


def labels_digest(dataset: xr.Dataset) -> str:
    """What changes if a dataset is cut."""
    labels = [dataset[name].to_numpy().tolist() for name in DIMENSIONS]
    return hashlib.sha256(json.dumps(labels).encode()).hexdigest()[:16]


def values_digest(dataset: xr.Dataset) -> str:
    """What changes if a dataset is edited."""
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
    """One for each vintage, and one for each month in which another source added to the last."""
    for month, dates in groupby(data.timeline.held, lambda when: when.month):
        asked = [*(when for when in dates if not when.month_only), When.of_month(month)]
        views = [data.view(when) for when in asked]
        yield from {view.when: view for view in views}.values()


def _dated_values(by_vintage: Sequence[Sequence[Reading]]) -> dict[str, Any]:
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
    """`listed` says that the series were chosen by name, so that no publisher's usual ones are."""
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


def _pack(packer: Packer, source: Source, date: When | None, names: Sequence[str] | None) -> None:
    """An edition that cannot be read, and that no vintage uses, is kept as empty."""
    if not packer.has(source, date):
        entries = []
        with suppress(InputError):
            entries = entries_named(source.editions[date](), names)
        packer.add(source, date, entries)


def _given(packer: Packer, index: Mapping[str, Any]) -> dict[str, Any]:
    limits.check(12 * packer.size, limits.DATASET_BYTES, "bytes", "A dataset of all these vintages")
    times, values = packer.arrays()
    text = np.frombuffer(json.dumps(index).encode(), np.uint8)
    return {
        "given_time": _compressed(["given"], times, [min(_CHUNK, len(times))]),
        "given_value": _compressed(["given"], values, [min(_CHUNK, len(values))]),
        "given_index": _compressed(["given_byte"], text, [len(text)]),
    }


def to_dataset(data: ChosenData) -> xr.Dataset:
    contents, options = data.contents, data.contents.options
    newest = data.view()
    target, names = newest.target, None
    if options.listed is not None:
        names = [*options.listed, *([target] if target else newest.catalogue.quarterly())]

    packer, dates, by_vintage = Packer(), [], []
    for view in _views(data):
        dates.append(view.when)
        by_vintage.append(view.readings)
        # An edition is packed while it is still parsed.
        for source, date in dict.fromkeys(view.edition(each.name) for each in view.readings):
            if source.dates and source in data.timeline.given:
                _pack(packer, source, date, names)
    for source in data.timeline.given:
        for when in source.dates or [None]:  # type: ignore[list-item]
            _pack(packer, source, when, names)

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
    return dataset.assign(_given(packer, index)).assign_attrs(
        source=data.description,
        target=target or "",
        lags=json.dumps(newest.catalogue.by_name(options.lags)),
        adjust=int(options.adjust),
    )
