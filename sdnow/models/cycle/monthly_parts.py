"""The functions with which the default's filter starts, updates, predicts and draws a month."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core import paper
from sdnow.core.recursion import Parts
from sdnow.core.skewt import from_uniforms, stretch
from sdnow.core.state import LocationScaleShape
from sdnow.models.cycle import month
from sdnow.models.cycle.month import Density, Split, Ties
from sdnow.models.cycle.numbers import LEAST_SCALE, MOST_SHAPE


class Params(NamedTuple):
    """The static parameters.

    Attributes:
        ties: What ties a month's errors together.
        scale_initial: (series,) Where each own scale starts, before its link.
        scale_trend_gain: () The gain of the own scales.
        echo: (series,) How much of a series' surprise comes back in the next month.
        common_scale: () The log scale of the common shock when the scale factor is zero.
        factor_gain: () Each factor's gain.
        ar: () Each factor's persistence.
    """

    ties: Ties
    scale_initial: Array
    scale_trend_gain: Array
    echo: Array
    common_scale: Array
    factor_gain: LocationScaleShape
    ar: LocationScaleShape

    @property
    def nu(self) -> Array:
        return self.ties.nu


class State(NamedTuple):
    """The factors and the series' own parts, which move from month to month.

    Attributes:
        factor: (1,) The three factors, as far as they carry on into the next month.
        passing: (1,) The part of this month's common shock that does not.
        own: (series,) The echo of each series' last surprise, which is part of its location.
        own_scale: (series,) Its own scale, before the link.
    """

    factor: LocationScaleShape
    passing: Array
    own: Array
    own_scale: Array


def scale_link(unlinked: Array) -> Array:
    """Give a scale with a floor, so that a series that repeats one value cannot make it zero."""
    return LEAST_SCALE + paper.scale_link(unlinked)


def shape_link(unlinked: Array) -> Array:
    """Give a shape with a bound, so that neither half of a density can vanish."""
    return MOST_SHAPE * paper.shape_link(unlinked)


def scaled_scores(error: Array, scale: Array, shape: Array, nu: Array) -> LocationScaleShape:
    """Give a skew-t's three scores. That of the location is scaled to the units of the error."""
    z, eta = error / scale, 1 / nu
    k = stretch(z, shape)
    wz = paper.weighted_error(z, k, eta)
    return LocationScaleShape(
        location=paper.location_score(wz, scale) / paper.information(scale, shape, eta).location,
        scale=paper.scale_score(wz, z, observed=jnp.ones(())),
        shape=paper.shape_score(wz, z, k),
    )


def start(params: Params) -> State:
    """Start the factors and the own parts at zero."""
    zero = jnp.zeros(1)
    factor = LocationScaleShape(zero, zero, zero)
    return State(factor, zero, jnp.zeros_like(params.echo), params.scale_initial)


def density(params: Params, state: State, _: None) -> Density:
    """Give the density of a month in that state."""
    cycle = state.factor.location + state.passing
    return Density(
        location=paper.component(state.own, params.ties.loading, cycle),
        scale=scale_link(state.own_scale),
        shape=shape_link(state.factor.shape),
        common_scale=paper.scale_link(params.common_scale + state.factor.scale),
    )


def _share(common_scale: Array, errors: Split) -> Array:
    """Give the part of the surprise that is the common shock, and not the series' own noise."""
    return (errors.published > 0) * common_scale**2 / (common_scale**2 + 1 / errors.precision)


def update(params: Params, state: State, predicted: Density, y: Array, _: None) -> State:
    """Move the factors by the scores of the common surprise, and the own parts by the rest's."""
    ties, published = params.ties, ~jnp.isnan(y)
    errors = month.split(ties, predicted, y)
    score = scaled_scores(errors.surprise, errors.scale, predicted.shape, ties.common_nu)
    share = _share(predicted.common_scale, errors)
    step = jax.tree.map(lambda gain, slope: gain * share * slope, params.factor_gain, score)
    factor = jax.tree.map(jnp.add, state.factor, step)
    # A large surprise has raised the scale factor, so more of it is now put down to the shock.
    shock = _share(paper.scale_link(params.common_scale + factor.scale), errors) * errors.surprise

    size = month.size_of_rest(ties, errors)
    own_score = predicted.scale * errors.rest / size + published * ties.loading * score.location
    own_scale_score = errors.square / size - (published - errors.leverage)
    return State(
        factor=factor,
        passing=shock - step.location,
        own=own_score,
        own_scale=paper.update(state.own_scale, params.scale_trend_gain, own_scale_score),
    )


def predict(params: Params, updated: State) -> State:
    """Let the factors decay, and the surprises echo."""
    factor = jax.tree.map(paper.first_order, params.ar, updated.factor)
    own = paper.first_order(params.echo, updated.own)
    return State(factor, jnp.zeros(1), own, updated.own_scale)


def draw(params: Params, state: State, y: Array, uniforms: Array) -> Array:
    """Draw every series given those published: the common shock, each kind's, and then its own.

    `uniforms` is (3, shock), for the series, the common shock and the kinds in that order.
    """
    ties, published = params.ties, ~jnp.isnan(y)
    own, common, by_kind = jnp.split(uniforms, [len(y), len(y) + 1], axis=1)
    predicted = density(params, state, None)
    errors = month.split(ties, predicted, y)
    after = density(params, update(params, state, predicted, y, None), None)
    share = _share(after.common_scale, errors)
    doubt = after.common_scale * jnp.sqrt(1 - share)
    shock = share * errors.surprise + doubt * from_uniforms(common, after.shape, ties.common_nu)

    centre = predicted.location + ties.loading * shock
    left = jnp.where(published, y - centre, 0.0) / predicted.scale
    rho = month.correlations(ties)
    slope = rho / (1 + rho * (month.kind_total(ties, published) - 1))
    of_kind = jnp.sum(ties.kinds * from_uniforms(by_kind, 0.0, ties.nu), axis=-1)
    noise = jnp.sqrt(slope * (1 - rho)) * of_kind
    noise += jnp.sqrt(1 - rho) * from_uniforms(own, 0.0, ties.nu)
    noise *= jnp.sqrt(month.size_of_rest(ties, errors))
    return centre + predicted.scale * (slope * month.kind_total(ties, left) + noise)


def factors(state: State) -> Array:
    """Give the three factors, of which the location includes this month's whole common shock."""
    return jnp.concatenate(state.factor._replace(location=state.factor.location + state.passing))


def distribution(params: Params, predicted: Density, published: Array) -> month.CommonSurprise:
    """Give the joint density of the published series, month by month."""
    return month.CommonSurprise(params.ties, predicted, published)


PARTS = Parts(start, density, update, predict, factors, distribution, draw)
