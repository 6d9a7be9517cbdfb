"""Yearly rates, running totals and unadjusted series give back the growth from which they were
made.
"""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, quarter, rows, table, workbook, write

import sdnow
from sdnow.data.transforms.seasonal import feasts

OUTPUT = CLEAN["output"].dropna()
LEVELS = {"gdp": GDP, "output": OUTPUT}
PERIODS = {"gdp": 4, "output": 12}


def growth(level):
    return 100 * level.pct_change().dropna()


def yearly(name, level=None):
    return 100 * (LEVELS[name] if level is None else level).pct_change(PERIODS[name]).dropna()


def seasonal(level, size=0.06):
    return level * np.exp(size * np.sin(1.3 * level.index.month))


def totals(level, start=1):
    return level.groupby((level.index - (start - 1)).year).cumsum()


def read(name, values, label=None, **options):
    """The snapshot with `values` for the series `name`, and that series as modelled."""
    label = label or name
    other = OUTPUT if name == "gdp" else GDP
    snapshot = sdnow.read(values.rename(label), other, **options).snapshot()
    return snapshot, snapshot.transformed()[label].dropna()


def assert_near(found, level, share=0.35):
    """The error is a small share of the growth's own variation."""
    true = growth(level)
    assert found.index[-1] == true.index[-1]
    assert len(found) > 0.9 * len(true)
    assert (found - true).dropna().pow(2).mean() ** 0.5 < share * 1.48 * (
        true - true.median()
    ).abs().median()


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize(
    "words",
    [
        *(
            "% y/y",
            "yoy",
            "percent change from year ago",
            "annual growth rate",
            "CLV_PCH_SM",
            "当季同比",
            "前年同期比",
        ),
        *(
            "전년동기대비",
            "Veränderung zum Vorjahresquartal",
            "variación interanual",
            "glissement annuel",
            "г/г",
        ),
        "taxa em relação ao mesmo período do ano anterior",
    ],
)
def test_yearly_rates_by_their_words(name, words):
    snapshot, found = read(name, yearly(name).round(1), f"{name} {words}")
    assert (snapshot.transform[f"{name} {words}"], snapshot.notes) == ("year-on-year", ())
    assert_near(found, LEVELS[name])


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize(
    "words",
    [
        "previous year = 100",
        "analogiczny okres roku poprzedniego=100",
        "в % к соответствующему периоду",
        "上年同期=100",
    ],
)
def test_an_index_on_the_year_before(name, words):
    assert_near(
        read(name, yearly(name, seasonal(LEVELS[name])).round(1) + 100, f"{name}, {words}")[1],
        LEVELS[name],
    )


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (100, 1), (0, 0.01)])
def test_an_unlabelled_yearly_target_is_recognised_aloud(shift, scale):
    snapshot, found = read("gdp", yearly("gdp") * scale + shift)
    assert "--transform" in snapshot.notes[0]
    assert_near(found, GDP)


@pytest.mark.parametrize(
    ("label", "values", "transform"),
    [
        ("gdp at previous year's prices", GDP, "percent-change"),
        (
            "gdp, chained at prices of the previous year, 2010=100",
            100 * GDP / GDP["2010"].mean(),
            "percent-change",
        ),
        ("gdp growth at previous year's prices, q/q", growth(GDP), "none"),
        ("gdp, previous quarter=100", growth(GDP) + 100, "minus-100"),
        ("gdp 前期比年率", 100 * ((1 + growth(GDP) / 100) ** 4 - 1), "deannualise"),
        (
            "gdp, compounded annual rate of change",
            100 * ((1 + growth(GDP) / 100) ** 4 - 1),
            "deannualise",
        ),
        ("gdp, billions at annual rates", GDP, "percent-change"),
    ],
)
def test_words_that_do_not_mean_yearly_growth(label, values, transform):
    snapshot, found = read("gdp", values, label)
    assert (snapshot.transform[label], snapshot.notes) == (transform, ())
    np.testing.assert_allclose(found, growth(GDP))


