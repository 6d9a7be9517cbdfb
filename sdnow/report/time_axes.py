"""Time axes, in fractional years."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sdnow.report.style import SHADE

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
