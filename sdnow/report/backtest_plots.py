"""The figures of a backtest."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdnow.data.snapshots.forecasts import ForecastFiles
from sdnow.evaluation.accuracy import in_period, scored_rows, warn_of_undated
from sdnow.evaluation.scoresheet import Runs
from sdnow.explaining.labels import units_of
from sdnow.report.plots import chosen, legend_below, quarter_ticks, short
from sdnow.report.style import BLUE, GREY, RED, SKY, axes_for, new_figure, styled

_MOST_POINTS = 20


@styled()
def plot_track_record(
    runs: xr.Dataset,
    model: str | None = None,
    *,
    horizon: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a backtest's medians, 90% bands and outcomes.

    Parameters
    ----------
    runs
        The result of `backtest`.
    model
        By default, the first.
    horizon
        By default, the one nearest to zero.
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> runs = sdnow.backtest(sdnow.sample(), "ar2", "2019-01", "2019-06")
    >>> ax = sdnow.plot_track_record(runs)
    """
    model = str(chosen(runs, "model", model, "sdnow.backtest"))
    own = runs.sel(model=model)
    if "back" in own.dims:
        # The month's last vintage may hold the quarter already, so the last nowcast is taken.
        own = own[["median", "draws", "outcome"]].isel(back=own["median"].notnull().argmax("back"))
    if horizon is None:
        horizons = own["median"].dropna("horizon", how="all")["horizon"].to_numpy()
        horizon = int(min(horizons, key=abs))
    own = own.sel(horizon=chosen(runs, "horizon", horizon, "sdnow.backtest"))
    times = np.arange(own.sizes["quarter"])
    low, high = np.quantile(own["draws"].transpose("draw", ...), [0.05, 0.95], axis=0)
    outcomes = own["outcome"].to_numpy()

    ax = axes_for(ax)
    ax.use_sticky_edges = False
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.bar(times, high - low, 0.85, low, color=SKY, alpha=0.45, label="90% band")
    dash_width = min(12, 200 / len(times))
    ax.plot(times, own["median"], "_", color=BLUE, markersize=dash_width, label="Median")
    ax.plot(times, outcomes, "o", color=RED, markersize=2.2, label="Outcome")
    ax.set_ylabel(units_of(runs))
    _tame_extremes(ax, np.abs([low, high, outcomes]))
    quarter_ticks(ax, own["quarter"].to_numpy().tolist())
    ax.set_title(f"Past nowcasts of {short(model)} at horizon {horizon}")
    legend_below(ax)
    return ax


def _tame_extremes(ax: Axes, sizes: np.ndarray) -> None:
    """Give extreme quarters a log scale, since a few would flatten all the others."""
    usual = max(1, round(np.nanquantile(sizes, 0.9)))
    largest = np.nanmax(sizes)
    if largest <= 5 * usual:
        return
    ax.set_yscale("symlog", linthresh=usual, linscale=1.5)
    ticks = usual * np.array([-10, -5, -2, -1, -0.5, 0, 0.5, 1, 2, 5, 10])
    ticks = ticks[np.abs(ticks) <= largest]
    ax.set_yticks(ticks, [f"{tick:zg}" for tick in ticks])
    ax.set_ylabel(f"Percent; log scale beyond ±{usual}")


@styled()
def plot_errors(
    runs: Runs | Sequence[Runs],
    *,
    rivals: ForecastFiles = (),
    period: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean absolute error of each model and rival against the days to release.

    Parameters
    ----------
    runs, rivals, period
        As in `evaluate`. The nowcasts must be dated by day.
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> data = sdnow.read(sdnow.sample(), lags={"GDPC1": "30d"})
    >>> runs = sdnow.backtest(data, "ar2", "2019-01", "2019-06", every="vintage")
    >>> ax = sdnow.plot_errors(runs)
    """
    rows = scored_rows(runs, rivals)
    warn_of_undated(rows, "days")
    return _errors(rows, period, period, axes_for(ax))


def _mean_errors(rows: pd.DataFrame, days_a_bin: int) -> pd.DataFrame:
    """Average the absolute errors by bin of days to release. A quarter counts once in each."""
    sizes = rows.assign(size=rows["error"].abs(), bin=(rows["days_to_release"] - 1) // days_a_bin)
    by_quarter = sizes.groupby(["bin", "quarter"])[["days_to_release", "size"]].mean()
    bins = by_quarter.groupby("bin")
    # A point from a few odd quarters says nothing about timing.
    return bins.mean()[bins.size() > bins.size().max() / 2]


def _errors(rows: pd.DataFrame, period: str, name: str, ax: Axes) -> Axes:
    models = rows["model"].unique()
    rows = in_period(rows, period, "days").dropna(subset="error")
    days_a_bin = 7 * max(1, round(rows["days_to_release"].max() / 7 / _MOST_POINTS))
    for model, marker in zip(models, cycle("osD^v"), strict=False):
        own = rows[rows["model"] == model]
        means = _mean_errors(own, days_a_bin)
        dashes = "--" if own["rival"].any() else "-"
        ax.plot(means["days_to_release"], means["size"], marker + dashes, markersize=3)
    _, earliest = ax.get_xlim()
    _, top = ax.get_ylim()
    ax.set(xlim=(earliest, 0), ylim=(0, 1.1 * top))
    ax.set(xlabel="Days to release", ylabel="Points of growth")
    ax.grid(axis="y")
    ax.legend(ax.get_lines(), [short(model) for model in models], loc="lower left")
    ax.set_title("Mean absolute error" if name == "all" else f"Mean absolute error, {name}")
    return ax


@styled()
def errors_figure(rows: pd.DataFrame, periods: Mapping[str, str]) -> Figure:
    """Draw the errors in a panel for each period, since a crisis would flatten the rest."""
    figure = new_figure(2.6 * len(periods), 6.4)
    axes = figure.subplots(len(periods), squeeze=False)
    for (name, period), ax in zip(periods.items(), axes.flat, strict=True):
        _errors(rows, period, name, ax)
    return figure
