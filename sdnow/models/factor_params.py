"""The parameters of the paper's factor model: how they are drawn, and how they enter its parts."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.core import factor_parts
from sdnow.core.recursion import Recursion
from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.priors import ParameterSites, Values, capped_exp, degrees_of_freedom, persistence


def anchored(raw: Array) -> Array:
    """Put the first series' loading of one before those of the others."""
    return jnp.concatenate([jnp.ones(1), raw])


def per_ten_series(count: int) -> float:
    """Give what multiplies a factor's gain. Its score is a sum, so its prior is for ten series."""
    return 10 / max(count, 10)


def _sample_dynamics(sites: ParameterSites, moment: str, count: int) -> None:
    gain = capped_exp(1.0)
    sites.sample(f"{moment}_loading", (count - 1,), anchored)
    sites.sample(f"{moment}_trend_gain", (count,), gain)
    sites.sample(f"{moment}_factor_gain", (), lambda raw: gain(raw) * per_ten_series(count))
    sites.sample(f"{moment}_ar", (), persistence)


def sample_factor_params(
    sites: ParameterSites,
    count: int,
    moving: Sequence[str],
    least_nu: float = 1.1,
    sample_dynamics: Callable[[ParameterSites, str, int], None] = _sample_dynamics,
) -> None:
    """Declare the parameters for `count` series, with a trend and a factor for what is `moving`."""
    sites.sample("nu", (count,), degrees_of_freedom(least_nu))
    for moment in MOMENTS:
        if moment in moving or moment == "scale":
            sites.sample(f"{moment}_initial", (count,))
        if moment in moving:
            sample_dynamics(sites, moment, count)
    sites.sample("location_ar2", (), persistence)


def aggregation_weights(quarterly: Sequence[bool], count: int) -> np.ndarray:
    """Give the (lag, series) weights on the monthly locations. Monthly data alone have no lags."""
    if not any(quarterly):
        return np.ones((1, count))
    this_month_only = np.eye(len(QUARTERLY_WEIGHTS), 1)
    return np.where(quarterly, np.array(QUARTERLY_WEIGHTS)[:, None], this_month_only)


def by_moment(values: Values, role: str, absent: Array, prefix: str = "") -> LocationScaleShape:
    """Collect the location's, the scale's and the shape's parameter of one role."""
    names = [f"{prefix}{moment}_{role}" for moment in MOMENTS]
    return LocationScaleShape(*(values.get(name, absent) for name in names))


def first_coefficient(first: Array, second: Array) -> Array:
    """Give phi_1 of the AR(2) with these partial autocorrelations, which is always stationary."""
    return first * (1 - second)


def factor_params(values: Values, quarterly: Sequence[bool]) -> factor_parts.Params:
    """Arrange the values for the recursion. A parameter that does not move has gains of zero."""
    zeros, zero = jnp.zeros_like(values["nu"]), jnp.zeros(())
    ar = by_moment(values, "ar", zero)
    return factor_parts.Params(
        nu=values["nu"],
        initial_trend=by_moment(values, "initial", zeros),
        trend_gain=by_moment(values, "trend_gain", zeros),
        loading=by_moment(values, "loading", zeros),
        factor_gain=by_moment(values, "factor_gain", zero),
        ar1=ar._replace(location=first_coefficient(ar.location, values["location_ar2"])),
        ar2=values["location_ar2"],
        weights=jnp.asarray(aggregation_weights(quarterly, len(zeros))),
    )


def factor_recursion(values: Values, quarterly: Sequence[bool]) -> Recursion:
    """Give the paper's recursion with these values."""
    return Recursion(factor_parts.PARTS, factor_params(values, quarterly))
