"""A column of cells as dates: day against month, centuries, numbers, and years set apart."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from sdnow.data.dates.cells import (
    BARE_RANGE,
    ORDERS,
    TAIWANESE_YEARS,
    YEARS,
    ParsedDate,
    Readings,
    Span,
    in_year,
    is_part_of_year,
    read_date,
    with_eras,
    without_footnotes,
)
from sdnow.data.dates.years import (
    Naming,
    Year,
    calendar_months,
    fiscal_label,
    speaks_of_fiscal_years,
    year_label,
)
from sdnow.data.files.grid import FiscalYear, text_of
from sdnow.data.months import When
from sdnow.data.vocabulary import WHOLE_YEAR, fold
from sdnow.errors import InputError

_NO_DATE = ParsedDate(1970, 1, 1, Span.NONE)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_EVEN = 0.25  # The least evenness of a calendar.


@dataclass(frozen=True)
class Dates:
    """A column of dates: each cell's month, day since 1970, and `Span`."""

    months: np.ndarray
    days: np.ndarray
    spans: np.ndarray

    def __getitem__(self, which: np.ndarray | list[int]) -> "Dates":
        return Dates(self.months[which], self.days[which], self.spans[which])

    @property
    def usable(self) -> np.ndarray:
        return (self.spans != Span.NONE.value) & (self.spans != Span.LONGER.value)

    def gaps(self) -> np.ndarray:
        """The days between successive different dates."""
        gaps = np.diff(np.sort(self.days[self.usable]))
        return gaps[gaps > 0]

    @property
    def keys(self) -> np.ndarray:
        """Numbers that are equal where the dates are."""
        return self.days * len(Span) + self.spans

    def as_vintages(self) -> list[When]:
        """The dates as those of vintages.

        If all are the first of a month they are months, as a spreadsheet writes them.
        """
        firsts = _first_days(self.months)
        months_only = (self.days == firsts).all() and len(set(self.days.tolist())) > 2
        return [
            When.of_month(month) if months_only or span != Span.DAY else When(day)
            for month, day, span in zip(
                self.months.tolist(), self.days.tolist(), self.spans.tolist(), strict=True
            )
        ]

    def evenness(self) -> float:
        """The median gap over the mean: near 1 for a calendar, and near 0 for days of January."""
        gaps = self.gaps()
        return float(np.median(gaps) / gaps.mean()) if len(gaps) else 0.0

    def in_order(self) -> bool:
        """Whether the dates only rise or only fall."""
        steps = np.diff(self.days[self.usable])
        return bool((steps >= 0).all() or (steps <= 0).all())


def _with_century(years: np.ndarray) -> np.ndarray:
    """Give two-digit years their century.

    They form one run, which ends before their widest gap and in 1950 to 2049.
    """
    held = np.unique(years)
    last = held[np.argmax(np.diff(held, append=held[0] + 100))]
    return last + (2000 if last < 50 else 1900) - (last - years) % 100


