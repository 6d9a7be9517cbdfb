"""Releases past and to come: what the model expected of each, and how much each tells."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from sdnow.core.state import LAGS
from sdnow.data import Snapshot
from sdnow.data.months import month_index, month_label, quarter_label
from sdnow.data.snapshots.scenarios import Assumed
from sdnow.data.tables.column import STEP
from sdnow.data.vintages.calendar import next_due, too_late
from sdnow.data.vintages.chosen import ChosenData
from sdnow.explaining.change import Change
from sdnow.nowcasting.densities import FEW_PATHS, MemberPaths
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.interface import Fit, information_of
from sdnow.nowcasting.mixture import Mixture, pooled_draws
from sdnow.nowcasting.quarters import quarters_until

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
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def _period(month: int) -> pd.Period:
    return pd.Period(ordinal=month, freq="M")


def as_quoted(snapshot: Snapshot, frame: pd.DataFrame, name: str, month: int) -> float:
    """A value of `frame`, which is `snapshot` transformed, as the lists of releases give it.

    That is after its transform, but with a yearly rate as that rate, and with a contribution in the
    series' own units.
    """
    if snapshot.treatment(name).yearly:
        return float(snapshot.provisional().yearly_rates(name)[_period(month)])
    return float(frame.at[_period(month), name]) * snapshot.own_units(name, month)


class Expectations:
    """What a nowcast expects of the values up to the month `until`, read from its own paths."""

    def __init__(self, information: InformationSet, until: int) -> None:
        self._information = information
        first = information.open_quarters()[0]
        self._quarters = list(range(first, max(first, until + 2) + 1, 3))
        self._paths: dict[int, list[MemberPaths]] = {}

    def _paths_with(self, name: str) -> list[MemberPaths]:
        """The nowcast's own paths, or longer ones for a series that ends before those begin."""
        snapshot = self._information.snapshot
        next_month = snapshot.last_month(name) + STEP[snapshot.frequency[name]]
        since = min(next_month, self._quarters[0] - LAGS + 1)
        if since not in self._paths:
            self._paths[since] = self._information.paths(self._quarters, since=since)
        return self._paths[since]

    def draws(self, name: str, month: int) -> np.ndarray | None:
        """Return an indicator's modelled value on each path, or None if no member uses it."""
        fit = self._information.fit
        if name not in fit.series[1:]:
            return None
        draws, weights = [], []
        for paths, weight in zip(self._paths_with(name), fit.weights, strict=True):
            if name in paths.layout.series:
                draws.append(paths.indicator(name, month))
                weights.append(weight)
        return pooled_draws(draws, weights)

    def _yearly_rates(self, name: str, month: int) -> np.ndarray:
        """Carry the last published yearly rate on along each path, period by period."""
        snapshot = self._information.snapshot
        last, seasons = snapshot.last_month(name), snapshot.seasons(name)

        def log_change(month: int) -> np.ndarray:
            growth = np.maximum(self.draws(name, month), -99.9)  # type: ignore[arg-type]
            return np.log1p(growth / 100) + seasons.get(_period(month), np.nan)

        logs = np.log1p(snapshot.yearly_rates(name)[_period(last)] / 100)
        for new in range(month, last, -STEP[snapshot.frequency[name]]):
            logs = logs + log_change(new) - log_change(new - 12)
        return 100 * np.expm1(logs)

    def median(self, name: str, month: int) -> float:
        """Return a value's median in the units of `as_quoted`, or NaN if the model has no view."""
        snapshot = self._information.snapshot
        if name == snapshot.target:
            density = self._information.density(quarter_label(month))
            return float(density.quantile(0.5))
        draws = self.draws(name, month)
        if draws is None:
            return np.nan
        if snapshot.treatment(name).yearly:
            return float(np.median(self._yearly_rates(name, month)))
        return float(np.median(draws)) * snapshot.own_units(name, month)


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


def _plain(cell: object) -> object:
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
    """List the revisions in the news in plain types, largest effect first."""
    return _listed(news, "revision")


def upcoming(
    fit: Fit, data: object = None, *, as_of: str | None = None, quarter: str | None = None
) -> pd.DataFrame:
    """Rank each indicator's next release by how much it should narrow a quarter's nowcast.

    Parameters
    ----------
    fit : Fit
    data, as_of : optional
        As in `Fit.nowcast`.
    quarter : str, optional
        Such as "2026Q3". The default is the first unpublished one. Releases for months after its
        end do not count.

    Returns
    -------
    pandas.DataFrame
        For each `series`, the `month` of its next value and when that is `due`. `expected` is the
        value's median on the nowcast's paths, after its transform; a yearly rate is given as that
        rate, and a contribution in the series' own units. `narrowing` is the share by which the
        central 68% band should shrink. It is zero for a release that comes no sooner than the
        target.

    Examples
    --------
    >>> list(sdnow.upcoming(sdnow.fit(sdnow.sample())))
    ['series', 'month', 'expected', 'narrowing', 'due']
    """
    information = information_of(fit, data, as_of)
    fit._warn_of_news(information.warnings)
    return rank_releases(information, quarter)


def upcoming_under(
    fit: Fit,
    data: object,
    as_of: str | None,
    assume: Assumed | None,
    judgement: Mapping[str, float] | None,
) -> pd.DataFrame:
    """Rank the releases as `upcoming` does, under a scenario and a judgement."""
    return rank_releases(information_of(fit, data, as_of, assume, judgement))


def _spread(mixture: Mixture) -> float:
    return float(np.ptp(mixture.quantile([0.16, 0.84])))


def _narrowing(
    information: InformationSet, name: str, month: int, draws: np.ndarray, end: int
) -> float:
    """Estimate the share by which a release narrows the band, by Gauss-Hermite quadrature."""
    first = information.frame.index[0].ordinal
    frame = information.frame.reindex(month_index(first, end - first + 1))
    others = [cell for cell in information.provisional if cell.series != name]
    outcomes = []
    for value in np.quantile(draws, ndtr(_NODES)):
        frame.loc[frame.index[month - first], name] = value
        supposed = replace(information, frame=frame, provisional=others)
        outcomes.append(supposed.density(quarter_label(end), FEW_PATHS))
    # Comparing with the pool of these same outcomes cancels the simulation noise.
    before = _spread(Mixture.pool(outcomes, (_WEIGHTS / _WEIGHTS.sum()).tolist()))
    after = np.average([_spread(outcome) for outcome in outcomes], weights=_WEIGHTS)
    return float(1 - after / before)


def rank_releases(information: InformationSet, quarter: str | None = None) -> pd.DataFrame:
    """Rank each indicator's next release. For a weekly or daily one it is the rest of its month."""
    snapshot = information.snapshot
    end = information.open_quarters()[0]
    if quarter:
        end = quarters_until(information.frame, quarter)[-1]
    expectations, rows = Expectations(information, end), []
    for name in information.fit.series[1:]:
        if name in snapshot.empty:
            continue
        month = snapshot.last_month(name) + STEP[snapshot.frequency[name]]
        draws = expectations.draws(name, month) if month <= end else None
        if draws is None or np.isnan(draws).any():
            continue
        narrowing = 0.0
        if not too_late(snapshot, name, end):
            narrowing = _narrowing(information, name, month, draws, end)
        expected, due = expectations.median(name, month), str(next_due(snapshot, name))
        rows.append((name, month_label(month), expected, narrowing, due))
    table = pd.DataFrame(rows, columns=["series", "month", "expected", "narrowing", "due"])
    return table.sort_values("narrowing", ascending=False, kind="stable", ignore_index=True)
