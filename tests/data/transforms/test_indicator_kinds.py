"""What an indicator is, and that like series get like transforms."""

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHS

import sdnow
from sdnow import InputError
from sdnow.data.tables.column import Column
from sdnow.data.transforms.guessing import guess_indicator
from sdnow.data.transforms.indicator_kinds import indicator_kind

NAMES = {
    "production": "Industrial production; IndustrialProduction; Industrieproduktion; INDPRO; "
    "Produkcja sprzedana; 鉱工業生産指数; 산업생산; IPMN_DE; Output at constant prices",
    "sales": "retail_sales; Retail trade; Einzelhandelsumsatz; Ventes au détail; "
    "社会消费品零售总额; RSAFS; "
    "Household consumption; Monthly Business Survey: turnover; Survey of retail sales",
    "trade": "Exports of goods; Ausfuhren; Importaciones; 輸出; 수출; BOPTIMP; world_imports",
    "employment": "Employment in retail; Erwerbstätige; PAYEMS; 就業者数; Emploi salarié",
    "unemployment": (
        "Unemployment rate, per cent; Labour Force Survey: unemployed; Taux de chômage; Initial "
        "claims; ICSA; 完全失業率; UNETOT_EA; Stopa bezrobocia"
    ),
    "survey": "industry_survey; Production expectations; ifo Geschäftsklima; Services PMI; "
    "Fiducia dei consumatori; UMCSENTx; 소비자심리지수; ESENTIX_DE",
    "shares": "shares; Share prices; S&P 500; Aktienindex; 日経平均株価; KOSPI; SHIX_DE",
    "other": "Import prices; Erzeugerpreise; Retail price index; Employment cost index; "
    "Trade balance; Net exports; Exchange rate; Money stock; 10-year yield; Share of exports; "
    "S&P 500 dividend yield; Inflation expectations; Inventories to sales ratio; 消費者物価; "
    "Electricity consumption; Output per hour; 生产者价格; X17",
}


def as_column(values):
    values = values.dropna()
    return Column("monthly", values.index.asi8, values.to_numpy(float))


@pytest.mark.parametrize("kind", NAMES)
def test_kinds_by_name(kind):
    level = as_column(CLEAN["output"])
    names = NAMES[kind].split("; ")
    assert {name: indicator_kind(name, "", level) for name in names} == dict.fromkeys(names, kind)


def test_a_description_explains_a_code_and_corrects_a_name():
    level, balance = as_column(CLEAN["output"]), as_column(CLEAN["balance"])
    assert indicator_kind("X17", "Retail trade volume; 2015=100", level) == "sales"
    assert indicator_kind("Exports", "Price index", level) == "other"
    assert indicator_kind("Production", "balance | Business survey", balance) == "survey"
    assert indicator_kind("Production", "index | Business survey", level) == "production"


def world(shared):
    """Each economy's indicators, cut as in every third January from 2007."""
    for file in [*(shared / "data/world").glob("*.csv"), shared / "data/world_series.csv"]:
        frame = pd.read_csv(file, index_col=0).drop(columns="gdp", errors="ignore")
        frame.index = pd.PeriodIndex(frame.index, freq="M")
        for name in frame:
            for year in range(2006, 2025, 3):
                if frame.loc[: str(year), name].count() >= 24:
                    yield name.removeprefix("world_"), as_column(frame.loc[: str(year), name])


def test_like_series_read_alike_in_thirty_economies(shared):
    differenced = {"unemployment", "sentiment", "industry_survey"}
    nameless = []
    for name, column in world(shared):
        right = "difference" if name in differenced else "log-difference"
        assert guess_indicator(column, name) == right
        assert indicator_kind("X17", "", column) in ("other", "survey" if "survey" in name else "")
        nameless.append((name, guess_indicator(column, "X17") == right))
    share_right = pd.DataFrame(nameless, columns=["name", "right"]).groupby("name")["right"].mean()
    assert share_right[["shares", "exports", "imports", "production"]].min() > 0.95
    assert share_right[["retail_sales", "unemployment", "industry_survey"]].min() > 0.8


RATE = pd.Series(3 + np.cumsum(np.random.default_rng(1).normal(0, 0.05, len(MONTHS))), MONTHS)


@pytest.mark.parametrize(
    ("name", "transform"),
    [
        ("Euribor, twelve-month rate", "difference"),
        ("Deposits 12 month rate", "difference"),
        ("Taux d'intérêt sur un an", "difference"),
        ("Bond yield, over 1 year", "difference"),
        ("CPI 12-month rate", "year-on-year"),
        ("Loans, 12-month growth rate", "year-on-year"),
    ],
)
def test_a_maturity_is_no_span_of_growth(name, transform):
    assert guess_indicator(as_column(RATE), name) == transform


def test_a_level_with_a_true_zero_is_still_read_as_growth():
    level = CLEAN["output"].rename("visits").copy()
    level["2020-04"] = 0
    snapshot = sdnow.read(GDP, level).snapshot()
    growth = snapshot.transformed()["visits"]
    assert growth["2020-04":"2020-05"].tolist() == [-200, 200]
    logs = 100 * np.log(level[:"2020-03"]).diff()
    np.testing.assert_allclose(growth[:"2020-03"], logs, atol=1e-3)


def test_a_rate_that_sinks_to_zero_is_differenced():
    rate = (RATE - RATE.quantile(0.05)).clip(lower=0).round(2)
    assert guess_indicator(as_column(rate), "X17") == "difference"


@pytest.mark.parametrize("gap", [slice("2015-01", "2015-03"), slice("2015-06", "2015-07")])
def test_zeros_typed_in_a_running_total(gap):
    total = CLEAN["output"].groupby(MONTHS.year).cumsum().rename("cargo")
    total[gap] = 0
    with pytest.raises(InputError, match=r"'cargo' is 0 in 2015.*year-to-date.*--missing=0"):
        sdnow.read(GDP, total).snapshot().transformed()
    assert sdnow.read(GDP, total, missing=0).snapshot().transform["cargo"] == "year-to-date"
