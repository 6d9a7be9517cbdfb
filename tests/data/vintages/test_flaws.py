"""Archives with shifted and empty series, clutter, and values beside the wrong dates."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, table, write

import sdnow
from sdnow.data.snapshots.choices import Choices

DAYS = [str(day.date()) for day in pd.date_range("2021-04-02", periods=12, freq="7D")]
SO_FAR = CLEAN.loc[:"2021-02"]


def archive(folder, flawed):
    """The same file every Friday, but for those in `flawed`, by position."""
    for position, day in enumerate(DAYS):
        write(folder / f"{day}.csv", table(frame=flawed.get(position, SO_FAR)))
    return folder


def shifted(name, months, scale=1.0):
    return SO_FAR.drop(columns=name).join(
        (scale * SO_FAR[name]).shift(months, freq="M"), how="outer"
    )


@pytest.mark.parametrize(
    ("name", "months"), [("gdp", 2), ("gdp", -3), ("output", 1), ("balance", -12)]
)
@pytest.mark.parametrize(("positions", "scale"), [([1], 1.0), ([5], 1.07), ([5, 6, 7], 1.0)])
def test_a_shifted_series_is_named_and_shifted_back(tmp_path, name, months, positions, scale):
    if positions == [1] and months < 0:
        positions = [2]  # of two vintages that disagree, the one with the earlier dates is trusted
    data = sdnow.read(
        archive(tmp_path, dict.fromkeys(positions, shifted(name, months, scale))), target="gdp"
    )
    for position, day in enumerate(DAYS):
        snapshot, flawed = data.snapshot(day), position in positions
        np.testing.assert_allclose(
            snapshot.published[name], SO_FAR[name] * (scale if flawed else 1), atol=0.01
        )
        assert [day in note and f"'{name}'" in note for note in snapshot.notes] == [True] * flawed
    assert data.releases().index[-1] == "2020Q4"


def test_a_shift_that_loses_the_newest_value_takes_the_vintage_before(tmp_path):
    data = sdnow.read(archive(tmp_path, {4: shifted("gdp", 3).loc[:"2021-02"]}))
    assert data.snapshot(DAYS[4]).published["gdp"].equals(SO_FAR["gdp"])


def test_revisions_and_new_bases_are_no_shift(tmp_path):
    random = np.random.default_rng(0)
    revised = {
        at: SO_FAR * (1 + 0.006 * at) * random.normal(1, 0.002, SO_FAR.shape)
        for at in range(len(DAYS))
    }
    data = sdnow.read(archive(tmp_path, revised))
    assert not any(data.snapshot(day).flaws for day in DAYS)


def test_a_shifted_vintage_gives_no_outcome_even_for_a_new_quarter(tmp_path):
    new = CLEAN.loc[:"2021-03"].copy()
    slipped = new.assign(gdp=new["gdp"].replace(GDP["2021-03"], 1.05 * GDP["2021-03"])).shift(
        1, freq="M"
    )
    data = sdnow.read(archive(tmp_path, {10: slipped, 11: new}))
    assert data.releases()["2021Q1"] == pytest.approx(100 * (GDP["2021-03"] / GDP["2020-12"] - 1))
    assert str(data._data.release_dates()["2021Q1"]) == DAYS[11]


def test_an_empty_series_is_named_and_taken_from_the_vintage_before(tmp_path):
    flawed = {
        0: SO_FAR.assign(output=np.nan),
        3: shifted("gdp", 2),
        4: SO_FAR.assign(gdp=np.nan, output=np.nan),
    }
    archive(tmp_path, flawed)
    for series in (None, ["output", "balance"]):
        data = sdnow.read(tmp_path, series=series)
        first, later = data.snapshot(DAYS[0]), data.snapshot(DAYS[4])
        assert (list(first.published), first.empty) == (["gdp", "balance"], ("output",))
        assert "'output'" in first.notes[0]
        pd.testing.assert_frame_equal(later.published, SO_FAR, check_like=True)
        assert [
            DAYS[4] in note and "empty" in note and "'gdp', 'output'" in note
            for note in later.notes
        ] == [True]


def test_clutter_is_passed_over_with_a_note(tmp_path):
    archive(tmp_path, {})
    (tmp_path / "cache").mkdir()
    clutter = {
        "notes.txt": b"Ask Kim.",
        f"{DAYS[-1]}.txt": b"Late again.",
        "cache/2021-07-09.pkl": b"\x80\0\0",
    }
    clutter |= {
        f"{kind}{day}.{suffix}": b"\0\1\0"
        for day in DAYS
        for kind, suffix in (("cache/", "mat"), ("fit", "x"))
    }
    for name, content in clutter.items():
        (tmp_path / name).write_bytes(content)
    data = sdnow.read(tmp_path)
    assert data.days == DAYS
    pd.testing.assert_frame_equal(data.snapshot().published, SO_FAR)
    assert all(
        name in " ".join(data.snapshot().notes) for name in ("notes.txt", ".mat", ".pkl", "fit2021")
    )


@pytest.mark.parametrize(
    ("own", "typed"), [("2021-06", "2021-08"), ("2021-06", "2021-07"), ("2010-03", "2010-04")]
)
def test_a_quarter_on_the_wrong_row(own, typed):
    frame = CLEAN.copy()
    frame.loc[[own, typed], "gdp"] = np.nan, GDP[own]
    snapshot = sdnow.read(frame).snapshot()
    pd.testing.assert_frame_equal(snapshot.published, CLEAN)
    assert typed in snapshot.notes[0]


@pytest.mark.parametrize(
    ("heading", "days_after", "released"),
    [
        ("Published", [45], True),
        ("Release date", [65], True),
        ("date", [26, 28, 29], True),
        ("Datum", [44, 45, 48], True),
        ("date", [0], False),
        ("date", [-3, -1, -5], False),
    ],
)
def test_a_series_dated_by_its_releases(heading, days_after, released):
    days = GDP.index.end_time.normalize() + pd.to_timedelta(np.resize(days_after, len(GDP)), "D")
    snapshot = sdnow.read(MONTHLY, GDP.set_axis(days.rename(heading))).snapshot()
    pd.testing.assert_frame_equal(snapshot.published, CLEAN)
    assert ["release" in note for note in snapshot.notes] == [True] * released


@pytest.mark.parametrize("step", ["W-FRI", "B"])
def test_a_panel_that_repeats_each_value_in_all_its_weeks(step):
    days = pd.date_range("1995-01-01", "2021-08-13", freq=step)
    filled = CLEAN.assign(gdp=CLEAN["gdp"].bfill()).ffill()
    snapshot = sdnow.read(filled.loc[days.to_period("M")].set_axis(days)).snapshot()
    pd.testing.assert_frame_equal(snapshot.published, CLEAN)
    assert snapshot.frequency == {"gdp": "quarterly", "output": "monthly", "balance": "monthly"}


def test_an_overwritten_file_is_mended_from_an_earlier_copy():
    last_week = sdnow.read(SO_FAR).snapshot()
    data = sdnow.read(shifted("gdp", 2).assign(output=np.nan))
    today = data._data.under(Choices(), saved=last_week).snapshot()
    pd.testing.assert_frame_equal(today.published, SO_FAR, check_like=True)
    assert len(today.flaws) == 2


def test_many_empty_columns_share_one_warning(tmp_path):
    empty = dict.fromkeys(["north", "south", "east", "west"], np.nan)
    CLEAN.assign(**empty, last=CLEAN["output"]).to_csv(tmp_path / "a.csv", index_label="month")
    assert sdnow.read(tmp_path / "a.csv").snapshot().notes == (
        "4 columns have no values, so they were left out: 'north', 'south', 'east', 'west'.",
    )
