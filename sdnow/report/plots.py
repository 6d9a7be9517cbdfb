"""The public figures. Each draws on `ax`, or on a new pyplot figure, and returns the axes."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sdnow.errors import InputError, unknown
from sdnow.explaining.sentences import (
    chance,
    month_name,
    plain_name,
    start_name,
    start_of,
    units_of,
    vintage_of,
)
from sdnow.nowcasting.mixture import Mixture
from sdnow.report.style import (
    BLUE,
    DIVERGING,
    GREY,
    INK,
    ORANGE,
    RED,
    SKY,
    axes_for,
    new_figure,
    styled,
)
from sdnow.report.time_axes import time_axis, years

FAN_BANDS = {0.9: 0.2, 0.68: 0.35, 0.3: 0.55}  # probability: opacity
MOST_BARS = 12
MOST_LOADINGS = 20
STATISTIC_TITLES = {
    "median": "Median",
    "spread": "Width of the 68% band",
    "skew": "Skew",
    "q05": "5% quantile",
    "prob_negative": "Probability of a fall",
}
FACTOR_TITLES = {
    "location": "Location factor: higher is stronger activity",
    "scale": "Scale factor: higher is more uncertain",
    "shape": "Shape factor: higher is more downside risk",
}


def chosen(result: xr.Dataset, dim: str, label: object, maker: str) -> object:
    """`label` if `result` has it along `dim`; by default the first."""
    if not isinstance(result, xr.Dataset) or dim not in result.dims:
        raise InputError(f"This has no dimension '{dim}'. Give the result of {maker}.")
    labels = result[dim].to_numpy().tolist()
    if label is not None and label not in labels:
        raise unknown(dim, str(label), map(str, labels))
    return labels[0] if label is None else label


def short(name: object, most: int = 26) -> str:
    """Codes often differ only at the end, so the middle gives way."""
    text = str(name)
    return text if len(text) <= most else f"{text[: most - 8]}…{text[-7:]}"


def _quarter_ticks(ax: Axes, labels: list[str]) -> None:
    positions = range(len(labels) - 1, -1, -max(1, len(labels) // 5 + 1))
    ax.set_xticks(positions, [labels[position] for position in positions])


def _legend(ax: Axes) -> None:
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1 - 0.09 * bool(ax.get_xlabel())),
        ncols=4,
        columnspacing=1,
    )


@styled()
def plot_density(
    nowcast: xr.Dataset,
    other: xr.Dataset | None = None,
    *,
    quarter: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The density of `quarter` (default: the first), beside that of an earlier nowcast or a
    scenario's baseline.
    """
    quarter = str(chosen(nowcast, "quarter", quarter, "Fit.nowcast"))
    mixtures, labels = [Mixture.from_dataset(nowcast, quarter)], [month_name(vintage_of(nowcast))]
    if other is not None:
        mixtures.append(
            Mixture.from_dataset(other, str(chosen(other, "quarter", quarter, "Fit.nowcast")))
        )
        labels.append(month_name(vintage_of(other)))
        if labels[0] == labels[1]:
            labels = [short(nowcast.attrs["model"]), short(other.attrs["model"])]
        if labels[0] == labels[1]:
            labels = ["Now", "Before"] if "superseded" in other.attrs else ["Scenario", "Baseline"]
    ends = np.concatenate([np.quantile(mixture.draws, [0.015, 0.985]) for mixture in mixtures])
    # Each density adds points of its own, so that a narrow one stays smooth beside a wide one.
    own_points = [np.quantile(mixture.draws, np.linspace(0.02, 0.98, 80)) for mixture in mixtures]
    low, high = ends.min() - 0.12 * np.ptp(ends), ends.max() + 0.12 * np.ptp(ends)
    grid = np.unique(
        [*np.linspace(low, high, 200), *np.concatenate(own_points), np.clip(0, low, high)]
    )

    ax, heights = axes_for(ax), mixtures[0].pdf(grid)
    handles = ax.plot(grid, heights, color=BLUE, linewidth=1.6)
    ax.fill_between(grid, heights, where=grid >= 0, color=SKY, alpha=0.3, linewidth=0)
    for mixture in mixtures[1:]:
        handles += ax.plot(grid, mixture.pdf(grid), color=GREY, linestyle=(0, (4, 2)))
    fall = ax.fill_between(grid, heights, where=grid <= 0, color=RED, alpha=0.4, linewidth=0)
    ax.legend(
        [*handles, fall],
        [*labels, f"Fall: {chance(float(mixtures[0].cdf(0.0)))}"],
        handlelength=1.6,
    )
    ax.set(xlim=(low, high), ylim=(0, None), yticks=[], xlabel=units_of(nowcast))
    ax.spines["left"].set_visible(False)
    ax.set_title(f"Density of {short(plain_name(nowcast))} growth in {quarter}")
    return ax


