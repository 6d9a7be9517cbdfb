"""One cell as a date.

What a single cell leaves open, `columns` settles from the whole column.
"""

import calendar
import datetime
import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from sdnow.data.vocabulary import month_named, unaccented

_MARKS = {
    "quarter": (
        "q qtr qtrs qr quarter quarters t tr trim trimestre trimestres trimestrul k kv kvartal "
        "kw kwartaal kwartał kwartały quart quartal vj vierteljahr кв квартал кварталы ç çeyrek "
        "triwulan tw quý čtvrtletí štvrťrok negyedév neljännes τρίμηνο 季度 季 四半期 분기"
    ),
    "month": "m mm mo month monat mes mois luna tháng 月 月份 月期 月分 월",
    "week": "w wk week",
    "longer": "h s half halbjahr hj semester semestre a jj annual полугодие",
    "filler": (
        "st nd rd th er e eme ro do o de del of г год "
        "года năm 年 日 第 期 년 일 mon tue wed thu fri "
        "sat sun monday tuesday wednesday thursday friday saturday sunday"
    ),
    "until": "to bis",
}
_MARK = {unaccented(word): mark for mark, listed in _MARKS.items() for word in listed.split()}
_ROMAN_NUMERALS = "i ii iii iv v vi vii viii ix x xi xii"
_ROMAN = {numeral: number for number, numeral in enumerate(_ROMAN_NUMERALS.split(), 1)}
_ORDINALS = (
    "first primer primero primeiro primo premier erstes 一",
    "second segundo secondo deuxieme zweites 二",
    "third tercer tercero terceiro terzo troisieme drittes 三",
    "fourth cuarto quarto quatrieme viertes 四",
    *("五", "六", "七", "八", "九", "十", "十一", "十二"),
)
_NUMERAL = {word: str(n) for n, listed in enumerate(_ORDINALS, 1) for word in listed.split()}
_PHRASES = {
    "上半年": "1-2季度",
    "前三季度": "1-3季度",
    "全年": "1-4季度",
    "至": "-",
    "~": "-",
    "〜": "-",
}
_ERAS = {"令和": 2018, "平成": 1988, "昭和": 1925, "民國": 1911, "民国": 1911}
_ERA = re.compile(rf"({'|'.join(_ERAS)}) *(元|\d{{1,3}})")

# Chinese, Japanese and Korean put no spaces between words.
_UNSPACED = sorted((word for word in _MARK | _NUMERAL if word >= "\u3000"), key=len, reverse=True)
_WORD = re.compile("|".join([*_UNSPACED, r"[^\W\d_]+"]))
_QUARTER_AND_MONTHS = re.compile(r"\bq[1-4] *\(([^\W\d]{3,} *- *[^\W\d]{3,})\.?\)")
_RUN_TOGETHER = re.compile(r"(q|t|m|mo)(\d\d?)((?:19|20)\d\d)|(\d{4})([qt])(iv|i+)")
_FOOTNOTE = re.compile(
    r"(\s*(\[[^\]]*\]|\([^)]{1,12}\)|[*†]|(?<![^\W\d])[pre]\d?[)/]|/[pre]\d?)"
    r"|(\s+|(?<=[^\W\d])|(?<=^\d{4}))\d\)|(?<=[\d\s.])(p|r|pr)|\s+[pr]\d|\s+e|\s+r\.|\s+prov\w*\.?)+$"
)

ORDERS = ("dmy", "mdy", "ymd")
YEARS = range(1600, 2300)
TAIWANESE_YEARS = range(100, 150)  # They count from 1912.


def without_footnotes(text: str) -> str:
    """The text without marks such as (p), [1] or * at its end."""
    return _FOOTNOTE.sub("", text).strip()


def _common_year(match: re.Match[str]) -> str:
    era, year = match.groups()
    return str(_ERAS[era] + (1 if year == "元" else int(year)))


def respelled(text: str) -> str:
    """Bring the unaccented text of a date to one spelling.

    The years of an era become common years, a quarter that names its months becomes those months,
    and footnotes go.
    """
    if not text.isascii():
        text = _ERA.sub(_common_year, text)
        for phrase, plainer in _PHRASES.items():
            text = text.replace(phrase, plainer)
    text = re.sub(r"(?<=^\d{4})(p|r|pr|\d\))(?= )", "", text)
    text = without_footnotes(_QUARTER_AND_MONTHS.sub(r" \1", text))
    if parts := _RUN_TOGETHER.fullmatch(text):
        return " ".join(filter(None, parts.groups()))
    return text


def _tokens_of(text: str) -> list[str]:
    """The numbers and the words that carry meaning, with numerals as digits."""
    found = re.findall(rf"[0-9]+|{_WORD.pattern}", text)
    return [_NUMERAL.get(token, token) for token in found if _MARK.get(token) != "filler"]


def with_eras(cells: Sequence[object]) -> Sequence[object]:
    """The cells with an era, such as 令和, put before each of the years that stand below it."""
    era, named = "", list(cells)
    for at, cell in enumerate(cells):
        if isinstance(cell, str) and not cell.isascii():
            if found := _ERA.match(cell.strip()):
                era = found[1]
            elif era and re.match(r"\s*\d\d?\s*年", cell):
                named[at] = era + cell.strip()
    return named


