"""The default's equation for GDP, as a NumPyro function."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.cycle import numbers, prior, target_parts
from sdnow.models.cycle.monthly import gain
from sdnow.models.cycle.prior import Figures, Sites
from sdnow.models.factor_params import by_moment
from sdnow.models.family import EstimationData, ModelCall
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import PriorChanges, Values
from sdnow.models.quarterly import Equation, Regressors, past_quarters, quarterly_filter


def target_model(
    y: ArrayLike,
    factors: ArrayLike,
    indicators: ArrayLike,
    levels: ArrayLike,
    prior: Figures | None = None,
    *,
    moving: Sequence[str] = MOMENTS,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """The default's equation for GDP, as a NumPyro function. It needs float64.

    Parameters
    ----------
    y
        The standardised target (quarter,).
    factors
        (quarter, lag, moment). The three factors in each quarter's last five months, newest first.
    indicators
        (quarter, series). The indicators' standardised quarterly changes.
    levels
        (quarter, series). The standardised discounted sums of those changes.
    prior, moving, priors, penalty, predictive
        As in `cycle_model`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpyro
    >>> model, arguments, _ = sdnow.fit(sdnow.sample()).numpyro_model("gdp")
    >>> with jax.enable_x64(), numpyro.handlers.seed(rng_seed=0):
    ...     run = sdnow.target_model(**arguments)
    """
    sites = Sites(jnp.shape(indicators)[1], prior, priors)
    sites.around("gdp_location_initial")
    sites.around("gdp_beta")
    sites.around("gdp_slow_beta")
    sites.around("gdp_scale_initial")
    if "location" in moving:
        sites.around("gdp_location_effect")
    if "scale" in moving:
        sites.around("gdp_scale_gain", gain)
        sites.derive("gdp_scale_effect", jnp.asarray(numbers.SCALE_EFFECT))
    if "shape" in moving:
        sites.around("gdp_shape_initial")
        sites.around("gdp_shape_on_signal")
        sites.around("gdp_shape_effect")
    known = Regressors(None, *map(jnp.asarray, (factors, indicators, levels)))
    run = quarterly_filter(EQUATION, sites.values, y, known)
    return observe(run, penalty=penalty, predictive=predictive)


def _push(value: Array) -> Array:
    """Give the value itself while it is small, and a bound when it is large."""
    return numbers.LARGEST_PUSH * jnp.tanh(value / numbers.LARGEST_PUSH)


def quarterly_factors(known: Regressors) -> LocationScaleShape:
    """Give each factor's mean over the quarter's five months, by their weights in its growth."""
    weights = jnp.array(QUARTERLY_WEIGHTS) / sum(QUARTERLY_WEIGHTS)
    return LocationScaleShape(*jnp.moveaxis(known.factors, -1, 0) @ weights)


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    factor = quarterly_factors(known)
    effect = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    signal = effect.location * factor.location
    signal += known.indicators @ values["gdp_beta"] + known.levels @ values["gdp_slow_beta"]
    shape = effect.shape * _push(factor.shape)
    shape += values.get("gdp_shape_on_signal", 0.0) * _push(signal)
    return LocationScaleShape(signal, effect.scale * factor.scale, shape)


def _recursion(values: Values) -> Recursion:
    zero = jnp.zeros(())
    params = target_parts.Params(
        nu=jnp.asarray(numbers.GDP_NU),
        initial=by_moment(values, "initial", zero, "gdp_"),
        lasting_gain=jnp.asarray(numbers.LASTING_GAIN if "gdp_scale_gain" in values else 0.0),
        passing_gain=values.get("gdp_scale_gain", zero),
    )
    return Recursion(target_parts.PARTS, jax.tree.map(jnp.atleast_1d, params))


def target_call(data: EstimationData) -> ModelCall:
    """Give `target_model` with the arguments for these data."""
    panel = data.layout.prior
    assert panel is not None
    y, known = past_quarters(data)
    arrays = {
        "y": y,
        "factors": known.factors,
        "indicators": known.indicators,
        "levels": known.levels,
        "prior": prior.figures(numbers.QUARTERLY, panel, data.layout.accounting),
    }
    options = {"moving": data.spec.moving}
    return ModelCall(
        target_model, arrays, options, smooth=True, first_variance=prior.USUAL_VARIANCE
    )


EQUATION = Equation(_offsets, _recursion)
