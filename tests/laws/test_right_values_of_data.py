"""Where two features meet in the data, the value that is right, worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from study import printed, write_spec

import sdnow
from sdnow.nowcasting.information import InformationSet

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def growth(level, periods=1):
    return 100 * level.dropna().pct_change(periods)


def write(table, path):
    path.parent.mkdir(exist_ok=True)
    table.rename(index=str).to_csv(path, index_label="date")
    return path


def test_a_given_lag_holds_for_an_undated_file_beside_an_archive(economy, tmp_path):
    for month in pd.period_range("2019-04", "2019-09", freq="M"):
        write(economy.drop(columns="gdp").loc[: month - 1], tmp_path / "archive" / f"{month}.csv")
    data = sdnow.read(tmp_path / "archive", economy[["gdp"]].dropna(), lags={"gdp": 3})
    for month, last in (("2019-04", "2018-12"), ("2019-07", "2019-03"), ("2019-09", "2019-06")):
        assert str(data.snapshot(month).published["gdp"].last_valid_index()) == last


def test_a_column_that_a_spec_leaves_out_does_not_date_the_file(economy, tmp_path):
    table = economy.reindex(pd.period_range("2006-01", "2020-12", freq="M"))
    table["workdays"] = [
        len(pd.bdate_range(each.start_time, each.end_time)) for each in table.index
    ]
    spec = write_spec(tmp_path / "desk.toml", {"family": "joint", "series": ["jobs", "sales"]})
    assert (
        printed("inspect", write(table, tmp_path / "a.csv"), "--model", spec)["as_of"] == "2019-09"
    )


def test_a_release_is_the_value_in_force_so_many_months_on(economy, gdp_rows):
    data = sdnow.read(economy.drop(columns="gdp"), gdp_rows)
    for number, month in ((1, "2017-04"), (2, "2017-05"), (3, "2017-06"), (4, "2017-07")):
        in_force = data.snapshot(month).transformed().loc["2017-03", "gdp"]
        assert data.releases(number)["2017Q1"] == pytest.approx(in_force)
    assert data.releases(3)["2017Q1"] != pytest.approx(data.releases(4)["2017Q1"])


@pytest.mark.parametrize("states_its_ends", [True, False])
def test_a_shorter_history_on_a_new_base_is_not_joined_to_the_old(economy, states_its_ends):
    level = economy["gdp"].dropna().rename(index=str).rename_axis("date")
    old = level[:"2019-03"].reset_index().assign(realtime_start="2019-04-28")
    new = (1.3 * level["2010-03":]).reset_index().assign(realtime_start="2019-07-28")
    if states_its_ends:
        old["realtime_end"], new["realtime_end"] = "2019-07-27", "9999-12-31"
    snapshot = sdnow.read(economy.drop(columns="gdp"), pd.concat([old, new])).snapshot()
    found = snapshot.transformed()["gdp"].dropna()
    np.testing.assert_allclose(found, growth(economy["gdp"])[found.index])
    assert len(found) >= len(new) - 1


def test_saved_vintages_give_outcomes_in_a_transform_that_is_given_later(economy, tmp_path):
    true = growth(economy["gdp"])
    sdnow.read(economy.assign(gdp=100 * ((1 + true / 100) ** 4 - 1))).save(tmp_path / "saved.nc")
    data = sdnow.read(tmp_path / "saved.nc", transforms={"gdp": "deannualise"})
    assert data.releases()["2018Q2"] == pytest.approx(true["2018-06"])


def test_a_total_since_april_is_unpicked_from_april(economy):
    sales = economy["sales"].loc["2006-04":]
    total = sales.groupby((sales.index - 3).year).cumsum()
    options = {"transforms": {"sales": "year-to-date-growth"}, "fiscal_year": "starts-April"}
    snapshot = sdnow.read(economy.assign(sales=growth(total, 12)), **options).snapshot()
    rates, true = snapshot.yearly_rates("sales"), growth(sales, 12)
    assert rates["2012-04"] == pytest.approx(true["2012-04"])
    assert (rates - true).abs().max() < 0.2


def test_an_unfinished_month_is_as_unsure_in_fractions_as_in_percent(economy):
    saturdays = pd.date_range("2006-01-07", "2019-09-14", freq="W-SAT")
    steps = pd.Series(np.random.default_rng(0).normal(0, 0.4, len(saturdays)), saturdays)
    rate = 2 + steps.rolling(52, min_periods=1).sum()
    found = []
    for values, transform in ((rate, "year-on-year"), (rate / 100, "year-on-year-fraction")):
        data = sdnow.read(economy, values.to_frame("cards"), transforms={"cards": transform})
        found.append(data.snapshot().unfinished["cards"].deviation)
    assert found[0] == pytest.approx(found[1]) and found[0] > 0.1


def test_an_unfinished_month_of_a_contribution_is_unsure_in_its_own_units(economy):
    """Relative to the series' usual move, it is as unsure as the same series' growth."""
    saturdays = pd.date_range("2006-01-07", "2019-09-14", freq="W-SAT")
    steps = np.random.default_rng(0).normal(0, 0.003, len(saturdays))
    weekly = pd.DataFrame({"cards": 5000 * np.exp(steps.cumsum())}, saturdays)
    shares = []
    for transform in ("percent-change", "contribution"):
        snapshot = sdnow.read(economy, weekly, transforms={"cards": transform}).snapshot()
        (cell,) = InformationSet.of_data(None, snapshot).provisional
        shares.append(cell.sd / snapshot.transformed()["cards"].std())
    assert shares[1] == pytest.approx(shares[0], rel=0.3)


def test_a_yearly_target_gives_the_same_nowcast_with_and_without_vintages(economy, joint):
    yearly = growth(economy["gdp"], 4).dropna()
    rows = pd.DataFrame({"date": yearly.index.astype(str), "gdp": yearly.to_numpy()})
    rows["realtime_start"] = [f"{month + 1}-28" for month in yearly.index]
    medians = []
    for target in (rows, yearly.to_frame()):
        data = sdnow.read(economy.drop(columns="gdp"), target, transforms={"gdp": "year-on-year"})
        medians.append(sdnow.fit(data, joint).nowcast()["median"].item(0))
    assert medians[0] == pytest.approx(medians[1], abs=1e-3)


def test_a_weekly_archive_gives_each_release_whichever_month_it_falls_in(economy):
    """The quarters' releases come four or five weeks apart, on either side of a month's end."""
    gdp = economy["gdp"].dropna().loc[:"2017-09"]
    releases = {
        "2017-06": ["2017-07-28", "2017-09-01", "2017-09-29"],
        "2017-09": ["2017-11-03", "2017-12-01", "2017-12-22"],
    }
    rows = []
    for friday in pd.date_range("2017-07-21", "2018-01-26", freq="W-FRI").astype(str):
        for month, level in gdp.items():
            count = sum(day <= friday for day in releases.get(str(month), [""]))
            if count:
                rows.append([friday, str(month), level * (1 + count / 1000)])
    data = sdnow.read(pd.DataFrame(rows, columns=["vintage", "date", "gdp"]))
    growth = gdp / gdp.shift()
    for n in (1, 2, 3):
        expected = growth.iloc[-2:] * (1 + n / 1000) / [1.001, 1.003]
        np.testing.assert_allclose(data.releases(n).iloc[-2:], 100 * (expected - 1))
