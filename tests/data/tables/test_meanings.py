"""Files that can be read without complaint, and mean something other than they seem to."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, MONTHS, assert_clean, quarter, table, workbook, write

import sdnow
from sdnow.data.snapshots.suspects import flagged_values

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_values_that_are_flagged_as_forecasts_are_left_out(tmp_path):
    lines = [[quarter(month), value, "A"] for month, value in GDP.items()]
    lines += [["2021-Q3", 9000, "F"], ["2021-Q4", 9100, "F"]]
    file = write(tmp_path / "gdp.csv", [["date", "gdp", "OBS_STATUS"], *lines])
    snapshot = sdnow.read(file, MONTHLY).snapshot()
    assert snapshot.published["gdp"].dropna().tolist() == GDP.tolist()
    assert "marked as forecast from 2021-09" in snapshot.notes[0]


def test_an_f_before_other_values_is_no_forecast(tmp_path):
    lines = [[quarter(m), value, "F" if m.year < 2021 else "P"] for m, value in GDP.items()]
    assert_clean(
        sdnow.read(write(tmp_path / "gdp.csv", [["date", "gdp", "status"], *lines]), MONTHLY)
    )


@pytest.mark.parametrize(
    ("name", "form", "transform"),
    [
        ("output", lambda level: 100 * (level / level.shift(12) - 1), "year-on-year"),
        ("output", lambda level: 100 * level / level.shift(), "minus-100"),
        ("PC1", lambda level: 100 * (level / level.shift() - 1), "none"),
    ],
)
def test_the_values_speak_where_a_heading_is_silent_or_misleads(name, form, transform):
    data = sdnow.read(CLEAN[["gdp"]].assign(**{name: form(CLEAN["output"])}))
    assert data.snapshot().transform[name] == transform


def test_a_table_beside_another_has_its_own_unheaded_dates(tmp_path):
    lines = [["quarter", "gdp", "", "", *MONTHLY]]
    quarters = [[quarter(month), value] for month, value in GDP.items()]
    for at, (month, values) in enumerate(MONTHLY["1997":].iterrows()):
        left = quarters[at] if at < len(quarters) else ["", ""]
        lines.append([*left, "", round(month.year + month.month / 100, 2), *values])
    published = sdnow.read(workbook(tmp_path / "a.xlsx", data=lines)).snapshot().published
    assert published["balance"].dropna().to_dict() == MONTHLY["balance"]["1997":].to_dict()


def test_monthly_values_in_a_weekly_grid_go_by_the_column_of_months(tmp_path):
    mondays = pd.date_range("1995-01-02", "2021-08-30", freq="W-MON")
    lines = [["week", "month", "shares", "balance"]]
    for at, monday in enumerate(mondays):
        month, friday = monday.to_period("M"), monday + pd.Timedelta(days=4)
        is_last = (monday + pd.Timedelta(days=7)).month != monday.month
        lines.append([friday.date(), month, 900 + at, CLEAN["balance"][month] if is_last else ""])
    published = sdnow.read(write(tmp_path / "a.csv", lines), GDP).snapshot().published
    assert published["balance"].dropna().to_dict() == CLEAN["balance"].to_dict()


@pytest.mark.parametrize("label", ["Transformation", "Block", ""])
def test_a_row_of_codes_in_a_header_is_named(tmp_path, label):
    header, *rows = table()
    file = workbook(tmp_path / "a.xlsx", data=[[label, 1, 1, 2], header, *rows])
    assert any("codes of transforms" in note for note in sdnow.read(file).snapshot().notes)


def test_a_sheet_of_contents_holds_no_series(tmp_path):
    contents = [["Data Item Description", "Series ID", "Series Start", "Series End", "No. Obs."]]
    for number, start in enumerate(MONTHS[[0, 0, 50, 7, 0, 90] * 20].to_timestamp()):
        end = MONTHS[-1].to_timestamp()
        contents.append([f"Item {number}", f"A{number:07d}X", start, end, 200 + number])
    data = sdnow.read(workbook(tmp_path / "a.xlsx", Index=contents, Data1=table()))
    assert list(data.snapshot().published) == list(CLEAN)


@pytest.mark.parametrize("line", ["Tasas anualizadas", "Variations en taux annuels", "年率"])
def test_a_line_under_the_title_says_that_growth_is_annualised(tmp_path, line):
    growth = (100 * ((GDP / GDP.shift()) ** 4 - 1)).dropna()
    lines = [["PIB"], [line], [], ["date", "gdp"], *([quarter(m), v] for m, v in growth.items())]
    data = sdnow.read(workbook(tmp_path / "a.xlsx", data=lines))
    assert data.snapshot().transform["gdp"] == "deannualise"


def test_a_rounded_copy_is_the_same_series():
    published = sdnow.read(MONTHLY[["output"]].round(0), CLEAN).snapshot().published
    pd.testing.assert_frame_equal(published, CLEAN, check_like=True, check_freq=False)


def test_daily_weekly_and_monthly_copies_are_one_series():
    days = pd.bdate_range("2010-01-01", "2021-08-31")
    steps = np.random.default_rng(0).normal(0, 0.01, len(days))
    daily = pd.DataFrame({"shares": 900 * np.exp(steps.cumsum())}, days)
    copies = daily.resample("W-FRI").last()[:-1], daily.resample("ME").mean()
    published = sdnow.read(GDP, *copies, daily).snapshot().published
    assert list(published) == ["gdp", "shares"]
    np.testing.assert_allclose(published["shares"].dropna(), copies[1]["shares"])


def test_a_shutdown_is_no_slipped_decimal_point():
    steps = np.random.default_rng(1).normal(0.002, 0.01, (len(MONTHS), 4))
    levels = pd.DataFrame(
        100 * np.exp(steps.cumsum(0)), MONTHS, ["cars", "output", "sales", "jobs"]
    )
    levels.loc["2020-04"] *= [0.1, 0.45, 0.6, 0.9]
    assert flagged_values(sdnow.read(GDP, levels).snapshot()) == []


def steady_economy(change):
    """It grows 5% a year, and its seasonal pattern changes in 2019 by that much."""
    quarters = GDP.index
    noise = np.random.default_rng(0).normal(0, 0.001, len(quarters))
    seasons = np.array([-0.03, 0.01, 0.03, -0.01])[quarters.quarter - 1]
    shift = change * np.array([1, 1, -1, -1])[quarters.quarter - 1] * (quarters.year >= 2019)
    logs = np.cumsum(np.log(1.05) / 4 + noise) + seasons + shift
    return pd.Series(1000 * np.exp(logs), quarters, name="gdp")


@pytest.mark.parametrize("as_yearly_rates", [False, True])
def test_a_seasonal_pattern_that_changed_is_followed_with_a_wider_band(as_yearly_rates):
    widths = []
    for change in (0, 0.015):
        gdp = steady_economy(change)
        if as_yearly_rates:
            gdp = (100 * gdp.pct_change(4)).rename("gdp y/y")
        now = sdnow.fit(sdnow.read(gdp.dropna()), "ar2").nowcast().isel(quarter=0)
        assert now["year_on_year_median"].item() == pytest.approx(5, abs=0.4)
        widths.append(np.ptp(now["quantiles"].sel(probability=[0.05, 0.95]).to_numpy()))
    assert widths[1] > widths[0]
