"""The two stages of the joint family under a learnt prior.

The monthly one has a shape factor that follows its own score. The quarterly one gives the target's
location, scale and shape from the indicators and the factors.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.factor_stage import INDICATORS, blocks, first_guess, takes_weights
from sdnow.models.family import EstimationData, ModelCall
from sdnow.models.layout import pad
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import PriorChanges, Values, capped_exp, degrees_of_freedom, persistence
from sdnow.models.quarterly import (
    Equation,
    Regressors,
    past_quarters,
    quarterly_filter,
)
from sdnow.models.released import monthly_parts, target_parts
from sdnow.models.released.bridge import target_params
from sdnow.models.released.hierarchy import (
    MONTHLY,
    QUARTERLY,
    USUAL_VARIANCE,
    Figures,
    LearntSites,
    centres,
    spreads,
)
from sdnow.models.released.scaled import Blocks, monthly_recursion, sample_blocks

MOST_NU = 30.0
SCALE_TREND_GAIN = 0.025


def learnt_monthly_model(
    y: ArrayLike,
    centre: Figures,
    spread: Figures,
    *,
    quarterly: Sequence[bool] = (),
    moving: Sequence[str] = MOMENTS,
    blocks: Blocks = (),
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """NumPyro model of standardised indicators `y` (month, series), under a learnt prior.

    `centre` and `spread` give each raw parameter's prior, and the other arguments are those of
    `factor_model`. The priors fix the size and sign of the factors, so no loading is fixed at one.
    """
    y = jnp.asarray(y)
    sites = LearntSites(centre, spread, priors)

    sites.around("nu", lambda raw: 2 + capped_exp(MOST_NU - 2)(raw))
    # Each gain is capped by the steepest slope of its score, so that no step overshoots.
    steepest = 1 + 3 / sites.values["nu"]
    factor_cap = 1 / jnp.mean(steepest)
    sites.around("location_initial")
    sites.around("location_loading")
    sites.around("location_trend_gain", lambda raw: capped_exp(1.0)(raw) / steepest)
    sites.around("location_factor_gain", lambda raw: capped_exp(1.0)(raw) * factor_cap)
    sites.around("location_ar", persistence)
    sites.around("location_ar2", persistence)
    sites.around("echo_decay", persistence)
    sites.around("echo", partial(_echo_gain, sites.values["echo_decay"], steepest))
    sites.around("leading_weight")
    sites.around("scale_initial")
    if "scale" in moving:
        sites.around("scale_loading")
        sites.around("scale_trend_gain", capped_exp(0.05))
        # A factor's score is a sum over the series, so its gain is stated for about ten of them.
        scale_size = (3 + jnp.sum(sites.values["scale_loading"] ** 2)) / 10
        sites.around("scale_factor_gain", lambda raw: capped_exp(0.15)(raw) / scale_size)
        sites.around("scale_ar", persistence)
        sites.around("scale_leading")
    if "shape" in moving:
        sites.around("shape_initial")
        sites.around("shape_loading")
        shape_size = (3 + jnp.sum(sites.values["shape_loading"] ** 2)) / 10
        sites.around("shape_factor_gain", lambda raw: capped_exp(0.03)(raw) / shape_size)
        sites.around("shape_ar", persistence)
    sample_blocks(sites, blocks, y.shape[1], cap=factor_cap)

    run = FilterInputs(learnt_recursion(sites.values, quarterly), y)
    return observe(run, penalty=penalty, predictive=predictive)


def _echo_gain(decay: Array, steepest: Array, raw: Array) -> Array:
    """A gain with which the filter forgets, since |decay - gain * steepest| stays under one."""
    remembered = jnp.tanh(jnp.arctanh(decay) - raw * steepest)
    return (decay - remembered) / steepest


def learnt_recursion(values: Values, quarterly: Sequence[bool]) -> Recursion:
    return monthly_recursion(monthly_parts.LEARNT, values, quarterly)


def monthly_call(data: EstimationData) -> ModelCall:
    layout = data.layout
    assert layout.prior is not None
    arrays = {
        "y": pad(data.matrix[:, INDICATORS], "months"),
        "centre": centres(MONTHLY, layout.prior),
        "spread": spreads(MONTHLY, layout.prior, layout.accounting),
    }
    options = {
        "quarterly": takes_weights(data),
        "moving": data.spec.moving,
        "blocks": blocks(data),
    }

    def starts() -> list[Mapping[str, Any]]:
        """Start from the prior, except for the further factors, which it lacks."""
        guess = first_guess(data) if layout.blocks else {}
        return [{name: value for name, value in guess.items() if name.startswith("block_")}]

    # The further factors and a spec's own priors are not on the learnt priors' scale.
    variance = 0.0 if layout.blocks or data.spec.priors else USUAL_VARIANCE
    return ModelCall(
        learnt_monthly_model, arrays, options, starts, smooth=True, first_variance=variance
    )


def learnt_target_model(
    y: ArrayLike,
    factors: ArrayLike,
    indicators: ArrayLike,
    levels: ArrayLike,
    centre: Figures,
    spread: Figures,
    *,
    moving: Sequence[str] = MOMENTS,
    echo: bool = True,
    drift: bool = True,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """NumPyro model of the standardised target `y` (quarter,), under a learnt prior.

    Its location follows the standardised `indicators` (quarter, series) and their `levels`. Its
    scale and shape follow those too, and `factors` (quarter, lag, moment). `centre` and `spread`
    give each raw parameter's prior, and the other arguments are those of `bridge_model`.
    """
    sites = LearntSites(centre, spread, priors)
    sites.around("gdp_nu", degrees_of_freedom(2.0))
    sites.around("gdp_location_initial")
    sites.around("gdp_level_variance", jnp.exp)
    # Heavy tails let a long sample overrule the prior where the economy really differs.
    sites.around("gdp_beta", family=numpyro.distributions.SoftLaplace)
    sites.around("gdp_slow_beta")
    if echo:
        sites.around("gdp_echo", jnp.tanh)
    sites.around("gdp_scale_initial")
    if "scale" in moving:
        sites.around("gdp_scale_factor_gain", capped_exp(0.3))
        sites.around("gdp_scale_effect")
        sites.around("gdp_turbulence_effect")
    if "shape" in moving:
        sites.around("gdp_shape_initial")
        sites.around("gdp_shape_on_signal")
        sites.around("gdp_shape_on_location")
        sites.around("gdp_shape_on_scale")
        sites.around("gdp_shape_effect")
    if drift:
        # The more the indicators leave unexplained, the less sure is the response to them.
        unexplained = sites.values["gdp_scale_initial"]
        sites.around("gdp_response_sd", lambda raw: jnp.exp(raw + unexplained))

    known = Regressors(
        factors=jnp.asarray(factors), indicators=jnp.asarray(indicators), levels=jnp.asarray(levels)
    )
    run = quarterly_filter(EQUATION, sites.values, y, known)
    return observe(run, penalty=penalty, predictive=predictive)


def _squashed(value: Array) -> Array:
    """The value itself while it is small, and never beyond two, so that a collapse has a limit."""
    return 2 * jnp.tanh(value / 2)


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    quarter_weights = jnp.array(QUARTERLY_WEIGHTS) / sum(QUARTERLY_WEIGHTS)
    factor = LocationScaleShape(*jnp.moveaxis(known.factors[..., :3], -1, 0) @ quarter_weights)
    signal = known.indicators @ values["gdp_beta"] + known.levels @ values["gdp_slow_beta"]
    scale, shape = jnp.zeros_like(signal), jnp.zeros_like(signal)
    if "gdp_scale_effect" in values:
        # This is zero in a quarter in which the indicators move by their usual amount.
        turbulence = jnp.log((1 + jnp.mean(known.indicators**2, axis=-1)) / 2)
        scale += values["gdp_scale_effect"] * factor.scale
        scale += values["gdp_turbulence_effect"] * turbulence
    if "gdp_shape_effect" in values:
        shape += values["gdp_shape_on_signal"] * _squashed(signal)
        shape += values["gdp_shape_on_location"] * _squashed(factor.location)
        shape += values["gdp_shape_on_scale"] * _squashed(factor.scale)
        shape += values["gdp_shape_effect"] * _squashed(factor.shape)
    return LocationScaleShape(signal, scale, shape)


def _recursion(values: Values) -> Recursion:
    if "gdp_scale_effect" in values:
        values = {**values, "gdp_scale_trend_gain": jnp.asarray(SCALE_TREND_GAIN)}
    return Recursion(target_parts.LEARNT, target_params(values))


def target_call(data: EstimationData) -> ModelCall:
    spec, layout = data.spec, data.layout
    assert layout.prior is not None
    y, known = past_quarters(data)
    arrays = {
        "y": y,
        "factors": known.factors,
        "indicators": known.indicators,
        "levels": known.levels,
        "centre": centres(QUARTERLY, layout.prior),
        "spread": spreads(QUARTERLY, layout.prior, layout.accounting),
    }
    options = {"moving": spec.moving, "echo": spec.echo, "drift": spec.options.get("drift", False)}
    variance = 0.0 if spec.priors or any(layout.accounting) else USUAL_VARIANCE
    return ModelCall(learnt_target_model, arrays, options, smooth=True, first_variance=variance)


EQUATION = Equation(_offsets, _recursion)
