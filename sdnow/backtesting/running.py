"""The real-time backtest: in each vintage, estimate on what was known then, nowcast, and score."""

import hashlib
import json
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from itertools import groupby
from typing import Any, Literal

import pandas as pd
import xarray as xr

from sdnow.backtesting.batches import Batches, Block, block_year
from sdnow.backtesting.refits import BacktestSettings, VintageResult
from sdnow.backtesting.results import ResultsByModel, to_dataset
from sdnow.backtesting.schedule import dates_to_nowcast, read_inputs
from sdnow.backtesting.workers import check_choice
from sdnow.data import Snapshot, Vintages, read
from sdnow.data.months import When, month_label
from sdnow.errors import InputError, SdnowWarning, typed
from sdnow.evaluation.scoresheet import COLUMNS, to_rows, write_csv
from sdnow.nowcasting.quarters import MOST_QUARTERS
from sdnow.specs.files import load_spec
from sdnow.storage import PathLike, exclusive, write_netcdf
from sdnow.version import __version__

_MOST_NOTES = 6


def backtest(
    data: Any,
    models: PathLike | Sequence[PathLike] = "default",
    start: str | None = None,
    end: str | None = None,
    *,
    method: str | None = None,
    seed: int = 0,
    release: int | Literal["latest"] = 1,
    out: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    every: Literal["month", "vintage"] = "month",
    ahead: int = 0,
) -> xr.Dataset:
    """Refit `models` in each month from `start` to `end` (default: all that `data` holds), and
    score the nowcasts.

    Each month's last vintage is nowcast, or `every` "vintage". `ahead` adds that many later
    quarters. `data` is the result of `read`, or one thing that `read` takes. Outcomes are the
    target's first `release`, or a later one. With `out`, that folder gets backtest.nc and
    scores.csv, and a run that was stopped carries on from it. `jobs` processes on this machine, or
    the Dask cluster at the address `scheduler`, share the work; the result is the same. A vintage
    that fails is kept with NaN scores and its reason in `failure`, and an `SdnowWarning` counts
    them.
    """
    specs = [
        load_spec(model)
        for model in ([models] if isinstance(models, str | os.PathLike) else models)
    ]
    if not isinstance(ahead, int) or not 0 <= ahead < MOST_QUARTERS:
        raise InputError(
            f"The number of quarters ahead is {ahead!r}. Give a whole number from 0 to "
            f"{MOST_QUARTERS - 1}."
        )
    setups = [BacktestSettings(spec, method, seed, ahead) for spec in specs]
    return run_backtest(
        read(data), setups, start, end, release, out, jobs, scheduler, progress, every
    )[0]


def run_backtest(
    data: Vintages,
    setups: Sequence[BacktestSettings],
    start: str | None,
    end: str | None,
    release: int | Literal["latest"],
    out: PathLike | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
    every: str = "month",
) -> tuple[xr.Dataset, ResultsByModel]:
    """The backtest, and the records behind it, which hold the exact densities."""
    check_choice(jobs, scheduler)
    dates = dates_to_nowcast(data, start, end, every)
    settings = _settings(
        setups, When.of_month(dates[0].month) if every == "month" else dates[0], every
    )
    with exclusive(out) if out is not None else nullcontext() as folder:
        with Batches(settings, folder, jobs, scheduler) as batches:
            for _, together in groupby(dates, block_year):
                inputs = read_inputs(
                    data, [setup.spec for setup in setups], batches.meanwhile(together)
                )
                for setup, own in zip(setups, inputs, strict=True):
                    batches.add(Block(setup, own))
            snapshots = [
                snapshot for setup in setups for snapshot in _readable(batches.blocks, setup)
            ]
            target, outcomes = snapshots[0].target, _outcomes(data, snapshots, release)
            released = (
                data._first_held(target) if any(snapshot.day for snapshot in snapshots) else {}
            )
            batches.finish(progress)
        records: dict[str, list[VintageResult]] = {setup.spec.name: [] for setup in setups}
        for block in batches.blocks:
            records[block.setup.spec.name] += block.records
        _refuse_if_empty(records)
        runs = to_dataset(records, outcomes, released, setups[0].ahead)
        runs = runs.squeeze("back", drop=True) if every == "month" else runs
        runs.attrs = settings | {
            "end": month_label(dates[-1].month),
            "release": str(release),
            "target": target,
            "units": snapshots[0].units,
            "real_time": int(all(snapshot.real_time for snapshot in snapshots)),
            "fingerprint": hashlib.sha256(
                "".join(runs["fingerprint"].to_numpy().flat).encode()
            ).hexdigest()[:16],
        }
        if folder:
            write_netcdf(folder / "backtest.nc", "backtest", runs)
            write_csv(
                folder / "scores.csv", to_rows(runs.drop_vars("draws"))[COLUMNS], for_excel=False
            )
    for warning in [*_notes(snapshots, records), *_fit_warnings(records)]:
        warnings.warn(warning, SdnowWarning, stacklevel=3)
    return runs, records


