"""Other people's forecasts as information. The model is ar2 where it can be, as the blend treats
all alike.
"""

import json
import warnings
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import stdtr, stdtrit

import sdnow
from sdnow.cli import main
from sdnow.nowcasting import information
from sdnow.nowcasting.blending import half_width, learn


def table(values, day=44):
    """One forecast of each quarter, made on that day of it: by default in the middle of its second
    month.
    """
    quarters = pd.PeriodIndex(list(values.keys()), freq="Q")
    days = (quarters.start_time + pd.Timedelta(days=day)).strftime("%Y-%m-%d")
    return pd.DataFrame(
        {"date": days, "quarter": quarters.astype(str), "forecast": list(dict(values).values())}
    )


@pytest.fixture(scope="module")
def truth(sample):
    """A forecaster who knew each outcome, and who expects 1.2 in the open quarter."""
    return pd.concat([sample.releases().loc["2016Q1":], pd.Series({"2026Q3": 1.2})])


@pytest.fixture(scope="module")
def advised(fitted, sample):
    def nowcast(forecasts, **options):
        now = fitted("ar2").nowcast(sdnow.read(sample, forecasts=forecasts), **options)
        return now, json.loads(now.attrs["forecasts"])

    return nowcast


def test_a_long_record_gives_the_weight_of_least_variance():
    """Independent errors with spreads of 1 and 0.5 call for a weight of 0.8, and leave a spread of
    0.2 ** 0.5.
    """
    ours, theirs = np.random.default_rng(0).normal(size=(2, 4000)) * [[1.0], [0.5]]
    weights, stretch = learn(ours, (ours - theirs)[:, None])
    assert weights.item() == pytest.approx(0.8, abs=0.02) and stretch == pytest.approx(
        0.2**0.5, abs=0.02
    )


def test_without_a_record_the_weights_are_equal_and_the_shape_is_kept(advised, fitted):
    own = fitted("ar2").nowcast()
    now, advice = advised({"a": table({"2026Q3": 0.9}, 31), "b": table({"2026Q3": 0.3}, 31)})
    assert [(each["weight"], each["record"]) for each in advice] == [(pytest.approx(1 / 3), 0)] * 2
    median = own["median"].item()
    np.testing.assert_allclose(
        now["quantiles"] - (median + 0.9 + 0.3) / 3, own["quantiles"] - median, atol=1e-6
    )


def test_the_record_decides_the_weight_once_it_is_long(advised, truth, fitted):
    noise = pd.Series(np.random.default_rng(0).normal(0, 1.5, len(truth)), truth.index)
    records = truth.iloc[-3:], truth, (truth + noise).rename("noisy")
    (_, [short]), (now, [good]), (_, [bad]) = (
        advised(table(each).rename(columns={"forecast": "forecast, q/q"})) for each in records
    )
    assert (short["record"], good["record"]) == (2, 40)
    assert bad["weight"] < 0.3 and abs(short["weight"] - 0.5) < 0.1 and good["weight"] > 0.8
    assert now["spread"].item() < 0.6 * fitted("ar2").nowcast()["spread"].item()


def test_a_stale_forecast_counts_for_less(advised):
    fresh, stale = (advised(table({"2026Q3": 0.9}, day))[1][0]["weight"] for day in (31, 31 - 45))
    assert (fresh, stale) == pytest.approx((0.5, 0.25))


def test_nothing_later_than_the_day_counts(fitted, by_day, truth):
    fit, day = fitted("ar2"), "2023-05-20"
    rows = pd.concat([table(truth + 0.2, 20), table(truth, 44), table(truth - 0.1, 70)])
    later = rows["date"] > day
    levels = by_day.snapshot().published
    other = sdnow.read(
        levels.mul(np.where(levels.index > "2023-04", 1.3, 1), axis=0),
        lags=by_day.snapshot().lag,
        transforms=by_day.snapshot().transform,
        forecasts=rows.assign(forecast=rows["forecast"].mask(later, 40.0)),
    )
    cut, scrambled = (
        fit.nowcast(data, as_of=day) for data in (sdnow.read(by_day, forecasts=rows[~later]), other)
    )
    np.testing.assert_allclose(scrambled["draws"], cut["draws"])
    assert scrambled.attrs["forecasts"] == cut.attrs["forecasts"]
    assert json.loads(cut.attrs["forecasts"])[0]["record"] == len(truth.loc[:"2023Q1"])


@pytest.mark.parametrize(
    ("convert", "read_as"),
    [
        (lambda x: 100 * ((1 + x / 100) ** 4 - 1), "annualised rates"),
        (lambda x: x / 100, "fractions"),
    ],
)
def test_other_units_are_converted_with_a_warning(advised, truth, convert, read_as):
    with pytest.warns(sdnow.SdnowWarning, match=f"read as {read_as}"):
        now, _ = advised(table(convert(truth)))
    np.testing.assert_allclose(now["quantiles"], advised(table(truth))[0]["quantiles"])