@styled()
def plot_fan(nowcast: xr.Dataset, *, past: int = 12, ax: Axes | None = None) -> Axes:
    """The `past` published quarters, then the median and central bands of the unpublished ones."""
    chosen(nowcast, "past_quarter", None, "Fit.nowcast")
    first = pd.Period(nowcast["quarter"].item(0), "Q")
    shown = pd.period_range(end=first - 1, periods=max(past, 1)).astype(str)
    published = nowcast["history"].to_series().reindex(shown)
    assumed = pd.Series(np.nan, shown)
    if "assumed" in nowcast:
        assumed = nowcast["assumed"].to_series().reindex(shown)
    history = assumed.fillna(published)
    mixtures = [Mixture.from_dataset(nowcast, quarter) for quarter in nowcast["quarter"].to_numpy()]
    ax, times = axes_for(ax), len(history) - 1 + np.arange(len(mixtures) + 1)

    def path(probability: float) -> list[float]:
        return [history.iloc[-1], *(float(mixture.quantile(probability)) for mixture in mixtures)]

    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(published.to_numpy(), "o-", color=INK, markersize=2.5, label="Published")
    if assumed.notna().any():
        ax.plot(assumed.to_numpy(), "s", color=ORANGE, markersize=3.5, label="Assumed")
    ax.plot(
        times,
        path(0.5),
        "o--",
        color=BLUE,
        markersize=3.5,
        markevery=slice(1, None),
        label="Median",
    )
    for share, opacity in FAN_BANDS.items():
        label = "30, 68 and 90% bands" if share == 0.68 else None
        low, high = path(0.5 - share / 2), path(0.5 + share / 2)
        # The bands run on a little past the last quarter, or one quarter's would be a sliver.
        edges = [*times, times[-1] + 0.45], [*low, low[-1]], [*high, high[-1]]
        ax.fill_between(*edges, fc=SKY, alpha=opacity, label=label)
    _quarter_ticks(ax, [*history.index, *nowcast["quarter"].to_numpy()])
    ax.grid(axis="y")
    ax.set_ylabel(units_of(nowcast))
    ax.set_title(f"{short(plain_name(nowcast))} growth, published and nowcast")
    _legend(ax)
    return ax


