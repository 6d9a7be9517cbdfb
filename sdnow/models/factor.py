"""The factor model: monthly or mixed-frequency, with common location, scale and shape factors."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax.typing import ArrayLike

from sdnow.core.state import MOMENTS
from sdnow.models.factor_params import factor_recursion, sample_factor_params
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import ParameterSites, PriorChanges
from sdnow.models.released.scaled import (
    Blocks,
    sample_extended,
    scaled_recursion,
    unscaled_recursion,
)


def factor_model(
    y: ArrayLike,
    *,
    quarterly: Sequence[bool] = (),
    moving: Sequence[str] = MOMENTS,
    scaled: bool = False,
    echo: bool = False,
    blocks: Blocks = (),
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
    capped: bool = False,
) -> FilterInputs:
    """The paper's factor model, as a NumPyro function. It needs float64.

    Parameters
    ----------
    y
        Standardised data (month, series), with NaN where missing. The first series has loadings of
        one.
    quarterly
        Marks the series whose location takes the quarterly weights.
    moving
        Which of "location", "scale" and "shape" have a trend and a factor.
    scaled
        Scale the location scores, and bound the gains and the shape.
    echo
        Add each series' own autocorrelation. It needs `scaled`.
    blocks
        Further location factors, each given by the columns that load on it. The first of them has
        a loading of one.
    priors
        The centre and spread of each prior that is to change, by name.
    penalty
        Keep the filter stable.
    predictive
        Draw the site `y` one month ahead of the data, instead of observing it.
    capped
        Add the prior that keeps every step from overshooting, which rolling quarterly data need.
        It goes with none of `scaled`, `echo` and `blocks`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpyro
    >>> growth = sdnow.sample().snapshot().transformed().iloc[:, 1:4]
    >>> y = ((growth - growth.mean()) / growth.std()).to_numpy()
    >>> with jax.enable_x64():
    ...     seeded = numpyro.handlers.seed(sdnow.factor_model, 0)
    ...     sites = numpyro.handlers.trace(seeded).get_trace(y)
    >>> sites["location_loading"]["value"].shape
    (3,)
    """
    y = jnp.asarray(y)
    sample = ParameterSites(priors)
    if scaled or echo or blocks:
        if capped:
            raise ValueError("capped is for the paper's own steps, without scaled, echo or blocks.")
        sample_extended(sample, y.shape[1], moving, scaled, echo, blocks)
        recursion = scaled_recursion if scaled else unscaled_recursion
    else:
        sample_factor_params(sample, y.shape[1], moving)
        recursion = factor_recursion
    run = FilterInputs(recursion(sample.values, quarterly), y)
    return observe(run, penalty=penalty, predictive=predictive, capped=capped)
