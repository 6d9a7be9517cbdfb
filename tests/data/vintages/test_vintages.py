"""Archives, pseudo-vintages, releases and saved vintages."""

import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from economy import CLEAN, GDP, MONTHLY, assert_clean, observations, rows, table, write

import sdnow
from sdnow import InputError
from sdnow.cli import main
from sdnow.data.files.listing import File
from sdnow.data.snapshots.scenarios import with_assumptions

VINTAGES = ["2020-12", "2021-01", "2021-02", "2021-03"]


def known_in(vintage):
    """Each vintage revises the last quarter of GDP, and holds it from two months after its end."""
    month = pd.Period(vintage, "M")
    frame = CLEAN.loc["2015" : month - 1].copy()
    frame.loc[month - 1, "gdp"] = np.nan
    frame.loc[frame["gdp"].last_valid_index(), "gdp"] += month.month
    return frame.round(2)


def assert_archive(data):
    assert data.vintages == VINTAGES
    for vintage in VINTAGES:
        snapshot = data.snapshot(vintage)
        pd.testing.assert_frame_equal(snapshot.published, known_in(vintage), check_like=True)
        assert (snapshot.real_time, snapshot.notes) == (True, ())
    before = GDP["2020-09"]
    assert data.releases()["2020Q4"] == pytest.approx(100 * ((GDP["2020-12"] + 2) / before - 1))
    assert data.releases(2)["2020Q4"] == pytest.approx(100 * ((GDP["2020-12"] + 3) / before - 1))
    assert "2020Q4" not in data.releases(3)
    assert data.releases("latest")["2020Q3"] == pytest.approx(100 * (before / GDP["2020-06"] - 1))


def snapshots(folder, name="%Y-%m.csv"):
    for vintage in VINTAGES:
        write(folder / pd.Period(vintage).strftime(name), table(frame=known_in(vintage)))
    return folder


@pytest.mark.parametrize(
    "name", ["%Y-%m.csv", "data_%Y%m15.CSV", "%Y-%m/data.csv", "round %b %Y.csv", "15.%m.%Y.csv"]
)
def test_a_folder_of_snapshots(tmp_path, name):
    assert_archive(sdnow.read(snapshots(tmp_path / "rounds", name)))


def test_fred_md_under_each_of_its_names(tmp_path):
    names = [
        "old/FRED-MD_2020m12.csv",
        "new/2021-01-MD.csv",
        "new/2021-rev-02-md.csv",
        "current.csv",
    ]
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name, vintage in [
            *zip(names, VINTAGES, strict=True),
            ("new/2021-02-md.csv", "2020-12"),
        ]:
            body = rows(lambda month: f"{month.month}/1/{month.year}", frame=known_in(vintage))
            archive.write(
                write(
                    tmp_path / "a.csv",
                    [["sasdate", *CLEAN], ["Transform:", 5, 6, 1], *body, [",,,"]],
                ),
                name,
            )
    data = sdnow.read(tmp_path / "a.zip")
    assert_archive(data)
    assert data.snapshot().transform == {
        "gdp": "percent-change",
        "output": "second-log-difference",
        "balance": "none",
    }
    assert list(data.snapshot(fred_md_series=["output", "absent"]).published) == ["gdp", "output"]
    assert list(data.snapshot(series=["*"], fred_md_series=["output"]).published) == list(CLEAN)


@pytest.mark.parametrize("only_changes", [False, True])
@pytest.mark.parametrize("spelling", ["%Y-%m", "%Y-%m-15", "%Y%m"])
def test_a_long_table_with_a_vintage_column(tmp_path, only_changes, spelling):
    lines, before = [["vintage", "date", "series", "value"]], set()
    for vintage in VINTAGES:
        now = set(observations(known_in(vintage)))
        listed = sorted(now - before if only_changes else now)
        lines += [
            [pd.Period(vintage).strftime(spelling), month, name, value]
            for name, month, value in listed
        ]
        before = now
    assert_archive(sdnow.read(write(tmp_path / "a.csv", lines)))


def test_a_wide_table_with_a_vintage_column():
    assert_archive(
        sdnow.read(
            pd.concat(
                {vintage: known_in(vintage) for vintage in VINTAGES}, names=["vintage", "date"]
            )
        )
    )


def test_a_column_for_each_vintage(tmp_path):
    for name in CLEAN:
        triangle = pd.DataFrame({vintage: known_in(vintage)[name] for vintage in VINTAGES})
        if name == "output":
            triangle = triangle.rename(
                columns=lambda vintage: f"output_{vintage.replace('-', '')}15"
            )
        (triangle.T if name == "balance" else triangle).to_csv(tmp_path / f"{name}.csv")
    assert_archive(sdnow.read(tmp_path))


