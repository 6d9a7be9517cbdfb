"""The monthly recursions that extend the paper's, as parts.

All have an echo and further location factors, which a model without them leaves at zero.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core import factor_parts, paper
from sdnow.core.recursion import Parts
from sdnow.core.state import LocationScaleShape
from sdnow.models.released import equations
from sdnow.models.released.equations import Scores

# A month's discount of the leading index, which gives a half-life of about four years.
LEADING_MEMORY = 0.985
# The most that one month adds to that index, in standard deviations.
LARGEST_LEADING_NEWS = 5.0
# The most of a common shock that a factor carries on. The rest is a shift in the level.
LASTING_SHOCK = 2.0
# Small beside the information of any series that does load on the factor.
LEARNT_FACTOR_PRECISION = 0.2
# This keeps a mean defined when every loading is zero.
_NEVER_ZERO = 1e-30


class Blocks(NamedTuple):
    """The further location factors: their loadings (block, series), gains and AR(2)."""

    loading: Array
    gain: Array
    ar1: Array
    ar2: Array


class Params(NamedTuple):
    """The paper's parameters, and those of the extensions.

    Attributes:
        paper: As in the paper's model.
        blocks: The further location factors.
        echo: (series,) The share of a surprise that is expected again in the next month.
        echo_decay: (series,) The share of the echo that stays for another month.
        leading_weight: (series,) The weights of the leading index.
        leading_push: () How far that index moves each factor.
    """

    paper: factor_parts.Params
    blocks: Blocks
    echo: Array
    echo_decay: Array
    leading_weight: Array
    leading_push: LocationScaleShape

    @property
    def nu(self) -> Array:
        return self.paper.nu


class State(NamedTuple):
    """The paper's state, and what the extensions carry.

    Attributes:
        paper: As in the paper's model.
        blocks: (block,) The further location factors.
        last_blocks: (block,) The same in the month before.
        echo: (series,) What earlier surprises add to this month's location.
        surprise: (series,) This month's, once it is known.
        sums: (series,) What each series has lately gained or lost, for the leading index.
        transitory: () The part of this month's common shock that is not carried on.
    """

    paper: factor_parts.State
    blocks: Array
    last_blocks: Array
    echo: Array
    surprise: Array
    sums: Array
    transitory: Array


def _start(params: Params) -> State:
    blocks, zeros = jnp.zeros_like(params.blocks.gain), jnp.zeros_like(params.nu)
    return State(
        factor_parts.start(params.paper), blocks, blocks, zeros, zeros, zeros, jnp.zeros(())
    )


def _block_locations(params: Params, state: State) -> Array:
    return jnp.sum(params.blocks.loading * state.blocks[:, None], axis=0)


def _unlinked(params: Params, state: State) -> LocationScaleShape:
    """Give each series' mu, and its scale and shape before their links."""
    location, scale, shape = factor_parts.components(params.paper, state.paper)
    months = location + _block_locations(params, state), *state.paper.past_locations
    return LocationScaleShape(
        paper.aggregate(params.paper.weights, months) + state.echo, scale, shape
    )


def _unscaled_density(params: Params, state: State, _: None) -> LocationScaleShape:
    mu, scale, shape = _unlinked(params, state)
    return LocationScaleShape(mu, paper.scale_link(scale), paper.shape_link(shape))


def _scaled_density(params: Params, state: State, _: None) -> LocationScaleShape:
    return equations.bounded(_unlinked(params, state))


def _joint_density(params: Params, state: State, _: None) -> LocationScaleShape:
    """Give a density whose shape has no trend: alpha = 0.7 Lambda tanh(factor)."""
    shape = params.paper.loading.shape * jnp.tanh(state.paper.factor.shape)
    return _scaled_density(params, state, _)._replace(shape=equations.SHAPE_BOUND * shape)


def _unscaled_update(
    params: Params, state: State, predicted: LocationScaleShape, y: Array, _: None
) -> State:
    score = paper.scores(predicted, params.nu, y).location * params.paper.weights[0]
    common = paper.factor_score(params.blocks.loading, score)
    return state._replace(
        paper=factor_parts.update(params.paper, state.paper, predicted, y, None),
        blocks=paper.update(state.blocks, params.blocks.gain, common),
        surprise=score,
    )


