"""What sdnow adds to the paper's recursion, one function each. `Switches` turns them on.

Their parameters are in `Params.extra`, and what they carry is in `State.extra`:

| Switch | Parameters | Carried |
|---|---|---|
| blocks | block_loading, block_gain, block_ar1, block_ar2 | block_factors, last_block_factors |
| echo | echo | echo |
| leading | leading_weight, leading_on_scale, leading_on_shape | discounted_sum |
| drift | drift | response |
"""

import jax
import jax.numpy as jnp
from jax import Array

# A month's discount, which gives a half-life of about four years: the length of a cycle.
LEADING_MEMORY = 0.985
# The most that one month adds to the leading index, in standard deviations.
LARGEST_LEADING_NEWS = 5.0
# The most of a common shock that a factor carries on. The rest is a shift in the level.
LASTING_SHOCK = 2.0


def floored_scale_score(score: Array, sigma: Array, floor: float) -> Array:
    """The scale's score where sigma = floor + exp(x): the paper's, times 1 - floor / sigma."""
    return score * (1 - floor / sigma)


def bounded_shape_score(wz: Array, z: Array, k: Array | float, alpha: Array, bound: float) -> Array:
    """The shape's score where alpha = bound tanh(x): -w z |z| (bound - alpha^2 / bound) / k."""
    link_slope = bound - alpha**2 / bound
    return -wz * jnp.abs(z) * (link_slope / k)


def unscored_shape(loading: Array, factor: Array) -> Array:
    """A shape with no trend and no score: alpha = Lambda tanh(factor).

    The other scores are then those of the symmetric density, with k = 1. Their slope has no kink,
    and does not grow with the skew.
    """
    return loading * jnp.tanh(factor)


def scaled_factor_score(loading: Array, score: Array, precision: Array) -> Array:
    """A location factor's score over its information: sum(Lambda s) / sum(Lambda^2 I)."""
    return jnp.sum(loading * score) / jnp.sum(loading**2 * precision)


def block_location(loadings: Array, factors: Array) -> Array:
    """What the further location factors add to each series: the sum of Lambda[b] factor[b]."""
    return jnp.sum(loadings * factors[:, None], axis=0)


def block_scores(loadings: Array, gains: Array, score: Array, precision: Array) -> Array:
    """Each further factor's scaled score, from the score that the factors before it have left.

    Otherwise their gains would add up, and the update would overshoot.
    """
    steps = []
    for loading, gain in zip(loadings, gains, strict=True):
        steps.append(scaled_factor_score(loading, score, precision))
        score = score_left(score, precision, loading, gain * steps[-1])
    return jnp.stack(steps)


def score_left(score: Array, precision: Array, loading: Array, move: Array) -> Array:
    """The series' scores once a factor has made its move: s - I Lambda move."""
    return score - precision * loading * move


def common_shock(loading: Array, score: Array, precision: Array, weight: Array) -> Array:
    """d = sum(Lambda s) / sum(Lambda^2 I w) - sum(Lambda s) / sum(Lambda^2 I).

    Fat tails give each error of a common collapse a small weight w, and would ignore them all. This
    is what the factor's step gains if it is divided by the weight that the errors did get.
    """
    expected = loading**2 * precision
    return jnp.sum(loading * score) * (1 / jnp.sum(expected * weight) - 1 / jnp.sum(expected))


def lasting_part(shock: Array) -> Array:
    """The part of a common shock d that the factor carries on: d / sqrt(1 + d^2 / 4)."""
    return shock * jax.lax.rsqrt(1 + (shock / LASTING_SHOCK) ** 2)


def echo(share: Array, surprise: Array) -> Array:
    """What is added to the next period's location: a share of this period's surprise."""
    return share * surprise


def discounted_sum(before: Array, y: Array) -> Array:
    """What each series has lately gained or lost: p = 0.985 p + clip(y, -5, 5) / 5."""
    news = jnp.clip(jnp.where(jnp.isnan(y), 0.0, y), -LARGEST_LEADING_NEWS, LARGEST_LEADING_NEWS)
    return LEADING_MEMORY * before + news / LARGEST_LEADING_NEWS


def leading_index(weight: Array, sums: Array) -> Array:
    """L = tanh(v'p), which pushes each factor in the prediction step."""
    return jnp.tanh(jnp.sum(weight * sums))


def drifted_response(
    response: Array, gain: Array, signal: Array, sigma: Array, surprise: Array
) -> Array:
    """A step of recursive least squares: r* = r + delta x u / (sigma^2 + delta x^2).

    However large the signal x, the step never explains more than the surprise u.
    """
    share = gain * signal / (sigma**2 + gain * signal**2)
    return response + share * surprise
