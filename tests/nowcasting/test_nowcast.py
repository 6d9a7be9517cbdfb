import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sdnow

pytestmark = [
    pytest.mark.filterwarnings("ignore:This is not real time"),
]
MODELS = [
    "mf-l",
    "mf-ls",
    "mf-lss",
    "midas-l",
    "midas-ls",
    "midas-lss",
    "ar2",
    "mf-lss-scaled",
    "default",
    "pool",
]


@pytest.fixture(scope="module")
def levels(sample):
    return sample.snapshot().published


def until(levels, month, target_month="2026-03"):
    cut = levels.loc[:month].copy()
    cut.loc[cut.index > target_month, "GDPC1"] = np.nan
    return cut


@pytest.mark.parametrize("model", MODELS)
def test_every_model_gives_a_sound_density_that_survives_saving(fitted, model, tmp_path):
    fit = fitted(model)
    now = fit.nowcast()
    assert fit.stable and fit.converged and not fit.warnings
    assert now["quarter"].to_numpy().tolist() == ["2026Q3"] and now["horizon"].item() == 2
    assert -0.5 < now["median"].item() < 1.5 and 0.3 < now["spread"].item() < 2.5
    assert (
        stats.kstest(sdnow.density(now, np.sort(now["draws"][0]))["cdf"][0], "uniform").pvalue
        > 0.001
    )
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(sdnow.load(tmp_path / "fit.nc").nowcast(), now)

    other = sdnow.Fit(replace(fit._model, seed=1)).nowcast()
    assert abs(other["median"] - now["median"]).item() < np.ptp(now["region68"].to_numpy()) / 10
    assert not np.array_equal(other["draws"], now["draws"])


@pytest.mark.parametrize("model", MODELS)
def test_each_month_of_the_quarter_moves_the_nowcast(fitted, levels, model):
    months = ["2026-03", "2026-04", "2026-05", "2026-06"]
    medians = [
        fitted(model).nowcast(until(levels, month))["median"].sel(quarter="2026Q2").item()
        for month in months
    ]
    assert (np.abs(np.diff(medians)) > 1e-4).tolist() == [model != "ar2"] * 3


@pytest.mark.parametrize("model", ["default", "mf-l", "ar2"])
def test_a_late_target_and_quarters_ahead_give_one_row_each(fitted, levels, model):
    late = until(levels, "2026-07")
    now, further = fitted(model).nowcast(late), fitted(model).nowcast(late, ahead=1)
    assert further["horizon"].to_series().to_dict() == {"2026Q2": -1, "2026Q3": 2, "2026Q4": 5}
    np.testing.assert_allclose(further["quantiles"][:2], now["quantiles"])
    assert further["spread"][2] > further["spread"][0]


def test_the_defaults_location_factor_shows_the_collapse_of_april_2020(default_fit):
    factor = default_fit.nowcast()["factors"].sel(moment="location").to_series()
    assert (
        factor.idxmin() == "2020-04"
        and factor["2020-04"] < 2 * factor["2008-01":"2009-12"].min() < 0
    )


def test_a_past_density_is_the_nowcast_of_the_data_as_they_then_stood(default_fit, levels):
    then = default_fit.nowcast(until(levels, "2020-07", "2020-06"))
    q16, q84 = np.quantile(then["draws"][0], [0.16, 0.84])
    assert default_fit.nowcast()["past_spread"].sel(years_before=6).item() == pytest.approx(
        q84 - q16
    )


def test_the_ar2_nowcast_is_its_regression(fitted, sample):
    fit = fitted("ar2")
    estimate, layout = fit.summary()["estimate"], fit._model.members[0].layout
    y = (
        sample.snapshot().transformed()["GDPC1"].dropna().to_numpy() - layout.centre[0]
    ) / layout.spread[0]
    second = estimate["gdp_ar[2]"]
    location = (
        estimate["gdp_location_initial"]
        + estimate["gdp_ar[1]"] * (1 - second) * y[1:]
        + second * y[:-1]
    )
    errors = stats.t(
        estimate["gdp_nu"], scale=np.exp(estimate["gdp_scale_initial"]) * layout.spread[0]
    )
    assert fit.log_likelihood == pytest.approx(
        errors.logpdf((y[2:] - location[:-1]) * layout.spread[0]).sum()
    )
    expected = (
        layout.centre[0]
        + layout.spread[0] * location[-1]
        + errors.ppf([0.05, 0.16, 0.5, 0.84, 0.95])
    )
    np.testing.assert_allclose(fit.nowcast()["quantiles"][0], expected)


