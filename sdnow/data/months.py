"""Months and days as whole numbers, counted from the start of 1970 as pandas counts them."""

import datetime
import re
from contextlib import suppress
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from sdnow.errors import InputError

Months = TypeVar("Months", int, np.ndarray)
_EPOCH = datetime.date(1970, 1, 1)
_TYPED = re.compile(r"([12]\d{3})-(0?[1-9]|1[0-2])(?:-([0-3]?\d)(?:[ T]\d\d:\d\d[\d:.+Z-]*)?)?")


def month_number(year: int, month: int) -> int:
    """The number of a month, with January 1970 as 0."""
    return (year - 1970) * 12 + month - 1


def day_number(date: datetime.date) -> int:
    return (date - _EPOCH).days


def date_of(day: int) -> datetime.date:
    return _EPOCH + datetime.timedelta(int(day))


def last_day(month: int) -> int:
    """The number of a month's last day."""
    years, months = divmod(int(month) + 1, 12)
    return day_number(datetime.date(1970 + years, months + 1, 1)) - 1


def this_month() -> int:
    today = datetime.date.today()
    return month_number(today.year, today.month)


def month_label(month: int) -> str:
    return f"{month // 12 + 1970:04d}-{month % 12 + 1:02d}"


def quarter_label(month: int) -> str:
    return f"{month // 12 + 1970:04d}Q{month % 12 // 3 + 1}"


def period_label(month: int, frequency: str) -> str:
    """A period as text, such as 2024-09, or 2024Q3 for a quarterly series."""
    return quarter_label(month) if frequency == "quarterly" else month_label(month)


def quarter_end(month: Months) -> Months:
    """The last month of the quarter that holds a month, or each of an array of months."""
    return month + 2 - month % 3


class When(NamedTuple):
    """The date of a vintage: a day, or only a month, which is known from its last day and sorts
    after all its days.
    """

    day: int
    month_only: bool = False

    @staticmethod
    def of_month(month: int) -> "When":
        return When(last_day(month), True)

    @property
    def month(self) -> int:
        date = date_of(self.day)
        return month_number(date.year, date.month)

    @property
    def first_day(self) -> int:
        return last_day(self.month - 1) + 1 if self.month_only else self.day

    @property
    def last_whole_month(self) -> int:
        return When(self.day + 1).month - 1

    @property
    def day_label(self) -> str | None:
        return None if self.month_only else date_of(self.day).isoformat()

    def __str__(self) -> str:
        return self.day_label or month_label(self.month)


def parse_when(text: object, role: str) -> When:
    """Read a date that a user typed as YYYY-MM or YYYY-MM-DD.

    A pandas period or a date will do too.
    """
    if match := _TYPED.fullmatch(str(text).strip()):
        year, month = int(match[1]), int(match[2])
        with suppress(ValueError):
            if match[3]:
                return When(day_number(datetime.date(year, month, int(match[3]))))
            return When.of_month(month_number(year, month))
    raise InputError(
        f"{role} '{text}' is not a month or a day. Write it as YYYY-MM or YYYY-MM-DD, such as "
        "2020-04."
    )


def quarter_named(text: str) -> int | None:
    """The last month of the quarter that a user typed, such as 2020Q2. None if it is no quarter."""
    match = re.fullmatch(r"(\d{4})[-: ]?Q([1-4])", text.strip(), re.IGNORECASE)
    return month_number(int(match[1]), 3 * int(match[2])) if match else None


def parse_month(text: object, role: str) -> int:
    """The month of a date that a user typed as YYYY-MM or YYYY-MM-DD."""
    return parse_when(text, role).month


def month_index(first: int, length: int) -> pd.PeriodIndex:
    return pd.PeriodIndex.from_ordinals(range(first, first + length), freq="M")
