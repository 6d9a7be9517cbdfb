"""One economy, laid out as offices, vendors and people lay it out, always gives the same data."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from economy import (
    CLEAN,
    GDP,
    GERMAN,
    MONTHLY,
    assert_clean,
    continental,
    number,
    observations,
    quarter,
    rows,
    serial,
    table,
    workbook,
    write,
)

import sdnow


def period(name, month):
    return quarter(month) if name == "gdp" else str(month)


@pytest.fixture
def gdp(tmp_path):
    return write(tmp_path / "national accounts.csv", table(quarter, frame=GDP.to_frame()))


@pytest.mark.parametrize("shift", [1, 2])
def test_target_in_any_month_of_its_quarter(shift):
    assert_clean(sdnow.read(CLEAN.assign(gdp=CLEAN["gdp"].shift(-shift))))


def test_target_repeated_in_every_month_and_carried_past_its_end():
    snapshot = sdnow.read(CLEAN.assign(gdp=CLEAN["gdp"].bfill().ffill())).snapshot()
    pd.testing.assert_series_equal(snapshot.published["gdp"].dropna(), GDP, check_freq=False)
    assert "after 2021Q2" in snapshot.notes[0]


def test_titles_codes_units_and_footnotes_newest_first(tmp_path):
    lines = [
        ["Main indicators"],
        ["Printed", "2021-09-14"],
        ["14/09/2021"],
        [],
        ["", 1, 2, 3],
        ["", *CLEAN.columns],
        ["", "NA.Q.B1GQ", "STS.M.PROD", "SUR.M.BAL"],
        ["", "EUR m", "EUR m", "points"],
        *rows()[::-1],
        ["Average", 1, 2, 3],
        [],
        ["1) Provisional since January 2021."],
        ["Source:", "the statistical office", "", ""],
    ]
    data = sdnow.read(write(tmp_path / "a.csv", lines))
    assert_clean(data)
    assert list(data.snapshot(series=["sts.m.prod"]).published) == ["gdp", "output"]


@pytest.mark.parametrize("once", [False, True])
@pytest.mark.parametrize(
    "month", [lambda m: m.month, lambda m: GERMAN[m.month - 1], lambda m: f"M{m.month:02d}"]
)
def test_year_and_month_in_separate_columns(tmp_path, month, once):
    lines = rows(lambda m: f"{'' if once and m.month > 1 else m.year};{month(m)}", continental)
    assert_clean(
        sdnow.read(write(tmp_path / "a.csv", [["Jahr", "Monat", *CLEAN.columns], *lines], ";"))
    )


def test_year_and_quarter_columns_and_helper_columns():
    quarterly = pd.DataFrame(
        {"year": GDP.index.year, "quarter": GDP.index.quarter, "gdp": GDP.to_numpy()}
    )
    monthly = MONTHLY.assign(year=MONTHLY.index.year, month=MONTHLY.index.month, status="final")
    assert_clean(sdnow.read(quarterly, monthly.rename_axis("date").reset_index().reset_index()))


def test_dates_across_with_flags_in_the_cells(tmp_path, gdp):
    lines = [["freq,indic,geo\\TIME_PERIOD", *(f"{month} " for month in MONTHLY.index)]]
    lines += [
        [f"M,{name},EA", *(number(value, ":") + " p" for value in MONTHLY[name])]
        for name in MONTHLY
    ]
    path = tmp_path / "estat.tsv.gz"
    path.write_bytes(gzip.compress(write(tmp_path / "a.tsv", lines, "\t").read_bytes()))
    assert_clean(sdnow.read(path, gdp), {"M,output,EA": "output", "M,balance,EA": "balance"})


def test_dates_across_with_flags_between_the_columns(tmp_path, gdp):
    def spaced(cells, flag):
        return [part for cell in cells for part in (cell, flag)]

    sheet = [["Data extracted on 14/09/2021 10:00"], ["Last updated:", "13/09/2021 11:00"], []]
    sheet += [["TIME", *spaced(map(str, MONTHLY.index), "")], ["INDIC (Labels)"]]
    sheet += [[name, *spaced(MONTHLY[name], "p")] for name in MONTHLY] + [
        [],
        ["Special value"],
        [":", "not available"],
    ]
    assert_clean(
        sdnow.read(
            workbook(tmp_path / "a.xlsx", Summary=[["Contents"], ["Sheet 1"]], Sheet1=sheet), gdp
        )
    )


def test_dates_across_beside_a_column_of_update_dates(tmp_path):
    lines = [["Libellé", "idBank", "Dernière mise à jour", "Période", *map(str, CLEAN.index)]]
    for day, name in enumerate(CLEAN, 13):
        lines.append([name, f"0105{day}", f"{day}/09/2021 08:45", "", *map(number, CLEAN[name])])
    assert_clean(sdnow.read(write(tmp_path / "a.csv", lines, ";", "cp1252")))


def test_dates_across_under_merged_years(tmp_path):
    sheet = [
        ["", *(m.year if m.month == 1 else "" for m in CLEAN.index)],
        ["", *CLEAN.index.strftime("%b")],
    ]
    assert_clean(
        sdnow.read(
            workbook(tmp_path / "a.xlsx", Sheet1=sheet + [[name, *CLEAN[name]] for name in CLEAN])
        )
    )


def test_years_down_and_months_across(tmp_path, gdp):
    for name in MONTHLY:
        lines = [["Series Id:", name], [], ["Year", *CLEAN.index[:12].strftime("%b"), "Annual"]]
        for year, values in MONTHLY[name].groupby(MONTHLY.index.year):
            lines.append(
                [year, *map(number, values), *[""] * (12 - len(values)), number(values.mean())]
            )
        write(tmp_path / f"report {name[0]}.csv", lines)
    assert_clean(sdnow.read(tmp_path))


def test_long_sdmx_table_with_mixed_frequencies_and_flags(tmp_path):
    lines = [
        [
            "DATAFLOW",
            "LAST UPDATE",
            "freq",
            "indic",
            "geo",
            "TIME_PERIOD",
            "OBS_VALUE",
            "Kennung",
            "DECIMALS",
        ]
    ]
    for name, month, value in observations():
        flag = "p" if month.year == 2021 else ""
        frequency = "Q" if name == "gdp" else "M"
        lines.append(
            [
                "X:Y(1.0)",
                "13/09/21 11:00:00",
                frequency,
                name,
                "EA",
                period(name, month),
                value,
                flag,
                len(name),
            ]
        )
    assert_clean(sdnow.read(write(tmp_path / "a.csv", lines)))


def test_long_table_in_any_order_under_unknown_headings(tmp_path):
    lines = [[value, month.start_time.date(), name] for name, month, value in observations()]
    np.random.default_rng(0).shuffle(lines)
    assert_clean(sdnow.read(write(tmp_path / "a.csv", [["szám", "idő", "mutató"], *lines])))


def test_long_table_with_year_period_and_yearly_averages(tmp_path, gdp):
    lines = [
        [name, month.year, f"M{month.month:02d}", value, ""]
        for name, month, value in observations(MONTHLY)
    ]
    lines += [["output", year, "M13", 1000, ""] for year in range(1995, 2021)]
    header = ["series_id", "year", "period", "value", "footnote_codes"]
    assert_clean(sdnow.read(write(tmp_path / "a.txt", [header, *lines], "\t"), gdp))


def test_panel_of_countries():
    panel = pd.concat({"DE": CLEAN, "FR": CLEAN * 2}, names=["country", "date"])
    data = sdnow.read(panel, target="DE gdp", series=["DE output", "DE balance"])
    assert_clean(data, {f"DE {name}": name for name in CLEAN})


def test_years_quarters_and_months_down_one_column(tmp_path):
    lines = [["Title", "Gross domestic product", "Production", "Survey"], ["CDID", *CLEAN.columns]]
    lines += [
        ["Unit", "m", "", ""],
        ["Release date", "12-08-2021", "10-09-2021", "10-09-2021"],
        ["Important notes"],
    ]
    lines += [[year, 20000, 1000, ""] for year in range(1995, 2021)]
    lines += [[f"{month.year} Q{month.quarter}", value, 1000, ""] for month, value in GDP.items()]
    lines += rows(lambda month: month.strftime("%Y %b").upper() + ",", frame=MONTHLY)
    assert_clean(sdnow.read(write(tmp_path / "a.csv", lines)))


def test_columns_of_flags_and_rows_of_metadata(tmp_path, gdp):
    for name in MONTHLY:
        lines = [
            ['""', name, f"{name}_FLAGS"],
            ['""', "A long title / of the series / adjusted", ""],
        ]
        lines += [
            ["Dezimalstellen", 2, ""],
            ["Einheit", "EUR", ""],
            ["Stand vom", "08.09.2021 08:10:11 Uhr", ""],
        ]
        lines += [
            [month, continental(value) or ".", "Vorläufiger Wert" * (month.year > 2020)]
            for month, value in MONTHLY[name].items()
        ]
        write(
            tmp_path / f"BBK{name[0]}.csv",
            [*lines, ['""', "Bemerkung: ab 2021 vorläufig", ""]],
            ";",
            "utf-8-sig",
        )
    assert_clean(sdnow.read(tmp_path))


def test_two_spellings_of_the_date_side_by_side(tmp_path, gdp):
    lines = rows(
        lambda month: f'"{month.end_time.date()}","{month.strftime("%Y%b")}"', frame=MONTHLY
    )
    assert_clean(
        sdnow.read(
            write(tmp_path / "a.csv", [["DATE", "TIME PERIOD", *MONTHLY.columns], *lines]), gdp
        )
    )


@pytest.mark.parametrize("date", [lambda month: month.end_time.date(), serial])
def test_each_series_beside_its_own_dates(tmp_path, date):
    blocks = [
        [
            [name, "", ""],
            ["Date", "PX_LAST", ""],
            *([date(month), value, ""] for _, month, value in observations(CLEAN[[name]])[::-1]),
        ]
        for name in CLEAN
    ]
    lines = [
        [cell for block in blocks for cell in (block[row] if row < len(block) else [""] * 3)]
        for row in range(330)
    ]
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Sheet1=lines)))


def test_tickers_above_a_repeated_field(tmp_path):
    lines = [
        ["Start Date", "1/1/1995"],
        ["End Date"],
        [],
        ["", *CLEAN.columns],
        ["", *["Last Price"] * 3],
    ]
    lines += [
        ["Dates", *["PX_LAST"] * 3],
        *rows(
            lambda month: month.end_time.strftime("%m/%d/%y"),
            lambda value: number(value, "#N/A N/A"),
        ),
    ]
    assert_clean(sdnow.read(write(tmp_path / "a.csv", lines)))


def test_dotted_metadata_rows_above_numeric_dates(tmp_path, gdp):
    lines = [
        ["199501 202108", ".excel_last", *MONTHLY.columns],
        [".DESC", "", "Production (SA, EUR)", "Survey (SA)"],
    ]
    lines += [
        [".T1", "", 199501, 199501],
        [".TN", "", 202107, 202108],
        [".LSOURCE", "", "Office", "Office"],
    ]
    lines += [
        [int(month.strftime("%Y%m")), month.end_time.date(), *values]
        for month, values in MONTHLY.iterrows()
    ]
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Sheet1=lines), gdp))


@pytest.mark.parametrize("across", [False, True])
def test_a_table_of_many_series(tmp_path, across):
    frame = pd.concat(
        [CLEAN, *(CLEAN["output"].rename(f"x{n}").round() + n for n in range(40))], axis=1
    )
    (frame.T if across else frame).to_csv(tmp_path / "a.csv", lineterminator="\r\n")
    pd.testing.assert_frame_equal(
        sdnow.read(tmp_path / "a.csv").snapshot().published, frame, check_freq=False
    )


def test_lines_saved_as_single_cells(tmp_path):
    assert_clean(
        sdnow.read(write(tmp_path / "a.csv", [['"' + ",".join(line) + '"'] for line in table()]))
    )


def test_tables_one_above_the_other(tmp_path):
    lines = [*table(frame=MONTHLY), [], ["Quarterly"], *table(quarter, frame=GDP.to_frame())]
    assert_clean(sdnow.read(write(tmp_path / "a.csv", lines)))


def test_a_sheet_for_each_series_and_one_of_notes(tmp_path):
    sheets = {
        name: [["Date", "Value"], *([m.start_time, v] for m, v in CLEAN[name].dropna().items())]
        for name in CLEAN
    }
    notes = [
        ["Series", "Updated", "Weight"],
        ["gdp", "2021-08-30", 1],
        ["output", "2021-09-10", 2],
        ["balance", "2021-08-30", 3],
    ]
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Notes=notes, **sheets)))


def test_a_zip_of_headerless_files_with_clutter(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in CLEAN:
            archive.writestr(f"export/{name}.csv", CLEAN[name].dropna().to_csv(header=False))
        archive.writestr("README.txt", "Exported for the forecast round.")
        archive.writestr("__MACOSX/export/._gdp.csv", b"\0\5\x16")
    assert_clean(sdnow.read(tmp_path / "a.zip"))


def test_format_comes_from_content_not_from_the_name(tmp_path):
    CLEAN.to_timestamp().to_parquet(tmp_path / "parquet.csv")
    assert_clean(sdnow.read(tmp_path / "parquet.csv"))
    assert_clean(
        sdnow.read(workbook(tmp_path / "a.xlsx", Sheet1=table()).rename(tmp_path / "workbook.txt"))
    )


@pytest.mark.parametrize(
    "frames",
    [
        [CLEAN.to_timestamp(how="end").tz_localize("Asia/Tokyo")],
        [CLEAN.rename_axis("when").reset_index().convert_dtypes()],
        [MONTHLY["output"], MONTHLY["balance"], GDP.set_axis(GDP.index.asfreq("Q"))],
        [MONTHLY, GDP.set_axis(GDP.index.asfreq("Q-MAR"))],
        [CLEAN.stack().dropna().rename("value").reset_index()],
        [CLEAN.T],
    ],
)
def test_dataframes(frames):
    assert_clean(sdnow.read(*frames))


@pytest.mark.parametrize("step", ["B", "D", "W-FRI"])
def test_daily_and_weekly_values_are_averaged_over_complete_months(step):
    days = pd.date_range("2015-03-18", "2021-08-19", freq=step)
    rate = pd.Series(np.random.default_rng(1).normal(size=len(days)).cumsum(), days, name="rate")
    expected = rate.groupby(days.to_period("M")).mean().loc["2015-04":"2021-07"]
    read = sdnow.read(GDP, rate).snapshot().published["rate"].dropna()
    pd.testing.assert_series_equal(read, expected, check_freq=False)
