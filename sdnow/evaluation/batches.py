"""Sharing out a backtest, and resuming it.

Warm starts are chained only within fixed calendar blocks of vintages. A nowcast therefore depends on the earlier
vintages of its block alone: never on the number of workers, on a kill, or on where the run ends.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from sdnow.data import Snapshot
from sdnow.errors import InputError
from sdnow.evaluation.checkpoints import load_checkpoint, save_checkpoint
from sdnow.evaluation.progress import counter
from sdnow.evaluation.refits import Recipe, Record, WarmStart, refit
from sdnow.evaluation.workers import workers
from sdnow.storage import read_netcdf

BLOCK_YEARS = 2
_SETTINGS = {
    "sdnow_version": "another version of sdnow",
    "spec": "other models or specs",
    "seed": "another seed",
    "method": "another method",
    "start": "another start",
}

Inputs = Mapping[str, Snapshot | Record]  # by vintage; one that could not be read is a failed record


@dataclass
class Block:
    recipe: Recipe
    inputs: Inputs
    file: Path | None
    records: list[Record] = field(default_factory=list)
    warm: WarmStart = field(default_factory=dict)

    @property
    def waiting(self) -> list[Snapshot | Record]:
        return list(self.inputs.values())[len(self.records) :]


def split(recipes: Sequence[Recipe], inputs: Sequence[Inputs], out: Path | None) -> list[Block]:
    blocks = []
    for recipe, own in zip(recipes, inputs, strict=True):
        for year, vintages in groupby(own, lambda vintage: int(vintage[:4]) // BLOCK_YEARS * BLOCK_YEARS):
            file = out / "checkpoints" / f"{recipe.spec.name}_{year}.nc" if out else None
            blocks.append(Block(recipe, {vintage: own[vintage] for vintage in vintages}, file))
    return blocks


def _refusal(out: Path, difference: str) -> InputError:
    return InputError(f"{out} holds a backtest with {difference}. Choose another --out, or delete that folder.")


def _check_settings(out: Path, stored: Mapping[str, object], settings: Mapping[str, object]) -> None:
    for key, difference in _SETTINGS.items():
        if stored.get(key) != settings[key]:
            raise _refusal(out, difference + ("" if key == "spec" else f" ({stored.get(key)})"))


def _check_data(out: Path, block: Block, stored: Mapping[str, str]) -> None:
    for vintage, given in block.inputs.items():
        if stored.get(vintage) and stored[vintage] != (isinstance(given, Snapshot) and given.fingerprint()):
            raise _refusal(out, f"other data for vintage {vintage}")


def resume(blocks: Sequence[Block], out: Path, settings: Mapping[str, object]) -> None:
    """Fill the blocks with the work stored in `out`, or refuse the folder if that work is from another run."""
    if (out / "backtest.nc").exists():
        finished = read_netcdf(out / "backtest.nc", "backtest")[""]
        _check_settings(out, finished.attrs, settings)
        fingerprints = finished["fingerprint"].to_pandas()
        for block in blocks:
            _check_data(out, block, fingerprints.loc[block.recipe.spec.name].to_dict())
    by_file = {block.file: block for block in blocks}
    for file in sorted(out.glob("checkpoints/*.nc")):
        stored, records, warm = load_checkpoint(file)
        _check_settings(out, stored, settings)
        if block := by_file.get(file):  # type: ignore[assignment]
            _check_data(out, block, {record.vintage: record.fingerprint for record in records})
            mended = any(not r.fingerprint and isinstance(block.inputs.get(r.vintage), Snapshot) for r in records)
            if not mended:  # a vintage that can now be read changes the warm starts after it
                block.records, block.warm = records[: len(block.inputs)], warm


def _refit_block(position: int, *arguments: object) -> tuple[int, list[Record], WarmStart]:
    return position, *refit(*arguments)  # type: ignore[arg-type]


def finish(
    blocks: Sequence[Block], settings: Mapping[str, object], jobs: int, scheduler: str | None, progress: bool
) -> None:
    """Do the vintages that are waiting, and store each task's records as they come."""
    total = sum(len(block.waiting) for block in blocks)
    if not total:
        return
    with workers(jobs, scheduler) as pool, counter("Fits", total, progress) as advance:

        def carry_on(position: int) -> None:
            block = blocks[position]
            if block.waiting:
                pool.submit(_refit_block, position, block.recipe, block.waiting, block.warm)

        # Mixing slow and fast models, year by year, keeps the estimate of the time left steady.
        for position in sorted(range(len(blocks)), key=lambda position: min(blocks[position].inputs), reverse=True):
            carry_on(position)
        for position, records, warm in pool.results():
            block = blocks[position]
            block.records, block.warm = block.records + records, warm
            carry_on(position)
            # Failures alone are not stored, so that the folder stays free for the corrected command.
            if block.file and not all(record.failure for record in block.records):
                save_checkpoint(block.file, settings, block.records, block.warm)
            advance(len(records))
