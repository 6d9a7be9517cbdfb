"""The figures of a nowcast and of its news, and what all the public figures share."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from sdnow.errors import InputError, unknown
from sdnow.explaining.labels import (
    chance,
    month_name,
    plain_name,
    start_name,
    start_of,
    units_of,
    vintage_of,
)
from sdnow.nowcasting.mixture import Mixture
from sdnow.report.style import BLUE, GREY, INK, ORANGE, RED, SKY, axes_for, styled

FAN_BANDS = {0.9: 0.2, 0.68: 0.35, 0.3: 0.55}  # probability: opacity
MOST_BARS = 12
SWING = 1.5  # heights of the fan, beyond which a published quarter runs off the scale
STATISTIC_TITLES = {
    "median": "Median",
    "spread": "Width of the 68% band",
    "skew": "Skew",
    "q05": "5% quantile",
    "prob_negative": "Probability of a fall",
}


def chosen(result: xr.Dataset, dim: str, label: object, maker: str) -> object:
    """Check that `result` has `label` along `dim`, and return it. The default is the first."""
    if not isinstance(result, xr.Dataset) or dim not in result.dims:
        raise InputError(f"This has no dimension '{dim}'. Give the result of {maker}.")
    labels = result[dim].to_numpy().tolist()
    if label is not None and label not in labels:
        raise unknown(dim, str(label), map(str, labels))
    return labels[0] if label is None else label


def short(name: object, most: int = 26) -> str:
    """Shorten a name in the middle, since codes often differ only at the end."""
    text = str(name)
    return text if len(text) <= most else f"{text[: most - 8]}…{text[-7:]}"


def quarter_ticks(ax: Axes, labels: list[str]) -> None:
    """Label about five quarters, counted back from the last."""
    step = len(labels) // 5 + 1
    positions = range(len(labels) - 1, -1, -step)
    ax.set_xticks(positions, [labels[position] for position in positions])


def legend_below(ax: Axes, columns: int = 4) -> None:
    drop = 0.19 if ax.get_xlabel() else 0.1
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -drop), ncols=columns, columnspacing=1)


def _told_apart(nowcast: xr.Dataset, other: xr.Dataset) -> list[str]:
    """Labels for two nowcasts, by the first thing in which they differ."""
    dates = [month_name(vintage_of(each)) for each in (nowcast, other)]
    models = [short(each.attrs["model"]) for each in (nowcast, other)]
    for labels in (dates, models):
        if len(set(labels)) == 2:
            return labels
    return ["Now", "Before"] if "superseded" in other.attrs else ["Scenario", "Baseline"]


def _density_grid(mixtures: Sequence[Mixture]) -> np.ndarray:
    """Choose where to draw. Each density adds points, so that a narrow one stays smooth."""
    ends = np.concatenate([np.quantile(mixture.draws, [0.015, 0.985]) for mixture in mixtures])
    margin = 0.12 * np.ptp(ends)
    low, high = ends.min() - margin, ends.max() + margin
    own_points = [np.quantile(mixture.draws, np.linspace(0.02, 0.98, 80)) for mixture in mixtures]
    zero = np.clip(0, low, high)
    return np.unique([*np.linspace(low, high, 200), *np.concatenate(own_points), zero])


@styled()
def plot_density(
    nowcast: xr.Dataset,
    other: xr.Dataset | None = None,
    *,
    quarter: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the density of one quarter's growth, with the chance of a fall shaded.

    Parameters
    ----------
    nowcast
        The result of `Fit.nowcast`.
    other
        A nowcast to draw beside it, such as an earlier one or a scenario's baseline.
    quarter
        By default, the first.
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sdnow.plot_density(sdnow.fit(sdnow.sample(), "ar2").nowcast())
    """
    quarter = str(chosen(nowcast, "quarter", quarter, "Fit.nowcast"))
    own = Mixture.from_dataset(nowcast, quarter)
    others, labels = [], [month_name(vintage_of(nowcast))]
    if other is not None:
        chosen(other, "quarter", quarter, "Fit.nowcast")
        others, labels = [Mixture.from_dataset(other, quarter)], _told_apart(nowcast, other)
    grid = _density_grid([own, *others])
    heights = own.pdf(grid)

    ax = axes_for(ax)
    lines = ax.plot(grid, heights, color=BLUE, linewidth=1.6)
    ax.fill_between(grid, heights, where=grid >= 0, color=SKY, alpha=0.3, linewidth=0)
    for mixture in others:
        lines += ax.plot(grid, mixture.pdf(grid), color=GREY, linestyle=(0, (4, 2)))
    fall = ax.fill_between(grid, heights, where=grid <= 0, color=RED, alpha=0.4, linewidth=0)
    ax.legend([*lines, fall], [*labels, f"Fall: {chance(float(own.cdf(0.0)))}"], handlelength=1.6)
    ax.set(xlim=(grid[0], grid[-1]), ylim=(0, None), yticks=[], xlabel=units_of(nowcast))
    ax.spines["left"].set_visible(False)
    ax.set_title(f"Density of {short(plain_name(nowcast))} growth in {quarter}")
    return ax


