"""Sharing out a backtest, and resuming it.

Warm starts are chained only within fixed calendar blocks of vintages. A nowcast therefore depends
on the earlier vintages of its block alone: never on the number of workers, on a kill, or on where
the run ends.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from sdnow.backtesting.refits import (
    BacktestSettings,
    Finished,
    Inputs,
    VintageResult,
    WarmStart,
    refit,
)
from sdnow.backtesting.workers import Workers, workers
from sdnow.data import Snapshot
from sdnow.data.months import When
from sdnow.errors import InputError
from sdnow.nowcasting.mixture import FIELDS, Mixture
from sdnow.progress import Display
from sdnow.storage import read_netcdf, write_netcdf

KIND = "backtest checkpoint"
_ARRAYS = (*FIELDS, "draws")
BLOCK_YEARS = 2
_SETTINGS = {
    "sdnow_version": "another version of sdnow",
    "spec": "other models or specs",
    "seed": "another seed",
    "method": "another method",
    "start": "another start",
    "every": "another --every",
    "ahead": "another --ahead",
}
_TASK_VINTAGES = 30  # more than a task gets through, and little to send


def save_checkpoint(path: Path, settings: Mapping[str, object], finished: Finished) -> None:
    """Store the finished part of a block, from which a backtest can carry on.

    Whole densities are kept, so that an outcome published later can be scored without a refit. Each
    netCDF variable costs milliseconds, so the numbers go end to end in one, and a JSON index says
    which is which.
    """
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
    """Read a checkpoint, whose attributes are the backtest's settings."""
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


def block_year(when: When) -> int:
    return (when.month // 12 + 1970) // BLOCK_YEARS * BLOCK_YEARS


@dataclass
class Block:
    setup: BacktestSettings
    inputs: Inputs
    finished: Finished = field(default_factory=lambda: Finished([], {}, {}))

    @property
    def name(self) -> str:
        return f"{self.setup.spec.name}_{block_year(self.inputs[0].when)}"

    @property
    def waiting(self) -> Inputs:
        return self.inputs[len(self.finished.records) :]

    def _records_that_stand(self, records: list[VintageResult]) -> int:
        """How many of the stored records are those of the first inputs."""
        for count, (record, given) in enumerate(zip(records, self.inputs, strict=False)):
            has_become_readable = not record.fingerprint and isinstance(given, Snapshot)
            if record.when != given.when or has_become_readable:
                return count
        return min(len(records), len(self.inputs))

    def take_over(self, stored: Finished) -> None:
        """Keep as much of the stored work as still holds. A month that has grown is done again."""
        records, last_month = stored.records, stored.records[-1].when.month
        standing = self._records_that_stand(records)
        self.finished = stored._replace(records=records[:standing])
        if not self.waiting:
            return
        next_month = self.waiting[0].when.month
        if standing == len(records) and next_month > last_month:
            return
        # Only the last month's start is kept, so a change before it means a fresh start.
        earlier = [record for record in records if record.when.month < last_month]
        if standing >= len(earlier) and next_month >= last_month:
            self.finished = Finished(earlier, stored.warm_before, stored.warm_before)
        else:
            self.finished = Finished([], {}, {})


def _refit_block(
    position: int, setup: BacktestSettings, vintages: Inputs, warm: WarmStart
) -> tuple[int, Finished]:
    return position, refit(setup, vintages, warm)


class Batches(ExitStack):
    """The blocks of one run. Each is begun when added, so workers fit while the rest are read."""

    def __init__(
        self, settings: Mapping[str, object], out: Path | None, jobs: int, scheduler: str | None
    ) -> None:
        super().__init__()
        self.blocks: list[Block] = []
        self._settings, self._out = settings, out
        self._jobs, self._scheduler = jobs, scheduler
        self._pool: Workers | None = None
        self._unsaved: set[int] = set()
        self._stored: dict[str, xr.Dataset] = {}
        self._fingerprints: dict[tuple[str, str], str] = {}  # by model and vintage
        if out:
            self._open(out)

    def _open(self, out: Path) -> None:
        if (out / "backtest.nc").exists():
            runs = read_netcdf(out / "backtest.nc", "backtest")[""]
            self._check_settings(runs.attrs)
            for row in runs["fingerprint"].to_dataframe().reset_index().to_dict("records"):
                self._fingerprints[row["model"], row["day"] or row["vintage"]] = row["fingerprint"]
        for file in sorted(out.glob("checkpoints/*.nc")):
            self._stored[file.stem] = open_checkpoint(file)
            self._check_settings(self._stored[file.stem].attrs)

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self._out} holds a backtest with {difference}. Choose another --out, or delete "
            "that folder."
        )

    def _check_settings(self, stored: Mapping[str, object]) -> None:
        for key, difference in _SETTINGS.items():
            if stored.get(key) != self._settings[key]:
                # A spec is too long to show.
                shown = "" if key == "spec" else f" ({stored.get(key)})"
                raise self._refusal(difference + shown)

    def add(self, block: Block) -> None:
        """Carry on from the stored work, or refuse the folder if that work is from other data."""
        model = block.setup.spec.name
        if block.name in self._stored:
            stored = unpack_checkpoint(self._stored.pop(block.name))
            for record in stored.records:
                if record.fingerprint:
                    self._fingerprints[model, str(record.when)] = record.fingerprint
            block.take_over(stored)
        for given in block.inputs:
            before = self._fingerprints.get((model, str(given.when)))
            if before and not (isinstance(given, Snapshot) and given.fingerprint() == before):
                raise self._refusal(f"other data for vintage {given.when}")
        self.blocks.append(block)
        self._carry_on(len(self.blocks) - 1, urgent=False)

    def _carry_on(self, position: int, urgent: bool) -> None:
        block = self.blocks[position]
        if not block.waiting:
            return
        if self._pool is None:
            self._pool = self.enter_context(workers(self._jobs, self._scheduler))
        # A task gets whole months, since a month's vintages share a fit.
        last_month = block.waiting[:_TASK_VINTAGES][-1].when.month
        vintages = [each for each in block.waiting if each.when.month <= last_month]
        task = position, block.setup, vintages, block.finished.warm
        self._pool.submit(_refit_block, *task, urgent=urgent)

    def _take(self, position: int, finished: Finished) -> None:
        block = self.blocks[position]
        block.finished = finished._replace(records=block.finished.records + finished.records)
        self._unsaved.add(position)
        self._carry_on(position, urgent=True)

    def meanwhile(self, dates: Iterable[When]) -> Iterator[When]:
        """Keep the workers busy while these are read.

        Nothing is stored, since the folder may yet be refused.
        """
        for when in dates:
            for position, finished in self._pool.ready() if self._pool else ():
                self._take(position, finished)
            yield when

    def _save(self) -> None:
        while self._out and self._unsaved:
            block = self.blocks[self._unsaved.pop()]
            # Failures alone are not stored, so that the folder stays free for a corrected command.
            if not all(record.failure for record in block.finished.records):
                file = self._out / "checkpoints" / f"{block.name}.nc"
                save_checkpoint(file, self._settings, block.finished)

    def finish(self, progress: bool) -> None:
        """Do the vintages that are waiting, and store each task's records as they come."""
        if self._pool is None:
            return
        self._save()
        waiting = sum(len(block.waiting) for block in self.blocks)
        with Display("Vintages", waiting, show=progress) as display:
            for position, finished in self._pool.results():
                self._take(position, finished)
                self._save()
                display.advance(len(finished.records))
