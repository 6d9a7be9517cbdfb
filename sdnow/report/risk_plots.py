"""Growth at risk in the quarters ahead, and its history."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sdnow.explaining.sentences import units_of
from sdnow.report.style import BLUE, GREY, ORANGE, RED, SKY, styled
from sdnow.report.time_axes import time_axis

TITLES = {"q05": "5% quantile of growth", "prob_negative": "Chance of a fall"}
# Colour and width, from the furthest quarter to the nearest. The two between stay in the
# background.
LINES = ((RED, 1.2), (ORANGE, 0.5), (SKY, 0.5), (BLUE, 1.2))


@styled()
def plot_risk_history(history: xr.Dataset, statistic: str, *, ax: Axes) -> Axes:
    """One line for each number of quarters ahead. The dots are today's figures."""
    quarters = pd.PeriodIndex(history["origin"].to_numpy(), freq="Q")
    times = (quarters.year + (quarters.quarter - 0.5) / 4).to_numpy()
    for ahead, (colour, width) in zip(history["ahead"].to_numpy()[::-1], LINES, strict=False):
        values = history[statistic].sel(ahead=ahead).to_numpy()
        ax.plot(times, values, color=colour, linewidth=width, zorder=2 + width, label=str(ahead))
        ax.plot(times[-1], values[-1], "o", color=colour, markersize=3.5, zorder=4, clip_on=False)
    if statistic == "prob_negative":
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.set_ylim(0, None)
    else:
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_ylabel(units_of(history))
        # One collapse would flatten all other years.
        values = history[statistic].to_numpy()
        usual = np.quantile(values, 0.1)
        floor = min(usual - 4 * (np.median(values) - usual), values[-1].min() - 0.2)
        lowest, _ = ax.get_ylim()
        ax.set_ylim(max(floor, lowest), None)
    time_axis(ax, times, 6, recessions=False)
    ax.grid(axis="y")
    ax.set_title(TITLES[statistic])
    handles, labels = ax.get_legend_handles_labels()
    ax.legend(
        handles[::-1],
        labels[::-1],
        title="Quarters ahead",
        title_fontsize=8,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1),
        ncols=4,
        columnspacing=1,
    )
    return ax
