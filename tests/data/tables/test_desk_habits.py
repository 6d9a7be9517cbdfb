"""What people do to a table by hand: filling down, typing on the wrong row, numbering the rows."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, assert_clean, rows, table, write

import sdnow
from sdnow import InputError
from sdnow.data.files.grid import Dialect
from sdnow.data.reading.recognition import of_frame


def column_of(series):
    (entry,) = of_frame(series, 1, Dialect()).entries
    return entry.column


@pytest.mark.parametrize("months_early", [0, 1, 2])
@pytest.mark.parametrize("limit", [2, None])
def test_gdp_filled_down_from_any_month_of_its_quarter(months_early, limit):
    filled = CLEAN["gdp"].shift(-months_early).ffill(limit=limit)
    snapshot = sdnow.read(MONTHLY, filled).snapshot()
    pd.testing.assert_series_equal(snapshot.published["gdp"].dropna(), GDP, check_freq=False)
    assert "read as quarterly" in snapshot.notes[0]


@pytest.mark.parametrize("calendar", ["D", "B"])
def test_values_filled_down_from_their_last_day(calendar):
    days = pd.date_range("2015-01-01", "2021-09-20", freq=calendar)
    last_days = days.to_series().groupby(days.to_period("M")).max()[:-1]
    frame = CLEAN.loc["2015":, ["gdp", "balance"]]
    published = sdnow.read(frame.set_axis(last_days).reindex(days).ffill()).snapshot().published
    pd.testing.assert_frame_equal(published, frame, check_freq=False)


@pytest.mark.parametrize(("count", "step"), [(2, 7), (3, 7), (9, 7), (12, 1)])
def test_a_series_with_a_short_season_stops_nothing(count, step):
    starts = pd.to_datetime([f"{year}-09-{10 + year % 7}" for year in range(2005, 2021)])
    days = [start + pd.Timedelta(days=step * k) for start in starts for k in range(count)]
    harvest = pd.Series(np.arange(len(days)) % 17 + 20.0, days, name="harvest")
    snapshot = sdnow.read(CLEAN, harvest).snapshot()
    pd.testing.assert_frame_equal(snapshot.published[list(CLEAN)], CLEAN, check_freq=False)
    assert "harvest" in " ".join(snapshot.notes)
    snapshot.transformed()


def with_gdp_moved(source, to, months_early=0):
    gdp = CLEAN["gdp"].shift(-months_early)
    gdp[to], gdp[source] = gdp[source], np.nan
    return gdp


@pytest.mark.parametrize(
    ("source", "to", "read_as"),
    [
        ("2021-04", "2021-08", "2021-09"),
        ("2021-04", "2021-07", "2021-09"),
        ("2021-04", "2021-03", "2021-06"),
        ("2010-04", "2010-08", "2010-06"),
    ],
)
def test_a_quarter_typed_on_the_wrong_row_is_named(source, to, read_as):
    column = column_of(with_gdp_moved(source, to, months_early=2))
    (misplaced,) = column.misplaced
    assert misplaced.row_month == pd.Period(to, "M").ordinal
    assert misplaced.read_as == pd.Period(read_as, "M").ordinal
    assert str(pd.Period(source, "Q")) in misplaced.reason
    assert column.notes == (misplaced.reason,)
    assert column.values.tolist() == GDP.tolist()
    assert column.until(misplaced.read_as - 1).notes == ()


def test_another_row_of_the_right_quarter_is_no_cause_for_doubt():
    assert_clean(sdnow.read(MONTHLY, with_gdp_moved("2021-06", "2021-04")))


@pytest.mark.parametrize("heading", ["", "No.", "№", "Lp."])
@pytest.mark.parametrize("title", [["Monthly indicators"], ["Source:", "our desk"]])
def test_row_numbers_under_a_title_are_no_series(tmp_path, heading, title):
    numbered = [[number, *row] for number, row in enumerate(rows(), 1)]
    path = write(tmp_path / "a.csv", [title, [heading, *table()[0]], *numbered])
    assert_clean(sdnow.read(path))


def test_months_of_closure_are_kept_and_named():
    frame = CLEAN.copy()
    frame.loc["2020-04":"2020-06", "output"] = 0
    snapshot = sdnow.read(frame).snapshot()
    assert snapshot.transformed().loc["2020-04":"2020-07", "output"].tolist() == [-200, 0, 0, 200]
    assert "'output' in DataFrame 1 drops to zero in 2020-04" in snapshot.notes[0]
    assert sdnow.read(frame, missing="none").snapshot().notes == ()


def test_a_zero_in_the_level_of_gdp_is_refused():
    with pytest.raises(InputError, match=r"'gdp' is 0 in 2010-03.*--missing=0"):
        sdnow.read(GDP.mask(GDP.index == "2010-03", 0), MONTHLY).snapshot().transformed()


def test_a_target_with_one_value():
    data = sdnow.read(CLEAN)
    assert data.inspect("1995-06")["series"][0]["observations"] == 1
    with pytest.raises(InputError, match="gdp"):
        sdnow.fit(data, "ar2", as_of="1995-06")
