"""Factor-augmented MIDAS: the monthly factor model, then the target on Almon lags of its
factors.
"""

from collections.abc import Sequence
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.factor import by_moment
from sdnow.models.factor_stage import (
    INDICATORS,
    MONTHLY_KEYS,
    factor_stage,
)
from sdnow.models.family import EstimationData, Family, ModelCall, Stage
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import ParameterSites, PriorChanges, Values, capped_exp, declare_priors
from sdnow.models.quarterly import (
    TARGET,
    Equation,
    Regressors,
    densities_from_indicators,
    past_quarters,
    quarter_ends,
    quarterly_filter,
    sample_level,
)

ALMON_BOUND = 0.1
declare_priors(
    {
        "gdp_shape_trend_gain": (-5.0, 1.0),
        "gdp_location_effect": (0.0, 3.0),
        "gdp_almon": (0.0, 1.0),
    }
)


def midas_model(
    y: ArrayLike,
    factors: ArrayLike,
    *,
    moving: Sequence[str] = MOMENTS,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """NumPyro model: the standardised target `y` (quarter,) on Almon lags of `factors` (quarter,
    lag, moment).
    """
    sample = ParameterSites(priors)
    sample_level(sample, nu_floor=1.1)
    if "shape" in moving:
        sample("gdp_shape_initial")
    for moment in moving:
        sample(f"gdp_{moment}_trend_gain", (), capped_exp(0.5))
        sample(f"gdp_{moment}_effect")
        sample(
            f"gdp_{moment}_almon", (2,), lambda raw: ALMON_BOUND * jnp.tanh(raw), prior="gdp_almon"
        )
    if further := np.shape(factors)[-1] - len(MOMENTS):
        sample("gdp_block_effect", (further,), prior="gdp_location_effect")
    run = quarterly_filter(EQUATION, sample.values, y, Regressors(factors=jnp.asarray(factors)))
    return observe(run, penalty=penalty, predictive=predictive)


def almon_weights(theta: Array) -> Array:
    lag = jnp.arange(len(QUARTERLY_WEIGHTS))
    return jax.nn.softmax(lag * theta[0] + lag**2 * theta[1])


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    effects = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    thetas = by_moment(values, "almon", jnp.zeros(2), "gdp_")
    location, *others = (
        effects[i] * (known.factors[..., i] @ almon_weights(thetas[i])) for i in range(3)
    )
    if "gdp_block_effect" in values:
        location += known.factors[..., 3:] @ values["gdp_block_effect"] @ almon_weights(thetas[0])
    return LocationScaleShape(location, *others)


def _task(sample: EstimationData) -> ModelCall:
    y, known = past_quarters(sample)
    return ModelCall(
        midas_model, {"y": y, "factors": known.factors}, {"moving": sample.spec.moving}
    )


EQUATION = Equation(_offsets)
STAGES = {"factor": factor_stage(INDICATORS), "gdp": Stage(_task, TARGET, quarter_ends)}
FAMILY = Family("midas", MONTHLY_KEYS, STAGES, partial(densities_from_indicators, EQUATION))
