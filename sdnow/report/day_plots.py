"""The public figures that run over days. Each draws on `ax`, or on a new pyplot figure, and returns
the axes.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle, pairwise

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdnow.data.months import date_of, parse_when
from sdnow.data.reading.forecast_files import ForecastFiles
from sdnow.evaluation.accuracy import in_period, scored_rows
from sdnow.evaluation.scoresheet import Runs
from sdnow.explaining.decomposition import RE_ESTIMATION, REVISIONS
from sdnow.explaining.sentences import month_name, plain_name, units_of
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
    new_figure,
    styled,
)

_MOST_POINTS = 20
_SOURCE_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#F0E442")


def _grouped(parts: pd.DataFrame) -> list[tuple[str, pd.Series, str]]:
    """The series that moved the nowcast most, each with a colour, and then the rest."""
    parts = parts.loc[:, (parts != 0).any()]
    other = [name for name in (REVISIONS, RE_ESTIMATION) if name in parts]
    series = parts.drop(columns=other).abs().sum().sort_values(ascending=False).index.tolist()
    groups = [
        (short(name, 22), parts[name], colour)
        for name, colour in zip(series, _SOURCE_COLOURS, strict=False)
    ]
    if rest := series[len(_SOURCE_COLOURS) :]:
        groups.append((f"{len(rest)} other series", parts[rest].sum(axis=1), "#BBBBBB"))
    return groups + [
        (" and ".join(other).capitalize(), parts[other].sum(axis=1), "#555555")
    ] * bool(other)


@styled()
def plot_track(path: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """A quarter's median and bands in each vintage, above bars of what moved the median."""
    chosen(path, "probability", None, "sdnow.track")
    chosen(path, "vintage", None, "sdnow.track")
    dates = [
        parse_when(day or month, "")
        for month, day in zip(path["vintage"].values, path["day"].values, strict=True)
    ]
    times = np.array([when.day for when in dates], float)
    if np.diff(times).min() <= 0:  # two versions of a file without a date
        times = np.arange(len(dates), dtype=float)
    ax = axes_for(ax, height=4.6)
    ax.set_axis_off()
    top = ax.inset_axes((0, 0.42, 1, 0.58))
    bottom = ax.inset_axes((0, 0, 1, 0.36), sharex=top)

    q05, q16, median, q84, q95 = path["quantiles"].transpose("probability", ...).to_numpy()
    top.fill_between(times, q05, q95, color=SKY, alpha=0.2, linewidth=0)
    handles = [
        *top.plot(times, median, "o-", color=INK, markersize=2.5),
        top.fill_between(times, q16, q84, color=SKY, alpha=0.4, linewidth=0),
    ]
    top.set_ylabel(units_of(path).replace(" the ", " the\n"))
    top.tick_params(labelbottom=False)

    parts = pd.DataFrame(
        path["contribution"].sel(statistic="median").transpose("vintage", ...).to_pandas()
    )
    groups = _grouped(parts.reset_index(drop=True).rename(columns=partial(plain_name, path)))
    gaps = np.diff(times)
    widths = 0.8 * np.minimum(
        np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)), np.ptp(times) / 12
    )
    above, below = np.zeros(len(times)), np.zeros(len(times))
    bottom.use_sticky_edges = False
    bars = []
    for _, effects, colour in groups:
        bars.append(
            bottom.bar(times, effects, widths, np.where(effects > 0, above, below), color=colour)
        )
        above, below = above + effects.clip(lower=0), below + effects.clip(upper=0)
    bottom.axhline(0, color=GREY, linewidth=0.6)
    bottom.set_ylabel("Moves of\nthe median")

    ticks = _spaced(times)
    by_month = all(when.month_only for when in dates)
    labels = [month_name(when) if by_month else date_of(when.day).isoformat() for when in dates]
    for position, (earlier, later) in enumerate(pairwise(dates)):
        if earlier.day >= later.day:  # its date does not tell it from the file that has replaced it
            labels[position] = "Saved fit"
    bottom.set_xticks(times[ticks], [labels[tick] for tick in ticks])
    for panel in (top, bottom):
        panel.grid(axis="y", color=SHADE)
    names = ["Median", "68 and 90% bands", *(name for name, *_ in groups)]
    columns = 2 if ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi < 4 else 3
    ax.legend(
        [*handles, *bars], names, loc="upper center", bbox_to_anchor=(0.46, -0.07), ncols=columns
    )
    ax.set_title(f"The nowcast of {path.attrs['quarter']}, release by release")
    return ax


def _spaced(times: np.ndarray) -> list[int]:
    """Positions for labels that do not touch, the last among them."""
    ticks = [len(times) - 1]
    for position in reversed(range(len(times))):
        if times[ticks[-1]] - times[position] > np.ptp(times) / 4.2:
            ticks.append(position)
    return ticks


@styled()
def plot_errors(
    runs: Runs | Sequence[Runs],
    *,
    rivals: ForecastFiles = (),
    period: str = "all",
    ax: Axes | None = None,
) -> Axes:
    """The mean absolute error of each model and rival against the days to release. The arguments
    are `evaluate`'s.
    """
    return _errors(scored_rows(runs, rivals), period, period, axes_for(ax))


def _errors(rows: pd.DataFrame, period: str, name: str, ax: Axes) -> Axes:
    models, rows = rows["model"].unique(), in_period(rows, period, "days").dropna(subset="error")
    width = 7 * max(1, round(rows["days_to_release"].max() / 7 / _MOST_POINTS))
    for model, marker in zip(models, cycle("osD^v"), strict=False):
        own = rows[rows["model"] == model]
        sizes = own.assign(size=own["error"].abs(), bin=(own["days_to_release"] - 1) // width)
        bins = sizes.groupby(["bin", "quarter"])[["days_to_release", "size"]].mean().groupby("bin")
        means, quarters = bins.mean(), bins.size()
        means = means[
            quarters > quarters.max() / 2
        ]  # a point from a few odd quarters says nothing about timing
        dashes = "--" if own["rival"].any() else "-"
        ax.plot(means["days_to_release"], means["size"], marker + dashes, markersize=3)
    ax.set(xlim=(ax.get_xlim()[1], 0), ylim=(0, 1.1 * ax.get_ylim()[1]), xlabel="Days to release")
    ax.set_ylabel("Points of growth")
    ax.grid(axis="y")
    ax.legend(ax.get_lines(), list(map(short, models)), loc="lower left")
    ax.set_title("Mean absolute error" + f", {name}" * (name != "all"))
    return ax


@styled()
def errors_figure(rows: pd.DataFrame, periods: Mapping[str, str]) -> Figure:
    """A panel for each period, since a crisis would flatten the rest."""
    figure = new_figure(2.6 * len(periods), 6.4)
    for (name, period), ax in zip(
        periods.items(), figure.subplots(len(periods), squeeze=False).flat, strict=True
    ):
        _errors(rows, period, name, ax)
    return figure
