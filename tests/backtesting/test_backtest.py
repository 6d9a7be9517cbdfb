import errno
import json
import logging
import os
import re
import zipfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import scoringrules
import xarray as xr

import sdnow
from sdnow.backtesting import refits
from sdnow.cli import main
from sdnow.storage import exclusive

pytestmark = pytest.mark.filterwarnings("ignore:This is a pseudo-vintage")
START, END = "2019-08", "2020-07"  # two blocks


def run(start=START, end=END, data=None, models="ar2", **options):
    return sdnow.backtest(sdnow.sample() if data is None else data, models, start, end, **options)


@pytest.fixture(scope="module")
def whole():
    return run()


@pytest.fixture
def fits(monkeypatch):
    """Lists each fit as its vintage and whether it was warm. A fit fails if it is put in
    `fits.failing`.
    """

    class Fits(list):
        failing = ()

    seen, real = Fits(), refits.fit_snapshot

    def watched(snapshot, spec, **options):
        seen.append((str(snapshot.vintage), bool(options["warm"])))
        if seen[-1] in seen.failing:
            raise FloatingPointError("overflow")
        return real(snapshot, spec, **options)

    monkeypatch.setattr(refits, "fit_snapshot", watched)
    return seen


def test_scores_are_those_of_the_draws_and_the_outcome(whole):
    assert whole["draws"].dims == ("model", "quarter", "horizon", "draw")
    assert whole["nowcast_vintage"].sel(model="ar2", quarter="2020Q1").values.tolist() == [
        "2020-04",
        "2020-03",
        "2020-02",
    ]
    levels = sdnow.sample().snapshot().published.iloc[:, 0]
    cell = whole.sel(model="ar2", quarter="2019Q4", horizon=1)
    outcome, draws = 100 * (levels["2019-12"] / levels["2019-09"] - 1), cell["draws"].values
    assert cell["outcome"] == pytest.approx(outcome)
    assert cell["crps"] == pytest.approx(
        scoringrules.crps_ensemble(outcome, draws, estimator="nrg")
    )
    assert cell["pit"] == pytest.approx(np.mean(draws < outcome), abs=0.04)
    assert np.exp(cell["log_score"]) == pytest.approx(
        np.mean(abs(draws - outcome) < 0.15) / 0.3, rel=0.2
    )


def test_the_first_vintage_gives_the_nowcast_of_a_plain_fit(whole):
    plain = sdnow.fit(sdnow.sample(), "ar2", as_of=START).nowcast()
    np.testing.assert_array_equal(
        whole["draws"].sel(model="ar2", quarter="2019Q3", horizon=2), plain["draws"][0]
    )


def test_a_later_end_fits_only_the_new_vintages(whole, tmp_path, fits):
    run(end="2020-03", out=tmp_path)
    fits.clear()
    xr.testing.assert_identical(run(out=tmp_path), whole)
    assert fits == [(f"2020-0{month}", True) for month in (4, 5, 6, 7)]
    xr.testing.assert_identical(run(end="2020-02", out=tmp_path), run(end="2020-02"))


def test_where_tasks_stop_changes_nothing(whole, monkeypatch):
    monkeypatch.setattr(refits, "TASK_SECONDS", -1)
    xr.testing.assert_identical(run(), whole)


def test_ctrl_c_keeps_the_finished_work(whole, tmp_path, monkeypatch, capsys):
    real, command = (
        refits.fit_snapshot,
        ["backtest", "--model", "ar2", "--from", START, "--to", END, "--out", str(tmp_path)],
    )

    def interrupted(snapshot, spec, **options):
        if str(snapshot.vintage) == "2020-03":
            raise KeyboardInterrupt
        return real(snapshot, spec, **options)

    with monkeypatch.context() as patch:
        patch.setattr(refits, "fit_snapshot", interrupted)
        assert main(command) == 130
    assert (tmp_path / "checkpoints/ar2_2018.nc").exists() and not (
        tmp_path / "backtest.nc"
    ).exists()
    assert main([*command, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][-1]["scored"] == 12
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "backtest.nc"), whole)
    header = (tmp_path / "scores.csv").read_text().splitlines()[0]
    assert header == (
        "model,vintage,quarter,horizon,outcome,median,mean,crps,log_score,pit,day,days_to_release,q05,q95,prob_negative,units"
    )
    from_csv, from_draws = sdnow.evaluate(tmp_path / "scores.csv"), sdnow.evaluate(tmp_path)
    xr.testing.assert_equal(
        from_csv[["crps", "log_score", "mae"]], from_draws[["crps", "log_score", "mae"]]
    )
    assert (
        from_csv["crps_left"].isnull().all()
        and (from_draws["crps_left"] < from_draws["crps"]).all()
    )


