"""The effect of the revisions on the median, by series and period."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.months import month_label
from sdnow.explaining.change import Change
from sdnow.explaining.shapley import summing_to

MOST_NAMED = 3  # values of a series, beside the row that its other revisions share
LEAST_SPLIT = 0.002  # points, below which all of a series' revisions share a row
HALF_LIFE = 6  # months, by which a revision's size is discounted in choosing which to name
_LISTED = {"series": str, "month": str, "old": float, "new": float, "effect": float}

Effect = Callable[[np.ndarray], float]  # of the revisions in some cells, by month and series


def _rows(change: Change, name: str, effect: Effect) -> list[dict[str, Any]]:
    """One series' revisions, whose effects sum to that of them all."""
    cells, sizes, owners = change.revisions_of(name)
    whole = effect(cells)
    by_value = pd.Series(sizes, dtype=float).groupby(owners).sum()
    by_value *= 0.5 ** ((owners.max() - by_value.index) / HALF_LIFE)
    named = by_value.nlargest(MOST_NAMED).index.tolist()
    if len(by_value) > 1 and abs(whole) < LEAST_SPLIT:
        named = []

    rows, left, still = [], cells.copy(), whole
    for month in named:
        old, new = change.published(name, month)
        if old == new:  # Only its seasons or its scale were revised.
            continue
        left[cells] &= owners != month
        rest = effect(left) if left.any() else 0.0
        row = {"month": month_label(month), "old": old, "new": new, "effect": still - rest}
        rows.append(row)
        still = rest
    if left.any():
        rows.append({"month": "", "old": np.nan, "new": np.nan, "effect": still})
    return [{"series": name} | row for row in rows]


def revisions_dataset(
    change: Change, names: Sequence[str], effect: Effect, total: float
) -> xr.Dataset:
    """The revisions of these series, largest effect first. The effects sum to `total`."""
    revised = [name for name in names if change.has_revisions([name])]
    rows = [row for name in revised for row in _rows(change, name, effect)]
    shares = {str(at): np.array(row["effect"]) for at, row in enumerate(rows)}
    for row, share in zip(rows, summing_to(shares, np.array(total)).values(), strict=True):
        row["effect"] = float(share)
    rows.sort(key=lambda row: -abs(row["effect"]))
    columns: dict[str, np.ndarray] = {
        key: np.array([row[key] for row in rows], kind) for key, kind in _LISTED.items()
    }
    return xr.Dataset({f"revision_{key}": ("revision", cells) for key, cells in columns.items()})
