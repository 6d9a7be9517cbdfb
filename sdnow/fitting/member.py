"""One model's estimated stages. A fit holds one of these, or several if it is a pool."""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from sdnow.core.state import QUARTERLY_WEIGHTS
from sdnow.inference.estimate import COEFFICIENT_DRAWS, Estimate
from sdnow.inference.problem import Problem, bind
from sdnow.models.editions import CYCLE
from sdnow.models.factor_stage import History, history
from sdnow.models.families import FAMILIES
from sdnow.models.family import EstimationData, Family, NamedArrays
from sdnow.models.layout import Layout
from sdnow.models.spec import Spec
from sdnow.runtime import fixed_numerics

POSTERIOR_DRAWS = 200
_BY_PERIOD = {"y", "factors", "indicators", "levels"}
_DECIMALS = 6  # of a standard deviation, which is finer than any data are published


def _rounded(values: np.ndarray) -> np.ndarray:
    """Other units change the last digits, which a sampler or a search along a ridge magnifies."""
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

    def sample(self, matrix: np.ndarray) -> EstimationData:
        modes = {stage: each.point for stage, each in self.estimates.items()}
        return EstimationData(self.spec, self.layout, matrix, modes, self.family.stages)

    def problem(self, stage: str, matrix: np.ndarray) -> Problem:
        """Needs float64 switched on."""
        task = self.family.stages[stage].task(self.sample(_rounded(matrix)))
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
        return self.layout.start + self.family.stages[stage].rows(self.sample(matrix))

    def log_likelihood(self, stage: str) -> np.ndarray:
        """(period, series), in the units of the transformed data."""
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
            return history(self.sample(matrix), values)
