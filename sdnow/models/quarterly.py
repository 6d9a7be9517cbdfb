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
from sdnow.core import midas_parts
from sdnow.core.recursion import Recursion, State, run_filter, step
from sdnow.core.state import LAGS, LocationScaleShape
from sdnow.models.factor_params import aggregation_weights, by_moment
from sdnow.models.factor_stage import history
from sdnow.models.family import EstimationData, Paths, Simulation
from sdnow.models.layout import Layout, discounted_sums, next_level, pad
from sdnow.models.observation import FilterInputs
from sdnow.models.paths import by_path, component, over_paths, simulate_months, target_noise
from sdnow.models.priors import ParameterSites, Values, degrees_of_freedom

TARGET = slice(0, 1)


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
    """An equation of the target: what its regressors add, and its recursion."""

    offsets: Callable[[Values, Regressors], LocationScaleShape]
    recursion: Callable[[Values], Recursion]

    def offset(self, values: Values, known: Regressors) -> LocationScaleShape:
        return jax.tree.map(lambda offset: offset[..., None], self.offsets(values, known))


def sample_level(sites: ParameterSites, nu_floor: float) -> None:
    sites.sample("gdp_nu", (), degrees_of_freedom(nu_floor))
    sites.sample("gdp_location_initial")
    sites.sample("gdp_scale_initial")


def trend_params(values: Values) -> midas_parts.Params:
    """Arrange the values for the target's trends. One that does not move has a gain of zero."""
    initial = by_moment(values, "initial", jnp.zeros(()), "gdp_")
    gain = by_moment(values, "trend_gain", jnp.zeros(()), "gdp_")
    return jax.tree.map(jnp.atleast_1d, midas_parts.Params(values["gdp_nu"], initial, gain))


def trend_recursion(values: Values) -> Recursion:
    """Give the paper's recursion of the target alone with these values."""
    return Recursion(midas_parts.PARTS, trend_params(values))


def quarterly_filter(
    equation: Equation, values: Values, y: ArrayLike, known: Regressors
) -> FilterInputs:
    recursion = equation.recursion(values)
    return FilterInputs(recursion, jnp.asarray(y)[:, None], equation.offset(values, known))


def _regressors(
    layout: Layout, months: Sequence[np.ndarray], factors: Sequence[np.ndarray]
) -> Regressors:
    """Build a quarter's regressors from its last five months, newest first.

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


def quarter_ends(data: EstimationData, first: int = LAGS - 1) -> np.ndarray:
    """The rows from `first` that end a quarter, up to the last one published."""
    last_published = np.flatnonzero(~np.isnan(data.matrix[:, 0]))[-1]
    rows = np.arange(first, last_published + 1)
    return rows[(data.layout.start + rows) % 3 == 2]


def past_quarters(data: EstimationData) -> tuple[np.ndarray, Regressors]:
    """The target and its regressors. A gap in an indicator takes its filtered location."""
    matrix = data.matrix
    ends = quarter_ends(data)
    past = history(data)
    months = np.where(np.isnan(matrix[:, 1:]), past.filtered.location[: len(matrix)], matrix[:, 1:])
    rows = ends - np.arange(LAGS)[:, None]
    known = _regressors(data.layout, list(months[rows]), list(past.factors[rows]))
    if prior := data.layout.prior:
        known = known._replace(levels=discounted_sums(known.indicators) / prior.slow_spread)
    padded = jax.tree.map(lambda values: pad(values, "quarters", 0.0), known)
    return pad(matrix[ends, 0], "quarters"), padded


@compiled(static=1)
def _last_states(equation: Equation, values: Values, y: Array, past: Regressors) -> Any:
    published = len(y) - jnp.argmax(~jnp.isnan(y[::-1]))  # the rest is padding

    def last_state(draw: Values) -> Any:
        run = quarterly_filter(equation, draw, y, past)
        updated = run_filter(*run).updated
        return run.recursion.predict(jax.tree.map(lambda path: path[published - 1], updated))

    return jax.vmap(last_state)(values)


@compiled(static=1)
def _draw_quarter(
    equation: Equation, values: Values, states: State, known: Regressors, noise: Array
) -> Any:
    def one_path(draw: Values, path: tuple[State, Regressors, Array]) -> tuple[State, Array]:
        state, regressors, uniforms = path
        recursion = equation.recursion(draw)
        offset = equation.offset(draw, regressors)
        (drawn,) = component(recursion.density(state, offset), recursion.params.nu, uniforms)
        next_state, _ = step(recursion, state, drawn[-1:], offset)
        return next_state, drawn

    return over_paths(one_path, values, (states, known, noise))


def simulate_quarters(
    equation: Equation,
    data: EstimationData,
    wanted: Simulation,
    y: np.ndarray,
    past: Regressors,
    coming: Iterable[Regressors],
) -> np.ndarray:
    """Simulate the target's density by path and quarter. A drawn quarter feeds the next."""
    values = wanted.draws["gdp"]
    states = _last_states(equation, values, y, past)
    states = jax.tree.map(lambda leaf: by_path(np.asarray(leaf), wanted.paths), states)
    two_before = wanted.ends[0] - np.array([3, 6])
    lags = by_path(np.nan_to_num(data.matrix[None, two_before, 0]), wanted.paths)
    quarters = []
    for end, known in zip(wanted.ends, coming, strict=True):
        noise = target_noise(data, wanted, end)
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
    equation: Equation, data: EstimationData, wanted: Simulation
) -> Paths:
    """Simulate the missing months, and then the target on each path."""
    months = simulate_months(data, wanted)

    def regressors(end: int) -> Regressors:
        window = [months[end - lag] for lag in range(LAGS)]
        values = [month.y for month in window]
        factors = [month.factors for month in window]
        return _regressors(data.layout, values, factors)

    y, past = past_quarters(data)
    coming: Iterable[Regressors] = map(regressors, wanted.ends)
    if prior := data.layout.prior:
        last = past.levels[len(quarter_ends(data)) - 1]
        coming = _with_levels(coming, last, np.array(prior.slow_spread))
    target = simulate_quarters(equation, data, wanted, y, past, coming)
    return Paths(target, {row: month.y for row, month in months.items()})
