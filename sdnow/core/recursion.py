"""The score recursion. One step serves the likelihood, filtering, simulation and news, in every model.

Arrays have the shape (series,) within a step and (period, series) along a path. NaN marks a missing value.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core.skewt import magnitude, skewed, stretch

QUARTERLY_WEIGHTS = (1 / 3, 2 / 3, 1.0, 2 / 3, 1 / 3)
LAGS = len(QUARTERLY_WEIGHTS)
Scaling = Literal["none", "location", "root"]


class Moments(NamedTuple):
    """One value for each of the three parameters that move."""

    location: Array
    scale: Array
    shape: Array


MOMENTS = Moments._fields
NO_OFFSET = Moments(0.0, 0.0, 0.0)  # type: ignore[arg-type]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Params:
    nu: Array  # (series,)
    initial_trend: Moments  # (series,), before the link
    trend_gain: Moments  # (series,)
    loading: Moments  # (series,)
    factor_gain: Moments  # ()
    ar1: Moments  # ()
    ar2: Array  # (), the location factor's second lag
    weights: Array  # (lag, series): how each series aggregates its monthly locations, newest first
    echo: Array | None = None  # (series,): the share of a series' own surprise expected again next period
    scaling: Scaling = field(default="none", metadata={"static": True})
    shape_bound: float = field(default=1.0, metadata={"static": True})
    scale_floor: float = field(default=0.0, metadata={"static": True})


class State(NamedTuple):
    trend: Moments  # (series,)
    factor: Moments  # ()
    last_location_factor: Array  # ()
    past_locations: tuple[Array, ...]  # (series,) each, newest first
    echo: Array | None  # (series,)


class Path(NamedTuple):
    predicted: Moments  # the density's parameters before the period's data
    filtered: Moments  # and after them
    updated: State


def initial_state(params: Params) -> State:
    zero = jnp.zeros(())
    past = (params.initial_trend.location,) * (len(params.weights) - 1)
    echo = None if params.echo is None else jnp.zeros_like(params.nu)
    return State(params.initial_trend, Moments(zero, zero, zero), zero, past, echo)


def components(params: Params, state: State) -> Moments:
    """Trend plus loading times factor, before aggregation and links."""
    return jax.tree.map(lambda trend, load, factor: trend + load * factor, state.trend, params.loading, state.factor)


def link(params: Params, state: State, offset: Moments = NO_OFFSET) -> Moments:
    """Each series' mu, sigma and alpha. `offset` carries the regressors of a second stage."""
    own = components(params, state)
    locations = (own.location, *state.past_locations)
    location = sum(weight * value for weight, value in zip(params.weights, locations, strict=True))
    return Moments(
        location + offset.location + (0.0 if state.echo is None else state.echo),
        params.scale_floor + jnp.exp(own.scale + offset.scale),
        params.shape_bound * jnp.tanh(own.shape + offset.shape),
    )


def scores(params: Params, density: Moments, y: Array) -> Moments:
    """The derivative of the log density with respect to each parameter before its link; zero where y is missing."""
    mu, sigma, alpha = density
    observed = ~jnp.isnan(y)
    eta = 1 / params.nu
    z = jnp.where(observed, y - mu, 0.0) / sigma
    k = stretch(z, alpha)
    wz = z * (1 + eta) / (k**2 + eta * z**2)
    shape_slope = params.shape_bound - alpha**2 / params.shape_bound
    return Moments(
        wz / sigma,
        (wz * z - observed) * (1 - params.scale_floor / sigma if params.scale_floor else 1.0),
        -wz * jnp.abs(z) * (shape_slope / k if params.shape_bound < 1 else 2 - k),
    )


def information(params: Params, density: Moments) -> Moments:
    """Fisher information of each parameter before its link."""
    eta = 1 / params.nu
    tails = (1 + eta) / (1 + 3 * eta)
    spread = 1 - density.shape**2
    return Moments(tails / (density.scale**2 * spread), 2 / (1 + 3 * eta), 3 * tails * spread)


def update(params: Params, state: State, density: Moments, y: Array) -> State:
    """f* = f + A s: move each trend by its own score, and each factor by the loading-weighted sum of scores."""
    score = scores(params, density, y)
    if params.scaling == "none":
        score = score._replace(location=score.location * params.weights[0])
    common = jax.tree.map(lambda loading, own: jnp.sum(loading * own), params.loading, score)
    if params.scaling == "location":
        # The shape is left out of the information: near its bound it would make the step vanish.
        precision = information(params, density._replace(shape=jnp.zeros(()))).location
        score = score._replace(location=score.location / precision)
        common = common._replace(location=common.location / jnp.sum(params.loading.location**2 * precision))
    elif params.scaling == "root":
        score = jax.tree.map(lambda own, fisher: own * jax.lax.rsqrt(fisher), score, information(params, density))

    # A score divided by the root of its information has no units, so the scale gives it those of the data.
    surprise = score.location * density.scale if params.scaling == "root" else score.location

    def move(value: Array, gain: Array, push: Array) -> Array:
        return value + gain * push

    return state._replace(
        trend=jax.tree.map(move, state.trend, params.trend_gain, score),
        factor=jax.tree.map(move, state.factor, params.factor_gain, common),
        echo=None if params.echo is None else params.echo * surprise,
    )


def predict(params: Params, updated: State) -> State:
    """f = B f*: trends stay where they are, factors follow their autoregressions, and the lags shift."""
    factor = jax.tree.map(jnp.multiply, params.ar1, updated.factor)
    return updated._replace(
        factor=factor._replace(location=factor.location + params.ar2 * updated.last_location_factor),
        last_location_factor=updated.factor.location,
        past_locations=(components(params, updated).location, *updated.past_locations)[:-1],
    )


def step(params: Params, state: State, y: Array, offset: Moments = NO_OFFSET) -> tuple[State, Path]:
    """One period: the density that was expected, the update on `y`, and the move to the next period."""
    predicted = link(params, state, offset)
    updated = update(params, state, predicted, y)
    filtered = link(params, updated._replace(echo=state.echo), offset)
    return predict(params, updated), Path(predicted, filtered, updated)


def run_filter(params: Params, y: Array, offsets: Moments | None = None) -> Path:
    """Run the recursion over every period of `y`."""

    def advance(state: State, period: tuple[Array, Moments | None]) -> tuple[State, Path]:
        return step(params, state, period[0], period[1] or NO_OFFSET)

    return jax.lax.scan(advance, initial_state(params), (y, offsets))[1]


def simulate(params: Params, state: State, y: Array, drawn: Array, uniforms: Array) -> tuple[Array, Path]:
    """Carry the recursion on from `state`, drawing the cells where `drawn` is true and taking the rest from `y`.

    `uniforms` has the shape (3, period, series). Returns the completed data and the path.
    """

    def advance(state: State, period: tuple[Array, ...]) -> tuple[State, tuple[Array, Path]]:
        known, is_drawn, size, side = period
        mu, sigma, alpha = link(params, state)
        value = jnp.where(is_drawn, mu + sigma * skewed(size, side, alpha), known)
        state, path = step(params, state, value)
        return state, (value, path)

    sizes = magnitude(uniforms[0], uniforms[1], params.nu)
    return jax.lax.scan(advance, state, (y, drawn, sizes, uniforms[2]))[1]


def state_before(params: Params, path: Path, period: int | Array) -> State:
    """The state with which the filter entered `period`, which must be 1 or later."""
    return predict(params, jax.tree.map(lambda values: values[period - 1], path.updated))
