"""The 5% quantile and the chance of a fall in the quarters ahead, today and in the past."""

import numpy as np
import xarray as xr

from sdnow.data.months import quarter_label
from sdnow.nowcasting.densities import FEW_PATHS
from sdnow.nowcasting.information import InformationSet

AHEAD = 4
PAST_QUARTERS = 80
EVERY = 2  # quarters


def risk_history(information: InformationSet) -> xr.Dataset:
    """By `origin`, the first unpublished quarter of the time, and by quarters `ahead` of it.

    The last origin is today's, whose figures are the nowcast's. The others take fewer paths.
    """
    first = information.open_quarters()[0]
    quarters = list(range(first, first + 3 * AHEAD + 1, 3))
    past = information.replays(quarters, range(PAST_QUARTERS, 0, -EVERY), FEW_PATHS)
    today = list(information.densities(quarters).values())
    q05, falls = [], []
    for _, *later in [*past.values(), today]:
        q05.append([density.quantile(0.05) for density in later])
        falls.append([density.cdf(0.0) for density in later])
    coords = {
        "origin": [quarter_label(first - 3 * back) for back in (*past, 0)],
        "ahead": np.arange(1, AHEAD + 1),
        "quarter": ("ahead", [quarter_label(quarter) for quarter in quarters[1:]]),
    }
    variables = {"q05": (("origin", "ahead"), q05), "prob_negative": (("origin", "ahead"), falls)}
    return xr.Dataset(variables, coords, {"units": information.snapshot.units})
