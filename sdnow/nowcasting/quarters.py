"""Quarters and horizons.

A month is counted from 1970-01, as pandas does. A quarter is named by its last month.
"""

import numpy as np
import pandas as pd

from sdnow.data.months import quarter_label, quarter_named
from sdnow.errors import InputError

MOST_QUARTERS = 40


def last_month(quarter: str) -> int:
    month = quarter_named(quarter)
    if month is None:
        raise InputError(f"'{quarter}' is not a quarter. Write it as 2020Q2.")
    return month


def horizon(quarter: str, vintage: str | pd.Period) -> int:
    """How many of the quarter's months had not yet ended. For 2020Q1 in February it is 2."""
    return last_month(quarter) - int(pd.Period(vintage, "M").ordinal) + 1


def open_quarters(frame: pd.DataFrame, ahead: int = 0, today: int | None = None) -> list[int]:
    """Each unpublished quarter that has data or has begun by the month `today`, and `ahead` more.

    There is always at least one.
    """
    if ahead < 0:
        raise InputError(f"The number of quarters ahead is {ahead}. Give zero or more.")
    present = ~np.isnan(frame.to_numpy())
    if not present[:, 0].any():
        raise InputError(
            f"The target '{frame.columns[0]}' has no observations. Use a later vintage or other "
            "data."
        )
    start = frame.index[0].ordinal
    first = start + np.flatnonzero(present[:, 0])[-1] + 3
    newest = start + np.flatnonzero(present.any(axis=1))[-1]
    newest = newest if today is None else max(newest, today)
    last = max(first, newest + 2) + 3 * ahead
    return _within_limit(range(first, last + 1, 3))


def quarters_until(frame: pd.DataFrame, quarter: str) -> list[int]:
    """Each unpublished quarter up to `quarter`."""
    first, last = open_quarters(frame)[0], last_month(quarter)
    if last < first:
        raise InputError(
            f"{quarter} is already published. Choose {quarter_label(first)} or later, or an older "
            "vintage."
        )
    return _within_limit(range(first, last + 1, 3))


def _within_limit(quarters: range) -> list[int]:
    if len(quarters) > MOST_QUARTERS:
        raise InputError(
            f"That is {len(quarters)} quarters after the target's last value, and the limit is "
            f"{MOST_QUARTERS}. Update the target, or ask for fewer quarters ahead."
        )
    return list(quarters)
