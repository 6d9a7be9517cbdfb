"""What sdnow adds to the paper's recursion, one function each. `Switches` turns them on.

Their parameters are in `Params.extra`, and what they carry is in `State.extra`:

================== ================================================== ===========================
Switch             Parameters                                         Carried
================== ================================================== ===========================
blocks             block_loading, block_gain, block_ar1, block_ar2    block_factors,
                                                                      last_block_factors
echo               echo                                               echo
lasting_echo       echo_decay                                         echo
leading            leading_weight, leading_on_scale, leading_on_shape discounted_sum
drift              drift                                              response
uncertain_response response_sd, response_persistence                  response
================== ================================================== ===========================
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
# About the median of z^2 for a Student-t with few degrees of freedom.
MEDIAN_SQUARE = 0.6
# This keeps a mean defined when every loading is zero.
_NEVER_ZERO = 1e-30


def floored_scale_score(score: Array, sigma: Array, floor: float) -> Array:
    """The scale's score where sigma = floor + exp(x): the paper's, times 1 - floor / sigma."""
    return score * (1 - floor / sigma)


def bounded_shape_score(wz: Array, z: Array, k: Array | float, alpha: Array, bound: float) -> Array:
    """The shape's score where alpha = bound tanh(x): -w z abs(z) (bound - alpha^2 / bound) / k."""
    link_slope = bound - alpha**2 / bound
    return -wz * jnp.abs(z) * (link_slope / k)


def unscored_shape(loading: Array, factor: Array) -> Array:
    """A shape with no trend and no score: alpha = Lambda tanh(factor)."""
    return loading * jnp.tanh(factor)


def scaled_factor_score(
    loading: Array, score: Array, precision: Array, factor_precision: float = 0.0
) -> Array:
    """A location factor's score over its information: sum(Lambda s) / (c + sum(Lambda^2 I)).

    With c above zero, a factor on which no series loads much takes small steps, and not huge ones.
    """
    return jnp.sum(loading * score) / (factor_precision + jnp.sum(loading**2 * precision))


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


def error_weights(z: Array, observed: Array, nu: Array) -> Array:
    """w = (1 + eta) / (1 + eta z^2), and one for a missing value, which is what is expected."""
    eta = 1 / nu
    return jnp.where(observed, (1 + eta) / (1 + eta * z**2), 1.0)


def common_shock(
    loading: Array, score: Array, precision: Array, weight: Array, factor_precision: float
) -> Array:
    """d = g (1 / W - 1), where g is the factor's scaled score and W the errors' mean weight.

    Fat tails give each error of a common collapse a small weight w, and would ignore them all. This
    is what the factor's step gains if it is divided by W = sum(Lambda^2 I w) / sum(Lambda^2 I).
    """
    information = loading**2 * precision + _NEVER_ZERO
    mean_weight = jnp.sum(information * weight) / jnp.sum(information)
    return scaled_factor_score(loading, score, precision, factor_precision) * (1 / mean_weight - 1)


def lasting_part(shock: Array) -> Array:
    """The part of a common shock d that the factor carries on: d / sqrt(1 + d^2 / 4)."""
    return shock * jax.lax.rsqrt(1 + (shock / LASTING_SHOCK) ** 2)


def echo(share: Array, surprise: Array) -> Array:
    """What is added to the next period's location: a share of this period's surprise."""
    return share * surprise


def lasting_echo(decay: Array, before: Array, fresh: Array) -> Array:
    """An echo that fades, e = decay e + fresh, so that a smooth series needs no factor to
    itself.
    """
    return decay * before + fresh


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


def scale_with_response(sigma: Array, response_sd: Array, signal: Array) -> Array:
    """sqrt(sigma^2 + (tau x)^2): an uncertain response makes a large signal x uncertain too."""
    return jnp.sqrt(sigma**2 + (response_sd * signal) ** 2)


def revised_response(
    response: Array, response_sd: Array, signal: Array, error: Array, sigma: Array, weight: Array
) -> Array:
    """The Kalman filter's step, r* = r + tau^2 x v / ((tau x)^2 + noise / w).

    The noise is the rest of sigma^2. Only that part has fat tails, and so the error's weight w. A
    large error beside a large signal is therefore put down to the response, and one alone is not.
    """
    explained = (response_sd * signal) ** 2
    noise = sigma**2 - explained
    return response + response_sd**2 * signal * error / (explained + noise / weight)


def faded_response(response: Array, persistence: Array) -> Array:
    """r = 1 + phi (r* - 1), so that what one crisis taught does not stay for good."""
    return 1 + persistence * (response - 1)


def kalman_step(step: Array, variance: Array, sigma: Array) -> Array:
    """The step over q + sigma^2.

    Times a gain of q, it is the Kalman filter's share of a surprise.
    """
    return step / (variance + jnp.mean(sigma**2))


def median_scale_score(z: Array, observed: Array) -> Array:
    """2 z^2 / (0.6 + z^2) - 1, which is the scale's score under a Cauchy density.

    It lies between -1 and 1, so one collapse counts for no more than one calm period.
    """
    return 2 * z**2 / (MEDIAN_SQUARE + z**2) - observed
