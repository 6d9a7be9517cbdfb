"""One model's estimated stages. A fit holds one of these, or several if it is a pool."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.core.state import MOMENTS
from sdnow.inference.estimate import COEFFICIENT_DRAWS, Estimate
from sdnow.inference.problem import Problem, bind
from sdnow.models.factor_stage import History, history
from sdnow.models.families import FAMILIES
from sdnow.models.family import EstimationData, Family, NamedArrays
from sdnow.models.layout import Layout
from sdnow.models.spec import Spec
from sdnow.runtime import fixed_numerics

POSTERIOR_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Member:
    spec: Spec
    layout: Layout
    estimates: dict[str, Estimate]  # by stage

    @property
    def family(self) -> Family:
        return FAMILIES[self.spec.family]

    @property
    def is_bayesian(self) -> bool:
        return self.spec.estimation.method not in ("ml", "map")

    def sample(self, matrix: np.ndarray) -> EstimationData:
        modes = {stage: each.point for stage, each in self.estimates.items()}
        return EstimationData(self.spec, self.layout, matrix, modes, self.family.stages)

    def problem(self, stage: str, matrix: np.ndarray) -> Problem:
        """Needs float64 switched on."""
        task = self.family.stages[stage].task(self.sample(matrix))
        priors = {**task.options.get("priors", {}), **self.spec.priors}
        return bind(task._replace(options={**task.options, "priors": tuple(priors.items())}))

    def stage_series(self, stage: str) -> slice:
        return self.family.stages[stage].columns

    def stage_months(self, stage: str, matrix: np.ndarray) -> np.ndarray:
        """The month of each row of a stage's data, padding aside."""
        return self.layout.start + self.family.stages[stage].rows(self.sample(matrix))

    def log_likelihood(self, stage: str) -> np.ndarray:
        """(period, series), in the units of the transformed data."""
        return self.estimates[stage].log_likelihood - np.log(
            self.layout.spread[self.stage_series(stage)]
        )

    def parameter_draws(self, stage: str, most: int = POSTERIOR_DRAWS) -> NamedArrays:
        return self.estimates[stage].thinned(most if self.is_bayesian else COEFFICIENT_DRAWS)

    def history(self, matrix: np.ndarray, values: NamedArrays | None = None) -> History:
        """Filter the factor stage over `matrix`, by default at the mode."""
        with fixed_numerics():
            return history(self.sample(matrix), values)

    def factors(self, frame: pd.DataFrame, values: NamedArrays | None = None) -> pd.DataFrame:
        """The filtered common factors that move, by month."""
        matrix = self.layout.matrix(frame)
        months = pd.period_range(end=frame.index[-1], periods=len(matrix), name="month")
        columns = [
            *range(len(self.spec.moving)),
            *range(len(MOMENTS), len(MOMENTS) + len(self.layout.blocks)),
        ]
        factors = self.history(matrix, values).factors[: len(matrix), columns]
        return pd.DataFrame(
            factors * self._factor_signs, months, [*self.spec.moving, *self.layout.blocks]
        )

    def loadings(self) -> pd.DataFrame:
        """Each standardised series' loading on those factors."""
        point, series = (
            self.estimates["factor"].point,
            self.layout.series[self.stage_series("factor")],
        )
        loadings = [
            *(point[f"{moment}_loading"] for moment in self.spec.moving),
            *point.get("block_loading", ()),
        ]
        names = [*self.spec.moving, *self.layout.blocks]
        return pd.DataFrame(np.transpose(loadings) * self._factor_signs, list(series), names)

    @property
    def _factor_signs(self) -> np.ndarray:
        """The signs with which the factors are shown, so that a high shape factor always means
        downside risk.

        Where the target is not the first series, the first may skew against most of those that
        follow the cycle.
        """
        signs, point = (
            np.ones(len(self.spec.moving) + len(self.layout.blocks)),
            self.estimates["factor"].point,
        )
        if "shape" in self.spec.moving and not self.family.target_in_factor:
            signs[2] = np.copysign(1, point["location_loading"] @ point["shape_loading"])
        return signs
