from functools import partial

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.tsa.ar_model import AutoReg

from sdnow.evaluation.significance import (
    CALIBRATION_TESTS,
    anderson_darling,
    berkowitz,
    diebold_mariano,
    ljung_box,
    model_confidence,
    without_overlap,
)

PITS = np.random.default_rng(0).beta(1.3, 1.1, 65)


def rejection_rate(test, samples):
    return np.mean([test(sample).p_value < 0.05 for sample in samples])


@pytest.mark.parametrize("name", CALIBRATION_TESTS)
def test_each_test_has_its_nominal_size(name):
    # With 2000 samples the rate has a standard error of 0.005.
    assert (
        0.035
        < rejection_rate(CALIBRATION_TESTS[name], np.random.default_rng(1).uniform(size=(2000, 65)))
        < 0.065
    )


@pytest.mark.parametrize("name", CALIBRATION_TESTS)
def test_each_test_detects_biased_and_persistent_errors(name):
    errors = (
        signal.lfilter([1], [1, -0.6], np.random.default_rng(2).standard_normal((100, 65))) + 0.8
    )
    assert rejection_rate(CALIBRATION_TESTS[name], stats.norm.cdf(errors)) > 0.8


def test_diebold_mariano_has_its_nominal_size():
    assert (
        0.035
        < rejection_rate(diebold_mariano, np.random.default_rng(3).standard_normal((2000, 20)))
        < 0.065
    )


def test_anderson_darling_agrees_with_scipy():
    known = {"loc": 0, "scale": 1}
    expected = stats.goodness_of_fit(
        stats.uniform, PITS, known_params=known, statistic="ad", random_state=0
    )
    assert anderson_darling(PITS).statistic == pytest.approx(expected.statistic)
    assert anderson_darling(PITS).p_value == pytest.approx(expected.pvalue, abs=0.015)


def test_ljung_box_weighs_the_first_four_autocorrelations():
    centred, lags = PITS - PITS.mean(), np.arange(1, 5)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    statistic = 65 * 67 * np.sum(correlations**2 / (65 - lags))
    assert ljung_box(PITS) == pytest.approx((statistic, stats.chi2.sf(statistic, 4)))


def overlapping(samples, quarters, steps, columns=1):
    """Standard normal errors, each of which sums the shocks of `steps` quarters."""
    shocks = np.random.default_rng(4).normal(size=(samples, quarters + steps - 1, columns))
    errors = sum(shocks[:, first : first + quarters] for first in range(steps))
    return errors.squeeze() / np.sqrt(steps)


def test_berkowitz_keeps_its_size_on_eight_quarters():
    assert rejection_rate(berkowitz, stats.norm.cdf(overlapping(2000, 8, 1))) < 0.065


def test_calibration_keeps_its_size_when_errors_overlap():
    pits = stats.norm.cdf(overlapping(500, 40, 2))
    assert rejection_rate(berkowitz, pits) > 0.5
    assert rejection_rate(lambda sample: without_overlap(berkowitz, sample, 2), pits) < 0.07


@pytest.mark.parametrize("steps", [2, 3])
def test_diebold_mariano_keeps_its_size_on_eight_overlapping_quarters(steps):
    test = partial(diebold_mariano, steps=steps)
    assert rejection_rate(test, overlapping(2000, 8, steps)) < 0.06


def test_autocovariances_that_cancel_the_variance_do_not_inflate_diebold_mariano():
    differences = np.array([-1.0, 0.2, -0.3, -1.1, 0.1, -0.9, -0.2, -0.1])
    one_step = stats.ttest_1samp(differences, 0)
    assert diebold_mariano(differences, steps=2).statistic == pytest.approx(one_step.statistic)
    assert diebold_mariano(differences, steps=2).p_value > one_step.pvalue


@pytest.mark.parametrize(("quarters", "models"), [(8, 2), (20, 2), (20, 4)])
def test_the_90_percent_set_keeps_equal_models_and_drops_a_clearly_worse_one(quarters, models):
    samples = overlapping(300, quarters, 1, models)
    assert np.mean([model_confidence(losses).min() <= 0.1 for losses in samples]) < 0.12
    handicap = np.eye(models)[0] * 6 / np.sqrt(quarters)
    assert np.mean([model_confidence(losses + handicap)[0] <= 0.1 for losses in samples[:50]]) > 0.8


def test_berkowitz_is_the_likelihood_ratio_of_an_autoregression():
    z = stats.norm.ppf(PITS)
    assert berkowitz(PITS).statistic == pytest.approx(
        2 * (AutoReg(z, 1).fit().llf - stats.norm.logpdf(z[1:]).sum())
    )


def test_one_step_ahead_the_corrected_diebold_mariano_is_a_t_test():
    assert diebold_mariano(PITS - 0.5) == pytest.approx(tuple(stats.ttest_1samp(PITS, 0.5)))


@pytest.mark.parametrize("name", CALIBRATION_TESTS)
def test_pits_of_zero_and_one_give_finite_results(name):
    assert np.isfinite(CALIBRATION_TESTS[name](np.array([0.0, 1.0, *PITS]))).all()
