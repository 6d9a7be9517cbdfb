"""The functions of the default's filter for GDP. An offset's location is the indicators' signal."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from sdnow.core import paper
from sdnow.core.recursion import Parts
from sdnow.core.skewt import stretch
from sdnow.core.state import LocationScaleShape
from sdnow.models.cycle import numbers
from sdnow.models.cycle.monthly_parts import scale_link, scaled_scores, shape_link


class Params(NamedTuple):
    """The static parameters, each of shape (1,).

    Attributes:
        nu: The degrees of freedom.
        initial: Where the trend and the lasting scale start, and the shape in a neutral quarter.
        lasting_gain: The gain of the part of the scale that stays.
        passing_gain: That of the part that fades.
    """

    nu: Array
    initial: LocationScaleShape
    lasting_gain: Array
    passing_gain: Array


class State(NamedTuple):
    """The parts of GDP's density that move from quarter to quarter, each of shape (1,).

    Attributes:
        trend: Growth in a quarter whose indicators are all normal.
        response: How strongly GDP has lately followed the signal. It returns to one.
        lasting_scale: The log scale of the noise in the long run.
        passing_scale: What recent surprises add to it.
    """

    trend: Array
    response: Array
    lasting_scale: Array
    passing_scale: Array


def start(params: Params) -> State:
    """Start with the usual response, and no recent surprise."""
    return State(params.initial.location, jnp.ones(1), params.initial.scale, jnp.zeros(1))


def _doubt(params: Params) -> Array:
    """Give the scale of the response, which is larger where GDP is noisier."""
    return paper.scale_link(params.initial.scale)


def density(params: Params, state: State, offset: LocationScaleShape) -> LocationScaleShape:
    """Give the density of a quarter. A large signal is itself a reason for doubt."""
    signal = offset.location
    noise = scale_link(state.lasting_scale + state.passing_scale + offset.scale)
    return LocationScaleShape(
        location=state.trend + state.response * signal,
        scale=jnp.sqrt(noise**2 + (_doubt(params) * signal) ** 2),
        shape=shape_link(params.initial.shape + offset.shape),
    )


def update(
    params: Params,
    state: State,
    predicted: LocationScaleShape,
    y: Array,
    offset: LocationScaleShape,
) -> State:
    """Move each part by its score. The two parts of the location have a Kalman filter's gains."""
    published = ~jnp.isnan(y)
    error = jnp.where(published, y - predicted.location, 0.0)
    score = scaled_scores(error, predicted.scale, predicted.shape, params.nu)
    variance = predicted.scale**2
    trend_gain = numbers.TREND_VARIANCE / (numbers.TREND_VARIANCE + variance)
    response_gain = _doubt(params) ** 2 * offset.location / variance
    # This is a Cauchy's score of the scale, so that one collapse cannot widen the band for good.
    square = (error / predicted.scale / stretch(error, predicted.shape)) ** 2
    bounded_score = 2 * square / (numbers.USUAL_SQUARE + square) - 1
    return State(
        trend=paper.update(state.trend, trend_gain, score.location),
        response=paper.update(state.response, response_gain, score.location),
        lasting_scale=state.lasting_scale + published * params.lasting_gain * bounded_score,
        passing_scale=state.passing_scale + published * params.passing_gain * score.scale,
    )


def predict(_: Params, updated: State) -> State:
    """Let the response and the passing scale fade."""
    return updated._replace(
        response=1 + numbers.RESPONSE_KEPT * (updated.response - 1),
        passing_scale=numbers.PASSING_SCALE_KEPT * updated.passing_scale,
    )


PARTS = Parts(start, density, update, predict)
