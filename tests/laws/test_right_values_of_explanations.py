"""Where two features meet in an explanation, the value that is right."""

import numpy as np
import pandas as pd
import pytest
from study import POINTS

import sdnow
from sdnow.explaining.sentences import risk_sentences

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_a_release_that_comes_in_as_expected_hardly_moves_the_median(economy, joint_fit):
    """Jobs have collapsed in the month for which production is still to come."""
    table = economy.copy()
    table.loc["2019-08", "jobs"] *= 0.97
    table.loc["2019-08", ["production", "sales"]] = np.nan
    data = sdnow.read(table)
    expected = sdnow.upcoming(joint_fit, data).set_index("series").loc["production", "expected"]
    assert expected < -3 * 100 * economy["production"].pct_change().std()

    def median_after(change):
        level = economy.loc["2019-07", "production"] * np.exp(change / 100)
        nowcast = joint_fit.nowcast(data, assume={("production", "2019-08"): level})
        return nowcast["median"].item(0)

    before = joint_fit.nowcast(data)["median"].item(0)
    assert abs(median_after(expected) - before) < 0.3 * abs(median_after(0) - before)


def test_a_release_of_the_target_revises_no_contribution(economy, joint):
    data = sdnow.read(economy, transforms={"sales": "contribution"}, lags={"gdp": 3})
    news = sdnow.news(data, "2019-05", sdnow.fit(data, joint), as_of="2019-06")
    assert "gdp" in news["release_series"]
    assert not news["contribution"].sel(source="revisions").any()


def test_a_forecast_that_is_older_than_the_fit_is_no_news(economy, joint_fit):
    rows = pd.DataFrame({"date": ["2019-08-14"], "quarter": ["2019Q3"], "q/q": [1.4]})
    data = sdnow.read(economy, forecasts={"consensus": rows})
    news = sdnow.news(data, None, joint_fit).sel(statistic="median")
    advised = joint_fit.nowcast(data)["median"].item(0)
    assert advised > joint_fit.nowcast()["median"].item(0) + 0.1
    assert [news["old"].item(), news["new"].item()] == pytest.approx([advised, advised], abs=POINTS)


def test_a_forecast_alone_does_not_change_the_verdict_on_uncertainty(economy, joint_fit):
    """A forecaster who has always been right narrows the band, but not the model's own."""
    truth = 100 * economy["gdp"].dropna().pct_change().dropna()
    truth[pd.Period("2019-09")] = 0.5
    rows = {"date": [f"{month}-01" for month in truth.index], "q/q": truth.to_numpy()}
    rows["quarter"] = truth.index.asfreq("Q").astype(str)
    advised = joint_fit.nowcast(sdnow.read(economy, forecasts=pd.DataFrame(rows)))
    plain = joint_fit.nowcast()
    assert advised["spread"].item(0) < 0.7 * plain["spread"].item(0)
    verdicts = {risk_sentences(each)[0].partition(":")[0] for each in (advised, plain)}
    assert len(verdicts) == 1


def test_a_path_takes_no_transform_from_a_later_vintage(economy, tmp_path):
    """The later file makes plain that the target is a level, and the earlier ones are rates."""
    rates = economy.assign(gdp=100 * economy["gdp"].dropna().pct_change())
    for month in pd.period_range("2018-05", "2018-07", freq="M"):
        known = rates.loc[: month - 1].copy()
        known.loc[month - 1, "gdp"] = np.nan
        known.rename(index=str).to_csv(tmp_path / f"{month}.csv", index_label="date")
    economy.rename(index=str).to_csv(tmp_path / "2019-09.csv", index_label="date")
    data = sdnow.read(tmp_path)
    assert data.snapshot("2018-05").transform["gdp"] != data.snapshot().transform["gdp"]
    path = sdnow.track(data, "2018Q2", "ar2")["value"].sel(statistic="median")
    for vintage, median in path.to_series().items():
        nowcast = sdnow.fit(data, "ar2", as_of=vintage).nowcast()
        assert median == pytest.approx(nowcast["median"].sel(quarter="2018Q2").item(), abs=POINTS)
