"""The score recursion. One step serves the likelihood, filtering, simulation and news, in every
model.

Arrays have the shape (series,) within a step and (period, series) along a path. NaN marks a missing
value. With several location factors, their parameters and states gain a leading axis.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core.copula import Dependence, joint_errors
from sdnow.core.skewt import from_uniforms, stretch

QUARTERLY_WEIGHTS = (1 / 3, 2 / 3, 1.0, 2 / 3, 1 / 3)
LAGS = len(QUARTERLY_WEIGHTS)
Scaling = Literal["none", "location", "root"]
PRESSURE_MEMORY = 0.985  # a month: a half-life of about four years, the length of a cycle
LARGEST_PRESSURE = 5.0  # that one month adds, in standard deviations
# The most of a common tail shock that a factor carries on; the rest is a shift in the level.
LASTING_SHOCK = 2.0


class LocationScaleShape(NamedTuple):
    """One value for each of the three parameters that move."""

    location: Array
    scale: Array
    shape: Array


MOMENTS = LocationScaleShape._fields
NO_OFFSET = LocationScaleShape(0.0, 0.0, 0.0)  # type: ignore[arg-type]


class Leading(NamedTuple):
    """An index of what each series has lately gained or lost, which pushes the factors."""

    weight: Array  # (series,)
    effect: LocationScaleShape  # on each factor


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Params:
    """A shape whose trend and gains are None is not score-driven: it is its loading times the
    linked factor.

    The other scores are then those of the symmetric density, whose slope has no kink and does not
    grow with the skew.
    """

    nu: Array  # (series,)
    initial_trend: LocationScaleShape  # (series,), before the link
    trend_gain: LocationScaleShape  # (series,)
    loading: LocationScaleShape  # (series,)
    factor_gain: LocationScaleShape  # ()
    ar1: LocationScaleShape  # ()
    ar2: Array  # (), the location factor's second lag
    weights: Array  # (lag, series): how each series aggregates its monthly locations, newest first
    echo: Array | None = (
        None  # (series,): the share of a series' own surprise expected again next period
    )
    leading: Leading | None = None
    drift: Array | None = None  # (series,): the gain of the response to the location's offset
    common_tail: bool = field(default=False, metadata={"static": True})
    scaling: Scaling = field(default="none", metadata={"static": True})
    shape_bound: float = field(default=1.0, metadata={"static": True})
    scale_floor: float = field(default=0.0, metadata={"static": True})


class State(NamedTuple):
    trend: LocationScaleShape  # (series,)
    factor: LocationScaleShape  # ()
    last_location_factor: Array  # ()
    past_locations: tuple[Array, ...]  # (series,) each, newest first
    echo: Array | None  # (series,)
    discounted_sum: Array | None  # (series,): the data, summed with a fading memory
    response: Array | None  # (series,)


class FilterOutput(NamedTuple):
    predicted: LocationScaleShape  # the density's parameters before the period's data
    filtered: LocationScaleShape  # and after them
    updated: State
    transitory_shock: Array  # (): the part of the first factor's move that does not last


def initial_state(params: Params) -> State:
    factor = jax.tree.map(jnp.zeros_like, params.ar1)
    past = (params.initial_trend.location,) * (len(params.weights) - 1)

    def start(part: object, value: float) -> Array | None:
        return None if part is None else jnp.full_like(params.nu, value)

    optional = start(params.echo, 0), start(params.leading, 0), start(params.drift, 1)
    return State(params.initial_trend, factor, factor.location, past, *optional)


def component(params: Params, state: State, moment: int) -> Array:
    """Trend plus loading times factor, before aggregation and links."""
    trend, loading, factor = state.trend[moment], params.loading[moment], state.factor[moment]
    return trend + (jnp.sum(loading * factor[:, None], axis=0) if factor.ndim else loading * factor)


def link(
    params: Params, state: State, offset: LocationScaleShape = NO_OFFSET
) -> LocationScaleShape:
    """Each series' mu, sigma and alpha. `offset` carries the regressors of a second stage."""
    locations = (component(params, state, 0), *state.past_locations)
    location = sum(weight * value for weight, value in zip(params.weights, locations, strict=True))
    location += offset.location if state.response is None else state.response * offset.location
    if state.trend.shape is None:
        shape = params.loading.shape * jnp.tanh(state.factor.shape)
    else:
        shape = jnp.tanh(component(params, state, 2) + offset.shape)
    return LocationScaleShape(
        location + (0.0 if state.echo is None else state.echo),
        params.scale_floor + jnp.exp(component(params, state, 1) + offset.scale),
        params.shape_bound * shape,
    )