def test_ar2_starts_with_the_indicators_and_so_gives_the_authors_nowcast(us, shared):
    stored = pd.read_csv(shared / "reference/author_scores.csv").query(
        "model == 'ar2' and vintage == '2019-10'"
    )
    now = sdnow.fit(us, "ar2", as_of="2019-10", method="ml").nowcast()
    assert now["mean"].item() == pytest.approx(stored["mean"].item(), abs=0.002)
    density = sdnow.density(now, [stored["outcome"].item()])["pdf"].item()
    assert np.log(density) == pytest.approx(stored["log_score"].item(), abs=0.002)


def test_ar2_keeps_its_history_beside_a_young_indicator(levels):
    data = levels[["GDPC1"]].assign(young=levels["INDPRO"]["2025":])
    assert (
        sdnow.fit(data, "ar2")._model.members[0].layout.start == pd.Period("1959-06", "M").ordinal
    )


def test_order_and_units_of_the_series_do_not_matter(levels, default_fit):
    changed = levels[levels.columns[::-1]] * [1000, 0.01, 7, 1, 3, 1, 0.5, 2, 1e6]
    data = sdnow.read(changed, transforms=default_fit._model.snapshot.transform)
    np.testing.assert_allclose(
        sdnow.fit(data).nowcast()["quantiles"], default_fit.nowcast()["quantiles"], atol=2e-3
    )


@pytest.mark.parametrize("model", ["default", "mf-l", "midas-l"])
def test_one_indicator_with_gaps_and_a_quarterly_one(levels, model):
    data = levels.loc["2006":, ["GDPC1", "INDPRO"]].copy()
    data.loc[["2012-05", "2026-06"], "INDPRO"] = np.nan
    data.loc["2015-03", "GDPC1"] = np.nan
    if model != "midas-l":
        data["spending"] = (
            levels["DPCERA3M086SBEA"].rolling(3).mean().where(levels.index.month % 3 == 0)
        )
    fit = sdnow.fit(data, model, target="GDPC1", series=list(data.columns[1:]))
    assert fit.converged and fit._model.series == list(data.columns)
    assert -1 < fit.nowcast()["median"].item() < 2


def test_assuming_what_was_later_published_gives_the_later_nowcast(default_fit, levels):
    earlier, later = until(levels, "2026-04"), until(levels, "2026-05")
    assume = {(name, "2026-05"): later.loc["2026-05", name] for name in later.columns[1:]}
    np.testing.assert_allclose(
        default_fit.nowcast(earlier, assume=assume)["draws"], default_fit.nowcast(later)["draws"]
    )


def test_risk_agrees_with_the_draws(default_fit):
    now = default_fit.nowcast()
    tails, draws = sdnow.risk(now, [0.2], [0.4]), now["draws"][0].to_numpy()
    assert tails["quantiles"].item() == pytest.approx(np.quantile(draws, 0.2), abs=0.04)
    assert tails["expected_shortfall"].item() == pytest.approx(
        np.sort(draws)[:400].mean(), abs=0.04
    )
    assert tails["prob_below"].item() == pytest.approx(np.mean(draws < 0.4), abs=0.03)
    with pytest.raises(sdnow.InputError, match="between 0 and 1"):
        sdnow.risk(now, [5])


def test_a_pool_is_the_mixture_of_its_members_and_favours_the_better(fitted):
    now = fitted("pool").nowcast()
    weights = json.loads(now.attrs["fit"])["weights"]
    assert 0 < weights["midas-lss"] < weights["bridge"] and sum(weights.values()) == pytest.approx(
        1
    )
    members = {"bridge": fitted("bridge"), "midas-lss": fitted("midas-lss")}
    expected = sum(
        weights[name] * fit.nowcast()["prob_negative"].item() for name, fit in members.items()
    )
    assert now["prob_negative"].item() == pytest.approx(expected)


def test_a_fit_refuses_data_without_its_series_and_flags_an_earlier_vintage(
    default_fit, levels, sample
):
    with pytest.raises(sdnow.InputError, match="PAYEMS"):
        default_fit.nowcast(levels.drop(columns="PAYEMS"))
    with pytest.warns(sdnow.SdnowWarning) as caught:
        default_fit.nowcast(sample, as_of="2024-01")
    assert any("later 2026-08" in str(warning.message) for warning in caught)


def test_a_short_indicator_is_left_out_with_a_warning(levels):
    data = levels.assign(young=pd.Series(np.arange(100.0, 110) ** 1.5, levels.index[-10:]))
    with pytest.warns(sdnow.SdnowWarning, match="'young' is left out"):
        assert "young" not in sdnow.fit(data)._model.series


def test_the_shutdown_vintage_gives_both_open_quarters(shared):
    now = sdnow.fit(
        sdnow.read(shared / "data/us/2025-12-MD.csv", shared / "data/us/routputMvQd.xlsx")
    ).nowcast()
    assert now["horizon"].to_series().to_dict() == {"2025Q3": -2, "2025Q4": 1}
    assert (abs(now["median"] - 0.6) < 0.6).all()
