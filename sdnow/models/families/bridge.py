"""The bridge: the monthly factor model simulates the missing months, and the target follows the
indicators.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from jax.typing import ArrayLike

from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.factor import SCALE_FLOOR, SHAPE_BOUND, by_moment
from sdnow.models.factor_stage import (
    INDICATORS,
    MONTHLY_KEYS,
    factor_stage,
)
from sdnow.models.family import EstimationData, Family, ModelCall, Stage
from sdnow.models.layout import pad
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
from sdnow.models.rules import is_number

ACCOUNTING_SPREAD = 0.5
KEYS = MONTHLY_KEYS | {
    "discount": ("from 0.9 to 1", lambda value: is_number(value) and 0.9 <= value <= 1)
}
declare_priors(
    {
        "gdp_beta": (0.0, 0.1),
        "gdp_echo": (0.0, 0.3),
        "gdp_drift": (-3.3, 0.3),
        "gdp_size_effect": (-0.7, 0.7),
    }
)


def bridge_model(
    y: ArrayLike,
    factors: ArrayLike,
    indicators: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    moving: Sequence[str] = MOMENTS,
    echo: bool = False,
    drift: bool = False,
    accounting: Sequence[bool] = (),
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """NumPyro model: the standardised target `y` (quarter,) on standardised `indicators` (quarter,
    series).

    The scale and shape of its error follow `factors` (quarter, lag, moment). `weight` (quarter,)
    discounts quarters. With `echo`, a share of each error is expected again, or reversed, in the
    next quarter. With `drift`, the response to the indicators is score-driven too. `accounting`
    marks those that are parts of the target.
    """
    indicators = jnp.asarray(indicators)
    count = indicators.shape[1]
    sample = ParameterSites(priors)
    sample_level(sample, nu_floor=2.0)
    sample("gdp_location_trend_gain", (), capped_exp(0.5))
    if echo:
        sample("gdp_echo", (), jnp.tanh)
    if drift:
        sample("gdp_drift", (), capped_exp(0.5))

    def sparse(centre: float, spread: float) -> Any:
        """The indicators share one amount of explanation, however many they are. A part of the
        target has its own.
        """
        shared = spread / count**0.5
        return numpyro.distributions.SoftLaplace(
            centre, np.where(accounting, ACCOUNTING_SPREAD, shared) if any(accounting) else shared
        )

    sample("gdp_beta", (count,), family=sparse)
    if "scale" in moving:
        sample("gdp_scale_trend_gain", (), capped_exp(0.2))
        sample("gdp_scale_effect")
        sample("gdp_size_effect", (), capped_exp(3.0))
    if "shape" in moving:
        sample("gdp_shape_initial")
        sample("gdp_shape_effect")
    run = quarterly_filter(
        EQUATION, sample.values, y, Regressors(None, jnp.asarray(factors), indicators)
    )
    weight = None if weight is None else jnp.asarray(weight)[:, None]
    return observe(run, penalty=penalty, predictive=predictive, weight=weight)


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    effects = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    scale, shape = jnp.moveaxis(known.factors[..., 1:3], -1, 0) @ (jnp.array(QUARTERLY_WEIGHTS) / 3)
    signal = known.indicators @ values["gdp_beta"]
    # The variance has two parts: general turbulence, and an error in proportion to the predicted
    # move.
    variance = (
        jnp.exp(2 * effects.scale * scale) + (values.get("gdp_size_effect", 0.0) * signal) ** 2
    )
    return LocationScaleShape(signal, jnp.log(variance) / 2, effects.shape * shape)


def bridge_task(sample: EstimationData) -> ModelCall:
    spec, (y, known) = sample.spec, past_quarters(sample)
    weight = pad(
        spec.options.get("discount", 1.0) ** np.arange(len(quarter_ends(sample)))[::-1],
        "quarters",
        1.0,
    )
    arrays = {"y": y, "factors": known.factors, "indicators": known.indicators, "weight": weight}
    accounting = sample.layout.accounting
    options = {"moving": spec.moving, "echo": spec.echo} | (
        {"accounting": accounting} if any(accounting) else {}
    )
    return ModelCall(bridge_model, arrays, options)


EQUATION = Equation(_offsets, SHAPE_BOUND, SCALE_FLOOR)
STAGES = {
    "factor": factor_stage(INDICATORS),
    "gdp": Stage(bridge_task, TARGET, quarter_ends, draws_under_map=True),
}
FAMILY = Family("bridge", KEYS, STAGES, partial(densities_from_indicators, EQUATION))