def scores(params: Params, density: LocationScaleShape, y: Array) -> LocationScaleShape:
    """The derivative of the log density with respect to each parameter before its link; zero where
    y is missing.
    """
    mu, sigma, alpha = density
    observed = ~jnp.isnan(y)
    eta = 1 / params.nu
    z = jnp.where(observed, y - mu, 0.0) / sigma
    k = 1.0 if params.trend_gain.shape is None else stretch(z, alpha)
    wz = z * (1 + eta) / (k**2 + eta * z**2)
    shape_slope = params.shape_bound - alpha**2 / params.shape_bound
    return LocationScaleShape(
        wz / sigma,
        (wz * z - observed) * (1 - params.scale_floor / sigma if params.scale_floor else 1.0),
        -wz * jnp.abs(z) * (shape_slope / k if params.shape_bound < 1 else 2 - k),
    )


def information(params: Params, density: LocationScaleShape) -> LocationScaleShape:
    """Fisher information of each parameter before its link."""
    eta = 1 / params.nu
    tails = (1 + eta) / (1 + 3 * eta)
    spread = 1 - density.shape**2
    return LocationScaleShape(
        tails / (density.scale**2 * spread), 2 / (1 + 3 * eta), 3 * tails * spread
    )


def factor_steps(params: Params, score: Array, precision: Array) -> Array:
    """The location factors' scaled scores. Each factor sees what those before it left, so their
    gains cannot add up.
    """
    if params.loading.location.ndim == 1:
        return jnp.sum(params.loading.location * score) / jnp.sum(
            params.loading.location**2 * precision
        )
    steps = []
    for loading, gain in zip(params.loading.location, params.factor_gain.location, strict=True):
        steps.append(jnp.sum(loading * score) / jnp.sum(loading**2 * precision))
        score -= precision * loading * gain * steps[-1]
    return jnp.stack(steps)


def common_shock(
    params: Params, density: LocationScaleShape, y: Array, score: Array, precision: Array
) -> Array:
    """What the first factor's step gains if it is divided by the weight that the errors got, not by
    that expected.

    Fat tails give each error of a common collapse a small weight, and would otherwise ignore them
    all.
    """
    observed, eta, loading = (
        ~jnp.isnan(y),
        1 / params.nu,
        jnp.atleast_2d(params.loading.location)[0],
    )
    z = jnp.where(observed, y - density.location, 0.0) / density.scale
    weight, expected = (
        jnp.where(observed, (1 + eta) / (1 + eta * z**2), 1.0),
        loading**2 * precision,
    )
    return jnp.sum(loading * score) * (1 / jnp.sum(expected * weight) - 1 / jnp.sum(expected))


def on_first(factors: Array, value: Array) -> Array:
    """`value` for the first location factor, and zero for any other."""
    return value * (jnp.arange(len(factors)) == 0) if factors.ndim else value


def update(
    params: Params, state: State, density: LocationScaleShape, y: Array, offset: LocationScaleShape
) -> tuple[State, Array]:
    """f* = f + A s: move each trend by its own score, and each factor by the loading-weighted sum
    of scores.
    """
    score, passing = scores(params, density, y), jnp.zeros(())
    if params.scaling == "none":
        score = score._replace(location=score.location * params.weights[0])
    common = jax.tree.map(
        lambda loading, own: jnp.sum(loading * own, axis=-1), params.loading, score
    )
    if params.scaling == "location":
        # The shape is left out of the information: near its bound it would make the step vanish.
        precision = information(params, density._replace(shape=jnp.zeros(()))).location
        steps = factor_steps(params, score.location, precision)
        if params.common_tail:
            shock = common_shock(params, density, y, score.location, precision)
            lasting = shock * jax.lax.rsqrt(1 + (shock / LASTING_SHOCK) ** 2)
            steps += on_first(steps, lasting)
            passing = jnp.ravel(params.factor_gain.location)[0] * (shock - lasting)
        score, common = (
            score._replace(location=score.location / precision),
            common._replace(location=steps),
        )
    elif params.scaling == "root":
        score = jax.tree.map(
            lambda own, fisher: own * jax.lax.rsqrt(fisher), score, information(params, density)
        )

    # A score divided by the root of its information has no units, so the scale gives it those of
    # the data.
    surprise = score.location * density.scale if params.scaling == "root" else score.location

    def move(
        values: LocationScaleShape, gains: LocationScaleShape, pushes: LocationScaleShape
    ) -> LocationScaleShape:
        moved = zip(values, gains, pushes, strict=True)
        return LocationScaleShape(
            *(value if gain is None else value + gain * push for value, gain, push in moved)
        )

    updated = state._replace(
        trend=move(state.trend, params.trend_gain, score),
        factor=move(state.factor, params.factor_gain, common),
        echo=None if params.echo is None else params.echo * surprise,
    )
    if state.discounted_sum is not None:
        news = jnp.clip(jnp.where(jnp.isnan(y), 0.0, y), -LARGEST_PRESSURE, LARGEST_PRESSURE)
        updated = updated._replace(
            discounted_sum=PRESSURE_MEMORY * state.discounted_sum + news / LARGEST_PRESSURE
        )
    if params.drift is not None and state.response is not None:
        # A step of recursive least squares: however large the signal, it never explains more than
        # the surprise.
        share = (
            params.drift * offset.location / (density.scale**2 + params.drift * offset.location**2)
        )
        updated = updated._replace(response=state.response + share * surprise)
    return updated, passing


