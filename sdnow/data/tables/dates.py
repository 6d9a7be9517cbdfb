"""One cell as a date. What a single cell leaves open, `date_columns` settles from the whole column."""

import calendar
import datetime
import re
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from sdnow.data.tables.vocabulary import month_named, unaccented

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1600, 2300)


class Span(IntEnum):
    NONE = 0
    DAY = 1
    MONTH = 2
    QUARTER = 3
    LONGER = 4  # years and half-years, which tables mix in and sdnow passes over


class Stamp(NamedTuple):
    year: int  # under 100 while the century is unknown
    month: int  # a quarter's last
    day: int
    span: Span


Readings = tuple[Stamp | None, ...]  # one for each of ORDERS, or empty if the cell is no date

_TIME = re.compile(r"[t ]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$")
_LOCAL_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[t ]2[23]:00:00(\.0+)?(z|\+00:?00)")
_FOOTNOTE = re.compile(r"(\s*(\[[^\]]*\]|\([^)]{1,12}\)|[*†])|\s+\d\)|(?<=[\d\s.])[pr]|\s+e|\s+prov\w*\.?)+$")
_NUMBER = re.compile(r"[-+]?[\d\s]*[.,]?\d*(e[-+]?\d+)?|[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?")
_MARKS = {
    "quarter": "q qtr quarter t tr trim trimestre k kv kvartal kw kwartaal quartal vj vierteljahr кв квартал 季度 분기",
    "month": "m mm month 月 월",
    "week": "w wk week",
    "longer": "h s half semester semestre a jj fy annual",
    "filler": "st nd rd th er e eme o de del of г 年 日 第 년 일 mon tue wed thu fri sat sun monday tuesday wednesday "
    "thursday friday saturday sunday",
}
_MARK = {word: mark for mark, words in _MARKS.items() for word in words.split()}
_ROMAN = {numeral: n for n, numeral in enumerate("i ii iii iv v vi vii viii ix x xi xii".split(), 1)}  # noqa: SIM905


def _stamp(year: str, month: int | str, day: int | str = 1, span: Span = Span.DAY) -> Stamp | None:
    stamp = Stamp(int(year), int(month), int(day), span)
    valid = (len(year) == 2 or (len(year) == 4 and stamp.year in YEARS)) and 1 <= stamp.month <= 12
    return stamp if valid and 1 <= stamp.day <= calendar.monthrange(stamp.year or 2000, stamp.month)[1] else None


def _certain(stamp: Stamp | None) -> Readings:
    return (stamp,) * len(ORDERS) if stamp else ()


def _of_day(day: datetime.date) -> Readings:
    return _certain(_stamp(str(day.year), day.month, day.day))


def _either(*stamps: Stamp | None) -> Readings:
    return stamps if any(stamps) else ()


def read_date(cell: object) -> Readings:
    if isinstance(cell, str):
        return _read_text(cell) if len(cell) < 50 else ()
    return _of_day(cell) if isinstance(cell, datetime.date) else ()


def is_part_of_year(cell: object) -> bool:
    """Whether a cell such as "Mar" or "Q1" becomes a date once a year is put before it."""
    return isinstance(cell, str) and any(map(str.isalpha, cell)) and not read_date(cell) and bool(in_year(2000, cell))


def in_year(year: int, part: str) -> Readings:
    return read_date(f"{year}/{part}")


