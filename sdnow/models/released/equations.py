"""The links and scores that the monthly and the quarterly recursions here share."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

from sdnow.core import paper
from sdnow.core.skewt import stretch
from sdnow.core.state import LocationScaleShape

Scores = Callable[[LocationScaleShape, Array, Array], LocationScaleShape]
SHAPE_BOUND = 0.7
# A series that repeats one value for years, such as a policy rate, would otherwise drive its scale
# to zero.
SCALE_FLOOR = 0.05


def bounded(unlinked: LocationScaleShape) -> LocationScaleShape:
    """Apply the links sigma = 0.05 + exp(x) and alpha = 0.7 tanh(x)."""
    location, scale, shape = unlinked
    return LocationScaleShape(location, SCALE_FLOOR + jnp.exp(scale), SHAPE_BOUND * jnp.tanh(shape))


def _scores(
    density: LocationScaleShape, nu: Array, y: Array, z: Array, k: Array | float
) -> LocationScaleShape:
    _, sigma, alpha = density
    wz = paper.weighted_error(z, k, 1 / nu)
    return LocationScaleShape(
        paper.location_score(wz, sigma),
        paper.scale_score(wz, z, observed=~jnp.isnan(y)) * (1 - SCALE_FLOOR / sigma),
        -wz * jnp.abs(z) * ((SHAPE_BOUND - alpha**2 / SHAPE_BOUND) / k),
    )


def bounded_scores(density: LocationScaleShape, nu: Array, y: Array) -> LocationScaleShape:
    """Give the slope of the log density in each parameter before its bounded link."""
    z = paper.standard_error(density, y)
    return _scores(density, nu, y, z, stretch(z, density.shape))


def symmetric_scores(density: LocationScaleShape, nu: Array, y: Array) -> LocationScaleShape:
    """Give the same with k = 1, as if the density had no skew. These have no kink."""
    return _scores(density, nu, y, paper.standard_error(density, y), 1.0)


def location_precision(density: LocationScaleShape, nu: Array) -> Array:
    """Give the location's information without the shape, near whose bound a step would vanish."""
    return paper.information(density.scale, jnp.zeros(()), 1 / nu).location


def error_weights(density: LocationScaleShape, nu: Array, y: Array) -> Array:
    """Give w = (1 + eta) / (1 + eta z^2), and one for a missing value, as is expected of it."""
    eta, z = 1 / nu, paper.standard_error(density, y)
    return jnp.where(jnp.isnan(y), 1.0, (1 + eta) / (1 + eta * z**2))
