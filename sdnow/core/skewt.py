"""The skew-t of Gomez, Torres and Bolfarine (2007): a Student-t with unequally stretched halves."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, gammaln
from jax.typing import ArrayLike
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.util import promote_shapes, validate_sample


def log_constant(nu: ArrayLike) -> Array:
    """The Student-t's normalising constant, log C in the paper."""
    return gammaln((nu + 1) / 2) - gammaln(nu / 2) - jnp.log(nu * jnp.pi) / 2


def stretch(error: ArrayLike, shape: ArrayLike) -> Array:
    """The width of the half in which `error` lies: k = 1 - sign(error) * shape."""
    return 1 - jnp.sign(error) * shape


def from_uniforms(uniforms: Array, shape: ArrayLike, nu: ArrayLike) -> Array:
    """A unit skew-t draw from three uniforms on (0, 1] (leading axis), by Bailey's polar method.

    Fixed uniforms give comparable draws under any parameters: the common random numbers behind the
    news.
    """
    radius, angle, side = uniforms
    size = jnp.sqrt(nu * jnp.expm1(-2 * jnp.log(radius) / nu)) * jnp.cos(jnp.pi / 2 * angle)
    return size * jnp.where(side < (1 + shape) / 2, -(1 + shape), 1 - shape)


def _two_sided_tail(size: Array, nu: Array) -> Array:
    """Compute P(|t| > size), keeping the beta function's argument from 1, where digits go."""
    near = size**2 < 1
    ratio = jnp.where(near, size**2 / (nu + size**2), nu / (nu + size**2))
    value = betainc(jnp.where(near, 0.5, nu / 2), jnp.where(near, nu / 2, 0.5), ratio)
    return jnp.where(near, 1 - value, value)


