"""The releases still to come, and how much each should narrow the nowcast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from sdnow.data.months import month_index, month_label, quarter_label
from sdnow.data.snapshots.scenarios import Assumed
from sdnow.data.tables.column import STEP
from sdnow.data.vintages.calendar import next_due, too_late
from sdnow.explaining.expectations import Expectations
from sdnow.nowcasting.densities import FEW_PATHS
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.interface import Fit, information_of
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import quarters_until

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


def upcoming(
    fit: Fit, data: Any = None, *, as_of: str | None = None, quarter: str | None = None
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
    """By Gauss-Hermite quadrature over the release's values."""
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
    """A weekly or daily series is ranked by the rest of its month."""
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
