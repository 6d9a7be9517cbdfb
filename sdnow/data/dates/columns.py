"""A column of cells as dates: day against month, centuries, numbers that stand for dates, and years
apart.
"""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sdnow.data.dates.calendar_words import with_eras, without_footnotes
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
_EXCEL_EPOCH = np.datetime64("1899-12-30")
_EVEN = 0.25


@dataclass(frozen=True)
class Dates:
    """For each cell: the month, the day since 1970, and the span that the date stands for."""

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
        """Dates that are all the first of a month are months, as a spreadsheet writes them."""
        firsts = _first_days(self.months)
        months_only = (self.days == firsts).all() and len(set(self.days.tolist())) > 2
        return [
            When.of_month(month) if months_only or span != Span.DAY else When(day)
            for month, day, span in zip(
                self.months.tolist(), self.days.tolist(), self.spans.tolist(), strict=True
            )
        ]

    def evenness(self) -> float:
        """The median gap over the mean: near 1 for a calendar, and near 0 for twelve days in each
        January.
        """
        gaps = self.gaps()
        return float(np.median(gaps) / gaps.mean()) if len(gaps) else 0.0

    def in_order(self) -> bool:
        """Whether the dates only rise or only fall."""
        steps = np.diff(self.days[self.usable])
        return bool((steps >= 0).all() or (steps <= 0).all())


def _with_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years are made one run, which ends before their widest gap and between 1950 and
    2049.
    """
    held = np.unique(years)
    last = held[np.argmax(np.diff(held, append=held[0] + 100))]
    return last + (2000 if last < 50 else 1900) - (last - years) % 100


def _first_days(months: np.ndarray) -> np.ndarray:
    return months.astype("M8[M]").astype("M8[D]").astype(np.int64)


def _settled_ranges(months: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Ranges of months are a column's own periods, or else sums that are listed among them."""
    spans = spans.copy()
    three, running = spans == Span.THREE_MONTHS, spans == Span.SINCE_JANUARY
    single = np.isin(spans, (Span.DAY, Span.MONTH, Span.QUARTER))
    own = running & ~np.isin(months, months[single | three])
    throughout = len(set((months[own] % 12).tolist())) >= 3 and own.sum() >= single.sum()
    spans[running & ~(own & (throughout | (months % 12 == 1)))] = Span.LONGER
    if throughout:
        spans[three | (spans == Span.QUARTER)] = Span.SINCE_JANUARY
    else:
        spans[three] = Span.MONTH if (months[three] % 3 != 2).any() else Span.QUARTER
    return spans


def _assemble(stamps: Sequence[ParsedDate | None]) -> Dates:
    flat = np.fromiter(chain.from_iterable(stamp or _NO_DATE for stamp in stamps), np.int64)
    years, months, days, spans = flat.reshape(-1, 4).T
    if (short := years < TAIWANESE_YEARS.stop).any():
        years[short] = (
            years[short] + 1911
            if years[short].max() in TAIWANESE_YEARS
            else _with_century(years[short])
        )
    # Quarters numbered 2020-1 to 2020-4, or 2020/1/4 to 2020/4/4.
    for numbered in (
        spans == Span.MONTH,
        (spans == Span.DAY) & (days[spans == Span.DAY] == 4).all(),
    ):
        if set(months[numbered].tolist()) == {1, 2, 3, 4} and np.ptp(years[numbered]) >= 2:
            months[numbered] *= 3
            days[numbered], spans[numbered] = 1, Span.QUARTER
    months = (years - 1970) * 12 + months - 1
    return Dates(months, _first_days(months) + days - 1, spans)


