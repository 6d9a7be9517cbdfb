"""The paper's figures that come from the backtest."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from sdnow.evaluation.scores import shortest_region
from sdnow.evaluation.significance import HISTOGRAM_BINS, pit_histogram
from sdnow.nowcasting.mixture import Mixture
from sdnow.replication.published import MIDAS, MIXED_FREQUENCY, MODELS
from sdnow.report.plots import heat_map
from sdnow.report.style import BLUE, GREEN, GREY, GROWTH, ORANGE, RED, SKY, new_figure, styled
from sdnow.report.time_axes import time_axis, years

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
_KOLMOGOROV_5_PERCENT = 1.34  # the value that Rossi and Sekhposyan (2019) tabulate


def _line(model: str) -> dict:
    return _LINES[model.rpartition("-")[2]]


def _legend(figure: Figure, ax: Axes) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _in_order(runs: xr.Dataset, model: str) -> xr.Dataset:
    """One model's nowcasts at the paper's three horizons, along the vintages."""
    own = runs[["draws", "outcome", "mean", "crps", "log_score", "nowcast_vintage"]].sel(
        model=model
    )
    own = own.sel(horizon=own["horizon"] >= 0).stack(nowcast=["quarter", "horizon"])
    return (
        own.sel(nowcast=own["nowcast_vintage"] != "")
        .sortby("nowcast_vintage")
        .transpose("nowcast", ...)
    )


@styled()
def loadings(runs: xr.Dataset) -> Figure:
    average = (
        runs["loadings"].sel(model="mf-lss").mean("vintage").dropna("series", how="all").to_pandas()
    )
    figure = new_figure(1.0 + 0.28 * len(average), width=4.8)
    ax = figure.subplots()
    heat_map(ax, pd.DataFrame(average))
    ax.set_title("Factor loadings of mf-lss, averaged over the vintages")
    return figure


@styled()
def real_time_factors(runs: xr.Dataset) -> Figure:
    figure, times = new_figure(5.6), years(runs["vintage"].to_numpy())
    axes = figure.subplots(3, sharex=True)
    for position, (ax, factor) in enumerate(zip(axes, ("location", "scale", "shape"), strict=True)):
        ax.axhline(0, color=GREY, linewidth=0.5)
        for model in MIDAS[position:]:
            ax.plot(times, runs["factors"].sel(model=model, factor=factor), **_line(model))
        ax.set_title(
            f"{factor.capitalize()} factor"
            + " (positive skews growth to the left)" * (factor == "shape")
        )
        time_axis(ax, times)
    axes[-1].set_xlabel("Vintage")
    figure.suptitle("Real-time factors of the monthly model, in the last month of each vintage")
    _legend(figure, axes[0])
    return figure


def _histogram(ax: Axes, pits: np.ndarray) -> None:
    share = 1 / HISTOGRAM_BINS
    ax.bar(
        np.arange(HISTOGRAM_BINS) * share,
        pit_histogram(pits),
        share,
        align="edge",
        color=SKY,
        edgecolor="w",
    )
    for bound in stats.binom.interval(0.95, len(pits), share):
        ax.axhline(bound, **_BAND)


def _empirical_cdf(ax: Axes, pits: np.ndarray) -> None:
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.5)
    for side in (-1, 1):
        ax.axline((0, side * _KOLMOGOROV_5_PERCENT / np.sqrt(len(pits))), slope=1, **_BAND)
    ax.step(
        [0, *np.sort(pits), 1], [*np.arange(len(pits) + 1) / len(pits), 1], where="post", color=BLUE
    )
    ax.set(ylim=(0, 1), yticks=(0, 0.5, 1))


@styled()
def calibration(runs: xr.Dataset, models: Sequence[str]) -> Figure:
    figure = new_figure(0.8 + 1.3 * len(models))
    titles = {
        _histogram: "Diebold-Gunther-Tay: counts of PITs",
        _empirical_cdf: "Rossi-Sekhposyan: CDF of PITs",
    }
    for half, (draw, title) in zip(
        figure.subfigures(1, 2, squeeze=False).flat, titles.items(), strict=True
    ):
        half.suptitle(title, fontsize=9)
        for (row, horizon), ax in np.ndenumerate(
            half.subplots(len(models), 3, sharex=True, sharey=True, squeeze=False)
        ):
            pits = (
                runs["pit"]
                .sel(model=models[row])
                .reindex(horizon=[horizon])
                .to_series()
                .dropna()
                .to_numpy()
            )
            if len(pits):
                draw(ax, pits)
            ax.set_xlim(0, 1)
            ax.set_xticks((0, 0.5, 1), ("0", "0.5", "1"))
            ax.set_title(f"Horizon {horizon}" * (row == 0), fontsize=8, loc="center")
            ax.set_ylabel(models[row] * (horizon == 0 and draw is _histogram))
    figure.supxlabel(
        "Dashed lines: 95% bands under correct calibration, for each bar and for the whole CDF.",
        fontsize=8,
    )
    return figure


@styled()
def nowcasts(runs: xr.Dataset) -> Figure:
    """The pandemic has its own panels, because on one scale it would flatten all other years."""
    figure, every = new_figure(9.0), years(runs["vintage"].to_numpy())
    era = np.digitize(every, [2020, 2021])
    spans = [every[era == each] for each in np.unique(era)]
    widths = [len(span) + 14 for span in spans]
    axes = figure.subplots(
        len(MODELS), len(spans), sharex="col", sharey="col", width_ratios=widths, squeeze=False
    )
    for model, row in zip(MODELS, axes, strict=True):
        own = _in_order(runs, model)
        times, (lower, upper) = (
            years(own["nowcast_vintage"].to_numpy()),
            shortest_region(own["draws"], 0.68),
        )
        for ax, span in zip(row, spans, strict=True):
            shown = np.isin(times, span)
            band = {"color": SKY, "alpha": 0.55, "linewidth": 0, "label": "Shortest 68% region"}
            ax.fill_between(times[shown], lower[shown], upper[shown], **band)
            ax.plot(times[shown], own["mean"][shown], color=BLUE, linewidth=0.9, label="Mean")
            outcome = {
                "color": RED,
                "linewidth": 0.9,
                "linestyle": (0, (2, 1)),
                "drawstyle": "steps-mid",
            }
            ax.plot(times[shown], own["outcome"][shown], label="Outcome", **outcome)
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
                ax.plot(times, pd.Series(own[score].to_numpy()).expanding().mean(), **_line(model))
        for ax in column:
            time_axis(ax, times, 5)
        column[0].set_title(family)
    axes[0, 0].set_ylabel("Mean CRPS so far")
    axes[1, 0].set_ylabel("Mean log score so far")
    _legend(figure, axes[0, 0])
    return figure


@styled()
def pandemic_densities(
    densities: Mapping[tuple[str, str, str], Mixture], outcomes: pd.Series
) -> Figure:
    """`densities` are keyed by model, vintage and quarter."""
    figure = new_figure(8.6)
    for half, (family, models) in zip(
        figure.subfigures(2, squeeze=False).flat, FAMILIES.items(), strict=True
    ):
        half.suptitle(family)
        half.supxlabel(GROWTH)
        axes = half.subplots(3, 3)
        for ax, vintage in zip(axes.flat, PANDEMIC_VINTAGES, strict=True):
            quarter = str((pd.Period(vintage, "M") - 1).asfreq("Q"))
            shown = {
                m: densities[m, vintage, quarter]
                for m in (*models, "ar2")
                if (m, vintage, quarter) in densities
            }
            marks = [
                outcomes[quarter],
                *(x for each in shown.values() for x in np.quantile(each.draws, [0.08, 0.92])),
            ]
            low, high = np.nanmin(marks), np.nanmax(marks)
            grid = np.linspace(low - 0.15 * (high - low), high + 0.15 * (high - low), 400)
            for model, density in shown.items():
                ax.plot(grid, density.pdf(grid), **_line(model))
            ax.axvline(outcomes[quarter], color=RED, linewidth=0.9, label="Outcome")
            ax.set(xlim=grid[[0, -1]], ylim=(0, None))
            ax.set_title(f"{quarter} in vintage {vintage}", fontsize=8)
    _legend(figure, axes[0, 0])
    return figure
