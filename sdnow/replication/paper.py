"""Labonne (2024) from one call: the backtest, the experiments, and every table and figure."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sdnow.backtesting.refits import BacktestSettings
from sdnow.backtesting.results import ResultsByModel
from sdnow.backtesting.running import backtest_files, run_backtest
from sdnow.data import read
from sdnow.data.reading.sources import paths_of
from sdnow.errors import InputError, warn
from sdnow.evaluation.accuracy import scored_rows
from sdnow.evaluation.scoresheet import write_csv
from sdnow.fitting.estimation import fit_snapshot
from sdnow.fitting.route import snapshot_for
from sdnow.outputs import check_outputs
from sdnow.replication import experiments, figures, published
from sdnow.replication.tables import bootstrap_table, formatted, score_tables
from sdnow.report.style import save
from sdnow.report.text_tables import to_latex
from sdnow.specs.files import load_spec
from sdnow.storage import PathLike, exclusive, write_bytes, write_netcdf


def replicate(
    data: object,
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
    """Run the paper's seven models and three experiments, and write its tables and figures.

    Parameters
    ----------
    data
        The paper's vintages, or anything else that `read` takes.
    out
        The folder for the results. A run resumes from it.
    start, end
        The first and the last vintage.
    bootstrap
        The number of samples. The paper has 1000.
    method, seed, jobs, scheduler, progress
        As in `backtest`.

    Returns
    -------
    dict of pandas.DataFrame
        "table1", "table2", "table3" and "bootstrap". The published figures are in the columns
        that end in `_paper`.

    Examples
    --------
    >>> tables = sdnow.replicate(sdnow.sample(), "paper", bootstrap=10)  # doctest: +SKIP
    """
    if not isinstance(bootstrap, int) or bootstrap < 2:
        raise InputError(
            f"A bootstrap of {bootstrap!r} samples has no spread. Give a whole number from 2."
        )
    written = [Path(out, "experiments.nc"), *Path(out).glob("tables/*"), *backtest_files(out)]
    check_outputs(written, data=paths_of(data))
    data = read(data)
    settings = [BacktestSettings(load_spec(model), method, seed) for model in published.MODELS]
    runs, results = run_backtest(data, settings, start, end, 1, out, jobs, scheduler, progress)
    same_span = runs.attrs["start"] == published.START and runs.attrs["end"] == published.END
    if not (runs.attrs["real_time"] and same_span):
        warn(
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
        paths = experiments.long_paths(model, seed)
        starts = experiments.disturbed_starts(model, seed)
        groups = {
            "long_paths": paths.to_dataset(name="trend"),
            "disturbed_starts": starts.to_dataset(name="trend"),
            "bootstrap": resampled,
        }
        stamp = {"spec": spec.to_json(), "seed": seed, "fingerprint": fit.snapshot.fingerprint()}
        write_netcdf(folder / "experiments.nc", "experiments", xr.Dataset(attrs=stamp), groups)

        tables = score_tables(scored_rows(runs)) | {"bootstrap": bootstrap_table(resampled)}
        write_tables(folder / "tables", tables)
        for name, figure in named_figures(runs, results, paths, starts, resampled):
            for suffix in ("pdf", "png"):
                save(figure, folder / "figures" / f"{name}.{suffix}")
    return tables


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
        write_bytes(folder / f"{name}.tex", to_latex([formatted(name, table)]).encode())


def named_figures(
    runs: xr.Dataset,
    results: ResultsByModel,
    paths: xr.DataArray,
    starts: xr.DataArray,
    resampled: xr.Dataset,
) -> Iterator[tuple[str, Figure]]:
    """Draw the figures in the paper's order, each with its file name."""
    yield "01-loadings", figures.loadings(runs)
    yield "02-real-time-factors", figures.real_time_factors(runs)
    yield "03-calibration-ar2", figures.calibration(runs, ["ar2"])
    yield "04-calibration-mf", figures.calibration(runs, published.MIXED_FREQUENCY)
    yield "05-calibration-midas", figures.calibration(runs, published.MIDAS)
    yield "06-nowcasts", figures.nowcasts(runs)
    yield "07-cumulated-scores", figures.cumulated_scores(runs)
    if set(figures.PANDEMIC_VINTAGES) <= set(runs["vintage"].to_numpy()):
        densities = figures.pandemic_densities(results, runs["outcome"].to_series())
        yield "08-densities-2020", densities
    else:
        warn(
            "The figure of the 2020 densities is left out: it needs the vintages 2020-02 to "
            "2020-10."
        )
    title = "Trends of the monthly model, simulated for ten years"
    yield "09-ten-year-paths", figures.trend_fans(paths, title)
    title = "Filtered trends from disturbed starting values"
    yield "10-filter-convergence", figures.trend_fans(starts, title)
    yield "11-bootstrap", figures.bootstrap_factors(resampled["factors"])