@pytest.mark.parametrize("across", [False, True])
def test_units_in_a_title_hold_for_the_columns_that_fit_them(tmp_path, across):
    frame = pd.concat(
        [yearly("gdp"), yearly("output"), CLEAN["balance"], OUTPUT.rename("level")], axis=1
    ).sort_index()
    lines = table(frame=frame)
    lines = [
        ["Percent change on a year earlier"],
        [],
        *(zip(*lines, strict=True) if across else lines),
    ]
    found = sdnow.read(write(tmp_path / "a.csv", lines)).snapshot().transform
    assert list(found.values()) == ["year-on-year", "year-on-year", "difference", "log-difference"]


def test_units_in_the_name_of_a_sheet(tmp_path):
    frame = pd.concat([yearly("gdp"), yearly("output")], axis=1).sort_index()
    snapshot = sdnow.read(workbook(tmp_path / "a.xlsx", YoY=table(frame=frame))).snapshot()
    assert (set(snapshot.transform.values()), snapshot.notes) == ({"year-on-year"}, ())


def test_an_annual_rate_in_the_title_of_a_long_table(tmp_path):
    annualised = 100 * ((1 + growth(GDP) / 100) ** 4 - 1)
    lines = [["Seasonally adjusted at annual rates"], ["series", "date", "value"]]
    lines += [
        [name, quarter(month), value]
        for name in ("gdp", "other")
        for month, value in annualised.items()
    ]
    assert (
        sdnow.read(write(tmp_path / "a.csv", lines), target="gdp").snapshot().transform["gdp"]
        == "deannualise"
    )


def test_a_rate_that_never_falls_is_no_level():
    wandering = (
        6
        + pd.Series(np.random.default_rng(1).normal(0, 0.2, len(GDP)), GDP.index).ewm(4).mean() * 6
    )
    snapshot, _ = read("gdp", wandering.round(1))
    assert snapshot.transform["gdp"] != "percent-change"
    assert "year-on-year" in " ".join(snapshot.notes) or "year earlier" in " ".join(snapshot.notes)


def test_growth_over_a_rolling_year_is_refused():
    with pytest.raises(sdnow.InputError, match="rolling year"):
        read(
            "gdp",
            yearly("gdp").rolling(4).mean().dropna(),
            "PIB, taxa acumulada em quatro trimestres",
        )


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("start", [1, 4])
def test_running_totals(name, start):
    level = LEVELS[name].loc[f"1995-{start:02}" :]
    snapshot, found = read(name, totals(level, start))
    assert (snapshot.transform[name], snapshot.notes) == ("year-to-date", ())
    np.testing.assert_allclose(found, growth(level), atol=1e-8)


def test_a_running_balance():
    flows = OUTPUT.diff().dropna().loc["1996":] + 1
    np.testing.assert_allclose(
        read("output", totals(flows), "balance, year to date")[1], flows.diff().dropna(), atol=1e-8
    )


@pytest.mark.parametrize("label", [str, lambda month: f"{month.year}年1-{month.month}月"])
def test_january_and_february_merged(tmp_path, label):
    merged = totals(OUTPUT)[OUTPUT.index.month > 1]
    path = write(tmp_path / "a.csv", table(label, frame=merged.to_frame()))
    found, true = sdnow.read(path, GDP).snapshot().transformed()["output"].dropna(), growth(OUTPUT)
    later = found.index[found.index.month > 3]
    np.testing.assert_allclose(found[later], true[later], atol=0.01)
    winters = [
        np.log1p(each[each.index.month <= 3].loc["1996":] / 100).resample("Y").sum()
        for each in (found, true)
    ]
    np.testing.assert_allclose(*winters, atol=1e-4)


def test_yearly_rates_without_januaries():
    two_months = yearly("output", totals(OUTPUT))
    rates = yearly("output").where(lambda s: s.index.month != 2, two_months)[
        lambda s: s.index.month != 1
    ]
    found = read("output", rates, "output yoy")[1]
    assert found.index.equals(pd.period_range(rates.index[0] - 1, rates.index[-1]))
    assert (found - growth(OUTPUT)).dropna().loc[
        lambda errors: errors.index.month > 3
    ].std() < 0.35 * growth(OUTPUT).std()


