"""The 5% quantile and the chance of a fall in the quarters ahead, today and at the same point of
past quarters.
"""

import numpy as np
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.replays import information_with_forecasts, replays

AHEAD = 4
PAST_QUARTERS = 80


def risk_history(model: FittedModel, snapshot: Snapshot) -> xr.Dataset:
    """By `origin`, the first unpublished quarter of the time, and by quarters `ahead` of it. The
    last is today.
    """
    information = information_with_forecasts(model, snapshot)
    first = information.open_quarters()[0]
    quarters = list(range(first, first + 3 * AHEAD + 1, 3))
    figures: dict[int, list] = {
        back: [(np.quantile(each.draws, 0.05), np.mean(each.draws < 0)) for each in densities[1:]]
        for back, densities in replays(model, information, quarters, range(PAST_QUARTERS, 0, -1))
    }
    today = list(information.densities(model, quarters).values())[1:]
    figures[0] = [(each.quantile(0.05), each.cdf(0.0)) for each in today]
    q05, falls = np.moveaxis(np.array(list(figures.values()), float), -1, 0)
    coords = {
        "origin": [quarter_label(first - 3 * back) for back in figures],
        "ahead": np.arange(1, AHEAD + 1),
        "quarter": ("ahead", list(map(quarter_label, quarters[1:]))),
    }
    variables = {"q05": (("origin", "ahead"), q05), "prob_negative": (("origin", "ahead"), falls)}
    return xr.Dataset(variables, coords, {"units": snapshot.units})
