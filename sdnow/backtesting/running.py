"""The real-time backtest: in each vintage, estimate on what was known then, nowcast, and score."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr

from sdnow.backtesting.batches import Batches, Block, block_year
from sdnow.backtesting.refits import BacktestSettings, VintageResult, dates_to_nowcast, read_inputs
from sdnow.backtesting.results import ResultsByModel, to_dataset
from sdnow.backtesting.workers import check_choice, check_cluster, for_each, raise_failures
from sdnow.data import Snapshot, Vintages
from sdnow.data.months import When, month_label
from sdnow.data.names import folded_name, quoted
from sdnow.data.reading.economies import by_economy, folder_of
from sdnow.data.reading.sources import paths_of
from sdnow.data.snapshots.suspects import suspect_notes
from sdnow.data.vintages.chosen import ChosenData
from sdnow.data.vintages.collection import check_release
from sdnow.data.vintages.outcomes import Release
from sdnow.errors import InputError, issue_warnings, typed
from sdnow.evaluation.scoresheet import COLUMNS, to_rows, write_csv
from sdnow.fitting.route import data_for, read_for
from sdnow.nowcasting.doubts import DISTRUST
from sdnow.nowcasting.quarters import MOST_QUARTERS
from sdnow.outputs import check_outputs
from sdnow.specs.files import load_spec, spec_files
from sdnow.storage import PathLike, exclusive, write_netcdf
from sdnow.version import __version__

_MOST_NOTES = 6


def backtest(
    data: object,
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
) -> Any:
    """Score the nowcasts that each past vintage would have given, from what was known then.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes. For many economies, give a dictionary
        of such by name. Each then has its own folder in `out`.
    models : str, path or a list of them, default "default"
    start, end : str, optional
        The first and the last vintage, by default all that `data` holds. A single file needs a
        `start` for its pseudo-vintages.
    method, seed : optional
        As in `fit`.
    release : int or "latest", default 1
        The release of the target that counts as the outcome.
    out : str or path, optional
        A folder for backtest.nc and scores.csv. A run that was stopped carries on from it.
    jobs : int, default 1
        The processes on this machine that share the work. The result is the same for any number.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    progress : bool, default False
        Whether to show progress on standard error.
    every : {"month", "vintage"}, default "month"
        Whether to nowcast in each month's last vintage, or in all of them.
    ahead : int, default 0
        How many later quarters to score too.

    Returns
    -------
    xarray.Dataset or dict
        The nowcasts and their scores by model, quarter and horizon. A vintage that fails is kept
        with NaN scores and its reason in `failure`, and an `SdnowWarning` counts them. For many
        economies it is a dictionary of those. If one fails, the others are finished and written to
        `out` before the error is raised.

    Examples
    --------
    >>> runs = sdnow.backtest(sdnow.sample(), "ar2", "2019-02", "2019-04")
    >>> int(runs["crps"].count())
    3
    """
    if isinstance(models, str | os.PathLike):
        models = [models]
    if not isinstance(ahead, int) or not 0 <= ahead < MOST_QUARTERS:
        raise InputError(
            f"The number of quarters ahead is {ahead!r}. Give a whole number from 0 to "
            f"{MOST_QUARTERS - 1}."
        )
    setups = [BacktestSettings(load_spec(model), method, seed, ahead) for model in models]
    specs = [file for model in models for file in spec_files(model)]
    if not isinstance(data, Mapping):
        check_outputs(backtest_files(out), data=paths_of(data), inputs=specs)
        data = read_for(data, *(setup.spec for setup in setups))
        runs, _ = run_backtest(
            data, setups, start, end, release, out, jobs, scheduler, progress, every
        )
        return runs

    check_cluster(jobs, scheduler)
    economies = {name: (own, folder_of(name, out)) for name, own in by_economy(data).items()}
    files = [file for _, folder in economies.values() for file in backtest_files(folder)]
    check_outputs(files, data=paths_of(data), inputs=specs)
    options = {"method": method, "seed": seed, "release": release, "every": every, "ahead": ahead}
    task = partial(_backtest_one, (models, start, end), options | {"scheduler": scheduler})
    results = for_each(task, economies, jobs, progress)
    raise_failures(results)
    return results


def _backtest_one(arguments: tuple, options: dict[str, Any], economy: tuple) -> xr.Dataset:
    data, out = economy
    return backtest(data, *arguments, out=out, **options)


def backtest_files(out: PathLike | None) -> list[Path]:
    """The files that a backtest writes into its folder, beside its checkpoints."""
    return [] if out is None else [Path(out, "backtest.nc"), Path(out, "scores.csv")]


def run_backtest(
    data: Vintages,
    setups: Sequence[BacktestSettings],
    start: str | None,
    end: str | None,
    release: Release,
    out: PathLike | None,
    jobs: int,
    scheduler: str | None,
    progress: bool,
    every: str = "month",
) -> tuple[xr.Dataset, ResultsByModel]:
    """Run a backtest, and give its Dataset with the records that hold the exact densities."""
    check_choice(jobs, scheduler)
    check_release(release)
    _check_names(setups)
    chosen = [data_for(data, setup.spec) for setup in setups]
    dates = dates_to_nowcast(chosen, start, end, every)
    first = When.of_month(dates[0].month) if every == "month" else dates[0]
    settings = _settings(setups, first, every)
    with exclusive(out) if out is not None else nullcontext() as folder:
        with Batches(settings, folder, jobs, scheduler) as batches:
            for _, together in groupby(dates, block_year):
                inputs = read_inputs(chosen, batches.meanwhile(together))
                for setup, own in zip(setups, inputs, strict=True):
                    batches.add(Block(setup, own))
            by_model = {setup.spec.name: _readable(batches.blocks, setup) for setup in setups}
            snapshots = [snapshot for own in by_model.values() for snapshot in own]
            _check_target(snapshots)
            outcomes, released = _outcomes(chosen[-1], snapshots, release)
            batches.finish(progress)
        records: dict[str, list[VintageResult]] = {name: [] for name in by_model}
        for block in batches.blocks:
            records[block.setup.spec.name] += block.finished.records
        _refuse_if_empty(records)
        runs = to_dataset(records, outcomes, released, setups[0].ahead)
        if every == "month":
            runs = runs.squeeze("back", drop=True)
        fingerprints = "".join(runs["fingerprint"].to_numpy().flat)
        runs.attrs = settings | _about_the_data(by_model)
        runs.attrs |= {
            "end": month_label(dates[-1].month),
            "release": str(release),
            "fingerprint": hashlib.sha256(fingerprints.encode()).hexdigest()[:16],
        }
        if folder:
            write_netcdf(folder / "backtest.nc", "backtest", runs)
            scores = to_rows(runs.drop_vars("draws"))[COLUMNS]
            write_csv(folder / "scores.csv", scores, for_excel=False)
    on_release = _on_release(chosen[-1], snapshots[-1], release, runs)
    notes = [*_notes(snapshots, records), *suspect_notes(snapshots[-1]), *on_release]
    issue_warnings([*notes, *_fit_warnings(records)])
    return runs, records


def _check_names(setups: Sequence[BacktestSettings]) -> None:
    names = [setup.spec.name for setup in setups]
    if not names or len(set(map(folded_name, names))) < len(names):
        raise InputError(
            f"The models are {names}. Give one or more, each once: a spec is named after its file."
        )


def _settings(setups: Sequence[BacktestSettings], start: When, every: str) -> dict[str, object]:
    """All that the stored work depends on, apart from the data."""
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


def _about_the_data(by_model: Mapping[str, Sequence[Snapshot]]) -> dict[str, object]:
    """Describe the data, with the series, transforms and forecasters that a report checks."""
    every = [snapshot for own in by_model.values() for snapshot in own]
    last = every[-1]
    transforms = {name: own[-1].transform for name, own in by_model.items()}
    return {
        "target": last.target,
        "units": last.units,
        "real_time": int(all(snapshot.real_time for snapshot in every)),
        "offered": json.dumps({name: sorted(own[-1].modelled) for name, own in by_model.items()}),
        "transforms": json.dumps(transforms, sort_keys=True),
        "forecasters": json.dumps(sorted(source.name for source in last.forecasts)),
    }


def _readable(blocks: Sequence[Block], setup: BacktestSettings) -> list[Snapshot]:
    inputs = [each for block in blocks if block.setup is setup for each in block.inputs]
    snapshots = [each for each in inputs if isinstance(each, Snapshot)]
    if not snapshots:
        failures = [each.failure for each in inputs if isinstance(each, VintageResult)]
        raise InputError(failures[-1])
    return snapshots


def _check_target(snapshots: Sequence[Snapshot]) -> None:
    target = snapshots[0].target
    if any(snapshot.target != target for snapshot in snapshots):
        raise InputError("The models have different targets. Backtest them one by one.")
    first_read_as = {snapshot.transform[target]: snapshot.when for snapshot in reversed(snapshots)}
    if len(first_read_as) > 1:
        readings = [f"{transform} in vintage {when}" for transform, when in first_read_as.items()]
        raise InputError(
            f"The target '{target}' was read as {' and as '.join(readings)}, so the scores would "
            f"mix units. Settle its transform with --transform {typed(f'{target}=KIND')}."
        )


def _outcomes(
    data: ChosenData, snapshots: Sequence[Snapshot], release: Release
) -> tuple[pd.Series, dict[str, When]]:
    """The outcomes in the nowcasts' units, and when each came out if any vintage has a day."""
    last = snapshots[-1]
    outcomes = data.outcomes(release, last.when).series(last.units)
    has_days = any(snapshot.day for snapshot in snapshots)
    return outcomes, data.release_dates(last.when) if has_days else {}


