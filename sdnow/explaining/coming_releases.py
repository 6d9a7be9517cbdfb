"""Releases: what the model expects of each, and how much those still to come should narrow the nowcast."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from sdnow.core.recursion import LAGS, QUARTERLY_WEIGHTS
from sdnow.data import Snapshot
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.densities import mixtures
from sdnow.nowcasting.interface import Fit
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import open_quarters, quarters_until

RANKING_PATHS = 400
RANKING_NODES = 5


class Expectations:
    """The factor stage's predictions of the indicators up to the month `until`, from `frame` alone."""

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
            member.estimates["factor"].point["nu"][column], np.where(left, probabilities, 1 - probabilities) / width
        )
        values = layout.centre[position] + layout.spread[position] * (mu + sigma * width * np.where(left, -size, size))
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


def upcoming(fit: Fit, data: Any = None, *, as_of: str | None = None, quarter: str | None = None) -> pd.DataFrame:
    """Rank each indicator's next release by how much it is expected to narrow the nowcast of `quarter`.

    `narrowing` is the share by which the central 68% band should shrink, and `expected` is the release's median after
    its transform. The default quarter is the first unpublished one. Releases after its end do not count.
    """
    return rank_releases(fit._model, fit._model.snapshot_of(data, as_of), quarter)


def rank_releases(fit: FittedModel, snapshot: Snapshot, quarter: str | None = None) -> pd.DataFrame:
    frame = snapshot.transformed()
    quarters = quarters_until(frame, quarter) if quarter else open_quarters(frame)[:1]
    frame = frame.reindex(pd.period_range(frame.index[0], pd.Period(ordinal=quarters[-1], freq="M")))
    expectations = Expectations(fit, frame, quarters[-1])
    nodes, weights = np.polynomial.hermite_e.hermegauss(RANKING_NODES)
    rows = []
    for name in fit.series[1:]:
        last = frame[name].last_valid_index()
        month = last and last + (3 if snapshot.frequency[name] == "quarterly" else 1)
        if month is None or month.ordinal > quarters[-1]:
            continue
        values = expectations.quantiles(name, month.ordinal, ndtr(nodes))
        if np.isnan(values).any():
            continue
        outcomes, supposed = [], frame.copy()
        for value in values:
            supposed.loc[month, name] = value
            outcomes.append(mixtures(fit, supposed, quarters, RANKING_PATHS)[-1])
        # Comparing with the pool of these same outcomes cancels the simulation noise.
        before = _spread(Mixture.pool(outcomes, (weights / weights.sum()).tolist()))
        after = np.average([_spread(outcome) for outcome in outcomes], weights=weights)
        rows.append((name, str(month), values[RANKING_NODES // 2], 1 - after / before))
    table = pd.DataFrame(rows, columns=["series", "month", "expected", "narrowing"])
    return table.sort_values("narrowing", ascending=False, ignore_index=True)


def _spread(mixture: Mixture) -> float:
    return float(np.ptp(mixture.quantile([0.16, 0.84])))
