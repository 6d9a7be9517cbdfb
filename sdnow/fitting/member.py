"""One model's estimated stages, and its factors. A fit holds one member, or several in a pool."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS
from sdnow.inference.estimate import COEFFICIENT_DRAWS, Estimate
from sdnow.inference.problem import Problem, bind
from sdnow.models.editions import CYCLE
from sdnow.models.factor_stage import History, history
from sdnow.models.families import FAMILIES
from sdnow.models.family import EstimationData, Family, NamedArrays
from sdnow.models.layout import Layout, rank_correlations, rolling_quarterly
from sdnow.models.spec import Spec
from sdnow.runtime import fixed_numerics

POSTERIOR_DRAWS = 200
_BY_PERIOD = {"y", "factors", "indicators", "levels"}
_DECIMALS = 6  # of a standard deviation, which is finer than any data are published


def _rounded(values: np.ndarray) -> np.ndarray:
    """Round off the last digits, which other units change and a sampler or search magnifies."""
    return np.round(values, _DECIMALS)


@dataclass(frozen=True, eq=False)
class Member:
    spec: Spec
    layout: Layout
    estimates: dict[str, Estimate]  # by stage

    @property
    def family(self) -> Family:
        return FAMILIES[self.spec.family].under(self.layout)

    @property
    def is_bayesian(self) -> bool:
        return self.spec.estimation.method not in ("ml", "map")

    def data(self, matrix: np.ndarray) -> EstimationData:
        modes = {stage: each.point for stage, each in self.estimates.items()}
        return EstimationData(self.spec, self.layout, matrix, modes, self.family.stages)

    def problem(self, stage: str, matrix: np.ndarray) -> Problem:
        """Bind a stage's NumPyro function to its data and priors. It needs float64."""
        task = self.family.stages[stage].task(self.data(_rounded(matrix)))
        task = task._replace(arrays=jax.tree.map(_rounded, task.arrays))
        known = self.family.stages[stage].priors
        own = {name: prior for name, prior in self.spec.priors.items() if name in known}
        priors = {**task.options.get("priors", {}), **own}
        return bind(task._replace(options={**task.options, "priors": tuple(priors.items())}))

    def arguments(self, stage: str, matrix: np.ndarray) -> tuple[Problem, dict[str, Any]]:
        """Give a stage's problem, and the arguments of its function on the data's own rows."""
        with fixed_numerics():
            problem = self.problem(stage, matrix)
        arguments, rows = dict(problem.arrays), len(self.stage_months(stage, matrix))
        if self.spec.family == CYCLE:
            arguments |= {name: arguments[name][:rows] for name in _BY_PERIOD & arguments.keys()}
        arguments |= dict(problem.model.options) | {"penalty": self.estimates[stage].penalised}
        return problem, arguments

    def stage_series(self, stage: str) -> slice:
        return self.family.stages[stage].columns

    def stage_months(self, stage: str, matrix: np.ndarray) -> np.ndarray:
        """The month of each row of a stage's data, padding aside."""
        return self.layout.start + self.family.stages[stage].rows(self.data(matrix))

    def log_likelihood(self, stage: str) -> np.ndarray:
        """Return a stage's log-likelihood (period, series), in the transformed data's units."""
        spread = self.layout.spread
        if self.layout.rolling:
            # The density is that of a rolling sum, in which the new month has only this weight.
            spread = np.where(self.layout.quarterly, spread, spread / QUARTERLY_WEIGHTS[0])
        return self.estimates[stage].log_likelihood - np.log(spread[self.stage_series(stage)])

    def parameter_draws(self, stage: str, most: int = POSTERIOR_DRAWS) -> NamedArrays:
        return self.estimates[stage].thinned(most if self.is_bayesian else COEFFICIENT_DRAWS)

    def history(self, matrix: np.ndarray, values: NamedArrays | None = None) -> History:
        """Filter the factor stage over `matrix`, by default at the mode."""
        with fixed_numerics():
            return history(self.data(matrix), values)


class Factors:
    """A member's common factors and their loadings, the right way up.

    The anchor's loadings of one fix each factor's sign, and the anchor may run against the cycle,
    as unemployment does. So they are shown with the signs at which a high location factor is strong
    activity, a high scale factor is uncertainty, and a high shape factor is downside risk. `frame`
    holds the data on which the member was estimated.
    """

    def __init__(self, member: Member, frame: pd.DataFrame) -> None:
        self.member = member
        self._names = [*member.spec.moving, *member.layout.blocks]
        self._point = member.estimates["factor"].point
        self._signs = pd.Series(1.0, self._names)
        # As the anchor, the target already gives the factors those signs.
        if not member.family.target_in_factor:
            self._turn_upright(frame)

    def _turn_upright(self, frame: pd.DataFrame) -> None:
        layout, point = self.member.layout, self._point
        matrix = layout.matrix(frame)
        quarters = rolling_quarterly(matrix, layout.quarterly)
        with_target = rank_correlations(quarters[:, 0], quarters[:, 1:])
        cycle = np.copysign(1, point["location_loading"] @ with_target)
        self._signs["location"] = cycle
        if "scale" in self._names:
            self._signs["scale"] = np.copysign(1, point["scale_loading"].sum())
        if "shape" in self._names:
            # A positive shape skews a series to the left, which is downside risk only in one that
            # follows the cycle.
            follows_cycle = cycle * point["location_loading"]
            self._signs["shape"] = np.copysign(1, follows_cycle @ point["shape_loading"])

    def filtered(self, frame: pd.DataFrame, values: NamedArrays | None = None) -> pd.DataFrame:
        """Filter the factors by month, at the mode or at those `values` of the parameters."""
        matrix = self.member.layout.matrix(frame)
        months = pd.period_range(end=frame.index[-1], periods=len(matrix), name="month")
        every = self.member.history(matrix, values).factors[: len(matrix)]
        names = [*MOMENTS, *self.member.layout.blocks]
        return pd.DataFrame(every, months, names)[self._names] * self._signs

    def loadings(self) -> pd.DataFrame:
        """Each standardised series' loading on those factors."""
        member = self.member
        series = member.layout.series[member.stage_series("factor")]
        loadings = [self._point[f"{moment}_loading"] for moment in member.spec.moving]
        loadings += list(self._point.get("block_loading", ()))
        return pd.DataFrame(np.transpose(loadings), list(series), self._names) * self._signs
