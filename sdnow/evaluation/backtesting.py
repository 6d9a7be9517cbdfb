"""The real-time backtest: in each vintage, estimate on what was known then, nowcast, and score."""

import hashlib
import json
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, Literal

import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, Vintages, read
from sdnow.data.months import month_label, parse_month
from sdnow.data.vintages.transforms import UNITS
from sdnow.errors import InputError, SdnowWarning, typed
from sdnow.evaluation.batches import Inputs, finish, resume, split
from sdnow.evaluation.refits import Recipe, Record
from sdnow.evaluation.results import Records, to_dataset
from sdnow.evaluation.scoresheet import COLUMNS, to_rows, write_csv
from sdnow.evaluation.workers import check_choice
from sdnow.fitting.estimation import snapshot_for
from sdnow.models.spec import Spec
from sdnow.models.spec_file import load_spec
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
) -> xr.Dataset:
    """Refit `models` in each vintage from `start` to `end` (default: all that `data` holds), and score the nowcasts.

    `data` is the result of `read`, or one thing that `read` takes. Outcomes are the target's first `release`, or a
    later one. With `out`, that folder gets backtest.nc and scores.csv, and a run that was stopped carries on from it.
    `jobs` processes on this machine, or the Dask cluster at the address `scheduler`, share the work; the result is the
    same. A vintage that fails is kept with NaN scores and its reason in `failure`, and an `SdnowWarning` counts them.
    """
    specs = [load_spec(model) for model in ([models] if isinstance(models, str | os.PathLike) else models)]
    recipes = [Recipe(spec, method, seed) for spec in specs]
    return run_backtest(read(data), recipes, start, end, release, out, jobs, scheduler, progress)[0]


def run_backtest(
    data: Vintages,
    recipes: Sequence[Recipe],
    start: str | None,
    end: str | None,
    release: int | Literal["latest"],
    out: PathLike | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
) -> tuple[xr.Dataset, Records]:
    """The backtest, and the records behind it, which hold the exact densities."""
    check_choice(jobs, scheduler)
    vintages = _vintages(data, start, end)
    settings = _settings(recipes, vintages[0])
    with exclusive(out) if out is not None else nullcontext() as folder:
        inputs = [_read_vintages(data, recipe.spec, vintages) for recipe in recipes]
        snapshots = [[each for each in own.values() if isinstance(each, Snapshot)] for own in inputs]
        outcomes = _outcomes(data, [snapshot for own in snapshots for snapshot in own], release)
        blocks = split(recipes, inputs, folder)
        if folder:
            resume(blocks, folder, settings)
        finish(blocks, settings, jobs, scheduler, progress)
        records: dict[str, list[Record]] = {recipe.spec.name: [] for recipe in recipes}
        for block in blocks:
            records[block.recipe.spec.name] += block.records
        _refuse_if_empty(records)
        runs = to_dataset(records, outcomes)
        runs.attrs = settings | {
            "end": vintages[-1],
            "release": str(release),
            "target": snapshots[0][-1].target,
            "units": UNITS,
            "real_time": int(all(snapshot.real_time for own in snapshots for snapshot in own)),
            "fingerprint": hashlib.sha256("".join(runs["fingerprint"].to_numpy().flat).encode()).hexdigest()[:16],
        }
        if folder:
            write_netcdf(folder / "backtest.nc", "backtest", runs)
            write_csv(folder / "scores.csv", to_rows(runs.drop_vars("draws"))[COLUMNS], for_excel=False)
    for warning in [*_notes(snapshots, records), *_fit_warnings(records)]:
        warnings.warn(warning, SdnowWarning, stacklevel=3)
    return runs, records