def _on_release(data: ChosenData, last: Snapshot, release: Release, runs: xr.Dataset) -> list[str]:
    """Warn of quarters that lack a later release. For the first, another note says as much."""
    if release in (1, "latest"):
        return []
    lacking = sorted(data.without_release(release, last.when) & set(runs["quarter"].to_numpy()))
    if not lacking:
        return []
    return [
        f"The data lack release {release} of '{last.target}' for {quoted(lacking)}, so the "
        "values of its only vintage stand in as outcomes."
    ]


def _refuse_if_empty(records: ResultsByModel) -> None:
    every = [record for own in records.values() for record in own]
    if not any(record.densities for record in every):
        all_published = "The target was already published in each. Give a longer range."
        raise InputError(f"No vintage gave a nowcast. {every[-1].failure or all_published}")


def _notes(snapshots: Sequence[Snapshot], records: ResultsByModel) -> list[str]:
    """Every flaw, and the most frequent of the other remarks, since some name their vintage."""
    flaws = dict.fromkeys(flaw for snapshot in snapshots for flaw in snapshot.flaws)
    counts = Counter(note for snapshot in snapshots for note in snapshot.notes if note not in flaws)
    for own in records.values():
        counts.update(note for each in own for note in each.notes if not note.startswith(DISTRUST))
    notes = [*flaws, *(note for note, _ in counts.most_common(_MOST_NOTES))]
    if len({snapshot.target in snapshot.adjusted for snapshot in snapshots}) > 1:
        notes.append(
            "The target was seasonally adjusted in some vintages only, and each outcome is treated "
            "as in the vintage that gives it. Start later, or give --no-adjust."
        )
    if len(counts) > _MOST_NOTES:
        notes.append(
            f"{len(counts) - _MOST_NOTES} more remarks on the data: see `sdnow inspect --as-of`."
        )
    return notes


def _counted(found: Sequence[VintageResult], every: Sequence[VintageResult]) -> str:
    dates = [str(record.when) for record in found[:5]]
    if len(found) > 5:
        dates.append("...")
    return f"{len(found)} of {len(every)} vintages ({', '.join(dates)})"


def _fit_warnings(records: ResultsByModel) -> list[str]:
    sentences = []
    for model, own in records.items():
        failed = [record for record in own if record.failure]
        made = [record for record in own if not record.failure]
        doubtful = [record for record in made if not (record.converged and record.stable)]
        if failed:
            first = failed[0]
            sentences.append(
                f"{model} failed in {_counted(failed, own)}. In {first.when}: {first.failure}"
            )
        if wild := [each for each in made if each.notes and each.notes[-1].startswith(DISTRUST)]:
            sentences.append(
                f"{model} gave a band that is hard to believe in {_counted(wild, own)}. In "
                f"{wild[0].when}: {wild[0].notes[-1]}"
            )
        if doubtful:
            sentences.append(
                f"{model} did not converge, or its filter was unstable, in "
                f"{_counted(doubtful, own)}. Those nowcasts are scored like the rest."
            )
    return sentences
