"""A fit with its data, forecasts and judgement, and the densities that follow from them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import POSTERIOR_DRAWS
from sdnow.fitting.rounds import Round
from sdnow.models.layout import ProvisionalCell, ProvisionalCells
from sdnow.nowcasting.blending import (
    ExternalForecast,
    WeightedForecasts,
    blended,
    weighted_forecasts,
)
from sdnow.nowcasting.densities import PATHS, MemberPaths, member_paths
from sdnow.nowcasting.mixture import WHOLE_FALL, Mixture
from sdnow.nowcasting.quarters import MOST_QUARTERS, last_month, open_quarters, quarters_until
from sdnow.nowcasting.yearly import compounded, known_part, on_the_year, rest_of_year

MOST_POINTS = 50
Densities = dict[str, Mixture]  # by quarter
ByMember = list[list[Mixture]]  # of quarterly growth, by member and quarter
SETTLING = 36  # months that the filters need at the start of the data


def _points(quarter: str, given: float) -> float:
    try:
        points = float(given)
    except (TypeError, ValueError, OverflowError):
        points = math.nan
    if not abs(points) <= MOST_POINTS:
        raise InputError(
            f"The judgement on {quarter} is {given!r}. Give points of growth from -{MOST_POINTS} "
            f"to {MOST_POINTS}, such as -0.2."
        )
    return points


def checked_judgement(snapshot: Snapshot, given: Mapping[str, float]) -> dict[int, float]:
    """Check the desk's points, and key them by quarter. Several on one quarter add up."""
    first = open_quarters(snapshot.transformed())[0]
    last = first + 3 * (MOST_QUARTERS - 1)
    found: dict[int, float] = {}
    for label, points in given.items():
        quarter = last_month(str(label))
        name = quarter_label(quarter)
        if not first <= quarter <= last:
            state = "too far ahead" if quarter > last else "already published"
            if snapshot.actual.last_month(snapshot.target) < quarter < first:
                state = "assumed in the scenario"
            raise InputError(
                f"Cannot add a judgement to {name}: it is {state}. Choose a quarter from "
                f"{quarter_label(first)} to {quarter_label(last)}."
            )
        found[quarter] = _points(name, found.get(quarter, 0.0) + _points(name, points))
    return dict(sorted(found.items()))


def _pooled(by_member: ByMember, quarters: list[int], model: FittedModel) -> Densities:
    densities = {}
    for at, quarter in enumerate(quarters):
        pool = Mixture.pool([own[at] for own in by_member], model.weights)
        densities[quarter_label(quarter)] = replace(pool, draws=pool.draws.clip(WHOLE_FALL))
    return densities


def _blended(
    weights: Sequence[float], forecasts: Mapping[str, ExternalForecast], members: list[Mixture]
) -> list[Mixture]:
    median = float(Mixture.pool(members, weights).quantile(0.5))
    return [blended(each, median, forecasts) for each in members]


def _shifted(points: float | np.ndarray, members: list[Mixture]) -> list[Mixture]:
    """Add points to each member's density: the same on all paths, or each path's own."""
    return [
        replace(each, location=each.location + points, draws=each.draws + points)
        for each in members
    ]


