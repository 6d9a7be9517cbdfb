"""A column of cells as dates: day against month, centuries, numbers that stand for dates, and years apart."""

import datetime
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sdnow.data.files.grid import text_of
from sdnow.data.months import When
from sdnow.data.tables.dates import ORDERS, YEARS, Readings, Span, Stamp, in_year, is_part_of_year, read_date
from sdnow.errors import InputError

_NO_DATE = Stamp(1970, 1, 1, Span.NONE)
_EXCEL_EPOCH = np.datetime64("1899-12-30")
_YEAR = re.compile(r"(\d{4})([.,]0*)?\s*([*pr]|\([pr]\))?")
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
        firsts = self.months.astype("M8[M]").astype("M8[D]").astype(np.int64)
        months_only = (self.days == firsts).all() and len(set(self.days.tolist())) > 2
        return [
            When.of_month(month) if months_only or span != Span.DAY else When(day)
            for month, day, span in zip(self.months.tolist(), self.days.tolist(), self.spans.tolist(), strict=True)
        ]

    def evenness(self) -> float:
        """The median gap over the mean: near 1 for a calendar, and near 0 for twelve days in each January."""
        gaps = self.gaps()
        return float(np.median(gaps) / gaps.mean()) if len(gaps) else 0.0

    def in_order(self) -> bool:
        """Whether the dates only rise or only fall."""
        steps = np.diff(self.days[self.usable])
        return bool((steps >= 0).all() or (steps <= 0).all())


def _with_century(years: np.ndarray) -> np.ndarray:
    """Two-digit years are made one run, which ends before their widest gap and between 1950 and 2049."""
    held = np.unique(years)
    last = held[np.argmax(np.diff(held, append=held[0] + 100))]
    return last + (2000 if last < 50 else 1900) - (last - years) % 100


def _assemble(stamps: Sequence[Stamp | None]) -> Dates:
    flat = np.fromiter(chain.from_iterable(stamp or _NO_DATE for stamp in stamps), np.int64)
    years, months, days, spans = flat.reshape(-1, 4).T
    if (years < 100).any():
        years[years < 100] = _with_century(years[years < 100])
    numbered = spans == Span.MONTH
    if set(months[numbered].tolist()) == {1, 2, 3, 4} and np.ptp(years[numbered]) >= 2:  # 2020-1 to 2020-4
        months[numbered] *= 3
        spans[numbered] = Span.QUARTER
    months = (years - 1970) * 12 + months - 1
    return Dates(months, months.astype("M8[M]").astype("M8[D]").astype(np.int64) + days - 1, spans)


def year_of(cell: object) -> int | None:
    match = _YEAR.fullmatch(text_of(cell))
    return int(match[1]) if match and int(match[1]) in YEARS else None


def _settle(readings: Sequence[Readings], cells: Sequence[object], order: str | None, where: str) -> Dates:
    """Choose the order of day, month and year that fits every cell and gives a calendar."""
    unsure = [at for at, reading in enumerate(readings) if reading and not reading[0] == reading[1] == reading[2]]
    orders = [ORDERS.index(order)] if order else range(len(ORDERS))
    fitting = {tuple(readings[at][k] for at in unsure): k for k in orders if all(readings[at][k] for at in unsure)}
    if not fitting:
        best = max(orders, key=lambda k: sum(bool(readings[at][k]) for at in unsure))
        misfit = next(at for at in unsure if not readings[at][best])
        raise InputError(
            f"The date '{text_of(cells[misfit])}' in {where} does not fit the order {ORDERS[best]}. "
            "Write all the dates in one way, and check any --date-order."
        )
    found = {k: _assemble([reading[k] if reading else None for reading in readings]) for k in fitting.values()}
    tests: list[Callable[[Dates], bool]] = [lambda dates: dates.evenness() > _EVEN, Dates.in_order]
    for test in tests:
        if len(found) > 1:
            found = {k: dates for k, dates in found.items() if test(dates)} or found
    if len(found) > 1:
        first, second, *_ = found
        example = next(cells[at] for at in unsure if readings[at][first] != readings[at][second])
        raise InputError(
            f"Day, month and year cannot be told apart in the dates of {where}, such as '{text_of(example)}'. "
            f"Give {' or '.join(f'--date-order {ORDERS[k]}' for k in found)}."
        )
    return next(iter(found.values()))


