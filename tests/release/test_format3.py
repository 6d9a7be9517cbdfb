"""Files written by release 1.2.0 from the embedded sample, and what it gave before it saved them.

default.nc carries an edition of the learnt prior, and prior.json has two of them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import sdnow
from sdnow.specs.prior_file import read_prior

FOLDER = Path(__file__).parent / "format3"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_a_stored_fit_gives_its_nowcast():
    fit, expected = sdnow.load(FOLDER / "default.nc"), EXPECTED["default.nc"]
    np.testing.assert_allclose(fit.nowcast()["quantiles"][0], expected["quantiles"], atol=1e-6)
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"])


def test_stored_vintages_keep_their_values_and_lags():
    data = sdnow.read(FOLDER / "vintages.nc")
    april = data.snapshot("2020-05").published.loc["2020-04"]
    assert april.dropna().to_dict() == EXPECTED["vintages.nc"]
    lags = {each["name"]: each["lag_days"] for each in data.inspect()["series"]}
    assert lags["PAYEMS"] == 5


def test_a_stored_backtest_gives_its_scores():
    crps = sdnow.evaluate(FOLDER / "backtest.nc")["crps"].mean().item()
    assert crps == pytest.approx(EXPECTED["backtest.nc"])


def test_a_stored_prior_gives_its_editions():
    editions = read_prior(FOLDER / "prior.json").editions
    found = {edition.known: edition.common["gdp_scale_effect"] for edition in editions}
    assert found == EXPECTED["prior.json"]