def _leave_out_swings(ax: Axes, published: np.ndarray, fan: list[float]) -> None:
    """Keep a few wild quarters from flattening the fan. Their values are written at the edge."""
    reach = SWING * max(np.ptp(fan), 2 * np.nanmedian(np.abs(published - np.nanmedian(published))))
    is_wild = (published < min(fan) - reach) | (published > max(fan) + reach)
    if not is_wild.any():
        return
    kept = [0, *fan, *published[~is_wild & np.isfinite(published)]]
    low, high = min(kept) - 0.15 * np.ptp(kept), max(kept) + 0.15 * np.ptp(kept)
    ax.set_ylim(low, high)
    for at in np.flatnonzero(is_wild).tolist():
        edge, side = (high, "top") if published[at] > high else (low, "bottom")
        text, box = f"{published[at]:.1f}".replace("-", "−"), {"fc": "white", "lw": 0, "pad": 1}
        ax.text(at, edge, text, ha="center", va=side, fontsize=7, bbox=box)


@styled()
def plot_fan(nowcast: xr.Dataset, *, past: int = 12, ax: Axes | None = None) -> Axes:
    """Draw the published quarters, and then the median and bands of the unpublished ones.

    Parameters
    ----------
    nowcast
        The result of `Fit.nowcast`.
    past
        The number of published quarters to show.
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sdnow.plot_fan(sdnow.fit(sdnow.sample(), "ar2").nowcast(ahead=2))
    """
    chosen(nowcast, "past_quarter", None, "Fit.nowcast")
    quarters = nowcast["quarter"].to_numpy()
    shown = pd.period_range(end=pd.Period(quarters[0], "Q") - 1, periods=max(past, 1)).astype(str)
    published = nowcast["history"].to_series().reindex(shown)
    assumed = pd.Series(np.nan, shown)
    if "assumed" in nowcast:
        assumed = nowcast["assumed"].to_series().reindex(shown)
    # The fan opens from the last quarter that is known or assumed.
    origin = assumed.fillna(published).iloc[-1]
    times = len(shown) - 1 + np.arange(len(quarters) + 1)
    mixtures = [Mixture.from_dataset(nowcast, quarter) for quarter in quarters]

    def path(probability: float) -> list[float]:
        return [origin, *(float(mixture.quantile(probability)) for mixture in mixtures)]

    ax = axes_for(ax)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(published.to_numpy(), "o-", color=INK, markersize=2.5, label="Published")
    if assumed.notna().any():
        ax.plot(assumed.to_numpy(), "s", color=ORANGE, markersize=3.5, label="Assumed")
    marked = slice(1, None)
    ax.plot(times, path(0.5), "o--", color=BLUE, markersize=3.5, markevery=marked, label="Median")
    # The bands run on a little past the last quarter, or one quarter's would be a sliver.
    span = [*times, times[-1] + 0.45]
    for share, opacity in FAN_BANDS.items():
        label = "30, 68 and 90% bands" if share == 0.68 else None
        low, high = path(0.5 - share / 2), path(0.5 + share / 2)
        ax.fill_between(
            span, [*low, low[-1]], [*high, high[-1]], fc=SKY, alpha=opacity, label=label
        )
    _leave_out_swings(
        ax, published.to_numpy(), [*path(0.05)[1:], *path(0.95)[1:], *assumed.dropna()]
    )
    quarter_ticks(ax, [*shown, *quarters])
    ax.grid(axis="y")
    ax.set_ylabel(units_of(nowcast))
    ax.set_title(f"{short(plain_name(nowcast))} growth, published and nowcast")
    # Four entries in a row are wider than a page's panel, and would squeeze the axes.
    legend_below(ax, 2 if assumed.notna().any() else 3)
    return ax