def predict(params: Params, updated: State) -> State:
    """f = B f*: trends stay where they are, factors follow their autoregressions, and the lags
    shift.
    """
    factor = jax.tree.map(jnp.multiply, params.ar1, updated.factor)
    factor = factor._replace(location=factor.location + params.ar2 * updated.last_location_factor)
    if params.leading is not None and updated.discounted_sum is not None:
        index = jnp.tanh(jnp.sum(params.leading.weight * updated.discounted_sum))
        factor = jax.tree.map(
            lambda own, effect: own + on_first(own, effect * index), factor, params.leading.effect
        )
    return updated._replace(
        factor=factor,
        last_location_factor=updated.factor.location,
        past_locations=(component(params, updated, 0), *updated.past_locations)[:-1],
    )


def step(
    params: Params, state: State, y: Array, offset: LocationScaleShape = NO_OFFSET
) -> tuple[State, FilterOutput]:
    """One period: the density that was expected, the update on `y`, and the move to the next
    period.
    """
    predicted = link(params, state, offset)
    updated, transitory_shock = update(params, state, predicted, y, offset)
    filtered = link(params, updated._replace(echo=state.echo), offset)
    return predict(params, updated), FilterOutput(predicted, filtered, updated, transitory_shock)


def scan_periods(advance: Callable[[Any, Any], tuple[Any, Any]], start: Any, periods: Any) -> Any:
    """A scan whose gradient works each period out again, which is quicker than storing all that it
    computed.
    """
    return jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), start, periods)[1]


def run_filter(params: Params, y: Array, offsets: LocationScaleShape | None = None) -> FilterOutput:
    """Run the recursion over every period of `y`."""

    def advance(
        state: State, period: tuple[Array, LocationScaleShape | None]
    ) -> tuple[State, FilterOutput]:
        return step(params, state, period[0], period[1] or NO_OFFSET)

    return scan_periods(advance, initial_state(params), (y, offsets))


def draw_step(
    params: Params,
    state: State,
    y: Array,
    drawn: Array,
    uniforms: Array,
    dependence: Dependence | None = None,
) -> tuple[State, tuple[Array, FilterOutput]]:
    """One period, drawing the cells where `drawn` is true and taking the rest from `y`. `uniforms`
    is (3, series).
    """
    mu, sigma, alpha = link(params, state)
    if dependence is None:
        error = from_uniforms(uniforms, alpha, params.nu)
    else:
        error = joint_errors(dependence, (y - mu) / sigma, uniforms, alpha, params.nu)
    value = jnp.where(drawn, mu + sigma * error, y)
    state, path = step(params, state, value)
    return state, (value, path)


def simulate(
    params: Params, state: State, y: Array, drawn: Array, uniforms: Array
) -> tuple[Array, FilterOutput]:
    """Carry the recursion on from `state`, with `uniforms` (3, period, series). Returns the data
    and the path.
    """
    periods = y, drawn, jnp.moveaxis(uniforms, 1, 0)
    return jax.lax.scan(lambda state, period: draw_step(params, state, *period), state, periods)[1]


def state_before(params: Params, path: FilterOutput, period: int | Array) -> State:
    """The state with which the filter entered `period`, which must be 1 or later."""
    return predict(params, jax.tree.map(lambda values: values[period - 1], path.updated))