@dataclass(frozen=True, eq=False)
class InformationSet:
    """A fit with all that a nowcast rests on: the transformed data, forecasts and judgement.

    An explanation asks "what if" of a copy with other values in `frame`. Its `snapshot` is still
    the vintage from which they came.
    """

    fit: FittedModel
    snapshot: Snapshot  # with its series treated as they are in the fit
    frame: pd.DataFrame  # with a provisional value for each unfinished month
    seasons: pd.Series  # what was taken out of the target's log growth
    provisional: ProvisionalCells = ()
    today: int | None = None  # the month of the vintage's day, if it has one
    forecasts: WeightedForecasts = field(default_factory=dict)
    judgement: Mapping[int, float] = field(default_factory=dict)  # in points, by quarter
    seasonal_doubt: Mapping[int, float] = field(default_factory=dict)  # the same

    @staticmethod
    def of_data(fit: FittedModel, snapshot: Snapshot) -> "InformationSet":
        """Take a vintage's data alone, without its forecasts, whose weights are costly to learn."""
        provisional = [
            ProvisionalCell(name, each.month, each.deviation / snapshot.own_units(name, each.month))
            for name, each in snapshot.unfinished.items()
        ]
        return InformationSet(
            fit,
            snapshot,
            frame=snapshot.provisional().transformed(),
            seasons=snapshot.seasons(snapshot.target),
            provisional=provisional,
            today=snapshot.when.month if snapshot.day else None,
            seasonal_doubt=snapshot.seasonal_doubt(),
        )

    @staticmethod
    def of(fit: FittedModel, snapshot: Snapshot) -> "InformationSet":
        """Take a vintage's data, and weigh the forecasts that it holds."""
        data = InformationSet.of_data(fit, snapshot)
        if not snapshot.forecasts:
            return data
        # A weight rests on the median, so an unfinished month's noise is left out of the replays.
        replays = replace(data, provisional=()).replays
        forecasts = weighted_forecasts(snapshot, data.open_quarters()[0], replays)
        return replace(data, forecasts=forecasts)

    def judged(self, points: Mapping[str, float] | None) -> "InformationSet":
        """Add the desk's own points, by quarter."""
        if points is None or not len(points):
            return self
        return replace(self, judgement=checked_judgement(self.snapshot, points))

    def as_in(self, saved: Round | None) -> "InformationSet":
        """Take on the judgement of a saved round, if there is one."""
        if saved is None:
            return self
        points = {last_month(quarter): own for quarter, own in saved.judgement.items()}
        return replace(self, judgement=points)

    @property
    def warnings(self) -> list[str]:
        return self.fit.warnings_for(self.snapshot)

    def open_quarters(self, ahead: int = 0) -> list[int]:
        """List the quarters to nowcast, which reach as far as any judgement."""
        quarters = open_quarters(self.frame, ahead, self.today)
        return list(range(quarters[0], max([quarters[-1], *self.judgement]) + 1, 3))

    def _earlier(self, quarters: int) -> "InformationSet":
        """Cut the data back by that many quarters, with the same ragged edge and no views."""
        values, months = self.frame.to_numpy(), 3 * quarters
        ends = len(values) - np.argmax(~np.isnan(values[::-1]), axis=0) - months
        known = np.arange(len(values))[:, None] < ends
        frame = self.frame.where(known).iloc[: max(ends.max(), 1)]
        provisional = [cell._replace(month=cell.month - months) for cell in self.provisional]
        return InformationSet(self.fit, self.snapshot, frame, self.seasons, provisional)

    def replays(
        self, quarters: list[int], steps: Iterable[int], paths: int = PATHS
    ) -> dict[int, list[Mixture]]:
        """Repeat the nowcast of `quarters` as it would have been each of `steps` quarters ago.

        Today's data and parameters serve, so no archive is needed, and nothing later is seen.
        """
        earliest = max(member.layout.start for member in self.fit.members) + SETTLING
        found = {}
        for back in steps:
            then = [quarter - 3 * back for quarter in quarters]
            if then[0] < earliest:
                continue
            earlier = self._earlier(back)
            with suppress(InputError):  # A gap in the target leaves no such point.
                if earlier.open_quarters()[0] == then[0]:
                    found[back] = list(earlier.densities(then, paths).values())
        return found

    def paths(
        self,
        quarters: list[int],
        count: int = PATHS,
        since: int | None = None,
        most_draws: int = POSTERIOR_DRAWS,
    ) -> list[MemberPaths]:
        """Simulate each member's paths for `quarters`, which follow the last published one."""
        shared = self.frame, quarters, self.fit.seed, count, self.provisional
        return [
            member_paths(member, *shared, since=since, most_draws=most_draws)
            for member in self.fit.members
        ]

    def _known_part(self, quarters: list[int]) -> np.ndarray:
        known = known_part(self.frame.iloc[:, 0], self.seasons, quarters)
        if self.snapshot.yearly and np.isnan(known).any():
            raise InputError(
                f"The target '{self.frame.columns[0]}' lacks one of the three quarters before "
                f"{quarter_label(quarters[0])}, so its yearly growth cannot be carried on. Fill "
                "that quarter in."
            )
        return known

    def _with_views(self, own: ByMember, quarters: list[int]) -> ByMember:
        """Apply each forecast and judgement to its quarter, and the yearly rates that hold it."""
        result = [list(mixtures) for mixtures in own]

        def move(at: int, view: Callable[[list[Mixture]], list[Mixture]]) -> None:
            """Change the members' densities of that quarter by `view`, in the nowcast's units."""
            densities = [mixtures[at] for mixtures in result]
            if self.snapshot.yearly:
                known = self._known_part(quarters)
                factors = np.array([rest_of_year(mixtures, known, at) for mixtures in result])
                moved = view(list(map(compounded, densities, factors)))
                moved = list(map(compounded, moved, 1 / factors))
            else:
                moved = view(densities)
            for mixtures, density in zip(result, moved, strict=True):
                mixtures[at] = density

        for at, quarter in enumerate(quarters):
            if doubt := self.seasonal_doubt.get(quarter):
                # A season's error is the same each year, and each path has its own.
                count = len(result[0][at].draws)
                order = np.random.default_rng(quarter % 12).permutation(count)
                move(at, partial(_shifted, doubt * ndtri((order + 0.5) / count)))
            if forecasts := self.forecasts.get(quarter):
                move(at, partial(_blended, self.fit.weights, forecasts))
        # Judgement comes last, or a forecast of a later yearly rate would take part of it back.
        for at, quarter in enumerate(quarters):
            if points := self.judgement.get(quarter):
                move(at, partial(_shifted, points))
        return result

    def _on_the_year(self, own: ByMember, quarters: list[int]) -> Densities:
        known = self._known_part(quarters)
        pooled = _pooled([on_the_year(mixtures, known) for mixtures in own], quarters, self.fit)
        whole = [quarter for at, quarter in enumerate(pooled) if np.isfinite(known[at])]
        return {quarter: pooled[quarter] for quarter in whole}

    def densities_from(self, own: ByMember, quarters: list[int]) -> Densities:
        """Pool the members' `own` densities of `quarters`, with the views, in a nowcast's units."""
        moved = self._with_views([each[: len(quarters)] for each in own], quarters)
        if self.snapshot.yearly:
            return self._on_the_year(moved, quarters)
        return _pooled(moved, quarters, self.fit)

    def yearly_from(self, own: ByMember, quarters: list[int]) -> Densities:
        """Pool the members' densities as yearly growth, for the quarters whose year has no gap."""
        moved = self._with_views([each[: len(quarters)] for each in own], quarters)
        return self._on_the_year(moved, quarters)

    def densities(
        self,
        quarters: list[int],
        paths: int = PATHS,
        most_draws: int = POSTERIOR_DRAWS,
    ) -> Densities:
        """Nowcast `quarters`, which follow the last published one."""
        simulated = self.paths(quarters, paths, most_draws=most_draws)
        return self.densities_from([each.mixtures() for each in simulated], quarters)

    def density(self, quarter: str, paths: int = PATHS) -> Mixture:
        *_, last = self.densities(quarters_until(self.frame, quarter), paths).values()
        return last
