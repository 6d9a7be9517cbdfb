"""Each value knows whose it is and what it is: common data, values left out, and saved options."""

import json

import numpy as np
import pandas as pd
import pytest
from study import command, printed, said, write_spec

import sdnow
from sdnow.data.snapshots.suspects import flagged_values

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def write(table, path):
    path.parent.mkdir(exist_ok=True)
    table.rename(index=str).to_csv(path, index_label="date")
    return path


def workbook(economy, path):
    with pd.ExcelWriter(path) as book:
        economy.rename(index=str).to_excel(book, sheet_name="data")
        (1.5 * economy + 3).rename(index=str).to_excel(book, sheet_name="scratch")
    return path


def suspects(data, model):
    return json.loads(sdnow.fit(data, model).nowcast().attrs["suspect"])


def test_a_common_gdp_is_not_the_target(economy):
    snapshot = sdnow.read(economy, common=economy["gdp"].dropna().rename("GDPC1") ** 2).snapshot()
    assert snapshot.target == "gdp" and "GDPC1" in snapshot.published


@pytest.mark.parametrize("as_common", [True, False])
def test_a_fresher_file_stretches_no_lag_of_a_dated_one(economy, tmp_path, as_common):
    own = write(economy.loc[:"2019-04"], tmp_path / "own_2019-05.csv")
    world = write(economy["sales"].rename("orders"), tmp_path / "orders_2019-09.csv")
    data = sdnow.read(own, common=world) if as_common else sdnow.read(own, world)
    assert str(data.snapshot("2015-07").published["jobs"].last_valid_index()) == "2015-06"


def test_a_fresher_common_file_stretches_no_lag_of_another(economy):
    common = [economy["sales"][:"2019-03"].rename("orders"), economy["sales"].rename("shipping")]
    assert sdnow.read(economy.loc[:"2019-04"], common=common).snapshot().lag["orders"] == 2


def test_an_archive_does_not_cut_back_newer_files(economy, tmp_path):
    for month in pd.period_range("2019-03", "2019-06", freq="M"):
        write(economy[["jobs"]].loc[: month - 1], tmp_path / "archive" / f"{month}.csv")
    published = sdnow.read(tmp_path / "archive", economy.drop(columns="jobs")).snapshot().published
    last = {name: str(values.last_valid_index()) for name, values in published.items()}
    assert (last["gdp"], last["sales"], last["jobs"]) == ("2019-06", "2019-08", "2019-05")


def test_values_that_are_left_out_do_not_date_the_file(economy):
    filled = economy.reindex(pd.period_range("2006-01", "2019-12", freq="M"))
    filled["jobs"] = filled["jobs"].ffill()
    snapshot = sdnow.read(filled, missing="jobs:2019-09..2019-12").snapshot()
    assert (str(snapshot.vintage), snapshot.lag["sales"]) == ("2019-09", 1)


def test_a_star_leaves_a_period_out_of_every_series(economy):
    published = sdnow.read(economy, missing="*:2012-03..2012-09").snapshot().published
    assert published.index[published.isna().all(axis=1)].equals(
        economy.loc["2012-03":"2012-09"].index
    )


@pytest.mark.parametrize("form", ["jobs=2019-08", "jobs:08-2019", "jobs:1990-01", "*:1990Q1"])
def test_a_form_of_missing_that_matches_nothing_is_refused(economy, form):
    with pytest.raises(sdnow.InputError, match=r"Cannot leave out|no such value"):
        sdnow.read(economy, missing=form).snapshot()


def test_a_fit_and_a_spec_keep_how_the_files_are_read(economy, tmp_path):
    book, fit = workbook(economy, tmp_path / "desk.xlsx"), tmp_path / "last.nc"
    assert command("fit", book, "--sheet", "data", "--model", "ar2", "--out", fit)[0] == 0
    expected = sdnow.fit(economy, "ar2").nowcast()["median"].item(0)
    result = printed("nowcast", book, "--fit", fit)
    assert result["nowcasts"][0]["median"] == pytest.approx(expected, abs=1e-3)
    spec = write_spec(tmp_path / "desk.toml", {"family": "ar", "sheet": "data"})
    assert len(printed("inspect", book, "--model", spec)["series"]) == len(economy.columns)


