"""The likelihood that every model ends with."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.overshoot import overshoot
from sdnow.core.recursion import Recursion, run_filter
from sdnow.core.skewt import SkewT
from sdnow.core.stability import disturbed_filter, instability
from sdnow.core.state import LocationScaleShape


class FilterInputs(NamedTuple):
    """What a model function returns: the arguments of the recursion that it ran."""

    recursion: Recursion
    y: Array
    offsets: LocationScaleShape | None = None

    @property
    def params(self) -> Any:
        """The recursion's parameters, in its model's own type."""
        return self.recursion.params


def observe(
    run: FilterInputs,
    *,
    penalty: bool,
    predictive: bool,
    weight: ArrayLike | None = None,
    capped: bool = False,
) -> FilterInputs:
    """Declare the site `y`, whose density is the filter's prediction from the periods before."""
    if penalty:
        predicted, amplification = disturbed_filter(*run)
    else:
        predicted, amplification = run_filter(*run).predicted, None
    # The density stays outside the scan, where it is vectorised over time.
    observed, parts = ~jnp.isnan(run.y), run.recursion.parts
    values = None if predictive else jnp.where(observed, run.y, 0.0)
    if parts.distribution:
        with numpyro.plate("period", len(observed)):
            numpyro.sample("y", parts.distribution(run.params, predicted, observed), obs=values)
    else:
        density = SkewT(*predicted, run.params.nu, validate_args=False)
        with numpyro.handlers.scale(scale=1.0 if weight is None else weight):
            numpyro.sample("y", density.mask(observed), obs=values)
    if capped:
        numpyro.factor("steps", -overshoot(run.params, predicted, run.y))
    if amplification is not None:
        numpyro.factor("stability", -instability(amplification))
    return run
