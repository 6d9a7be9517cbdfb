"""Simulating the missing months, as in the last appendix of the paper. Each path ends in one skew-t per quarter."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.core.recursion import Moments, State, link, run_filter, simulate, state_before, step
from sdnow.core.skewt import from_uniforms
from sdnow.inference.compiled import compiled
from sdnow.models.factor import factor_params
from sdnow.models.priors import Values
from sdnow.models.quarterly import Regressors, quarterly_filter, quarterly_offsets

PATHS = 2000


class History(NamedTuple):
    state: State  # on entering the simulated months
    factors: Any  # (month, 3), filtered
    expected: Any  # (month, series), filtered locations
    predicted: Moments  # (month, series)


@lru_cache(maxsize=32)
def _monthly_noise(seed: int, month: int, count: int, paths: int) -> np.ndarray:
    half = 1 - np.random.default_rng([seed, month + 12 * 1970, count]).random((paths // 2, 3, count))
    # Each path has a twin whose errors fall on the other side, which steadies the median.
    twin = half.copy()
    twin[:, 2] = 1 - twin[:, 2]
    return np.stack([half, twin], axis=1).reshape(paths, 3, count)


def noise(seed: int, months: Any, count: int, paths: int) -> np.ndarray:
    """Uniforms (path, 3, month, series). A month's do not depend on which other months are simulated."""
    return np.stack([_monthly_noise(seed, int(month), count, paths) for month in months], axis=2)


def target_noise(seed: int, quarters: Any, paths: int) -> np.ndarray:
    """Uniforms (path, 3, quarter) for the target's own error, independent of the indicators'."""
    return np.stack([1 - np.random.default_rng([seed, end + 12 * 1970, 0]).random((paths, 3)) for end in quarters], 2)


@compiled(static=2)
def filter_history(quarterly: tuple[bool, ...], scaled: bool, values: Values, y: Array, until: int) -> History:
    params = factor_params(values, quarterly, scaled)
    path = run_filter(params, y)
    factors = jnp.stack(path.updated.factor, -1)
    return History(state_before(params, path, until), factors, path.filtered.location, path.predicted)


def _over_paths(one_path: Any, by_draw: Any, by_path: Any) -> Any:
    """Run `one_path(draw, path)`, giving each parameter draw an equal block of the paths."""
    draws = len(jax.tree.leaves(by_draw)[0])
    blocks = jax.tree.map(lambda leaf: leaf.reshape(draws, -1, *leaf.shape[1:]), by_path)
    results = jax.vmap(jax.vmap(one_path, (None, 0)))(by_draw, blocks)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), results)


@compiled(static=2)
def simulate_months(
    quarterly: tuple[bool, ...], scaled: bool, values: Values, states: State, y: Array, drawn: Array, uniforms: Array
) -> tuple[Array, Array]:
    """For each path, the completed months (month, series) and the filtered factors (month, 3)."""

    def one_path(draw: tuple[Values, State], uniforms: Array) -> tuple[Array, Array]:
        months, path = simulate(factor_params(draw[0], quarterly, scaled), draw[1], y, drawn, uniforms)
        return months, jnp.stack(path.updated.factor, -1)

    return _over_paths(one_path, (values, states), uniforms)


@compiled(static=2)
def mixed_frequency_densities(
    quarterly: tuple[bool, ...],
    scaled: bool,
    values: Values,
    states: State,
    y: Array,
    drawn: Array,
    uniforms: Array,
    ends: Array,
    own: Array,
) -> Array:
    """For each path and quarter: the target's filtered location, scale and shape, its nu, and a draw."""

    def one_path(draw: tuple[Values, State], randomness: tuple[Array, Array]) -> Array:
        params = factor_params(draw[0], quarterly, scaled)
        filtered = simulate(params, draw[1], y, drawn, randomness[0])[1].filtered
        return _component(jax.tree.map(lambda value: value[ends, 0], filtered), params.nu[0], randomness[1])

    return _over_paths(one_path, (values, states), (uniforms, own))


@compiled(static=1)
def quarterly_densities(
    family: str, values: Values, y: Array, past: Regressors, lags: Array, coming: Regressors, own: Array
) -> Array:
    """The same for a model of the target alone. A drawn quarter feeds the one after it."""
    published = len(y) - jnp.argmax(~jnp.isnan(y[::-1]))  # the rest is padding

    def last_state(draw: Values) -> State:
        run = quarterly_filter(family, draw, y, past)
        return state_before(run.params, run_filter(*run), published)

    def one_path(draw: tuple[Values, State], randomness: tuple[Regressors, Array]) -> Array:
        params = quarterly_filter(family, draw[0], y, past).params

        def advance(carry: tuple[State, Array], quarter: tuple[Regressors, Array]) -> tuple[tuple[State, Array], Array]:
            offset = quarterly_offsets(family, draw[0], quarter[0]._replace(lags=carry[1]))
            component = _component(link(params, carry[0], offset), params.nu, quarter[1])[0]
            return (
                step(params, carry[0], component[-1:], offset)[0],
                jnp.append(component[-1], carry[1][0]),
            ), component

        return jax.lax.scan(advance, (draw[1], lags), (randomness[0], randomness[1].T))[1]

    return _over_paths(one_path, (values, jax.vmap(last_state)(values)), (coming, own))


def _component(density: Moments, nu: Array, uniforms: Array) -> Array:
    value = density.location + density.scale * from_uniforms(uniforms, density.shape, nu)
    return jnp.stack(jnp.broadcast_arrays(*density, nu, value), axis=-1)
