"""SDMX-CSV in each of its forms, and the OECD's recorded replies against plain pandas."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, assert_clean, observations, quarter, workbook, write

import sdnow
from sdnow import InputError

CODES = {"gdp": "B1GQ", "output": "PRVM", "balance": "BAL"}
LABELS = {"gdp": "Gross domestic product", "output": "Production volume", "balance": "Net amount"}
NAMES = {code: name for name, code in CODES.items()}
# Each form has its header, and a row with places for the frequency, code, label, period and value.
FORMS = {
    "version 1": (
        "DATAFLOW,REF_AREA,FREQ,MEASURE,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT,DECIMALS",
        "A:B(1.0),DEU,{f},{code},{period},{value},A,0,2",
    ),
    "labels in the cells": (
        "STRUCTURE[;],STRUCTURE_ID,ACTION,FREQ: Frequency,MEASURE: Measure,TIME_PERIOD: "
        "Time,OBS_VALUE",
        'dataflow,A:B(1.0): Table,I,{f}: Often,"{code}: {label}",{period},{value}',
    ),
    "labels in columns": (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,FREQ,Frequency,MEASURE,Measure,TIME_PERIOD,"
        "Time period,OBS_VALUE,Observation value,UNIT_MULT,Unit multiplier",
        "DATAFLOW,A:B(1.0),Table,I,{f},Often,{code},{label},{period},,{value},,0,Units",
    ),
    "Eurostat": (
        "DATAFLOW,LAST UPDATE,freq,indic,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
        "ESTAT:X(1.0),06/02/26 23:00:00,{f}:Often,{code}:{label},DE:Germany,{period},{value},p",
    ),
    "ECB": (
        "KEY,FREQ,ITEM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,TITLE,UNIT_MULT",
        "X.{f}.{code},{f},{code},{period},{value},A,{label},0",
    ),
}


def lines(form):
    header, row = FORMS[form]
    rows = [
        row.format(
            f="Q" if name == "gdp" else "M",
            code=CODES[name],
            label=LABELS[name],
            period=quarter(month) if name == "gdp" else month,
            value=value,
        )
        for name, month, value in observations()
    ]
    np.random.default_rng(0).shuffle(rows)
    return [header, *rows]


def saved(path, text_lines, **options):
    return write(path, [[line] for line in text_lines], **options)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_form(tmp_path, form, encoding):
    data = sdnow.read(saved(tmp_path / "a.csv", lines(form), encoding=encoding))
    assert_clean(data, NAMES)
    if form != "version 1":
        assert "Production volume" in data.snapshot().description["PRVM"]


def test_a_file_that_has_been_through_a_spreadsheet(tmp_path):
    rows = [line.split(",") for line in lines("version 1")]
    german = [[cell.replace(".", ",") for cell in row] for row in rows]
    assert_clean(sdnow.read(write(tmp_path / "a.csv", german, ";")), NAMES)
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Data=[["Saved today"], *rows])), NAMES)
    assert_clean(sdnow.read(pd.read_csv(write(tmp_path / "b.csv", rows))), NAMES)


def test_a_change_of_multiplier_is_no_change_of_value(tmp_path):
    rows = ["DATAFLOW,SERIES,TIME_PERIOD,OBS_VALUE,UNIT_MULT"]
    for month, value in GDP.items():
        power = 3 if month.year < 2010 else 6
        rows.append(f"A:B,gdp,{quarter(month)},{value * 10 ** (6 - power)},{power}")
    snapshot = sdnow.read(saved(tmp_path / "a.csv", rows), CLEAN["output"]).snapshot()
    np.testing.assert_allclose(snapshot.published["gdp"].dropna(), GDP)
    assert snapshot.description["gdp"] == "millions"


def test_what_is_wrong_with_a_file_is_named(tmp_path):
    header, *rows = lines("version 1")
    for spoilt, message in [
        ([*rows[:-1], rows[-1][:-9]], "cut short"),
        ([], "no observations"),
        ([f"A:B,DEU,A,B1GQ,{year},{year},A,0,2" for year in range(2000, 2020)], "is annual"),
        ([*rows, "A:B,DEU,M,PRVM,soon,1,A,0,2"], "'soon' in a.csv is not a period"),
        ([*rows, "A:B,DEU,M,PRVM,2021-08,much,A,0,2"], "'much' in .*'PRVM' in a.csv for 2021-08"),
    ]:
        with pytest.raises(InputError, match=message):
            sdnow.read(saved(tmp_path / "a.csv", [header, *spoilt])).snapshot()


def recorded(shared, name):
    """The file's one series by sdnow, and all its rows by pandas."""
    path = shared / "data/oecd" / name
    plain = pd.read_csv(path).rename(columns=lambda heading: heading.split(":")[0])
    return sdnow.read(path), plain.sort_values("TIME_PERIOD")


def test_recorded_replies_as_they_stand(shared):
    data, plain = recorded(shared, "qna_v2_USA_labels_both.csv")
    gdp = data.snapshot().published.iloc[:, 0].dropna()
    assert list(gdp.index.strftime("%Y-Q%q")) == plain["TIME_PERIOD"].tolist()
    assert gdp.tolist() == plain["OBS_VALUE"].tolist()
    assert list(data.snapshot().transform.values()) == ["percent-change"]

    data, plain = recorded(shared, "kei_GBR_IRLT.csv")
    rate = sdnow.read(data, GDP).snapshot().published["kei_GBR_IRLT"].dropna()
    assert list(map(str, rate.index)) == plain["TIME_PERIOD"].tolist()
    assert rate.tolist() == plain["OBS_VALUE"].tolist()


def test_a_recorded_reply_with_editions(shared):
    data, plain = recorded(shared, "stes_revisions_JPN.csv")
    assert data.vintages == ["2019-02", "2019-03"]
    for vintage, (_, rows) in zip(data.vintages, plain.groupby("EDITION"), strict=True):
        earnings = sdnow.read(data, GDP).snapshot(vintage).published.iloc[:, 1].dropna()
        assert list(map(str, earnings.index)) == rows["TIME_PERIOD"].tolist()
        assert earnings.tolist() == rows["OBS_VALUE"].tolist()


def test_editions_count_from_the_next_month_however_the_columns_stand(tmp_path):
    rows = [
        [value, edition, month]
        for edition in (202107, 202108)
        for month, value in CLEAN["balance"][:-3].items()
    ]
    path = write(tmp_path / "a.csv", [["Obs value", "Edition", "Time period"], *rows])
    assert sdnow.read(path).vintages == ["2021-08", "2021-09"]
