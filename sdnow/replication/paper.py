"""Labonne (2024) from one call: the backtest, the simulation experiments, and every table and
figure.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sdnow.backtesting.refits import BacktestSettings
from sdnow.backtesting.results import ResultsByModel
from sdnow.backtesting.running import run_backtest
from sdnow.data import read
from sdnow.errors import InputError, SdnowWarning
from sdnow.evaluation.accuracy import scored_rows
from sdnow.evaluation.scoresheet import write_csv
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.route import snapshot_for
from sdnow.replication import backtest_figures, experiments, published, simulation_figures
from sdnow.replication.tables import bootstrap_table, formatted, score_tables
from sdnow.report.style import save
from sdnow.report.text_tables import to_latex
from sdnow.specs.files import load_spec
from sdnow.storage import PathLike, exclusive, write_bytes, write_netcdf


def replicate(
    data: Any,
    out: PathLike,
    *,
    start: str = published.START,
    end: str = published.END,
    bootstrap: int = 100,
    method: str | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run the paper's seven models and three experiments, and write its tables and figures to the
    folder `out`.

    Returns "table1", "table2", "table3" and "bootstrap", with the published figures in the columns
    that end in `_paper`. `bootstrap` is the number of samples; the paper has 1000. The other
    arguments are those of `backtest`.
    """
    if not isinstance(bootstrap, int) or bootstrap < 2:
        raise InputError(
            f"A bootstrap of {bootstrap!r} samples has no spread. Give a whole number from 2."
        )
    data, setups = (
        read(data),
        [BacktestSettings(load_spec(model), method, seed) for model in published.MODELS],
    )
    runs, records = run_backtest(data, setups, start, end, 1, out, jobs, scheduler, progress)
    if not runs.attrs["real_time"] or (runs.attrs["start"], runs.attrs["end"]) != (
        published.START,
        published.END,
    ):
        _warn(
            f"The paper used the real-time vintages {published.START} to {published.END}, so its "
            "figures will differ."
        )
    with exclusive(out) as folder:
        spec = load_spec("midas-lss")
        fit = fit_snapshot(snapshot_for(data, spec, end), spec, method=method, seed=seed)
        model = experiments.MonthlyModel.of(fit)
        resampled = experiments.bootstrap(
            model, seed, bootstrap, folder / "checkpoints/bootstrap", jobs, scheduler, progress
        )
        paths, starts = (
            experiments.long_paths(model, seed),
            experiments.disturbed_starts(model, seed),
        )
        groups = {
            "long_paths": paths.to_dataset(name="trend"),
            "disturbed_starts": starts.to_dataset(name="trend"),
        }
        stamp = {"spec": spec.to_json(), "seed": seed, "fingerprint": fit.snapshot.fingerprint()}
        write_netcdf(
            folder / "experiments.nc",
            "experiments",
            xr.Dataset(attrs=stamp),
            groups | {"bootstrap": resampled},
        )
        tables = score_tables(scored_rows(runs)) | {"bootstrap": bootstrap_table(resampled)}
        write_tables(folder / "tables", tables)
        for name, figure in figures(runs, records, paths, starts, resampled):
            for suffix in ("pdf", "png"):
                save(figure, folder / "figures" / f"{name}.{suffix}")
    return tables


def _warn(message: str) -> None:
    warnings.warn(message, SdnowWarning, stacklevel=3)


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
        write_bytes(folder / f"{name}.tex", to_latex([formatted(name, table)]).encode())


def figures(
    runs: xr.Dataset,
    records: ResultsByModel,
    paths: xr.DataArray,
    starts: xr.DataArray,
    resampled: xr.Dataset,
) -> Iterator[tuple[str, Figure]]:
    """In the paper's order, each with its file name."""
    yield "01-loadings", backtest_figures.loadings(runs)
    yield "02-real-time-factors", backtest_figures.real_time_factors(runs)
    yield "03-calibration-ar2", backtest_figures.calibration(runs, ["ar2"])
    yield "04-calibration-mf", backtest_figures.calibration(runs, published.MIXED_FREQUENCY)
    yield "05-calibration-midas", backtest_figures.calibration(runs, published.MIDAS)
    yield "06-nowcasts", backtest_figures.nowcasts(runs)
    yield "07-cumulated-scores", backtest_figures.cumulated_scores(runs)
    if set(backtest_figures.PANDEMIC_VINTAGES) <= set(runs["vintage"].to_numpy()):
        densities = {
            (model, record.vintage, quarter): density
            for model, own in records.items()
            for record in own
            for quarter, density in record.densities.items()
        }
        yield (
            "08-densities-2020",
            backtest_figures.pandemic_densities(densities, runs["outcome"].to_series()),
        )
    else:
        _warn(
            "The figure of the 2020 densities is left out: it needs the vintages 2020-02 to "
            "2020-10."
        )
    yield (
        "09-ten-year-paths",
        simulation_figures.trend_fans(
            paths, "Trends of the monthly model, simulated for ten years"
        ),
    )
    yield (
        "10-filter-convergence",
        simulation_figures.trend_fans(starts, "Filtered trends from disturbed starting values"),
    )
    yield "11-bootstrap", simulation_figures.bootstrap_factors(resampled["factors"])
