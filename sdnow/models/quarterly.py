"""Models of the quarterly target alone: the AR(2), and the second stages of MIDAS and of the bridge.

Each is the one recursion on a single series with no factor. Its regressors enter as offsets.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.recursion import QUARTERLY_WEIGHTS, Moments, Params
from sdnow.models.factor import MOMENTS, SCALE_FLOOR, SHAPE_BOUND, by_moment
from sdnow.models.observation import Filter, observe
from sdnow.models.priors import PriorChanges, Sampler, Values, capped_exp, degrees_of_freedom, persistence

ALMON_BOUND = 0.1


class Regressors(NamedTuple):
    """What is known about a quarter. A model reads the fields that it needs."""

    lags: Any = None  # (..., 2): the target in the two quarters before
    factors: Any = None  # (..., 5, 3): the filtered factors in the last five months, newest first
    indicators: Any = None  # (..., series): standardised quarterly aggregates


def ar_model(y: ArrayLike, *, priors: PriorChanges = (), penalty: bool = False, predictive: bool = False) -> Filter:
    """NumPyro model: a Student-t AR(2) for the standardised target `y` (quarter,), given its first two values."""
    y = jnp.asarray(y)
    sample = Sampler(priors)
    _sample_level(sample, nu_floor=1.1)
    sample("gdp_ar", (2,), persistence)
    padded = jnp.pad(y, (2, 0), constant_values=jnp.nan)
    lags = jnp.stack([padded[1:-1], padded[:-2]], axis=-1)
    usable = jnp.where(jnp.isnan(lags).any(axis=-1), jnp.nan, y)
    run = quarterly_filter("ar", sample.values, usable, Regressors(lags=jnp.nan_to_num(lags)))
    return observe(run, penalty=penalty, predictive=predictive)


def midas_model(
    y: ArrayLike,
    factors: ArrayLike,
    *,
    moving: Sequence[str] = MOMENTS,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> Filter:
    """NumPyro model: the standardised target `y` (quarter,) on Almon lags of `factors` (quarter, lag, moment)."""
    sample = Sampler(priors)
    _sample_level(sample, nu_floor=1.1)
    if "shape" in moving:
        sample("gdp_shape_initial")
    for moment in moving:
        sample(f"gdp_{moment}_trend_gain", (), capped_exp(0.5))
        sample(f"gdp_{moment}_effect")
        sample(f"gdp_{moment}_almon", (2,), lambda raw: ALMON_BOUND * jnp.tanh(raw), prior="gdp_almon")
    run = quarterly_filter("midas", sample.values, y, Regressors(factors=jnp.asarray(factors)))
    return observe(run, penalty=penalty, predictive=predictive)


def bridge_model(
    y: ArrayLike,
    factors: ArrayLike,
    indicators: ArrayLike,
    weight: ArrayLike | None = None,
    *,
    moving: Sequence[str] = MOMENTS,
    echo: bool = False,
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> Filter:
    """NumPyro model: the standardised target `y` (quarter,) on standardised `indicators` (quarter, series).

    The scale and shape of its error follow `factors` (quarter, lag, moment). `weight` (quarter,) discounts quarters.
    With `echo`, a share of each error is expected again, or reversed, in the next quarter.
    """
    indicators = jnp.asarray(indicators)
    count = indicators.shape[1]
    sample = Sampler(priors)
    _sample_level(sample, nu_floor=2.0)
    sample("gdp_location_trend_gain", (), capped_exp(0.5))
    if echo:
        sample("gdp_echo", (), jnp.tanh)
    # The indicators share one amount of explanation, however many they are.
    sample("gdp_beta", (count,), family=lambda centre, spread: dist.SoftLaplace(centre, spread / count**0.5))
    if "scale" in moving:
        sample("gdp_scale_trend_gain", (), capped_exp(0.2))
        sample("gdp_scale_effect")
        sample("gdp_size_effect", (), capped_exp(3.0))
    if "shape" in moving:
        sample("gdp_shape_initial")
        sample("gdp_shape_effect")
    run = quarterly_filter("bridge", sample.values, y, Regressors(None, jnp.asarray(factors), indicators))
    weight = None if weight is None else jnp.asarray(weight)[:, None]
    return observe(run, penalty=penalty, predictive=predictive, weight=weight)


def _sample_level(sample: Sampler, nu_floor: float) -> None:
    sample("gdp_nu", (), degrees_of_freedom(nu_floor))
    sample("gdp_location_initial")
    sample("gdp_scale_initial")


def ar_offsets(values: Values, known: Regressors) -> Moments:
    first, second = values["gdp_ar"]
    location = known.lags @ jnp.stack([first * (1 - second), second])
    return Moments(location, jnp.zeros_like(location), jnp.zeros_like(location))


def almon_weights(theta: Array) -> Array:
    lag = jnp.arange(len(QUARTERLY_WEIGHTS))
    return jax.nn.softmax(lag * theta[0] + lag**2 * theta[1])


def midas_offsets(values: Values, known: Regressors) -> Moments:
    effects = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    thetas = by_moment(values, "almon", jnp.zeros(2), "gdp_")
    return Moments(*(effects[i] * (known.factors[..., i] @ almon_weights(thetas[i])) for i in range(3)))


def bridge_offsets(values: Values, known: Regressors) -> Moments:
    effects = by_moment(values, "effect", jnp.zeros(()), "gdp_")
    _, scale, shape = jnp.moveaxis(known.factors, -1, 0) @ (jnp.array(QUARTERLY_WEIGHTS) / 3)
    signal = known.indicators @ values["gdp_beta"]
    # The variance has two parts: general turbulence, and an error in proportion to the predicted move.
    variance = jnp.exp(2 * effects.scale * scale) + (values.get("gdp_size_effect", 0.0) * signal) ** 2
    return Moments(signal, jnp.log(variance) / 2, effects.shape * shape)


OFFSETS: dict[str, Callable[[Values, Regressors], Moments]] = {
    "ar": ar_offsets,
    "midas": midas_offsets,
    "bridge": bridge_offsets,
}


def quarterly_offsets(family: str, values: Values, known: Regressors) -> Moments:
    return jax.tree.map(lambda offset: offset[..., None], OFFSETS[family](values, known))


def quarterly_filter(family: str, values: Values, y: ArrayLike, known: Regressors) -> Filter:
    zero = jnp.zeros(())
    no_factor = Moments(zero, zero, zero)
    params = Params(
        nu=values["gdp_nu"][None],
        initial_trend=jax.tree.map(jnp.atleast_1d, by_moment(values, "initial", zero, "gdp_")),
        trend_gain=jax.tree.map(jnp.atleast_1d, by_moment(values, "trend_gain", zero, "gdp_")),
        loading=jax.tree.map(jnp.atleast_1d, no_factor),
        factor_gain=no_factor,
        ar1=no_factor,
        ar2=zero,
        weights=jnp.ones((1, 1)),
        echo=values["gdp_echo"][None] if "gdp_echo" in values else None,
        scaling="root",
        shape_bound=SHAPE_BOUND if family == "bridge" else 1.0,
        scale_floor=SCALE_FLOOR if family == "bridge" else 0.0,
    )
    return Filter(params, jnp.asarray(y)[:, None], quarterly_offsets(family, values, known))
