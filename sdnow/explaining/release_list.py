"""The releases between two vintages: when each came, what was expected, and what it was."""

from typing import Any

import numpy as np
import xarray as xr

from sdnow.data.months import month_label
from sdnow.data.vintages.chosen import ChosenData
from sdnow.explaining.change import Change
from sdnow.explaining.expectations import Expectations, as_quoted
from sdnow.nowcasting.information import InformationSet

# The variables by release, with their types.
_LISTED = {
    "release_series": str,
    "release_month": str,
    "release_transform": str,
    "expected": float,
    "actual": float,
    "release_day": str,
    "effect": float,
    "release_unfinished": bool,
}


def with_releases(
    explained: xr.Dataset, old: InformationSet, new: InformationSet, data: ChosenData | None
) -> xr.Dataset:
    """Add each release, as the earlier nowcast would measure it.

    A series that had several gives their joint effect with the last.
    """
    change = Change(old.snapshot, new.snapshot, old.fit)
    snapshot, frame = change.new, change.new.provisional().transformed()
    effects = explained["contribution"].sel(statistic="median").to_series()
    cells = [
        (name, month)
        for name, month in change.cells(change.released)
        if name in effects and name in old.snapshot.published
    ]
    last_month = dict(cells)
    expectations = Expectations(old, max(last_month.values(), default=0))
    arrivals = data.arrivals(cells, old.snapshot.when, new.snapshot) if data and cells else {}

    rows = []
    for name, month in cells:
        unfinished = snapshot.unfinished.get(name)
        rows.append(
            {
                "release_series": name,
                "release_month": month_label(month),
                "release_transform": snapshot.transform[name],
                "expected": expectations.median(name, month),
                "actual": as_quoted(snapshot, frame, name, month),
                "release_day": arrivals.get((name, month), snapshot.when).day_label or "",
                "effect": effects[name] if month == last_month[name] else np.nan,
                "release_unfinished": unfinished is not None and unfinished.month == month,
            }
        )
    columns: dict[str, np.ndarray] = {
        key: np.array([row[key] for row in rows], kind) for key, kind in _LISTED.items()
    }
    return explained.assign({key: ("release", values) for key, values in columns.items()})


def _plain(cell: Any) -> Any:
    is_unknown = cell == "" or (isinstance(cell, float) and np.isnan(cell))
    return None if is_unknown else cell


def _listed(news: xr.Dataset, dim: str) -> list[dict[str, Any]]:
    names = [str(name) for name in news if news[name].dims == (dim,)]
    return [
        {name.removeprefix(f"{dim}_"): _plain(news[name].item(position)) for name in names}
        for position in range(news.sizes[dim])
    ]


def listed_releases(news: xr.Dataset) -> list[dict[str, Any]]:
    """The releases in the news by day, in plain types, with None for what is not known."""
    return sorted(_listed(news, "release"), key=lambda release: release["day"] or "")


def listed_revisions(news: xr.Dataset) -> list[dict[str, Any]]:
    """The revisions in the same way, largest effect first."""
    return _listed(news, "revision")
