import numpy as np
import pytest
import scoringrules
from scipy import stats

from sdnow.evaluation.scores import TAIL_WEIGHTS, crps, shortest_region


def test_crps_agrees_with_scoringrules():
    rng = np.random.default_rng(0)
    draws, outcomes = rng.standard_t(3, (40, 500)), 4 * rng.standard_normal(40)
    expected = scoringrules.crps_ensemble(outcomes, draws, estimator="nrg")
    np.testing.assert_allclose(crps(outcomes, draws), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("name", "weight"),
    [
        ("crps_left", lambda a: (1 - a) ** 2),
        ("crps_right", lambda a: a**2),
        ("crps_tails", lambda a: (2 * a - 1) ** 2),
    ],
)
@pytest.mark.parametrize("outcome", [-2.5, 0.3])
def test_weighted_crps_integrates_the_quantile_score(name, weight, outcome):
    levels = np.linspace(1e-5, 1 - 1e-5, 20_001)
    losses = scoringrules.quantile_score(outcome, stats.norm.ppf(levels), levels)
    draws = np.random.default_rng(1).standard_normal(400_000)
    expected = np.trapezoid(2 * weight(levels) * losses, levels)
    assert crps(outcome, draws, TAIL_WEIGHTS[name]) == pytest.approx(expected, rel=0.01)


def test_shortest_region_of_an_exponential_starts_at_zero():
    lower, upper = shortest_region(np.random.default_rng(2).exponential(size=(2, 100_000)), 0.68)
    np.testing.assert_allclose([lower, upper], [[0, 0], [stats.expon.ppf(0.68)] * 2], atol=0.02)
