"""The publishers' own files, against plain pandas and against values read off the files."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import sdnow

TEN = [
    "RPI",
    "INDPRO",
    "CUMFNS",
    "CE16OV",
    "UNRATE",
    "PAYEMS",
    "DPCERA3M086SBEA",
    "RETAILx",
    "UMCSENTx",
    "S&P 500",
]


@pytest.fixture(scope="module")
def files(shared):
    return shared / "data"


@pytest.fixture(scope="module")
def gdp(files):
    return sdnow.read(files / "us/routputMvQd.xlsx")


@pytest.fixture(scope="module")
def us(files, gdp):
    return sdnow.read(files / "us/fred-md.zip", gdp)


def assert_holds(snapshot, expected):
    """Every column of `expected`, which is indexed by date, is in the snapshot with the same months
    and values.
    """
    for name in expected:
        values = expected[name].dropna().rename(pd.Timestamp).sort_index()
        periods = pd.PeriodIndex(
            values.index, freq="M" if snapshot.frequency[name] == "monthly" else "Q"
        )
        read = snapshot.published[name].dropna()
        assert list(read.index.asi8) == list(periods.asfreq("M").asi8), name
        np.testing.assert_allclose(read, values.astype(float), rtol=1e-12, atol=1e-12, err_msg=name)


def plain_fred(file, skip):
    frame = pd.read_csv(file, skiprows=skip, skipinitialspace=True).dropna(subset="sasdate")
    return frame.set_index(pd.to_datetime(frame.pop("sasdate"), format="%m/%d/%Y"))


def test_uk_pair(files):
    data = sdnow.read(
        files / "abroad/uk_monthly_gdp_indicators.csv", files / "abroad/uk_gdp_qoq_growth.csv"
    )
    snapshot = data.snapshot()
    assert (snapshot.target, str(snapshot.vintage), snapshot.published.shape[1]) == (
        "IHYQ",
        "2026-04",
        28,
    )
    assert snapshot.transformed().loc[["1955-06", "2026-03"], "IHYQ"].tolist() == [0.1, 0.6]
    plain = pd.read_csv(files / "abroad/uk_monthly_gdp_indicators.csv")
    plain["Time"] = pd.to_datetime(plain["Time"], format="%b-%y")
    assert_holds(snapshot, plain.pivot(index="Time", columns=plain.columns[-1], values="v4_0"))
    by_code = data.snapshot(series=["A--T", "B--E", "F", "G--T"])
    assert by_code.transform["A-T : Monthly GDP"] == "log-difference"


@pytest.mark.parametrize("sheets", [["MonthlyLong", "QuarterlyLong"], ["MonthlyEA", "QuarterlyEA"]])
def test_euro_area_workbook(files, sheets):
    path = files / "abroad/euro_area_2009-10-15.xlsx"
    data = sdnow.read(path, sheet=sheets, target="GDP")
    snapshot = data.snapshot()
    assert str(snapshot.vintage) == "2009-10"
    filled = 0
    for sheet in sheets:
        plain = pd.read_excel(
            path, sheet, header=1, skiprows=[2, 3], index_col=0, engine="calamine"
        )
        assert_holds(snapshot, plain.loc[:, plain.columns.isin(snapshot.published.columns)])
        filled += plain.notna().any().sum()
    assert snapshot.published.shape[1] == filled
    chosen = data.snapshot(
        series=["IP tot_cstr", "Orders", "Ret turnover defl", "ECS ec sent ind", "URX"]
    )
    assert [chosen.transform[name] for name in ("GDP", "Orders", "URX")] == [
        "percent-change",
        "log-difference",
        "difference",
    ]


def test_euro_area_workbook_keeps_series_that_share_a_heading(files):
    snapshot = sdnow.read(files / "abroad/euro_area_2009-10-15.xlsx").snapshot()
    assert snapshot.target == "GDP"
    assert {"Raw mat (MonthlyLong)", "Raw mat (MonthlyEA)"} <= set(snapshot.published)


def test_panel_with_the_newest_row_first(files):
    snapshot = sdnow.read(files / "fred/hopp_panel.csv", target="gdpc1").snapshot()
    assert_holds(snapshot, pd.read_csv(files / "fred/hopp_panel.csv", index_col=0))
    assert [name for name, kind in snapshot.frequency.items() if kind == "quarterly"] == [
        "gdpc1",
        "ulcnfb",
        "a261rx1q020sbea",
    ]
    assert snapshot.transformed().loc["2022-09", "gdpc1"] == pytest.approx(
        100 * (20054.663 / 19895.271 - 1)
    )


def test_separate_fred_downloads(files):
    names = ["GDPC1", "PAYEMS", "UNRATE", "INDPRO", "NFCI", "T10Y3M"]
    snapshot = sdnow.read(*(files / f"fred/{name}.csv" for name in names)).snapshot()
    assert (snapshot.target, str(snapshot.vintage), snapshot.notes) == ("GDPC1", "2025-09", ())
    assert [snapshot.transform[name] for name in names[1:4]] == [
        "log-difference",
        "difference",
        "log-difference",
    ]
    for name in names:
        plain = pd.read_csv(files / f"fred/{name}.csv", index_col=0, parse_dates=True)
        if name in ("NFCI", "T10Y3M"):  # NFCI lacks the first Friday of 1971
            plain = plain.resample("MS").mean().loc["1971-02":"2025-07"]
        assert_holds(snapshot, plain)


@pytest.mark.parametrize(
    ("name", "skip"), [("GDPC1_DATE", 0), ("fredgraph_preamble", 11), ("fredgraph_DATE_dots", 0)]
)
def test_other_fred_layouts(files, name, skip):
    plain = pd.read_csv(files / f"fred/{name}.csv", index_col=0, skiprows=skip, na_values=".")
    beside = [files / "fred/GDPC1.csv"] if skip else []
    snapshot = sdnow.read(
        files / f"fred/{name}.csv", *beside, target=None if skip else plain.columns[-1]
    ).snapshot()
    assert_holds(snapshot, plain)


def test_annualised_target(files):
    snapshot = sdnow.read(files / "fred/fredgraph_DATE_dots.csv", target="GDPC1_PCA").snapshot()
    assert snapshot.transformed().loc["1947-06", "GDPC1_PCA"] == pytest.approx(
        100 * ((1 - 0.0106256) ** 0.25 - 1)
    )


def test_alfred(files):
    archive = files / "fred/GDPC1_2_Vintages_Starting_1991_12_04.txt"
    plain = pd.read_csv(archive, sep="\t", index_col=0)
    for month, column in [
        ("1991-12", "19911220"),
        ("2019-01", "20181221"),
        ("2021-01", "20210128"),
    ]:
        assert_holds(
            sdnow.read(archive).snapshot(month), plain[f"GDPC1_{column}"].to_frame("GDPC1")
        )
    snapshot = sdnow.read(files / "fred/alfredgraph.csv", archive).snapshot()
    assert (str(snapshot.vintage), snapshot.real_time) == ("2019-05", True)
    assert_holds(
        snapshot,
        pd.read_csv(files / "fred/alfredgraph.csv", index_col=0).set_axis(["MICH"], axis=1),
    )


@pytest.mark.parametrize("vintage", ["2007-01", "2014-12", "2015-01", "2023-04"])
@pytest.mark.long
def test_fred_md_zip(files, us, vintage):
    with (
        zipfile.ZipFile(files / "us/fred-md.zip") as archive,
        archive.open(f"{vintage}.csv") as file,
    ):
        assert_holds(us.snapshot(vintage), plain_fred(file, [1]))
    snapshot = us.snapshot(vintage, fred_md_series=[*TEN, "ABSENT"])
    assert (list(snapshot.published), snapshot.real_time, snapshot.notes) == (
        ["ROUTPUT", *TEN],
        True,
        (),
    )
    assert (len(us.vintages), us.vintages[-1]) == (196, "2023-04")


@pytest.mark.parametrize(
    ("name", "skip"), [("2020-04", [1]), ("2025-12-MD", [1]), ("FRED-QD_2023m04", [1, 2])]
)
def test_single_fred_files(files, gdp, name, skip):
    snapshot = sdnow.read(files / f"us/{name}.csv", *[gdp] * ("QD" not in name)).snapshot()
    assert snapshot.target == ("GDPC1" if "QD" in name else "ROUTPUT")
    assert_holds(snapshot, plain_fred(files / f"us/{name}.csv", skip))


def test_shutdown_leaves_a_hole_and_two_unpublished_quarters(files, gdp):
    snapshot = sdnow.read(files / "us/2025-12-MD.csv", gdp).snapshot(fred_md_series=TEN)
    changes = snapshot.transformed()
    assert (str(snapshot.vintage), str(changes["ROUTPUT"].last_valid_index())) == (
        "2025-12",
        "2025-06",
    )
    assert snapshot.published.loc["2025-11", "UNRATE"] == 4.6
    assert changes.loc["2025-10":, "UNRATE"].isna().all()
    assert changes.loc["2025-11", "INDPRO"] == pytest.approx(100 * np.log(101.7935 / 101.616))


@pytest.mark.parametrize(
    ("name", "column"), [("routputMvQd", "ROUTPUT20M5"), ("ROUTPUTQvQd", "ROUTPUT20Q2")]
)
def test_philadelphia_workbooks(files, name, column):
    plain = pd.read_excel(files / f"us/{name}.xlsx", index_col=0, engine="calamine")[column]
    plain.index = pd.PeriodIndex(plain.index.str.replace(":", ""), freq="Q").to_timestamp()
    data = sdnow.read(files / f"us/{name}.xlsx")
    assert data.vintages[0] == "1965-11"
    assert_holds(data.snapshot("2020-05"), plain.to_frame("ROUTPUT"))
    assert str(data.snapshot("2020-04").published.index[-1]) == "2019-12"


def test_the_flawed_vintages_of_the_weekly_archive_are_named_and_give_no_outcome(files, tmp_path):
    with zipfile.ZipFile(files / "us-weekly/vintages.zip") as archive:
        archive.extractall(
            tmp_path, [name for name in archive.namelist() if "2017-01" < name < "2018-02"]
        )
    data = sdnow.read(tmp_path, target="GDPC1", series=["PAYEMS", "GCEC1"])
    flawed = [day for day in data.days if data.snapshot(day).flaws]
    assert flawed == ["2017-02-03", "2017-06-30", "2017-12-29"]
    first = (
        pd.read_csv(files / "us/gdp_first_releases.csv", index_col=0)
        .loc["2016-10-01":"2017-10-01"]
        .iloc[:, 1]
    )
    np.testing.assert_allclose(100 * ((1 + data.releases()["2016Q4":] / 100) ** 4 - 1), first)


def test_first_releases_match_the_published_table(files, us):
    path = files / "us/routput_first_second_third.xlsx"
    annualised = pd.read_excel(path, "DATA", header=4, index_col=0, engine="calamine").loc[
        "2007:Q1":"2023:Q4"
    ]
    derived = us.releases().loc["2007Q1":"2023Q4"]
    np.testing.assert_allclose(
        100 * ((1 + derived / 100) ** 4 - 1), annualised["First"], atol=5.1e-5
    )
    supplied = sdnow.read(us, path).releases(3).loc["2007Q1":"2023Q4"]
    np.testing.assert_allclose(
        100 * ((1 + supplied / 100) ** 4 - 1), annualised["Third"], atol=1e-9
    )