@styled()
def plot_small_fan(nowcast: xr.Dataset, *, ax: Axes) -> Axes:
    """The fan without its words, for a page that shows many."""
    plot_fan(nowcast, past=8, ax=ax)
    legend = ax.get_legend()
    assert legend is not None
    legend.remove()
    ax.set_title("")
    ax.set_ylabel("")
    ax.set_xticks(ax.get_xticks()[::2], [label.get_text() for label in ax.get_xticklabels()[::2]])
    ax.yaxis.set_major_locator(MaxNLocator(4))
    return ax


def _bars_of(news: xr.Dataset, statistic: str) -> pd.Series:
    """The contributions, largest first. The smallest of many share a bar."""
    parts = news["contribution"].sel(statistic=statistic).to_series()
    parts = parts.rename(partial(plain_name, news)).sort_values(key=np.abs, ascending=False)
    parts = parts[parts != 0]
    if len(parts) <= MOST_BARS:
        return parts
    largest, rest = parts.iloc[: MOST_BARS - 1], parts.iloc[MOST_BARS - 1 :]
    return pd.concat([largest, pd.Series({f"{len(rest)} others": rest.sum()})])


def _write_beside(ax: Axes, row: int, text: str, weight: str = "normal") -> None:
    ax.annotate(
        text,
        (1, row),
        (34, 0),
        xycoords=("axes fraction", "data"),
        textcoords="offset points",
        ha="right",
        va="center",
        fontsize=7.5,
        weight=weight,
    )


@styled()
def plot_news(news: xr.Dataset, statistic: str = "median", *, ax: Axes | None = None) -> Axes:
    """Draw a waterfall from the old value of a statistic to the new one.

    Parameters
    ----------
    news
        The result of `news`.
    statistic
        "median", "spread", "skew", "q05" or "prob_negative".
    ax
        Where to draw. By default, on a new pyplot figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> ax = sdnow.plot_news(sdnow.news(sdnow.sample(), "2026-07", "ar2"))
    """
    chosen(news, "source", None, "sdnow.news")
    statistic = str(chosen(news, "statistic", statistic, "sdnow.news"))
    parts = _bars_of(news, statistic)
    levels = news["old"].sel(statistic=statistic).item() + np.append(0, parts.cumsum())
    # The first row holds the old value, and the last the new.
    rows = np.arange(len(parts) + 2)

    ax = axes_for(ax)
    ax.use_sticky_edges = False
    colours = [BLUE if part > 0 else ORANGE for part in parts]
    ax.barh(rows[1:-1], parts, 0.65, levels[:-1], color=colours)
    ax.vlines(levels, rows[:-1], rows[1:], color=GREY, linewidth=0.5, zorder=0)
    ax.plot(levels[[0, -1]], rows[[0, -1]], "D", color=INK, markersize=4)

    style = "z.3f" if np.ptp(levels) < 0.2 else "z.2f"
    if statistic == "prob_negative":
        style = "z.1%"
    _write_beside(ax, 0, format(levels[0], style), "bold")
    for row, part in enumerate(parts, start=1):
        _write_beside(ax, row, format(part, f"+{style}"))
    _write_beside(ax, rows[-1], format(levels[-1], style), "bold")

    before, now = "Before", "Now"
    if start_of(news):
        before, now = start_name(news), month_name(vintage_of(news))
    ax.set_yticks(rows, [before, *map(short, parts.index), now], parse_math=False)
    ax.set_ylim(rows[-1] + 0.6, -0.6)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    if statistic == "prob_negative":
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        _, highest = ax.get_xlim()
        if highest < 0.003:
            # A fall is all but impossible, and its ticks would be rows of zeros.
            ax.set_xlim(-0.0002, 0.003)
    ax.set_title(f"{STATISTIC_TITLES[statistic]}, {news.attrs['quarter']}")
    return ax