def _settle(
    readings: Sequence[Readings], cells: Sequence[object], order: str | None, where: str
) -> Dates:
    """Choose the order of day, month and year that fits every cell and gives a calendar."""
    unsure = [
        at
        for at, reading in enumerate(readings)
        if reading and not reading[0] == reading[1] == reading[2]
    ]
    orders = [ORDERS.index(order)] if order else range(len(ORDERS))
    fitting = {
        tuple(readings[at][k] for at in unsure): k
        for k in orders
        if all(readings[at][k] for at in unsure)
    }
    if not fitting:
        best = max(orders, key=lambda k: sum(bool(readings[at][k]) for at in unsure))
        misfit = next(at for at in unsure if not readings[at][best])
        raise InputError(
            f"The date '{text_of(cells[misfit])}' in {where} does not fit the order "
            f"{ORDERS[best]}. Write all the dates in one way, and check any --date-order."
        )
    found = {
        k: _assemble([reading[k] if reading else None for reading in readings])
        for k in fitting.values()
    }
    tests: list[Callable[[Dates], bool]] = [lambda dates: dates.evenness() > _EVEN, Dates.in_order]
    for test in tests:
        if len(found) > 1:
            found = {k: dates for k, dates in found.items() if test(dates)} or found
    if len(found) > 1:
        first, second, *_ = found
        example = next(cells[at] for at in unsure if readings[at][first] != readings[at][second])
        raise InputError(
            f"Day, month and year cannot be told apart in the dates of {where}, such as "
            f"'{text_of(example)}'. Give "
            f"{' or '.join(f'--date-order {ORDERS[k]}' for k in found)}."
        )
    return next(iter(found.values()))


def _whole_year(year: Year) -> Readings:
    return (ParsedDate(year.number, 12, 1, Span.LONGER),) * len(ORDERS)


