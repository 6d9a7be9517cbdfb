"""The one way from data and a fit to densities."""

from collections.abc import Callable, Mapping, Sequence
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
from sdnow.models.layout import ProvisionalCell, ProvisionalCells
from sdnow.nowcasting.blending import ExternalForecast, blended
from sdnow.nowcasting.densities import PATHS, MemberPaths, member_paths
from sdnow.nowcasting.mixture import WHOLE_FALL, Mixture
from sdnow.nowcasting.quarters import open_quarters, quarters_until
from sdnow.nowcasting.yearly import compounded, known_part, on_the_year, rest_of_year

Densities = dict[str, Mixture]  # by quarter
ByMember = list[list[Mixture]]  # of quarterly growth, by member and quarter
WeightedForecasts = Mapping[int, Mapping[str, ExternalForecast]]  # by quarter and source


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
    """`points` are the same for all paths, or each path's own."""
    return [
        replace(each, location=each.location + points, draws=each.draws + points)
        for each in members
    ]


@dataclass(frozen=True, eq=False)
class InformationSet:
    """What a nowcast rests on: the transformed data, and any forecasts and judgement."""

    frame: pd.DataFrame  # with a provisional value for each unfinished month
    seasons: pd.Series  # what was taken out of the target's log growth
    yearly: bool  # whether a nowcast is of growth on a year earlier
    provisional: ProvisionalCells = ()
    today: int | None = None  # the month of the vintage's day, if it has one
    forecasts: WeightedForecasts = field(default_factory=dict)
    judgement: Mapping[int, float] = field(default_factory=dict)  # in points, by quarter
    seasonal_doubt: Mapping[int, float] = field(default_factory=dict)  # the same

    @staticmethod
    def of(snapshot: Snapshot) -> "InformationSet":
        """Without forecasts, whose weights depend on the fit."""
        provisional = [
            ProvisionalCell(name, each.month, each.deviation / snapshot.own_units(name, each.month))
            for name, each in snapshot.unfinished.items()
        ]
        return InformationSet(
            frame=snapshot.provisional().transformed(),
            seasons=snapshot.seasons(snapshot.target),
            yearly=snapshot.yearly,
            provisional=provisional,
            today=snapshot.when.month if snapshot.day else None,
            seasonal_doubt=snapshot.seasonal_doubt(),
        )

    def open_quarters(self, ahead: int = 0) -> list[int]:
        """They reach as far as any judgement."""
        quarters = open_quarters(self.frame, ahead, self.today)
        return list(range(quarters[0], max([quarters[-1], *self.judgement]) + 1, 3))

    def earlier(self, quarters: int) -> "InformationSet":
        """The same data and ragged edge that many quarters before, with nobody's views."""
        values, months = self.frame.to_numpy(), 3 * quarters
        ends = len(values) - np.argmax(~np.isnan(values[::-1]), axis=0) - months
        known = np.arange(len(values))[:, None] < ends
        frame = self.frame.where(known).iloc[: max(ends.max(), 1)]
        provisional = [cell._replace(month=cell.month - months) for cell in self.provisional]
        return InformationSet(frame, self.seasons, self.yearly, provisional)

    def paths(
        self,
        model: FittedModel,
        quarters: list[int],
        count: int = PATHS,
        since: int | None = None,
        most_draws: int = POSTERIOR_DRAWS,
    ) -> list[MemberPaths]:
        """For `quarters`, which follow the last published one."""
        shared = self.frame, quarters, model.seed, count, self.provisional
        return [
            member_paths(member, *shared, since=since, most_draws=most_draws)
            for member in model.members
        ]

    def _known_part(self, quarters: list[int]) -> np.ndarray:
        known = known_part(self.frame.iloc[:, 0], self.seasons, quarters)
        if self.yearly and np.isnan(known).any():
            raise InputError(
                f"The target '{self.frame.columns[0]}' lacks one of the three quarters before "
                f"{quarter_label(quarters[0])}, so its yearly growth cannot be carried on. Fill "
                "that quarter in."
            )
        return known

    def _with_views(self, own: ByMember, quarters: list[int], model: FittedModel) -> ByMember:
        """A forecast or a judgement moves its own quarter, and each yearly rate that holds it."""
        result = [list(mixtures) for mixtures in own]

        def move(at: int, view: Callable[[list[Mixture]], list[Mixture]]) -> None:
            """`view` changes the members' densities of that quarter, in the nowcast's units."""
            densities = [mixtures[at] for mixtures in result]
            if self.yearly:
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
                move(at, partial(_blended, model.weights, forecasts))
        # Judgement comes last, or a forecast of a later yearly rate would take part of it back.
        for at, quarter in enumerate(quarters):
            if points := self.judgement.get(quarter):
                move(at, partial(_shifted, points))
        return result

    def _on_the_year(self, own: ByMember, quarters: list[int], model: FittedModel) -> Densities:
        known = self._known_part(quarters)
        pooled = _pooled([on_the_year(mixtures, known) for mixtures in own], quarters, model)
        whole = [quarter for at, quarter in enumerate(pooled) if np.isfinite(known[at])]
        return {quarter: pooled[quarter] for quarter in whole}

    def densities_from(self, own: ByMember, model: FittedModel, quarters: list[int]) -> Densities:
        """In the units of a nowcast, from the members' `own` densities, which may reach further."""
        moved = self._with_views([each[: len(quarters)] for each in own], quarters, model)
        if self.yearly:
            return self._on_the_year(moved, quarters, model)
        return _pooled(moved, quarters, model)

    def yearly_from(self, own: ByMember, model: FittedModel, quarters: list[int]) -> Densities:
        """The same for growth on a year earlier, without the quarters whose year has a gap."""
        moved = self._with_views([each[: len(quarters)] for each in own], quarters, model)
        return self._on_the_year(moved, quarters, model)

    def densities(
        self,
        model: FittedModel,
        quarters: list[int],
        paths: int = PATHS,
        most_draws: int = POSTERIOR_DRAWS,
    ) -> Densities:
        """For `quarters`, which follow the last published one."""
        simulated = self.paths(model, quarters, paths, most_draws=most_draws)
        return self.densities_from([each.mixtures() for each in simulated], model, quarters)

    def density(self, model: FittedModel, quarter: str, paths: int = PATHS) -> Mixture:
        *_, last = self.densities(model, quarters_until(self.frame, quarter), paths).values()
        return last
