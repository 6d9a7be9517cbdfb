"""Slips are named with the nowcast without them, and shared shocks pass in silence."""

import json

import numpy as np
import pandas as pd
import pytest

import sdnow
from sdnow.cli import main
from sdnow.data.snapshots.suspects import flagged_values, period_of

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


@pytest.fixture
def levels(sample):
    return sample.snapshot().published.copy()


def flagged(data, as_of=None):
    snapshot = sdnow.read(data).snapshot(as_of)
    return [
        (each.kind, each.series, period_of(snapshot, each.series, each.month))
        for each in flagged_values(snapshot)
    ]


@pytest.mark.parametrize("as_of", ["2008-10", "2009-01", "2020-04", "2020-05", "2020-08", None])
def test_a_collapse_that_many_series_share_is_news(sample, as_of):
    assert flagged(sample, as_of) == []


@pytest.mark.parametrize(
    ("series", "first", "last", "factor", "period"),
    [
        ("INDPRO", "2026-07", "2026-07", 0.1, "2026-07"),
        ("PAYEMS", "2026-03", "2026-03", 1.05, "2026-03"),
        ("INDPRO", "2026-04", "2026-07", 0.8, "2026-04"),
        ("UNRATE", "2026-07", "2026-07", 10, "2026-07"),
        ("GDPC1", "2026-03", "2026-06", 1.2, "2026Q1"),
        ("RETAILx", "2020-04", "2020-04", 10, "2020-04"),
    ],
)
def test_a_lone_jump_or_step_is_named_once(levels, series, first, last, factor, period):
    levels.loc[first:last, series] *= factor
    assert flagged(levels) == [("jump", series, period)]


def test_several_slips_do_not_vouch_for_each_other(levels):
    levels.loc["2026-07", ["INDPRO", "PAYEMS", "RETAILx"]] *= [0.1, 10, 10]
    assert flagged(levels) == [
        ("jump", name, "2026-07") for name in ("INDPRO", "PAYEMS", "RETAILx")
    ]


def test_values_carried_forward_are_named_but_one_repeat_is_not(levels):
    levels.loc["2026-07", "INDPRO"] = levels.loc["2026-06", "INDPRO"]
    assert flagged(levels) == []
    levels.loc["2026-06":, "RETAILx"] = levels.loc["2026-05", "RETAILx"]
    assert flagged(levels) == [("repeat", "INDPRO", "2026-07"), ("repeat", "RETAILx", "2026-06")]


def test_a_quarter_on_the_wrong_row_is_named(levels):
    levels.loc["2026-07", "GDPC1"], levels.loc["2026-06", "GDPC1"] = 24000.0, np.nan
    assert flagged(sdnow.read(levels, target="GDPC1")) == [("row", "GDPC1", "2026Q2")]


def test_the_message_gives_the_nowcast_of_a_file_without_the_value(levels, default_fit):
    assert json.loads(default_fit.nowcast().attrs["suspect"]) == []
    levels.loc["2026-07", "INDPRO"] /= 10
    with pytest.warns(sdnow.SdnowWarning, match="--missing INDPRO:2026-07"):
        now = default_fit.nowcast(levels)
    (suspect,) = json.loads(now.attrs["suspect"])
    assert suspect["value"] == levels.loc["2026-07", "INDPRO"]

    asked = default_fit.nowcast(sdnow.read(levels, missing=suspect["missing"]))
    levels.loc["2026-07", "INDPRO"] = np.nan
    emptied = default_fit.nowcast(levels)["median"].item(0)
    assert suspect["median_without"] == pytest.approx(emptied, abs=1e-6)
    assert asked["median"].item(0) == pytest.approx(emptied, abs=1e-6)
    # The value is used unless the user says otherwise.
    assert now["median"].item(0) < emptied - 0.1


