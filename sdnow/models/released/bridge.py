"""The bridge: the target follows the indicators, whose missing months a factor model draws."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from jax.typing import ArrayLike

from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.factor_params import by_moment
from sdnow.models.factor_stage import INDICATORS, MONTHLY_KEYS, factor_stage
from sdnow.models.family import EstimationData, Family, ModelCall, Stage
from sdnow.models.layout import pad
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
    trend_params,
)
from sdnow.models.released import target_parts
from sdnow.models.spec import Rule, is_number

ACCOUNTING_SPREAD = 0.5
KEYS = MONTHLY_KEYS | {
    "discount": Rule("from 0.9 to 1", lambda value: is_number(value) and 0.9 <= value <= 1)
}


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
    """The target on quarterly aggregates of the indicators, as a NumPyro function.

    Parameters
    ----------
    y
        The standardised target (quarter,).
    factors
        (quarter, lag, moment). The scale and shape of the target's error follow them.
    indicators
        Standardised (quarter, series).
    weight
        (quarter,). It discounts quarters.
    moving
        Which of "location", "scale" and "shape" move.
    echo
        Expect a share of each error again, or reversed, in the next quarter.
    drift
        Let the score drive the response to the indicators too.
    accounting
        Marks the indicators that are parts of the target.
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
    ...     run = sdnow.bridge_model(y, np.zeros((len(y), 5, 3)), np.ones((len(y), 2)))
    """
    indicators = jnp.asarray(indicators)
    count = indicators.shape[1]
    sites = ParameterSites(priors)
    sample_level(sites, nu_floor=2.0)
    sites.sample("gdp_location_trend_gain", (), capped_exp(0.5))
    if echo:
        sites.sample("gdp_echo", (), jnp.tanh)
    if drift:
        sites.sample("gdp_drift", (), capped_exp(0.5))

    def sparse(centre: float, spread: float) -> numpyro.distributions.Distribution:
        """Share one amount of explanation among the indicators. A part of GDP has its own."""
        scale: float | np.ndarray = spread / count**0.5
        if any(accounting):
            scale = np.where(accounting, ACCOUNTING_SPREAD, scale)
        return numpyro.distributions.SoftLaplace(centre, scale)

    sites.sample("gdp_beta", (count,), family=sparse)
    if "scale" in moving:
        sites.sample("gdp_scale_trend_gain", (), capped_exp(0.2))
        sites.sample("gdp_scale_effect")
        sites.sample("gdp_size_effect", (), capped_exp(3.0))
    if "shape" in moving:
        sites.sample("gdp_shape_initial")
        sites.sample("gdp_shape_effect")
    known = Regressors(factors=jnp.asarray(factors), indicators=indicators)
    run = quarterly_filter(EQUATION, sites.values, y, known)
    weight = None if weight is None else jnp.asarray(weight)[:, None]
    return observe(run, penalty=penalty, predictive=predictive, weight=weight)


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    effects = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    scale, shape = jnp.moveaxis(known.factors[..., 1:3], -1, 0) @ (jnp.array(QUARTERLY_WEIGHTS) / 3)
    signal = known.indicators @ values["gdp_beta"]
    # The variance has two parts: general turbulence, and an error in proportion to the move.
    turbulence = jnp.exp(2 * effects.scale * scale)
    proportional = (values.get("gdp_size_effect", 0.0) * signal) ** 2
    return LocationScaleShape(signal, jnp.log(turbulence + proportional) / 2, effects.shape * shape)


def target_params(values: Values) -> target_parts.Params:
    """Arrange the values for a recursion of the target. What they lack is left at zero."""
    names = "echo", "drift", "response_sd", "level_variance", "scale_factor_gain"
    further = [values.get(f"gdp_{name}", jnp.zeros(()))[None] for name in names]
    return target_parts.Params(*trend_params(values), *further)


def _recursion(values: Values) -> Recursion:
    return Recursion(target_parts.BRIDGE, target_params(values))


def bridge_task(data: EstimationData) -> ModelCall:
    spec = data.spec
    y, known = past_quarters(data)
    age = np.arange(len(quarter_ends(data)))[::-1]
    weight = pad(spec.options.get("discount", 1.0) ** age, "quarters", 1.0)
    arrays = {"y": y, "factors": known.factors, "indicators": known.indicators, "weight": weight}
    options: dict[str, Any] = {"moving": spec.moving, "echo": spec.echo}
    if any(data.layout.accounting):
        options["accounting"] = data.layout.accounting
    return ModelCall(bridge_model, arrays, options)


EQUATION = Equation(_offsets, _recursion)
STAGES = {
    "factor": factor_stage(INDICATORS),
    "gdp": Stage(bridge_task, TARGET, quarter_ends, draws_under_map=True),
}
FAMILY = Family("bridge", KEYS, STAGES, partial(densities_from_indicators, EQUATION))
