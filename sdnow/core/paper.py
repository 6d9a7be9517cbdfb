"""The equations of Labonne (2024), one function each, under the paper's numbers.

The density itself, equations (1) and (6), is `skewt.SkewT`. Here v = y - mu is the error,
z = v / sigma, k = 1 - sign(v) alpha, and eta = 1 / nu.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core.skewt import stretch
from sdnow.core.state import LocationScaleShape


def component(trend: Array, loading: Array, factor: Array) -> Array:
    """Equation (2), before the link: x = trend + Lambda factor."""
    return trend + loading * factor


def scale_link(unlinked: Array) -> Array:
    """Equation (2): sigma = exp(x), which is positive."""
    return jnp.exp(unlinked)


def shape_link(unlinked: Array) -> Array:
    """Equation (2): alpha = tanh(x), which lies between -1 and 1."""
    return jnp.tanh(unlinked)


def aggregate(weights: Array, locations: Sequence[Array]) -> Array:
    """Equations (9) and (10): mu = sum of weight[lag] location[t - lag]."""
    terms = [weight * location for weight, location in zip(weights, locations, strict=True)]
    return sum(terms[1:], start=terms[0])


def weighted_error(z: Array, k: Array | float, eta: Array) -> Array:
    """Appendix A: w z, with w = (1 + eta) / (k^2 + eta z^2). A large error gets a small weight."""
    return z * (1 + eta) / (k**2 + eta * z**2)


def location_score(wz: Array, sigma: Array) -> Array:
    """Appendix A: the slope of the log density (6) in the location, w z / sigma."""
    return wz / sigma


def scale_score(wz: Array, z: Array, observed: Array) -> Array:
    """Appendix A: its slope in the log scale, w z^2 - 1. By (5), a missing value has none."""
    return wz * z - observed


def shape_score(wz: Array, z: Array, k: Array | float) -> Array:
    """Appendix A: its slope in the shape before the link, -sign(v) (1 + sign(v) alpha) w z^2."""
    return -wz * jnp.abs(z) * (2 - k)


def standard_error(density: LocationScaleShape, y: Array) -> Array:
    """Standardise the error: z = (y - mu) / sigma, and zero where y is missing."""
    return jnp.where(jnp.isnan(y), 0.0, y - density.location) / density.scale


def scores(density: LocationScaleShape, nu: Array, y: Array) -> LocationScaleShape:
    """Appendix A: the three scores of each series together."""
    z = standard_error(density, y)
    k = stretch(z, density.shape)
    wz = weighted_error(z, k, 1 / nu)
    return LocationScaleShape(
        location_score(wz, density.scale),
        scale_score(wz, z, observed=~jnp.isnan(y)),
        shape_score(wz, z, k),
    )


def factor_score(loading: Array, score: Array) -> Array:
    """Equations (4) and (5): a factor's score is the sum of Lambda times each series' score."""
    return jnp.sum(loading * score, axis=-1)


def information(sigma: Array, alpha: Array, eta: Array) -> LocationScaleShape:
    """The Fisher information, which is the variance of each score."""
    tails = (1 + eta) / (1 + 3 * eta)
    symmetry = 1 - alpha**2
    return LocationScaleShape(
        location=tails / (sigma**2 * symmetry),
        scale=2 / (1 + 3 * eta),
        shape=3 * tails * symmetry,
    )


def over_root_information(
    score: LocationScaleShape, density: LocationScaleShape, nu: Array
) -> LocationScaleShape:
    """Section 3: each score over the root of its information, as the MIDAS equations take it."""
    variance = information(density.scale, density.shape, 1 / nu)
    return jax.tree.map(lambda slope, its: slope * jax.lax.rsqrt(its), score, variance)


def update(value: Array, gain: Array, score: Array) -> Array:
    """Equation (7), the updating step: f* = f + A s."""
    return value + gain * score


def first_order(ar1: Array, updated: Array) -> Array:
    """Equation (7), the prediction step, for the scale and shape factors: f = phi_1 f*.

    The score is added before the autoregression, as in (7). Equation (3) as printed adds it after.
    """
    return ar1 * updated


def second_order(ar1: Array, ar2: Array, updated: Array, updated_before: Array) -> Array:
    """Equation (7) for the location factor: f[t + 1] = phi_1 f*[t] + phi_2 f*[t - 1]."""
    return ar1 * updated + ar2 * updated_before
