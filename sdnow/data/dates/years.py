"""Years as labels, and the months of fiscal years placed in the calendar."""

import calendar
import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sdnow.data.dates.cells import TAIWANESE_YEARS, YEARS, is_part_of_year, respelled
from sdnow.data.files.grid import FiscalYear
from sdnow.data.vocabulary import fold, month_named, unaccented, words
from sdnow.errors import InputError


class Naming(IntEnum):
    """How a year is written, which shows whether it is fiscal."""

    CALENDAR = 0
    ONE_YEAR = 1  # Such as FY2020, which may start or end in 2020.
    TWO_YEARS = 2  # Such as 2019-20.


class Year(NamedTuple):
    """A year as a cell names it."""

    number: int  # The first, if it is named by two.
    naming: Naming = Naming.CALENDAR


class FiscalYearError(InputError):
    """Dates that cannot be placed in the calendar without the user's word."""


_YEAR_SUFFIX = r"(?: ?(?:年|년|г\.?|год|rok))?"
_FISCAL_MARK = r"(?:fy|f\.y\.|fiscal(?: year)?|financial year|af|gj)"
_FISCAL_SUFFIX = r"(?:年度|회계연도|财年|財年)"
FISCAL_WORDS = words(
    r"\b((fiscal|financial) (years?|quarters?|qtr|periods?)"
    r"|fy|geschäftsjahr|haushaltsjahr|wirtschaftsjahr|"
    r"(année|año|ano|anno|exercice|ejercicio) fiscale?)\b"
    r"|会計年度|年度.*四半期|회계연도|财年|財年|财政年度"
)
_YEAR_ENDS = re.compile(r"\b(ending|ended|ends?)\b")
_YEAR_STARTS = re.compile(r"\b(begin|start|commenc)")
_CALENDAR = re.compile(rf"(?:cy ?)?(\d{{4}})(?:[.,]0*)?{_YEAR_SUFFIX}|(\d{{2,3}}) ?年")
_FISCAL = re.compile(
    rf"(?P<mark>{_FISCAL_MARK} ?'?)?(?<!\d)(?P<first>\d{{4}}|(?(mark)\d\d|(?!)))"
    rf"(?: ?[-/] ?(?P<second>\d{{4}}|\d\d))?(?!\d) ?(?P<suffix>{_FISCAL_SUFFIX})?"
)


def _fiscal_year(match: re.Match[str]) -> Year | None:
    first = int(match["first"])
    if first < 100:
        first += 2000 if first < 50 else 1900
    if first not in YEARS:
        return None
    if match["second"]:
        follows = int(match["second"]) in (first + 1, (first + 1) % 100)
        return Year(first, Naming.TWO_YEARS) if follows else None
    return Year(first, Naming.ONE_YEAR) if match["mark"] or match["suffix"] else None


@lru_cache(maxsize=2**14)
def year_label(text: str) -> Year | None:
    """The year in a cell that holds nothing else: 2020, 2020年, 2020p, FY2020 or 2019-20."""
    if len(text) >= 30:
        return None
    text = respelled(unaccented(text))
    if match := _CALENDAR.fullmatch(text):
        common, of_an_era = match.groups()
        possible = YEARS if common else range(10, TAIWANESE_YEARS.stop)
        number = int(common or of_an_era)
        return Year(number) if number in possible else None
    if match := _FISCAL.fullmatch(text):
        return _fiscal_year(match)
    return None


def fiscal_label(text: str) -> tuple[Year, str] | None:
    """The year and the rest of a cell such as 2019-20 Q1, Q1FY20 or April 2019/20."""
    text = respelled(unaccented(text)) if len(text) < 50 else ""
    for match in _FISCAL.finditer(text):
        part = f"{text[: match.start()]} {text[match.end() :]}".strip(" :,-/()")
        year = _fiscal_year(match)
        if year and is_part_of_year(part):
            return year, part
    return None