def _vintages(data: Vintages, start: str | None, end: str | None) -> list[str]:
    held = data.vintages
    if start is None and len(held) == 1:
        raise InputError("These data hold one vintage. Say where the pseudo-vintages start, with --from YYYY-MM.")
    first, last = parse_month(start or held[0], "The start"), parse_month(end or held[-1], "The end")
    vintages = [month_label(month) for month in range(first, last + 1)]
    if not vintages:
        raise InputError(f"The start, {month_label(first)}, is after the end, {month_label(last)}. Start earlier.")
    if vintages[-1] > held[-1]:
        raise InputError(f"There is no vintage {vintages[-1]}: the newest is {held[-1]}. End there or earlier.")
    if len(held) > 1 and vintages[0] < held[0]:
        raise InputError(f"There is no vintage {vintages[0]}: the oldest is {held[0]}. Start there or later.")
    return vintages


def _settings(recipes: Sequence[Recipe], start: str) -> dict[str, object]:
    """All that the stored work depends on, apart from the data."""
    names = [recipe.spec.name for recipe in recipes]
    if not names or len({name.casefold() for name in names}) < len(names):
        raise InputError(f"The models are {names}. Give one or more, each once: a spec is named after its file.")
    specs = {recipe.spec.name: json.loads(recipe.spec.to_json()) for recipe in recipes}
    _, method, seed = recipes[0]
    return {
        "spec": json.dumps(specs, sort_keys=True),
        "seed": seed,
        "method": method or "as in the spec",
        "start": start,
        "sdnow_version": __version__,
    }


def _read_vintages(data: Vintages, spec: Spec, vintages: Sequence[str]) -> Inputs:
    inputs: dict[str, Snapshot | Record] = {}
    for vintage in vintages:
        try:
            inputs[vintage] = snapshot_for(data, spec, vintage)
        except InputError as error:
            inputs[vintage], reason = Record(vintage, failure=str(error)), str(error)
    if not any(isinstance(each, Snapshot) for each in inputs.values()):
        raise InputError(reason)
    return inputs


def _outcomes(data: Vintages, snapshots: Sequence[Snapshot], release: int | Literal["latest"]) -> pd.Series:
    target = snapshots[0].target
    if any(snapshot.target != target for snapshot in snapshots):
        raise InputError("The models have different targets. Backtest them one by one.")
    readings = {snapshot.transform[target]: snapshot.vintage for snapshot in reversed(snapshots)}
    if len(readings) > 1:
        found = " and as ".join(f"{transform} in vintage {vintage}" for transform, vintage in readings.items())
        raise InputError(
            f"The target '{target}' was read as {found}, so the scores would mix units. Settle its transform with "
            f"--transform {typed(f'{target}=KIND')}."
        )
    return read(data, transforms={target: next(iter(readings))}).releases(release, target)


def _refuse_if_empty(records: Records) -> None:
    every = [record for own in records.values() for record in own]
    if not any(record.densities for record in every):
        reason = every[-1].failure or "The target was already published in each. Give a longer range."
        raise InputError(f"No vintage gave a nowcast. {reason}")


def _notes(snapshots: Sequence[Sequence[Snapshot]], records: Records) -> list[str]:
    """The remarks on the data, each once. Some name their vintage, so only the most frequent are passed on."""
    counts = Counter(note for own in snapshots for snapshot in own for note in snapshot.notes)
    counts.update(note for own in records.values() for record in own for note in record.notes)
    notes = [note for note, _ in counts.most_common(_MOST_NOTES)]
    if len(counts) > _MOST_NOTES:
        notes.append(f"{len(counts) - _MOST_NOTES} more remarks on the data: see `sdnow inspect --as-of`.")
    return notes


def _fit_warnings(records: Records) -> list[str]:
    def listed(found: Sequence[Record]) -> str:
        return ", ".join(record.vintage for record in found[:5]) + (", ..." if len(found) > 5 else "")

    sentences = []
    for model, own in records.items():
        if failed := [record for record in own if record.failure]:
            sentences.append(
                f"{model} failed in {len(failed)} of {len(own)} vintages ({listed(failed)}). In {failed[0].vintage}: "
                f"{failed[0].failure}"
            )
        if doubtful := [record for record in own if not (record.failure or (record.converged and record.stable))]:
            sentences.append(
                f"{model} did not converge, or its filter was unstable, in {len(doubtful)} of {len(own)} vintages "
                f"({listed(doubtful)}). Those nowcasts are scored like the rest."
            )
    return sentences
