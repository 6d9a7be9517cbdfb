"""Vintages that were saved, or turned into an xarray Dataset."""

import atexit
import io
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.files.grid import NoTableError
from sdnow.data.months import When, parse_month, parse_when
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.forecasts import Forecasts
from sdnow.data.tables.column import ByDay, Column, Edition, Entry, Source
from sdnow.data.vintages.chosen import Contents
from sdnow.data.vintages.netcdf import (
    BY_VINTAGE,
    DIMENSIONS,
    Index,
    labels_digest,
    unpacked,
    values_digest,
)
from sdnow.data.vintages.outcomes import ReleaseTable
from sdnow.errors import InputError
from sdnow.storage import check_stamp

_BY_SERIES = ("about", "publisher", "aliases")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"{name} is damaged. Copy or write it again.") from error


class _Cube:
    """The variable `value` as one source. Formats 1 and 2 hold nothing else."""

    def __init__(self, dataset: xr.Dataset, name: str) -> None:
        self._dataset, self._name = dataset, name
        self.series = dataset["series"].to_numpy().tolist()
        self._about = {key: dataset[key].to_numpy().tolist() for key in (*BY_VINTAGE, *_BY_SERIES)}
        self._common = np.broadcast_to(dataset.variables.get("common", 0), len(self.series))
        labels = dataset["month"].to_numpy().tolist()
        self._months = np.array([parse_month(each, f"In {name}, the month") for each in labels])
        if (np.diff(self._months) <= 0).any():
            raise InputError(
                f"The months in {name} are out of order. Sort them with .sortby('month')."
            )

    def source(self) -> Source:
        months = self._dataset["vintage"].to_numpy().tolist()
        days = np.broadcast_to(self._dataset.variables.get("day", ""), len(months)).tolist()
        editions: dict[When | None, Edition] = {}
        for position, (month, day) in enumerate(zip(months, days, strict=True)):
            when = parse_when(day or month, f"In {self._name}, the vintage")
            editions[when] = partial(self._edition, position)
        return Source(editions)

    def _by_day(self, vintage: int) -> dict[str, ByDay]:
        if "dated_value" not in self._dataset:
            return {}
        dated = self._dataset["dated_value"].isel(vintage=vintage).transpose("dated_series", "date")
        days = dated["date"].to_numpy().astype("M8[D]").astype(np.int64)
        found = {}
        for name, values in zip(dated["dated_series"].values, dated.to_numpy(), strict=True):
            known = np.isfinite(values)
            if known.any():
                found[str(name)] = ByDay.of(days[known], values[known])
        return found

    def _column(self, vintage: int, at: int, values: np.ndarray, by_day: ByDay | None) -> Column:
        frequency, transform, pseudo = (self._about[key][vintage][at] for key in BY_VINTAGE)
        known = np.isfinite(values)
        column = Column(frequency, self._months[known], values[known], transform or None)
        return replace(column, by_day=by_day, pseudo=bool(pseudo))

    def _edition(self, vintage: int) -> list[Entry]:
        with _reading(self._name):
            values = self._dataset["value"].variable[vintage].to_numpy()
            by_day = self._by_day(vintage)
        entries = []
        for at, name in enumerate(self.series):
            if frequency := self._about["frequency"][vintage][at]:
                about, publisher, aliases = (self._about[key][at] for key in _BY_SERIES)
                parse = partial(self._column, vintage, at, values[:, at], by_day.get(name))
                aliases = tuple(json.loads(aliases))
                entry = Entry(name, self._name, parse, about, aliases, frequency, publisher)
                entries.append(entry.changed(common=bool(self._common[at])))
        return entries


def _of_cube(dataset: xr.Dataset, name: str) -> Contents:
    if "vintage" not in dataset.dims:
        keys = [key for key in ("value", "dated_value", *BY_VINTAGE) if key in dataset]
        dataset = dataset.assign({key: dataset[key].expand_dims("vintage") for key in keys})
    if dataset["value"].ndim != len(DIMENSIONS) or not dataset["value"].size:
        raise InputError(
            f"{name} needs the dimensions vintage, month and series. Select with lists to keep "
            "them."
        )
    if dataset["value"].dims != DIMENSIONS:
        dataset = dataset.transpose(*DIMENSIONS, ...)
    cube, attrs = _Cube(dataset, name), dataset.attrs
    target = attrs.get("target") if attrs.get("target") in cube.series else None
    lags = json.loads(attrs.get("lags", "{}"))
    lags = {series: lag for series, lag in lags.items() if series in cube.series}
    options = Choices(target, lags=lags, adjust=bool(attrs.get("adjust", 1)))
    contents = Contents(sources=[cube.source()], options=options)
    if target and "outcome" in dataset:
        table = pd.DataFrame(dataset["outcome"].transpose("quarter", "release").to_pandas())
        values = {_release(key): table[key].dropna().to_dict() for key in table}
        saved = "adjusting" if options.adjust else "not adjusting"
        contents.tables.append(ReleaseTable(values, (target,), saved))  # type: ignore[arg-type]
    return contents


def _release(label: str) -> int | str:
    return int(label) if label.isdecimal() else label


def _of_sources(dataset: xr.Dataset, name: str, index: Index) -> Contents:
    times, values = dataset["given_time"].variable, dataset["given_value"].variable

    def fetch(start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        with _reading(name):
            return times[start:stop].to_numpy(), values[start:stop].to_numpy()

    tables = [
        ReleaseTable(dict(releases), tuple(names), saved)
        for releases, names, saved in index["tables"]
    ]
    options = Choices(**index["options"])
    return Contents(sources=unpacked(index, fetch), tables=tables, options=options)


def from_dataset(dataset: xr.Dataset, name: str, *, may_be_edited: bool = True) -> Contents:
    """Read the dataset that `Vintages.to_xarray` gave.

    One that has been cut or edited is read as it stands, and not from its sources.
    """
    needed = {"value", *DIMENSIONS, *BY_VINTAGE, *_BY_SERIES}
    if lacking := sorted(needed - set(dataset.variables)):
        raise NoTableError(
            f"{name} lacks {', '.join(lacking)}. Give a dataset from to_xarray(), or a DataFrame."
        )
    if not {"given_index", "given_time", "given_value"} <= set(dataset.variables):
        return _of_cube(dataset, name)
    if dataset["given_index"].dims != ("given_byte",):
        # Datasets were joined, and the sources of none of them describe the whole.
        return _of_cube(dataset, name)
    with _reading(name):
        index = json.loads(dataset["given_index"].to_numpy().astype(np.uint8).tobytes())
    untouched = labels_digest(dataset) == index["labels"]
    if untouched and may_be_edited:
        untouched = values_digest(dataset) == index["values"]
    contents = _of_sources(dataset, name, index) if untouched else _of_cube(dataset, name)
    contents.forecasts += map(Forecasts.from_plain, index["forecasts"])
    return contents


def from_bytes(content: bytes, name: str) -> Contents:
    """Read the netCDF file that `Vintages.save` wrote."""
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
        # A fit or a result may lie in a folder of data.
        raise NoTableError(str(error)) from None
    return from_dataset(dataset, name, may_be_edited=False)
