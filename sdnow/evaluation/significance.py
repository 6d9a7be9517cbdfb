"""Tests of calibration and of equal accuracy.

Each takes one value a quarter, in order of time, because the nowcasts of one quarter share an
outcome.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri, stdtr

LJUNG_BOX_LAGS = 4
HISTOGRAM_BINS = 5
_CLIP = 1e-10  # a PIT that rounds to 0 or 1 would make a statistic infinite
_NULL_SAMPLES = 20_000
_RESAMPLES = 5000
_LARGEST_SIMULATED = (
    100  # beyond this size the null distribution of Anderson-Darling no longer changes
)


class TestResult(NamedTuple):
    statistic: float
    p_value: float


def _anderson_darling(pits: np.ndarray) -> np.ndarray:
    ordered = np.sort(np.clip(pits, _CLIP, 1 - _CLIP), axis=-1)
    n = ordered.shape[-1]
    return -n - np.mean(
        (2 * np.arange(1, n + 1) - 1) * (np.log(ordered) + np.log1p(-ordered[..., ::-1])), axis=-1
    )


@lru_cache(maxsize=64)
def _anderson_darling_null(n: int) -> np.ndarray:
    return _anderson_darling(np.random.default_rng(0).uniform(size=(_NULL_SAMPLES, n)))


def anderson_darling(pits: np.ndarray) -> TestResult:
    """Uniformity, with most weight on the tails. The null distribution has no closed form, so it is
    simulated.
    """
    statistic = float(_anderson_darling(pits))
    null = _anderson_darling_null(min(len(pits), _LARGEST_SIMULATED))
    return TestResult(statistic, float((1 + np.sum(null >= statistic)) / (1 + len(null))))


def ljung_box(pits: np.ndarray) -> TestResult:
    """No autocorrelation at the first four lags."""
    n, centred, lags = len(pits), pits - pits.mean(), np.arange(1, LJUNG_BOX_LAGS + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    statistic = float(n * (n + 2) * np.sum(correlations**2 / (n - lags)))
    return TestResult(statistic, float(chdtrc(LJUNG_BOX_LAGS, statistic)))


def berkowitz(pits: np.ndarray) -> TestResult:
    """The normal quantiles of the PITs are independent N(0, 1), against a Gaussian AR(1) given its
    first value.
    """
    z = ndtri(np.clip(pits, _CLIP, 1 - _CLIP))
    regressors = np.column_stack([np.ones(len(z) - 1), z[:-1]])
    residuals = z[1:] - regressors @ np.linalg.lstsq(regressors, z[1:])[0]
    statistic = float(z[1:] @ z[1:] - len(residuals) * (1 + np.log(np.mean(residuals**2))))
    return TestResult(statistic, float(chdtrc(3, statistic)))


def pit_histogram(pits: np.ndarray) -> np.ndarray:
    return np.histogram(pits, HISTOGRAM_BINS, (0, 1))[0]


def diebold_gunther_tay(pits: np.ndarray) -> TestResult:
    """A flat histogram. Pearson's statistic judges the five bins at once, where their figure has a
    band for each.
    """
    expected = len(pits) / HISTOGRAM_BINS
    statistic = float(np.sum((pit_histogram(pits) - expected) ** 2) / expected)
    return TestResult(statistic, float(chdtrc(HISTOGRAM_BINS - 1, statistic)))


def rossi_sekhposyan(pits: np.ndarray) -> TestResult:
    """Root n times the largest gap between the PITs' CDF and the diagonal; one step ahead, it has
    Kolmogorov's law.
    """
    from scipy.stats import kstest  # slow to import

    result = kstest(pits, "uniform")
    return TestResult(float(np.sqrt(len(pits)) * result.statistic), float(result.pvalue))


CALIBRATION_TESTS = {
    "anderson_darling": anderson_darling,
    "ljung_box": ljung_box,
    "berkowitz": berkowitz,
    "diebold_gunther_tay": diebold_gunther_tay,
    "rossi_sekhposyan": rossi_sekhposyan,
}


def diebold_mariano(loss_differences: np.ndarray, steps: int = 1) -> TestResult:
    """Equal mean loss of forecasts `steps` quarters ahead, two-sided, as corrected by Harvey,
    Leybourne and Newbold.
    """
    n, centred = len(loss_differences), loss_differences - loss_differences.mean()
    variance = (
        centred @ centred + 2 * sum(centred[lag:] @ centred[:-lag] for lag in range(1, steps))
    ) / n
    if variance <= 0:
        return TestResult(np.nan, np.nan)
    correction = np.sqrt((n + 1 - 2 * steps + steps * (steps - 1) / n) / n)
    statistic = float(correction * loss_differences.mean() / np.sqrt(variance / n))
    return TestResult(statistic, float(2 * stdtr(n - 1, -abs(statistic))))


def _resampled_means(losses: np.ndarray) -> np.ndarray:
    """By the stationary bootstrap, in blocks whose mean length is the root of the sample's."""
    n, random = len(losses), np.random.default_rng(0)
    rows, total = random.integers(n, size=_RESAMPLES), np.zeros((_RESAMPLES, losses.shape[1]))
    for _ in range(n):
        total += losses[rows]
        restarts = random.uniform(size=_RESAMPLES) < 1 / int(np.sqrt(n))
        rows = np.where(restarts, random.integers(n, size=_RESAMPLES), (rows + 1) % n)
    return total / n


def model_confidence(losses: np.ndarray) -> np.ndarray:
    """Each column's p-value of being among the best, by the range statistic of Hansen, Lunde and
    Nason (2011).
    """
    means = losses.mean(axis=0)
    errors = _resampled_means(losses) - means
    excess, noise = means[:, None] - means, errors[:, :, None] - errors[:, None, :]
    deviation = np.maximum(
        np.sqrt(np.mean(noise**2, axis=0)), 1e-12
    )  # two models may have the same losses
    excess, noise = excess / deviation, noise / deviation
    p_values, remaining, p_value = np.ones(len(means)), list(range(len(means))), 0.0
    while len(remaining) > 1:
        among = excess[remaining][:, remaining]
        p_value = max(
            p_value,
            float(np.mean(noise[:, remaining][:, :, remaining].max(axis=(1, 2)) >= among.max())),
        )
        p_values[remaining.pop(int(among.max(axis=1).argmax()))] = p_value
    return p_values
