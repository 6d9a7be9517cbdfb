"""Values that the user leaves out by series and period, as in `--missing sales:2024-09`."""

import re
from dataclasses import replace

from sdnow.data.months import month_number
from sdnow.data.tables.column import Column
from sdnow.errors import InputError

Span = tuple[str, int, int]  # a series, and the first and last month

_PERIOD = r"([12]\d{3})(?:-(0[1-9]|1[0-2])|-?Q([1-4]))"
_SPAN = re.compile(rf"(.+):{_PERIOD}(?:\.\.{_PERIOD})?", re.IGNORECASE | re.DOTALL)


def names_values(text: str) -> bool:
    """Whether an entry of `missing` is meant to name values by their date, and so is no code."""
    return re.search(r".:\s*\d{4}", text) is not None


def _months_of(year: str, month: str | None, quarter: str) -> tuple[int, int]:
    if month:
        return month_number(int(year), int(month)), month_number(int(year), int(month))
    last = month_number(int(year), 3 * int(quarter))
    return last - 2, last


def parse_span(text: str) -> Span:
    if match := _SPAN.fullmatch(text.strip()):
        first, last = _months_of(*match.group(2, 3, 4))
        if match[5]:
            _, last = _months_of(*match.group(5, 6, 7))
        if first <= last:
            return match[1].strip(), first, last
    raise InputError(
        f"Cannot leave out '{text}'. Give a series and a month, a quarter or a range, such as "
        "sales:2024-09, gdp:2024Q2 or sales:2024-07..2024-09."
    )


def without_span(column: Column, span: Span) -> Column:
    """The column without its values in those months. Any month of a quarter stands for it."""
    _, first, last = span
    if days := column.by_day:
        keep = (days.months < first) | (days.months > last)
        return column.with_days(replace(days, days=days.days[keep], values=days.values[keep]))
    if column.frequency == "quarterly":
        last += 2 - last % 3
    keep = (column.months < first) | (column.months > last)
    settled = [each.reason for each in column.misplaced if first <= each.read_as <= last]
    return replace(
        column,
        months=column.months[keep],
        values=column.values[keep],
        notes=tuple(note for note in column.notes if note not in settled),
        misplaced=tuple(each for each in column.misplaced if each.reason not in settled),
    )
