"""The skew-t of Gomez, Torres and Bolfarine (2007): a Student-t whose two halves are stretched
unequally.
"""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from jax.typing import ArrayLike


def log_constant(nu: ArrayLike) -> Array:
    """The Student-t's normalising constant, log C in the paper."""
    return gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(nu * jnp.pi) / 2


def stretch(error: ArrayLike, shape: ArrayLike) -> Array:
    """k = 1 - sign(error) * shape: the width of the half in which `error` lies."""
    return 1 - jnp.sign(error) * shape


def from_uniforms(uniforms: Array, shape: ArrayLike, nu: ArrayLike) -> Array:
    """A unit skew-t draw from three uniforms on (0, 1] (leading axis), by Bailey's polar method.

    Fixed uniforms give comparable draws under any parameters: the common random numbers behind the
    news.
    """
    radius, angle, side = uniforms
    size = jnp.sqrt(nu * jnp.expm1(-2 * jnp.log(radius) / nu)) * jnp.cos(jnp.pi / 2 * angle)
    return size * jnp.where(side < (1 + shape) / 2, -(1 + shape), 1 - shape)
