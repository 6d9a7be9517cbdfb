"""The factor model: monthly or mixed-frequency, with common location, scale and shape factors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.core.state import MOMENTS, QUARTERLY_WEIGHTS, LocationScaleShape, Params, Switches
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import (
    ParameterSites,
    PriorChanges,
    Values,
    capped_exp,
    declare_priors,
    degrees_of_freedom,
    persistence,
)

Blocks = Sequence[Sequence[int]]
SHAPE_BOUND = 0.7
# A series that repeats one value for years, such as a policy rate, would otherwise drive its scale
# to zero.
SCALE_FLOOR = 0.05
SCALED_TREND_GAIN_CAPS = {"location": 1.0, "scale": 0.05, "shape": 0.01}
SCALED_FACTOR_GAIN_CAPS = {"scale": 0.15, "shape": 0.02}
declare_priors(
    {
        "nu": (1.5, 1.0),
        "location_initial": (0.0, 1.0),
        "scale_initial": (-0.4, 1.0),
        "shape_initial": (0.0, 0.3),
        "location_trend_gain": (-5.6, 1.0),
        "scale_trend_gain": (-5.6, 1.0),
        "shape_trend_gain": (-5.6, 1.0),
        "location_factor_gain": (-4.6, 1.5),
        "scale_factor_gain": (-4.6, 1.5),
        "shape_factor_gain": (-4.6, 1.5),
        "scaled_trend_gain": (-4.6, 1.0),
        "scaled_factor_gain": (0.0, 1.0),
        "location_loading": (0.0, 2.0),
        "scale_loading": (0.7, 0.5),
        "shape_loading": (0.0, 1.0),
        "location_ar": (1.0, 0.7),
        "location_ar2": (0.0, 0.5),
        "scale_ar": (1.0, 0.7),
        "shape_ar": (0.7, 0.7),
        "echo": (0.0, 0.3),
        "block_loading": (0.0, 1.0),
    }
)


def factor_model(
    y: ArrayLike,
    *,
    quarterly: Sequence[bool] = (),
    moving: Sequence[str] = MOMENTS,
    scaled: bool = False,
    echo: bool = False,
    blocks: Blocks = (),
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
) -> FilterInputs:
    """The paper's factor model, as a NumPyro function. It needs float64.

    Parameters
    ----------
    y
        Standardised data (month, series), with NaN where missing. The first series has loadings of
        one.
    quarterly
        Marks the series whose location takes the quarterly weights.
    moving
        Which of "location", "scale" and "shape" have a trend and a factor.
    scaled
        Scale the location scores, and bound the gains and the shape.
    echo
        Add each series' own autocorrelation. It needs `scaled`.
    blocks
        Further location factors, each given by the columns that load on it. The first of them has
        a loading of one.
    priors
        The centre and spread of each prior that is to change, by name.
    penalty
        Keep the filter stable.
    predictive
        Draw the site `y` one month ahead of the data, instead of observing it.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpyro
    >>> growth = sdnow.sample().snapshot().transformed().iloc[:, 1:4]
    >>> y = ((growth - growth.mean()) / growth.std()).to_numpy()
    >>> with jax.enable_x64():
    ...     seeded = numpyro.handlers.seed(sdnow.factor_model, 0)
    ...     sites = numpyro.handlers.trace(seeded).get_trace(y)
    >>> sites["location_loading"]["value"].shape
    (3,)
    """
    y = jnp.asarray(y)
    count = y.shape[1]
    sample = ParameterSites(priors)
    sample("nu", (count,), degrees_of_freedom(2.0 if scaled else 1.1))
    for moment in MOMENTS:
        if moment in moving or moment == "scale":
            sample(f"{moment}_initial", (count,))
        if moment in moving:
            _sample_dynamics(sample, moment, count, scaled)
    sample("location_ar2", (), persistence)
    if echo:
        sample("echo", (count,), jnp.tanh)
    sample_blocks(sample, blocks, count, scaled)
    params = factor_params(sample.values, quarterly, scaled)
    return observe(FilterInputs(params, y), penalty=penalty, predictive=predictive)


def _sample_dynamics(sample: ParameterSites, moment: str, count: int, scaled: bool) -> None:
    sample(f"{moment}_loading", (count - 1,), lambda raw: jnp.concatenate([jnp.ones(1), raw]))
    if scaled and moment == "location":
        sample("location_trend_gain", (count,), capped_exp(1.0), prior="scaled_trend_gain")
        sample("location_factor_gain", (), capped_exp(1.0), prior="scaled_factor_gain")
    else:
        trend_cap = SCALED_TREND_GAIN_CAPS[moment] if scaled else 1.0
        sample(f"{moment}_trend_gain", (count,), capped_exp(trend_cap))
        # An unscaled factor score is a sum over series, so its gain is stated per ten of them.
        size: Any = max(count, 10)
        if scaled and moment == "shape":
            # Large loadings would get round the cap and make the filter chaotic, so each series
            # counts by its squared loading.
            size = jnp.sum(sample.values["shape_loading"] ** 2)
        gain = capped_exp(SCALED_FACTOR_GAIN_CAPS[moment] if scaled else 1.0)
        sample(f"{moment}_factor_gain", (), lambda raw: gain(raw) * 10 / size)
    sample(f"{moment}_ar", (), persistence)


def sample_blocks(
    sample: ParameterSites, blocks: Blocks, count: int, scaled: bool, cap: Any = 1.0
) -> None:
    """The further location factors, with the priors of the first."""
    if not blocks:
        return
    anchors = np.zeros((len(blocks), count))
    free_cells: list[tuple[int, int]] = []
    for row, (anchor, *others) in enumerate(blocks):
        anchors[row, anchor] = 1
        free_cells += [(row, column) for column in others]
    rows, columns = np.array(free_cells, int).reshape(-1, 2).T
    sample("block_loading", rows.shape, lambda raw: jnp.asarray(anchors).at[rows, columns].set(raw))
    prior = "scaled_factor_gain" if scaled else "location_factor_gain"
    share = cap if scaled else 10 / max(count, 10)
    gain = capped_exp(1.0)
    sample("block_factor_gain", (len(blocks),), lambda raw: share * gain(raw), prior=prior)
    sample("block_ar", (len(blocks),), persistence, prior="location_ar")
    sample("block_ar2", (len(blocks),), persistence, prior="location_ar2")


def aggregation_weights(quarterly: Sequence[bool], count: int) -> np.ndarray:
    """(lag, series) weights on the monthly locations. Monthly series alone carry no lags."""
    if not any(quarterly):
        return np.ones((1, count))
    this_month_only = np.eye(len(QUARTERLY_WEIGHTS), 1)
    return np.where(quarterly, np.array(QUARTERLY_WEIGHTS)[:, None], this_month_only)


def by_moment(values: Values, role: str, absent: Array, prefix: str = "") -> LocationScaleShape:
    names = [f"{prefix}{moment}_{role}" for moment in MOMENTS]
    return LocationScaleShape(*(values.get(name, absent) for name in names))


def factor_params(values: Values, quarterly: Sequence[bool], scaled: bool) -> Params:
    """The recursion's parameters. A moment that does not move has gains of zero."""
    zeros, zero = jnp.zeros_like(values["nu"]), jnp.zeros(())
    switches = Switches(blocks="block_loading" in values, echo="echo" in values)
    if scaled:
        switches = replace(
            switches, scaling="location", shape_bound=SHAPE_BOUND, scale_floor=SCALE_FLOOR
        )
    extra = {}
    if switches.echo:
        extra["echo"] = values["echo"]
    if switches.blocks:
        extra["block_loading"] = values["block_loading"]
        extra["block_gain"] = values["block_factor_gain"]
        extra["block_ar1"] = first_coefficient(values["block_ar"], values["block_ar2"])
        extra["block_ar2"] = values["block_ar2"]
    ar = by_moment(values, "ar", zero)
    return Params(
        nu=values["nu"],
        initial_trend=by_moment(values, "initial", zeros),
        trend_gain=by_moment(values, "trend_gain", zeros),
        loading=by_moment(values, "loading", zeros),
        factor_gain=by_moment(values, "factor_gain", zero),
        ar1=ar._replace(location=first_coefficient(ar.location, values["location_ar2"])),
        ar2=values["location_ar2"],
        weights=jnp.asarray(aggregation_weights(quarterly, len(zeros))),
        extra=extra,
        switches=switches,
    )


def first_coefficient(first: Array, second: Array) -> Array:
    """phi_1 of the AR(2) with these partial autocorrelations, which is always stationary."""
    return first * (1 - second)
