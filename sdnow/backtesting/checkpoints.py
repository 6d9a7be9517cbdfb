"""The finished part of a block of vintages, as a netCDF file from which a backtest can carry on.

Whole densities are kept, so that an outcome published later can be scored without a refit. Each
netCDF variable costs milliseconds, so the numbers go end to end in one, and a JSON index says which
is which.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from sdnow.backtesting.refits import Finished, VintageResult
from sdnow.errors import InputError
from sdnow.nowcasting.mixture import FIELDS, Mixture
from sdnow.storage import read_netcdf, write_netcdf

KIND = "backtest checkpoint"
_ARRAYS = (*FIELDS, "draws")


def save_checkpoint(path: Path, settings: Mapping[str, object], finished: Finished) -> None:
    numbers = [np.empty(0)]

    def pack(arrays: Mapping[str, np.ndarray]) -> dict[str, dict]:
        index: dict[str, dict] = {}
        for name, array in arrays.items():
            if array.dtype.kind == "f":
                numbers.append(array.ravel())
                index[name] = {"shape": array.shape}
            else:
                index[name] = {"values": array.tolist()}
        return index

    records = []
    for record in finished.records:
        densities = {}
        for quarter, density in record.densities.items():
            densities[quarter] = pack({name: getattr(density, name) for name in _ARRAYS})
        records.append(vars(record) | {"densities": densities})
    index = {"records": records, "warm": [pack(finished.warm_before), pack(finished.warm)]}
    variables = {"numbers": ("number", np.concatenate(numbers)), "index": json.dumps(index)}
    write_netcdf(path, KIND, xr.Dataset(variables, attrs=settings))


def open_checkpoint(path: Path) -> xr.Dataset:
    """Its attributes are the settings."""
    try:
        return read_netcdf(path, KIND)[""]
    except InputError as error:
        raise InputError(
            f"{error} Deleting that file makes the backtest redo its vintages."
        ) from error


def unpack_checkpoint(stored: xr.Dataset) -> Finished:
    index, rest = json.loads(stored["index"].item()), stored["numbers"].to_numpy()

    def unpack(entries: Mapping[str, dict]) -> dict[str, np.ndarray]:
        nonlocal rest
        arrays = {}
        for name, entry in entries.items():
            if "values" in entry:
                arrays[name] = np.array(entry["values"])
            else:
                numbers, rest = np.split(rest, [int(np.prod(entry["shape"]))])
                arrays[name] = numbers.reshape(entry["shape"]).copy()
        return arrays

    records = []
    for record in index["records"]:
        packed = record["densities"]
        densities = {quarter: Mixture(**unpack(packed[quarter])) for quarter in packed}
        records.append(VintageResult(**record | {"densities": densities}))
    warm_before, warm = map(unpack, index["warm"])
    return Finished(records, warm_before, warm)
