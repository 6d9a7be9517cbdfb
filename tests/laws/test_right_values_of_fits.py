"""Where two features meet in a fit or its nowcast, the value that is right."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from study import POINTS, assert_same_nowcast, command, said, write_spec

import sdnow
from sdnow.fitting.route import fit_again, snapshot_under

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def forecast(day, quarter, value, units="q/q"):
    return pd.DataFrame({"date": [day], "quarter": [quarter], units: [value]})


def as_yearly(economy, name, periods):
    rates = 100 * economy[name].dropna().pct_change(periods)
    return economy.assign(**{name: rates}), {name: "year-on-year"}


def test_a_series_that_was_screened_out_is_taken_once_it_is_ahead(economy, joint, tmp_path):
    table = economy.drop(columns="sales")
    noise = np.random.default_rng(0).normal(0, 0.1, len(table))
    table["survey"] = 100 * table["gdp"].dropna().pct_change().reindex(table.index) + noise
    before = sdnow.fit(sdnow.read(table.loc[:"2019-07"], target="gdp"), joint)
    assert "survey" not in before.nowcast()["series"]

    table.loc[pd.Period("2019-09"), "survey"] = -1.0
    data = sdnow.read(table, target="gdp")
    sdnow.news(data, None, before, save=tmp_path / "next.nc")
    after = sdnow.load(tmp_path / "next.nc").nowcast()
    assert "survey" in after["series"]
    assert_same_nowcast(after, sdnow.fit(data, joint).nowcast())


def test_a_saved_fit_keeps_a_series_that_was_asked_for_by_name(economy, joint, tmp_path):
    """A quarterly series that is never ahead of the target would be screened out."""
    noise = np.random.default_rng(0).normal(1, 0.002, len(economy))
    table = economy.assign(sales=economy["gdp"] * noise)
    fit = sdnow.fit(sdnow.read(table, target="gdp", series=["production", "jobs", "sales"]), joint)
    fit.save(tmp_path / "first.nc")
    assert "sales" in fit_again(sdnow.load(tmp_path / "first.nc")._model, None, None).series


def test_a_forecast_of_an_old_quarter_leaves_the_nowcast_of_vintages(economy, gdp_rows, joint):
    old = forecast("2015-02-10", "2015Q1", 0.6)
    sources = economy.drop(columns="gdp"), gdp_rows
    plain, advised = (sdnow.read(*sources, forecasts=each) for each in ((), old))
    assert_same_nowcast(sdnow.fit(advised, joint).nowcast(), sdnow.fit(plain, joint).nowcast())


def test_a_forecast_counts_up_to_the_day_that_is_asked_for(economy, joint_fit):
    rows = [forecast("2019-09-14", "2019Q3", 0.9), forecast("2019-10-02", "2019Q3", -0.5)]
    data = sdnow.read(economy, forecasts=pd.concat(rows))
    (used,) = json.loads(joint_fit.nowcast(data, as_of="2019-10-03").attrs["forecasts"])
    assert (used["day"], used["forecast"]) == ("2019-10-02", pytest.approx(-0.5))


def test_a_forecast_of_a_yearly_target_lifts_the_rates_that_contain_its_quarter(economy):
    table, transforms = as_yearly(economy, "gdp", 4)
    fit = sdnow.fit(sdnow.read(table, transforms=transforms), "ar2")
    plain = fit.nowcast(ahead=2)["median"]
    higher = forecast("2019-09-01", "2019Q3", plain.item(0) + 1, "y/y")
    data = sdnow.read(table, transforms=transforms, forecasts=higher)
    first, *later = (fit.nowcast(data, ahead=2)["median"] - plain).to_numpy()
    assert first > 0.2
    np.testing.assert_allclose(later, first, rtol=0.2)


def test_a_yearly_rate_cannot_be_assumed_beyond_a_gap(economy, joint):
    table, transforms = as_yearly(economy, "sales", 12)
    fit = sdnow.fit(sdnow.read(table, transforms=transforms), joint)
    with pytest.raises(sdnow.InputError, match="2019-10 is missing"):
        fit.nowcast(assume={("sales", "2019-11"): -5.0})


def test_a_contribution_keeps_its_scale_on_a_file_that_starts_later(economy, joint):
    table = economy.assign(gdp=100 * economy["gdp"].dropna().pct_change())
    fit = sdnow.fit(sdnow.read(table, transforms={"sales": "contribution"}), joint)
    shorter = snapshot_under(fit._model, sdnow.read(table.loc["2012":])).transformed()["sales"]
    np.testing.assert_allclose(shorter["2013":], fit._model.frame["sales"]["2013":])


def test_a_prior_acts_under_the_name_that_the_summary_gives(economy, tmp_path):
    keys = {"family": "joint", "priors": {"location_factor_gain": [-6, 0.01]}}
    fit = sdnow.fit(economy, write_spec(tmp_path / "own.toml", keys))
    assert fit.summary()["estimate"]["location_factor_gain"] < np.exp(-6) * 1.1


def test_a_pool_scores_its_members_on_one_outcome(economy, gdp_rows, joint, tmp_path):
    """Halfway to its first releases, a noisy target would flatter the member that learns so."""
    keys = {"family": "pool", "members": [str(joint), "ar2"], "weights": "learnt"}
    pool = write_spec(tmp_path / "pool.toml", keys)
    data = sdnow.read(economy.drop(columns="gdp"), gdp_rows)
    with_vintages = sdnow.fit(data, pool)._model.weights
    without = sdnow.fit(data.snapshot().published, pool)._model.weights
    np.testing.assert_allclose(with_vintages, without, atol=0.1)


def test_the_likelihood_of_a_rolling_model_is_that_of_the_monthly_data(joint_fit):
    """A rolling sum gives its newest month a weight of a third, which changes the density by 3."""
    (member,) = joint_fit._model.members
    rolling = replace(member, layout=replace(member.layout, rolling=True))
    change = rolling.log_likelihood("factor") - member.log_likelihood("factor")
    np.testing.assert_allclose(change[np.isfinite(change)], -np.log(3))
    np.testing.assert_array_equal(rolling.log_likelihood("gdp"), member.log_likelihood("gdp"))


def test_a_counter_cyclical_anchor_leaves_the_factors_the_right_way_up(economy, tmp_path):
    table = economy.assign(jobs=1e5 / economy["jobs"])
    factors = []
    for anchor in ("production", "jobs"):
        keys = {"family": "joint", "echo": True, "drift": True, "anchor": anchor}
        nowcast = sdnow.fit(table, write_spec(tmp_path / "own.toml", keys)).nowcast()
        factors.append(nowcast["factors"].sel(moment="location").to_series())
    assert factors[0].corr(factors[1]) > 0.9
    assert factors[1].corr(economy["production"].rename(index=str).pct_change()) > 0.5


def test_a_scenarios_files_say_what_was_assumed(economy, tmp_path):
    economy.rename(index=str).to_csv(tmp_path / "a.csv", index_label="date")
    level = economy["gdp"].dropna()
    options = ["--model", "ar2", "--assume", f"gdp:2019-09={0.9 * level.iloc[-1]}"]
    status, _, _ = command("nowcast", tmp_path / "a.csv", *options, "--out", tmp_path / "out")
    outturns = pd.read_csv(tmp_path / "out/forecast_evaluation_outturns.csv")["value"]
    assert status == 0
    assert outturns.iloc[-1] == pytest.approx(100 * level.pct_change().iloc[-1], abs=POINTS)
    assert "2019-09" in (tmp_path / "out/assumptions.csv").read_text()


def test_new_data_in_other_units_than_the_fit_are_named(economy):
    table = economy.assign(gdp=100 * economy["gdp"].dropna().pct_change())
    fit = sdnow.fit(table, "ar2")
    assert "other units" in said(lambda: fit.nowcast(table.assign(gdp=table["gdp"] / 100)))
