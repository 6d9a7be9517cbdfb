"""The joint density of one month's indicators, whose errors share one skewed surprise.

The errors split into that surprise and a rest, at a cost linear in the number of series. Every
function works on the last axis, so it serves one month or many.
"""

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln
from numpyro.distributions import Distribution, constraints

from sdnow.core.skewt import SkewT


class Ties(NamedTuple):
    """What ties the errors together, in every month alike.

    Attributes:
        loading: (series,) Each series' part in the common shock.
        kinds: (series, kind) One where the series is of that kind. A row of zeros stands alone.
        kind_correlation: () That of two series of one kind, apart from the common shock.
        nu: () The degrees of freedom of the rest.
        common_nu: () Those of the common surprise.
    """

    loading: Array
    kinds: Array
    kind_correlation: Array
    nu: Array
    common_nu: Array


class Density(NamedTuple):
    """What moves from month to month.

    Attributes:
        location: (series,) Each series' mode.
        scale: (series,) The scale of its own error.
        shape: (1,) The shape of the common surprise.
        common_scale: (1,) The scale of the common shock.
    """

    location: Array
    scale: Array
    shape: Array
    common_scale: Array


class Split(NamedTuple):
    """A month's errors, split. A field has a last axis of one unless it is marked by series.

    Attributes:
        published: How many series are published.
        surprise: The common shock that fits the errors best, by generalised least squares.
        precision: The precision of that estimate.
        scale: The scale of the surprise: that of the shock and of the estimate's error together.
        rest: By series, what it leaves, in the series' own scale.
        square: By series, the part in the squared length of the rest.
        leverage: By series, the part in the precision. They sum to one.
        log_determinant: That of the correlations of the published series' own errors.
    """

    published: Array
    surprise: Array
    precision: Array
    scale: Array
    rest: Array
    square: Array
    leverage: Array
    log_determinant: Array


def total(by_series: Array) -> Array:
    """Sum over the series, and keep the axis."""
    return jnp.sum(by_series, axis=-1, keepdims=True)


def kind_total(ties: Ties, by_series: Array) -> Array:
    """Give each series the sum over its kind, or zero if it stands alone."""
    by_kind = jnp.sum(by_series[..., None] * ties.kinds, axis=-2, keepdims=True)
    return jnp.sum(by_kind * ties.kinds, axis=-1)


def correlations(ties: Ties) -> Array:
    """Give each series' correlation with the others of its kind."""
    return ties.kind_correlation * ties.kinds.sum(axis=-1)


def split(ties: Ties, density: Density, y: Array) -> Split:
    """Split the errors of `y`, in which NaN marks a series that is not published."""
    published = ~jnp.isnan(y)
    error = jnp.where(published, y - density.location, 0.0) / density.scale
    loading = published * ties.loading / density.scale

    # Equal correlations within a kind have an inverse and a determinant in closed form.
    rho = correlations(ties)
    in_kind = jnp.maximum(kind_total(ties, published), 1.0)
    largest_root = 1 + rho * (in_kind - 1)
    log_roots = jnp.log(largest_root) + (in_kind - 1) * jnp.log1p(-rho)

    def decorrelated(values: Array) -> Array:
        return published * (values - rho / largest_root * kind_total(ties, values)) / (1 - rho)

    count, weights = total(published), decorrelated(loading)
    # An empty month has no surprise, and any precision will do for it.
    precision = total(weights * loading) + (count == 0)
    surprise = total(weights * error) / precision
    rest = error - loading * surprise
    return Split(
        published=count,
        surprise=surprise,
        precision=precision,
        scale=jnp.sqrt(density.common_scale**2 + 1 / precision),
        rest=rest,
        square=rest * decorrelated(rest),
        leverage=weights * loading / precision,
        log_determinant=total(published * log_roots / in_kind),
    )


def size_of_rest(ties: Ties, errors: Split) -> Array:
    """Give how much larger than usual the rest's variance seems to be this month."""
    return (ties.nu + total(errors.square)) / (ties.nu + jnp.maximum(errors.published - 1, 0))


class CommonSurprise(Distribution):
    """The density of the `published` series: a skew-t surprise, and a Student-t rest."""

    support = constraints.real_vector
    pytree_data_fields: ClassVar[tuple[str, ...]] = ("ties", "density", "published")  # type: ignore[misc]

    def __init__(self, ties: Ties, density: Density, published: Array) -> None:
        self.ties, self.density, self.published = ties, density, published
        super().__init__(published.shape[:-1], published.shape[-1:], validate_args=False)

    def _split(self, value: Array) -> tuple[Split, SkewT]:
        errors = split(self.ties, self.density, jnp.where(self.published, value, jnp.nan))
        shape, nu = self.density.shape, self.ties.common_nu
        return errors, SkewT(0.0, errors.scale, shape, nu, validate_args=False)

    def log_prob(self, value: Any) -> Array:
        errors, common = self._split(value)
        nu, dimensions = self.ties.nu, jnp.maximum(errors.published - 1, 0)
        of_rest = gammaln((nu + dimensions) / 2) - gammaln(nu / 2)
        of_rest -= dimensions / 2 * jnp.log(nu * jnp.pi)
        of_rest -= (nu + dimensions) / 2 * jnp.log1p(total(errors.square) / nu)
        jacobian = total(self.published * jnp.log(self.density.scale))
        jacobian += (jnp.log(errors.precision) + errors.log_determinant) / 2
        whole = common.log_prob(errors.surprise) + of_rest - jacobian
        return jnp.where(errors.published > 0, whole, 0.0)[..., 0]

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        own_key, kind_key, size_key, common_key = jax.random.split(key, 4)
        ties, density, months = self.ties, self.density, (*sample_shape, *self.batch_shape)
        by_kind = jax.random.normal(kind_key, (*months, ties.kinds.shape[-1]))
        own = jax.random.normal(own_key, (*months, *self.event_shape))
        rho = correlations(ties)
        gaussian = jnp.sqrt(rho) * (by_kind @ ties.kinds.T) + jnp.sqrt(1 - rho) * own
        errors, common = self._split(density.location + density.scale * gaussian)
        size = jnp.sqrt(ties.nu / jax.random.chisquare(size_key, ties.nu, (*months, 1)))
        surprise = common.expand((*months, 1)).sample(common_key)
        return density.location + ties.loading * surprise + density.scale * size * errors.rest
