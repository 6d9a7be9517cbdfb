"""Publication lags from a period's end to its release: months, or days written as "35d"."""

import re

import numpy as np

from sdnow.data.months import When, date_of, last_day
from sdnow.data.tables.column import ByDay, Column
from sdnow.errors import InputError

Lag = int | str
DISCONTINUED = 12  # months without a value, after which the ragged edge says nothing about the lag
_USUAL = {"monthly": 1, "quarterly": 2}
_MONTHS = range(25)
_DAYS = range(-92, 731)
_SUNDAY, _MONDAY = 6, 0


def checked_lag(name: str, lag: object) -> Lag:
    """A series' lag in its standard spelling. An impossible one is refused."""
    if isinstance(lag, int | np.integer) and lag in _MONTHS:
        return int(lag)
    if isinstance(lag, str) and re.fullmatch(r"-?\d{1,4}[dD]", lag) and int(lag[:-1]) in _DAYS:
        return f"{int(lag[:-1])}d"
    raise InputError(
        f"The lag of '{name}' is {lag!r}. Give a whole number of months from 0 to {_MONTHS[-1]}, "
        f"or of days from {_DAYS[0]} to {_DAYS[-1]}, such as 35d."
    )


def in_days(lag: Lag) -> int | None:
    """The lag in days, or None if it is given in months."""
    return int(lag[:-1]) if isinstance(lag, str) else None


def released(month: int, lag: Lag) -> When:
    """Give the date on which the period that ends in `month` comes out."""
    days = in_days(lag)
    return When.of_month(month + int(lag)) if days is None else When(last_day(month) + days)


def known_on(column: Column, when: When, lag: Lag) -> Column:
    """The values that had come out by `when`.

    With a lag in months, a weekly series comes a whole month at a time.
    """
    days = in_days(lag)
    if days is None:
        return column.until(when.last_whole_month - int(lag))
    if column.by_day:
        return column.with_days(column.by_day.until(when.day - days))
    return column.until(When(when.day - days).last_whole_month)


def usual_lag(by_day: ByDay) -> Lag:
    """The default publication lag in days of a weekly or daily series.

    A week to Saturday comes out the next Thursday. A week that is dated Sunday or Monday may only
    begin on that day.
    """
    if by_day.spacing == "daily":
        return "1d"
    return "7d" if date_of(by_day.days[0]).weekday() in (_SUNDAY, _MONDAY) else "5d"


def inferred_lag(column: Column, vintage: int) -> int:
    """The lag in months that the ragged edge of a vintage suggests."""
    usual = _USUAL[column.frequency]
    behind = vintage - int(column.months[-1]) if len(column.months) else usual
    if behind > DISCONTINUED:
        return usual
    # A quarterly edge stands still for three months, so it only bounds the lag.
    return max(behind, 0) if column.frequency == "monthly" else max(behind - 2, usual)