class Span(IntEnum):
    """The length of the period that a date stands for."""

    NONE = 0
    DAY = 1
    MONTH = 2
    QUARTER = 3
    LONGER = 4  # Years and half-years, which tables mix in and sdnow passes over.
    SINCE_JANUARY = 5
    THREE_MONTHS = 6  # A quarter or a rolling average, until the whole column shows which.


class ParsedDate(NamedTuple):
    """One reading of a cell as a date."""

    year: int  # It is under 200 while the century or the era is unknown.
    month: int  # The last, of a longer period.
    day: int
    span: Span


# A reading for each of ORDERS, or none at all if the cell is no date.
Readings = tuple[ParsedDate | None, ...]

_TIME = re.compile(
    r"[t ]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_LOCAL_MIDNIGHT = re.compile(r"(\d{4}-\d\d-\d\d)[t ]2[23]:00:00(\.0+)?(z|\+00:?00)")
_NUMBER = re.compile(r"[-+]?[\d\s]*[.,]?\d*(e[-+]?\d+)?|[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?")
# 2020/4-6 is no day, having two different separators.
_RANGE = re.compile(r"\d{4} *[/.年 ] *\d\d? *- *\d\d?\.?")
_FRACTION = re.compile(r"(\d{4})[-._ 년]+([1-4])/4 ?(분기)?")
_TWO_YEARS = re.compile(r"(\d{4}) ?[-/] ?(\d\d)(?![-/.\d月월])")
BARE_RANGE = re.compile(r" *\d\d? *[-~\u2013\uff5e] *\d\d?\.? *")


def _stamp(
    year: str, month: int | str, day: int | str = 1, span: Span = Span.DAY
) -> ParsedDate | None:
    """The date with these parts, or None if there is no such date."""
    stamp = ParsedDate(int(year), int(month), int(day), span)
    years_by_digits = {2: range(100), 3: TAIWANESE_YEARS, 4: YEARS}
    if stamp.year not in years_by_digits.get(len(year), ()) or not 1 <= stamp.month <= 12:
        return None
    _, days_in_month = calendar.monthrange(stamp.year or 2000, stamp.month)
    return stamp if 1 <= stamp.day <= days_in_month else None


def _quarter(year: str, quarter: int | str) -> Readings:
    return _certain(_stamp(year, 3 * int(quarter), 1, Span.QUARTER))


def _certain(stamp: ParsedDate | None) -> Readings:
    return (stamp,) * len(ORDERS) if stamp else ()


def _of_day(day: datetime.date) -> Readings:
    return _certain(_stamp(str(day.year), day.month, day.day))


def _either(*stamps: ParsedDate | None) -> Readings:
    return stamps if any(stamps) else ()


def read_date(cell: object) -> Readings:
    """The cell's date under each of `ORDERS`, or nothing if it is no date."""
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
    """The date of a month or quarter such as "Mar" or "1/4" in that year."""
    separator = " " if "/4" in part else "/"
    return read_date(f"{year}{separator}{part.strip()}")


def _may_be_a_date(text: str, numbers: list[str], words: list[str]) -> bool:
    if not 1 <= len(numbers) <= 3 or len(words) > 3 or re.search(r"[=%<>$]", text):
        return False
    only_months = re.match(r"\d\d? *[月월]? *- *\d\d? *[月월]", text)
    return 2 <= max(map(len, numbers)) <= 4 and not only_months


def _has_fiscal_year(text: str) -> bool:
    """Whether the text has a year such as 2019-20, which `years` reads."""
    found = _TWO_YEARS.search(text)
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2])


@lru_cache(maxsize=2**16)
def _read_text(cell: str) -> Readings:
    text = unaccented(cell).lstrip("'")
    if utc := _LOCAL_MIDNIGHT.fullmatch(text):  # Midnight east of Greenwich was exported in UTC.
        year, month, day = utc[1].split("-")
        eve = _stamp(year, month, day)
        if not eve:
            return ()
        return _of_day(datetime.date(eve.year, eve.month, eve.day) + datetime.timedelta(1))
    if not re.fullmatch(r"\d+:\d+", text):
        text = respelled(_TIME.sub("", text))
    if _NUMBER.fullmatch(text) and not re.fullmatch(r"\d{4} +\d\d?", text):
        return ()
    if fraction := _FRACTION.fullmatch(text):
        return _quarter(fraction[1], fraction[2])

    tokens = _tokens_of(text)
    numbers = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal() and _MARK.get(token) != "until"]
    if not _may_be_a_date(text, numbers, words):
        return ()
    if not words:
        is_range = len(numbers) == 3 and _RANGE.fullmatch(text)
        return _from_range(*numbers) if is_range else _from_numbers(numbers)
    if _has_fiscal_year(text):
        return ()
    if all(word in _MARK or word in _ROMAN for word in words):
        # x1600 and s_2000 name series, though X 1600 is a month.
        is_name = re.fullmatch(r"([a-z]|[ivx]+)_?\d+", text)
        return () if is_name else _from_marks(text, tokens, numbers, words)
    # Codes such as UEMP15 are common, and not worth loading the names of foreign months for.
    code_like = text.isalnum() and not any(int(number) in YEARS for number in numbers)
    return _from_month_names(numbers, words, foreign=not code_like)


