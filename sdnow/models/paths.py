"""Simulating the missing months, as in the last appendix of the paper, and the random numbers.

Each month is one compiled call, so the same code serves every horizon, and a month that is known
costs nothing.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.copula import Dependence
from sdnow.core.recursion import State, draw_step
from sdnow.core.skewt import from_uniforms
from sdnow.core.state import LocationScaleShape
from sdnow.models.factor_stage import History, Variant, each_draw, history, variant
from sdnow.models.family import EstimationData, Simulation
from sdnow.models.priors import Values

# Months count from 1970, and a seed cannot be negative.
_MONTHS_BEFORE_1970 = 12 * 1970
PROVISIONAL_NU = 4.0
LEAST_SHRINKAGE = 0.1


@lru_cache(maxsize=24)
def monthly_noise(seed: int, month: int, count: int, paths: int) -> tuple[np.ndarray, np.ndarray]:
    """Uniforms (path, 3, series) for the errors, and (path, 2) for their common size.

    A month has the same numbers whatever else is simulated.
    """
    random = np.random.default_rng([seed, month + _MONTHS_BEFORE_1970, count])
    half = 1 - random.random((paths // 2, 3, count))
    # Each path has a twin whose errors fall on the other side, which steadies the median.
    twin = half.copy()
    twin[:, 2] = 1 - twin[:, 2]
    errors = np.stack([half, twin], axis=1).reshape(paths, 3, count)
    sizes = np.repeat(1 - random.random((paths // 2, 2)), 2, axis=0)
    return errors, sizes


def target_noise(data: EstimationData, wanted: Simulation, end: int) -> np.ndarray:
    """Uniforms (path, 3) for the target's own error in the quarter that ends in that row."""
    month = data.layout.start + end
    random = np.random.default_rng([wanted.seed, month + _MONTHS_BEFORE_1970, 0])
    return 1 - random.random((wanted.paths, 3))


def by_path(by_draw: np.ndarray, paths: int) -> np.ndarray:
    return np.repeat(by_draw, paths // len(by_draw), axis=0)


def over_paths(one_path: Callable[[Any, Any], Any], by_draw: Any, by_path: Any) -> Any:
    """Run `one_path(draw, path)`, giving each parameter draw an equal block of the paths."""
    draws = len(jax.tree.leaves(by_draw)[0])

    def in_blocks(leaf: Array) -> Array:
        return leaf.reshape(draws, len(leaf) // draws, *leaf.shape[1:])

    blocks = jax.tree.map(in_blocks, by_path)
    results = jax.vmap(jax.vmap(one_path, (None, 0)))(by_draw, blocks)
    return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2), results)


def component(density: LocationScaleShape, nu: Array, uniforms: Array) -> Array:
    value = density.location + density.scale * from_uniforms(uniforms, density.shape, nu)
    return jnp.stack(jnp.broadcast_arrays(*density, nu, value), axis=-1)


class Month(NamedTuple):
    """One simulated month by path, or with a leading axis of one where the paths agree."""

    y: Any  # (path, series)
    factors: Any  # (path, factor)
    first: Any  # (path, 3): the first series' filtered location, scale and shape


class Known(NamedTuple):
    """What is known of a month before it is drawn."""

    y: Any
    drawn: Any
    provisional_sd: np.ndarray | None
    matrices: Any  # of the dependence, or None


