import jax
import numpy as np
import pytest
from scipy import stats

import sdnow
from sdnow.core.copula import Dependence, from_normal_score, joint_errors, normal_score, t_to_normal
from sdnow.models.paths import conditional

pytestmark = pytest.mark.usefixtures("x64")
CORRELATION = np.array([[1.0, 0.7, -0.4], [0.7, 1.0, -0.2], [-0.4, -0.2, 1.0]])
SHAPE, NU = np.array([0.0, 0.4, -0.3]), np.array([4.0, 6.0, 20.0])


def draws(known, count=20_000):
    random, matrices = np.random.default_rng(0), conditional(CORRELATION, ~np.isnan(known))

    def one(uniforms, size):
        return joint_errors(Dependence(*matrices, size), known, uniforms, SHAPE, NU)

    return np.asarray(
        jax.jit(jax.vmap(one))(1 - random.random((count, 3, 3)), 1 - random.random((count, 2)))
    )


@pytest.mark.parametrize("nu", [3.0, 5.0, 30.0])
def test_the_quick_normal_quantile_is_near_the_exact_one(nu):
    probabilities = np.array([0.001, 0.05, 0.3, 0.5, 0.84, 0.99])
    np.testing.assert_allclose(
        t_to_normal(stats.t.ppf(probabilities, nu), nu),
        stats.norm.ppf(probabilities),
        rtol=0.04,
        atol=1e-9,
    )


def test_normal_scores_can_be_undone_far_into_the_tails():
    z = np.array([-60.0, -3.0, -0.1, 0.2, 5.0, 60.0])[:, None]
    back = jax.jit(lambda: from_normal_score(normal_score(z, SHAPE, NU), SHAPE, NU))()
    np.testing.assert_allclose(back, z * np.ones(3), rtol=1e-6)


def test_each_series_keeps_its_skew_t_and_they_go_together():
    errors, probabilities = draws(np.full(3, np.nan)), np.array([0.01, 0.05, 0.3, 0.5, 0.84, 0.99])
    levels = sdnow.SkewT(0.0, 1.0, SHAPE, NU).cdf(np.quantile(errors, probabilities, axis=0))
    np.testing.assert_allclose(levels, probabilities[:, None] * np.ones(3), atol=0.012)
    # In every elliptical copula, Kendall's tau is the arcsine of the correlation.
    for left, right in [(0, 1), (0, 2), (1, 2)]:
        tau = stats.kendalltau(errors[:, left], errors[:, right]).statistic
        assert np.sin(np.pi / 2 * tau) == pytest.approx(CORRELATION[left, right], abs=0.02)


def test_a_known_error_moves_the_others_as_in_a_gaussian_copula():
    score = stats.norm.ppf(stats.t.cdf(-2.5, NU[0]))
    medians = np.median(draws(np.array([-2.5, np.nan, np.nan])), axis=0)
    levels = sdnow.SkewT(0.0, 1.0, SHAPE, NU).cdf(medians)
    np.testing.assert_allclose(levels[1:], stats.norm.cdf(CORRELATION[0, 1:] * score), atol=0.015)


def test_the_conditional_covariance_is_the_inverse_of_the_precisions_block():
    regression, root = conditional(CORRELATION, np.array([False, True, False]))
    rest = np.ix_([0, 2], [0, 2])
    np.testing.assert_allclose(
        (root @ root.T)[rest], np.linalg.inv(np.linalg.inv(CORRELATION)[rest])
    )
    np.testing.assert_allclose(regression[[0, 2], 1], CORRELATION[[0, 2], 1])