@lru_cache(maxsize=2**16)
def _read_text(cell: str) -> Readings:
    text = unaccented(cell).lstrip("'")
    if utc := _LOCAL_MIDNIGHT.fullmatch(text):  # midnight east of Greenwich, exported in UTC
        eve = _read_text(utc[1])
        return _of_day(datetime.date.fromisoformat(utc[1]) + datetime.timedelta(1)) if eve else ()
    if not re.fullmatch(r"\d+:\d+", text):
        text = _FOOTNOTE.sub("", _TIME.sub("", text)).strip()
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"\d{4} +\d\d?", text):
        return ()
    tokens = [token for token in re.findall(r"[0-9]+|[^\W\d_]+", text) if _MARK.get(token) != "filler"]
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    if not 1 <= len(numbers) <= 3 or len(words) > 3 or max(map(len, numbers)) > 4 or re.search(r"[=%<>$]", text):
        return ()
    if not any(len(number) in (2, 4) for number in numbers):  # no year
        return ()
    if not words:
        return _from_numbers(numbers)
    if any(word in _MARK or word in _ROMAN for word in words):
        return _from_marks(tokens, numbers, words)
    # Codes such as UEMP15 are common, and not worth loading the names of foreign months for.
    code_like = text.isalnum() and not any(int(number) in YEARS for number in numbers)
    return _from_month_names(numbers, words, foreign=not code_like)


def _from_numbers(numbers: list[str]) -> Readings:
    if len(numbers) == 2:
        first, last = _stamp(numbers[0], numbers[1], 1, Span.MONTH), _stamp(numbers[1], numbers[0], 1, Span.MONTH)
        return _certain(first) if len(numbers[0]) == 4 else _either(last, last, first)
    if len(numbers) == 3:
        a, b, c = numbers
        return _certain(_stamp(a, b, c)) if len(a) == 4 else _either(_stamp(c, b, a), _stamp(c, a, b), _stamp(a, b, c))
    return ()


def _from_marks(tokens: list[str], numbers: list[str], words: list[str]) -> Readings:
    """2020Q1, 1Q20, 2020M03, 2020-W12, 2020:III and the like."""
    romans = [str(_ROMAN[word]) for word in words if word in _ROMAN]
    marks = [_MARK.get(word) for word in words if word not in _ROMAN] or ["month"]
    parts = numbers + romans
    if marks == ["month"] and len(parts) == 3 and len(parts[0]) == 4 and not romans:
        return _from_numbers(parts)
    if marks == ["longer"] and len(parts) == 1 and len(parts[0]) == 4:
        parts.append("1")
    if len(marks) != 1 or len(parts) != 2:
        return ()
    if len(words) == len(romans) and max(map(len, parts)) < 4:  # x10 and v20 are names
        return ()
    year, part = sorted(parts, key=len, reverse=True)
    if len(year) == len(part) and tokens[0] in _MARK:  # M03 20, as against 20M03
        year, part = part, year
    if marks == ["quarter"]:
        return _certain(_stamp(year, 3 * int(part), 1, Span.QUARTER))
    if marks == ["longer"] or (marks == ["month"] and part == "13" and "m" in words):  # M13 is the yearly average
        return _certain(_stamp(year, 12, 1, Span.LONGER))
    if marks == ["week"] and int(year) in YEARS and 1 <= int(part) <= 53:
        return _of_day(datetime.date.fromisocalendar(int(year), 1, 4) + datetime.timedelta(weeks=int(part) - 1))
    return _certain(_stamp(year, part, 1, Span.MONTH)) if marks == ["month"] else ()


def _from_month_names(numbers: list[str], words: list[str], foreign: bool) -> Readings:
    months = [month for word in words if word != "to" and (month := month_named(word, foreign) or -1)]
    if not months or -1 in months:
        return ()
    if len(months) == 2 and len(numbers) == 1 and months[1] - months[0] == 2:  # Jan-Mar 2020
        return _certain(_stamp(numbers[0], months[1], 1, Span.MONTH))
    if len(months) > 1 or len(numbers) > 2:
        return ()
    if len(numbers) == 1:
        return _certain(_stamp(numbers[0], months[0], 1, Span.MONTH))
    year_first, year_last = _stamp(numbers[0], months[0], numbers[1]), _stamp(numbers[1], months[0], numbers[0])
    return _certain(year_first) if len(numbers[0]) == 4 else _either(year_last, year_last, year_first)