def error_correlation(y: np.ndarray, filtered: History, nu: np.ndarray) -> np.ndarray:
    """Correlate the errors' normal scores, and shrink more as the series outnumber the months."""
    months, series = y.shape
    z = (y - filtered.predicted.location[:months]) / filtered.predicted.scale[:months]
    seen = ~np.isnan(z)
    scores = np.nan_to_num(np.sign(z) * np.sqrt(np.log1p(z**2 / nu)))
    scores -= np.where(seen, scores.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    scores /= np.linalg.norm(scores, axis=0) + 1e-12
    shrinkage = max(LEAST_SHRINKAGE, series / (months + series))
    correlation = (1 - shrinkage) * scores.T @ scores
    np.fill_diagonal(correlation, 1.0)
    return correlation


def conditional(correlation: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regression of the other series on the known ones, and a root of the covariance left."""
    across = correlation[np.ix_(known, ~known)]
    slopes = np.linalg.solve(correlation[np.ix_(known, known)], across).T
    regression = np.zeros_like(correlation)
    regression[np.ix_(~known, known)] = slopes
    # The symmetric root keeps each series close to its own noise, whichever others are known. News
    # needs that.
    rest = np.ix_(~known, ~known)
    variances, axes = np.linalg.eigh(correlation[rest] - slopes @ across)
    root = np.zeros_like(correlation)
    root[rest] = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return regression, root


@compiled(static=1)
def _draw_month(
    variant: Variant, values: Values, states: State, known: Known, noise: tuple[Array, Array]
) -> tuple[State, Month]:
    def one_path(draw: Values, path: tuple[State, tuple[Array, Array]]) -> tuple[State, Month]:
        state, (uniforms, size) = path
        y = known.y
        if known.provisional_sd is not None:
            to_unit_variance = ((PROVISIONAL_NU - 2) / PROVISIONAL_NU) ** 0.5
            error = from_uniforms(uniforms[:, : len(y)], 0.0, PROVISIONAL_NU)
            y += known.provisional_sd * error * to_unit_variance
        dependence = None
        if known.matrices is not None:
            regression, root = known.matrices
            dependence = Dependence(regression, root, size)
        recursion = variant.recursion(draw)
        state, (y, step) = draw_step(recursion, state, y, known.drawn, uniforms, dependence)
        first_series = jnp.stack([moment[0] for moment in step.filtered[:3]])
        return state, Month(y, step.factors, first_series)

    return over_paths(one_path, values, (states, noise))


def _to_be_drawn(data: EstimationData) -> np.ndarray:
    """Mark the indicators' missing cells (month, series). A quarterly one is due once a quarter."""
    ends_quarter = (data.layout.start + np.arange(len(data.matrix))) % 3 == 2
    due = ends_quarter[:, None] | ~np.array(data.layout.quarterly)
    due[:, 0] = False
    return np.isnan(data.matrix) & due


def simulate_months(data: EstimationData, wanted: Simulation) -> dict[int, Month]:
    """Simulate each row from the first that is wanted to the end of the data."""
    first, values = wanted.first, wanted.draws["factor"]
    columns = data.factor.columns
    y = data.matrix[:, columns]
    provisional_sd = wanted.provisional_sd[:, columns]
    drawn = _to_be_drawn(data)[:, columns]
    uncertain = (drawn | (provisional_sd > 0)).any(axis=1)
    start = next((row for row in range(first, len(y)) if uncertain[row]), len(y))

    # Until the first uncertain month, the paths differ only in their parameters.
    def recent(past: History) -> tuple[Any, np.ndarray, np.ndarray]:
        first_series = np.stack([moment[first:start, 0] for moment in past.filtered[:3]], -1)
        state = jax.tree.map(lambda states: states[start - 1], past.next_states)
        return state, past.factors[first:start], first_series

    def over_draws(*draws: np.ndarray) -> np.ndarray:
        return by_path(np.stack(draws), wanted.paths)

    pasts = [recent(history(data, draw)) for draw in each_draw(values)]
    states, factors, filtered = jax.tree.map(over_draws, *pasts)
    months = {
        row: Month(y[None, row], factors[:, row - first], filtered[:, row - first])
        for row in range(first, start)
    }
    # Most months have the same series published as the one before, which is often none.
    published = {row: tuple(~np.isnan(y[row])) for row in range(start, len(y))}
    matrices = {}
    if data.factor.dependent and published:
        correlation = error_correlation(y[:first], history(data), data.modes["factor"]["nu"])
        for pattern in set(published.values()):
            matrices[pattern] = conditional(correlation, np.array(pattern))
    for row, pattern in published.items():
        row_sd = provisional_sd[row] if provisional_sd.any() else None
        known = Known(y[row], drawn[row], row_sd, matrices.get(pattern))
        shocks = y.shape[1] + data.factor.shared_shocks
        noise = monthly_noise(wanted.seed, data.layout.start + row, shocks, wanted.paths)
        states, month = _draw_month(variant(data), values, states, known, noise)
        months[row] = Month(*map(np.asarray, month))
    return months