def test_saved_vintages_are_read_back(tmp_path):
    data = sdnow.read(snapshots(tmp_path / "rounds"), transforms={"output": "difference"})
    data.save(tmp_path / "saved.nc")
    with xr.open_dataset(tmp_path / "saved.nc") as plain:
        assert plain["value"].dims == ("vintage", "month", "series")
        assert plain["value"].sel(
            vintage="2021-02", month="2020-12", series="gdp"
        ) == pytest.approx(GDP["2020-12"] + 2)
    for again in (sdnow.read(tmp_path / "saved.nc"), sdnow.read(data.to_xarray())):
        assert_archive(again)
        assert again.snapshot("2021-01").fingerprint() == data.snapshot("2021-01").fingerprint()
    assert sdnow.read(data.to_xarray().sel(vintage="2021-01")).vintages == ["2021-01"]


def test_a_corrupt_later_vintage_does_not_touch_an_earlier_one(tmp_path):
    (snapshots(tmp_path) / "2021-03.csv").write_bytes(b"\0" * 100)
    data = sdnow.read(tmp_path)
    pd.testing.assert_frame_equal(data.snapshot("2021-02").published, known_in("2021-02"))
    with pytest.raises(InputError, match=r"2021-03\.csv"):
        data.snapshot()


def test_one_vintage_is_read_without_any_later_one(tmp_path, monkeypatch):
    opened, read = [], File.read
    monkeypatch.setattr(File, "read", lambda file: opened.append(file.name) or read(file))
    sdnow.read(snapshots(tmp_path)).snapshot("2021-01")
    assert opened == ["2021-01.csv", "2020-12.csv"]


def test_vintages_that_are_not_held(tmp_path):
    (snapshots(tmp_path) / "2021-02.csv").unlink()
    for month, message in [
        ("2021-02", "nearest are 2021-01 and 2021-03"),
        ("2019-01", "run from 2020-12"),
        ("April", "YYYY-MM"),
    ]:
        with pytest.raises(InputError, match=message):
            sdnow.read(tmp_path).snapshot(month)
    with pytest.raises(InputError, match="end with vintage 2021-09"):
        sdnow.read(CLEAN).snapshot("2021-10")


def test_a_date_in_a_lone_name_counts_only_if_the_data_agree(tmp_path):
    assert sdnow.read(write(tmp_path / "export 2021-10-04.csv", table())).vintages == ["2021-10"]
    assert_clean(sdnow.read(write(tmp_path / "since 1995-01.csv", table())))


def test_series_that_run_ahead_do_not_date_the_vintage():
    projection = pd.Series(
        np.arange(1.0, 121), pd.period_range("2020-01", periods=120, freq="M"), name="projection"
    )
    assert_clean(sdnow.read(CLEAN, projection, series=list(MONTHLY)))
    survey = GDP.set_axis(GDP.index + 6).rename("survey")
    assert sdnow.read(CLEAN, survey).vintages == ["2021-09"]


def ends(snapshot):
    return {name: str(values.last_valid_index()) for name, values in snapshot.published.items()}


def test_pseudo_vintages_keep_the_ragged_edge():
    snapshot = sdnow.read(CLEAN).snapshot("2010-04")
    assert ends(snapshot) == {"gdp": "2009-12", "output": "2010-02", "balance": "2010-03"}
    assert not snapshot.real_time
    assert "not real time" in snapshot.notes[0]
    given = sdnow.read(CLEAN, lags={"gdp": 1, "BALANCE": 0}).snapshot("2010-04")
    assert ends(given) == {"gdp": "2010-03", "output": "2010-02", "balance": "2010-04"}


def test_nothing_after_the_vintage_is_used():
    changed = CLEAN.copy()
    changed.loc["2010-04":] *= np.random.default_rng(0).normal(
        0, 50, (len(CLEAN.loc["2010-04":]), 3)
    )
    assert (
        sdnow.read(changed).snapshot("2010-04").fingerprint()
        == sdnow.read(CLEAN).snapshot("2010-04").fingerprint()
    )
    assert (
        sdnow.read(changed).snapshot().fingerprint() != sdnow.read(CLEAN).snapshot().fingerprint()
    )


def test_an_absent_month_keeps_its_place():
    changes = sdnow.read(CLEAN.drop(pd.Period("2005-05"))).snapshot().transformed()["output"]
    assert changes["2005-04":"2005-07"].isna().tolist() == [False, True, True, False]


def test_a_gap_a_partial_last_row_and_a_partial_quarter_are_kept(tmp_path):
    frame = CLEAN.copy()
    frame.loc["2005-06"] = np.nan
    (tmp_path / "a.csv").write_text(frame.to_csv().rstrip("\n"))
    pd.testing.assert_frame_equal(sdnow.read(tmp_path / "a.csv").snapshot().published, frame)


