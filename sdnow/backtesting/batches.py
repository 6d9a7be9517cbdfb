"""Sharing out a backtest, and resuming it.

Warm starts are chained only within fixed calendar blocks of vintages. A nowcast therefore depends
on the earlier vintages of its block alone: never on the number of workers, on a kill, or on where
the run ends.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

from sdnow.backtesting.checkpoints import open_checkpoint, save_checkpoint, unpack_checkpoint
from sdnow.backtesting.refits import BacktestSettings, VintageResult, WarmStart, refit
from sdnow.backtesting.schedule import Inputs
from sdnow.backtesting.workers import Workers, workers
from sdnow.data import Snapshot
from sdnow.data.months import When
from sdnow.errors import InputError
from sdnow.progress import Display
from sdnow.storage import read_netcdf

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


def block_year(when: When) -> int:
    return (when.month // 12 + 1970) // BLOCK_YEARS * BLOCK_YEARS


@dataclass
class Block:
    setup: BacktestSettings
    inputs: Inputs
    records: list[VintageResult] = field(default_factory=list)
    warm_before: WarmStart = field(
        default_factory=dict
    )  # from which the last month of the records started
    warm: WarmStart = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"{self.setup.spec.name}_{block_year(self.inputs[0].when)}"

    @property
    def waiting(self) -> Inputs:
        return self.inputs[len(self.records) :]

    def take_over(
        self, records: list[VintageResult], warm_before: WarmStart, warm: WarmStart
    ) -> None:
        """Keep the stored records as far as they are those of these inputs. A month that has grown
        is done again.
        """
        same = 0
        for record, given in zip(records, self.inputs, strict=False):
            if record.when != given.when or (
                not record.fingerprint and isinstance(given, Snapshot)
            ):
                break
            same += 1
        self.records, self.warm_before, self.warm = records[:same], warm_before, warm
        last = records[-1].when.month
        if self.waiting and (same < len(records) or self.waiting[0].when.month == last):
            # Only the last month's start is kept, so a change before it means a fresh start for the
            # block.
            earlier = sum(record.when.month < last for record in records)
            in_last = same >= earlier and self.waiting[0].when.month >= last
            self.records, self.warm = (records[:earlier], warm_before) if in_last else ([], {})


def _refit_block(
    position: int, *arguments: object
) -> tuple[int, list[VintageResult], WarmStart, WarmStart]:
    return position, *refit(*arguments)  # type: ignore[arg-type]


class Batches(ExitStack):
    """Blocks are begun as they are added, so that workers fit while the later vintages are read."""

    def __init__(
        self, settings: Mapping[str, object], out: Path | None, jobs: int, scheduler: str | None
    ) -> None:
        super().__init__()
        self.blocks: list[Block] = []
        self._settings, self._out, self._choice = settings, out, (jobs, scheduler)
        self._pool: Workers | None = None
        self._unsaved: set[int] = set()
        self._stored = (
            {file.stem: open_checkpoint(file) for file in sorted(out.glob("checkpoints/*.nc"))}
            if out
            else {}
        )
        self._finished: dict[tuple[str, str], str] = {}  # the fingerprints, by model and vintage
        if out and (out / "backtest.nc").exists():
            runs = read_netcdf(out / "backtest.nc", "backtest")[""]
            self._check_settings(runs.attrs)
            for row in runs["fingerprint"].to_dataframe().reset_index().to_dict("records"):
                self._finished[row["model"], row["day"] or row["vintage"]] = row["fingerprint"]
        for stored in self._stored.values():
            self._check_settings(stored.attrs)

    def _refusal(self, difference: str) -> InputError:
        return InputError(
            f"{self._out} holds a backtest with {difference}. Choose another --out, or delete "
            "that folder."
        )

    def _check_settings(self, stored: Mapping[str, object]) -> None:
        for key, difference in _SETTINGS.items():
            if stored.get(key) != self._settings[key]:
                raise self._refusal(difference + ("" if key == "spec" else f" ({stored.get(key)})"))

    def add(self, block: Block) -> None:
        """Carry on from the stored work, or refuse the folder if that work is from other data."""
        model, fingerprints = block.setup.spec.name, dict(self._finished)
        if block.name in self._stored:
            records, warm_starts = unpack_checkpoint(self._stored.pop(block.name))
            fingerprints |= {
                (model, str(record.when)): record.fingerprint
                for record in records
                if record.fingerprint
            }
            block.take_over(records, *warm_starts)
        for given in block.inputs:
            stored = fingerprints.get((model, str(given.when)))
            if stored and stored != (isinstance(given, Snapshot) and given.fingerprint()):
                raise self._refusal(f"other data for vintage {given.when}")
        self.blocks.append(block)
        self._carry_on(len(self.blocks) - 1, urgent=False)

    def _carry_on(self, position: int, urgent: bool) -> None:
        block = self.blocks[position]
        if waiting := block.waiting:
            self._pool = self._pool or self.enter_context(workers(*self._choice))
            last = waiting[:_TASK_VINTAGES][-1].when.month
            vintages = [each for each in waiting if each.when.month <= last]
            self._pool.submit(
                _refit_block, position, block.setup, vintages, block.warm, urgent=urgent
            )

    def _take(
        self, position: int, records: list[VintageResult], warm_before: WarmStart, warm: WarmStart
    ) -> int:
        block = self.blocks[position]
        block.records, block.warm_before, block.warm = block.records + records, warm_before, warm
        self._unsaved.add(position)
        self._carry_on(position, urgent=True)
        return len(records)

    def meanwhile(self, dates: Iterable[When]) -> Iterator[When]:
        """Keep the workers busy while these are read. Nothing is stored, since the folder may yet
        be refused.
        """
        for when in dates:
            for result in self._pool.ready() if self._pool else ():
                self._take(*result)
            yield when

    def _save(self) -> None:
        while self._out and self._unsaved:
            block = self.blocks[self._unsaved.pop()]
            # Failures alone are not stored, so that the folder stays free for the corrected
            # command.
            if not all(record.failure for record in block.records):
                file = self._out / "checkpoints" / f"{block.name}.nc"
                save_checkpoint(file, self._settings, block.records, block.warm_before, block.warm)

    def finish(self, progress: bool) -> None:
        """Do the vintages that are waiting, and store each task's records as they come."""
        if self._pool is None:
            return
        self._save()
        with Display(
            "Vintages", sum(len(block.waiting) for block in self.blocks), show=progress
        ) as display:
            for result in self._pool.results():
                done = self._take(*result)
                self._save()
                display.advance(done)
