"""The score recursion. One `step` serves the likelihood, filtering, simulation and news.

It calls the equations in `paper`, and those in `extensions` that `params.switches` turns on.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core import extensions, paper
from sdnow.core.copula import Dependence, joint_errors
from sdnow.core.skewt import from_uniforms, stretch
from sdnow.core.state import NO_OFFSET, FilterOutput, LocationScaleShape, Params, State


class Steps(NamedTuple):
    """The scores as scaled, which the gains multiply.

    Attributes:
        trend: (series,) For the trends.
        factor: () For the common factors.
        blocks: (block,) For the further location factors.
        surprise: (series,) The location's scaled score, in the units of the data.
        transitory_shock: The part of the location factor's move that is not carried on.
    """

    trend: LocationScaleShape
    factor: LocationScaleShape
    blocks: Array
    surprise: Array
    transitory_shock: Array


def step(
    params: Params, state: State, y: Array, offset: LocationScaleShape = NO_OFFSET
) -> tuple[State, FilterOutput]:
    """One period: predict the density, score `y`, update, and move on to the next period.

    `offset` carries the regressors of an equation for the target alone.
    """
    predicted = link(params, state, offset)
    steps = scaled_scores(params, predicted, y)
    updated = update(params, state, steps)
    updated = update_extensions(params, updated, steps, predicted, y, offset)
    filtered = link(params, _with_echo_of(params, state, updated), offset)
    output = FilterOutput(predicted, filtered, updated, steps.transitory_shock)
    return predict(params, updated), output


def initial_state(params: Params) -> State:
    """The trends start at their estimated values, and the factors at zero."""
    switches, extra = params.switches, {}
    if switches.blocks:
        extra["block_factors"] = jnp.zeros_like(params.extra["block_gain"])
        extra["last_block_factors"] = extra["block_factors"]
    if switches.echo:
        extra["echo"] = jnp.zeros_like(params.nu)
    if switches.leading:
        extra["discounted_sum"] = jnp.zeros_like(params.nu)
    if switches.drift or switches.uncertain_response:
        extra["response"] = jnp.ones_like(params.nu)
    factor = jax.tree.map(jnp.zeros_like, params.ar1)
    past_locations = (params.initial_trend.location,) * (len(params.weights) - 1)
    return State(params.initial_trend, factor, factor.location, past_locations, extra)


def monthly_location(params: Params, state: State) -> Array:
    """Each series' location in the current month, before any aggregation to quarters."""
    location = paper.component(state.trend.location, params.loading.location, state.factor.location)
    if params.switches.blocks:
        loadings, factors = params.extra["block_loading"], state.extra["block_factors"]
        location += extensions.block_location(loadings, factors)
    return location


def link(
    params: Params, state: State, offset: LocationScaleShape = NO_OFFSET
) -> LocationScaleShape:
    """Each series' mu, sigma and alpha in this state."""
    switches, trend, loading, factor = params.switches, state.trend, params.loading, state.factor

    mu = paper.aggregate(params.weights, (monthly_location(params, state), *state.past_locations))
    if switches.drift or switches.uncertain_response:
        mu += state.extra["response"] * offset.location
    else:
        mu += offset.location
    if switches.echo:
        mu += state.extra["echo"]

    log_scale = paper.component(trend.scale, loading.scale, factor.scale) + offset.scale
    sigma = switches.scale_floor + paper.scale_link(log_scale)
    if switches.uncertain_response:
        sigma = extensions.scale_with_response(sigma, params.extra["response_sd"], offset.location)

    if switches.scored_shape:
        unlinked = paper.component(trend.shape, loading.shape, factor.shape) + offset.shape
        alpha = paper.shape_link(unlinked)
    else:
        alpha = extensions.unscored_shape(loading.shape, factor.shape)
    return LocationScaleShape(mu, sigma, switches.shape_bound * alpha)


def standard_errors(density: LocationScaleShape, y: Array) -> Array:
    """z = (y - mu) / sigma, and zero where y is missing."""
    return jnp.where(~jnp.isnan(y), y - density.location, 0.0) / density.scale