def _first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _settled_ranges(months: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Decide whether ranges of months are a column's periods, or sums listed among them."""
    spans = spans.copy()
    three, running = spans == Span.THREE_MONTHS, spans == Span.SINCE_JANUARY
    single = np.isin(spans, (Span.DAY, Span.MONTH, Span.QUARTER))
    own = running & ~np.isin(months, months[single | three])
    throughout = len(set((months[own] % 12).tolist())) >= 3 and own.sum() >= single.sum()
    # January and February together are a period of their own, where January is not published.
    kept = own & (throughout | (months % 12 == 1))
    spans[running & ~kept] = Span.LONGER
    if throughout:
        spans[three | (spans == Span.QUARTER)] = Span.SINCE_JANUARY
    else:
        spans[three] = Span.MONTH if (months[three] % 3 != 2).any() else Span.QUARTER
    return spans


def _assemble(stamps: Sequence[ParsedDate | None]) -> Dates:
    flat = np.fromiter(chain.from_iterable(stamp or _NO_DATE for stamp in stamps), np.int64)
    years, months, days, spans = flat.reshape(-1, 4).T
    short = years < TAIWANESE_YEARS.stop
    if short.any() and years[short].max() in TAIWANESE_YEARS:
        years[short] += 1911
    elif short.any():
        years[short] = _with_century(years[short])
    # Quarters numbered 2020-1 to 2020-4, or 2020/1/4 to 2020/4/4.
    all_fourths = (days[spans == Span.DAY] == 4).all()
    for numbered in (spans == Span.MONTH, (spans == Span.DAY) & all_fourths):
        if set(months[numbered].tolist()) == {1, 2, 3, 4} and np.ptp(years[numbered]) >= 2:
            months[numbered] *= 3
            days[numbered], spans[numbered] = 1, Span.QUARTER
    months = (years - 1970) * 12 + months - 1
    return Dates(months, _first_days(months) + days - 1, spans)


def _settle(
    readings: Sequence[Readings], cells: Sequence[object], order: str | None, where: str
) -> Dates:
    """Choose the order of day, month and year that fits every cell and gives a calendar."""

    def read_as(order: str, positions: Iterable[int]) -> tuple[ParsedDate | None, ...]:
        which = ORDERS.index(order)
        return tuple(readings[at][which] if readings[at] else None for at in positions)

    unsure = [at for at, reading in enumerate(readings) if len(set(reading)) > 1]
    attempts = {each: read_as(each, unsure) for each in ([order] if order else ORDERS)}
    # Orders that give the same dates count as one.
    fitting = {stamps: each for each, stamps in attempts.items() if None not in stamps}
    if not fitting:
        best = min(attempts, key=lambda each: attempts[each].count(None))
        misfit = cells[unsure[attempts[best].index(None)]]
        raise InputError(
            f"The date '{text_of(misfit)}' in {where} does not fit the order {best}. Write all the "
            "dates in one way, and check any --date-order."
        )
    found = {each: _assemble(read_as(each, range(len(readings)))) for each in fitting.values()}
    tests: list[Callable[[Dates], bool]] = [lambda dates: dates.evenness() > _EVEN, Dates.in_order]
    for test in tests:
        if len(found) > 1:
            found = {each: dates for each, dates in found.items() if test(dates)} or found
    if len(found) > 1:
        first, second, *_ = found
        pairs = zip(unsure, attempts[first], attempts[second], strict=True)
        example = next(cells[at] for at, one, other in pairs if one != other)
        options = " or ".join(f"--date-order {each}" for each in found)
        raise InputError(
            f"Day, month and year cannot be told apart in the dates of {where}, such as "
            f"'{text_of(example)}'. Give {options}."
        )
    return next(iter(found.values()))


def _whole_year(year: Year) -> Readings:
    return (ParsedDate(year.number, 12, 1, Span.LONGER),) * len(ORDERS)


def _lookalikes(cells: Sequence[object], readings: Sequence[Readings]) -> list[int]:
    """The cells that only look like months.

    10-12 is a quarter beside 7-9, and 2011-12 is a fiscal year beside no 2011-11.
    """
    texts = {at: cell for at, cell in enumerate(cells) if isinstance(cell, str) and len(cell) < 16}
    unread = [text for at, text in texts.items() if not readings[at]]
    if sum(bool(BARE_RANGE.fullmatch(text)) for text in unread) > 1:
        return [at for at, text in texts.items() if BARE_RANGE.fullmatch(text)]
    years = []
    for at, text in texts.items():
        if readings[at] and re.match(r" *\d{4}\W+\d\d\b(?![-/.])", text):
            if not year_label(text):
                return []
            years.append(at)
    labels = {texts[at] for at in years} | set(filter(year_label, unread))
    return years if len(labels) > 1 else []


def written_dates(
    cells: Sequence[object],
    order: str | None,
    where: str,
    fiscal: FiscalYear | None = None,
    headed: bool = False,
) -> Dates:
    """Read a column of dates that are written out.

    A month or quarter standing alone takes the last year written above it. `headed` says that a
    title calls the years fiscal, as the cells' own heading may.
    """
    cells = with_eras(cells)
    readings = [read_date(cell) for cell in cells]
    for at in _lookalikes(cells, readings):
        readings[at] = ()
    naming = np.zeros(len(cells), int)
    unread = [at for at, reading in enumerate(readings) if not reading]
    year, last_unread = None, -1
    for at in unread:
        if at > last_unread + 1:  # The cell above is a full date.
            above = readings[at - 1][0]
            year = Year(above.year) if above and above.year >= 100 else None
        last_unread, text = at, text_of(cells[at])
        if alone := year_label(text):
            year, readings[at] = alone, _whole_year(alone)
        elif labelled := fiscal_label(text):
            year, part = labelled
            readings[at] = in_year(year.number, part)
        elif year and (is_part_of_year(text) or BARE_RANGE.fullmatch(text)):
            readings[at] = in_year(year.number, text)
        naming[at] = year.naming if year and readings[at] else Naming.CALENDAR
    dates = _settle(readings, cells, order, where)
    return _in_calendar(
        dates, naming, cells, where, fiscal, headed or _headed_as_fiscal(dates, cells)
    )


def _headed_as_fiscal(dates: Dates, *columns: Sequence[object]) -> bool:
    top = int(dates.usable.argmax()) if len(dates.spans) else 0
    headings = chain.from_iterable(cells[:top] for cells in columns)
    return any(speaks_of_fiscal_years(text_of(cell)) for cell in headings)


def _in_calendar(
    dates: Dates,
    naming: np.ndarray,
    parts: Sequence[object],
    where: str,
    fiscal: FiscalYear | None,
    headed: bool,
) -> Dates:
    periods = np.flatnonzero(
        dates.usable & ((dates.spans != Span.DAY) | (naming != Naming.CALENDAR))
    )
    if not len(periods):
        return dates
    months = dates.months.copy()
    labels = [text_of(parts[at]) for at in periods.tolist()]
    quarters = dates.spans[periods] == Span.QUARTER
    months[periods] = calendar_months(
        months[periods], quarters, naming[periods], labels, where, fiscal, headed
    )
    spans = _settled_ranges(months, dates.spans) if dates.spans.max() > Span.LONGER else dates.spans
    return Dates(months, dates.days + _first_days(months) - _first_days(dates.months), spans)


def dates_from_parts(
    years: Sequence[object],
    parts: Sequence[str],
    where: str,
    fiscal: FiscalYear | None = None,
    headed: bool = False,
) -> Dates:
    """Dates from a column of years, perhaps written once each, and one of months or quarters."""
    stamps: list[ParsedDate | None] = []
    naming = np.zeros(len(parts), int)
    year = None
    for at, (label, part) in enumerate(zip(map(text_of, with_eras(years)), parts, strict=True)):
        year = year_label(label) if label else year
        readings = in_year(year.number, part) if year and part else ()
        is_whole_year = WHOLE_YEAR.fullmatch(fold(part)) if part else label
        if year and not readings and is_whole_year:
            readings = _whole_year(year)
        stamps.append(readings[0] if readings else None)
        naming[at] = year.naming if year else Naming.CALENDAR
    dates = _assemble(stamps)
    return _in_calendar(
        dates, naming, parts, where, fiscal, headed or _headed_as_fiscal(dates, years, parts)
    )


class _Convention(NamedTuple):
    """The parts of the dates that some numbers would be, if they were written in one way."""

    span: Span
    year: np.ndarray
    month: np.ndarray
    day: np.ndarray | int = 1


def _number(cell: object) -> float:
    # Some cells of a column of serials may have kept their format as dates.
    readings = set(read_date(cell))
    date = readings.pop() if len(readings) == 1 else None
    if date and date.year in YEARS:
        return float((datetime.date(date.year, date.month, date.day) - _EXCEL_EPOCH).days)
    text = without_footnotes(text_of(cell).lower())
    try:
        return float(text.replace(",", ".").replace(". ", "."))
    except ValueError:
        return np.nan


def _whole(values: np.ndarray, tolerance: float = 1e-6) -> bool:
    return bool((np.abs(values - np.round(values)) < tolerance).all())


def _conventions(numbers: np.ndarray) -> Iterator[_Convention]:
    """Each way in which the numbers could be dates, the likeliest first."""
    units, fraction = np.divmod(numbers, 1)
    if _whole(numbers):
        # These are 20200331, 202003 and 20201.
        yield _Convention(Span.DAY, numbers // 10_000, numbers // 100 % 100, numbers % 100)
        yield _Convention(Span.MONTH, numbers // 100, numbers % 100)
        yield _Convention(Span.QUARTER, numbers // 10, numbers % 10 * 3)
    else:
        if _whole(fraction * 10):
            yield _Convention(Span.QUARTER, units, fraction * 30)  # 2020.1
        if _whole(fraction * 100):
            yield _Convention(Span.MONTH, units, fraction * 100)  # 2020.03
        if _whole(fraction * 12, 0.07):
            yield _Convention(Span.MONTH, units, fraction * 12 + 1)  # 2020.167
        if _whole(fraction * 10_000):
            yield _Convention(Span.MONTH, fraction * 10_000, units)  # 03.2020
    if numbers.min() > 3000 and numbers.max() < 100_000 and _whole(fraction - fraction[0], 1e-3):
        days = np.datetime64(_EXCEL_EPOCH) + units.astype("m8[D]")
        months = days.astype("M8[M]")
        years_since_1970, month = np.divmod(months.astype(int), 12)
        day = (days - months).astype(int) + 1
        yield _Convention(Span.DAY, 1970 + years_since_1970, month + 1, day)


def _steps_as_a_calendar(dates: Dates) -> bool:
    gaps = dates.gaps()
    if len(gaps) < 2:
        return False
    steps = [(gaps >= 26) & (gaps <= 35), (gaps >= 87) & (gaps <= 95)]
    if len(gaps) >= 8:
        steps.append(gaps == 7)
        if np.median(gaps) == 1:
            steps.append(gaps <= 4)
    return any(fits.mean() > 0.8 for fits in steps)


def numeric_dates(cells: Sequence[object], *, regular: bool = True) -> Dates | None:
    """Read numbers such as 202003, 2020.25 or a spreadsheet's serials as dates, or give None.

    Any series could pass for a spreadsheet's serials, so with `regular` they must step as a
    calendar does.
    """
    numbers = np.array([_number(cell) for cell in cells])
    filled = np.flatnonzero(np.abs(numbers) < 1e9)
    if len(filled) < 3:
        return None
    for span, *parts in _conventions(numbers[filled]):
        year, month, day = np.round(np.broadcast_arrays(*parts)).astype(int)
        valid = (year >= YEARS.start) & (year < YEARS.stop)
        valid &= (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        if valid.mean() < 0.95:  # A few others are refused by row, if they hold data.
            continue
        stamps: list[ParsedDate | None] = [None] * len(cells)
        for at in np.flatnonzero(valid).tolist():
            stamps[filled[at]] = ParsedDate(year[at], month[at], day[at], span)
        dates = _assemble(stamps)
        if not regular or _steps_as_a_calendar(dates):
            return dates
    return None
