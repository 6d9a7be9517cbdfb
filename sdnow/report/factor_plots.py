"""The figures of a model's factors and loadings."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdnow.explaining.labels import month_name, plain_name
from sdnow.report.plots import chosen, short
from sdnow.report.style import (
    BLUE,
    DIVERGING,
    GREY,
    INK,
    RED,
    SKY,
    axes_for,
    new_figure,
    styled,
    time_axis,
    years,
)

MOST_LOADINGS = 20
FACTOR_TITLES = {
    "location": "Location factor: higher is stronger activity",
    "scale": "Scale factor: higher is more uncertain",
    "shape": "Shape factor: higher is more downside risk",
}
_MAKER = "Fit.nowcast for a model with factors"


@styled()
def plot_factor(nowcast: xr.Dataset, moment: str = "location", *, ax: Axes | None = None) -> Axes:
    """Draw a filtered factor through history, with its 90% band after a Bayesian fit.

    Parameters
    ----------
    nowcast
        The result of `Fit.nowcast`, for a model with factors.
    moment
        "location", "scale" or "shape".
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sdnow.plot_factor(sdnow.fit(sdnow.sample()).nowcast(), "scale")
    """
    one = nowcast.sel(moment=chosen(nowcast, "moment", moment, _MAKER))
    times = years(one["month"].to_numpy())
    ax = axes_for(ax)
    ax.axhline(0, color=GREY, linewidth=0.6)
    if "factor_band90" in one:
        low, high = one["factor_band90"].to_numpy()
        ax.fill_between(times, low, high, color=SKY, alpha=0.5, linewidth=0)
    ax.plot(times, one["factors"], color=BLUE, linewidth=0.7)
    ax.plot(times[-1], one["factors"][-1], "o", color=RED, markersize=3.5, clip_on=False)
    _tame_extremes(ax, times, one["factors"])
    time_axis(ax, times, recessions=False)
    ax.set_title(_title(nowcast, moment))
    return ax


def _title(nowcast: xr.Dataset, moment: str) -> str:
    if moment not in FACTOR_TITLES:
        return f"Factor: {short(moment)}"
    # Nothing tells what is common from what is a lone series' own, so no reading is offered.
    if int(nowcast["loadings"].sel(moment=moment).count()) == 1:
        return f"{moment.capitalize()} factor, from one series alone"
    return FACTOR_TITLES[moment]


def _tame_extremes(ax: Axes, times: np.ndarray, factor: xr.DataArray) -> None:
    """Give a collapse a log scale and a label, since it would flatten every other recession."""
    values = factor.to_numpy()
    extreme = int(np.abs(values).argmax())
    reach = float(np.quantile(np.abs(values), 0.98))
    if not 0 < 5 * reach < abs(values[extreme]):
        return
    usual = float(f"{reach:.1g}")
    ax.set_yscale("symlog", linthresh=usual, linscale=1.2)
    low, high = ax.get_ylim()
    ticks = usual * np.array([-100, -10, -1, 0, 1, 10, 100])
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    ax.set_yticks(ticks, [f"{tick:zg}" for tick in ticks])
    ax.grid(axis="y")
    ax.set_ylabel(f"Log beyond ±{usual:g}", fontsize=7.5)
    is_late = times[extreme] > times.mean()
    ax.annotate(
        f"{month_name(factor['month'].item(extreme))}: {values[extreme]:.3g}",
        (times[extreme], values[extreme]),
        (-4 if is_late else 4, 0),
        textcoords="offset points",
        ha="right" if is_late else "left",
        va="bottom" if values[extreme] < 0 else "top",
        fontsize=7.5,
    )


@styled()
def factors_figure(nowcast: xr.Dataset, row_height: float, width: float) -> Figure:
    moments = nowcast["moment"].to_numpy()
    figure = new_figure(row_height * len(moments), width)
    axes = figure.subplots(len(moments), squeeze=False)
    for moment, ax in zip(moments, axes.flat, strict=True):
        plot_factor(nowcast, moment, ax=ax)
    return figure


@styled()
def plot_loadings(nowcast: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw each standardised series' loadings on the factors.

    Of many series, it shows those with the largest location loadings.

    Parameters
    ----------
    nowcast
        The result of `Fit.nowcast`, for a model with factors.
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sdnow.plot_loadings(sdnow.fit(sdnow.sample()).nowcast())
    """
    chosen(nowcast, "moment", None, _MAKER)
    every = pd.DataFrame(nowcast["loadings"].to_pandas()).dropna()
    every = every.rename(partial(plain_name, nowcast))
    shown = every.sort_values("location", key=np.abs, ascending=False).iloc[:MOST_LOADINGS]
    ax = axes_for(ax)
    heat_map(ax, shown)
    if len(shown) == len(every):
        ax.set_title("Loadings")
    else:
        ax.set_title(f"Loadings: the largest {len(shown)} of {len(every)}")
    return ax


def heat_map(ax: Axes, loadings: pd.DataFrame) -> None:
    """Draw loadings as coloured cells. Each shows its value, so the colours need no scale."""
    values = loadings.to_numpy()
    reach = float(np.abs(values).max())
    ax.pcolormesh(values, cmap=DIVERGING, vmin=-reach, vmax=reach, edgecolor="w", linewidth=0.5)
    for (row, column), value in np.ndenumerate(values):
        colour = "w" if abs(value) > 0.6 * reach else INK
        text = f"{value:z.2f}"
        ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour, fontsize=7.5)
    factors = [str(name).capitalize() for name in loadings.columns]
    series = [short(name) for name in loadings.index]
    ax.set_xticks(np.arange(len(factors)) + 0.5, factors)
    ax.set_yticks(np.arange(len(series)) + 0.5, series, parse_math=False)
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
