import numpy as np
import pytest
from scipy import integrate, stats

from sdnow import SkewT
from sdnow.nowcasting.mixture import Mixture


def random_mixture(seed, apart=1.0):
    rng = np.random.default_rng(seed)
    location, scale = apart * rng.normal(size=6), rng.uniform(0.2, 1.5, 6)
    shape, nu, weight = (
        rng.uniform(-0.8, 0.8, 6),
        rng.uniform(2.5, 30, 6),
        rng.dirichlet(np.ones(6)),
    )
    owner = rng.choice(6, 2000, p=weight)
    side = np.where(rng.random(2000) < (1 + shape[owner]) / 2, -1 - shape[owner], 1 - shape[owner])
    draws = location[owner] + scale[owner] * side * np.abs(rng.standard_t(nu[owner]))
    return Mixture(location, scale, shape, nu, weight, draws)


@pytest.mark.usefixtures("x64")
def test_equals_the_weighted_skewts():
    mixture, x = random_mixture(0), np.linspace(-30, 30, 61)
    parts = SkewT(mixture.location, mixture.scale, mixture.shape, mixture.nu)
    np.testing.assert_allclose(
        mixture.pdf(x), np.exp(parts.log_prob(x[:, None])) @ mixture.weight, rtol=1e-9
    )
    np.testing.assert_allclose(mixture.cdf(x), parts.cdf(x[:, None]) @ mixture.weight, rtol=1e-8)
    assert mixture.mean() == pytest.approx(float(parts.mean @ mixture.weight))


@pytest.mark.parametrize("seed", range(8))
def test_quantiles_shortfall_and_region_equal_brute_force(seed):
    mixture = random_mixture(seed, apart=1 + seed)
    levels = np.array([1e-6, 0.01, 0.05, 0.5, 0.9, 0.9999])
    reached = np.maximum(levels, mixture.cdf(-100.0))  # No quantile is below a fall of 100%.
    np.testing.assert_allclose(mixture.cdf(mixture.quantile(levels)), reached, rtol=1e-8)
    for level in (0.05, 0.8):
        bound = mixture.quantile(level)
        edges = [-np.inf, *np.sort(mixture.location[mixture.location < bound]), bound]
        pieces = [
            integrate.quad(lambda x: x * mixture.pdf(x), *edges[i : i + 2])[0]
            for i in range(len(edges) - 1)
        ]
        assert mixture.expected_shortfall(level) == pytest.approx(sum(pieces) / level, abs=1e-5)
    low, high = mixture.region(0.68)
    assert mixture.cdf(high) - mixture.cdf(low) == pytest.approx(0.68)
    tails = np.linspace(0.001, 0.319, 100)
    assert high - low <= (mixture.quantile(tails + 0.68) - mixture.quantile(tails)).min() + 1e-6


def test_a_pools_draws_follow_its_density():
    members = [random_mixture(1), random_mixture(2, apart=4)]
    pool = Mixture.pool(members, [0.3, 0.7])
    assert pool.cdf(0.5) == pytest.approx(0.3 * members[0].cdf(0.5) + 0.7 * members[1].cdf(0.5))
    assert stats.kstest(pool.draws, pool.cdf).pvalue > 0.01


def test_shortfall_is_annualised_before_its_mean_is_taken():
    law = stats.t(4, -3, 2)
    mixture = Mixture(
        *(np.array([value]) for value in (-3.0, 2.0, 0.0, 4.0, 1.0)), law.rvs(2000, random_state=0)
    )
    exact = law.expect(
        lambda x: 100 * (max(1 + x / 100, 0) ** 4 - 1), ub=law.ppf(0.05), conditional=True
    )
    assert mixture.annualised_shortfall(0.05) == pytest.approx(exact, rel=1e-5)
