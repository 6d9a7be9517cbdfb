"""What a nowcast expects of the values still to come, read from its own paths."""

import numpy as np
import pandas as pd

from sdnow.core.state import LAGS
from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.data.tables.column import STEP
from sdnow.nowcasting.densities import MemberPaths
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.mixture import pooled_draws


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
    """Of a fit on one vintage, for the months up to `until`."""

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
        """Of an indicator as it is modelled, on each path. None if no member uses the series."""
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
        """On each path, the last published rate, as new periods join the year and old ones
        leave.
        """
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
        """In the units of `as_quoted`. It is NaN where the model has no view."""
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
