"""Vintages by day, lags in days, and weekly series as they arrive."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, table, write
from hypothesis import given, settings
from hypothesis import strategies as st

import sdnow
from sdnow import InputError
from sdnow.data.months import When, parse_when
from sdnow.data.snapshots.scenarios import with_assumptions

DAYS = [
    "2020-12-18",
    "2021-01-08",
    "2021-01-22",
    "2021-01-29",
    "2021-02-05",
    "2021-02-19",
    "2021-03-05",
]
LAGS = {"gdp": 28, "output": 15, "balance": 4}
SATURDAYS = pd.date_range("2010-01-02", "2023-06-24", freq="7D")
CLAIMS = pd.Series(
    np.exp(np.random.default_rng(5).normal(0, 0.03, len(SATURDAYS)).cumsum()),
    SATURDAYS,
    name="claims",
)


def known_on(day):
    """Each value comes out its lag after its month, and GDP's last quarter is revised every day."""
    frame = CLEAN.loc["2012":].copy()
    for name, lag in LAGS.items():
        frame.loc[
            frame.index.end_time.normalize() + pd.Timedelta(days=lag) > pd.Timestamp(day), name
        ] = np.nan
    frame.loc[frame["gdp"].last_valid_index(), "gdp"] += pd.Timestamp(day).day
    return frame.dropna(how="all").round(2)


def archive(folder, name="%Y-%m-%d.csv", days=DAYS):
    for day in days:
        write(folder / pd.Timestamp(day).strftime(name), table(frame=known_on(day)))
    return folder


def assert_by_day(data):
    assert (data.days, data.vintages) == (DAYS, ["2020-12", "2021-01", "2021-02", "2021-03"])
    asked = {
        "2021-01-22": "2021-01-22",
        "2021-01-28": "2021-01-22",
        "2021-02-04": "2021-01-29",
        "2021-02": "2021-02-19",
    }
    for as_of, day in asked.items():
        snapshot = data.snapshot(as_of)
        pd.testing.assert_frame_equal(snapshot.published, known_on(day), check_like=True)
        assert (snapshot.day, str(snapshot.vintage), snapshot.notes) == (day, day[:7], ())
    assert data.releases()["2020Q4"] == pytest.approx(
        100 * ((GDP["2020-12"] + 29) / GDP["2020-09"] - 1)
    )
    # Forty-five days after 29 January, the vintage is that of 5 March.
    assert data.releases(2)["2020Q4"] == pytest.approx(
        100 * ((GDP["2020-12"] + 5) / GDP["2020-09"] - 1)
    )
    with pytest.raises(InputError, match="first is known from 2020-12-18"):
        data.snapshot("2020-12-17")


@pytest.mark.parametrize(
    "name",
    [
        *(
            "%Y-%m-%d.csv",
            "%Y%m%d/data.csv",
            "data_%d_%m_%Y.csv",
            "%m-%d-%Y.csv",
            "%d.%m.%Y.csv",
            "x%d%m%Y.csv",
        ),
        *("round %d %b %Y.csv", "%d%b%Y.csv", "%B %d, %Y.csv", "%Y-%b-%d.csv"),
    ],
)
def test_files_named_by_day(tmp_path, name):
    assert_by_day(sdnow.read(archive(tmp_path, name)))


@pytest.mark.parametrize("name", ["%d_%m_%Y.csv", "%m_%d_%Y.csv"])
@pytest.mark.parametrize("days", [["2021-01-08"], ["2021-01-08", "2021-02-05"]])
def test_the_data_settle_names_in_which_day_and_month_both_fit(tmp_path, name, days):
    assert sdnow.read(archive(tmp_path, name, days)).days == days


def test_names_that_nothing_settles_are_refused(tmp_path):
    archive(tmp_path, "%d_%m_%Y.csv", ["2021-02-03", "2021-03-04"])
    with pytest.raises(InputError, match="--date-order"):
        sdnow.read(tmp_path)
    assert sdnow.read(tmp_path, date_order="dmy").days == ["2021-02-03", "2021-03-04"]


def test_tables_of_vintages_and_saved_ones_keep_their_days(tmp_path):
    data = sdnow.read(pd.concat({day: known_on(day) for day in DAYS}, names=["vintage", "date"]))
    assert_by_day(data)
    assert_by_day(
        sdnow.read(*(pd.DataFrame({f"{n}_{day}": known_on(day)[n] for day in DAYS}) for n in CLEAN))
    )
    data.save(tmp_path / "a.nc")
    assert_by_day(sdnow.read(tmp_path / "a.nc"))
    assert sdnow.read(data.to_xarray().isel(vintage=2)).days == [DAYS[2]]


def test_a_month_is_known_from_its_last_day(tmp_path):
    firsts = pd.concat({f"{day[:7]}-01": known_on(day) for day in DAYS}, names=["vintage", "date"])
    for source in (archive(tmp_path, "%Y-%m.csv"), firsts):
        data = sdnow.read(source, CLAIMS)
        summaries = [data.inspect(day) for day in ("2021-02-27", "2021-02-28")]
        assert [(each["as_of"], each["day"], each["days"]) for each in summaries] == [
            ("2021-01", None, []),
            ("2021-02", None, []),
        ]
        assert [each["series"][-1]["last_day"] for each in summaries] == [
            "2021-01-23",
            "2021-02-20",
        ]


