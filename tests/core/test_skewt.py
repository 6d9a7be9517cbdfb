import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, optimize, stats

from sdnow import SkewT

pytestmark = pytest.mark.usefixtures("x64")
CASES = [
    (0.0, 1.0, 0.0, 5.0),
    (0.4, 0.3, 0.6, 3.5),
    (-2.0, 4.0, -0.85, 40.0),
    (1.0, 0.5, 0.3, 900.0),
]


def two_piece_pdf(x, loc, scale, alpha, nu):
    return stats.t.pdf((x - loc) / (scale * np.where(x < loc, 1 + alpha, 1 - alpha)), nu) / scale


def integral(function, loc, high=np.inf):
    below = integrate.quad(function, -np.inf, min(loc, high))[0]
    return below + (integrate.quad(function, loc, high)[0] if high > loc else 0)


@pytest.mark.parametrize("case", CASES)
def test_density_is_two_stretched_halves_of_students_t_and_integrates_to_one(case):
    x = np.linspace(-9, 9, 37)
    np.testing.assert_allclose(np.exp(SkewT(*case).log_prob(x)), two_piece_pdf(x, *case), rtol=1e-9)
    density = jax.jit(lambda x: jnp.exp(SkewT(*case).log_prob(x)))
    assert integral(lambda x: float(density(x)), case[0]) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_cdf_and_moments_equal_numerical_integrals(case):
    distribution, loc = SkewT(*case), case[0]
    points = loc + case[1] * np.array([-3, -0.2, 0, 1e-9, 0.7, 4])
    expected = [integral(lambda x: two_piece_pdf(x, *case), loc, point) for point in points]
    np.testing.assert_allclose(distribution.cdf(points), expected, atol=1e-7)
    mean = integral(lambda x: x * two_piece_pdf(x, *case), loc)
    assert float(distribution.mean) == pytest.approx(mean, abs=1e-6)
    variance = integral(lambda x: (x - mean) ** 2 * two_piece_pdf(x, *case), loc)
    assert float(distribution.variance) == pytest.approx(variance, rel=1e-5)


@pytest.mark.parametrize("case", CASES)
def test_quantiles_invert_the_cdf_and_draws_follow_it(case):
    distribution = SkewT(*case)
    levels = np.array([1e-9, 0.01, 0.3, 0.5, (1 + case[2]) / 2, 0.97])
    np.testing.assert_allclose(distribution.cdf(distribution.icdf(levels)), levels, rtol=1e-8)
    draws = distribution.sample(jax.random.key(1), (20_000,))
    assert stats.kstest(np.asarray(distribution.cdf(draws)), "uniform").pvalue > 0.01


def test_shortest_region_equals_a_search():
    distribution = SkewT(*CASES[1])
    found = optimize.minimize_scalar(
        lambda tail: float(np.ptp(distribution.icdf(np.array([tail, tail + 0.68])))),
        bounds=(0.01, 0.31),
    )
    expected = distribution.icdf(np.array([found.x, found.x + 0.68]))
    np.testing.assert_allclose(distribution.shortest_region(0.68), expected, atol=1e-4)


def test_edges_and_moments_that_do_not_exist():
    np.testing.assert_array_equal(
        SkewT(0, 1, 0.2, 4).icdf(np.array([0, 1, 1.5])), [-np.inf, np.inf, np.nan]
    )
    np.testing.assert_array_equal(SkewT(0, 1, 0.2, 4).cdf(np.array([-np.inf, np.inf])), [0, 1])
    assert np.isnan(SkewT(0, 1, 0.2, 1).mean)
    assert np.isposinf(SkewT(0, 1, 0.2, 2).variance)
    with pytest.raises(ValueError, match="alpha"):
        SkewT(0, 1, 1.2, 4, validate_args=True)


def test_broadcasts_and_passes_through_jit_and_grad():
    distribution = SkewT(jnp.zeros((3, 1)), 1.0, jnp.array([-0.3, 0.3]), 5.0)
    assert distribution.sample(jax.random.key(0), (4,)).shape == (4, 3, 2)
    assert jax.jit(lambda d: d.mean)(distribution).shape == distribution.variance.shape == (3, 2)
    slope = jax.grad(distribution.__class__(*CASES[1]).icdf)(0.2)
    assert float(slope) == pytest.approx(
        1 / two_piece_pdf(float(SkewT(*CASES[1]).icdf(0.2)), *CASES[1])
    )
