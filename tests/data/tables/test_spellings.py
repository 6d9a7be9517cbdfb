"""One economy gives the same data however its dates and numbers are written."""

import numpy as np
import pandas as pd
import pytest
from economy import (
    GDP,
    GERMAN,
    MONTHLY,
    assert_clean,
    continental,
    number,
    serial,
    table,
    workbook,
    write,
)

import sdnow

FRENCH = "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc.".split()  # noqa: SIM905


SPANISH = [
    "enero",
    "febrero",
    "marzo",
    "abril",
    "mayo",
    "junio",
    "julio",
    "agosto",
    "septiembre",
    "octubre",
    "noviembre",
    "diciembre",
]


DATES = {
    **{
        form: lambda month, form=form: month.end_time.strftime(form)
        for form in (
            *(
                "%Y-%m",
                "%YM%m",
                "%b-%y",
                "%y-%b",
                "%d.%m.%Y",
                "%m/%d/%y",
                "%Y %b",
                "%B %Y",
                "%Y%m",
                "%Y%m%d",
                "%m.%Y",
            ),
            *(
                "%Y.%m",
                "%m/%Y",
                "%m/%y",
                "%d-%b-%y",
                "%Y-%m-%d %H:%M:%S",
                "%Y:%m",
                "%Y年%m月",
                "%Y - %b",
                "%YMM%m",
            ),
            *(
                "01/%m/%Y",
                "%m/01/%Y",
                "01/%m/%y",
                "%y/%m/01",
                "01%b%Y",
                "%Ym%m",
                "%Y-%m (p)",
                "%Y %m",
            ),
        )
    },
    "serial": serial,
    "decimal year": lambda month: f"{month.year + (month.month - 1) / 12:.3f}",
    "German": lambda month: f"{GERMAN[month.month - 1]} {month.year % 100:02d}",
    "French": lambda month: f"{FRENCH[month.month - 1]}-{month.year % 100:02d}",
    "Spanish": lambda month: f"{SPANISH[month.month - 1]} de {month.year}",
    "year once": lambda month: month.strftime("%Y %b" if month.month == 1 else "%b"),
    "UTC": lambda month: (month.start_time - pd.Timedelta(hours=1)).strftime("%Y-%m-%dT%H:%M:%SZ"),
}


@pytest.mark.parametrize("form", DATES)
def test_spellings_of_months(tmp_path, form):
    assert_clean(sdnow.read(write(tmp_path / "a.csv", table(DATES[form]))))


@pytest.mark.parametrize(
    "form",
    [
        *(
            "{y}Q{q}",
            "{y} Q{q}",
            "Q{q} {y}",
            "{y}:q{q}",
            "{y}-T{q}",
            "{q}T{y}",
            "{q}Q{yy}",
            "Q{q}-{yy}",
            "{y}{q}",
        ),
        *(
            "{y}.{q}",
            "{y}-{q}",
            "{q}. Quartal {y}",
            "{q}er trimestre {y}",
            "{y}K{q}",
            "{y} {roman}",
            "{y}KW0{q}",
        ),
        "{months} {y}",
    ],
)
def test_spellings_of_quarters(tmp_path, form):
    def date(month):
        words = {
            "roman": ["I", "II", "III", "IV"],
            "months": ["Jan-Mar", "Apr-Jun", "Jul-Sep", "Oct-Dec"],
        }
        words = {key: choices[month.quarter - 1] for key, choices in words.items()}
        return form.format(y=month.year, yy=f"{month.year % 100:02d}", q=month.quarter, **words)

    assert_clean(sdnow.read(MONTHLY, write(tmp_path / "a.csv", table(date, frame=GDP.to_frame()))))


@pytest.mark.parametrize(
    ("separator", "encoding", "value"),
    [
        (";", "cp1252", continental),
        ("\t", "utf-16", continental),
        ("\t", "utf-16-le", number),
        (";", "utf-8", lambda value: "" if np.isnan(value) else f"{value:,.2f}".replace(",", "'")),
        ("|", "utf-8-sig", lambda value: number(value, "#N/A")),
        ("  ", "utf-8", lambda value: number(value, "NA")),
        (",", "utf-8", lambda value: f'"{continental(value)}"'),
        (",", "utf-8", lambda value: ".." if np.isnan(value) else f'"{value:,.2f}"'),
        (
            ";",
            "utf-8",
            lambda value: continental(value).replace(".", "\u202f").replace("-", "\u2212"),
        ),
        (",", "utf-8", lambda value: f"({-value:.2f})" if value < 0 else number(value, "-")),
        (
            ",",
            "utf-8",
            lambda value: (
                ": c"
                if np.isnan(value)
                else f"{value:.2f}" + [" p", "(r)", "*", "¹"][int(value) % 4]
            ),
        ),
    ],
)
def test_separators_encodings_and_numbers(tmp_path, separator, encoding, value):
    assert_clean(sdnow.read(write(tmp_path / "a.txt", table(value=value), separator, encoding)))


@pytest.mark.parametrize("years", [range(2019, 2022), range(2003, 2005)])
def test_dates_of_which_some_lost_their_format(tmp_path, years):
    lines = table(
        lambda month: serial(month) if month.year in years else month.end_time.date(), float
    )
    assert_clean(sdnow.read(workbook(tmp_path / "a.xlsx", Sheet1=lines)))
