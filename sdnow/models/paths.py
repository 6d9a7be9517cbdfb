"""Random numbers for the simulated paths, each of which ends in one skew-t for each quarter."""

from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.core.recursion import Moments
from sdnow.core.skewt import from_uniforms
from sdnow.models.family import Sample, Simulation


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


def target_noise(sample: Sample, wanted: Simulation) -> np.ndarray:
    """Uniforms (path, 3, quarter) for the target's own error, independent of the indicators'."""
    seeds = ([wanted.seed, sample.layout.start + end + 12 * 1970, 0] for end in wanted.ends)
    return np.stack([1 - np.random.default_rng(seed).random((wanted.paths, 3)) for seed in seeds], 2)


def over_paths(one_path: Any, by_draw: Any, by_path: Any) -> Any:
    """Run `one_path(draw, path)`, giving each parameter draw an equal block of the paths."""
    draws = len(jax.tree.leaves(by_draw)[0])
    blocks = jax.tree.map(lambda leaf: leaf.reshape(draws, -1, *leaf.shape[1:]), by_path)
    results = jax.vmap(jax.vmap(one_path, (None, 0)))(by_draw, blocks)
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), results)


def component(density: Moments, nu: Array, uniforms: Array) -> Array:
    value = density.location + density.scale * from_uniforms(uniforms, density.shape, nu)
    return jnp.stack(jnp.broadcast_arrays(*density, nu, value), axis=-1)
