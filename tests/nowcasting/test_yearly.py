"""Growth on a year earlier beside quarterly growth, and as the target's only published form."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import sdnow
from sdnow.cli import main
from sdnow.explaining.sentences import headline
from sdnow.nowcasting.mixture import Mixture

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")
YEARLY = "percent, year on year"


@pytest.fixture(scope="module")
def levels(sample):
    return sample.snapshot().published


def with_gdp(levels, values, name="GDPC1"):
    return pd.concat([values.rename(name), levels.drop(columns="GDPC1")], axis=1)


def on_the_year(series):
    return 100 * (series / series.shift(12) - 1)


def seasonal(series):
    return series * np.exp(0.05 * np.sin(1.3 * series.index.month))


@pytest.fixture(scope="module")
def rates(levels):
    return with_gdp(levels, on_the_year(levels["GDPC1"]).round(1), "GDP y/y")


@pytest.mark.parametrize("model", ["ar2", "default"])
def test_yearly_growth_compounds_the_published_levels_and_the_paths(fitted, levels, model):
    now, gdp = fitted(model).nowcast(ahead=4), levels["GDPC1"].dropna().to_numpy()
    paths = np.vstack(
        [
            np.repeat(gdp[-4:, None], now.sizes["draw"], 1),
            gdp[-1] * (1 + now["draws"] / 100).cumprod("quarter"),
        ]
    )
    simulated = np.quantile(100 * (paths[4:] / paths[:-4] - 1), now["probability"], axis=1).T
    exact = now["year_on_year_quantiles"].to_numpy()
    np.testing.assert_allclose(
        exact[0], (100 + now["quantiles"][0]) * gdp[-1] / gdp[-4] - 100, atol=1e-6
    )
    assert (np.abs(exact - simulated) < 0.08 * np.ptp(exact, axis=1, keepdims=True)).all()
    assert now["year_on_year_mean"][0] == pytest.approx(
        (100 + now["mean"][0].item()) * gdp[-1] / gdp[-4] - 100
    )


def test_a_gap_in_the_year_leaves_no_yearly_figure(levels, tmp_path, capsys):
    gappy = levels.copy()
    gappy.loc[levels["GDPC1"].dropna().index[-3], "GDPC1"] = np.nan
    gappy.to_csv(tmp_path / "a.csv")
    main(["nowcast", str(tmp_path / "a.csv"), "--model", "ar2", "--ahead", "2", "--json"])
    first, _, third = json.loads(capsys.readouterr().out)["nowcasts"]
    assert first["year_on_year"] is None
    assert third["year_on_year"]["median"] == pytest.approx(
        third["year_on_year"]["quantiles"]["0.5"]
    )


def carried_on(data, last_rate):
    """The last yearly rate, with the quarter that leaves the year replaced by a plain nowcast of
    adjusted growth.
    """
    growth = sdnow.read(data).snapshot().transformed().set_axis(["q/q", *data.columns[1:]], axis=1)
    new = sdnow.fit(growth, "ar2").nowcast()["median"].item(0)
    return (100 + last_rate) * (100 + new) / (100 + growth["q/q"].dropna().iloc[-4]) - 100


def test_a_yearly_target_forecasts_only_its_new_quarter(fitted, rates):
    now, clean = sdnow.fit(rates, "ar2").nowcast(ahead=1), fitted("ar2").nowcast(ahead=1)
    assert now.attrs["units"] == sdnow.risk(now).attrs["units"] == YEARLY
    np.testing.assert_allclose(now["history"], rates["GDP y/y"].dropna())
    np.testing.assert_array_equal(now["median"], now["year_on_year_median"])
    assert now["median"].item(0) == pytest.approx(
        carried_on(rates, now["history"].item(-1)), abs=1e-4
    )
    assert now["spread"][0] == pytest.approx(clean["spread"][0].item(), rel=0.15)
    assert Mixture.from_dataset(now, now["quarter"].item(0)).quantile(0.5) == pytest.approx(
        now["median"].item(0)
    )
    assert "in the year to" in headline(now)


def test_an_assumed_yearly_rate_anchors_the_next(rates):
    fit = sdnow.fit(rates, "ar2")
    quarter = str(rates["GDP y/y"].last_valid_index() + 3)
    low, high = (fit.nowcast(assume={("GDP y/y", quarter): rate}) for rate in (1.0, 2.0))
    assert (low["assumed"].item(), high["assumed"].item()) == pytest.approx((1.0, 2.0))
    assert 1 < high["median"].item(0) - low["median"].item(0) < 1.6


def test_a_forecast_of_a_later_yearly_rate_takes_back_none_of_a_judgement(rates):
    rows = pd.DataFrame({"date": ["2026-08-14"], "quarter": ["2026Q4"], "y/y forecast": [1.0]})
    fit = sdnow.fit(sdnow.read(rates, forecasts={"survey": rows}), "ar2")
    plain, judged = (fit.nowcast(ahead=1, judgement=each) for each in (None, {"2026Q3": 1.0}))
    # On each path, both yearly rates hold the same higher level.
    lift = (100 + judged["draws"].values) / (100 + plain["draws"].values)
    np.testing.assert_allclose(judged["draws"][0], plain["draws"][0] + 1)
    np.testing.assert_allclose(lift[1], lift[0])


def test_an_unadjusted_target_and_its_saved_fit(fitted, levels, tmp_path):
    data = with_gdp(levels, seasonal(levels["GDPC1"]))
    sdnow.fit(data, "ar2").save(tmp_path / "fit.nc")
    fit, clean = sdnow.load(tmp_path / "fit.nc"), fitted("ar2").nowcast()
    now = fit.nowcast(data)
    np.testing.assert_allclose(now["median"], clean["median"], atol=0.15)
    published = on_the_year(data["GDPC1"]).dropna().iloc[-1]
    assert now["year_on_year_median"].item(0) == pytest.approx(
        carried_on(data, published), abs=1e-4
    )
    np.testing.assert_array_equal(fit.nowcast()["median"], now["median"])
    assert now["seasonally_adjusted"].item(0)
    with pytest.raises(sdnow.InputError, match="--no-adjust"):
        fit.nowcast(sdnow.read(data, adjust=False))


def test_a_saved_fit_on_data_in_other_units_is_not_silent(fitted, levels):
    growth = with_gdp(levels, (100 * levels["GDPC1"].dropna().pct_change()).abs() + 0.01)
    with warnings.catch_warnings(record=True, action="always") as caught:
        fitted("ar2").nowcast(growth)
    assert any("does not look like quarterly GDP growth" in str(each.message) for each in caught)


@pytest.fixture(scope="module")
def mixed(levels):
    """A yearly target, a yearly indicator and an unadjusted one, with their fit."""
    frame = levels.assign(
        **{name: on_the_year(levels[name]).round(1) for name in ("GDPC1", "INDPRO")}
    )
    frame["RETAILx"] = seasonal(levels["RETAILx"])
    options = {"transforms": dict.fromkeys(("GDPC1", "INDPRO"), "year-on-year")}
    return frame, options, sdnow.fit(sdnow.read(frame, **options), as_of="2026-04")


def test_new_months_of_adjusted_series_are_releases(mixed):
    frame, options, fit = mixed
    data = sdnow.read(frame, **options)
    news = sdnow.news(data, "2026-04", fit, as_of="2026-05", quarter="2026Q2")
    assert news.attrs["units"] == YEARLY
    np.testing.assert_allclose(
        news["contribution"].sum("source"), news["new"] - news["old"], atol=1e-12
    )
    for side, month in (("old", "2026-04"), ("new", "2026-05")):
        own = fit.nowcast(data, as_of=month, ahead=1)["median"].sel(quarter="2026Q2")
        assert news[side].sel(statistic="median") == pytest.approx(own.item())
    assert not news["contribution"].sel(source="revisions").any()
    assert news["contribution"].sel(source=["GDPC1", "INDPRO", "RETAILx"], statistic="median").all()
    actual = dict(zip(news["release_series"].values, news["actual"].values, strict=True))
    assert [actual["GDPC1"], actual["INDPRO"]] == pytest.approx(
        [frame["GDPC1"]["2026-03"], frame["INDPRO"]["2026-04"]]
    )


def test_a_revised_yearly_rate_is_a_revision(mixed):
    frame, options, fit = mixed
    later = sdnow.read(frame, **options).snapshot("2026-04").published
    later.loc["2025-12", "GDPC1"] += 0.5
    news = sdnow.news(sdnow.read(later, **options), model=fit).sel(statistic="median")
    assert news["contribution"].sel(source="revisions") == pytest.approx(
        (news["new"] - news["old"]).item()
    )
    assert 0.3 < news["new"] - news["old"] < 0.7


def test_a_backtest_of_a_yearly_target(rates, tmp_path):
    runs = sdnow.backtest(rates, "ar2", "2018-03", "2018-08")
    scored = runs["outcome"].to_series().dropna()
    assert runs.attrs["units"] == YEARLY
    np.testing.assert_allclose(
        scored, rates["GDP y/y"][pd.PeriodIndex(scored.index, freq="Q").asfreq("M")]
    )
    assert float(abs(runs["median"] - runs["outcome"]).max()) < 0.8
    rival = pd.DataFrame(
        {"date": "2018-01-15", "quarter": scored.index, "forecast": scored.to_numpy()}
    )
    with pytest.raises(sdnow.InputError, match="y/y"):
        sdnow.evaluate(runs, rivals=[rival])
    marked = {"rival": rival.rename(columns={"forecast": "forecast y/y"})}
    assert sdnow.evaluate(runs, rivals=marked)["mae"].sel(model="rival").max() == pytest.approx(0)


@pytest.mark.parametrize("yearly", [False, True])
def test_the_terminal_and_the_page_name_their_units(levels, rates, tmp_path, capsys, yearly):
    (rates if yearly else levels).to_csv(tmp_path / "a.csv")
    common = [str(tmp_path / "a.csv"), "--model", "ar2"]
    main(["nowcast", *common, "--quantile", "0.1"])
    main(["report", *common, "--out", str(tmp_path / "a.html")])
    for text in (capsys.readouterr().out, (tmp_path / "a.html").read_text(encoding="utf-8")):
        assert "year on year" in text or "on the year" in text
        assert ("annualised" in text) != yearly
