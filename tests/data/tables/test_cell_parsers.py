"""Dates and numbers survive being written by the standard library and by Babel, in any of their
styles.
"""

import datetime

import numpy as np
import pytest
from babel.dates import format_date
from babel.numbers import format_decimal, get_decimal_symbol
from hypothesis import given, settings
from hypothesis import strategies as st

from sdnow import InputError
from sdnow.data.dates.cells import read_date
from sdnow.data.dates.columns import numeric_dates, written_dates
from sdnow.data.files.grid import Dialect
from sdnow.data.tables.numbers import kind_of, read_numbers

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
LOCALES = st.sampled_from(
    ["en_US", "en_GB", "de", "fr", "es", "it", "pt", "nl", "sv", "pl", "cs", "tr", "ru"]
)
FIRST_MONTHS = st.integers(-40 * 12, 50 * 12)


def month_starts(first, count):
    return np.arange(first, first + count).astype("M8[M]").astype("M8[D]").tolist()


@seeded
@given(
    FIRST_MONTHS,
    st.integers(26, 90),
    st.integers(0, 27),
    LOCALES,
    st.sampled_from(["short", "medium", "long"]),
    st.booleans(),
)
def test_monthly_dates_in_any_locale(first, count, day, locale, style, newest_first):
    days = [start + datetime.timedelta(day) for start in month_starts(first + 240, count)][
        :: -1 if newest_first else 1
    ]
    dates = written_dates([format_date(day, style, locale) for day in days], None, "test")
    assert dates.days.astype("M8[D]").tolist() == days


@seeded
@given(
    st.dates(datetime.date(1950, 1, 1), datetime.date(2040, 1, 1)),
    st.integers(2, 40),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"]),
)
def test_short_runs_of_days_are_right_or_refused(first, count, form):
    days = [first + datetime.timedelta(n) for n in range(count)]
    try:
        dates = written_dates([day.strftime(form) for day in days], None, "test")
    except InputError as error:
        assert "--date-order" in str(error)
    else:
        assert dates.days.astype("M8[D]").tolist() == days


@seeded
@given(FIRST_MONTHS, st.integers(12, 60), st.sampled_from([1, 3]))
def test_excel_serials(first, count, step):
    days = month_starts(first, count * step)[::step]
    serials = [float((day - datetime.date(1899, 12, 30)).days) for day in days]
    assert numeric_dates(serials).days.astype("M8[D]").tolist() == days


@seeded
@given(
    st.integers(0, 2**32),
    st.sampled_from([2000, 20_000, 44_000, 200_000]),
    st.sampled_from([0, 1, 2]),
)
def test_ordinary_series_are_not_taken_for_dates(seed, level, decimals):
    values = level * np.exp(np.random.default_rng(seed).normal(0.001, 0.003, 60).cumsum())
    assert numeric_dates(values.round(decimals).tolist()) is None


@seeded
@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=8),
    st.integers(0, 4),
    LOCALES,
    st.booleans(),
)
def test_numbers_in_any_locale_are_right_or_refused(wholes, decimals, locale, grouped):
    values = [whole / 10**decimals for whole in wholes]
    form = ("#,##0" if grouped else "0") + ("." + "0" * decimals if decimals else "")
    cells = [format_decimal(value, form, locale) for value in values]
    assert (
        read_numbers(cells, Dialect(decimal=get_decimal_symbol(locale)), ";", str).tolist()
        == values
    )
    try:
        assert read_numbers(cells, Dialect(), ";", str).tolist() == values
    except InputError as error:
        assert "--decimal" in str(error)
        assert decimals in (0, 3)


@settings(seeded, max_examples=600)
@given(st.text("0123456789 .,-/:()QMWHeTpJan²٣%", max_size=12) | st.text(max_size=8))
def test_any_text_is_parsed_or_refused(text):
    assert len(read_date(text)) in (0, 3)
    try:
        (value,) = read_numbers([text], Dialect(), ";", str)
    except InputError:
        assert kind_of(text) != "missing"
    else:
        assert np.isnan(value) == (kind_of(text) == "missing")


@pytest.mark.parametrize(
    "text",
    [
        "2020",
        "12.5",
        "2020Q5",
        "2020-13",
        "31/02/2020",
        "M2",
        "Q1",
        "Index 2015=100",
        "SP500",
        "x10",
    ],
)
def test_not_dates(text):
    assert read_date(text) == ()


def test_two_digit_years_form_one_run():
    days = month_starts(-31 * 12, 86 * 12)
    assert (
        written_dates([day.strftime("%b-%y") for day in days], None, "test")
        .days.astype("M8[D]")
        .tolist()
        == days
    )
