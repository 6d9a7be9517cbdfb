"""Backtests in every vintage and of later quarters, and their evaluation by days, in the tails and
against rivals.
"""

import json

import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr
from scipy import stats

import sdnow
from sdnow.backtesting import refits
from sdnow.cli import main
from sdnow.evaluation import significance
from sdnow.evaluation.significance import model_confidence

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")
DAYS = [str(day.date()) for day in pd.date_range("2019-09-20", "2019-11-08", freq="7D")]


@pytest.fixture(scope="module")
def fridays(by_day, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fridays")
    for day in DAYS:
        by_day.snapshot(day).published.to_csv(folder / f"{day}.csv")
    return folder


@pytest.fixture(scope="module")
def every(fridays, tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    return sdnow.backtest(fridays, "ar2", every="vintage", out=out), out


def test_every_vintage_nowcasts_each_quarter_that_has_begun(every):
    scores = pd.read_csv(every[1] / "scores.csv")
    third, fourth = (scores[scores["quarter"] == quarter] for quarter in ("2019Q3", "2019Q4"))
    assert (third["day"].tolist(), fourth["day"].tolist()) == (DAYS[:6], DAYS[2:])
    assert (
        third["days_to_release"].tolist() == [42, 35, 28, 21, 14, 7]
        and fourth["days_to_release"].isna().all()
    )
    assert (third["vintage"].tolist(), fourth["horizon"].tolist()) == (
        [d[:7] for d in DAYS[:6]],
        [3, 3, 3, 3, 2, 2],
    )


def test_a_month_is_fitted_once_and_then_filtered(fridays, monkeypatch):
    fitted, real = [], refits.fit_snapshot
    monkeypatch.setattr(
        refits, "fit_snapshot", lambda own, *a, **k: fitted.append(own.day) or real(own, *a, **k)
    )
    runs = sdnow.backtest(fridays, "default", "2019-10-12", "2019-10-24", every="vintage")
    assert (fitted, runs["day"].values.tolist()) == (["2019-10-11"], ["2019-10-11", "2019-10-18"])
    plain = sdnow.fit(fridays, as_of="2019-10-11").nowcast(fridays, as_of="2019-10-18")
    np.testing.assert_array_equal(
        runs["draws"].sel(quarter="2019Q4", horizon=3, back=0)[0], plain["draws"][1]
    )


def test_by_default_each_months_last_vintage_is_taken(fridays):
    runs = sdnow.backtest(fridays, "ar2", end="2019-11-07")
    assert runs["day"].values.tolist() == ["2019-09-27", "2019-10-25", "2019-11-01"]
    assert runs["draws"].dims == ("model", "quarter", "horizon", "draw")


@pytest.mark.parametrize("every", ["month", "vintage"])
def test_a_run_that_stopped_within_a_month_carries_on(fridays, tmp_path, every):
    sdnow.backtest(fridays, "ar2", end="2019-10-11", every=every, out=tmp_path)
    resumed = sdnow.backtest(fridays, "ar2", every=every, out=tmp_path)
    xr.testing.assert_identical(resumed, sdnow.backtest(fridays, "ar2", every=every))
    with pytest.raises(sdnow.InputError, match="another --ahead"):
        sdnow.backtest(fridays, "ar2", every=every, ahead=1, out=tmp_path)


def test_pseudo_vintages_fall_on_the_days_of_the_calendar(by_day):
    runs = sdnow.backtest(by_day, "ar2", "2019-10", "2019-10-29", every="vintage")
    assert runs["day"].values.tolist() == [f"2019-10-{day:02}" for day in (5, 15, 25, 28, 29)]
    assert runs["days_to_release"].sel(quarter="2019Q3").max() == 23


def test_the_result_can_be_exported_plotted_and_evaluated(every, tmp_path, capsys):
    runs, out = every
    sdnow.export(runs, tmp_path)
    assert sorted(set(pd.read_csv(tmp_path / "forecast_evaluation.csv")["vintage_date"])) == DAYS
    assert sdnow.plot_track_record(runs).get_title("left").endswith("horizon 0")
    assert main(["evaluate", str(out), "--by", "days", "--json", "--out", str(tmp_path)]) == 0
    counts = {row["days"]: row["scored"] for row in json.loads(capsys.readouterr().out)["results"]}
    assert counts == {"up to 7": 1, "8 to 30": 3, "31 to 60": 2, "all": 6}
    assert (tmp_path / "error_by_days.png").read_bytes().startswith(b"\x89PNG")
    xr.testing.assert_allclose(
        sdnow.evaluate(out / "scores.csv")["pinball05"], sdnow.evaluate(out)["pinball05"]
    )


def test_later_quarters_are_scored_with_their_tails(sample):
    runs, plain = (
        sdnow.backtest(sample, "ar2", "2018-02", "2018-04", ahead=ahead) for ahead in (2, 0)
    )
    assert runs["horizon"].values.tolist() == list(range(9)) and runs["crps"].count() == 9
    xr.testing.assert_allclose(
        runs["crps"].sel(quarter=["2018Q1"], horizon=[0, 1, 2]), plain["crps"], rtol=0.05
    )
    now = sdnow.fit(sample, "ar2", as_of="2018-02").nowcast(ahead=2).sel(quarter="2018Q3")
    cell = runs.sel(model="ar2", quarter="2018Q3", horizon=8)
    expected = [now["q05"], now["quantiles"].sel(probability=0.95), now["prob_negative"]]
    np.testing.assert_allclose([cell[name] for name in ("q05", "q95", "prob_negative")], expected)
    with pytest.raises(sdnow.InputError, match="days_to_release"):
        sdnow.evaluate(runs, by="days")


@pytest.fixture
def sheet():
    """Two models on the last ten Fridays before each of twelve releases."""
    random, quarters = np.random.default_rng(0), pd.period_range("2015Q1", periods=12, freq="Q")
    outcomes = dict(zip(quarters, random.normal(0.5, 0.5, 12), strict=True))
    rows = []
    for model, quarter, days in (
        (m, q, d) for m in "ab" for q in quarters for d in range(70, 0, -7)
    ):
        day, median = (
            quarter.end_time + pd.Timedelta(days=28 - days),
            outcomes[quarter] + random.normal(0, 0.3),
        )
        horizon = (quarter.asfreq("M") - pd.Period(day, "M")).n + 1
        rows.append(
            [model, str(quarter), horizon, str(day.date()), days, outcomes[quarter], median]
        )
    table = pd.DataFrame(
        rows, columns=["model", "quarter", "horizon", "day", "days_to_release", "outcome", "median"]
    )
    uniforms = {name: random.uniform(size=len(table)) for name in ("crps", "pit", "prob_negative")}
    return table.assign(q05=table["median"] - 0.3, q95=table["median"] + 0.3, **uniforms)


def test_tail_losses_are_those_of_scoringrules(sheet):
    result, own = (
        sdnow.evaluate(sheet, by="days"),
        sheet.query("model == 'b' and 8 <= days_to_release <= 30"),
    )
    expected = {
        "scored": 36,
        "pinball05": scoringrules.quantile_score(
            own["outcome"].values, own["q05"].values, 0.05
        ).mean(),
        "pinball95": scoringrules.quantile_score(
            own["outcome"].values, own["q95"].values, 0.95
        ).mean(),
        "brier": scoringrules.brier_score(
            1.0 * (own["outcome"].values < 0), own["prob_negative"].values
        ).mean(),
    }
    assert {
        name: result[name].sel(model="b", days="8 to 30").item() for name in expected
    } == pytest.approx(expected)


def test_a_quarters_nowcasts_count_once_in_a_test(sheet):
    result = sdnow.evaluate(sheet, benchmark="a", by="days").sel(model="b", days="8 to 30")
    means = sheet.query("8 <= days_to_release <= 30").pivot_table("crps", "quarter", "model")
    paired = stats.ttest_rel(means["b"], means["a"])
    assert (result["crps_dm"].item(), result["crps_dm_p"].item()) == pytest.approx(
        (paired.statistic, paired.pvalue)
    )
    last = sheet.query("model == 'b' and days_to_release == 14")["pit"]
    assert result["rossi_sekhposyan_p"].item() == pytest.approx(
        stats.kstest(last, "uniform").pvalue
    )


@pytest.mark.parametrize("seed", range(3))
def test_without_its_correction_the_model_confidence_set_is_that_of_arch(seed, monkeypatch):
    from arch.bootstrap import MCS

    weights, widening = significance._bootstrap(60, 1)
    monkeypatch.setattr(significance, "_bootstrap", lambda *_: (weights, np.ones_like(widening)))
    shocks = np.random.default_rng(seed).normal(size=(61, 5))
    losses = shocks[1:] + 0.5 * shocks[:-1] + [0, 0.1, 0.3, 0.6, 1.2]
    theirs = MCS(losses, 0.1, reps=5000, seed=1)
    theirs.compute()
    np.testing.assert_allclose(
        model_confidence(losses), theirs.pvalues.sort_index()["Pvalue"], atol=0.03
    )


def test_a_worse_model_leaves_the_set_and_a_twin_stays(sheet):
    a = sheet.query("model == 'a'")
    worse = a.assign(model="c", crps=a["crps"] + np.linspace(0.2, 0.4, len(a)))
    result = sdnow.evaluate([a, a.assign(model="twin"), worse]).sel(horizon=1)
    assert result["in_mcs"].to_series().to_dict() == {"a": 1, "twin": 1, "c": 0}
    assert sdnow.evaluate(a)["mcs_p"].isnull().all()


def test_a_rival_is_scored_on_the_dates_that_both_cover(sheet, tmp_path, capsys):
    """Its one forecast of a quarter comes the day after our third last, and is 0.1 too high."""
    base = sheet.query("model == 'a' and days_to_release == 21 and quarter > '2015Q2'")
    made = (pd.to_datetime(base["day"]) + pd.Timedelta(days=1)).dt.date
    theirs = pd.DataFrame(
        {"date": made, "quarter": base["quarter"], "forecast": base["outcome"] + 0.1}
    )
    result = sdnow.evaluate(sheet, rivals={"bank": theirs}, by="days")
    assert result["scored"].sum("days").to_series().to_dict() == {"a": 20, "b": 20, "bank": 20}
    cell, own = (
        result.sel(model="b", rival="bank", days="8 to 30"),
        sheet.query("model == 'b' and quarter > '2015Q2'"),
    )
    errors = (own["median"] - own["outcome"])[own["days_to_release"] == 14].abs()
    assert [cell[name].item() for name in ("dates", "rival_mae", "own_mae")] == pytest.approx(
        [10, 0.1, errors.mean()]
    )
    assert cell["mae_dm"] == pytest.approx(stats.ttest_1samp(errors, 0.1).statistic)
    assert len(sdnow.plot_errors(sheet, rivals=theirs).get_lines()) == 3

    sheet.to_csv(tmp_path / "scores.csv", index=False)
    theirs.to_csv(tmp_path / "bank.csv", index=False)
    command = ["evaluate", str(tmp_path), "--rival", str(tmp_path / "bank.csv")]
    assert main([*command, "--details"]) == 0 and "Against rivals" in capsys.readouterr().out
    assert (
        main([*command, "--json"]) == 0
        and json.loads(capsys.readouterr().out)["rivals"][-1]["dates"] == 20
    )
    with pytest.raises(sdnow.InputError, match="has no forecast"):
        sdnow.evaluate(sheet, rivals=theirs.assign(date="2030-01-01"))


def test_a_nowcast_without_a_day_meets_the_rival_at_its_months_end():
    ours = pd.DataFrame(
        {"model": "a", "quarter": "2020Q1", "horizon": [1], "outcome": 0.5, "median": 0.4}
    )
    theirs = pd.DataFrame(
        {"date": ["2020-03-31", "2020-04-01"], "quarter": "2020Q1", "forecast": [0.7, 0.5]}
    )
    assert sdnow.evaluate(ours, rivals=theirs)["rival_mae"].sel(model="a").item() == pytest.approx(
        0.2
    )
