"""What the models of the target alone share. Each is the one recursion on one series, with regressors as offsets."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.compiling import compiled
from sdnow.core.recursion import LAGS, Moments, Params, State, link, run_filter, state_before, step
from sdnow.models.factor import aggregation_weights, by_moment
from sdnow.models.factor_stage import INDICATORS, history, simulate_months, variant, window
from sdnow.models.family import Sample, Simulation
from sdnow.models.layout import Layout, pad
from sdnow.models.observation import Filter
from sdnow.models.paths import component, over_paths, target_noise
from sdnow.models.priors import Sampler, Values, declare_priors, degrees_of_freedom

TARGET = slice(0, 1)
declare_priors(
    {
        "gdp_nu": (1.5, 1.0),
        "gdp_location_initial": (0.0, 1.0),
        "gdp_scale_initial": (-0.5, 1.0),
        "gdp_shape_initial": (0.0, 0.2),
        "gdp_location_trend_gain": (-3.5, 1.0),
        "gdp_scale_trend_gain": (-3.0, 0.7),
        "gdp_scale_effect": (0.5, 0.5),
        "gdp_shape_effect": (0.0, 1.0),
    }
)


class Regressors(NamedTuple):
    """What is known about a quarter. A model reads the fields that it needs."""

    lags: Any = None  # (..., 2): the target in the two quarters before
    factors: Any = None  # (..., 5, 3): the filtered factors in the last five months, newest first
    indicators: Any = None  # (..., series): standardised quarterly aggregates


class Equation(NamedTuple):
    offsets: Callable[[Values, Regressors], Moments]
    shape_bound: float = 1.0
    scale_floor: float = 0.0

    def offset(self, values: Values, known: Regressors) -> Moments:
        return jax.tree.map(lambda offset: offset[..., None], self.offsets(values, known))


def sample_level(sample: Sampler, nu_floor: float) -> None:
    sample("gdp_nu", (), degrees_of_freedom(nu_floor))
    sample("gdp_location_initial")
    sample("gdp_scale_initial")


def quarterly_filter(equation: Equation, values: Values, y: ArrayLike, known: Regressors) -> Filter:
    zero = jnp.zeros(())
    no_factor = Moments(zero, zero, zero)
    params = Params(
        nu=values["gdp_nu"][None],
        initial_trend=jax.tree.map(jnp.atleast_1d, by_moment(values, "initial", zero, "gdp_")),
        trend_gain=jax.tree.map(jnp.atleast_1d, by_moment(values, "trend_gain", zero, "gdp_")),
        loading=jax.tree.map(jnp.atleast_1d, no_factor),
        factor_gain=no_factor,
        ar1=no_factor,
        ar2=zero,
        weights=jnp.ones((1, 1)),
        echo=values["gdp_echo"][None] if "gdp_echo" in values else None,
        scaling="root",
        shape_bound=equation.shape_bound,
        scale_floor=equation.scale_floor,
    )
    return Filter(params, jnp.asarray(y)[:, None], equation.offset(values, known))


def _regressors(layout: Layout, months: np.ndarray, factors: np.ndarray, ends: np.ndarray) -> Regressors:
    """The regressors of the quarters that end at rows `ends`.

    `months` is (..., month, indicator), complete wherever it has weight, and `factors` is (..., month, 3).
    """
    window = ends[:, None] - np.arange(LAGS)
    monthly = [not quarterly for quarterly in layout.quarterly[1:]]
    weights = aggregation_weights([*monthly, True], len(monthly) + 1)[:, :-1] / layout.quarterly_spread[1:]
    weighted = np.where(weights > 0, months[..., window, :] * weights, 0.0)
    return Regressors(None, factors[..., window, :], weighted.sum(axis=-2))


def quarter_ends(sample: Sample, first: int = LAGS - 1) -> np.ndarray:
    """The rows from `first` that end a quarter, up to the last one published."""
    rows = np.arange(first, np.flatnonzero(~np.isnan(sample.matrix[:, 0]))[-1] + 1)
    return rows[(sample.layout.start + rows) % 3 == 2]


def past_quarters(sample: Sample) -> tuple[np.ndarray, Regressors]:
    """The target and its regressors. A gap in an indicator takes the location that the factor stage expected."""
    matrix, ends, filtered = sample.matrix, quarter_ends(sample), history(sample, INDICATORS)
    months = np.where(np.isnan(matrix[:, 1:]), filtered.expected[: len(matrix)], matrix[:, 1:])
    known = _regressors(sample.layout, months, filtered.factors, ends)
    return pad(matrix[ends, 0], "quarters"), jax.tree.map(lambda values: pad(values, "quarters", 0.0), known)


def densities_from_indicators(equation: Equation, sample: Sample, wanted: Simulation) -> Array:
    """Simulate the missing months, as in the last appendix of the paper, and then the target on each path."""
    start, ends = window(sample, INDICATORS, wanted)
    months, factors = jax.device_get(simulate_months(variant(sample, INDICATORS), start))
    coming, own = _regressors(sample.layout, months, factors, ends), target_noise(sample, wanted)
    return quarterly_densities(equation, wanted.draws["gdp"], *past_quarters(sample), np.zeros(2), coming, own)


@compiled(static=1)
def quarterly_densities(
    equation: Equation, values: Values, y: Array, past: Regressors, lags: Array, coming: Regressors, own: Array
) -> Array:
    """The components for each path and quarter. A drawn quarter feeds the one after it."""
    published = len(y) - jnp.argmax(~jnp.isnan(y[::-1]))  # the rest is padding

    def last_state(draw: Values) -> State:
        run = quarterly_filter(equation, draw, y, past)
        return state_before(run.params, run_filter(*run), published)

    def one_path(draw: tuple[Values, State], randomness: tuple[Regressors, Array]) -> Array:
        params = quarterly_filter(equation, draw[0], y, past).params

        def advance(carry: tuple[State, Array], quarter: tuple[Regressors, Array]) -> tuple[tuple[State, Array], Array]:
            offset = equation.offset(draw[0], quarter[0]._replace(lags=carry[1]))
            density = component(link(params, carry[0], offset), params.nu, quarter[1])[0]
            return (
                step(params, carry[0], density[-1:], offset)[0],
                jnp.append(density[-1], carry[1][0]),
            ), density

        return jax.lax.scan(advance, (draw[1], lags), (randomness[0], randomness[1].T))[1]

    return over_paths(one_path, (values, jax.vmap(last_state)(values)), (coming, own))