@pytest.mark.filterwarnings("ignore:.*has forecasts made after")
def test_what_cannot_be_used_is_refused_or_reported(advised, truth, fitted):
    with pytest.raises(sdnow.InputError, match="units of 'forecasts' are unclear"):
        advised(table(100 * truth))
    for name in ("INDPRO", "revisions", "re-estimation"):
        with pytest.raises(sdnow.InputError, match=f"'{name}'.*Rename"):
            sdnow.news(sdnow.read(sdnow.sample(), forecasts={name: table(truth)}), "2026-07", "ar2")
    for unusable in (table(truth.iloc[:-1]), table({"2026Q3": 0.9}, 80)):
        with pytest.warns(sdnow.SdnowWarning, match="no forecast of an unpublished quarter"):
            now, advice = advised(unusable)
        assert not advice and now["median"].item() == fitted("ar2").nowcast()["median"].item()


def test_a_forecast_moves_only_its_own_quarter_and_the_years_growth(advised, fitted):
    own, (now, advice) = (
        fitted("ar2").nowcast(ahead=1),
        advised(table({"2026Q4": 0.2}, -61), ahead=1),
    )
    assert [each["quarter"] for each in advice] == ["2026Q4"]
    shift = (0.2 - own["median"][1].item()) / 2
    np.testing.assert_allclose(now["median"] - own["median"], [0, shift], atol=1e-6)
    np.testing.assert_allclose(
        now["year_on_year_median"] - own["year_on_year_median"], [0, shift], atol=0.02
    )


def test_it_is_a_source_in_news_that_sums_exactly(default_fit, sample, truth):
    data = sdnow.read(sample, forecasts={"desk": table(truth.iloc[-4:])})
    with pytest.warns(sdnow.SdnowWarning, match="'desk' had no forecast"):
        news = sdnow.news(sdnow.read(data, lags={"GDPC1": 1}), "2026-07", default_fit)
    np.testing.assert_allclose(
        news["contribution"].sum("source"), news["new"] - news["old"], atol=1e-9
    )
    now = default_fit.nowcast(data).isel(quarter=0)
    np.testing.assert_allclose(
        news["new"], [now[name] for name in news["statistic"].to_numpy()], atol=1e-9
    )
    assert news["contribution"].sel(statistic="median", source="desk") > 0.1


def test_the_commands_show_the_weight_and_a_saved_fit_keeps_it(
    advised, fitted, sample, truth, tmp_path, capsys
):
    table(truth).to_csv(tmp_path / "desk.csv", index=False)
    now, [advice] = advised(tmp_path / "desk.csv")
    fitted("ar2").save(tmp_path / "plain.nc")
    for model in (["--model", "ar2"], ["--fit", str(tmp_path / "plain.nc")]):
        assert main(["nowcast", *model, "--forecast", str(tmp_path / "desk.csv")]) == 0
        assert (
            f"'desk' has a weight of {advice['weight']:.0%} in 2026Q3: it gave 1.20"
            in capsys.readouterr().out
        )
    data = sdnow.read(sample, forecasts=tmp_path / "desk.csv")
    sdnow.fit(data, "ar2").save(tmp_path / "advised.nc")
    xr.testing.assert_equal(sdnow.load(tmp_path / "advised.nc").nowcast()["draws"], now["draws"])
    plain, blended = (
        sdnow.backtest(each, "ar2", "2025-05", "2025-05")["crps"].mean() for each in (sample, data)
    )
    assert blended < plain / 2


@pytest.mark.parametrize("nu", [3, 5, 1000])
def test_the_learnt_band_holds_68_percent_whatever_the_tails(nu):
    errors = stdtrit(nu, (np.arange(2000) + 0.5) / 2000)
    assert 2 * stdtr(nu, half_width(errors)) - 1 == pytest.approx(0.68, abs=0.01)


def test_the_learnt_band_is_steadier_than_a_quantile_and_ignores_a_wild_quarter():
    random = np.random.default_rng(0)
    records = random.standard_t(5, (100, 33))
    weeks = records, records + random.normal(0, 0.25, records.shape)
    smooth = np.diff(np.log([[half_width(each) for each in week] for week in weeks]), axis=0)
    assert (
        smooth.std()
        < 0.7 * np.diff(np.log(np.quantile(np.abs(weeks), 0.68, axis=-1)), axis=0).std()
    )
    assert half_width(np.append(records[0], 1e3)) < 1.15 * half_width(records[0])
    assert half_width(np.zeros(5)) < 0.01


def test_a_path_learns_each_vintages_weights_once(fitted, by_day, truth, monkeypatch):
    data = sdnow.read(by_day, forecasts=table(truth.iloc[-3:], 0))
    learning = Mock(wraps=information.weighted_forecasts)
    monkeypatch.setattr(information, "weighted_forecasts", learning)
    path = sdnow.track(data, "2026Q2", fitted("ar2"), as_of="2026-05-10")
    assert learning.call_count == path.sizes["vintage"]


def test_a_saved_fit_speaks_of_unused_forecasts_only_while_they_are_unused(sample, tmp_path):
    def read(made):
        rows = pd.DataFrame({"date": [made], "quarter": ["2026Q3"], "forecast": [0.5]})
        return sdnow.read(sample, forecasts={"desk": rows})

    with pytest.warns(sdnow.SdnowWarning):
        sdnow.fit(read("2026-09-20"), "ar2").save(tmp_path / "fit.nc")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        fit = sdnow.load(tmp_path / "fit.nc")
        fit.nowcast(read("2026-08-10"))
        assert not [each for each in said if "'desk' ha" in str(each.message)]
        fit.nowcast()
        assert [each for each in said if "were not used" in str(each.message)]
