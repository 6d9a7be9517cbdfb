"""The recursions of the target alone that extend the paper's, as parts.

The offset's location is the indicators' signal, which a response multiplies.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core import paper
from sdnow.core.recursion import Parts
from sdnow.core.state import LocationScaleShape
from sdnow.models.released import equations

# These are fixed, because a likelihood is a poor judge of them. It knows the sample's mean and
# spread in hindsight, and so sees less need to track them than a forecaster has.
PACE_PERSISTENCE = 0.9
SCALE_PERSISTENCE = 0.5
RESPONSE_PERSISTENCE = 0.6
# About the median of z^2 for a Student-t with few degrees of freedom.
MEDIAN_SQUARE = 0.6


class Params(NamedTuple):
    """The parameters of either recursion. Each has the shape (1,), and is zero where it is absent.

    Attributes:
        nu: The degrees of freedom.
        initial_trend: Where the trends start, before the links.
        trend_gain: A for each trend.
        echo: The share of a surprise that is expected again in the next quarter.
        drift: The gain of the bridge's response.
        response_sd: How uncertain the learnt model's response is.
        pace_variance: How fast its pace moves.
        scale_gain: The gain of its passing scale.
    """

    nu: Array
    initial_trend: LocationScaleShape
    trend_gain: LocationScaleShape
    echo: Array
    drift: Array
    response_sd: Array
    pace_variance: Array
    scale_gain: Array


class State(NamedTuple):
    """What moves from quarter to quarter. The bridge has no `pace` and no `passing_scale`."""

    trend: LocationScaleShape
    response: Array
    echo: Array
    surprise: Array
    pace: Array
    passing_scale: Array


def _start(params: Params) -> State:
    zero = jnp.zeros(1)
    return State(params.initial_trend, jnp.ones(1), zero, zero, zero, zero)


def _bridge_density(params: Params, state: State, offset: LocationScaleShape) -> LocationScaleShape:
    trend = state.trend
    mu = trend.location + state.pace + state.response * offset.location + state.echo
    scale = trend.scale + state.passing_scale + offset.scale
    return equations.bounded(LocationScaleShape(mu, scale, trend.shape + offset.shape))


def _bridge_update(
    params: Params,
    state: State,
    predicted: LocationScaleShape,
    y: Array,
    offset: LocationScaleShape,
) -> State:
    score = equations.bounded_scores(predicted, params.nu, y)
    scaled = paper.over_root_information(score, predicted, params.nu)
    sigma, signal = predicted.scale, offset.location
    surprise = scaled.location * sigma
    # This step of recursive least squares never explains more than the surprise.
    share = params.drift * signal / (sigma**2 + params.drift * signal**2)
    return state._replace(
        trend=jax.tree.map(paper.update, state.trend, params.trend_gain, scaled),
        response=state.response + share * surprise,
        surprise=surprise,
    )


def _bridge_predict(params: Params, updated: State) -> State:
    return updated._replace(echo=params.echo * updated.surprise, surprise=jnp.zeros(1))


def _learnt_density(params: Params, state: State, offset: LocationScaleShape) -> LocationScaleShape:
    """Give a density in which an uncertain response makes a large signal uncertain too."""
    density = _bridge_density(params, state, offset)
    variance = density.scale**2 + (params.response_sd * offset.location) ** 2
    return density._replace(scale=jnp.sqrt(variance))


def _learnt_update(
    params: Params,
    state: State,
    predicted: LocationScaleShape,
    y: Array,
    offset: LocationScaleShape,
) -> State:
    sigma, signal, z = predicted.scale, offset.location, paper.standard_error(predicted, y)
    score = equations.symmetric_scores(predicted, params.nu, y)
    surprise = score.location / equations.location_precision(predicted, params.nu)
    kalman_gain = params.pace_variance / (params.pace_variance + sigma**2)
    # The Cauchy score lies between -1 and 1, so a collapse counts for no more than a calm quarter.
    cauchy_score = 2 * z**2 / (MEDIAN_SQUARE + z**2) - ~jnp.isnan(y)
    lasting_scale = paper.update(state.trend.scale, params.trend_gain.scale, cauchy_score)

    # Only the noise has fat tails. A large error beside a large signal is therefore put down to the
    # response, and one alone is not.
    explained = (params.response_sd * signal) ** 2
    noise = (sigma**2 - explained) / equations.error_weights(predicted, params.nu, y)
    revision = params.response_sd**2 * signal * z * sigma / (explained + noise)
    return state._replace(
        trend=state.trend._replace(scale=lasting_scale),
        response=state.response + revision,
        surprise=surprise,
        pace=state.pace + kalman_gain * surprise,
        passing_scale=paper.update(state.passing_scale, params.scale_gain, score.scale),
    )


def _learnt_predict(params: Params, updated: State) -> State:
    return _bridge_predict(params, updated)._replace(
        response=1 + RESPONSE_PERSISTENCE * (updated.response - 1),
        pace=PACE_PERSISTENCE * updated.pace,
        passing_scale=SCALE_PERSISTENCE * updated.passing_scale,
    )


BRIDGE = Parts(_start, _bridge_density, _bridge_update, _bridge_predict)
LEARNT = Parts(_start, _learnt_density, _learnt_update, _learnt_predict)
