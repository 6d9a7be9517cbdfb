"""Headers of several rows, contents sheets, legends and other habits of statistical offices."""

import numpy as np
import pandas as pd
import pytest
from economy import (
    CLEAN,
    GDP,
    MONTHLY,
    assert_clean,
    number,
    observations,
    quarter,
    rows,
    table,
    workbook,
    write,
)

import sdnow
from sdnow import InputError


def numbered(count):
    """Rows of `count` series, of which the nth is output plus n."""
    return [
        [str(month), *(value + n for n in range(count))]
        for month, value in MONTHLY["output"].dropna().items()
    ]


def offsets(data):
    """The name of each indicator, with what `numbered` added to it."""
    last = data.snapshot().published.drop(columns="gdp").loc["2021-07"]
    return (last - MONTHLY.loc["2021-07", "output"]).round().astype(int).to_dict()


def test_names_that_take_three_rows(tmp_path):
    header = [
        ["", "Industry", "", "", "", "Trade", ""],
        ["", "Index", "", "Balance", "", "Balance", ""],
        ["Month", *["Climate", "Outlook"] * 3],
    ]
    found = offsets(sdnow.read(GDP, write(tmp_path / "a.csv", header + numbered(6))))
    assert list(found.values()) == list(range(6))
    assert (found["Climate (Industry, Balance)"], found["Outlook (Trade, Balance)"]) == (2, 5)


@pytest.mark.parametrize("across", [False, True])
def test_each_name_on_the_row_of_its_level(tmp_path, across):
    header = [
        ["", "Total", "Fuel", "", "", ""],
        ["", "", "", "Crops", "", "Ores"],
        ["", "", "", "", "Tea", ""],
    ]
    lines = header + numbered(5)
    path = workbook(tmp_path / "a.xlsx", Sheet1=list(zip(*lines, strict=True)) if across else lines)
    assert offsets(sdnow.read(GDP, path)) == {
        "Total": 0,
        "Fuel": 1,
        "Crops": 2,
        "Tea": 3,
        "Ores": 4,
    }


def test_a_heading_over_a_group_in_two_languages(tmp_path):
    header = [["", "生産", "消費", "貿易", ""], ["", "", "", "輸出", "輸入"]]
    header += [
        ["", "Production", "Consumption", "Foreign trade", ""],
        ["", "", "", "Exports", "Imports"],
    ]
    path = write(tmp_path / "a.csv", header + numbered(4))
    assert offsets(sdnow.read(GDP, path)) == {
        "生産": 0,
        "消費": 1,
        "輸出 (貿易)": 2,
        "輸入 (貿易)": 3,
    }
    assert offsets(sdnow.read(GDP, path, series=["imports"])) == {"輸入 (貿易)": 3}


def test_rows_of_one_name_under_different_sections(tmp_path):
    dates, *values = zip(*numbered(4), strict=True)
    lines = [["", *dates], ["Original"], ["Cars", *values[0]], ["Steel", *values[1]]]
    lines += [["Adjusted"], ["Cars", *values[2]], ["Steel", *values[3]]]
    found = offsets(sdnow.read(GDP, write(tmp_path / "a.csv", lines)))
    assert found == {
        "Cars (Original)": 0,
        "Steel (Original)": 1,
        "Cars (Adjusted)": 2,
        "Steel (Adjusted)": 3,
    }


def test_blocks_under_one_header(tmp_path):
    body = numbered(4)
    lines = [["", "Cars", "Steel"], ["Original"], *(row[:3] for row in body)]
    lines += [["Adjusted"], *([row[0], *row[3:]] for row in body)]
    found = offsets(
        sdnow.read(
            GDP, write(tmp_path / "a.csv", lines), series=["Cars (Adjusted)", "Steel (Original)"]
        )
    )
    assert found == {"Cars (Adjusted)": 2, "Steel (Original)": 1}


@pytest.mark.parametrize("heading", [["Series Start", "Series End"], ["Beginn", "Ende"]])
def test_a_sheet_of_contents(tmp_path, heading):
    listed = [
        [f"Item {n // 2}", "ab"[n % 2], f"C{n}", f"{1990 + n // 9}-03", "2021-06", 100 + n, 3]
        for n in range(40)
    ]
    contents = [["Description", "Type", "Code", *heading, "Count", "Month of collection"], *listed]
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Index=contents, Data=table())))


def test_contents_whose_day_and_month_cannot_be_told_apart(tmp_path):
    listed = [[f"Item {n}", f"01/03/{2005 + n // 2}", "01/06/2021", 60 + n] for n in range(4)]
    contents = [["Description", "Series Start", "Series End", "Count"], *listed]
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Index=contents, Data=table())))


@pytest.mark.parametrize("annual_first", [True, False])
def test_years_beside_quarters(tmp_path, annual_first):
    annual = [["", "gdp"], *([year, 20_000 + 7 * year] for year in range(1980, 2021))]
    quarterly = [["", "gdp"], *([quarter(month), value] for month, value in GDP.items())]
    pairs = zip(annual + [["", ""]] * 99, quarterly, strict=False)
    lines = [[*left, "", *right] if annual_first else [*right, "", *left] for left, right in pairs]
    assert_clean(sdnow.read(MONTHLY, workbook(tmp_path / "a.xlsx", Sheet1=lines)))


