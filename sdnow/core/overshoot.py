"""A prior that keeps the paper's factor model where no step overshoots.

An update is a gradient step, and its size is its gain times the slope of its score. A step of one
removes an error in the state, and a step of more than two leaves a larger one than it found. The
likelihood rewards such steps, although the filter is then chaotic.
"""

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core.factor_parts import Params
from sdnow.core.state import LocationScaleShape

# A step of the location counts again in the next four months, and two of them weigh it more, so it
# is held to half. The scale's score is steep only for large errors, so it may go to the bound of
# two. The shape moves the other two scores as well, so it may go no further than one.
CAPS = {"location": 0.5, "scale": 2.0, "shape": 1.0}
# Log points for the squared log of a step over its cap. The location pays in every month and the
# others once, so these are about as stiff in a sample of 25 years.
STIFFNESS = {"location": 10.0, "scale": 3000.0, "shape": 3000.0}


def slopes(params: Params, predicted: LocationScaleShape, y: Array) -> LocationScaleShape:
    """Give how steep each score is: the location's by (month, series), and the others by series."""
    _, sigma, alpha = predicted
    curvature = (1 + 1 / params.nu) / (sigma * (1 - alpha**2)) ** 2
    location = jnp.where(jnp.isnan(y), 0.0, params.weights[0] ** 2 * curvature)
    # The weighted square of an error is at most nu + 1, and both other scores grow with it.
    steepest = (params.nu + 1) / 2
    return LocationScaleShape(location, steepest, steepest)


def _step(slope: Array, trend_gain: Array, loading: Array, factor_gain: Array) -> Array:
    """Add the factor's step to the trends'. The floor keeps the root's gradient finite at zero."""
    of_trends = jnp.sqrt(1e-30 + jnp.sum((trend_gain * slope) ** 2, axis=-1))
    return factor_gain * jnp.sum(loading**2 * slope, axis=-1) + of_trends


def overshoot(params: Params, predicted: LocationScaleShape, y: Array) -> Array:
    """Give the prior's cost in log points, which is zero while every step is within its cap."""
    steep = slopes(params, predicted, y)
    steps = jax.tree.map(_step, steep, params.trend_gain, params.loading, params.factor_gain)
    cost = jnp.zeros(())
    for moment, step in steps._asdict().items():
        cost += STIFFNESS[moment] * jnp.sum(jnp.log(jnp.maximum(step / CAPS[moment], 1.0)) ** 2)
    return cost