class SkewT(Distribution):
    """The skew-t as a NumPyro distribution: a Student-t whose halves are stretched unequally.

    Parameters
    ----------
    loc : array, default 0
        The mode.
    scale : array, default 1
        The width.
    alpha : array, default 0
        The shape, between -1 and 1. A positive one skews to the left: P(x < loc) = (1 + alpha) / 2.
    nu : array, default 5
        The degrees of freedom.
    validate_args : bool, optional
        As in any NumPyro distribution.

    Examples
    --------
    >>> sdnow.SkewT(loc=0.5, scale=[0.4, 0.8], alpha=0.3).batch_shape
    (2,)
    """

    arg_constraints: ClassVar[dict[str, Any]] = {  # type: ignore[misc]
        "loc": constraints.real,
        "scale": constraints.positive,
        "alpha": constraints.interval(-1.0, 1.0),
        "nu": constraints.positive,
    }
    support = constraints.real
    reparametrized_params: ClassVar[list[str]] = ["loc", "scale", "nu"]  # type: ignore[misc]

    def __init__(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        alpha: ArrayLike = 0.0,
        nu: ArrayLike = 5.0,
        *,
        validate_args: bool | None = None,
    ) -> None:
        values = [jnp.asarray(value, dtype=float) for value in (loc, scale, alpha, nu)]
        self.loc, self.scale, self.alpha, self.nu = promote_shapes(*values)
        super().__init__(
            jnp.broadcast_shapes(*(value.shape for value in values)), validate_args=validate_args
        )

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Draw values.

        Parameters
        ----------
        key : jax.Array
            A random key.
        sample_shape : tuple of int, optional
            How many to draw.

        Returns
        -------
        jax.Array
            Of the shape `sample_shape + batch_shape`.

        Examples
        --------
        >>> import jax
        >>> sdnow.SkewT().sample(jax.random.key(0), (3,)).shape
        (3,)
        """
        uniforms = 1 - jax.random.uniform(key, (3, *sample_shape, *self.batch_shape))
        return self.loc + self.scale * from_uniforms(uniforms, self.alpha, self.nu)

    @validate_sample
    def log_prob(self, value: ArrayLike) -> Array:
        """The log density.

        Parameters
        ----------
        value : array
            Where to evaluate it.

        Returns
        -------
        jax.Array

        Examples
        --------
        >>> round(float(sdnow.SkewT(nu=1).log_prob(0.0)), 3)
        -1.145
        """
        z = (value - self.loc) / self.scale
        kernel = jnp.log1p((z / stretch(z, self.alpha)) ** 2 / self.nu)
        return log_constant(self.nu) - jnp.log(self.scale) - (self.nu + 1) / 2 * kernel

    def cdf(self, value: ArrayLike) -> Array:
        """The probability of a lower value.

        Parameters
        ----------
        value : array
            The threshold.

        Returns
        -------
        jax.Array

        Examples
        --------
        >>> round(float(sdnow.SkewT(alpha=0.5).cdf(0.0)), 3)
        0.75
        """
        z = (value - self.loc) / self.scale
        width = jnp.where(z < 0, 1 + self.alpha, 1 - self.alpha)
        tail = width / 2 * _two_sided_tail(z / width, self.nu)
        return jnp.where(z < 0, tail, 1 - tail)

    def icdf(self, q: ArrayLike) -> Array:
        """The quantile function.

        Parameters
        ----------
        q : array
            Probabilities.

        Returns
        -------
        jax.Array
            NaN where `q` is not between 0 and 1.

        Examples
        --------
        >>> round(float(sdnow.SkewT(nu=1).icdf(0.25)), 3)
        -1.0
        """
        q = jnp.asarray(q)
        left = q < (1 + self.alpha) / 2
        width = jnp.where(left, 1 + self.alpha, 1 - self.alpha)
        size = _size_of_tail(2 * jnp.where(left, q, 1 - q) / width, self.nu)
        value = self.loc + self.scale * width * jnp.where(left, -size, size)
        return jnp.where((q < 0) | (q > 1), jnp.nan, value)

    def shortest_region(self, probability: ArrayLike) -> tuple[Array, Array]:
        """The shortest interval that holds a probability. The density is equal at both ends.

        Parameters
        ----------
        probability : array
            Such as 0.68.

        Returns
        -------
        lower, upper : jax.Array

        Examples
        --------
        >>> bounds = sdnow.SkewT(alpha=0.5, nu=1).shortest_region(0.5)
        >>> [round(float(bound), 3) for bound in bounds]
        [-1.5, 0.5]
        """
        size = self.scale * _size_of_tail(1 - jnp.asarray(probability), self.nu)
        return self.loc - (1 + self.alpha) * size, self.loc + (1 - self.alpha) * size

    def _mean_shift(self) -> Array:
        mean_size = 2 * jnp.exp(log_constant(self.nu)) * self.nu / (self.nu - 1)
        return -2 * self.alpha * mean_size

    @property
    def mode(self) -> Array:
        """The most likely value, which is `loc`.

        Examples
        --------
        >>> float(sdnow.SkewT(loc=0.5, alpha=0.3).mode)
        0.5
        """
        return jnp.broadcast_to(self.loc, self.batch_shape)

    @property
    def mean(self) -> Array:
        """The mean, which is NaN unless `nu` is over 1.

        Examples
        --------
        >>> bool(sdnow.SkewT(alpha=0.3).mean < 0)
        True
        """
        return jnp.where(self.nu > 1, self.loc + self.scale * self._mean_shift(), jnp.nan)

    @property
    def variance(self) -> Array:
        """The variance. It is infinite for `nu` up to 2, and NaN up to 1.

        Examples
        --------
        >>> float(sdnow.SkewT(nu=4).variance)
        2.0
        """
        unit = (1 + 3 * self.alpha**2) * self.nu / (self.nu - 2) - self._mean_shift() ** 2
        missing = jnp.where(self.nu > 1, jnp.inf, jnp.nan)
        return jnp.broadcast_to(
            jnp.where(self.nu > 2, self.scale**2 * unit, missing), self.batch_shape
        )


@jax.jit
def _size_of_tail(tail: Array, nu: Array) -> Array:
    """Solve P(|t| > size) = tail by bisection. A last Newton step carries the gradient."""
    tail, nu = jnp.broadcast_arrays(tail, nu)
    fixed_tail, fixed_nu = jax.lax.stop_gradient((tail, nu))

    def halve(step: int, log_size: Array) -> Array:
        too_small = _two_sided_tail(jnp.exp(log_size), fixed_nu) > fixed_tail
        return log_size + jnp.where(too_small, 1, -1) * reach / 2.0 ** (step + 1)

    reach = jnp.log(jnp.finfo(jnp.result_type(tail, float)).max) / 2.1
    size = jnp.exp(jax.lax.fori_loop(0, 50, halve, jnp.zeros(tail.shape)))
    density = jnp.exp(log_constant(nu) - (nu + 1) / 2 * jnp.log1p(size**2 / nu))
    refined = size + (_two_sided_tail(size, nu) - tail) / (
        2 * jnp.maximum(density, jnp.finfo(size.dtype).tiny)
    )
    return jnp.where(tail > 0, refined, jnp.inf)