def _from_range(year: str, first: int | str, last: int | str) -> Readings:
    """Read a range of months, which is dated by the last of them."""
    first, last = int(first), int(last)
    if not 1 <= first <= 12 or first == last:
        return ()
    if (last - first) % 12 == 2:
        span = Span.THREE_MONTHS
    elif first == 1:
        span = Span.SINCE_JANUARY
    else:
        span = Span.LONGER
    return _certain(_stamp(year, last, 1, span))


def _from_numbers(numbers: list[str]) -> Readings:
    """Read a date in digits alone, such as 2020-03, 03.2020 or 31/03/20."""
    if len(numbers) == 1 or 3 in map(len, numbers):
        return ()
    if len(numbers) == 2:
        left, right = numbers
        year_first = _stamp(left, right, 1, Span.MONTH)
        year_last = _stamp(right, left, 1, Span.MONTH)
        return _certain(year_first) if len(left) == 4 else _either(year_last, year_last, year_first)
    left, middle, right = numbers
    ymd = _stamp(left, middle, right)
    if len(left) == 4:
        return _certain(ymd)
    return _either(_stamp(right, middle, left), _stamp(right, left, middle), ymd)


def _from_marks(text: str, tokens: list[str], numbers: list[str], words: list[str]) -> Readings:
    """Read a date such as 2020Q1, 1Q20, 2020M03, 2020-W12, 2020:III or 2020年1-8月."""
    romans = [str(_ROMAN[word]) for word in words if word in _ROMAN]
    marks = {_MARK[word] for word in words if word not in _ROMAN} or {"month"}
    parts = numbers + romans
    is_name = len(words) == len(romans) and max(map(len, parts)) < 4  # Such as x10 and v20.
    if len(marks) > 1 or is_name:
        return ()
    (mark,) = marks
    if mark == "longer" and len(parts) == 1 and len(parts[0]) == 4:
        parts.append("1")
    if len(parts) == 3:
        return _from_three_parts(text, mark, parts, len(romans))
    if len(parts) != 2:
        return ()

    year, part = sorted(parts, key=len, reverse=True)
    if len(year) == len(part) and tokens[0] in _MARK:  # This is M03 20, and not 20M03.
        year, part = part, year
    if len(year) == 3 and not text.startswith(year):
        return ()
    is_yearly_average = (words[0], part) in (("m", "13"), ("q", "05"))
    if mark == "longer" or is_yearly_average:
        return _certain(_stamp(year, 12, 1, Span.LONGER))
    if mark == "quarter":
        return _quarter(year, part)
    if mark == "week" and int(year) in YEARS and 1 <= int(part) <= 53:
        first_thursday = datetime.date.fromisocalendar(int(year), 1, 4)
        return _of_day(first_thursday + datetime.timedelta(weeks=int(part) - 1))
    return _certain(_stamp(year, part, 1, Span.MONTH)) if mark == "month" else ()


def _from_three_parts(text: str, mark: str, parts: list[str], romans: int) -> Readings:
    """Read a year with a range of months or quarters, a fraction such as 1/4, or a day."""
    year, first, last = sorted(parts, key=lambda part: -max(len(part), 2))
    if len(year) <= 2:
        return ()
    is_range = romans == 2 or re.search(r"(?<!\d)\d\d? *[月월]? *- *[qt]?\d\d?(?!\d)", text)
    if mark == "quarter" and is_range:
        return _from_range(year, 3 * int(first) - 2, 3 * int(last))
    if mark == "quarter" and re.search(r"(?<!\d)[1-4]/4", text):
        return _quarter(year, first)
    if mark == "month" and is_range:
        return _from_range(year, first, last)
    if mark == "month" and parts[0] == year and not romans:
        return _from_numbers(parts)
    return ()


def _from_month_names(numbers: list[str], words: list[str], foreign: bool) -> Readings:
    """Read a date such as Mar-20, 31 March 2020, March quarter 2020 or Jan-Mar 2020."""
    marks = {_MARK[word] for word in words if word in _MARK}
    names = [word for word in words if word not in _MARK]
    months = [month for name in names if (month := month_named(name, foreign))]
    if len(months) < len(names) or marks - {"month", "quarter"} or 3 in map(len, numbers):
        return ()
    if len(numbers) == 1:
        (year,) = numbers
        if len(months) > 1:
            return _from_range(year, months[0], months[-1])
        span = Span.THREE_MONTHS if "quarter" in marks else Span.MONTH
        return _certain(_stamp(year, months[0], 1, span))
    if marks or len(months) > 1 or len(numbers) > 2:
        return ()
    (left, right), (month,) = numbers, months
    year_first, year_last = _stamp(left, month, right), _stamp(right, month, left)
    return _certain(year_first) if len(left) == 4 else _either(year_last, year_last, year_first)