def parse_fiscal_year(text: str) -> FiscalYear:
    """Read the value of --fiscal-year, such as starts-April or ends-June."""
    match = re.fullmatch(r"(start|end)s?(?: in)? (\w{1,20})", fold(text))
    edge, word = match.groups() if match else ("", "")
    month = int(word) if word.isdecimal() else month_named(word)
    if not month or month > 12:
        raise InputError(
            f"The fiscal year cannot be '{text}'. Give --fiscal-year starts-April if the year "
            "2020 starts in April 2020, ends-March if it ends in March 2020, or the like."
        )
    return FiscalYear(month % 12 + 1, True) if edge == "end" else FiscalYear(month, False)


def speaks_of_fiscal_years(heading: str) -> bool:
    """Whether a heading calls the years fiscal. One that names a single fiscal year does not."""
    text = fold(heading)
    return any(not re.match(r" ?\d", text[found.end() :]) for found in FISCAL_WORDS.finditer(text))


def stated_fiscal_year(remarks: Sequence[str]) -> FiscalYear | None:
    """The fiscal year that a title or a footnote defines.

    A year "ending June" is named by its end. Other wordings leave that open.
    """
    for line in map(fold, remarks):
        about_years = FISCAL_WORDS.search(line) or re.search(r"\byears?\b", line)
        if not about_years or re.search(r"\d{4}", line):
            continue
        named = [month for word in line.split() if (month := month_named(word, False))]
        if len(named) == 1 and _YEAR_ENDS.search(line):
            return FiscalYear(named[0] % 12 + 1, True)
        if len(named) == 1 and _YEAR_STARTS.search(line):
            return FiscalYear(named[0], None)
        if len(named) == 2 and named[1] % 12 + 1 == named[0]:
            return FiscalYear(named[0], None)
    return None


def _start_by_order(months: np.ndarray) -> int | None:
    """The month at which the written year changes, if the rows run in order and show it."""

    def steps_in_order(start: int) -> int:
        moved = np.where(months % 12 + 1 < start, months + 12, months)
        return int(np.isin(np.abs(np.diff(moved)), (0, 1, 3)).sum())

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
    """Move the months of fiscal years, which were read as if their years were the calendar's.

    `quarters` marks those given as a quarter's number, and `headed` says that a heading calls the
    years fiscal.
    """
    labelled = bool(naming.any())
    fiscal = naming != Naming.CALENDAR if labelled else np.ones(len(months), bool)
    start = _start_by_order(months[fiscal & ~quarters])
    # Q1 is the first quarter of the fiscal year, and so is period 1 its first month. April is April
    # in any year.
    numbered = np.array([label.isdecimal() for label in labels]) & (start == 1)
    counted = fiscal & (quarters | numbered)
    if not labelled and start in (1, None):
        if not (headed and counted.any()):
            return months
        fiscal = counted

    year = given
    if start and start > 1 and not (given and given.start == start):
        year = FiscalYear(start, None)
    two_years = bool((naming == Naming.TWO_YEARS)[fiscal].all())
    if year is None or (year.named_by_end is None and not two_years):
        raise _question(where, year, two_years, marked=labelled or headed)
    if (quarters & counted).any() and year.start % 3 != 1:
        raise InputError(
            f"A fiscal year that starts in {calendar.month_name[year.start]} has quarters that "
            f"straddle the calendar's, so {where} cannot be read. Check --fiscal-year."
        )
    in_next_year = months % 12 + 1 < year.start
    shift = np.where(counted, year.start - 1, np.where(in_next_year, 12, 0))
    if year.named_by_end and year.start > 1 and not two_years:
        shift -= 12
    return np.where(fiscal, months + shift, months)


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
    if marked:
        cause = f"The dates in {where} belong to fiscal years that the file does not define."
    else:
        cause = (
            f"In {where} it is unclear which year each row belongs to, since the year changes in "
            f"{first}. Write the calendar year in every row, unless these are fiscal years."
        )
    return FiscalYearError(
        f"{cause} Give --fiscal-year ends-{last} if the year 2020 ends in {last} 2020, "
        f"--fiscal-year starts-{first} if it starts in {first} 2020, or another month: "
        "ends-December for calendar years."
    )
