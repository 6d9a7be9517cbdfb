"""Other people's forecasts, in their layouts and units."""

import datetime

import numpy as np
import pandas as pd
import pytest
from economy import workbook, write

from sdnow import InputError
from sdnow.data.months import parse_when
from sdnow.data.reading.forecast_files import read_forecasts
from sdnow.data.snapshots.forecasts import settle_units
from sdnow.data.transforms.growth import QUARTERLY_UNITS, Growth

QUARTERS = pd.period_range("2015Q1", "2019Q4", freq="Q")
RANDOM = np.random.default_rng(0)
OUTCOMES = pd.Series(RANDOM.normal(0.6, 0.3, len(QUARTERS)), QUARTERS.astype(str))
ROWS = [
    (
        (quarter.start_time + pd.Timedelta(days=days)).date(),
        quarter,
        round(RANDOM.normal(0.3 + outcome / 2, 0.15), 3),
    )
    for quarter, outcome in zip(QUARTERS, OUTCOMES, strict=True)
    for days in (20, 50, 110)
]
PLAIN = [["date", "quarter", "forecast"], *ROWS]


def annualised(value):
    return 100 * ((1 + value / 100) ** 4 - 1)


def in_percent(source):
    [forecasts] = read_forecasts(source)
    units, notes = settle_units(forecasts, Growth(OUTCOMES.to_dict(), QUARTERLY_UNITS))
    return units.in_percent(forecasts), notes


def assert_read(source, converted=False):
    forecasts, notes = in_percent(source)
    rows = forecasts.rows.sort_values(["quarter", "day"])
    assert rows["day"].tolist() == [parse_when(day, "").day for day, *_ in ROWS]
    assert rows["quarter"].tolist() == [str(quarter) for _, quarter, _ in ROWS]
    np.testing.assert_allclose(rows["value"], [value for *_, value in ROWS])
    assert len(notes) == converted


def by_horizon(day, quarter, value):
    current = pd.Period(day, "Q")
    return [day, str(current), *([value, ""] if quarter < current else ["", value])]


@pytest.mark.parametrize(
    "lines",
    [
        PLAIN,
        ROWS,
        [PLAIN[0], ["2015-01-02", "2015Q1", "n/a"], *ROWS],
        [
            ["Our view"],
            [],
            ["Quarter", "Made on", "Actual", "Median"],
            *([q, d, 1.5, v] for d, q, v in ROWS[::-1]),
        ],
        [
            ["Date", "Target", "Nowcast"],
            *([f"{d:%m/%d/%y}", f"{q.end_time:%m/%d/%y}", v] for d, q, v in ROWS),
        ],
        [["a", "b", "c"], *([q.start_time.date(), f"{d:%d.%m.%Y}", v] for d, q, v in ROWS)],
        [
            ["date", "quarter", "value"],
            *([f"{d:%Y%m%d}", f"Q{q.quarter} {q.year}", v] for d, q, v in ROWS),
        ],
        [
            ["Date", *QUARTERS],
            *([d, *(v if each == q else "" for each in QUARTERS)] for d, q, v in ROWS),
        ],
        [["Date", "Reference quarter", "Backcast", "Nowcast"], *(by_horizon(*row) for row in ROWS)],
    ],
    ids=range(9),
)
def test_layouts(tmp_path, lines):
    assert_read(write(tmp_path / "theirs.csv", lines))


def test_workbooks_frames_and_names(tmp_path):
    rows = [[day, str(quarter), value] for day, quarter, value in ROWS]
    serials = [[(day - datetime.date(1899, 12, 30)).days, *rest] for day, *rest in rows[30:]]
    path = workbook(
        tmp_path / "bank.xlsx",
        About=[["Notes"]],
        Old=[PLAIN[0], *rows[:30]],
        New=[PLAIN[0], *serials],
    )
    frame = pd.DataFrame(ROWS, columns=PLAIN[0])
    assert_read(path)
    assert_read(frame)
    assert [each.name for each in read_forecasts([path, frame, path])] == [
        "bank #1",
        "forecasts",
        "bank #3",
    ]
    assert read_forecasts({"desk": frame})[0].name == "desk"


