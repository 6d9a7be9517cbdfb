"""One look for every figure.

It applies only inside `styled()`, so the caller's matplotlib settings stay as they are. The colours
are those of Okabe and Ito, which readers with the common forms of colour blindness can tell apart.
"""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sdnow.storage import PathLike, write_bytes

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INK = "#222222"
GREY = "#777777"
SHADE = "#E4E4E4"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
DIVERGING = "RdBu"
PAGE_WIDTH = 7.2  # inches
GROWTH = "Percent on the previous quarter"

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a series called "US$ per A$" is not a formula
    "text.usetex": False,
    "text.color": INK,
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "grid.color": SHADE,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "figure.titlesize": 10,
    "figure.labelsize": 8.5,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 200,
    "savefig.facecolor": "white",
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.fonttype": "none",  # text stays text, and the browser finds a font for any script
    "svg.hashsalt": "sdnow",  # the same figure gives the same bytes
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
# For the paper's figures alone: peaks and troughs dated by the NBER. The last runs on through
# 2020Q3.
US_RECESSIONS = (
    ("1960-04", "1961-02"),
    ("1969-12", "1970-11"),
    ("1973-11", "1975-03"),
    ("1980-01", "1980-07"),
    ("1981-07", "1982-11"),
    ("1990-07", "1991-03"),
    ("2001-03", "2001-11"),
    ("2007-12", "2009-06"),
    ("2020-02", "2020-09"),
)


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the house style: `with styled():`, or `@styled()` on a function."""
    # Only our own settings are put back. A notebook's first figure sets others, and without those
    # no later figure is shown.
    before = {key: matplotlib.rcParams[key] for key in _SETTINGS}
    matplotlib.rcParams.update(_SETTINGS)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


@styled()
def new_figure(height: float, width: float = PAGE_WIDTH) -> Figure:
    """A figure that pyplot does not know of, so that it needs no display and no closing."""
    return Figure(figsize=(width, height))


def axes_for(ax: Axes | None, height: float = 3.4) -> Axes:
    """`ax`, or those of a new figure that `pyplot.show` and notebooks display."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=(5.6, height)).add_subplot()


@styled()
def render(figure: Figure, file_format: str) -> bytes:
    """The figure as the bytes of a png, pdf or svg file."""
    buffer = io.BytesIO()
    if file_format != "svg":
        figure.savefig(buffer, format=file_format, metadata=_UNDATED.get(file_format))
        return buffer.getvalue()
    # `savefig` draws a figure twice, the first time only to lay it out, and a page has ten.
    figure.set_dpi(_SETTINGS["savefig.dpi"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        FigureCanvasSVG(figure).print_svg(buffer, metadata=_UNDATED["svg"])
    return buffer.getvalue()


def save(figure: Figure, path: PathLike) -> None:
    """Write the figure atomically, in the format that the suffix of `path` names."""
    write_bytes(path, render(figure, Path(path).suffix.removeprefix(".").lower()))


def years(months: Iterable[object]) -> np.ndarray:
    """The middle of each month, from labels such as 2020-04."""
    periods = pd.PeriodIndex([str(month) for month in months], freq="M")
    return (periods.year + (periods.month - 0.5) / 12).to_numpy()


def time_axis(ax: Axes, times: np.ndarray, ticks: int = 8, *, recessions: bool = True) -> None:
    if recessions:
        for peak, trough in map(years, US_RECESSIONS):
            ax.axvspan(peak, trough, color=SHADE, linewidth=0, zorder=0)
    ax.set_xlim(times.min() - 1 / 24, times.max() + 1 / 24)
    ax.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
