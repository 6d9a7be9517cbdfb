"""One fitted model. A `Fit` holds one of these, or several if it is a pool."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd

from sdnow.errors import InputError
from sdnow.inference.estimate import COEFFICIENT_DRAWS, Estimate
from sdnow.inference.problem import Problem
from sdnow.models.quarterly import Regressors
from sdnow.models.spec import Spec
from sdnow.nowcasting import paths, stages
from sdnow.nowcasting.layout import LAGS, Layout
from sdnow.nowcasting.mixture import Mixture

POSTERIOR_DRAWS = 200
# tanh reaches one in floating point, where a half of the density would have no width.
MOST_SHAPE = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class Member:
    """`estimates` has a "factor" stage, a "gdp" stage or both. Its methods need float64 switched on."""

    spec: Spec
    layout: Layout
    estimates: dict[str, Estimate]

    def history(self, matrix: np.ndarray, values: Mapping[str, np.ndarray], until: int = 1) -> paths.History:
        """Filter the factor stage over `matrix`."""
        y = stages.pad(matrix[:, stages.factor_columns(self.spec)], stages.MONTH_BLOCK)
        return jax.device_get(paths.filter_history(*self._variant, dict(values), y, until))

    @property
    def _variant(self) -> tuple[tuple[bool, ...], bool]:
        return stages.takes_weights(self.spec, self.layout), self.spec.scaled

    @property
    def is_bayesian(self) -> bool:
        return self.spec.estimation.method not in ("ml", "map")

    @property
    def factor_signs(self) -> np.ndarray:
        """The signs with which the factors are shown, so that a high shape factor always means downside risk.

        Where the target is not the first series, the first may skew against most of those that follow the cycle.
        """
        signs, point = np.ones(len(self.spec.moving)), self.estimates["factor"].point
        if "shape" in self.spec.moving and "gdp" in self.spec.stages:
            signs[-1] = np.copysign(1, point["location_loading"] @ point["shape_loading"])
        return signs

    def quarterly_arrays(self, matrix: np.ndarray, history: paths.History | None = None) -> dict[str, np.ndarray]:
        if self.spec.family == "ar":
            return stages.quarterly_arrays(self.spec, self.layout, matrix, None, None)
        history = history or self.history(matrix, self.estimates["factor"].point)
        return stages.quarterly_arrays(self.spec, self.layout, matrix, history.factors, history.expected)

    def problem(self, stage: str, matrix: np.ndarray) -> Problem:
        if stage == "factor":
            return stages.factor_problem(self.spec, self.layout, matrix)
        return stages.quarterly_problem(self.spec, self.quarterly_arrays(matrix))

    def stage_series(self, stage: str) -> slice:
        return stages.factor_columns(self.spec) if stage == "factor" else slice(0, 1)

    def stage_months(self, stage: str, matrix: np.ndarray) -> np.ndarray:
        """The month of each row of a stage's data, padding aside."""
        rows = np.arange(len(matrix)) if stage == "factor" else stages.quarter_ends(self.spec, self.layout, matrix)
        return self.layout.start + rows

    def log_likelihood(self, stage: str) -> np.ndarray:
        """(period, series), in the units of the transformed data."""
        return self.estimates[stage].log_likelihood - np.log(self.layout.spread[self.stage_series(stage)])

    def parameter_draws(self, stage: str, most: int = POSTERIOR_DRAWS) -> dict[str, np.ndarray]:
        return self.estimates[stage].thinned(most if self.is_bayesian else COEFFICIENT_DRAWS)

    def mixtures(
        self, frame: pd.DataFrame, quarters: list[int], seed: int, count: int = paths.PATHS, most: int = POSTERIOR_DRAWS
    ) -> list[Mixture]:
        """The density of each of `quarters`, which follow the last published one, from `count` paths."""
        matrix = self.layout.matrix(frame, quarters[-1])
        if quarters[0] - self.layout.start < 2 * LAGS or np.isnan(matrix[:, 0]).all():
            raise InputError("These data end before the sample of the fit begins. Give later data, or fit again.")
        components = np.asarray(self._components(matrix, quarters, seed, count, most))
        if not np.isfinite(components).all():
            raise InputError(
                f"The filter of {self.spec.name} broke down on these data. Look for a wrong value or a change of units "
                "with 'sdnow inspect', or fit the model again."
            )
        centre, spread = self.layout.centre[0], self.layout.spread[0]
        weight = np.full(count, 1 / count)
        return [
            Mixture(
                centre + spread * mu,
                spread * sigma,
                np.clip(alpha, -MOST_SHAPE, MOST_SHAPE),
                nu,
                weight,
                centre + spread * y,
            )
            for mu, sigma, alpha, nu, y in components.transpose(1, 2, 0)
        ]

    def _components(self, matrix: np.ndarray, quarters: list[int], seed: int, count: int, most: int) -> jax.Array:
        own = paths.target_noise(seed, quarters, count)
        # The simulation covers every month on which an open quarter's weights fall.
        first = quarters[0] - self.layout.start - LAGS + 1
        ends = np.array(quarters) - self.layout.start - first
        coming, history = Regressors(), None
        if self.spec.family != "ar":
            history = self.history(matrix, self.estimates["factor"].point, first)
            window = self._window(matrix, first, history, seed, count, most)
            if self.spec.family == "mixed-frequency":
                return paths.mixed_frequency_densities(*self._variant, *window, ends, own)
            months, factors = jax.device_get(paths.simulate_months(*self._variant, *window))
            coming = stages.regressors(self.layout, months, factors, ends)
        arrays = self.quarterly_arrays(matrix, history)
        past = Regressors(np.zeros((len(arrays["y"]), 2)), arrays.get("factors"), arrays.get("indicators"))
        lags = np.nan_to_num(matrix[[first + LAGS - 4, first + LAGS - 7], 0])
        values = self.parameter_draws("gdp", most)
        return paths.quarterly_densities(self.spec.family, values, arrays["y"], past, lags, coming, own)

    def _window(
        self, matrix: np.ndarray, first: int, at_mode: paths.History, seed: int, count: int, most: int
    ) -> tuple:
        """What the simulation starts from: parameter draws, their states, the known cells, the rest, and noise."""
        values = self.parameter_draws("factor", most)
        states = [at_mode.state]
        if self.estimates["factor"].raw_draws is not None:
            states = [self.history(matrix, draw, first).state for draw in each_draw(values)]
        months = self.layout.start + np.arange(first, len(matrix))
        due = (months[:, None] % 3 == 2) | ~np.array(self.layout.quarterly)
        due[:, 0] = False
        columns = stages.factor_columns(self.spec)
        y = matrix[first:, columns]
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *states)
        return values, stacked, y, np.isnan(y) & due[:, columns], paths.noise(seed, months, y.shape[1], count)


def each_draw(values: Mapping[str, np.ndarray]) -> list[dict[str, np.ndarray]]:
    return [dict(zip(values, draw, strict=True)) for draw in zip(*values.values(), strict=True)]
