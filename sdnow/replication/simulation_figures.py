"""The figures of the paper's simulation experiments."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdnow.evaluation.scores import shortest_region
from sdnow.report.style import BLUE, GREY, INK, SKY, new_figure, styled
from sdnow.report.time_axes import time_axis, years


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
        samples = factors.sel(factor=name).transpose("month", "sample").to_numpy()
        ax.axhline(0, color=GREY, linewidth=0.5)
        lower, upper = shortest_region(samples, 0.68)
        ax.fill_between(times, lower, upper, color=SKY, linewidth=0, label="Shortest 68% region")
        ax.plot(times, samples.mean(axis=1), color=INK, linewidth=0.5, label="Mean")
        ax.set_title(f"{name.capitalize()} factor")
        time_axis(ax, times)
    figure.suptitle(
        f"Factors of the monthly model, re-estimated on {factors.sizes['sample']} simulated samples"
    )
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure
