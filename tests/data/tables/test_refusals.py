"""What cannot be decided is refused with its cause, and the option that is named settles it."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, assert_clean, number, rows, table, workbook, write
from hypothesis import given, settings
from hypothesis import strategies as st

import sdnow
from sdnow import InputError
from sdnow.data.files import limits


def refused(match, *sources, **options):
    with pytest.raises(InputError, match=match):
        sdnow.read(*sources, **options).snapshot().transformed()


def test_day_against_month(tmp_path):
    path = write(
        tmp_path / "a.csv",
        table(lambda month: month.strftime("01/%m/%Y"), frame=MONTHLY.loc["2020"]),
    )
    refused("--date-order dmy or --date-order mdy", path, GDP)
    read = sdnow.read(path, GDP, date_order="dmy").snapshot().published
    pd.testing.assert_frame_equal(read.loc["2020", list(MONTHLY)], MONTHLY.loc["2020"])
    refused("whole months", path, GDP, date_order="mdy")


@pytest.mark.parametrize("code", ["-999", "9999999", "-99.99", "0"])
def test_codes_for_missing_values(tmp_path, code):
    path = write(tmp_path / "a.csv", table(value=lambda value: number(value, code)))
    refused(f"--missing={code}", path, target="gdp")
    assert_clean(sdnow.read(path, missing=code))


def test_a_value_that_only_looks_like_a_code():
    frame = CLEAN.copy()
    frame.loc["2020-04", "output"] = -999
    assert sdnow.read(frame, missing="none").snapshot().published.loc["2020-04", "output"] == -999
    frame.loc["2020-04", "output"] = 999
    assert sdnow.read(frame).snapshot().published.loc["2020-04", "output"] == 999


def test_thousands_against_decimals(tmp_path):
    whole = CLEAN[["gdp"]].dropna().round()
    path = write(
        tmp_path / "a.csv",
        table(value=lambda value: f"{value:,.0f}".replace(",", "."), frame=whole),
        ";",
    )
    refused("--decimal", path)
    assert (
        sdnow.read(path, decimal=",").snapshot().published["gdp"].dropna().tolist()
        == whole["gdp"].tolist()
    )


def test_two_columns_with_one_name(tmp_path):
    path = write(tmp_path / "a.csv", [["date", "gdp", "x", "x"], *rows()])
    refused("Two different series are named 'x'.*x#2", path, series=["x"])
    assert_clean(sdnow.read(path), {"x#1": "output", "x#2": "balance"})
    assert_clean(sdnow.read(path, series=["x#1", "x#2"]), {"x#1": "output", "x#2": "balance"})


def test_two_sheets_with_the_same_names(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Old=table(frame=CLEAN * 2), New=table())
    refused("sheet 'Old'.*sheet 'New'.*--sheet", path)
    refused("Unknown sheet 'Neu'. Did you mean 'New'", path, sheet="Neu")
    assert_clean(sdnow.read(path, sheet="new"))


def test_two_values_for_one_month(tmp_path):
    refused("two values for 2021-08", write(tmp_path / "a.csv", [*table(), ["2021-08", "", "", 1]]))
    assert_clean(sdnow.read(write(tmp_path / "a.csv", table() + rows()[-5:])))


@pytest.mark.parametrize("row", [1, 100, len(CLEAN)])
@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (0, "2003-14", "'2003-14' is not a date in a.csv, row {row}, column A"),
        (0, "2203-04", "2203-04, years from all its others"),
        (3, "12 kg", "'12 kg' in a.csv, row {row}, column D"),
        (3, "1.5K", "'1.5K' in a.csv, row {row}, column D"),
        (3, "1" + "p" * 50 + "!", "in a.csv, row {row}, column D"),
        (3, "inf", "'inf' in a.csv, row {row}, column D"),
        (2, "1,234.5", "Row {row} of a.csv has 5 fields"),
        (2, '"1234.5', "line {row} of a.csv|row {row}"),
    ],
)
def test_one_bad_cell(tmp_path, row, column, cell, message):
    lines = table()
    lines[row][column] = cell
    refused(message.format(row=row + 1), write(tmp_path / "a.csv", lines))


def test_years_that_a_spreadsheet_took_for_days():
    recent = MONTHLY.loc["2001":]
    refused(
        "Mar-20",
        recent.set_axis(
            [pd.Timestamp(2024, month.month, month.year - 2000) for month in recent.index]
        ),
        GDP,
    )


def test_a_last_row_without_a_date_is_mentioned(tmp_path):
    (note,) = (
        sdnow.read(write(tmp_path / "a.csv", [*table(), ["", "", 2070, -24]])).snapshot().notes
    )
    assert "have no date" in note


def test_a_bad_series_harms_only_those_who_use_it(tmp_path):
    lines = table()
    lines[9][3] = "see note"
    assert list(
        sdnow.read(write(tmp_path / "a.csv", lines), series=["output"]).snapshot().published
    ) == [
        "gdp",
        "output",
    ]


def test_what_is_passed_over_is_mentioned(tmp_path):
    yearly = CLEAN["output"].where(CLEAN.index.month == 12)
    frame = CLEAN.assign(
        weight=[f"{n} kg" for n in range(len(CLEAN))], yearly=yearly, unfilled=np.nan
    )
    frame.to_csv(tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("<html>Sign in</html>")
    snapshot = sdnow.read(tmp_path).snapshot()
    assert list(snapshot.published) == list(CLEAN)
    assert all(
        name in " ".join(snapshot.notes) for name in ("'weight'", "'yearly'", "'unfilled'", "b.csv")
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<!DOCTYPE html><html></html>", "web page"),
        (b'{"observations": []}', "not CSV"),
        (b"year,gdp\n2018,1.5\n2019,2.5\n2020,3.5\n", "is annual"),
        (b"name,gdp\na,1.5\nb,2.5\nc,3.5\n", "No monthly or quarterly dates"),
        (b"PK\x03\x04 and no more", "truncated or damaged"),
        (b"\x1f\x8b and no more", "truncated or damaged"),
        (b"PAR1 and no more", "Parquet"),
        (b"\x89HDF and no more", "truncated, damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged"),
    ],
)
def test_files_that_hold_no_table(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    refused(message, tmp_path / "a.csv")


def test_mistaken_options(tmp_path):
    refused("no file or folder", tmp_path / "absent.csv")
    refused("holds no data files", tmp_path)
    refused("Cannot read a list", [CLEAN])
    refused("Did you mean 'output'", CLEAN, series=["outptu"])
    refused("Did you mean 'output'", CLEAN, transforms={"outptu": "none"})
    refused("Did you mean 'difference'", CLEAN, transforms={"output": "diference"})
    refused("whole number of months", CLEAN, lags={"output": -1})
    refused("'output' is monthly", CLEAN, target="output")
    refused("no quarterly series", MONTHLY)
    refused("Several series are quarterly.*--target", MONTHLY.assign(one=GDP, other=GDP * 2))
    refused("Unknown encoding", CLEAN, encoding="klingon")
    refused("'balance' is -?\\d.* in \\d{4}-\\d\\d", CLEAN, transforms={"balance": 5})


def test_limits(tmp_path, monkeypatch):
    path = write(tmp_path / "a.csv", table())
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(path, "a.csv")
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 10_000))
    for limit, value, source in [
        ("FILE_BYTES", 1000, path),
        ("FILE_BYTES", 1000, tmp_path / "a.gz"),
        ("UNPACKED_BYTES", 1000, tmp_path / "a.zip"),
        ("WORKBOOK_BYTES", 1000, workbook(tmp_path / "a.xlsx", Sheet1=table())),
        ("FILES", 2, tmp_path),
        ("CELLS", 1000, path),
        ("COLUMNS", 2, path),
        ("SERIES", 2, path),
        ("YEARS", 20, path),
    ]:
        with monkeypatch.context() as patch:
            patch.setattr(limits, limit, value)
            refused("past the limit", source)


def test_a_far_off_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    from openpyxl import Workbook

    book = Workbook()
    book.active["A1"], book.active["XFD1000000"] = "date", 1
    book.save(tmp_path / "a.xlsx")
    refused("cells, past the limit", tmp_path / "a.xlsx")


CELLS = st.sampled_from(
    [
        *(
            "",
            "date",
            "value",
            "vintage",
            "series",
            "year",
            "Transform:",
            "a",
            "b",
            "Jan",
            "Q2",
            "2020",
            "2021",
            "1",
        ),
        *(
            "2020-01",
            "2020-02",
            "2020-04",
            "2020Q1",
            "2020Q2",
            "01/02/20",
            "3/2/2020",
            "X_20200501",
            "43831",
            "202003",
        ),
        *("0", "-1.5", "1.234", "NA", '"', "1e999", "2020H1", "First"),
    ]
)


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(
    st.lists(st.lists(CELLS, max_size=5), max_size=3),
    st.lists(st.lists(CELLS, max_size=5), max_size=8),
    st.booleans(),
)
def test_any_jumble_is_read_or_refused(tmp_path_factory, top, body, dated):
    lines = top + [[f"2020-{month:02d}"] * dated + line for month, line in enumerate(body, 1)]
    try:
        summary = sdnow.read(write(tmp_path_factory.getbasetemp() / "jumble.csv", lines)).inspect()
    except InputError as error:
        assert str(error).endswith((".", ","))
    else:
        assert all(series["observations"] > 0 for series in summary["series"])