def scores(params: Params, density: LocationScaleShape, y: Array) -> LocationScaleShape:
    """The slope of each log density in each parameter before its link. Zero where y is missing."""
    switches, sigma, alpha = params.switches, density.scale, density.shape
    observed = ~jnp.isnan(y)
    eta = 1 / params.nu
    z = standard_errors(density, y)
    # The scores of the symmetric density have no kink, and do not grow with the skew.
    k = 1.0 if switches.symmetric_scores else stretch(z, alpha)
    wz = paper.weighted_error(z, k, eta)

    location = paper.location_score(wz, sigma)
    scale = paper.scale_score(wz, z, observed)
    if switches.scale_floor > 0:
        scale = extensions.floored_scale_score(scale, sigma, switches.scale_floor)
    if switches.shape_bound < 1:
        shape = extensions.bounded_shape_score(wz, z, k, alpha, switches.shape_bound)
    else:
        shape = paper.shape_score(wz, z, k)
    return LocationScaleShape(location, scale, shape)


def scaled_scores(params: Params, density: LocationScaleShape, y: Array) -> Steps:
    """The scores of the trends and of the factors, under the model's scaling."""
    scaling, score = params.switches.scaling, scores(params, density, y)
    if scaling == "none":
        # Only the current month's location is updated, and it has the first quarterly weight.
        score = score._replace(location=score.location * params.weights[0])
    common = jax.tree.map(paper.factor_score, params.loading, score)
    blocks = jnp.zeros(0)
    if params.switches.blocks:
        blocks = paper.factor_score(params.extra["block_loading"], score.location)
    if params.switches.median_scale:
        robust = extensions.median_scale_score(standard_errors(density, y), ~jnp.isnan(y))
        score = score._replace(scale=robust)
    steps = Steps(score, common, blocks, score.location, transitory_shock=jnp.zeros(()))
    if scaling == "location":
        return _over_location_information(params, density, y, steps)
    if scaling == "root":
        information = paper.information(density.scale, density.shape, 1 / params.nu)
        roots = jax.tree.map(jax.lax.rsqrt, information)
        trend = jax.tree.map(jnp.multiply, score, roots)
        # A score over the root of its information has no units, so the scale gives it the data's.
        return steps._replace(trend=trend, surprise=trend.location * density.scale)
    return steps


def _over_location_information(
    params: Params, density: LocationScaleShape, y: Array, steps: Steps
) -> Steps:
    """Divide each location score by its information, so that a gain is a share of the surprise."""
    score, loading, gain = (
        steps.trend.location,
        params.loading.location,
        params.factor_gain.location,
    )
    eta = 1 / params.nu
    # The shape is left out of the information, since near its bound the step would vanish.
    precision = paper.information(density.scale, jnp.zeros(()), eta).location
    factor_precision = params.switches.factor_precision
    common = extensions.scaled_factor_score(loading, score, precision, factor_precision)
    if params.switches.blocks:
        left = extensions.score_left(score, precision, loading, gain * common)
        loadings, gains = params.extra["block_loading"], params.extra["block_gain"]
        steps = steps._replace(blocks=extensions.block_scores(loadings, gains, left, precision))
    if params.switches.common_tail:
        weight = extensions.error_weights(standard_errors(density, y), ~jnp.isnan(y), params.nu)
        shock = extensions.common_shock(loading, score, precision, weight, factor_precision)
        lasting = extensions.lasting_part(shock)
        common += lasting
        steps = steps._replace(transitory_shock=gain * (shock - lasting))
    if params.switches.kalman_gain:
        common = extensions.kalman_step(common, gain, density.scale)
    surprise = score / precision
    return steps._replace(
        trend=steps.trend._replace(location=surprise),
        surprise=surprise,
        factor=steps.factor._replace(location=common),
    )


def update(params: Params, state: State, steps: Steps) -> State:
    """The updating step of equation (7), for every trend and every common factor."""

    def moved(
        value: LocationScaleShape, gain: LocationScaleShape, score: LocationScaleShape
    ) -> LocationScaleShape:
        location = paper.update(value.location, gain.location, score.location)
        scale = paper.update(value.scale, gain.scale, score.scale)
        if not params.switches.scored_shape:
            return LocationScaleShape(location, scale, value.shape)
        return LocationScaleShape(
            location, scale, paper.update(value.shape, gain.shape, score.shape)
        )

    return state._replace(
        trend=moved(state.trend, params.trend_gain, steps.trend),
        factor=moved(state.factor, params.factor_gain, steps.factor),
    )


