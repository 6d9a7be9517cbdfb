"""Nowcasts through time: one quarter's vintage by vintage, and the history of growth at risk."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.ticker import PercentFormatter

from sdnow.data.months import When, date_of, parse_when
from sdnow.explaining.decomposition import RE_ESTIMATION, REVISIONS
from sdnow.explaining.labels import month_name, plain_name, units_of
from sdnow.report.plots import chosen, short
from sdnow.report.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SHADE,
    SKY,
    axes_for,
    styled,
    time_axis,
)

_SOURCE_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#F0E442")
TITLES = {"q05": "5% quantile of growth", "prob_negative": "Chance of a fall"}
# Colour and width, from the furthest quarter to the nearest. The two between stay in the
# background.
LINES = ((RED, 1.2), (ORANGE, 0.5), (SKY, 0.5), (BLUE, 1.2))


class Source(NamedTuple):
    name: str
    effects: pd.Series
    colour: str


def _sources(path: xr.Dataset) -> list[Source]:
    """The series that moved the median most, each with a colour, and then the rest."""
    moves = path["contribution"].sel(statistic="median").transpose("vintage", ...)
    parts = pd.DataFrame(moves.to_pandas()).reset_index(drop=True)
    parts = parts.rename(columns=partial(plain_name, path))
    parts = parts.loc[:, (parts != 0).any()]
    other = [name for name in (REVISIONS, RE_ESTIMATION) if name in parts]
    series = parts.drop(columns=other).abs().sum().sort_values(ascending=False).index.tolist()

    sources = []
    for name, colour in zip(series, _SOURCE_COLOURS, strict=False):
        sources.append(Source(short(name, 22), parts[name], colour))
    if rest := series[len(_SOURCE_COLOURS) :]:
        sources.append(Source(f"{len(rest)} other series", parts[rest].sum(axis=1), "#BBBBBB"))
    if other:
        name = " and ".join(other).capitalize()
        sources.append(Source(name, parts[other].sum(axis=1), "#555555"))
    return sources


def _stacked_bars(ax: Axes, times: np.ndarray, sources: Sequence[Source]) -> list[BarContainer]:
    """Draw the sources' effects, with rises stacked above zero and falls below."""
    gaps = np.diff(times)
    to_nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    widths = 0.8 * np.minimum(to_nearest, np.ptp(times) / 12)
    above, below = np.zeros(len(times)), np.zeros(len(times))
    ax.use_sticky_edges = False
    bars = []
    for _, effects, colour in sources:
        bases = np.where(effects > 0, above, below)
        bars.append(ax.bar(times, effects, widths, bases, color=colour))
        above = above + effects.clip(lower=0)
        below = below + effects.clip(upper=0)
    ax.axhline(0, color=GREY, linewidth=0.6)
    return bars


def _date_ticks(ax: Axes, times: np.ndarray, dates: Sequence[When]) -> None:
    """Label dates that do not touch, the last among them."""
    if all(when.month_only for when in dates):
        labels = [month_name(when) for when in dates]
    else:
        labels = [date_of(when.day).isoformat() for when in dates]
    for position, (earlier, later) in enumerate(pairwise(dates)):
        if earlier.day >= later.day:
            # Its date does not tell it from the file that has replaced it.
            labels[position] = "Saved fit"
    ticks = [len(times) - 1]
    for position in reversed(range(len(times))):
        if times[ticks[-1]] - times[position] > np.ptp(times) / 4.2:
            ticks.append(position)
    ax.set_xticks(times[ticks], [labels[tick] for tick in ticks])


@styled()
def plot_track(path: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw a quarter's median and bands in each vintage, above bars of what moved the median.

    Parameters
    ----------
    path
        The result of `track`.
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sdnow.plot_track(sdnow.track(sdnow.sample(), "2026Q2", "ar2"))
    """
    chosen(path, "probability", None, "sdnow.track")
    chosen(path, "vintage", None, "sdnow.track")
    labels = zip(path["vintage"].values, path["day"].values, strict=True)
    dates = [parse_when(day or month, "") for month, day in labels]
    times = np.array([when.day for when in dates], float)
    if np.diff(times).min() <= 0:
        # These are two versions of a file without a date.
        times = np.arange(len(dates), dtype=float)
    ax = axes_for(ax, height=4.6)
    ax.set_axis_off()
    top = ax.inset_axes((0, 0.42, 1, 0.58))
    bottom = ax.inset_axes((0, 0, 1, 0.36), sharex=top)

    q05, q16, median, q84, q95 = path["quantiles"].transpose("probability", ...).to_numpy()
    top.fill_between(times, q05, q95, color=SKY, alpha=0.2, linewidth=0)
    (line,) = top.plot(times, median, "o-", color=INK, markersize=2.5)
    band = top.fill_between(times, q16, q84, color=SKY, alpha=0.4, linewidth=0)
    top.set_ylabel(units_of(path).replace(" the ", " the\n"))
    top.tick_params(labelbottom=False)

    sources = _sources(path)
    bars = _stacked_bars(bottom, times, sources)
    bottom.set_ylabel("Moves of\nthe median")
    _date_ticks(bottom, times, dates)

    for panel in (top, bottom):
        panel.grid(axis="y", color=SHADE)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    ax.legend(
        [line, band, *bars],
        ["Median", "68 and 90% bands", *(source.name for source in sources)],
        loc="upper center",
        bbox_to_anchor=(0.46, -0.07),
        ncols=2 if inches < 4 else 3,
    )
    ax.set_title(f"The nowcast of {path.attrs['quarter']}, release by release")
    return ax


@styled()
def plot_risk_history(history: xr.Dataset, statistic: str, *, ax: Axes) -> Axes:
    """Draw a tail figure's history, with a line for each quarter ahead and a dot for today."""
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