def test_growth_of_the_running_total(tmp_path):
    rates = yearly("gdp", totals(GDP)).to_frame("GDP 同比")
    label = lambda month: f"{month.year}年第{'1-' * (month.quarter > 1)}{month.quarter}季度"  # noqa: E731
    snapshot = sdnow.read(
        write(tmp_path / "a.csv", [["季度", *rates], *rows(label, frame=rates)]), MONTHLY
    ).snapshot()
    assert "since January" in snapshot.notes[0]
    assert_near(snapshot.transformed()["GDP 同比"].dropna(), GDP)


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("form", [lambda level: level, growth, totals])
def test_seasonal_adjustment(name, form):
    snapshot, found = read(name, form(seasonal(LEVELS[name])))
    assert snapshot.adjusted == (name,)
    assert f"seasonally adjusted: '{name}'" in snapshot.notes[0]
    assert_near(found, LEVELS[name], 0.4)


@pytest.mark.parametrize("name", LEVELS)
@pytest.mark.parametrize("form", ["seasonal", "yearly"])
def test_a_collapse_stays_where_it_was(name, form):
    level = LEVELS[name] * np.where(LEVELS[name].index.asfreq("Q") == "2019Q2", 0.8, 1)
    values, label = (
        (seasonal(level), name) if form == "seasonal" else (yearly(name, level), f"{name} yoy")
    )
    found = read(
        name, values, label, transforms={name: "percent-change"} if form == "seasonal" else None
    )[1]
    assert (found - growth(level)).loc["2017":].abs().max() < 0.7


def test_one_month_that_leaps():
    snapshot, found = read("output", OUTPUT * np.where(OUTPUT.index.month == 12, 1.2, 1))
    assert snapshot.adjusted == ("output",)
    assert_near(found, OUTPUT, 0.4)


def test_working_days_and_a_moving_feast():
    days = OUTPUT.index.to_timestamp().to_numpy("M8[D]")
    working = np.busday_count(days, (OUTPUT.index + 1).to_timestamp().to_numpy("M8[D]"))
    holidays = pd.DatetimeIndex(
        (feasts()[1][:, None] + np.arange(-1, 7)).ravel().astype("M8[D]")
    ).to_period("M")
    closed = holidays.value_counts().reindex(OUTPUT.index, fill_value=0)
    assert_near(
        read("output", seasonal(OUTPUT) * working**0.7 * (1 - 0.01 * closed))[1], OUTPUT, 1.0
    )


def test_feasts_fall_on_their_known_days():
    known = ("2024-03-31", "2024-02-10", "2024-04-10"), ("2012-04-08", "2012-01-23", "2012-08-19")
    for year in known:
        for day, found in zip(year, feasts(), strict=True):
            assert np.abs(found - np.datetime64(day).astype(int)).min() <= 1


def test_adjustment_can_be_turned_off():
    snapshot, found = read("gdp", seasonal(GDP), adjust=False)
    np.testing.assert_allclose(found, growth(seasonal(GDP)))
    assert "look seasonally unadjusted: 'gdp'" in " ".join(snapshot.notes)


@pytest.mark.parametrize("month", ["2003-02", "2015-07"])
def test_each_vintage_is_treated_from_its_own_data(month):
    frame = pd.concat([seasonal(GDP), yearly("output").rename("output yoy")], axis=1).sort_index()
    cut = sdnow.read(frame).snapshot(month)
    pd.testing.assert_frame_equal(
        cut.transformed(), sdnow.read(cut.published).snapshot().transformed()
    )


@pytest.mark.parametrize(
    ("values", "transform"),
    [
        (GDP, "none"),
        (GDP / 3000, "none"),
        (growth(GDP) / 100, "none"),
        (growth(GDP).abs() + 0.1, "percent-change"),
        (GDP * np.where(GDP.index.year > 2010, 1000, 1), None),
    ],
)
def test_a_target_that_cannot_be_gdp_growth(values, transform):
    snapshot, _ = read("gdp", values, transforms={"gdp": transform} if transform else None)
    assert any("does not look like quarterly GDP growth" in note for note in snapshot.notes)