@pytest.mark.parametrize("kept", ["backtest.nc", "checkpoints"])
def test_another_run_in_the_same_folder_is_refused(tmp_path, kept):
    out, spec = tmp_path / "out", tmp_path / "ar2.toml"
    spec.write_text('family = "ar"\n[estimation]\nmethod = "ml"\n')
    run(end="2019-09", out=out)
    (out / ("checkpoints/ar2_2018.nc" if kept == "backtest.nc" else "backtest.nc")).unlink()
    changes = {
        "another seed": {"seed": 1},
        "another method": {"method": "ml"},
        "another start": {"start": "2019-07"},
        "other models or specs": {"models": spec},
        "other data": {"data": sdnow.read(sdnow.sample(), series=["INDPRO"])},
    }
    for message, change in changes.items():
        with pytest.raises(sdnow.InputError, match=message):
            run(end="2019-09", out=out, **change)


def test_a_folder_in_use_is_refused(tmp_path):
    with exclusive(tmp_path), pytest.raises(sdnow.InputError, match="Another sdnow run"):
        run(out=tmp_path)


def test_a_full_disk_leaves_a_folder_that_resumes(whole, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run(end="2020-02", out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(sdnow.InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        run(out=tmp_path)
    assert not list(tmp_path.rglob("*.partial"))
    xr.testing.assert_identical(run(out=tmp_path), whole)


def test_a_failed_vintage_is_retried_from_cold_and_then_counted(fits, tmp_path):
    fits.failing = [("2019-09", True), ("2019-11", True), ("2019-11", False)]
    with pytest.warns(
        sdnow.SdnowWarning, match=r"ar2 failed in 1 of 5 vintages \(2019-11\).*overflow"
    ):
        runs = run(end="2019-12", out=tmp_path)
    assert ("2019-09", False) in fits
    assert runs["crps"].count() == 4
    with pytest.warns(sdnow.SdnowWarning, match="1 of 5 nowcasts failed"):
        assert sdnow.evaluate(tmp_path / "scores.csv")["failed"].sum() == 1


def test_a_quarter_without_an_outcome_keeps_its_nowcast():
    newest = sdnow.sample().vintages[-1]
    result = run(newest, None)
    assert (
        result["draws"].notnull().all()
        and result["outcome"].isnull().all()
        and result["crps"].isnull().all()
    )
    assert sdnow.evaluate(result)["pending"].sum() == 1


@pytest.fixture(scope="module")
def levels():
    """A panel of a shape that no other test compiles."""
    return sdnow.sample().snapshot().published.loc["2011":].iloc[:, :4]


def test_a_model_compiles_a_few_times_and_not_for_each_vintage(levels, caplog):
    def compilations(end):
        caplog.clear()
        with jax.log_compiles(), caplog.at_level(logging.WARNING, "jax"):
            run("2018-01", end, levels, "mf-l")
        return sum(record.getMessage().startswith("Compiling") for record in caplog.records)

    assert 0 < compilations("2018-03") <= 15
    assert compilations("2020-02") <= 2


def test_later_values_change_no_pseudo_vintage(levels):
    corrupted = levels.copy()
    corrupted.loc["2019-10":] *= np.random.default_rng(0).uniform(
        0.2, 5, corrupted.loc["2019-10":].shape
    )
    first, other = (run(end="2019-10", data=data, models="mf-l") for data in (levels, corrupted))
    xr.testing.assert_equal(
        other[["draws", "factors", "parameters"]], first[["draws", "factors", "parameters"]]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": None}, "--from"),
        ({"start": "2021-01"}, "after the end"),
        ({"end": "2099-01"}, "no vintage 2099-01"),
        ({"start": "1948-01", "end": "1948-03"}, "as of 1948-03"),
        ({"models": ["ar2", "ar2"]}, "each once"),
        ({"jobs": 0}, "whole number from 1"),
        ({"release": 0}, "no release"),
        ({"method": "guess"}, "Unknown method"),
    ],
)
def test_a_mistake_is_refused(options, message):
    with pytest.raises(sdnow.InputError, match=message):
        run(**options)


@pytest.fixture
def archive(shared, tmp_path):
    """Real vintages as files of their own, and a function that reads them."""
    with zipfile.ZipFile(shared / "data/us/fred-md.zip") as packed:
        for name in packed.namelist():
            if re.search(r"2008-(0[89]|1[012])", name):
                (tmp_path / Path(name).name).write_bytes(packed.read(name))
    return sorted(tmp_path.iterdir()), lambda: sdnow.read(
        tmp_path, shared / "data/us/routputMvQd.xlsx", series=["INDPRO", "PAYEMS"]
    )


@pytest.mark.long
def test_later_vintages_change_no_earlier_nowcast(archive):
    files, read = archive
    expected = run("2008-08", "2008-12", read(), "mf-l").sel(
        quarter=["2008Q3"], vintage=slice("2008-10")
    )
    for file in files[3:]:
        table = pd.read_csv(file, index_col=0)
        table.iloc[1:] = table.iloc[1:] * np.random.default_rng(0).uniform(
            0.5, 2, table.iloc[1:].shape
        )
        table.to_csv(file)
    corrupted = run("2008-08", "2008-12", read(), "mf-l")
    xr.testing.assert_equal(corrupted.sel(quarter=["2008Q3"], vintage=slice("2008-10")), expected)
    for file in files[3:]:
        file.unlink()
    xr.testing.assert_equal(run(None, None, read(), "mf-l"), expected)


def test_a_missing_vintage_is_counted_and_done_once_it_is_there(archive, tmp_path_factory):
    (files, read), out = archive, tmp_path_factory.mktemp("out")
    content = files[2].read_bytes()
    files[2].unlink()
    with pytest.warns(sdnow.SdnowWarning, match="failed in 1 of 5 .* no vintage 2008-10"):
        run(None, None, read(), out=out)
    files[2].write_bytes(content)
    xr.testing.assert_identical(run(None, None, read(), out=out), run(None, None, read()))


@pytest.mark.long
def test_the_papers_window_has_its_195_nowcasts_and_outcomes(shared, tmp_path):
    data = sdnow.read(
        shared / "data/us/fred-md.zip", shared / "data/us/routputMvQd.xlsx", series=["INDPRO"]
    )
    run("2007-02", "2023-04", data, out=tmp_path)
    ours = pd.read_csv(tmp_path / "scores.csv")
    paper = pd.read_csv(shared / "reference/author_scores.csv").query("model == 'midas-l'")
    keys = ["vintage", "quarter", "horizon"]
    assert ours[keys].values.tolist() == paper[keys].values.tolist()
    np.testing.assert_allclose(ours["outcome"], paper["outcome"], atol=0.005)
    assert ours.count().to_dict() == dict.fromkeys(ours, 195) | {"day": 0, "days_to_release": 0}


def test_checkpoints_of_another_version_are_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("sdnow.storage.__version__", "0.9.0")
        run(end="2019-09", out=tmp_path)
    (tmp_path / "backtest.nc").unlink()
    with pytest.raises(sdnow.InputError, match=r"another version of sdnow \(0.9.0\)"):
        run(out=tmp_path)


def test_a_target_whose_reading_flips_stops_the_run(levels, tmp_path):
    growth = levels.assign(GDPC1=100 * levels["GDPC1"].pct_change(3, fill_method=None))
    levels.loc[:"2019-08"].to_csv(tmp_path / "2019-09.csv")
    growth.loc[:"2019-09"].to_csv(tmp_path / "2019-10.csv")
    with pytest.raises(
        sdnow.InputError,
        match=r"none in vintage 2019-10 .* percent-change .* --transform GDPC1=KIND",
    ):
        run(None, None, tmp_path)


def test_a_table_of_releases_belongs_to_one_series(levels, tmp_path):
    rows = "".join(
        f"{year}:Q{quarter},4,5,6,7\n" for year in range(2015, 2022) for quarter in (1, 2, 3, 4)
    )
    table = tmp_path / "routput_first_second_third.csv"
    table.write_text(f"Date,First,Second,Third,Most_Recent\n{rows}")
    assert sdnow.read(levels, table).releases()["2019Q1"] == pytest.approx(100 * (1.04**0.25 - 1))
    other = levels.rename(columns={"GDPC1": "investment"})
    pd.testing.assert_series_equal(
        sdnow.read(other, table).releases(), sdnow.read(other).releases()
    )
