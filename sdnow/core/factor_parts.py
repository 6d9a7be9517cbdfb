"""The paper's factor model as the parts of the recursion. Its equations are in `paper`."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core import paper
from sdnow.core.recursion import Parts
from sdnow.core.state import LocationScaleShape


class Params(NamedTuple):
    """The static parameters, which the paper calls Theta.

    Attributes:
        nu: (series,) The degrees of freedom.
        initial_trend: (series,) Where the trends start, before the links.
        trend_gain: (series,) A for each trend.
        loading: (series,) Lambda.
        factor_gain: () A for each factor.
        ar1: () Each factor's first autoregressive coefficient.
        ar2: () The location factor's second.
        weights: (lag, series) How each series adds up its monthly locations, newest first.
    """

    nu: Array
    initial_trend: LocationScaleShape
    trend_gain: LocationScaleShape
    loading: LocationScaleShape
    factor_gain: LocationScaleShape
    ar1: LocationScaleShape
    ar2: Array
    weights: Array


class State(NamedTuple):
    """The dynamic components, which the paper calls f.

    Attributes:
        trend: (series,) Each series' own trends.
        factor: () The common factors.
        last_location_factor: () The location factor of the month before.
        past_locations: (series,) The monthly locations of the months before, newest first.
    """

    trend: LocationScaleShape
    factor: LocationScaleShape
    last_location_factor: Array
    past_locations: tuple[Array, ...]


def start(params: Params) -> State:
    """Start the trends at their estimated values, and the factors at zero."""
    factor = jax.tree.map(jnp.zeros_like, params.ar1)
    past_locations = (params.initial_trend.location,) * (len(params.weights) - 1)
    return State(params.initial_trend, factor, factor.location, past_locations)


def components(params: Params, state: State) -> LocationScaleShape:
    """Add each trend to its loading times the factor: equation (2), before the links."""
    return jax.tree.map(paper.component, state.trend, params.loading, state.factor)


def density(params: Params, state: State, _: None) -> LocationScaleShape:
    """Give each series' mu, sigma and alpha: equations (2), (9) and (10)."""
    location, scale, shape = components(params, state)
    mu = paper.aggregate(params.weights, (location, *state.past_locations))
    return LocationScaleShape(mu, paper.scale_link(scale), paper.shape_link(shape))


def update(params: Params, state: State, predicted: LocationScaleShape, y: Array, _: None) -> State:
    """Move every trend and factor by its score: the updating step of equation (7)."""
    score = paper.scores(predicted, params.nu, y)
    # Only the current month's location is updated, and it has the first quarterly weight.
    score = score._replace(location=score.location * params.weights[0])
    common = jax.tree.map(paper.factor_score, params.loading, score)
    return state._replace(
        trend=jax.tree.map(paper.update, state.trend, params.trend_gain, score),
        factor=jax.tree.map(paper.update, state.factor, params.factor_gain, common),
    )


def predict(params: Params, updated: State) -> State:
    """Let the factors decay and the lags shift: the prediction step of equation (7)."""
    ar1, now = params.ar1, updated.factor
    factor = LocationScaleShape(
        paper.second_order(ar1.location, params.ar2, now.location, updated.last_location_factor),
        paper.first_order(ar1.scale, now.scale),
        paper.first_order(ar1.shape, now.shape),
    )
    past_locations = (components(params, updated).location, *updated.past_locations)[:-1]
    return State(updated.trend, factor, now.location, past_locations)


PARTS = Parts(start, density, update, predict, factors=lambda state: jnp.stack(state.factor))
