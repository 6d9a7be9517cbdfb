"""Months as whole numbers, counted from January 1970 as pandas counts them."""

import datetime
import re

import pandas as pd

from sdnow.errors import InputError


def month_number(year: int, month: int) -> int:
    return (year - 1970) * 12 + month - 1


def this_month() -> int:
    today = datetime.date.today()
    return month_number(today.year, today.month)


def month_label(month: int) -> str:
    return f"{month // 12 + 1970:04d}-{month % 12 + 1:02d}"


def quarter_label(month: int) -> str:
    return f"{month // 12 + 1970:04d}Q{month % 12 // 3 + 1}"


def parse_month(text: object, role: str) -> int:
    """The month that a user typed as YYYY-MM. A pandas period or a date will do too."""
    match = re.fullmatch(r"([12]\d{3})-(0?[1-9]|1[0-2])(-[0-3]\d( 00:00:00)?)?", str(text).strip())
    if not match:
        raise InputError(f"{role} '{text}' is not a month. Write it as YYYY-MM, such as 2020-04.")
    return month_number(int(match[1]), int(match[2]))


def month_index(first: int, length: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(range(first, first + length), freq="M")
