"""The finished part of a block of vintages, as a netCDF file from which a backtest can carry on."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
import xarray as xr

from sdnow.backtesting.refits import VintageResult, WarmStart
from sdnow.errors import InputError
from sdnow.nowcasting.mixture import Mixture
from sdnow.storage import read_netcdf, write_netcdf

KIND = "backtest checkpoint"
_ARRAYS = [item.name for item in fields(Mixture)]


def save_checkpoint(
    path: Path, settings: Mapping[str, object], records: Sequence[VintageResult], *warm: WarmStart
) -> None:
    """Whole densities are kept, so that an outcome published later can be scored without a refit.

    Each netCDF variable costs milliseconds, so the numbers go end to end in one, and a JSON index
    says which is which.
    """
    arrays: list[np.ndarray] = []

    def pack(array: np.ndarray) -> dict[str, object]:
        if array.dtype.kind != "f":
            return {"values": array.tolist()}
        arrays.append(array.ravel())
        return {"shape": array.shape}

    def described(record: VintageResult) -> dict[str, object]:
        packed = {
            q: {name: pack(getattr(each, name)) for name in _ARRAYS}
            for q, each in record.densities.items()
        }
        return vars(record) | {"densities": packed}

    index = {
        "records": list(map(described, records)),
        "warm": [{name: pack(array) for name, array in each.items()} for each in warm],
    }
    stored = xr.Dataset(
        {"numbers": ("number", np.concatenate([np.empty(0), *arrays])), "index": json.dumps(index)},
        attrs=settings,
    )
    write_netcdf(path, KIND, stored)


def open_checkpoint(path: Path) -> xr.Dataset:
    """Its attributes are the settings."""
    try:
        return read_netcdf(path, KIND)[""]
    except InputError as error:
        raise InputError(
            f"{error} Deleting that file makes the backtest redo its vintages."
        ) from error


def unpack_checkpoint(stored: xr.Dataset) -> tuple[list[VintageResult], list[WarmStart]]:
    index, rest = json.loads(stored["index"].item()), stored["numbers"].to_numpy()

    def unpack(entry: Mapping[str, list]) -> np.ndarray:
        nonlocal rest
        if "values" in entry:
            return np.array(entry["values"])
        array, rest = np.split(rest, [int(np.prod(entry["shape"]))])
        return array.reshape(entry["shape"]).copy()

    records = []
    for record in index["records"]:
        densities = {
            q: Mixture(**{name: unpack(each[name]) for name in _ARRAYS})
            for q, each in record["densities"].items()
        }
        records.append(VintageResult(**record | {"densities": densities}))
    return records, [
        {name: unpack(entry) for name, entry in each.items()} for each in index["warm"]
    ]
