"""Files written by release 1.3.0 from the embedded sample, and what it gave.

default.nc has two rounds with a judgement, and prior.json has two editions with their spreads.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import sdnow
from sdnow.specs.prior_file import read_prior

FOLDER = Path(__file__).parent / "format4"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_a_stored_fit_gives_its_nowcast_and_its_rounds():
    fit, expected = sdnow.load(FOLDER / "default.nc"), EXPECTED["default.nc"]
    np.testing.assert_allclose(fit.nowcast()["quantiles"][0], expected["quantiles"], atol=1e-6)
    assert fit.log_likelihood == pytest.approx(expected["log_likelihood"])
    assert fit.rounds()["median"].tolist() == expected["medians_of_rounds"]


def test_stored_vintages_keep_their_values_and_what_was_left_out():
    data = sdnow.read(FOLDER / "vintages.nc")
    april = data.snapshot("2020-05").published.loc["2020-04"]
    assert april.dropna().to_dict() == EXPECTED["vintages.nc"]
    assert np.isnan(data.snapshot().published.loc["2020-05", "INDPRO"])


def test_a_stored_backtest_gives_its_scores():
    crps = sdnow.evaluate(FOLDER / "backtest.nc")["crps"].mean().item()
    assert crps == pytest.approx(EXPECTED["backtest.nc"])


def test_a_stored_prior_gives_its_family_and_editions():
    prior = read_prior(FOLDER / "prior.json")
    found = {edition.known: edition.spreads["gdp_location_effect"] for edition in prior.editions}
    assert (prior.family, found) == ("cycle", EXPECTED["prior.json"])
