"""Vintages as an xarray Dataset, and back."""

import io
import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.files import limits
from sdnow.data.files.grid import NoTableError
from sdnow.data.months import month_label, parse_month
from sdnow.data.tables.column import Column, Edition, Entry, Publisher, Source
from sdnow.data.vintages.contents import Contents
from sdnow.data.vintages.outcomes import Outcomes
from sdnow.data.vintages.selection import Choices
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError
from sdnow.storage import check_stamp

_DIMENSIONS = ("vintage", "month", "series")
_BY_VINTAGE = ("frequency", "transform", "pseudo")


def _details(reading: Reading) -> tuple[str, str, bool]:
    # An inferred transform is left blank, to be inferred again from whatever cut of the data is used.
    return reading.column.frequency, "" if reading.chosen_by == "inferred" else reading.transform, reading.cut


def to_dataset(views: Iterable[View], choices: Choices, outcomes: Outcomes, description: str) -> xr.Dataset:
    vintages: list[str] = []
    cells: list[tuple[int, str, Column, tuple[str, str, bool]]] = []
    series: dict[str, tuple[str, str, str]] = {}
    for view in views:
        target = view.catalogue.target(choices)
        for reading in view.readings(target, None)[0]:
            cells.append((len(vintages), reading.name, reading.column, _details(reading)))
            publisher = reading.entry.publisher if choices.series is None else ""
            series[reading.name] = reading.entry.about, publisher, json.dumps(reading.entry.aliases)
        vintages.append(month_label(view.month))
    first, last = min(cell[2].months[0] for cell in cells), max(cell[2].months[-1] for cell in cells)
    shape = len(vintages), int(last - first + 1), len(series)
    limits.check(8 * int(np.prod(shape)), limits.DATASET_BYTES, "bytes", "A dataset of all these vintages")
    values = np.full(shape, np.nan)
    details = [np.full(shape[::2], blank, kind) for blank, kind in (("", "U9"), ("", "U25"), (0, "i1"))]
    position = {name: at for at, name in enumerate(series)}
    for vintage, name, column, detail in cells:
        values[vintage, column.months - first, position[name]] = column.values
        for array, item in zip(details, detail, strict=True):
            array[vintage, position[name]] = item
    dataset = xr.Dataset(
        {
            "value": (_DIMENSIONS, values),
            **{key: (("vintage", "series"), array) for key, array in zip(_BY_VINTAGE, details, strict=True)},
            **{
                key: ("series", [row[k] for row in series.values()])
                for k, key in enumerate(("about", "publisher", "aliases"))
            },
        },
        {
            "vintage": vintages,
            "month": [month_label(month) for month in range(first, last + 1)],
            "series": list(series),
        },
        {"source": description, "target": target or "", "lags": json.dumps(view.catalogue.by_name(choices.lags))},
    )
    dataset["value"].encoding = {"zlib": True, "complevel": 1, "shuffle": False, "chunksizes": (1, *shape[1:])}
    if outcomes.growth:
        table = pd.DataFrame({str(release): growth for release, growth in outcomes.growth.items()}).sort_index()
        coordinates = {"quarter": list(table.index), "release": list(table.columns)}
        dataset["outcome"] = xr.DataArray(table.to_numpy(float), coordinates, ("quarter", "release"))
    return dataset


def _column(values: np.ndarray, months: np.ndarray, frequency: str, transform: str, pseudo: bool) -> Column:
    known = np.isfinite(values)
    return Column(frequency, months[known], values[known], transform or None, pseudo=pseudo)


def _edition(dataset: xr.Dataset, fixed: Mapping[str, Any], name: str, vintage: int) -> list[Entry]:
    try:
        values = dataset["value"].variable[vintage].to_numpy()
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name} is damaged. Copy or write it again.") from error
    entries = []
    for at, series in enumerate(fixed["series"]):
        frequency, transform, pseudo = (fixed[key][vintage][at] for key in _BY_VINTAGE)
        if frequency:
            parse = partial(_column, values[:, at], fixed["months"], frequency, transform, bool(pseudo))
            aliases, publisher = tuple(json.loads(fixed["aliases"][at])), cast(Publisher, fixed["publisher"][at])
            entries.append(Entry(series, name, parse, fixed["about"][at], aliases, frequency, publisher))
    return entries


def from_dataset(dataset: xr.Dataset, name: str) -> Contents:
    needed = {"value", *_DIMENSIONS, *_BY_VINTAGE, "about", "publisher", "aliases"}
    if lacking := sorted(needed - set(dataset.variables)):
        raise NoTableError(f"{name} lacks {', '.join(lacking)}. Give a dataset from to_xarray(), or a DataFrame.")
    if "vintage" not in dataset.dims:
        dataset = dataset.assign({key: dataset[key].expand_dims("vintage") for key in ("value", *_BY_VINTAGE)})
    if dataset["value"].ndim != len(_DIMENSIONS) or not dataset["value"].size:
        raise InputError(f"{name} needs the dimensions vintage, month and series. Select with lists to keep them.")
    if dataset["value"].dims != _DIMENSIONS:
        dataset = dataset.transpose(*_DIMENSIONS, ...)
    fixed = {key: dataset[key].to_numpy().tolist() for key in needed - {"value"}}
    fixed["months"] = np.array([parse_month(month, f"In {name}, the month") for month in fixed["month"]])
    if (np.diff(fixed["months"]) <= 0).any():
        raise InputError(f"The months in {name} are out of order. Sort them with .sortby('month').")
    editions: dict[int | None, Edition] = {
        parse_month(label, f"In {name}, the vintage"): partial(_edition, dataset, fixed, name, at)
        for at, label in enumerate(fixed["vintage"])
    }
    target = dataset.attrs.get("target") if dataset.attrs.get("target") in fixed["series"] else None
    lags = {key: lag for key, lag in json.loads(dataset.attrs.get("lags", "{}")).items() if key in fixed["series"]}
    contents = Contents(sources=[Source(editions)], choices=Choices(target, lags=lags))
    if "outcome" in dataset:
        table = pd.DataFrame(dataset["outcome"].transpose("quarter", "release").to_pandas())
        growth = {int(key) if key.isdecimal() else key: table[key].dropna().to_dict() for key in table}
        contents.outcomes.append(Outcomes(growth, (target,) if target else ()))
    return contents


def from_bytes(content: bytes, name: str) -> Contents:
    try:
        dataset = xr.open_dataset(io.BytesIO(content), engine="h5netcdf", cache=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{name} is truncated, damaged or not written by sdnow. Copy or write it again.") from error
    try:
        check_stamp(name, dataset.attrs, "vintages")
    except InputError as error:
        if dataset.attrs.get("kind") == "vintages":
            raise
        raise NoTableError(str(error)) from None  # a fit or a result may lie in a folder of data
    return from_dataset(dataset, name)