def test_a_new_month_and_quarter_are_aligned_by_date():
    old, new = (
        sdnow.read(frame).snapshot().transformed()
        for frame in (CLEAN.loc[:"2021-05"], CLEAN.loc["1999":])
    )
    pd.testing.assert_frame_equal(old.loc["2000":], new.loc["2000":"2021-05"])


def test_extreme_values_are_never_clipped():
    growth = sdnow.sample().snapshot().transformed()["GDPC1"]
    levels = pd.read_csv(sdnow.resources.shipped("data") / "us_sample.csv", skiprows=[1])[
        "GDPC1"
    ].dropna()
    np.testing.assert_allclose(growth.dropna(), 100 * levels.pct_change().dropna())
    assert growth["2020-06"] < -7


def test_options_given_to_read_win():
    data = sdnow.read(CLEAN, series=["output"], transforms={"output": 2})
    snapshot = data.snapshot(series=["balance"], transforms={"output": "log", "absent": "log"})
    assert snapshot.transform == {"gdp": "percent-change", "output": "difference"}
    assert list(sdnow.read(data, series=["balance"]).snapshot().published) == ["gdp", "balance"]


def test_assumptions():
    snapshot = pickle.loads(pickle.dumps(sdnow.read(CLEAN).snapshot()))
    changes = with_assumptions(
        snapshot, {("output", "2021-09"): 1100, ("OUTPUT", "2021-08"): 1000}
    ).transformed()
    assert changes.loc["2021-09", "output"] == pytest.approx(100 * np.log(1.1))
    pd.testing.assert_frame_equal(snapshot.published, CLEAN)
    for key, value, message in [
        (("outptu", "2021-08"), 1, "Did you mean 'output'"),
        (("output", "August"), 1, "YYYY-MM"),
        (("output", "2021-08"), -1, "cannot take"),
        (("output", "2021-08"), np.nan, "finite"),
        (("output", "2021-09"), 1, "2021-08 is missing"),
        (("output", "2091-09"), 1, "Give a month from"),
    ]:
        with pytest.raises(InputError, match=message):
            with_assumptions(snapshot, {key: value})


def test_inspect_command(tmp_path, capsys):
    path = write(tmp_path / "a.csv", table())
    assert (
        main(
            ["inspect", str(path), "--json", "--as-of", "2021-06", "--out", str(tmp_path / "a.nc")]
        )
        == 0
    )
    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    keys = ("name", "frequency", "first", "last", "observations", "transform")
    assert (summary["vintages"], summary["target"]) == (["2021-09"], "gdp")
    assert [summary["series"][0][key] for key in keys] == [
        "gdp",
        "quarterly",
        "1995Q1",
        "2021Q1",
        105,
        "percent-change",
    ]
    assert "not real time" in printed.err
    assert_clean(sdnow.read(tmp_path / "a.nc"))
    assert main(["inspect", str(write(path, table(frame=MONTHLY))), "--transform", "output=2"]) == 0
    assert "difference (given)" in capsys.readouterr().out


def test_the_sample_names_itself_and_needs_no_heavy_library():
    script = (
        "import sys, sdnow; print(sdnow.sample().snapshot().source, {'jax', 'xarray', 'httpx'} "
        "& set(sys.modules))"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.strip() == "the embedded US sample, vintage 2026-08 set()"


def test_the_worlds_gdp_is_the_target_only_if_it_is_named():
    world = GDP.rename("world_gdp").to_frame()
    coded = CLEAN.rename(columns={"gdp": "Q1234"})
    assert sdnow.read(coded, world).snapshot().target == "Q1234"
    with pytest.raises(sdnow.InputError, match="no quarterly series of its own"):
        sdnow.read(MONTHLY, world).snapshot()
    assert sdnow.read(MONTHLY, world, target="world_gdp").snapshot().notes == ()


def test_a_file_that_is_out_of_date_keeps_its_lags_beside_the_worlds_and_is_named_beside_its_own():
    own, world = CLEAN.loc[:"2020-10"], CLEAN["output"].rename("world_output").to_frame()
    assert sdnow.read(own, world).snapshot("2015-05").lag["balance"] == 1
    _, late = sdnow.read(own, CLEAN["output"].rename("orders")).snapshot("2015-05").notes
    assert "over 6 months late" in late and "'gdp', 'output'" in late
    lags = {"gdp": 2, "output": 1, "balance": 1}
    assert (
        len(sdnow.read(own, CLEAN["output"].rename("orders"), lags=lags).snapshot("2015-05").notes)
        == 1
    )