@styled()
def plot_news(news: xr.Dataset, statistic: str = "median", *, ax: Axes | None = None) -> Axes:
    """A waterfall from the old value of `statistic` to the new one. The smallest of many sources
    share a bar.
    """
    chosen(news, "source", None, "sdnow.news")
    one = news.sel(statistic=chosen(news, "statistic", statistic, "sdnow.news"))
    parts = (
        one["contribution"]
        .to_series()
        .rename(partial(plain_name, news))
        .sort_values(key=np.abs, ascending=False)
    )
    parts = parts[parts != 0]
    if len(parts) > MOST_BARS:
        rest = parts.iloc[MOST_BARS - 1 :]
        parts = pd.concat(
            [parts.iloc[: MOST_BARS - 1], pd.Series({f"{len(rest)} others": rest.sum()})]
        )
    levels = one["old"].item() + np.concatenate([[0], parts.cumsum()])
    style = "z.1%" if statistic == "prob_negative" else "z.3f" if np.ptp(levels) < 0.2 else "z.2f"

    ax, rows = axes_for(ax), np.arange(len(parts) + 2)
    ax.use_sticky_edges = False
    ax.barh(
        rows[1:-1], parts, 0.65, levels[:-1], color=[BLUE if part > 0 else ORANGE for part in parts]
    )
    ax.vlines(levels, rows[:-1], rows[1:], color=GREY, linewidth=0.5, zorder=0)
    ax.plot(levels[[0, -1]], rows[[0, -1]], "D", color=INK, markersize=4)
    texts = [
        format(levels[0], style),
        *(format(part, f"+{style}") for part in parts),
        format(levels[-1], style),
    ]
    for row, text in zip(rows, texts, strict=True):
        place = {
            "xycoords": ("axes fraction", "data"),
            "xytext": (34, 0),
            "textcoords": "offset points",
        }
        weight = "bold" if row in rows[[0, -1]] else "normal"
        ax.annotate(text, (1, row), ha="right", va="center", fontsize=7.5, weight=weight, **place)  # type: ignore[arg-type]
    ends = (start_name(news), month_name(vintage_of(news))) if start_of(news) else ("Before", "Now")
    names = [ends[0], *map(short, parts.index), ends[1]]
    ax.set_yticks(rows, names, parse_math=False)
    ax.set_ylim(rows[-1] + 0.6, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if statistic == "prob_negative":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        if (
            ax.get_xlim()[1] < 0.003
        ):  # a fall is all but impossible, and its ticks would be rows of zeros
            ax.set_xlim(-0.0002, 0.003)
    ax.set_title(f"{STATISTIC_TITLES[statistic]}, {news.attrs['quarter']}")
    return ax


@styled()
def plot_factor(nowcast: xr.Dataset, moment: str = "location", *, ax: Axes | None = None) -> Axes:
    """The filtered "location", "scale" or "shape" factor through history, with its 90% band after a
    Bayesian fit.
    """
    one = nowcast.sel(
        moment=chosen(nowcast, "moment", moment, "Fit.nowcast for a model with factors")
    )
    ax, times = axes_for(ax), years(one["month"].to_numpy())
    ax.axhline(0, color=GREY, linewidth=0.6)
    if "factor_band90" in one:
        ax.fill_between(times, *one["factor_band90"].to_numpy(), color=SKY, alpha=0.5, linewidth=0)
    ax.plot(times, one["factors"], color=BLUE, linewidth=0.7)
    ax.plot(times[-1], one["factors"][-1], "o", color=RED, markersize=3.5, clip_on=False)
    _tame_extremes(ax, times, one["factors"])
    time_axis(ax, times, recessions=False)
    ax.set_title(FACTOR_TITLES.get(moment, f"Factor: {short(moment)}"))
    return ax


def _tame_extremes(ax: Axes, times: np.ndarray, factor: xr.DataArray) -> None:
    """One collapse would flatten every other recession. So it gets a log scale, and its month and
    size in words.
    """
    values = factor.to_numpy()
    at, reach = int(np.abs(values).argmax()), float(np.quantile(np.abs(values), 0.98))
    if not 0 < 5 * reach < abs(values[at]):
        return
    usual = float(f"{reach:.1g}")
    ax.set_yscale("symlog", linthresh=usual, linscale=1.2)
    (low, high), ticks = ax.get_ylim(), usual * np.array([-100, -10, -1, 0, 1, 10, 100])
    ticks = ticks[(low <= ticks) & (ticks <= high)]
    ax.set_yticks(ticks, [f"{tick:zg}" for tick in ticks])
    ax.grid(axis="y")
    ax.set_ylabel(f"Log beyond ±{usual:g}", fontsize=7.5)
    side = -1 if times[at] > times.mean() else 1
    ax.annotate(
        f"{month_name(factor['month'].item(at))}: {values[at]:.3g}",
        (times[at], values[at]),
        (4 * side, 0),
        textcoords="offset points",
        ha="right" if side < 0 else "left",
        va="bottom" if values[at] < 0 else "top",
        fontsize=7.5,
    )


@styled()
def factors_figure(nowcast: xr.Dataset, row_height: float, width: float) -> Figure:
    figure, moments = (
        new_figure(row_height * nowcast.sizes["moment"], width),
        nowcast["moment"].to_numpy(),
    )
    for moment, ax in zip(moments, figure.subplots(len(moments), squeeze=False).flat, strict=True):
        plot_factor(nowcast, moment, ax=ax)
    return figure


@styled()
def plot_loadings(nowcast: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Each standardised series' loading on the factors; of many series, those with the largest
    location loadings.
    """
    chosen(nowcast, "moment", None, "Fit.nowcast for a model with factors")
    every = (
        pd.DataFrame(nowcast["loadings"].to_pandas()).dropna().rename(partial(plain_name, nowcast))
    )
    shown = every.sort_values("location", key=np.abs, ascending=False).iloc[:MOST_LOADINGS]
    ax = axes_for(ax)
    heat_map(ax, shown)
    ax.set_title(
        "Loadings"
        if len(shown) == len(every)
        else f"Loadings: the largest {len(shown)} of {len(every)}"
    )
    return ax


def heat_map(ax: Axes, loadings: pd.DataFrame) -> None:
    """Each cell shows its value, so the colours need no scale."""
    values, reach = loadings.to_numpy(), float(np.abs(loadings.to_numpy()).max())
    ax.pcolormesh(values, cmap=DIVERGING, vmin=-reach, vmax=reach, edgecolor="w", linewidth=0.5)
    for (row, column), value in np.ndenumerate(values):
        colour = "w" if abs(value) > 0.6 * reach else INK
        ax.text(
            column + 0.5,
            row + 0.5,
            f"{value:z.2f}",
            ha="center",
            va="center",
            color=colour,
            fontsize=7.5,
        )
    ax.set_xticks(
        np.arange(values.shape[1]) + 0.5, [str(name).capitalize() for name in loadings.columns]
    )
    ax.set_yticks(np.arange(len(values)) + 0.5, list(map(short, loadings.index)), parse_math=False)
    ax.invert_yaxis()
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


@styled()
def plot_track_record(
    runs: xr.Dataset,
    model: str | None = None,
    *,
    horizon: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A backtest's medians, 90% bands and outcomes. The default `horizon` is the one nearest to
    zero.
    """
    model = str(chosen(runs, "model", model, "sdnow.backtest"))
    own = runs.sel(model=model)
    if "back" in own.dims:
        # The month's last vintage may hold the quarter already, so the last nowcast is taken.
        own = own[["median", "draws", "outcome"]].isel(back=own["median"].notnull().argmax("back"))
    if horizon is None:
        horizon = int(
            min(own["median"].dropna("horizon", how="all")["horizon"].to_numpy(), key=abs)
        )
    own = own.sel(horizon=chosen(runs, "horizon", horizon, "sdnow.backtest"))
    ax, times = axes_for(ax), np.arange(own.sizes["quarter"])
    ax.use_sticky_edges = False
    low, high = np.quantile(own["draws"].transpose("draw", ...), [0.05, 0.95], axis=0)
    outcomes = own["outcome"].to_numpy()
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.bar(times, high - low, 0.85, low, color=SKY, alpha=0.45, label="90% band")
    ax.plot(
        times, own["median"], "_", color=BLUE, markersize=min(12, 200 / len(times)), label="Median"
    )
    ax.plot(times, outcomes, "o", color=RED, markersize=2.2, label="Outcome")
    ax.set_ylabel(units_of(runs))
    # A few extreme quarters would flatten all the others.
    sizes = np.abs([low, high, outcomes])
    if np.nanmax(sizes) > 5 * (usual := max(1, round(np.nanquantile(sizes, 0.9)))):
        ax.set_yscale("symlog", linthresh=usual, linscale=1.5)
        ticks = [sign * usual * step for sign in (-1, 1) for step in (0, 0.5, 1, 2, 5, 10)]
        ax.set_yticks(
            *zip(
                *((tick, f"{tick:zg}") for tick in ticks if abs(tick) <= np.nanmax(sizes)),
                strict=True,
            )
        )
        ax.set_ylabel(f"Percent; log scale beyond ±{usual}")
    _quarter_ticks(ax, own["quarter"].to_numpy().tolist())
    ax.set_title(f"Past nowcasts of {short(model)} at horizon {horizon}")
    _legend(ax)
    return ax
