"""The built-in spec with derived series, through the commands of a desk."""

import json

import numpy as np
import pytest
import xarray as xr

import sdnow
from sdnow.cli import main

pytestmark = [
    pytest.mark.filterwarnings("ignore:This is (not real time|a pseudo-vintage)"),
]
DERIVED = {"net_exports", "construction", "retail_sales", "shipments"}


@pytest.fixture(scope="module")
def fit(us_parts):
    return sdnow.fit(us_parts, "us")


@pytest.fixture(scope="module")
def before(us_parts):
    """Without July's trade, construction and payrolls."""
    data = us_parts.copy()
    data.loc["2026-07", ["BOPTEXP", "BOPTIMP", "TTLCONS", "PAYEMS"]] = np.nan
    return data


@pytest.fixture(scope="module")
def saved(before, tmp_path_factory):
    path = tmp_path_factory.mktemp("us") / "fit.nc"
    sdnow.fit(before, "us").save(path)
    return path


def test_a_saved_fit_keeps_its_formulas(fit, us_parts, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, assume = (
        sdnow.load(tmp_path / "fit.nc"),
        {("BOPTEXP", "2026-07"): 1.05 * us_parts["BOPTEXP"].iloc[-1]},
    )
    assert fit.converged and fit.stable and set(fit._model.series) > DERIVED
    xr.testing.assert_identical(loaded.nowcast(assume=assume), fit.nowcast(assume=assume))


def test_news_names_the_published_series_and_their_categories(saved, us_parts):
    fit = sdnow.load(saved)
    news, grouped = (sdnow.news(us_parts, None, fit, by=by) for by in ("series", "category"))
    parts = news["contribution"].sel(statistic="median").to_series()
    assert (
        set(parts[parts != 0].index)
        == set(news["release_series"].values)
        == {"BOPTEXP", "BOPTIMP", "TTLCONS", "PAYEMS"}
    )
    assert not DERIVED & set(parts.index)
    assert parts.sum() == pytest.approx(
        fit.nowcast(us_parts)["median"].item() - fit.nowcast()["median"].item()
    )
    sums = grouped["contribution"].sel(statistic="median").to_series()
    expected = {
        "Trade": parts["BOPTEXP"] + parts["BOPTIMP"],
        "Investment": parts["TTLCONS"],
        "Activity": parts["PAYEMS"],
    }
    assert sums[sums != 0].to_dict() == pytest.approx(expected)


def test_assuming_published_series_gives_the_later_nowcast(saved, us_parts, capsys):
    names = "BOPTEXP", "BOPTIMP", "TTLCONS", "PAYEMS"
    assume = [f"--assume={name}:2026-07={us_parts[name].iloc[-1]}" for name in names]
    assert main(["nowcast", "--fit", str(saved), *assume, "--json"]) == 0
    printed = capsys.readouterr()
    later = sdnow.load(saved).nowcast(us_parts)["median"].item()
    assert (
        json.loads(printed.out)["nowcasts"][0]["median"] == pytest.approx(later) and not printed.err
    )


def test_an_assumption_that_cannot_count_says_why(saved):
    fit = sdnow.load(saved)
    with pytest.raises(sdnow.InputError, match=r"'net_exports' is derived.*'BOPTEXP'"):
        fit.nowcast(assume={("net_exports", "2026-07"): 1.0})
    with pytest.raises(sdnow.InputError, match=r"'net_exports' in 2026-07.*Assume.* 'BOPTIMP'"):
        fit.nowcast(assume={("BOPTEXP", "2026-07"): 2000.0})
    with pytest.raises(sdnow.InputError, match=r"'construction' divides by zero in 2026-07"):
        fit.nowcast(assume={("TTLCONS", "2026-07"): 2000.0, ("PCEPI", "2026-07"): 0.0})