def test_news_does_not_run_backwards_from_a_name_that_reads_two_ways(economy, joint, tmp_path):
    old = economy.loc[:"2019-06"].copy()
    old.loc["2019-06", ["gdp", "production"]] = np.nan
    sdnow.fit(write(old, tmp_path / "own_2019-08-02.csv"), joint).save(tmp_path / "last.nc")
    new = write(old.assign(production=economy["production"]), tmp_path / "own_11_08_2019.csv")
    news = printed("news", new, "--fit", tmp_path / "last.nc")
    assert (news["since"], news["as_of"]) == ("2019-08", "2019-08")


def test_a_slip_in_a_yearly_rate_is_named_when_it_echoes(economy, joint):
    yearly = 100 * economy["production"].pct_change(12)
    yearly["2018-06"] -= 60
    found = suspects(
        economy.assign(production=yearly).rename(columns={"production": "ip y/y"}), joint
    )
    assert [(each["series"], each["period"]) for each in found] == [("ip y/y", "2018-06")]


def test_a_slip_in_a_weekly_series_is_named_by_its_own_day(economy, tmp_path):
    saturdays = pd.date_range("2006-01-07", "2019-08-31", freq="W-SAT")
    steps = np.random.default_rng(0).normal(0, 0.003, len(saturdays))
    cards = pd.DataFrame({"cards": 5000 * np.exp(steps.cumsum())}, saturdays)
    cards.loc["2019-07-13"] *= 10
    snapshot = sdnow.read(economy, cards).snapshot()
    assert [each.period(snapshot) for each in flagged_values(snapshot)] == ["2019-07-13"]


def test_an_old_step_in_a_yearly_target_stops_no_nowcast(economy):
    level = economy["gdp"].where(economy.index < "2008-03", 1.22 * economy["gdp"])
    table = economy.drop(columns="gdp").assign(**{"gdp y/y": 100 * (level / level.shift(12) - 1)})
    assert sdnow.fit(table, "ar2").nowcast()["quarter"].item(0) == "2019Q3"


def test_a_band_that_prices_blow_up_is_warned_of_and_stays_possible(economy, joint_fit):
    """Sales and production are in money, and inflation rises to 140% a month."""
    prices = np.exp(np.linspace(-0.9 * (len(economy) / 24 - 1), 0.9, len(economy)).clip(0).cumsum())
    nominal = {name: economy[name] * prices for name in ("sales", "production")}
    now = joint_fit.nowcast(economy.assign(**nominal))
    (warning,) = [text for text in json.loads(now.attrs["warnings"]) if "90% band" in text]
    assert "'sales'" in warning and "'jobs'" not in warning
    assert now["quantiles"].min() >= -100


def test_a_track_record_of_another_economy_is_named(economy, tmp_path):
    other = economy.assign(gdp=economy["gdp"] ** -3)
    sdnow.backtest(other, "ar2", "2018-01", "2018-12", out=tmp_path / "runs")
    page = tmp_path / "page.html"
    sdnow.write_report(economy, page, "ar2", backtest=tmp_path / "runs")
    assert "may be of another economy" in page.read_text("utf-8")


def test_a_spec_over_the_default_names_a_series_of_fred_md_that_the_data_lack(economy, tmp_path):
    spec = write_spec(tmp_path / "own.toml", {"transforms": {"UNRATE": "none"}})
    assert "'UNRATE'" in command("inspect", write(economy, tmp_path / "a.csv"), "--model", spec)[2]


def test_a_failed_economy_is_not_said_to_be_written(economy, tmp_path):
    files = [write(economy, tmp_path / f"{name}.csv") for name in ("north", "south")]
    arguments = ["nowcast", "--each", *files, "--model", "ar2", "--out", tmp_path / "out"]
    command(*arguments)
    files[1].write_text("export failed")
    status, output, messages = command(*arguments)
    assert status == 2 and "Wrote each" not in output and "from an earlier run" in messages


def test_a_pattern_is_expanded_and_a_lock_file_is_passed_over(economy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in economy:
        write(economy[name].dropna(), tmp_path / f"{name}.csv")
    (tmp_path / "~$desk.csv").write_bytes(b"\x05owner" + bytes(159))
    assert set(sdnow.read("*.csv").snapshot().published) == set(economy)


def test_a_huge_prior_is_refused_by_its_size(economy, tmp_path):
    with open(tmp_path / "big", "wb") as file:
        file.truncate(2**27)
    spec = write_spec(tmp_path / "own.toml", {"prior": "big"})
    assert "past the limit" in said(lambda: sdnow.fit(economy, spec))
