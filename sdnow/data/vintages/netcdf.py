"""Vintages as an xarray Dataset, and back."""

import atexit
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
from sdnow.data.months import When, month_label, parse_month, parse_when
from sdnow.data.tables.by_day import ByDay
from sdnow.data.tables.column import Column, Edition, Entry, Publisher, Source
from sdnow.data.vintages.contents import Contents
from sdnow.data.vintages.outcomes import Outcomes
from sdnow.data.vintages.selection import Choices
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError
from sdnow.storage import check_stamp

_DIMENSIONS = ("vintage", "month", "series")
_DATED = ("vintage", "date", "dated_series")
_BY_VINTAGE = ("frequency", "transform", "pseudo")


def _details(reading: Reading) -> tuple[str, str, bool]:
    # An inferred transform is left blank, to be inferred again from whatever cut of the data is
    # used.
    return (
        reading.column.frequency,
        "" if reading.chosen_by == "inferred" else reading.transform,
        reading.cut,
    )


def _dated_values(by_day: Mapping[tuple[int, str], ByDay], vintages: int) -> xr.DataArray:
    """The weekly and daily values behind the monthly means, so that an unfinished month is kept
    too.
    """
    days = np.unique(np.concatenate([each.days for each in by_day.values()]))
    names = list(dict.fromkeys(name for _, name in by_day))
    limits.check(
        8 * vintages * len(days) * len(names),
        limits.DATASET_BYTES,
        "bytes",
        "A dataset of all these days",
    )
    values = np.full((vintages, len(days), len(names)), np.nan)
    for (vintage, name), each in by_day.items():
        values[vintage, np.searchsorted(days, each.days), names.index(name)] = each.values
    array = xr.DataArray(
        values, {"date": days.astype("M8[D]").astype("U10"), "dated_series": names}, _DATED
    )
    array.encoding = {
        "zlib": True,
        "complevel": 1,
        "shuffle": False,
        "chunksizes": (1, *values.shape[1:]),
    }
    return array


def to_dataset(
    views: Iterable[View], choices: Choices, outcomes: Outcomes, description: str
) -> xr.Dataset:
    vintages: list[When] = []
    cells: list[tuple[int, str, Column, tuple[str, str, bool]]] = []
    series: dict[str, tuple[str, str, str]] = {}
    for view in views:
        target = view.catalogue.target(choices)
        for reading in view.readings(target, None)[0]:
            cells.append((len(vintages), reading.name, reading.column, _details(reading)))
            publisher = reading.entry.publisher if choices.series is None else ""
            series[reading.name] = reading.entry.about, publisher, json.dumps(reading.entry.aliases)
        vintages.append(view.when)
    first, last = (
        min(cell[2].months[0] for cell in cells),
        max(cell[2].months[-1] for cell in cells),
    )
    shape = len(vintages), int(last - first + 1), len(series)
    limits.check(
        8 * int(np.prod(shape)), limits.DATASET_BYTES, "bytes", "A dataset of all these vintages"
    )
    values = np.full(shape, np.nan)
    details = [
        np.full(shape[::2], blank, kind) for blank, kind in (("", "U9"), ("", "U25"), (0, "i1"))
    ]
    position = {name: at for at, name in enumerate(series)}
    for vintage, name, column, detail in cells:
        values[vintage, column.months - first, position[name]] = column.values
        for array, item in zip(details, detail, strict=True):
            array[vintage, position[name]] = item
    dataset = xr.Dataset(
        {
            "value": (_DIMENSIONS, values),
            **{
                key: (("vintage", "series"), array)
                for key, array in zip(_BY_VINTAGE, details, strict=True)
            },
            **{
                key: ("series", [row[k] for row in series.values()])
                for k, key in enumerate(("about", "publisher", "aliases"))
            },
        },
        {
            "vintage": [month_label(when.month) for when in vintages],
            "day": ("vintage", [when.day_label or "" for when in vintages]),
            "month": [month_label(month) for month in range(first, last + 1)],
            "series": list(series),
        },
        {
            "source": description,
            "target": target or "",
            "lags": json.dumps(view.catalogue.by_name(choices.lags)),
        },
    )
    dataset.attrs["adjust"] = int(choices.adjusted is None)
    dataset["value"].encoding = {
        "zlib": True,
        "complevel": 1,
        "shuffle": False,
        "chunksizes": (1, *shape[1:]),
    }
    if by_day := {
        (vintage, name): column.by_day for vintage, name, column, _ in cells if column.by_day
    }:
        dataset["dated_value"] = _dated_values(by_day, len(vintages))
    if outcomes.growth:
        table = pd.DataFrame(
            {str(release): growth for release, growth in outcomes.growth.items()}
        ).sort_index()
        coordinates = {"quarter": list(table.index), "release": list(table.columns)}
        dataset["outcome"] = xr.DataArray(
            table.to_numpy(float), coordinates, ("quarter", "release")
        )
        dataset["outcome"].attrs["recorded"] = int(outcomes.recorded)
    return dataset


