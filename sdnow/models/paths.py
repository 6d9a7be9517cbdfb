"""Random numbers for the simulated paths, each of which ends in one skew-t for each quarter."""

from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.core.skewt import from_uniforms
from sdnow.core.state import LocationScaleShape
from sdnow.models.family import EstimationData, Simulation

# Months count from 1970, and a seed cannot be negative.
_MONTHS_BEFORE_1970 = 12 * 1970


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


def target_noise(sample: EstimationData, wanted: Simulation, end: int) -> np.ndarray:
    """Uniforms (path, 3) for the target's own error in the quarter that ends in that row."""
    month = sample.layout.start + end
    random = np.random.default_rng([wanted.seed, month + _MONTHS_BEFORE_1970, 0])
    return 1 - random.random((wanted.paths, 3))


def by_path(by_draw: np.ndarray, paths: int) -> np.ndarray:
    return np.repeat(by_draw, paths // len(by_draw), axis=0)


def over_paths(one_path: Any, by_draw: Any, by_path: Any) -> Any:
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