def _scaled_update(
    scores: Scores,
    common_shock: Callable[..., Array],
    least_precision: float,
    params: Params,
    state: State,
    predicted: LocationScaleShape,
    y: Array,
    _: None,
) -> State:
    """Update with location scores over their information, so that a gain is a share of an error."""
    own, loading = params.paper, params.paper.loading.location
    score = scores(predicted, params.nu, y)
    precision = equations.location_precision(predicted, params.nu)
    surprise = score.location / precision

    step = jnp.sum(loading * score.location) / (least_precision + jnp.sum(loading**2 * precision))
    left = score.location - precision * loading * own.factor_gain.location * step
    weights = equations.error_weights(predicted, params.nu, y)
    shock = common_shock(step, loading**2 * precision, weights)
    lasting = shock * jax.lax.rsqrt(1 + (shock / LASTING_SHOCK) ** 2)

    common = jax.tree.map(paper.factor_score, own.loading, score)._replace(location=step + lasting)
    score = score._replace(location=surprise)
    news = jnp.clip(jnp.where(jnp.isnan(y), 0.0, y), -LARGEST_LEADING_NEWS, LARGEST_LEADING_NEWS)
    return state._replace(
        paper=state.paper._replace(
            trend=jax.tree.map(paper.update, state.paper.trend, own.trend_gain, score),
            factor=jax.tree.map(paper.update, state.paper.factor, own.factor_gain, common),
        ),
        blocks=state.blocks + _block_moves(params.blocks, left, precision),
        surprise=surprise,
        sums=LEADING_MEMORY * state.sums + news / LARGEST_LEADING_NEWS,
        transitory=own.factor_gain.location * (shock - lasting),
    )


def _block_moves(blocks: Blocks, score: Array, precision: Array) -> Array:
    """Move each further factor by the score that the factors before it have left.

    Otherwise their gains would add up, and the update would overshoot.
    """
    moves = []
    for loading, gain in zip(blocks.loading, blocks.gain, strict=True):
        moves.append(gain * jnp.sum(loading * score) / jnp.sum(loading**2 * precision))
        score = score - precision * loading * moves[-1]
    return jnp.array(moves)


def _no_shock(step: Array, information: Array, weights: Array) -> Array:
    return jnp.zeros_like(step)


def _common_shock(step: Array, information: Array, weights: Array) -> Array:
    """Give what the factor's step gains if it is divided by the errors' mean weight.

    Fat tails give each error of a common collapse a small weight, and would ignore them all.
    """
    information += _NEVER_ZERO
    return step * (jnp.sum(information) / jnp.sum(information * weights) - 1)


def _predict(params: Params, updated: State) -> State:
    own, blocks = factor_parts.predict(params.paper, updated.paper), params.blocks
    index = jnp.tanh(jnp.sum(params.leading_weight * updated.sums))
    factor = jax.tree.map(lambda each, push: each + push * index, own.factor, params.leading_push)
    past = own.past_locations
    if past:
        past = (past[0] + _block_locations(params, updated), *past[1:])
    return State(
        paper=own._replace(factor=factor, past_locations=past),
        blocks=paper.second_order(blocks.ar1, blocks.ar2, updated.blocks, updated.last_blocks),
        last_blocks=updated.blocks,
        echo=params.echo_decay * updated.echo + params.echo * updated.surprise,
        surprise=jnp.zeros_like(updated.surprise),
        sums=updated.sums,
        transitory=jnp.zeros(()),
    )


def _factors(state: State) -> Array:
    location, scale, shape = state.paper.factor
    return jnp.concatenate([jnp.stack([location + state.transitory, scale, shape]), state.blocks])


_symmetric = partial(_scaled_update, equations.symmetric_scores, _common_shock)
_skewed = partial(_scaled_update, equations.bounded_scores, _no_shock, 0.0)
UNSCALED = Parts(_start, _unscaled_density, _unscaled_update, _predict, _factors)
SCALED = Parts(_start, _scaled_density, _skewed, _predict, _factors)
JOINT = Parts(_start, _joint_density, partial(_symmetric, 0.0), _predict, _factors)
LEARNT = Parts(
    _start, _scaled_density, partial(_symmetric, LEARNT_FACTOR_PRECISION), _predict, _factors
)
