"""Years as labels, and the months of fiscal years placed in the calendar."""

import calendar
import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdnow.data.dates import calendar_words
from sdnow.data.dates.calendar_words import FISCAL_MARK, FISCAL_SUFFIX, YEAR_SUFFIX, respelled
from sdnow.data.dates.cells import TAIWANESE_YEARS, YEARS, is_part_of_year
from sdnow.data.files.grid import FiscalYear
from sdnow.data.vocabulary import fold, month_named, unaccented
from sdnow.errors import InputError


class Naming(IntEnum):
    CALENDAR = 0
    ONE_YEAR = 1  # FY2020, which may start or end in 2020
    TWO_YEARS = 2  # 2019-20


class Year(NamedTuple):
    number: int  # the first, of two
    naming: Naming = Naming.CALENDAR


class FiscalYearError(InputError):
    """Dates that cannot be placed in the calendar without the user's word."""


_CALENDAR = re.compile(rf"(?:cy ?)?(\d{{4}})(?:[.,]0*)?{YEAR_SUFFIX}|(\d{{2,3}}) ?年")
_FISCAL = re.compile(
    rf"(?P<mark>{FISCAL_MARK} ?'?)?(?<!\d)(?P<first>\d{{4}}|(?(mark)\d\d|(?!)))"
    rf"(?: ?[-/] ?(?P<second>\d{{4}}|\d\d))?(?!\d) ?(?P<suffix>{FISCAL_SUFFIX})?"
)


def _fiscal_year(match: re.Match[str]) -> Year | None:
    first = int(match["first"])
    first += 0 if first >= 100 else 2000 if first < 50 else 1900
    if first not in YEARS:
        return None
    if match["second"]:
        return (
            Year(first, Naming.TWO_YEARS)
            if int(match["second"]) in (first + 1, (first + 1) % 100)
            else None
        )
    return Year(first, Naming.ONE_YEAR) if match["mark"] or match["suffix"] else None


@lru_cache(maxsize=2**14)
def year_label(text: str) -> Year | None:
    """A cell that names a year and nothing else: 2020, 2020年, 2020p, FY2020, 2019-20."""
    text = respelled(unaccented(text)) if len(text) < 30 else ""
    if match := _CALENDAR.fullmatch(text):
        number = int(match[1] or match[2])
        return (
            Year(number)
            if number in (YEARS if match[1] else range(10, TAIWANESE_YEARS.stop))
            else None
        )
    return _fiscal_year(match) if (match := _FISCAL.fullmatch(text)) else None


def fiscal_label(text: str) -> tuple[Year, str] | None:
    """The year and the rest of a cell such as 2019-20 Q1, Q1FY20 or April 2019/20."""
    text = respelled(unaccented(text)) if len(text) < 50 else ""
    for match in _FISCAL.finditer(text):
        part = f"{text[: match.start()]} {text[match.end() :]}".strip(" :,-/()")
        if (year := _fiscal_year(match)) and is_part_of_year(part):
            return year, part
    return None


def parse_fiscal_year(text: str) -> FiscalYear:
    """The user's answer, such as starts-April or ends-June."""
    match = re.fullmatch(r"(start|end)s?(?: in)? (\w+)", fold(text))
    month = match and (int(match[2]) if match[2].isdecimal() else month_named(match[2]))
    if not match or not month or month > 12:
        raise InputError(
            f"The fiscal year cannot be '{text}'. Give --fiscal-year starts-April if the year "
            "2020 starts in April 2020, ends-March if it ends in March 2020, or the like."
        )
    return FiscalYear(month % 12 + 1, True) if match[1] == "end" else FiscalYear(month, False)


def speaks_of_fiscal_years(heading: str) -> bool:
    """Of all of them: a title that names one fiscal year says nothing about the dates."""
    text = fold(heading)
    return any(
        not re.match(r" ?\d", text[found.end() :]) for found in calendar_words.FISCAL.finditer(text)
    )