def update_extensions(
    params: Params,
    state: State,
    steps: Steps,
    density: LocationScaleShape,
    y: Array,
    offset: LocationScaleShape,
) -> State:
    """The same step for what the extensions carry."""
    switches, given, extra = params.switches, params.extra, dict(state.extra)
    if switches.blocks:
        extra["block_factors"] = paper.update(
            extra["block_factors"], given["block_gain"], steps.blocks
        )
    if switches.echo:
        extra["echo"] = extensions.echo(given["echo"], steps.surprise)
    if switches.lasting_echo:
        before = state.extra["echo"]
        extra["echo"] = extensions.lasting_echo(given["echo_decay"], before, extra["echo"])
    if switches.leading:
        extra["discounted_sum"] = extensions.discounted_sum(extra["discounted_sum"], y)
    if switches.drift:
        extra["response"] = extensions.drifted_response(
            extra["response"], given["drift"], offset.location, density.scale, steps.surprise
        )
    if switches.uncertain_response:
        z, sigma = standard_errors(density, y), density.scale
        weight = extensions.error_weights(z, ~jnp.isnan(y), params.nu)
        extra["response"] = extensions.revised_response(
            extra["response"], given["response_sd"], offset.location, z * sigma, sigma, weight
        )
    return state._replace(extra=extra)


def _with_echo_of(params: Params, before: State, updated: State) -> State:
    """The updated state as it bears on its own period, since the new echo belongs to the next."""
    if not params.switches.echo:
        return updated
    return updated._replace(extra=updated.extra | {"echo": before.extra["echo"]})


def predict(params: Params, updated: State) -> State:
    """The prediction step of equation (7): the trends stay, the factors decay, and the lags
    shift.
    """
    ar1, now, given, extra = params.ar1, updated.factor, params.extra, dict(updated.extra)
    factor = LocationScaleShape(
        paper.second_order(ar1.location, params.ar2, now.location, updated.last_location_factor),
        paper.first_order(ar1.scale, now.scale),
        paper.first_order(ar1.shape, now.shape),
    )
    if params.switches.leading:
        index = extensions.leading_index(given["leading_weight"], extra["discounted_sum"])
        on_scale, on_shape = given["leading_on_scale"], given["leading_on_shape"]
        push = LocationScaleShape(index, on_scale * index, on_shape * index)
        factor = jax.tree.map(jnp.add, factor, push)
    if params.switches.blocks:
        blocks, before = extra["block_factors"], extra["last_block_factors"]
        extra["block_factors"] = paper.second_order(
            given["block_ar1"], given["block_ar2"], blocks, before
        )
        extra["last_block_factors"] = blocks
    if params.switches.uncertain_response:
        persistence = given["response_persistence"]
        extra["response"] = extensions.faded_response(extra["response"], persistence)
    past_locations = (monthly_location(params, updated), *updated.past_locations)[:-1]
    return State(updated.trend, factor, now.location, past_locations, extra)


def scan_periods(advance: Callable[[Any, Any], tuple[Any, Any]], start: Any, periods: Any) -> Any:
    """A scan whose gradient works each period out again, which is quicker than storing it."""
    _, outputs = jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), start, periods)
    return outputs


def run_filter(params: Params, y: Array, offsets: LocationScaleShape | None = None) -> FilterOutput:
    """Run the recursion over every period of `y`, with each period's `offsets` if there are any."""

    def advance(
        state: State, period: tuple[Array, LocationScaleShape | None]
    ) -> tuple[State, FilterOutput]:
        values, offset = period
        return step(params, state, values, offset or NO_OFFSET)

    return scan_periods(advance, initial_state(params), (y, offsets))


def draw_step(
    params: Params,
    state: State,
    y: Array,
    drawn: Array,
    uniforms: Array,
    dependence: Dependence | None = None,
) -> tuple[State, tuple[Array, FilterOutput]]:
    """One period in which the cells where `drawn` is true are drawn, and the rest come from `y`.

    `uniforms` is (3, series). The errors are independent unless a `dependence` ties them together.
    """
    mu, sigma, alpha = link(params, state)
    if dependence is None:
        error = from_uniforms(uniforms, alpha, params.nu)
    else:
        error = joint_errors(dependence, (y - mu) / sigma, uniforms, alpha, params.nu)
    value = jnp.where(drawn, mu + sigma * error, y)
    state, output = step(params, state, value)
    return state, (value, output)


def simulate(
    params: Params, state: State, y: Array, drawn: Array, uniforms: Array
) -> tuple[Array, FilterOutput]:
    """Carry on from `state` with `uniforms` (3, period, series), and give the data and the path."""

    def advance(state: State, period: tuple[Array, Array, Array]) -> tuple[State, Any]:
        return draw_step(params, state, *period)

    _, outputs = jax.lax.scan(advance, state, (y, drawn, jnp.moveaxis(uniforms, 1, 0)))
    return outputs


def state_before(params: Params, path: FilterOutput, period: int | Array) -> State:
    """The state with which the filter entered `period`, which must be 1 or later."""
    return predict(params, jax.tree.map(lambda values: values[period - 1], path.updated))
