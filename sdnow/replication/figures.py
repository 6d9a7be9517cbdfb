"""The paper's figures, from the backtest and from the simulation experiments."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from sdnow.backtesting.results import ResultsByModel
from sdnow.evaluation.scores import shortest_region
from sdnow.evaluation.significance import HISTOGRAM_BINS, pit_histogram
from sdnow.nowcasting.mixture import Mixture
from sdnow.replication.published import MIDAS, MIXED_FREQUENCY, MODELS
from sdnow.report.factor_plots import heat_map
from sdnow.report.style import (
    BLUE,
    GREEN,
    GREY,
    GROWTH,
    INK,
    ORANGE,
    RED,
    SKY,
    new_figure,
    styled,
    time_axis,
    years,
)

FAMILIES = {"Mixed-frequency factor model": MIXED_FREQUENCY, "Factor-augmented MIDAS": MIDAS}
PANDEMIC_VINTAGES = tuple(f"2020-{month:02}" for month in range(2, 11))
# By what moves. The dashes keep the lines apart in black and white.
_LINES: dict[str, dict] = {
    "l": {"color": ORANGE, "linestyle": (0, (4, 1.5)), "label": "Location"},
    "ls": {"color": GREEN, "linestyle": (0, (5, 1, 1, 1)), "label": "Location and scale"},
    "lss": {"color": BLUE, "label": "Location, scale and shape"},
    "ar2": {"color": GREY, "linestyle": (0, (1, 1)), "label": "AR(2)"},
}
_BAND: dict = {"color": RED, "linestyle": (0, (3, 2)), "linewidth": 0.8}
_REGION: dict = {"color": SKY, "alpha": 0.55, "linewidth": 0, "label": "Shortest 68% region"}
_OUTCOME: dict = {"color": RED, "linewidth": 0.9, "label": "Outcome"}
_KOLMOGOROV_5_PERCENT = 1.34  # the value that Rossi and Sekhposyan (2019) tabulate


def _line(model: str) -> dict:
    _, _, moving = model.rpartition("-")
    return _LINES[moving]


def _legend(figure: Figure, ax: Axes) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _in_order(runs: xr.Dataset, model: str) -> xr.Dataset:
    """One model's nowcasts at the paper's three horizons, along the vintages."""
    own = runs[["draws", "outcome", "mean", "crps", "log_score", "nowcast_vintage"]]
    own = own.sel(model=model, horizon=own["horizon"] >= 0)
    own = own.stack(nowcast=["quarter", "horizon"])
    made = own.sel(nowcast=own["nowcast_vintage"] != "")
    return made.sortby("nowcast_vintage").transpose("nowcast", ...)


@styled()
def loadings(runs: xr.Dataset) -> Figure:
    average = runs["loadings"].sel(model="mf-lss").mean("vintage")
    table = pd.DataFrame(average.dropna("series", how="all").to_pandas())
    figure = new_figure(1.0 + 0.28 * len(table), width=4.8)
    ax = figure.subplots()
    heat_map(ax, table)
    ax.set_title("Factor loadings of mf-lss, averaged over the vintages")
    return figure


@styled()
def real_time_factors(runs: xr.Dataset) -> Figure:
    titles = {
        "location": "Location factor",
        "scale": "Scale factor",
        "shape": "Shape factor (positive skews growth to the left)",
    }
    figure = new_figure(5.6)
    times = years(runs["vintage"].to_numpy())
    axes = figure.subplots(3, sharex=True)
    for position, (ax, factor) in enumerate(zip(axes, titles, strict=True)):
        ax.axhline(0, color=GREY, linewidth=0.5)
        # Each model has one factor more than the one before it.
        for model in MIDAS[position:]:
            ax.plot(times, runs["factors"].sel(model=model, factor=factor), **_line(model))
        ax.set_title(titles[factor])
        time_axis(ax, times)
    axes[-1].set_xlabel("Vintage")
    figure.suptitle("Real-time factors of the monthly model, in the last month of each vintage")
    _legend(figure, axes[0])
    return figure


def _histogram(ax: Axes, pits: np.ndarray) -> None:
    share = 1 / HISTOGRAM_BINS
    edges = np.arange(HISTOGRAM_BINS) * share
    ax.bar(edges, pit_histogram(pits), share, align="edge", color=SKY, edgecolor="w")
    for bound in stats.binom.interval(0.95, len(pits), share):
        ax.axhline(bound, **_BAND)


def _empirical_cdf(ax: Axes, pits: np.ndarray) -> None:
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.5)
    for side in (-1, 1):
        ax.axline((0, side * _KOLMOGOROV_5_PERCENT / np.sqrt(len(pits))), slope=1, **_BAND)
    shares = np.arange(len(pits) + 1) / len(pits)
    ax.step([0, *np.sort(pits), 1], [*shares, 1], where="post", color=BLUE)
    ax.set(ylim=(0, 1), yticks=(0, 0.5, 1))


def _pit_panels(
    half: SubFigure, pits: xr.DataArray, draw: Callable[[Axes, np.ndarray], None]
) -> np.ndarray:
    """A row of panels for each model, and a column for each horizon."""
    axes = half.subplots(*pits.shape[:2], sharex=True, sharey=True, squeeze=False)
    for (row, horizon), ax in np.ndenumerate(axes):
        own = pits[row, horizon].dropna("quarter").to_numpy()
        if len(own):
            draw(ax, own)
        ax.set_xlim(0, 1)
        ax.set_xticks((0, 0.5, 1), ("0", "0.5", "1"))
        if row == 0:
            ax.set_title(f"Horizon {horizon}", fontsize=8, loc="center")
    return axes


@styled()
def calibration(runs: xr.Dataset, models: Sequence[str]) -> Figure:
    pits = runs["pit"].sel(model=list(models)).reindex(horizon=range(3))
    pits = pits.transpose("model", "horizon", "quarter")
    figure = new_figure(0.8 + 1.3 * len(models))
    left, right = figure.subfigures(1, 2, squeeze=False).flat

    left.suptitle("Diebold-Gunther-Tay: counts of PITs", fontsize=9)
    axes = _pit_panels(left, pits, _histogram)
    for ax, model in zip(axes[:, 0], models, strict=True):
        ax.set_ylabel(model)
    right.suptitle("Rossi-Sekhposyan: CDF of PITs", fontsize=9)
    _pit_panels(right, pits, _empirical_cdf)
    figure.supxlabel(
        "Dashed lines: 95% bands under correct calibration, for each bar and for the whole CDF.",
        fontsize=8,
    )
    return figure


@styled()
def nowcasts(runs: xr.Dataset) -> Figure:
    """Draw each model's nowcasts. The pandemic has its own panels, or it would flatten the rest."""
    every = years(runs["vintage"].to_numpy())
    era = np.digitize(every, [2020, 2021])
    spans = [every[era == each] for each in np.unique(era)]
    widths = [len(span) + 14 for span in spans]
    figure = new_figure(9.0)
    axes = figure.subplots(
        len(MODELS), len(spans), sharex="col", sharey="col", width_ratios=widths, squeeze=False
    )
    dotted_steps = {"linestyle": (0, (2, 1)), "drawstyle": "steps-mid"}
    for model, row in zip(MODELS, axes, strict=True):
        own = _in_order(runs, model)
        times = years(own["nowcast_vintage"].to_numpy())
        lower, upper = shortest_region(own["draws"], 0.68)
        for ax, span in zip(row, spans, strict=True):
            shown = np.isin(times, span)
            ax.fill_between(times[shown], lower[shown], upper[shown], **_REGION)
            ax.plot(times[shown], own["mean"][shown], color=BLUE, linewidth=0.9, label="Mean")
            ax.plot(times[shown], own["outcome"][shown], **_OUTCOME, **dotted_steps)
            time_axis(ax, span, max(2, len(span) // 18))
        row[0].set_title(model)
    figure.supylabel(GROWTH)
    figure.suptitle("Real-time nowcasts by vintage; 2020 has its own scale")
    _legend(figure, axes[0, 0])
    return figure


@styled()
def cumulated_scores(runs: xr.Dataset) -> Figure:
    figure = new_figure(5.0)
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for column, (family, models) in zip(axes.T, FAMILIES.items(), strict=True):
        for model in (*models, "ar2"):
            own = _in_order(runs, model)
            times = years(own["nowcast_vintage"].to_numpy())
            for ax, score in zip(column, ("crps", "log_score"), strict=True):
                mean_so_far = pd.Series(own[score].to_numpy()).expanding().mean()
                ax.plot(times, mean_so_far, **_line(model))
        for ax in column:
            time_axis(ax, times, 5)
        column[0].set_title(family)
    axes[0, 0].set_ylabel("Mean CRPS so far")
    axes[1, 0].set_ylabel("Mean log score so far")
    _legend(figure, axes[0, 0])
    return figure


def _densities_of(
    results: ResultsByModel, models: Sequence[str], vintage: str, quarter: str
) -> dict[str, Mixture]:
    densities = {}
    for model in models:
        for result in results[model]:
            if result.vintage == vintage and quarter in result.densities:
                densities[model] = result.densities[quarter]
    return densities


def _density_panel(ax: Axes, densities: Mapping[str, Mixture], outcome: float) -> None:
    """Draw the densities and the outcome, over the bulk of them all."""
    marks = [outcome]
    for density in densities.values():
        marks.extend(np.quantile(density.draws, [0.08, 0.92]))
    low, high = np.nanmin(marks), np.nanmax(marks)
    margin = 0.15 * (high - low)
    grid = np.linspace(low - margin, high + margin, 400)
    for model, density in densities.items():
        ax.plot(grid, density.pdf(grid), **_line(model))
    ax.axvline(outcome, **_OUTCOME)
    ax.set(xlim=(grid[0], grid[-1]), ylim=(0, None))


@styled()
def pandemic_densities(results: ResultsByModel, outcomes: pd.Series) -> Figure:
    figure = new_figure(8.6)
    halves = figure.subfigures(2, squeeze=False).flat
    for half, (family, models) in zip(halves, FAMILIES.items(), strict=True):
        half.suptitle(family)
        half.supxlabel(GROWTH)
        axes = half.subplots(3, 3)
        for ax, vintage in zip(axes.flat, PANDEMIC_VINTAGES, strict=True):
            quarter = str((pd.Period(vintage, "M") - 1).asfreq("Q"))
            densities = _densities_of(results, (*models, "ar2"), vintage, quarter)
            _density_panel(ax, densities, outcomes[quarter])
            ax.set_title(f"{quarter} in vintage {vintage}", fontsize=8)
    _legend(figure, axes[0, 0])
    return figure


@styled()
def trend_fans(quantiles: xr.DataArray, title: str) -> Figure:
    """A panel for each series and trend, with a band between each pair of opposite quantiles."""
    figure = new_figure(1.0 + 0.8 * quantiles.sizes["series"])
    times = years(quantiles["month"].to_numpy())
    axes = figure.subplots(quantiles.sizes["series"], 3, sharex=True, squeeze=False)
    for (row, column), ax in np.ndenumerate(axes):
        fan = quantiles.isel(series=row, factor=column)
        lines, middle = fan.to_numpy(), len(fan) // 2
        for band in range(middle):
            lower, upper = lines[band], lines[-1 - band]
            ax.fill_between(times, lower, upper, color=BLUE, alpha=0.16, linewidth=0)
        ax.plot(times, lines[middle], color=INK, linewidth=0.5)
        ax.yaxis.set_major_locator(MaxNLocator(3))
        time_axis(ax, times, 5, recessions=False)
        ax.set_title(f"{fan['series'].item()}: {fan['factor'].item()}", fontsize=7.5, pad=2)
    figure.suptitle(title)
    figure.supxlabel(
        "Median and quantiles 0.01, 0.05, 0.1, 0.2, ..., 0.9, 0.95, 0.99 of "
        f"{quantiles.attrs['paths']} paths; {quantiles.attrs['exploded']} exploded. Standardised "
        "units, before the links.",
        fontsize=7.5,
    )
    return figure


@styled()
def bootstrap_factors(factors: xr.DataArray) -> Figure:
    figure = new_figure(5.6)
    times = years(factors["month"].to_numpy())
    axes = figure.subplots(3, sharex=True)
    for ax, name in zip(axes, factors["factor"].to_numpy(), strict=True):
        draws = factors.sel(factor=name).transpose("month", "sample").to_numpy()
        ax.axhline(0, color=GREY, linewidth=0.5)
        lower, upper = shortest_region(draws, 0.68)
        ax.fill_between(times, lower, upper, color=SKY, linewidth=0, label="Shortest 68% region")
        ax.plot(times, draws.mean(axis=1), color=INK, linewidth=0.5, label="Mean")
        ax.set_title(f"{name.capitalize()} factor")
        time_axis(ax, times)
    figure.suptitle(
        f"Factors of the monthly model, re-estimated on {factors.sizes['sample']} simulated samples"
    )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
