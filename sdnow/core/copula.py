"""Errors that go together within a month: a Gaussian copula whose innovations share one fat-tailed
size.

Each series keeps the skew-t that the likelihood gives it. Known errors enter as normal scores, so
that one outlier drags the others only a little, while a collapse of many is followed.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri

from sdnow.core.skewt import stretch

COMMON_NU = 4.0  # so that two uniforms give the chi-square exactly


class Dependence(NamedTuple):
    """The ties among a month's errors: drawn scores are `regression @ known + root @ noise`."""

    regression: Array  # (series, series)
    root: Array  # (series, series)
    size: Array  # (2,): uniforms for the common size


def t_to_normal(t: Array, nu: Array | float) -> Array:
    """Map a Student-t value to a normal one, after Wallace (1959). The exact map is too slow."""
    return jnp.sign(t) * jnp.sqrt((nu - 0.5) * jnp.log1p(t**2 / nu))


def normal_to_t(normal: Array, nu: Array | float) -> Array:
    return jnp.sign(normal) * jnp.sqrt(nu * jnp.expm1(normal**2 / (nu - 0.5)))


def _normal_tail(normal: Array) -> Array:
    """The probability beyond a normal value, on its own side.

    `ndtr` gives the same, but works out both its branches, which doubles the cost of a simulation.
    """
    return erfc(jnp.abs(normal) / 2**0.5) / 2


def normal_score(z: Array, shape: Array, nu: Array) -> Array:
    width = stretch(z, shape)
    tail = width * _normal_tail(t_to_normal(z / width, nu))
    return jnp.where(z < 0, 1, -1) * ndtri(jnp.maximum(tail, 1e-300))


def from_normal_score(normal: Array, shape: Array, nu: Array) -> Array:
    tail = _normal_tail(normal)
    below, above = jnp.where(normal < 0, tail, 1 - tail), jnp.where(normal < 0, 1 - tail, tail)
    left = below < (1 + shape) / 2
    width = jnp.where(left, 1 + shape, 1 - shape)
    size = -normal_to_t(ndtri(jnp.clip(jnp.where(left, below, above) / width, 1e-300, 0.5)), nu)
    return jnp.where(left, -width, width) * size


def joint_errors(
    dependence: Dependence, known: Array, uniforms: Array, shape: Array, nu: Array
) -> Array:
    """Draw unit skew-t errors given the `known` ones, which are NaN elsewhere."""
    radius, angle, side = uniforms
    noise = (
        jnp.sqrt(-2 * jnp.log(radius)) * jnp.cos(jnp.pi / 2 * angle) * jnp.where(side < 0.5, -1, 1)
    )
    spread = jnp.sqrt(jnp.sum(dependence.root**2, axis=1)) + 1e-12
    size = jnp.sqrt(COMMON_NU / -2 / jnp.log(jnp.prod(dependence.size)))
    fresh = spread * t_to_normal(size * (dependence.root @ noise) / spread, COMMON_NU)
    scores = jnp.where(
        jnp.isnan(known), 0.0, normal_score(jnp.where(jnp.isnan(known), 0.0, known), shape, nu)
    )
    return from_normal_score(dependence.regression @ scores + fresh, shape, nu)
