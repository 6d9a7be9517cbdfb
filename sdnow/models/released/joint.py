"""The bridge with a monthly model in which the indicators move jointly.

Their errors go together within a month, a collapse of most of them is followed, and an index of
what leads pushes the location, scale and shape of the months to come.
"""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
import numpyro
from jax.typing import ArrayLike

from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS
from sdnow.models.factor_params import anchored
from sdnow.models.factor_stage import (
    INDICATORS,
    STRUCTURE_KEYS,
    blocks,
    every_month,
    first_guess,
    takes_weights,
)
from sdnow.models.family import EstimationData, Family, ModelCall, Stage
from sdnow.models.layout import pad
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import (
    ParameterSites,
    PriorChanges,
    Values,
    capped_exp,
    persistence,
)
from sdnow.models.quarterly import TARGET, densities_from_indicators, quarter_ends
from sdnow.models.released import hierarchy, learnt, monthly_parts
from sdnow.models.released.bridge import EQUATION, bridge_task
from sdnow.models.released.scaled import Blocks, monthly_recursion, sample_blocks
from sdnow.models.spec import FLAG, PRIOR_CHOICE, TEXT, at_least

KEYS = STRUCTURE_KEYS | {
    "anchor": TEXT,
    "echo": FLAG,
    "drift": FLAG,
    "first_releases": FLAG,
    "most_series": at_least(1),
    "prior": PRIOR_CHOICE,
}
WIDE = 20  # series
# The target's errors have fat tails and follow the scale factor everywhere, though a calm sample
# may not show it.
GDP_PRIORS = {
    "gdp_nu": (0.7, 0.5),
    "gdp_scale_effect": (0.5, 0.3),
    "gdp_location_trend_gain": (-3.3, 1.0),
}


def joint_model(
    y: ArrayLike,
    *,
    quarterly: Sequence[bool] = (),
    moving: Sequence[str] = MOMENTS,
    blocks: Blocks = (),
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """The monthly stage of the joint family, as a NumPyro function. It needs float64.

    Every score is bounded, and every gain is capped by the steepest slope of its score, so that no
    step overshoots.

    Parameters
    ----------
    y
        Standardised indicators (month, series), with NaN where missing.
    quarterly, moving, blocks, priors, penalty, predictive
        As in `factor_model`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpyro
    >>> growth = sdnow.sample().snapshot().transformed().iloc[:, 1:4]
    >>> with jax.enable_x64(), numpyro.handlers.seed(rng_seed=0):
    ...     run = sdnow.joint_model(((growth - growth.mean()) / growth.std()).to_numpy())
    """
    y = jnp.asarray(y)
    count = y.shape[1]
    sites = ParameterSites(priors)

    sites.sample("nu", (count,), lambda raw: 2 + capped_exp(learnt.MOST_NU - 2)(raw))
    steepest = 1 + 3 / sites.values["nu"]  # of the scaled location score
    cap = 1 / jnp.mean(steepest)
    sites.sample("location_initial", (count,))
    sites.sample("location_loading", (count - 1,), anchored)
    sites.sample(
        "location_trend_gain",
        (count,),
        lambda raw: capped_exp(1.0)(raw) / steepest,
        prior="scaled_trend_gain",
    )
    sites.sample(
        "location_factor_gain",
        (),
        lambda raw: capped_exp(1.0)(raw) * cap,
        prior="scaled_factor_gain",
    )
    sites.sample("location_ar", (), persistence)
    sites.sample("location_ar2", (), persistence)
    sites.sample("echo", (count,), lambda raw: jnp.tanh(raw * steepest) / steepest)
    # The likelihood counts a common surprise once for each series, so in a wide panel the weights
    # would fit noise.
    shared = count * max(count, WIDE) ** 2 // WIDE**2
    sites.sample(
        "leading_weight", (count,), shared=shared, family=numpyro.distributions.SoftLaplace
    )
    sites.sample("scale_initial", (count,))
    if "scale" in moving:
        sites.sample("scale_loading", (count - 1,), anchored)
        sites.sample("scale_trend_gain", (count,), capped_exp(0.05))
        size = jnp.maximum(jnp.sum(sites.values["scale_loading"] ** 2), 1.0)
        sites.sample("scale_factor_gain", (), lambda raw: capped_exp(0.15)(raw) * 10 / (size + 3))
        sites.sample("scale_ar", (), persistence)
        sites.sample("scale_leading")
    if "shape" in moving:
        sites.sample("shape_ar", (), persistence)
        sites.sample("shape_leading")
        # Downside risk skews each series towards the side that it takes in a downturn.
        sites.derive("shape_loading", jnp.tanh(2 * sites.values["location_loading"]))
    sample_blocks(sites, blocks, count, cap=cap)
    run = FilterInputs(joint_recursion(sites.values, quarterly), y)
    return observe(run, penalty=penalty, predictive=predictive)


def joint_recursion(values: Values, quarterly: Sequence[bool]) -> Recursion:
    return monthly_recursion(monthly_parts.JOINT, values, quarterly)


def _factor_task(data: EstimationData) -> ModelCall:
    options = {
        "quarterly": takes_weights(data),
        "moving": data.spec.moving,
        "blocks": blocks(data),
    }
    arrays = {"y": pad(data.matrix[:, INDICATORS], "months")}
    return ModelCall(joint_model, arrays, options, lambda: [first_guess(data)], smooth=True)


def _gdp_task(data: EstimationData) -> ModelCall:
    """Give the bridge's call with a symmetric error. The skew is that of the months to come."""
    task, spec = bridge_task(data), data.spec
    options = {
        "moving": spec.moving[:2],
        "drift": spec.options.get("drift", False),
        "priors": GDP_PRIORS,
    }
    return task._replace(options={**task.options, **options}, smooth=True)


STAGES = {
    "factor": Stage(
        _factor_task, INDICATORS, every_month, recursion=joint_recursion, dependent=True
    ),
    "gdp": Stage(_gdp_task, TARGET, quarter_ends, draws_under_map=True),
}
LEARNT_STAGES = {
    "factor": STAGES["factor"]._replace(
        task=learnt.monthly_call,
        recursion=learnt.learnt_recursion,
        priors=hierarchy.LEARNT_PRIORS,
    ),
    "gdp": STAGES["gdp"]._replace(task=learnt.target_call, priors=hierarchy.LEARNT_PRIORS),
}
LEARNT = Family("joint", KEYS, LEARNT_STAGES, partial(densities_from_indicators, learnt.EQUATION))
FAMILY = Family(
    "joint",
    KEYS,
    STAGES,
    partial(densities_from_indicators, EQUATION),
    selective=True,
    learnt=LEARNT,
)
