"""Files written by release 1.1.0, and what it gave before it saved them.

The data are the embedded sample's, with an invented weekly series and forecaster. default.nc is
dated by day and has both. pool.nc has a member with a derived series, a contribution and a block.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import sdnow

FOLDER = Path(__file__).parent / "format2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


@pytest.mark.parametrize("name", ["default.nc", "pool.nc", "nuts.nc"])
def test_a_stored_fit_gives_its_nowcast(name):
    fit = sdnow.load(FOLDER / name)
    np.testing.assert_allclose(
        fit.nowcast()["quantiles"][0], EXPECTED[name]["quantiles"], atol=1e-6
    )
    assert fit.log_likelihood == pytest.approx(EXPECTED[name]["log_likelihood"])


def test_stored_vintages_keep_their_days_and_unfinished_months():
    data = sdnow.read(FOLDER / "vintages.nc")
    assert data.days == list(EXPECTED["vintages.nc"])
    for day, expected in EXPECTED["vintages.nc"].items():
        snapshot = data.snapshot(day)
        ends = {
            name: [str(own.last_valid_index()), own.dropna().iloc[-1]]
            for name, own in snapshot.published.items()
        }
        assert ends == expected["last"]
        assert getattr(snapshot.unfinished.get("claims"), "mean", None) == pytest.approx(
            expected["unfinished"]
        )


def test_a_stored_backtest_gives_its_scores():
    assert sdnow.evaluate(FOLDER / "backtest.nc")["crps"].mean().item() == pytest.approx(
        EXPECTED["backtest.nc"]
    )