@pytest.mark.parametrize("given", ["-2%", "-2pt", 101.0])
def test_a_scenario_that_rests_on_a_suspect_value_says_so(levels, default_fit, given):
    other = {("PAYEMS", "2026-08"): "-0.2%"}
    assume = {("INDPRO", "2026-08"): given, ("INDPRO", "2026-09"): "-2pt", **other}
    levels.loc["2026-07", "INDPRO"] /= 10
    with pytest.warns(
        sdnow.SdnowWarning, match="for 'INDPRO' in 2026-08 and 'INDPRO' in 2026-09 is"
    ):
        (suspect,) = json.loads(default_fit.nowcast(levels, assume=assume).attrs["suspect"])
    levels.loc["2026-07", "INDPRO"] = np.nan
    emptied = default_fit.nowcast(levels, assume=other)["median"].item(0)
    assert suspect["median_without"] == pytest.approx(emptied, abs=1e-6)


def test_a_suspect_quarter_warns_of_the_years_but_not_of_a_scenario_apart_from_it(levels, fitted):
    levels.loc["2025-12", "GDPC1"] *= 10
    assume = {("GDPC1", "2026Q3"): "-1%"}
    now = fitted("ar2").nowcast(levels, assume=assume)
    assert "The years chain the suspect value of 'GDPC1' in 2025Q4" in now.attrs["warnings"]
    assert "What is assumed" not in now.attrs["warnings"]
    levels.loc["2025-12", "GDPC1"] = np.nan
    emptied = fitted("ar2").nowcast(levels, assume=assume)["median"].item(0)
    assert json.loads(now.attrs["suspect"])[0]["median_without"] == pytest.approx(emptied, abs=1e-6)


def test_nowcast_and_news_print_it(levels, fitted, tmp_path, capsys):
    levels.loc["2026-06", "GDPC1"] *= 10
    levels.to_csv(tmp_path / "desk.csv", index_label="date")
    fitted("ar2").save(tmp_path / "fit.nc")
    for command in (["nowcast"], ["news", "--since", "2026-06"]):
        arguments = [str(tmp_path / "desk.csv"), "--fit", str(tmp_path / "fit.nc"), "--json"]
        assert main([*command, *arguments]) == 0
        output, messages = capsys.readouterr()
        (suspect,) = json.loads(output)["suspect"]
        assert (suspect["series"], suspect["period"]) == ("GDPC1", "2026Q2")
        assert f"{suspect['median_without']:.2f}%" in messages


def test_a_range_that_is_left_out_is_empty_and_is_no_outcome(levels):
    data = sdnow.read(levels, missing=["payems:2019-02..2019Q2", "GDPC1:2010Q3"])
    levels.loc["2019-02":"2019-06", "PAYEMS"] = levels.loc["2010-09", "GDPC1"] = np.nan
    pd.testing.assert_frame_equal(data.snapshot().published, levels)
    pd.testing.assert_series_equal(data.releases(), sdnow.read(levels).releases())


def test_a_month_of_a_weekly_series_can_be_left_out(levels):
    days = pd.date_range("2015-01-03", "2026-08-08", freq="W-SAT")
    weekly = pd.Series(np.random.default_rng(0).normal(200, 3, len(days)), days, name="claims")
    snapshot = sdnow.read(levels, weekly, missing="claims:2026-07..2026-08").snapshot()
    assert str(snapshot.published["claims"].last_valid_index()) == "2026-06"
    assert not snapshot.unfinished


@pytest.mark.parametrize(
    ("missing", "message"),
    [
        ("PAYEMS:2019-13", "Cannot leave out"),
        ("PAYEMS:2019-06..2019-02", "Cannot leave out"),
        ("PAYEM:2019-06", "PAYEMS"),
    ],
)
def test_a_value_that_cannot_be_meant_is_refused(levels, missing, message):
    with pytest.raises(sdnow.InputError, match=message):
        sdnow.read(levels, missing=missing).snapshot()


def test_leaving_out_what_is_not_there_is_refused(levels):
    with pytest.raises(sdnow.InputError, match="no effect"):
        sdnow.read(levels, missing="PAYEMS:2030-01").snapshot()


@pytest.mark.parametrize("encoding", ["undefined", "hex", "punycode", "idna", "a\0b"])
def test_an_encoding_that_is_none_for_text_is_refused(tmp_path, encoding):
    (tmp_path / "desk.csv").write_bytes(b"date,pr\xe9\n2020-01,1\n2020-02,2\n")
    with pytest.raises(sdnow.InputError):
        sdnow.read(tmp_path / "desk.csv", encoding=encoding).inspect()