def _column(
    values: np.ndarray,
    months: np.ndarray,
    frequency: str,
    transform: str,
    pseudo: bool,
    by_day: ByDay | None,
) -> Column:
    known = np.isfinite(values)
    return Column(
        frequency, months[known], values[known], transform or None, by_day=by_day, pseudo=pseudo
    )


def _by_day(dataset: xr.Dataset, vintage: int) -> dict[str, ByDay]:
    if "dated_value" not in dataset:
        return {}
    days = dataset["date"].to_numpy().astype("M8[D]").astype(np.int64)
    columns = (
        dataset["dated_value"].isel(vintage=vintage).transpose("dated_series", "date").to_numpy()
    )
    return {
        name: ByDay.of(days[known], values[known])
        for name, values in zip(dataset["dated_series"].to_numpy().tolist(), columns, strict=True)
        if (known := np.isfinite(values)).any()
    }


def _edition(dataset: xr.Dataset, fixed: Mapping[str, Any], name: str, vintage: int) -> list[Entry]:
    try:
        values, by_day = dataset["value"].variable[vintage].to_numpy(), _by_day(dataset, vintage)
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name} is damaged. Copy or write it again.") from error
    entries = []
    for at, series in enumerate(fixed["series"]):
        frequency, transform, pseudo = (fixed[key][vintage][at] for key in _BY_VINTAGE)
        if frequency:
            parse = partial(
                _column,
                values[:, at],
                fixed["months"],
                frequency,
                transform,
                bool(pseudo),
                by_day.get(series),
            )
            aliases, publisher = (
                tuple(json.loads(fixed["aliases"][at])),
                cast(Publisher, fixed["publisher"][at]),
            )
            entries.append(
                Entry(series, name, parse, fixed["about"][at], aliases, frequency, publisher)
            )
    return entries


def from_dataset(dataset: xr.Dataset, name: str) -> Contents:
    needed = {"value", *_DIMENSIONS, *_BY_VINTAGE, "about", "publisher", "aliases"}
    if lacking := sorted(needed - set(dataset.variables)):
        raise NoTableError(
            f"{name} lacks {', '.join(lacking)}. Give a dataset from to_xarray(), or a DataFrame."
        )
    if "vintage" not in dataset.dims:
        keys = [key for key in ("value", "dated_value", *_BY_VINTAGE) if key in dataset]
        dataset = dataset.assign({key: dataset[key].expand_dims("vintage") for key in keys})
    if dataset["value"].ndim != len(_DIMENSIONS) or not dataset["value"].size:
        raise InputError(
            f"{name} needs the dimensions vintage, month and series. Select with lists to keep "
            "them."
        )
    if dataset["value"].dims != _DIMENSIONS:
        dataset = dataset.transpose(*_DIMENSIONS, ...)
    fixed = {key: dataset[key].to_numpy().tolist() for key in needed - {"value"}}
    fixed["months"] = np.array(
        [parse_month(month, f"In {name}, the month") for month in fixed["month"]]
    )
    if (np.diff(fixed["months"]) <= 0).any():
        raise InputError(f"The months in {name} are out of order. Sort them with .sortby('month').")
    days = (
        np.atleast_1d(dataset["day"]).tolist()
        if "day" in dataset.variables
        else [""] * len(fixed["vintage"])
    )
    editions: dict[When | None, Edition] = {
        parse_when(day or month, f"In {name}, the vintage"): partial(
            _edition, dataset, fixed, name, at
        )
        for at, (month, day) in enumerate(zip(fixed["vintage"], days, strict=True))
    }
    target = dataset.attrs.get("target") if dataset.attrs.get("target") in fixed["series"] else None
    lags = {
        key: lag
        for key, lag in json.loads(dataset.attrs.get("lags", "{}")).items()
        if key in fixed["series"]
    }
    contents = Contents(
        sources=[Source(editions)],
        choices=Choices(target, lags=lags, adjusted=None if dataset.attrs.get("adjust", 1) else ()),
    )
    if "outcome" in dataset:
        table = pd.DataFrame(dataset["outcome"].transpose("quarter", "release").to_pandas())
        growth = {
            int(key) if key.isdecimal() else key: table[key].dropna().to_dict() for key in table
        }
        recorded = bool(dataset["outcome"].attrs.get("recorded"))
        contents.outcomes.append(
            Outcomes(growth, (target,) if target else (), saved=True, recorded=recorded)
        )
    return contents


def from_bytes(content: bytes, name: str) -> Contents:
    try:
        dataset = xr.open_dataset(io.BytesIO(content), engine="h5netcdf", cache=False)
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{name} is truncated, damaged or not written by sdnow. Copy or write it again."
        ) from error
    # Vintages are read from it on demand. HDF5 would close it only after Python has ended, and
    # crash.
    atexit.register(dataset.close)
    try:
        check_stamp(name, dataset.attrs, "vintages")
    except InputError as error:
        if dataset.attrs.get("kind") == "vintages":
            raise
        raise NoTableError(str(error)) from None  # a fit or a result may lie in a folder of data
    return from_dataset(dataset, name)
