"""Releases: what the model expects of each, and how much those still to come should narrow the
nowcast.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from sdnow.core.state import LAGS, QUARTERLY_WEIGHTS
from sdnow.data import Snapshot, Vintages, read
from sdnow.data.months import quarter_label
from sdnow.data.vintages.calendar import Calendar
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.interface import Fit
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import open_quarters, quarters_until
from sdnow.nowcasting.replays import information_with_forecasts

RANKING_PATHS = 400
RANKING_NODES = 5


class Expectations:
    """The factor stage's predictions of the indicators up to the month `until`, from `frame`
    alone.
    """

    def __init__(self, fit: FittedModel, frame: pd.DataFrame, until: int) -> None:
        self.frame, self.member = frame, fit.factor_member
        if self.member is not None:
            matrix = self.member.layout.matrix(frame, max(until, frame.index[-1].ordinal))
            self.predicted = self.member.history(matrix).predicted

    def quantiles(self, name: str, month: int, probabilities: np.ndarray) -> np.ndarray:
        """Of the transformed series in `month`. NaN where the model has no view."""
        member = self.member
        if member is None or name not in member.layout.series[1:] or month < member.layout.start:
            return np.full(len(probabilities), np.nan)
        layout = member.layout
        position = layout.series.index(name)
        column = position - member.stage_series("factor").start
        mu, sigma, alpha = (values[month - layout.start, column] for values in self.predicted)
        left = probabilities < (1 + alpha) / 2
        width = np.where(left, 1 + alpha, 1 - alpha)
        size = -stdtrit(
            member.estimates["factor"].point["nu"][column],
            np.where(left, probabilities, 1 - probabilities) / width,
        )
        values = layout.centre[position] + layout.spread[position] * (
            mu + sigma * width * np.where(left, -size, size)
        )
        if not layout.rolling or layout.quarterly[position]:
            return values
        # The model predicts the rolling quarter, of which the months before are known or expected.
        earlier = np.array([self._known_or_median(name, month - lag) for lag in range(1, LAGS)])
        return (values - earlier @ QUARTERLY_WEIGHTS[1:]) / QUARTERLY_WEIGHTS[0]

    def _known_or_median(self, name: str, month: int) -> float:
        known = self.frame[name].get(pd.Period(ordinal=month, freq="M"), np.nan)
        if np.isnan(known) and month >= self.frame.index[-1].ordinal - LAGS:
            return float(self.quantiles(name, month, np.array([0.5]))[0])
        return float(known)


def upcoming(
    fit: Fit, data: Any = None, *, as_of: str | None = None, quarter: str | None = None
) -> pd.DataFrame:
    """Rank each indicator's next release by how much it is expected to narrow the nowcast of
    `quarter`.

    `narrowing` is the share by which the central 68% band should shrink, and `expected` is the
    release's median after its transform, with a contribution in the series' own units. `due` is the
    day or month in which it should come. The default quarter is the first unpublished one. Releases
    after its end do not count, and those that come no sooner than the target narrow nothing.
    """
    vintages = None if data is None else read(data)
    snapshot = fit._model.snapshot_of(vintages, as_of)
    return rank_releases(fit._model, snapshot, calendar_of(snapshot, vintages), quarter)


def calendar_of(snapshot: Snapshot, data: Vintages | None) -> Calendar:
    return Calendar(snapshot, data._calendar(snapshot) if data else snapshot.lag)


def rank_releases(
    fit: FittedModel, snapshot: Snapshot, calendar: Calendar, quarter: str | None = None
) -> pd.DataFrame:
    """A weekly or daily series is ranked by the rest of its month."""
    information, whole = information_with_forecasts(fit, snapshot), snapshot.transformed()
    end = (quarters_until(whole, quarter) if quarter else open_quarters(whole)[:1])[-1]
    frame = information.frame.reindex(
        pd.period_range(whole.index[0], pd.Period(ordinal=end, freq="M"))
    )
    expectations = Expectations(fit, frame, end)
    nodes, weights = np.polynomial.hermite_e.hermegauss(RANKING_NODES)
    rows = []
    for name in fit.series[1:]:
        last = whole[name].last_valid_index() if name in whole else None
        month = last and last + (3 if snapshot.frequency[name] == "quarterly" else 1)
        if month is None or month.ordinal > end:
            continue
        if unfinished := snapshot.unfinished.get(name):
            values = frame.loc[month, name] + unfinished.deviation * nodes
        else:
            values = expectations.quantiles(name, month.ordinal, ndtr(nodes))
        if np.isnan(values).any():
            continue
        expected, due = (
            snapshot.in_own_units(name, month.ordinal, values[RANKING_NODES // 2]),
            str(calendar.due(name)),
        )
        if calendar.too_late(name, end):
            rows.append((name, str(month), expected, 0.0, due))
            continue
        others = [cell for cell in information.provisional if cell[0] != name]
        outcomes, supposed = [], replace(information, frame=frame.copy(), provisional=others)
        for value in values:
            supposed.frame.loc[month, name] = value
            outcomes.append(supposed.density(fit, quarter_label(end), RANKING_PATHS))
        # Comparing with the pool of these same outcomes cancels the simulation noise.
        before = _spread(Mixture.pool(outcomes, (weights / weights.sum()).tolist()))
        after = np.average([_spread(outcome) for outcome in outcomes], weights=weights)
        rows.append((name, str(month), expected, 1 - after / before, due))
    table = pd.DataFrame(rows, columns=["series", "month", "expected", "narrowing", "due"])
    return table.sort_values("narrowing", ascending=False, kind="stable", ignore_index=True)


def _spread(mixture: Mixture) -> float:
    return float(np.ptp(mixture.quantile([0.16, 0.84])))
