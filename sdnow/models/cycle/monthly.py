"""The default's monthly stage, as a NumPyro function."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS
from sdnow.models.cycle import monthly_parts, numbers, prior
from sdnow.models.cycle.month import Ties
from sdnow.models.cycle.prior import Figures, Sites
from sdnow.models.editions import TIED_KINDS
from sdnow.models.factor_params import by_moment
from sdnow.models.family import EstimationData, ModelCall
from sdnow.models.layout import pad
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import PriorChanges, Values, capped_exp, persistence


def gain(raw: Array) -> Array:
    """Map a raw parameter onto the gains of a scale or a shape."""
    return numbers.MOST_GAIN * jax.nn.sigmoid(raw)


def _tails(raw: Array) -> Array:
    return numbers.LEAST_NU + capped_exp(numbers.MOST_NU - numbers.LEAST_NU)(raw)


def cycle_model(
    y: ArrayLike,
    loading: ArrayLike,
    kind: ArrayLike | None = None,
    prior: Figures | None = None,
    *,
    moving: Sequence[str] = MOMENTS,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """The monthly stage of the default, as a NumPyro function. It needs float64.

    Its plates are "series" and "period". `Fit.numpyro_model` gives it with a fit's own arguments.

    Parameters
    ----------
    y
        Standardised indicators (month, series), with NaN where missing.
    loading
        (series,) The loadings on the cycle, such as correlations with GDP. None may be zero.
    kind
        (series,) A number from 0 to 6. Series with the same number have correlated errors, and one
        with -1 stands alone, as all do by default.
    prior
        By parameter, its centre and its spread. Those that it lacks take their first guesses.
    moving, priors, penalty, predictive
        As in `factor_model`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpyro
    >>> growth = sdnow.sample().snapshot().transformed().iloc[:, 1:4]
    >>> y = ((growth - growth.mean()) / growth.std()).to_numpy()
    >>> with jax.enable_x64(), numpyro.handlers.seed(rng_seed=0):
    ...     run = sdnow.cycle_model(y, loading=[0.4, 0.6, 0.5])
    """
    y, loading = jnp.asarray(y), jnp.asarray(loading)
    sites = Sites(y.shape[1], prior, priors)
    sites.derive("kind", jnp.full(len(loading), -1.0) if kind is None else jnp.asarray(kind, float))
    sites.around("nu", _tails)
    sites.around("common_nu", _tails)
    sites.around("scale_initial")
    sites.around("echo", persistence)
    sites.around("common_scale")
    sites.around("kind_correlation", lambda x: numbers.MOST_KIND_CORRELATION * jax.nn.sigmoid(x))
    if "scale" in moving:
        sites.around("scale_trend_gain", gain)
    for moment in moving:
        sites.around(f"{moment}_factor_gain", jax.nn.sigmoid if moment == "location" else gain)
        sites.around(f"{moment}_ar", persistence)
        # All three factors reach a series through the common shock, but a scale has no sign.
        sites.derive(f"{moment}_loading", jnp.abs(loading) if moment == "scale" else loading)
    run = FilterInputs(cycle_recursion(sites.values), y)
    return observe(run, penalty=penalty, predictive=predictive)


def cycle_recursion(values: Values, _quarterly: Sequence[bool] = ()) -> Recursion:
    """Arrange the values for the recursion. What does not move has a gain of zero."""
    kinds = (values["kind"][:, None] == jnp.arange(len(TIED_KINDS))).astype(float)
    loading, zero = values["location_loading"], jnp.zeros(())
    params = monthly_parts.Params(
        ties=Ties(loading, kinds, values["kind_correlation"], values["nu"], values["common_nu"]),
        scale_initial=values["scale_initial"],
        scale_trend_gain=values.get("scale_trend_gain", zero),
        echo=values["echo"],
        common_scale=values["common_scale"],
        factor_gain=by_moment(values, "factor_gain", zero),
        ar=by_moment(values, "ar", zero),
    )
    return Recursion(monthly_parts.PARTS, params)


def monthly_call(data: EstimationData) -> ModelCall:
    """Give `cycle_model` with the arguments for these data."""
    panel = data.layout.prior
    assert panel is not None
    kinds = [TIED_KINDS.index(kind) if kind in TIED_KINDS else -1 for kind in panel.kinds]
    arrays = {
        "y": pad(data.matrix[:, 1:], "months"),
        "loading": prior.loadings(panel),
        "kind": np.array(kinds),
        "prior": prior.figures(numbers.MONTHLY, panel, data.layout.accounting),
    }
    options = {"moving": data.spec.moving}
    return ModelCall(
        cycle_model, arrays, options, smooth=True, first_variance=prior.USUAL_VARIANCE, joint=True
    )