@pytest.mark.parametrize("text", ["2021-02-30", "2021-13", "15/01/2021"])
def test_a_day_must_exist(text):
    with pytest.raises(InputError, match="YYYY-MM-DD"):
        parse_when(text, "The vintage")


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.dates(pd.Timestamp(DAYS[0]).date(), pd.Timestamp("2021-03-31").date()), st.booleans())
def test_later_files_and_later_weeks_change_nothing(tmp_path_factory, day, single):
    whole = CLEAN if single else archive(tmp_path_factory.mktemp("whole"))
    so_far = (
        CLEAN
        if single
        else archive(tmp_path_factory.mktemp("part"), days=[d for d in DAYS if d <= str(day)])
    )
    full, cut = (
        sdnow.read(whole, CLAIMS).snapshot(day),
        sdnow.read(so_far, CLAIMS[: str(day)]).snapshot(day),
    )
    assert (full.fingerprint(), full.day, full.unfinished) == (
        cut.fingerprint(),
        cut.day,
        cut.unfinished,
    )


def test_a_weekly_file_adds_no_vintage(tmp_path):
    assert sdnow.read(archive(tmp_path), CLAIMS).days == DAYS
    assert sdnow.read(tmp_path / f"{DAYS[2]}.csv", CLAIMS).days == [DAYS[2]]


def test_pseudo_vintages_follow_lags_in_days():
    data = sdnow.read(CLEAN, lags={name: f"{lag}d" for name, lag in LAGS.items()})
    for day in pd.date_range("2021-01-02", "2021-02-06"):
        snapshot = data.snapshot(day)
        assert snapshot.published.loc["2012":].notna().equals(known_on(day).notna())
        assert (snapshot.day, snapshot.real_time) == (str(day.date()), False)
    steps = data._data.between(parse_when("2021-01-05", ""), parse_when("2021-02-10", ""))
    assert list(map(str, steps)) == ["2021-01-15", "2021-01-28", "2021-01", "2021-02-04"]
    by_month = sdnow.read(CLEAN)
    assert (
        by_month.snapshot("2021-02-27").fingerprint() == by_month.snapshot("2021-01").fingerprint()
    )
    for lag in ("35", "5 weeks", "9999d", 2.5):
        with pytest.raises(InputError, match="such as 35d"):
            sdnow.read(CLEAN, lags={"gdp": lag})


def test_the_calendar_is_learnt_from_earlier_vintages(tmp_path):
    days = [str(day.date()) for day in pd.date_range("2021-01-01", "2021-02-16")]
    frames = pd.concat({day: known_on(day) for day in days}, names=["vintage", "date"])
    data = sdnow.read(frames, lags={"balance": "6d"})
    assert data.snapshot().lag == {"gdp": "28d", "output": "15d", "balance": "6d"}
    assert data.snapshot("2021-01-27").lag["gdp"] == 2


@pytest.mark.parametrize(
    ("lags", "first_day"), [({}, "2021-03-18"), ({"claims": "9d"}, "2021-03-22")]
)
def test_a_week_counts_from_its_day_plus_its_lag(lags, first_day):
    data = sdnow.read(CLEAN, CLAIMS, lags=lags)
    eve, after = (
        data.snapshot(pd.Timestamp(first_day) - pd.Timedelta(days=back)) for back in (1, 0)
    )
    one, two = CLAIMS["2021-03-06"], CLAIMS["2021-03-13"]
    assert eve.unfinished["claims"].mean == pytest.approx(one)
    assert after.unfinished["claims"].mean == pytest.approx((one + 3 * two) / 4)
    assert str(after.published["claims"].last_valid_index()) == "2021-02"
    assert after.provisional().published.loc["2021-03", "claims"] == after.unfinished["claims"].mean
    assert not with_assumptions(after, {("claims", "2021-03"): 1.0}).unfinished
    assert not sdnow.read(CLEAN, CLAIMS, lags={"claims": 1}).snapshot(first_day).unfinished


@pytest.mark.parametrize(
    ("day", "lacking"), [("2021-03-11", 3), ("2021-03-18", 2), ("2021-03-25", 1)]
)
def test_the_doubt_is_that_of_a_random_walk_and_grows_after_a_jump(day, lacking):
    def deviation(claims):
        data = sdnow.read(CLEAN, claims, transforms={"claims": "log-difference"})
        return data.snapshot(day).unfinished["claims"].deviation

    # The step j weeks before the month's end enters j of its 4.35 weeks.
    assert deviation(CLAIMS) == pytest.approx(
        3 * np.sqrt(np.sum(np.arange(lacking + 1) ** 2)) / 4.35, rel=0.3
    )
    jumped = CLAIMS.where(CLAIMS.index < pd.Timestamp(day) - pd.Timedelta(days=5), 10 * CLAIMS)
    assert deviation(jumped) > 20 * deviation(CLAIMS)


def test_a_daily_series_counts_the_working_days_that_remain():
    days = pd.bdate_range("2015-01-01", "2021-08-19")
    rate = pd.Series(np.random.default_rng(1).normal(size=len(days)).cumsum(), days, name="rate")
    so_far = rate["2021-03-01":"2021-03-09"]
    month = sdnow.read(CLEAN, rate).snapshot("2021-03-10").unfinished["rate"]
    assert month.mean == pytest.approx((so_far.sum() + 16 * so_far.iloc[-1]) / 23)
    assert str(When(month.last_day)) == "2021-03-09"


@pytest.mark.parametrize("single", [False, True])
def test_saved_vintages_keep_their_weeks(tmp_path, single):
    data = sdnow.read(CLEAN if single else archive(tmp_path / "a"), CLAIMS[:"2021-08-14"])
    data.save(tmp_path / "a.nc")
    before, after = (each.snapshot("2021-02-19") for each in (data, sdnow.read(tmp_path / "a.nc")))
    assert before.unfinished
    assert (before.fingerprint(), before.real_time) == (after.fingerprint(), after.real_time)