def written_dates(cells: Sequence[object], order: str | None, where: str) -> Dates:
    """Dates written out. A month or quarter standing alone takes the last year written above it."""
    readings = [read_date(cell) for cell in cells]
    carried = False
    year, seen = None, 0
    for at in [at for at, reading in enumerate(readings) if not reading]:
        if at > seen:  # the cell above was a full date
            year = stamp.year if (stamp := readings[at - 1][0]) and stamp.year >= 100 else None
        seen = at + 1
        if alone := year_of(cells[at]):
            year, readings[at] = alone, (Stamp(alone, 12, 1, Span.LONGER),) * len(ORDERS)
        elif year and is_part_of_year(cells[at]):
            readings[at], carried = in_year(year, str(cells[at])), True
    dates = _settle(readings, cells, order, where)
    return _check_carried(dates, where) if carried else dates


def _check_carried(dates: Dates, where: str) -> Dates:
    """A year written beside the wrong row of its group would shift some months by twelve."""
    for span in (Span.MONTH, Span.QUARTER):
        steps = np.abs(np.diff(dates.months[dates.spans == span]))
        if np.isin(steps, (9, 11, 13, 15)).sum() > 1:
            raise InputError(f"In {where} it is unclear which year each row belongs to. Write the year in every row.")
    return dates


def dates_from_parts(years: Sequence[object], parts: Sequence[str], where: str) -> Dates:
    """Dates from a column of years, each perhaps written only once, and one of months or quarters."""
    stamps: list[Stamp | None] = []
    year, carried = None, False
    for year_cell, part in zip(years, parts, strict=True):
        blank = not text_of(year_cell)
        year = year if blank else year_of(year_cell)
        readings = in_year(year, part) if year and part else ()
        carried |= blank and bool(readings)
        yearly = Stamp(year, 12, 1, Span.LONGER) if year and not blank and not part else None
        stamps.append(readings[0] if readings else yearly)
    return _check_carried(_assemble(stamps), where) if carried else _assemble(stamps)


def _number(cell: object) -> float:
    if (readings := read_date(cell)) and len(set(readings)) == 1 and (day := readings[0]) and day.year in YEARS:
        # Some cells of a column of serials may have kept their format.
        return float((np.datetime64(datetime.date(*day[:3])) - _EXCEL_EPOCH).astype(int))
    try:
        return float(text_of(cell).replace(",", "."))
    except ValueError:
        return np.nan


def _numeric_readings(numbers: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray | int, Span]]:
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
        yield months.astype(int) // 12 + 1970, months.astype(int) % 12 + 1, (days - months).astype(int) + 1, Span.DAY


def numeric_dates(cells: Sequence[object], *, regular: bool = True) -> Dates | None:
    """Numbers read as dates. Any series could pass for Excel's serials, so they must step as a calendar does."""
    numbers = np.array([_number(cell) for cell in cells])
    filled = np.flatnonzero(np.abs(numbers) < 1e9)
    if len(filled) < 3:
        return None
    for *parts, span in _numeric_readings(numbers[filled]):
        year, month, day = np.round(np.broadcast_arrays(*parts)).astype(int)
        valid = (year >= YEARS.start) & (year < YEARS.stop) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        if valid.mean() < 0.95:  # the few others are refused by row, if they hold data
            continue
        stamps: list[Stamp | None] = [None] * len(cells)
        for at, (y, m, d) in zip(filled[valid], np.column_stack([year, month, day])[valid].tolist(), strict=True):
            stamps[at] = Stamp(y, m, d, span)
        dates = _assemble(stamps)
        gaps = dates.gaps()
        calendars = [(gaps <= 4) & (np.median(gaps) == 1), gaps == 7] if len(gaps) >= 8 else []
        calendars += [(gaps >= 26) & (gaps <= 35), (gaps >= 87) & (gaps <= 95)]
        if not regular or (len(gaps) >= 2 and any(steps.mean() > 0.8 for steps in calendars)):
            return dates
    return None