def _lookalikes(cells: Sequence[object], readings: Sequence[Readings]) -> list[int]:
    """Cells that only look like months: 10-12 is a quarter beside 7-9, and 2011-12 a fiscal year
    beside no 2011-11.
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
    return years if len({texts[at] for at in years} | set(filter(year_label, unread))) > 1 else []


def written_dates(
    cells: Sequence[object],
    order: str | None,
    where: str,
    fiscal: FiscalYear | None = None,
    headed: bool = False,
) -> Dates:
    """Dates written out. A month or quarter standing alone takes the last year written above it.

    `headed` says that a title calls the years fiscal, as the cells' own heading may.
    """
    cells = with_eras(cells)
    readings = [read_date(cell) for cell in cells]
    for at in _lookalikes(cells, readings):
        readings[at] = ()
    naming = np.zeros(len(cells), int)
    year, seen = None, 0
    for at in [at for at, reading in enumerate(readings) if not reading]:
        if at > seen:  # the cell above was a full date
            year = (
                Year(stamp.year) if (stamp := readings[at - 1][0]) and stamp.year >= 100 else None
            )
        seen, text = at + 1, text_of(cells[at])
        if alone := year_label(text):
            year, readings[at] = alone, _whole_year(alone)
        elif labelled := fiscal_label(text):
            year, readings[at] = labelled[0], in_year(labelled[0].number, labelled[1])
        elif year and (is_part_of_year(text) or BARE_RANGE.fullmatch(text)):
            readings[at] = in_year(year.number, text)
        naming[at] = year.naming if year and readings[at] else Naming.CALENDAR
    dates = _settle(readings, cells, order, where)
    return _in_calendar(
        dates, naming, cells, where, fiscal, headed or _headed_as_fiscal(dates, cells)
    )


def _headed_as_fiscal(dates: Dates, *columns: Sequence[object]) -> bool:
    top = int(dates.usable.argmax()) if len(dates.spans) else 0
    return any(speaks_of_fiscal_years(text_of(cell)) for cells in columns for cell in cells[:top])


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
    """Dates from a column of years, each perhaps written only once, and one of months or
    quarters.
    """
    stamps: list[ParsedDate | None] = []
    naming = np.zeros(len(parts), int)
    year = None
    for at, (label, part) in enumerate(zip(map(text_of, with_eras(years)), parts, strict=True)):
        year = year_label(label) if label else year
        readings = in_year(year.number, part) if year and part else ()
        if year and not readings and (WHOLE_YEAR.fullmatch(fold(part)) if part else label):
            readings = _whole_year(year)
        stamps.append(readings[0] if readings else None)
        naming[at] = year.naming if year else Naming.CALENDAR
    dates = _assemble(stamps)
    return _in_calendar(
        dates, naming, parts, where, fiscal, headed or _headed_as_fiscal(dates, years, parts)
    )


def _number(cell: object) -> float:
    if (
        (readings := read_date(cell))
        and len(set(readings)) == 1
        and (day := readings[0])
        and day.year in YEARS
    ):
        # Some cells of a column of serials may have kept their format.
        return float((np.datetime64(datetime.date(*day[:3])) - _EXCEL_EPOCH).astype(int))
    try:
        return float(without_footnotes(text_of(cell).lower()).replace(",", ".").replace(". ", "."))
    except ValueError:
        return np.nan


def _numeric_readings(
    numbers: np.ndarray,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | int, Span]]:
    """Year, month, day and span under each convention that the numbers could follow."""

    def whole(values: np.ndarray, tolerance: float = 1e-6) -> bool:
        return bool((np.abs(values - np.round(values)) < tolerance).all())

    year, fraction = np.divmod(numbers, 1)
    if whole(numbers):
        yield numbers // 10_000, numbers // 100 % 100, numbers % 100, Span.DAY  # 20200331
        yield numbers // 100, numbers % 100, 1, Span.MONTH  # 202003
        yield numbers // 10, numbers % 10 * 3, 1, Span.QUARTER  # 20201
    else:
        if whole(fraction * 10):
            yield year, fraction * 30, 1, Span.QUARTER  # 2020.1
        if whole(fraction * 100):
            yield year, fraction * 100, 1, Span.MONTH  # 2020.03
        if whole(fraction * 12, 0.07):
            yield year, fraction * 12 + 1, 1, Span.MONTH  # 2020.167
        if whole(fraction * 10_000):
            yield fraction * 10_000, year, 1, Span.MONTH  # 03.2020
    if numbers.min() > 3000 and numbers.max() < 100_000 and whole(fraction - fraction[0], 1e-3):
        days = _EXCEL_EPOCH + year.astype("m8[D]")
        months = days.astype("M8[M]")
        yield (
            months.astype(int) // 12 + 1970,
            months.astype(int) % 12 + 1,
            (days - months).astype(int) + 1,
            Span.DAY,
        )


def numeric_dates(cells: Sequence[object], *, regular: bool = True) -> Dates | None:
    """Numbers read as dates. Any series could pass for Excel's serials, so they must step as a
    calendar does.
    """
    numbers = np.array([_number(cell) for cell in cells])
    filled = np.flatnonzero(np.abs(numbers) < 1e9)
    if len(filled) < 3:
        return None
    for *parts, span in _numeric_readings(numbers[filled]):
        year, month, day = np.round(np.broadcast_arrays(*parts)).astype(int)
        valid = (
            (year >= YEARS.start)
            & (year < YEARS.stop)
            & (month >= 1)
            & (month <= 12)
            & (day >= 1)
            & (day <= 31)
        )
        if valid.mean() < 0.95:  # the few others are refused by row, if they hold data
            continue
        stamps: list[ParsedDate | None] = [None] * len(cells)
        for at, (y, m, d) in zip(
            filled[valid], np.column_stack([year, month, day])[valid].tolist(), strict=True
        ):
            stamps[at] = ParsedDate(y, m, d, span)
        dates = _assemble(stamps)
        gaps = dates.gaps()
        calendars = [(gaps <= 4) & (np.median(gaps) == 1), gaps == 7] if len(gaps) >= 8 else []
        calendars += [(gaps >= 26) & (gaps <= 35), (gaps >= 87) & (gaps <= 95)]
        if not regular or (len(gaps) >= 2 and any(steps.mean() > 0.8 for steps in calendars)):
            return dates
    return None
