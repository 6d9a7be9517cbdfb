"""The monthly stage: that of the joint family, with a shape factor that follows its own score."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS
from sdnow.models.factor_stage import INDICATORS, blocks, first_guess, takes_weights
from sdnow.models.family import EstimationData, ModelCall
from sdnow.models.layout import pad
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import PriorChanges, Values, capped_exp, persistence
from sdnow.models.released import monthly_parts
from sdnow.models.released.hierarchy import (
    MONTHLY,
    USUAL_VARIANCE,
    Figures,
    LearntSites,
    centres,
    spreads,
)
from sdnow.models.released.scaled import Blocks, monthly_recursion, sample_blocks

MOST_NU = 30.0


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


def monthly_call(sample: EstimationData) -> ModelCall:
    layout = sample.layout
    assert layout.prior is not None
    arrays = {
        "y": pad(sample.matrix[:, INDICATORS], "months"),
        "centre": centres(MONTHLY, layout.prior),
        "spread": spreads(MONTHLY, layout.prior, layout.accounting),
    }
    options = {
        "quarterly": takes_weights(sample),
        "moving": sample.spec.moving,
        "blocks": blocks(sample),
    }

    def starts() -> list[Mapping[str, Any]]:
        """The search starts from the prior, except for the further factors, which it lacks."""
        guess = first_guess(sample) if layout.blocks else {}
        return [{name: value for name, value in guess.items() if name.startswith("block_")}]

    # The further factors and a spec's own priors are not on the learnt priors' scale.
    variance = 0.0 if layout.blocks or sample.spec.priors else USUAL_VARIANCE
    return ModelCall(
        learnt_monthly_model, arrays, options, starts, smooth=True, first_variance=variance
    )