@pytest.mark.parametrize(
    ("heading", "convert"),
    [
        ("forecast", annualised),
        ("GDP, SAAR", annualised),
        ("nowcast", lambda value: value / 100),
        ("nowcast", lambda value: annualised(value) / 100),
    ],
)
def test_other_units_are_converted_with_a_note(heading, convert):
    assert_read(
        pd.DataFrame(
            [(d, q, convert(v)) for d, q, v in ROWS], columns=["date", "quarter", heading]
        ),
        True,
    )


def test_words_win_over_size_and_doubt_is_refused():
    def read(heading, scale):
        frame = pd.DataFrame(
            [(d, q, scale * v) for d, q, v in ROWS], columns=["date", "quarter", heading]
        )
        return in_percent(frame)

    assert read("growth q/q", 4)[1] == []
    assert "annualised" in read("annualized", 1)[1][0]
    assert "times as large" in read("forecast", 2)[1][0]
    for heading, scale, message in [
        ("GDP", 2, "unclear"),
        ("forecast", 900, "unclear"),
        ("y/y", 4, "year earlier"),
    ]:
        with pytest.raises(InputError, match=message):
            read(heading, scale)


def test_a_forecast_counts_from_its_day(tmp_path):
    forecasts = read_forecasts(write(tmp_path / "a.csv", PLAIN))[0]
    second = parse_when(ROWS[1][0], "").day
    found = forecasts.standing(
        pd.Series(["2015Q1"] * 3 + ["2015Q2"]), pd.Series([second, second - 1, second - 31, second])
    )
    np.testing.assert_array_equal(found, [ROWS[1][2], ROWS[0][2], np.nan, np.nan])
    assert len(forecasts.until(second).rows) == 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (PLAIN[:1], "No forecasts"),
        ([row[1:] for row in PLAIN], "both the day"),
        ([row[::2] for row in PLAIN], "both the day"),
        ([*PLAIN, ["soon", "2020Q1", 0.5]], "row 62, column A"),
        ([*PLAIN, ["2020-01-17", "2020Q1", "about 1"]], "row 62, column C"),
        ([*PLAIN, *([d, q, v + 1] for d, q, v in ROWS)], "each forecaster"),
        ([["date", "quarter", "x", "y"], *([*row, 1] for row in ROWS)], "which column"),
        ([PLAIN[0], ["01/02/2020", "2020Q1", 1], ["03/04/2020", "2020Q1", 1]], "YYYY-MM-DD"),
    ],
    ids=range(8),
)
def test_refusals(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        read_forecasts(write(tmp_path / "a.csv", lines))


@pytest.mark.parametrize(
    ("name", "day", "quarter", "value"),
    [
        ("gdpnow_daily.csv", "2022-12-26", "2022Q4", 3.7),
        ("nyfed_nowcast.xlsx", "2021-08-26", "2021Q3", 3.48),
    ],
)
def test_the_reserve_banks_files(shared, name, day, quarter, value):
    forecasts, notes = in_percent(shared / "data/rivals" / name)
    found = forecasts.standing(pd.Series([quarter]), pd.Series([parse_when(day, "").day]))
    assert annualised(found[0]) == pytest.approx(value) and "annualised" in notes[0]


@pytest.mark.parametrize(("value", "read_as"), [(0.05, 0.05), (0.005, 0.5)])
def test_a_forecast_of_almost_no_growth_is_no_fraction(tmp_path, value, read_as):
    path = write(
        tmp_path / "desk.csv", [["date", "quarter", "q/q"], ["2020-01-17", "2020Q1", value]]
    )
    assert in_percent(path)[0].rows["value"].item() == pytest.approx(read_as)
