"""Factor-augmented MIDAS: a monthly factor model, then the target on its factors' Almon lags."""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.factor_params import by_moment
from sdnow.models.factor_stage import INDICATORS, MONTHLY_KEYS, factor_stage
from sdnow.models.family import EstimationData, Family, ModelCall, Stage
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import ParameterSites, PriorChanges, Values, capped_exp
from sdnow.models.quarterly import (
    TARGET,
    Equation,
    Regressors,
    densities_from_indicators,
    past_quarters,
    quarter_ends,
    quarterly_filter,
    sample_level,
    trend_recursion,
)

ALMON_BOUND = 0.1


def midas_model(
    y: ArrayLike,
    factors: ArrayLike,
    *,
    moving: Sequence[str] = MOMENTS,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """The target on Almon lags of the factors, as a NumPyro function.

    Parameters
    ----------
    y
        The standardised target (quarter,).
    factors
        (quarter, lag, factor): location, scale and shape, and then any further location factors.
    moving
        Which of "location", "scale" and "shape" move.
    priors, penalty, predictive
        As in `factor_model`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpy as np, numpyro
    >>> gdp = sdnow.sample().snapshot().transformed()["GDPC1"].dropna()
    >>> y = ((gdp - gdp.mean()) / gdp.std()).to_numpy()
    >>> with jax.enable_x64(), numpyro.handlers.seed(rng_seed=0):
    ...     run = sdnow.midas_model(y, np.zeros((len(y), 5, 3)))
    """
    sites = ParameterSites(priors)
    sample_level(sites, nu_floor=1.1)
    if "shape" in moving:
        sites.sample("gdp_shape_initial")
    for moment in moving:
        sites.sample(f"gdp_{moment}_trend_gain", (), capped_exp(0.5))
        sites.sample(f"gdp_{moment}_effect")
        sites.sample(f"gdp_{moment}_almon", (2,), _bounded_almon, prior="gdp_almon")
    if further := np.shape(factors)[-1] - len(MOMENTS):
        sites.sample("gdp_block_effect", (further,), prior="gdp_location_effect")
    run = quarterly_filter(EQUATION, sites.values, y, Regressors(factors=jnp.asarray(factors)))
    return observe(run, penalty=penalty, predictive=predictive)


def _bounded_almon(raw: Array) -> Array:
    return ALMON_BOUND * jnp.tanh(raw)


def almon_weights(theta: Array) -> Array:
    lag = jnp.arange(len(QUARTERLY_WEIGHTS))
    linear, quadratic = theta
    return jax.nn.softmax(lag * linear + lag**2 * quadratic)


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    effects = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    thetas = by_moment(values, "almon", jnp.zeros(2), "gdp_")
    offsets = []
    for position, (effect, theta) in enumerate(zip(effects, thetas, strict=True)):
        offsets.append(effect * (known.factors[..., position] @ almon_weights(theta)))
    location, scale, shape = offsets
    if "gdp_block_effect" in values:
        further = known.factors[..., len(MOMENTS) :]
        location += further @ values["gdp_block_effect"] @ almon_weights(thetas.location)
    return LocationScaleShape(location, scale, shape)


def _task(data: EstimationData) -> ModelCall:
    y, known = past_quarters(data)
    arrays = {"y": y, "factors": known.factors}
    return ModelCall(midas_model, arrays, {"moving": data.spec.moving})


EQUATION = Equation(_offsets, trend_recursion)
STAGES = {"factor": factor_stage(INDICATORS), "gdp": Stage(_task, TARGET, quarter_ends)}
FAMILY = Family("midas", MONTHLY_KEYS, STAGES, partial(densities_from_indicators, EQUATION))
