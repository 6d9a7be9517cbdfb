"""One cell as a date.

What a single cell leaves open, `date_columns` settles from the whole column.
"""

import calendar
import datetime
import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from sdnow.data.dates.calendar_words import MARK, ROMAN, respelled, tokens_of
from sdnow.data.vocabulary import month_named, unaccented

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1600, 2300)
TAIWANESE_YEARS = range(100, 150)  # counted from 1912


class Span(IntEnum):
    NONE = 0
    DAY = 1
    MONTH = 2
    QUARTER = 3
    LONGER = 4  # years and half-years, which tables mix in and sdnow passes over
    SINCE_JANUARY = 5
    THREE_MONTHS = 6  # a quarter or a rolling average, until the whole column shows which


class ParsedDate(NamedTuple):
    year: int  # under 200 while the century or the era is unknown
    month: int  # a longer period's last
    day: int
    span: Span


Readings = tuple[ParsedDate | None, ...]  # one for each of ORDERS, or empty if the cell is no date

_TIME = re.compile(
    r"[t ]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_LOCAL_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[t ]2[23]:00:00(\.0+)?(z|\+00:?00)")
_NUMBER = re.compile(r"[-+]?[\d\s]*[.,]?\d*(e[-+]?\d+)?|[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?")
_RANGE = re.compile(
    r"\d{4} *[/.年 ] *\d\d? *- *\d\d?\.?"
)  # 2020/4-6 is no day, having two separators
_FRACTION = re.compile(r"(\d{4})[-._ 년]+([1-4])/4 ?(분기)?")
_TWO_YEARS = re.compile(r"(\d{4}) ?[-/] ?(\d\d)(?![-/.\d月월])")
BARE_RANGE = re.compile(r" *\d\d? *[-~\u2013\uff5e] *\d\d?\.? *")


def _stamp(
    year: str, month: int | str, day: int | str = 1, span: Span = Span.DAY
) -> ParsedDate | None:
    stamp = ParsedDate(int(year), int(month), int(day), span)
    years = {2: range(100), 3: TAIWANESE_YEARS, 4: YEARS}.get(len(year), ())
    valid = stamp.year in years and 1 <= stamp.month <= 12
    return (
        stamp
        if valid and 1 <= stamp.day <= calendar.monthrange(stamp.year or 2000, stamp.month)[1]
        else None
    )


def _certain(stamp: ParsedDate | None) -> Readings:
    return (stamp,) * len(ORDERS) if stamp else ()


def _of_day(day: datetime.date) -> Readings:
    return _certain(_stamp(str(day.year), day.month, day.day))


def _either(*stamps: ParsedDate | None) -> Readings:
    return stamps if any(stamps) else ()


def read_date(cell: object) -> Readings:
    if isinstance(cell, str):
        return _read_text(cell) if len(cell) < 50 else ()
    return _of_day(cell) if isinstance(cell, datetime.date) else ()


def is_part_of_year(cell: object) -> bool:
    """Whether a cell such as "Mar" or "Q1" becomes a date once a year is put before it."""
    if not isinstance(cell, str) or read_date(cell):
        return False
    worded = (
        any(map(str.isalpha, cell)) or BARE_RANGE.fullmatch(cell) or re.match(r" *[1-4]/4", cell)
    )
    return bool(worded and in_year(2000, cell))


def in_year(year: int, part: str) -> Readings:
    return read_date(f"{year}{' ' if '/4' in part else '/'}{part.strip()}")


@lru_cache(maxsize=2**16)
def _read_text(cell: str) -> Readings:
    text = unaccented(cell).lstrip("'")
    if utc := _LOCAL_MIDNIGHT.fullmatch(text):  # midnight east of Greenwich, exported in UTC
        eve = _read_text(utc[1])
        return _of_day(datetime.date.fromisoformat(utc[1]) + datetime.timedelta(1)) if eve else ()
    if not re.fullmatch(r"\d+:\d+", text):
        text = respelled(_TIME.sub("", text))
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"\d{4} +\d\d?", text):
        return ()
    if fraction := _FRACTION.fullmatch(text):
        return _certain(_stamp(fraction[1], 3 * int(fraction[2]), 1, Span.QUARTER))
    tokens = tokens_of(text)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and MARK.get(token) != "until"]
    if (
        not 1 <= len(numbers) <= 3
        or len(words) > 3
        or max(map(len, numbers)) > 4
        or re.search(r"[=%<>$]", text)
    ):
        return ()
    if max(map(len, numbers)) < 2 or re.match(r"\d\d? *[月월]? *- *\d\d? *[月월]", text):  # no year
        return ()
    if not words:
        return _from_range(*numbers) if _RANGE.fullmatch(text) else _from_numbers(numbers)
    if (two := _TWO_YEARS.search(text)) and (int(two[1]) + 1) % 100 == int(two[2]):
        return ()  # a fiscal year, which `years` reads
    if all(word in MARK or word in ROMAN for word in words):
        # x1600 and s_2000 name series, though X 1600 is a month.
        return (
            ()
            if re.fullmatch(r"([a-z]|[ivx]+)_?\d+", text)
            else _from_marks(text, tokens, numbers, words)
        )
    # Codes such as UEMP15 are common, and not worth loading the names of foreign months for.
    code_like = text.isalnum() and not any(int(number) in YEARS for number in numbers)
    return _from_month_names(numbers, words, foreign=not code_like)


