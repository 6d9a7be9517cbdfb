"""Values that the user leaves out by series and period, as in `--missing sales:2024-09`."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdnow.data.months import When, last_day, month_label, parse_when, quarter_named
from sdnow.data.tables.column import Column
from sdnow.errors import InputError

EVERY_SERIES = "*"


class Span(NamedTuple):
    """Some values of one series, or of every series."""

    text: str  # as it was typed
    series: str
    first: int  # a day
    last: int

    def holds(self, days: np.ndarray) -> np.ndarray:
        return (days >= self.first) & (days <= self.last)


def names_values(text: str) -> bool:
    """Whether an entry of `missing` is meant to name values by their date, and so is no code."""
    is_number = re.fullmatch(r"[-+]?\d+([.,]\d+)?", text)
    return not is_number and bool(re.search(r"(19|20)\d\d|.:\s*\d{4}|^\*:", text))


def _days_of(period: str) -> tuple[int, int]:
    month = quarter_named(period)
    if month is not None:
        return last_day(month - 3) + 1, last_day(month)
    when = parse_when(period, "The period")
    return when.first_day, when.day


def not_a_span(text: str) -> InputError:
    return InputError(
        f"Cannot leave out '{text}'. Give a series or *, and a month, a quarter or a range, such "
        "as sales:2024-09, gdp:2024Q2 or *:2020-03..2020-09."
    )


def parse_span(text: str) -> Span:
    series, _, periods = text.rpartition(":")
    start, dots, end = periods.partition("..")
    with suppress(InputError):
        (first, _), (_, last) = _days_of(start), _days_of(end if dots else start)
        if series.strip() and first <= last:
            return Span(text, series.strip(), first, last)
    raise not_a_span(text)


def without_span(column: Column, span: Span) -> Column:
    """The column without those values. Any day of a month or a quarter stands for its value."""
    first, last = When(span.first).month, When(span.last).month
    if column.frequency == "quarterly":
        last += 2 - last % 3
    days = column.by_day
    gone = span.holds(days.days) if days else (column.months >= first) & (column.months <= last)
    if not gone.any():
        return column
    column = replace(column, left_out=(*column.left_out, span.text))
    if days:
        return column.with_days(replace(days, days=days.days[~gone], values=days.values[~gone]))
    # A doubt about a value goes with it.
    settled = [each.reason for each in column.misplaced if first <= each.read_as <= last]
    zeros = [f"zero in {month_label(month)}" for month in column.months[gone].tolist()]
    settled += [note for note in column.notes if any(zero in note for zero in zeros)]
    return replace(
        column,
        months=column.months[~gone],
        values=column.values[~gone],
        notes=tuple(note for note in column.notes if note not in settled),
        misplaced=tuple(each for each in column.misplaced if each.reason not in settled),
    )