def test_the_same_names_on_every_sheet(tmp_path):
    def sheet(title, code, values):
        return [
            [title],
            [],
            ["Line", "", "", *map(quarter, GDP.index)],
            [1, "Product", code, *values],
        ] + [[n, f"Part {n}", f"{code}{n}", *(values + n)] for n in (2, 3)]

    years = [["Line", "", "", *range(1995, 2020)], [1, "Product", "REAL", *range(25)]]
    path = workbook(
        tmp_path / "a.xlsx",
        A=years,
        Nominal=sheet("Current", "NOM", GDP * 2),
        Real=sheet("Chained", "REAL", GDP),
    )
    for target in ("REAL", "Product (Real)"):
        published = (
            sdnow.read(MONTHLY, path, target=target, series=list(MONTHLY)).snapshot().published
        )
        np.testing.assert_array_equal(published.iloc[:, 0].dropna(), GDP)
    with pytest.raises(InputError, match=r"Product \(NOM\).*Product \(REAL\)"):
        sdnow.read(MONTHLY, path, target="Product").snapshot()


def test_an_annual_target_beside_monthly_sheets(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        Y=[["year", "gdp"], *([y, 3 * y] for y in range(1995, 2020))],
        M=table(frame=MONTHLY),
    )
    for target in ("gdp", None):
        with pytest.raises(InputError, match="annual"):
            sdnow.read(path, target=target).snapshot()


def test_a_long_table_with_months_and_quarters_as_periods(tmp_path):
    def period(name, month):
        return f"Q{month.quarter:02}" if name == "gdp" else f"M{month.month:02}"

    lines = [
        [name, month.year, period(name, month), value]
        for name, month, value in observations(CLEAN.iloc[:, :2])
    ]
    lines += [["gdp", year, "Q05", 1] for year in range(1995, 2020)]
    path = write(tmp_path / "a.csv", [["series_id", "year", "period", "value"], *lines])
    assert_clean(sdnow.read(path, MONTHLY["balance"]))
    path.write_text(path.read_text().replace("gdp", "MAR2"))  # a code that could be a day
    assert_clean(sdnow.read(path, MONTHLY["balance"]), {"MAR2": "gdp"})


def test_few_long_rows_among_many_notes(tmp_path):
    lines = [
        ["Database: quarterly"],
        ["Period: all"],
        ["Item", *map(quarter, GDP.index[::-1])],
        ["gdp", *GDP[::-1]],
    ]
    assert_clean(
        sdnow.read(MONTHLY, write(tmp_path / "a.csv", lines + [["A note on the method."]] * 9))
    )


CHANGE = MONTHLY["output"].pct_change().mul(100).round().dropna().rename("change") + 0.0


def with_dashes(*footer):
    body = [[str(month), number(value) if value else "-"] for month, value in CHANGE.items()]
    return [
        ["", "change"],
        *([f"1994-{m}", "-"] for m in (10, 11, 12)),
        *body,
        ["2021-08", "..."],
        *footer,
    ]


@pytest.mark.parametrize(
    "legend",
    [
        [["Zeichen: - = genau null; ... = folgt später"]],
        [["–", "nil or rounded to zero"], ["...", "not available"]],
        [["Symbols: (-) magnitude zero (.) no data"]],
        [["— Nil or rounded to zero, na not available"]],
        [["A dash means exactly zero."]],
        [["© Statistisches Bundesamt 2021"]],
    ],
)
@pytest.mark.parametrize("apart", [False, True])
def test_a_dash_that_the_legend_calls_zero(tmp_path, legend, apart):
    sheets = {"Data": with_dashes(), "Symbols": legend} if apart else {"Data": with_dashes(*legend)}
    read = sdnow.read(GDP, workbook(tmp_path / "a.xlsx", **sheets)).snapshot().published["change"]
    inner = CHANGE[CHANGE != 0].index
    pd.testing.assert_series_equal(
        read[inner[0] : inner[-1]], CHANGE[inner[0] : inner[-1]], check_freq=False
    )
    assert read.first_valid_index() >= CHANGE.index[0]


def test_dashes_without_a_legend_are_gaps_with_a_doubt(tmp_path):
    frame = (
        CHANGE.where(CHANGE.index.month != 5, 0)
        .mask(lambda s: (s == 0) & (s.index.month != 5), 0.5)
        .to_frame()
    )
    lines = table(value=lambda value: number(value) if value else "-", frame=frame)
    assert "read as gaps" in sdnow.read(GDP, write(tmp_path / "a.csv", lines)).snapshot().notes[0]
    for options, footer in (({"missing": "-"}, []), ({}, [["- not available"]])):
        snapshot = sdnow.read(GDP, write(tmp_path / "a.csv", lines + footer), **options).snapshot()
        assert not snapshot.notes
        assert snapshot.published["change"].count() == (frame["change"] != 0).sum()


@pytest.mark.parametrize(
    ("symbol", "meaning"), [("-", "= zero"), ("n.p.", "not published"), ("-999", "= missing")]
)
def test_gaps_in_levels_under_a_legend(tmp_path, symbol, meaning):
    lines = [
        ["date", *CLEAN],
        *rows(value=lambda value: number(value, symbol)),
        [f"Note: {symbol} {meaning}"],
    ]
    assert_clean(sdnow.read(write(tmp_path / "a.csv", lines)))