def _settings(setups: Sequence[BacktestSettings], start: When, every: str) -> dict[str, object]:
    """All that the stored work depends on, apart from the data."""
    names = [setup.spec.name for setup in setups]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise InputError(
            f"The models are {names}. Give one or more, each once: a spec is named after its file."
        )
    specs = {setup.spec.name: json.loads(setup.spec.to_json()) for setup in setups}
    _, method, seed, ahead = setups[0]
    return {
        "spec": json.dumps(specs, sort_keys=True),
        "seed": seed,
        "method": method or "as in the spec",
        "start": str(start),
        "every": every,
        "ahead": ahead,
        "sdnow_version": __version__,
    }


def _readable(blocks: Sequence[Block], setup: BacktestSettings) -> list[Snapshot]:
    inputs = [each for block in blocks if block.setup is setup for each in block.inputs]
    if not (snapshots := [each for each in inputs if isinstance(each, Snapshot)]):
        raise InputError([each.failure for each in inputs if isinstance(each, VintageResult)][-1])
    return snapshots


def _outcomes(
    data: Vintages, snapshots: Sequence[Snapshot], release: int | Literal["latest"]
) -> pd.Series:
    target = snapshots[0].target
    if any(snapshot.target != target for snapshot in snapshots):
        raise InputError("The models have different targets. Backtest them one by one.")
    readings = {snapshot.transform[target]: snapshot.when for snapshot in reversed(snapshots)}
    if len(readings) > 1:
        found = " and as ".join(
            f"{transform} in vintage {vintage}" for transform, vintage in readings.items()
        )
        raise InputError(
            f"The target '{target}' was read as {found}, so the scores would mix units. Settle "
            f"its transform with --transform {typed(f'{target}=KIND')}."
        )
    return data._outcomes_like(snapshots[-1], release)


def _refuse_if_empty(records: ResultsByModel) -> None:
    every = [record for own in records.values() for record in own]
    if not any(record.densities for record in every):
        reason = (
            every[-1].failure or "The target was already published in each. Give a longer range."
        )
        raise InputError(f"No vintage gave a nowcast. {reason}")


def _notes(snapshots: Sequence[Snapshot], records: ResultsByModel) -> list[str]:
    """Every flaw, and of the other remarks on the data the most frequent, since some name their
    vintage.
    """
    flaws = dict.fromkeys(flaw for snapshot in snapshots for flaw in snapshot.flaws)
    counts = Counter(note for snapshot in snapshots for note in snapshot.notes if note not in flaws)
    counts.update(note for own in records.values() for record in own for note in record.notes)
    notes = [*flaws, *(note for note, _ in counts.most_common(_MOST_NOTES))]
    if len({each.target in each.adjusted for each in snapshots}) > 1:
        notes.append(
            "The target was seasonally adjusted in some vintages only, and the outcomes are "
            "treated as in the last. Start later, or give --no-adjust."
        )
    if len(counts) > _MOST_NOTES:
        notes.append(
            f"{len(counts) - _MOST_NOTES} more remarks on the data: see `sdnow inspect --as-of`."
        )
    return notes


def _fit_warnings(records: ResultsByModel) -> list[str]:
    def listed(found: Sequence[VintageResult]) -> str:
        return ", ".join(str(record.when) for record in found[:5]) + (
            ", ..." if len(found) > 5 else ""
        )

    sentences = []
    for model, own in records.items():
        if failed := [record for record in own if record.failure]:
            sentences.append(
                f"{model} failed in {len(failed)} of {len(own)} vintages ({listed(failed)}). In "
                f"{failed[0].when}: {failed[0].failure}"
            )
        if doubtful := [
            record for record in own if not (record.failure or (record.converged and record.stable))
        ]:
            sentences.append(
                f"{model} did not converge, or its filter was unstable, in {len(doubtful)} of "
                f"{len(own)} vintages ({listed(doubtful)}). Those nowcasts are scored like the "
                "rest."
            )
    return sentences
