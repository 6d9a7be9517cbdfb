"""The default's recursion of GDP, as parts. The offset's location is the indicators' signal."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core import paper
from sdnow.core.recursion import Parts
from sdnow.core.skewt import stretch
from sdnow.core.state import LocationScaleShape
from sdnow.models.cycle.monthly_parts import scale_link, scaled_scores, shape_link


class Params(NamedTuple):
    nu: Array
    initial: LocationScaleShape
    echo: Array
    scale_gain: Array
    moves: Array
    k: dict


class State(NamedTuple):
    pace: Array
    trend: Array
    response: Array
    echo: Array
    surprise: Array
    lasting_scale: Array
    passing_scale: Array


def start(params: Params) -> State:
    zero = jnp.zeros(1)
    return State(zero, params.initial.location, jnp.ones(1), zero, zero, params.initial.scale, zero)


def _tau(params):
    return params.k["k_tau"] * jnp.exp(params.initial.scale)


def density(params: Params, state: State, offset: LocationScaleShape) -> LocationScaleShape:
    noise = scale_link(state.lasting_scale + state.passing_scale + offset.scale)
    return LocationScaleShape(
        state.trend + state.pace + state.response * offset.location + state.echo,
        jnp.sqrt(noise**2 + (_tau(params) * offset.location) ** 2),
        shape_link(params.initial.shape + offset.shape),
    )


def update(params, state, predicted, y, offset) -> State:
    k, published = params.k, ~jnp.isnan(y)
    mu, sigma, alpha = predicted
    error = jnp.where(published, y - mu, 0.0)
    score = jax.tree.map(lambda s: s * published, scaled_scores(error, sigma, alpha, params.nu))
    t = error / sigma / stretch(error, alpha)
    bounded = published * (2 * t**2 / (0.5 + t**2) - 1)
    lasting = k["k_cauchy"] * bounded + (1 - k["k_cauchy"]) * score.scale
    tau, signal = _tau(params), offset.location
    explained = (tau * signal) ** 2
    w = (1 + 1 / params.nu) / (1 + t**2 / params.nu)
    old = tau**2 * signal * error / (explained + (sigma**2 - explained) / w)
    new = tau**2 * signal * score.location / sigma**2
    return State(
        pace=state.pace + k["k_V"] / (k["k_V"] + sigma**2) * score.location,
        trend=state.trend + k["k_V2"] / (k["k_V2"] + sigma**2) * score.location,
        response=state.response + k["k_r"] * new + k["k_rold"] * old,
        echo=state.echo,
        surprise=score.location,
        lasting_scale=state.lasting_scale + params.moves * k["k_last"] * lasting,
        passing_scale=state.passing_scale + params.scale_gain * score.scale,
    )


def predict(params: Params, updated: State) -> State:
    return updated._replace(
        pace=params.k["k_fade"] * updated.pace,
        response=1 + 0.6 * (updated.response - 1),
        echo=params.echo * updated.surprise,
        surprise=jnp.zeros(1),
        passing_scale=params.k["k_pass"] * updated.passing_scale,
    )


PARTS = Parts(start, density, update, predict)
