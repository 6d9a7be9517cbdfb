import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.ar_model import AutoReg

from sdnow.evaluation.significance import (
    CALIBRATION_TESTS,
    anderson_darling,
    berkowitz,
    diebold_mariano,
    ljung_box,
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


def test_ljung_box_agrees_with_statsmodels():
    assert ljung_box(PITS) == pytest.approx(tuple(acorr_ljungbox(PITS, [4]).iloc[0]))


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
