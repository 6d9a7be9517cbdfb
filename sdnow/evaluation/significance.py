"""Tests of calibration and of equal accuracy.

Each takes one value a quarter, in order of time, because the nowcasts of one quarter share an
outcome. `steps` counts the quarters that were unknown to a nowcast. With more than one, the errors
of neighbouring quarters overlap, and a test that ignored this would be too sure.

benchmarks/significance.py measures how often each test rejects a true hypothesis.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # It loads its slow module of statistics on first use, and a backtest tests nothing.

LJUNG_BOX_LAGS = 4
HISTOGRAM_BINS = 5
# A PIT that rounds to 0 or 1 would make a statistic infinite.
_CLIP = 1e-10
_NULL_SAMPLES = 20_000
_RESAMPLES = 5000
# Beyond this many quarters, the null distributions no longer change.
_LARGEST_SIMULATED = 100


class TestResult(NamedTuple):
    statistic: float
    p_value: float


Statistic = Callable[[np.ndarray], np.ndarray]


@lru_cache(maxsize=64)
def _null_distribution(statistic: Statistic, quarters: int) -> np.ndarray:
    """Simulate a statistic on uniform PITs, once for all the models, horizons and periods."""
    pits = np.random.default_rng(0).uniform(size=(_NULL_SAMPLES, quarters))
    return statistic(pits)


def _against_uniform_pits(statistic: Statistic, pits: np.ndarray) -> TestResult:
    """A simulated p-value, which is right however short the sample."""
    observed = float(statistic(np.clip(pits, _CLIP, 1 - _CLIP)))
    null = _null_distribution(statistic, min(len(pits), _LARGEST_SIMULATED))
    return TestResult(observed, float((1 + np.sum(null >= observed)) / (1 + len(null))))


def _anderson_darling_statistic(pits: np.ndarray) -> np.ndarray:
    from statsmodels.stats.diagnostic import anderson_statistic  # slow to import

    return anderson_statistic(pits, dist=scipy.stats.uniform, fit=False, axis=pits.ndim - 1)


def anderson_darling(pits: np.ndarray) -> TestResult:
    """Test that the PITs are uniform, with most weight on the tails."""
    return _against_uniform_pits(_anderson_darling_statistic, pits)


def ljung_box(pits: np.ndarray) -> TestResult:
    """Test that the PITs have no autocorrelation at the first four lags."""
    from statsmodels.stats.diagnostic import acorr_ljungbox  # slow to import

    result = acorr_ljungbox(pits, [LJUNG_BOX_LAGS]).iloc[0]
    return TestResult(float(result["lb_stat"]), float(result["lb_pvalue"]))


def _berkowitz_statistic(pits: np.ndarray) -> np.ndarray:
    """Twice the log of the likelihood ratio, given the first value, along the last axis."""
    normal = scipy.stats.norm.ppf(pits)
    before, after = normal[..., :-1], normal[..., 1:]
    centred = before - before.mean(axis=-1, keepdims=True)
    slope = np.sum(centred * after, axis=-1) / np.maximum(np.sum(centred**2, axis=-1), _CLIP)
    variance = np.var(after - slope[..., None] * centred, axis=-1)
    return np.sum(after**2, axis=-1) - after.shape[-1] * (1 + np.log(np.maximum(variance, _CLIP)))


def berkowitz(pits: np.ndarray) -> TestResult:
    """Test that the PITs' normal quantiles are independent N(0, 1), against a Gaussian AR(1)."""
    return _against_uniform_pits(_berkowitz_statistic, pits)


def pit_histogram(pits: np.ndarray) -> np.ndarray:
    counts, _ = np.histogram(pits, HISTOGRAM_BINS, (0, 1))
    return counts


def diebold_gunther_tay(pits: np.ndarray) -> TestResult:
    """Test that the histogram of the PITs is flat.

    Pearson's statistic judges the five bins at once, where their figure has a band for each.
    """
    result = scipy.stats.chisquare(pit_histogram(pits))
    return TestResult(float(result.statistic), float(result.pvalue))


def rossi_sekhposyan(pits: np.ndarray) -> TestResult:
    """Test the PITs by root n times the largest gap between their CDF and the diagonal.

    One step ahead, it has Kolmogorov's law.
    """
    result = scipy.stats.kstest(pits, "uniform")
    return TestResult(float(np.sqrt(len(pits)) * result.statistic), float(result.pvalue))


CALIBRATION_TESTS = {
    "anderson_darling": anderson_darling,
    "ljung_box": ljung_box,
    "berkowitz": berkowitz,
    "diebold_gunther_tay": diebold_gunther_tay,
    "rossi_sekhposyan": rossi_sekhposyan,
}