def _from_range(year: str, first: int | str, last: int | str) -> Readings:
    """Some months together, dated by the last of them."""
    if not 1 <= int(first) <= 12 or int(first) == int(last):
        return ()
    three = (int(last) - int(first)) % 12 == 2
    span = Span.THREE_MONTHS if three else Span.SINCE_JANUARY if int(first) == 1 else Span.LONGER
    return _certain(_stamp(year, last, 1, span))


def _from_numbers(numbers: list[str]) -> Readings:
    if 3 in map(len, numbers):
        return ()
    if len(numbers) == 2:
        first, last = (
            _stamp(numbers[0], numbers[1], 1, Span.MONTH),
            _stamp(numbers[1], numbers[0], 1, Span.MONTH),
        )
        return _certain(first) if len(numbers[0]) == 4 else _either(last, last, first)
    if len(numbers) == 3:
        a, b, c = numbers
        return (
            _certain(_stamp(a, b, c))
            if len(a) == 4
            else _either(_stamp(c, b, a), _stamp(c, a, b), _stamp(a, b, c))
        )
    return ()


def _from_marks(text: str, tokens: list[str], numbers: list[str], words: list[str]) -> Readings:
    """2020Q1, 1Q20, 2020M03, 2020-W12, 2020:III, 2020年1-8月 and the like."""
    romans = [str(ROMAN[word]) for word in words if word in ROMAN]
    marks = {MARK[word] for word in words if word not in ROMAN} or {"month"}
    parts = numbers + romans
    if len(marks) > 1 or (
        len(words) == len(romans) and max(map(len, parts)) < 4
    ):  # x10 and v20 are names
        return ()
    (mark,) = marks
    if mark == "longer" and len(parts) == 1 and len(parts[0]) == 4:
        parts.append("1")
    year, *within = sorted(parts, key=lambda part: -max(len(part), 2))
    if len(within) == 2 and len(year) > 2:
        first, last = map(int, within)
        if len(romans) == 2 or re.search(r"(?<!\d)\d\d? *[月월]? *- *[qt]?\d\d?(?!\d)", text):
            if mark == "quarter":
                return _from_range(year, 3 * first - 2, 3 * last)
            return _from_range(year, first, last) if mark == "month" else ()
        if mark == "quarter":  # 1/4, with the word for a quarter
            return (
                _certain(_stamp(year, 3 * first, 1, Span.QUARTER))
                if re.search(r"(?<!\d)[1-4]/4", text)
                else ()
            )
        return _from_numbers(parts) if mark == "month" and parts[0] == year and not romans else ()
    if len(within) != 1:
        return ()
    year, part = sorted(parts, key=len, reverse=True)
    if len(year) == len(part) and tokens[0] in MARK:  # M03 20, as against 20M03
        year, part = part, year
    if len(year) == 3 and not text.startswith(year):
        return ()
    if mark == "longer" or (words[0], part) in (
        ("m", "13"),
        ("q", "05"),
    ):  # M13 and Q05 are yearly averages
        return _certain(_stamp(year, 12, 1, Span.LONGER))
    if mark == "quarter":
        return _certain(_stamp(year, 3 * int(part), 1, Span.QUARTER))
    if mark == "week" and int(year) in YEARS and 1 <= int(part) <= 53:
        return _of_day(
            datetime.date.fromisocalendar(int(year), 1, 4) + datetime.timedelta(weeks=int(part) - 1)
        )
    return _certain(_stamp(year, part, 1, Span.MONTH)) if mark == "month" else ()


def _from_month_names(numbers: list[str], words: list[str], foreign: bool) -> Readings:
    """Mar-20, 31 March 2020, March quarter 2020, Jan-Mar 2020 and the like."""
    marks = {MARK[word] for word in words if word in MARK}
    months = [month_named(word, foreign) or -1 for word in words if word not in MARK]
    if -1 in months or len(numbers) > 2 or 3 in map(len, numbers) or marks - {"month", "quarter"}:
        return ()
    if len(months) > 1:
        return _from_range(numbers[0], months[0], months[-1]) if len(numbers) == 1 else ()
    if len(numbers) == 1:
        return _certain(
            _stamp(
                numbers[0], months[0], 1, Span.THREE_MONTHS if "quarter" in marks else Span.MONTH
            )
        )
    if marks:
        return ()
    year_first, year_last = (
        _stamp(numbers[0], months[0], numbers[1]),
        _stamp(numbers[1], months[0], numbers[0]),
    )
    return (
        _certain(year_first) if len(numbers[0]) == 4 else _either(year_last, year_last, year_first)
    )