def stated_fiscal_year(remarks: Sequence[str]) -> FiscalYear | None:
    """What a title or a footnote says. A year "ending June" is named by its end; other wordings
    leave that open.
    """
    for line in map(fold, remarks):
        if re.search(r"\d{4}", line) or not (
            calendar_words.FISCAL.search(line) or re.search(r"\byears?\b", line)
        ):
            continue
        named = [month for word in line.split() if (month := month_named(word, False))]
        if len(named) == 1 and calendar_words.YEAR_ENDS.search(line):
            return FiscalYear(named[0] % 12 + 1, True)
        if len(named) == 1 and calendar_words.YEAR_STARTS.search(line):
            return FiscalYear(named[0], None)
        if len(named) == 2 and named[1] % 12 + 1 == named[0]:
            return FiscalYear(named[0], None)
    return None


def _start_by_order(months: np.ndarray) -> int | None:
    """The month at which the written year changes, if the rows run in order and show it."""

    def steps_in_order(start: int) -> int:
        return int(
            np.isin(np.abs(np.diff(months + 12 * (months % 12 + 1 < start))), (0, 1, 3)).sum()
        )

    if not np.isin(np.abs(np.diff(months)), (9, 11, 13, 15)).any():
        return 1
    step = 3 if (months % 3 == 2).all() else 1
    counts = {start: steps_in_order(start) for start in range(1, 13, step)}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] > max(counts[1] + 1, 0.8 * (len(months) - 1)) else None


def calendar_months(
    months: np.ndarray,
    quarters: np.ndarray,
    naming: np.ndarray,
    labels: Sequence[str],
    where: str,
    given: FiscalYear | None,
    headed: bool,
) -> np.ndarray:
    """Move months that were read as if their years were the calendar's, where those years are
    fiscal.

    `quarters` marks those given as a quarter's number, and `headed` says that a heading calls the
    years fiscal.
    """
    fiscal = naming != Naming.CALENDAR if naming.any() else np.ones(len(months), bool)
    order = _start_by_order(months[fiscal & ~quarters])
    if not (naming.any() or headed) and order in (1, None):
        return months
    # Q1 is the first quarter of the fiscal year, and so is period 1 its first month; April is April
    # in any year.
    counted = fiscal & (
        quarters | (np.array([label.isdecimal() for label in labels]) & (order == 1))
    )
    if not naming.any() and order in (1, None) and not (fiscal := counted).any():
        return months
    two_years = (naming == Naming.TWO_YEARS)[fiscal].all()
    year = (
        FiscalYear(order, None)
        if order and order > 1 and not (given and given.start == order)
        else given
    )
    if year is None or (year.named_by_end is None and not two_years):
        raise _question(where, year, two_years, bool(naming.any() or headed))
    if (quarters & counted).any() and year.start % 3 != 1:
        raise InputError(
            f"A fiscal year that starts in {calendar.month_name[year.start]} has quarters that "
            f"straddle the calendar's, so {where} cannot be read. Check --fiscal-year."
        )
    back = 12 * bool(year.named_by_end and year.start > 1 and not two_years)
    shift = np.where(counted, year.start - 1, 12 * (months % 12 + 1 < year.start)) - back
    return months + shift * fiscal


def _question(
    where: str, year: FiscalYear | None, two_years: bool, marked: bool
) -> FiscalYearError:
    start = year.start if year else 4
    first, last = calendar.month_name[start], calendar.month_name[(start - 2) % 12 + 1]
    if two_years:
        return FiscalYearError(
            f"The dates in {where} belong to fiscal years, and nothing says when those start. "
            f"Give --fiscal-year starts-{first}, or another month."
        )
    cause = (
        f"The dates in {where} belong to fiscal years that the file does not define."
        if marked
        else (
            f"In {where} it is unclear which year each row belongs to, since the year changes in "
            f"{first}. Write the calendar year in every row, unless these are fiscal years."
        )
    )
    return FiscalYearError(
        f"{cause} Give --fiscal-year ends-{last} if the year 2020 ends in {last} 2020, "
        f"--fiscal-year starts-{first} if it starts in {first} 2020, or another month: "
        "ends-December for calendar years."
    )