def without_overlap(
    test: Callable[[np.ndarray], TestResult], pits: np.ndarray, steps: int
) -> TestResult:
    """A test of calibration for any number of steps (Diebold, Gunther and Tay 1998, section 6).

    PITs that lie `steps` quarters apart are independent, so each such subsample is tested. The
    result is that of the worst, with Bonferroni's bound for its p-value.
    """
    results = [test(pits[first::steps]) for first in range(steps)]
    worst = min(results, key=lambda result: result.p_value)
    return TestResult(worst.statistic, min(1.0, steps * worst.p_value))


def diebold_mariano(loss_differences: np.ndarray, steps: int = 1) -> TestResult:
    """Test for equal mean loss, two-sided, as corrected by Harvey, Leybourne and Newbold (1997).

    In a short sample the autocovariances can all but cancel the variance. Overlap can only add to
    it, so it is never taken to be less than that of independent quarters. Only quarters that do
    not overlap count as degrees of freedom.
    """
    quarters = len(loss_differences)
    degrees_of_freedom = quarters / steps - 1
    if degrees_of_freedom < 1 or np.ptp(loss_differences) == 0:
        return TestResult(np.nan, np.nan)
    centred = loss_differences - loss_differences.mean()
    overlap = sum(centred[lag:] @ centred[:-lag] for lag in range(1, steps))
    corrected_count = quarters + 1 - 2 * steps + steps * (steps - 1) / quarters
    variance = max((centred @ centred + 2 * overlap) / corrected_count, centred.var(ddof=1))
    statistic = float(loss_differences.mean() / np.sqrt(variance / quarters))
    return TestResult(statistic, float(2 * scipy.stats.t.sf(abs(statistic), degrees_of_freedom)))


def _resampling_weights(quarters: int, block: float, random: np.random.Generator) -> np.ndarray:
    """The share of each quarter in each resample of the stationary bootstrap."""
    weights = np.zeros((_RESAMPLES, quarters))
    drawn = random.integers(quarters, size=_RESAMPLES)
    for _ in range(quarters):
        weights[np.arange(_RESAMPLES), drawn] += 1 / quarters
        restarts = random.uniform(size=_RESAMPLES) < 1 / block
        following = (drawn + 1) % quarters
        drawn = np.where(restarts, random.integers(quarters, size=_RESAMPLES), following)
    return weights


@lru_cache(maxsize=16)
def _bootstrap(quarters: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights of the resamples, and the factor that widens each one's error.

    A bootstrap of a few blocks varies less than the mean that it imitates, and takes its own
    variance as known. The factor restores the variance that independent quarters would lose, and
    turns a normal error into Student's with a degree of freedom for each block but one. It tends
    to 1 in a long sample.
    """
    random = np.random.default_rng(0)
    block = min(int(np.sqrt(quarters)) + 2 * (steps - 1), quarters / 2)
    weights = _resampling_weights(quarters, block, random)
    variance_kept = quarters * np.mean(np.sum((weights - 1 / quarters) ** 2, axis=1))
    degrees_of_freedom = quarters / block - 1
    variance_ratios = random.chisquare(degrees_of_freedom, _RESAMPLES) / degrees_of_freedom
    return weights, 1 / np.sqrt(variance_kept * variance_ratios)


def model_confidence(losses: np.ndarray, steps: int = 1) -> np.ndarray:
    """Each column's p-value of being among the best.

    It uses the range statistic of Hansen, Lunde and Nason (2011), corrected for short samples.
    """
    weights, widening = _bootstrap(len(losses), steps)
    means = losses.mean(axis=0)
    errors = weights @ losses - means
    pair_errors = errors[:, :, None] - errors[:, None, :]
    # Two models may have the same losses.
    deviation = np.maximum(np.sqrt(np.mean(pair_errors**2, axis=0)), 1e-12)
    excess = (means[:, None] - means) / deviation
    null = widening[:, None, None] * pair_errors / deviation

    p_values = np.ones(len(means))
    remaining = list(range(len(means)))
    p_value = 0.0
    while len(remaining) > 1:
        worst_excess = excess[remaining][:, remaining].max(axis=1)
        null_ranges = null[:, remaining][:, :, remaining].max(axis=(1, 2))
        p_value = max(p_value, float(np.mean(null_ranges >= worst_excess.max())))
        p_values[remaining.pop(int(worst_excess.argmax()))] = p_value
    return p_values
