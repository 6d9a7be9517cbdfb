"""The likelihood that every model ends with."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.recursion import Moments, Params, run_filter
from sdnow.core.stability import disturbed_filter, instability
from sdnow.lazy import numpyro


class Filter(NamedTuple):
    """What a model function returns: the arguments of the recursion that it ran."""

    params: Params
    y: Array
    offsets: Moments | None = None


def observe(run: Filter, *, penalty: bool, predictive: bool, weight: ArrayLike | None = None) -> Filter:
    """Declare the site `y`, whose density in each period is the filter's prediction from the periods before."""
    from sdnow.core.distribution import SkewT  # which imports NumPyro

    predicted, growth = disturbed_filter(*run) if penalty else (run_filter(*run).predicted, None)
    # The density stays outside the scan, where it is vectorised over time.
    density = SkewT(*predicted, run.params.nu, validate_args=False)
    observed = ~jnp.isnan(run.y)
    with numpyro.handlers.scale(scale=1.0 if weight is None else weight):
        numpyro.sample("y", density.mask(observed), obs=None if predictive else jnp.where(observed, run.y, 0.0))
    if growth is not None:
        numpyro.factor("stability", -instability(growth))
    return run
