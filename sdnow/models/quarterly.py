"""What the models of the target alone share.

Each is the one recursion on one series, with regressors as offsets.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.compiling import compiled
from sdnow.core.recursion import link, run_filter, state_before, step
from sdnow.core.state import LAGS, LocationScaleShape, Params, State, Switches
from sdnow.models.factor import aggregation_weights, by_moment
from sdnow.models.factor_stage import history
from sdnow.models.family import EstimationData, Paths, Simulation
from sdnow.models.layout import Layout, discounted_sums, next_level, pad
from sdnow.models.missing_months import simulate_months
from sdnow.models.observation import FilterInputs
from sdnow.models.paths import by_path, component, over_paths, target_noise
from sdnow.models.priors import ParameterSites, Values, declare_priors, degrees_of_freedom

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

    # (..., 2): the target in the two quarters before.
    lags: Any = None
    # (..., 5, factor): the filtered factors in the last five months, newest first.
    factors: Any = None
    # (..., series): standardised quarterly aggregates.
    indicators: Any = None
    # (..., series): their standardised discounted sums.
    levels: Any = None


class Equation(NamedTuple):
    offsets: Callable[[Values, Regressors], LocationScaleShape]
    shape_bound: float = 1.0
    scale_floor: float = 0.0
    # What builds the recursion's parameters, where `quarterly_params` does not.
    build: Callable[["Equation", Values], Params] | None = None

    def params(self, values: Values) -> Params:
        return (self.build or quarterly_params)(self, values)

    def offset(self, values: Values, known: Regressors) -> LocationScaleShape:
        return jax.tree.map(lambda offset: offset[..., None], self.offsets(values, known))


def sample_level(sample: ParameterSites, nu_floor: float) -> None:
    sample("gdp_nu", (), degrees_of_freedom(nu_floor))
    sample("gdp_location_initial")
    sample("gdp_scale_initial")


def quarterly_params(equation: Equation, values: Values) -> Params:
    zero = jnp.zeros(())
    no_factor = LocationScaleShape(zero, zero, zero)
    extra = {key: values[f"gdp_{key}"][None] for key in ("echo", "drift") if f"gdp_{key}" in values}
    return Params(
        nu=values["gdp_nu"][None],
        initial_trend=jax.tree.map(jnp.atleast_1d, by_moment(values, "initial", zero, "gdp_")),
        trend_gain=jax.tree.map(jnp.atleast_1d, by_moment(values, "trend_gain", zero, "gdp_")),
        loading=jax.tree.map(jnp.atleast_1d, no_factor),
        factor_gain=no_factor,
        ar1=no_factor,
        ar2=zero,
        weights=jnp.ones((1, 1)),
        extra=extra,
        switches=Switches(
            scaling="root",
            shape_bound=equation.shape_bound,
            scale_floor=equation.scale_floor,
            echo="echo" in extra,
            drift="drift" in extra,
        ),
    )


def quarterly_filter(
    equation: Equation, values: Values, y: ArrayLike, known: Regressors
) -> FilterInputs:
    params = equation.params(values)
    return FilterInputs(params, jnp.asarray(y)[:, None], equation.offset(values, known))


def _regressors(
    layout: Layout, months: Sequence[np.ndarray], factors: Sequence[np.ndarray]
) -> Regressors:
    """From a quarter's last five months, newest first.

    An indicator may be missing only where it has no weight.
    """
    monthly = [not quarterly for quarterly in layout.quarterly[1:]]
    # A further monthly series makes sure that all five lags are there.
    weights = aggregation_weights([*monthly, True], len(monthly) + 1)[:, :-1]
    weights = weights / layout.quarterly_spread[1:]
    parts = []
    for weight, month in zip(weights, months, strict=True):
        parts.append(np.where(weight > 0, month * weight, 0.0))
    lagged = np.stack(factors, axis=1)
    indicators = np.broadcast_to(sum(parts), (len(lagged), len(monthly)))
    return Regressors(factors=lagged, indicators=indicators)


def quarter_ends(sample: EstimationData, first: int = LAGS - 1) -> np.ndarray:
    """The rows from `first` that end a quarter, up to the last one published."""
    last_published = np.flatnonzero(~np.isnan(sample.matrix[:, 0]))[-1]
    rows = np.arange(first, last_published + 1)
    return rows[(sample.layout.start + rows) % 3 == 2]


def past_quarters(sample: EstimationData) -> tuple[np.ndarray, Regressors]:
    """The target and its regressors. A gap in an indicator takes its filtered location."""
    matrix = sample.matrix
    ends = quarter_ends(sample)
    past = history(sample)
    months = np.where(np.isnan(matrix[:, 1:]), past.filtered.location[: len(matrix)], matrix[:, 1:])
    rows = ends - np.arange(LAGS)[:, None]
    known = _regressors(sample.layout, list(months[rows]), list(past.factors[rows]))
    if prior := sample.layout.prior:
        known = known._replace(levels=discounted_sums(known.indicators) / prior.slow_spread)
    padded = jax.tree.map(lambda values: pad(values, "quarters", 0.0), known)
    return pad(matrix[ends, 0], "quarters"), padded


@compiled(static=1)
def _last_states(equation: Equation, values: Values, y: Array, past: Regressors) -> State:
    published = len(y) - jnp.argmax(~jnp.isnan(y[::-1]))  # the rest is padding

    def last_state(draw: Values) -> State:
        run = quarterly_filter(equation, draw, y, past)
        return state_before(run.params, run_filter(*run), published)

    return jax.vmap(last_state)(values)


@compiled(static=1)
def _draw_quarter(
    equation: Equation, values: Values, states: State, known: Regressors, noise: Array
) -> Any:
    def one_path(draw: Values, path: tuple[State, Regressors, Array]) -> tuple[State, Array]:
        state, regressors, uniforms = path
        params = equation.params(draw)
        offset = equation.offset(draw, regressors)
        (drawn,) = component(link(params, state, offset), params.nu, uniforms)
        next_state, _ = step(params, state, drawn[-1:], offset)
        return next_state, drawn

    return over_paths(one_path, values, (states, known, noise))


def simulate_quarters(
    equation: Equation,
    sample: EstimationData,
    wanted: Simulation,
    y: np.ndarray,
    past: Regressors,
    coming: Iterable[Regressors],
) -> np.ndarray:
    """The components for each path and quarter. A drawn quarter feeds the one after it."""
    values = wanted.draws["gdp"]
    states = _last_states(equation, values, y, past)
    states = jax.tree.map(lambda leaf: by_path(np.asarray(leaf), wanted.paths), states)
    two_before = wanted.ends[0] - np.array([3, 6])
    lags = by_path(np.nan_to_num(sample.matrix[None, two_before, 0]), wanted.paths)
    quarters = []
    for end, known in zip(wanted.ends, coming, strict=True):
        noise = target_noise(sample, wanted, end)
        states, drawn = _draw_quarter(equation, values, states, known._replace(lags=lags), noise)
        quarters.append(np.asarray(drawn))
        lags = np.column_stack([quarters[-1][:, -1], lags[:, 0]])
    return np.stack(quarters, axis=1)


def _with_levels(
    quarters: Iterable[Regressors], level: np.ndarray, spread: np.ndarray
) -> Iterator[Regressors]:
    """Carry the standardised levels on from `level`, along each path."""
    for known in quarters:
        level = next_level(level * spread, known.indicators) / spread
        yield known._replace(levels=level)


def densities_from_indicators(
    equation: Equation, sample: EstimationData, wanted: Simulation
) -> Paths:
    """Simulate the missing months, and then the target on each path."""
    months = simulate_months(sample, wanted)

    def regressors(end: int) -> Regressors:
        window = [months[end - lag] for lag in range(LAGS)]
        values = [month.y for month in window]
        factors = [month.factors for month in window]
        return _regressors(sample.layout, values, factors)

    y, past = past_quarters(sample)
    coming: Iterable[Regressors] = map(regressors, wanted.ends)
    if prior := sample.layout.prior:
        last = past.levels[len(quarter_ends(sample)) - 1]
        coming = _with_levels(coming, last, np.array(prior.slow_spread))
    target = simulate_quarters(equation, sample, wanted, y, past, coming)
    return Paths(target, {row: month.y for row, month in months.items()})
