"""Where the dates are in a grid: down columns, along a row, or years one way and months across."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.cells import BARE_RANGE, Span, is_part_of_year, read_date
from sdnow.data.dates.columns import Dates, dates_from_parts, numeric_dates, written_dates
from sdnow.data.dates.years import (
    FISCAL_WORDS,
    FiscalYearError,
    fiscal_label,
    speaks_of_fiscal_years,
    year_label,
)
from sdnow.data.files import limits
from sdnow.data.files.grid import AnnualError, Grid, NoTableError, Row, text_of
from sdnow.data.tables.numbers import kind_of
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

# A number that is neither a year nor a spreadsheet's serial.
_NO_DATE = re.compile(r" *-?(?!\d{4,5}(\.0*)?$)\d+(\.\d+)?")
_TOP = 60  # rows in which a header is looked for


@dataclass(frozen=True, eq=False)
class Axis:
    """A date for each row of a grid, and the columns that hold it."""

    columns: tuple[int, ...]
    dates: Dates

    def label(self, grid: Grid) -> str:
        """The folded heading above the first date."""
        top, column = int(self.dates.usable.argmax()), self.columns[0]
        above = (text_of(grid.rows[row][column]) for row in reversed(range(top)))
        return fold(next(filter(None, above), ""))

    @property
    def first_day(self) -> int:
        return int(self.dates.days[self.dates.usable].min())

    @cached_property
    def distinct(self) -> int:
        return len(set(self.dates.keys[self.dates.usable].tolist()))


def _probe(length: int) -> list[int]:
    """Positions spread over a line of cells, and then its start.

    The stride is coprime with 12, so as to meet every month.
    """
    stride = length // 360 * 12 + 7 if length > _TOP else 1
    return list(dict.fromkeys([*range(length - 1, 0, -stride), *range(min(length, _TOP))]))


def _probe_rows(grid: Grid) -> list[Row]:
    return [grid.rows[row] for row in _probe(len(grid.rows))]


def _is_date(cell: object) -> bool:
    return bool(read_date(cell) or fiscal_label(text_of(cell)))


def _is_year(cell: object) -> bool:
    return bool(year_label(text_of(cell)))


def _dates_in(cells: Sequence[object], grid: Grid) -> Dates:
    return written_dates(
        cells, grid.dialect.date_order, grid.origin, grid.dialect.fiscal_year, grid.fiscal
    )


def _holds_dates(cells: Iterable[object]) -> bool:
    dates = numbers = others = 0
    for cell in filter(None, cells):
        kind = kind_of(cell)
        if kind != "missing" and (kind == "text" or " " in text_of(cell)) and _is_date(cell):
            dates += 1
        elif kind == "number" and not _is_year(cell):
            numbers += 1
        elif kind == "text":
            others += 1
        if dates == 3 or numbers == 3:
            break
    return dates == 3 or (dates > numbers and dates >= others)


def _without_title_dates(grid: Grid, column: int) -> list[object]:
    """A column's cells, less any dates of export or release that stand above its heading."""
    cells = grid.column(column)

    def has_data(row: Row) -> bool:
        return bool(read_date(row[column])) and "number" in map(kind_of, row)

    first = next((at for at, row in enumerate(grid.rows[:_TOP]) if has_data(row)), 0)
    worded = [
        at for at in range(first) if kind_of(cells[at]) == "text" and not read_date(cells[at])
    ]
    heading = max(worded, default=0)
    return ["" if read_date(cell) else cell for cell in cells[:heading]] + cells[heading:]


def _not_plainly_numbers(grid: Grid) -> list[int]:
    """The columns that may hold dates. Two rows rule out most columns of a wide table."""
    if not grid.rows:
        return []
    pairs = zip(grid.rows[len(grid.rows) // 2], grid.rows[len(grid.rows) * 4 // 5], strict=True)
    return [
        column
        for column, (one, other) in enumerate(pairs)
        if not (_NO_DATE.fullmatch(str(one)) and _NO_DATE.fullmatch(str(other)))
    ]


def _written_or_serial(cells: list[object], grid: Grid) -> Dates:
    dates = _dates_in(cells, grid)
    unread = (cells[row] for row in np.flatnonzero(dates.spans == Span.NONE).tolist())
    if any(re.fullmatch(r"\d{5}", text_of(cell)) for cell in unread):
        mixed = numeric_dates(cells)
        if mixed and mixed.usable[dates.usable].all() and mixed.in_order():
            return mixed
    return dates


def _mostly_names(cells: Sequence[object], dates: Dates) -> bool:
    """Whether the cells are names of series, among many of which some will look like dates."""
    unread = (cells[at] for at in np.flatnonzero(dates.spans == Span.NONE).tolist())
    return sum(kind_of(cell) == "text" for cell in unread) > max(_TOP, 2 * dates.usable.sum())


def _is_no_axis(grid: Grid, column: int, cells: list[object]) -> bool:
    """Whether a column has dates of update or series' first dates, whose order does not matter."""
    few_extents = _headed(grid, column, vocabulary.EXTENT) and len(set(cells)) < 12
    few_in_a_row = grid.flipped and sum(map(_is_date, cells)) <= 3
    return few_extents or few_in_a_row or _headed(grid, column, vocabulary.UPDATED)


def _written_axes(grid: Grid) -> list[Axis]:
    probe = _probe_rows(grid)
    axes, undefined = [], {}
    for column in _not_plainly_numbers(grid):
        if not _holds_dates(row[column] for row in probe):
            continue
        cells = _without_title_dates(grid, column)
        try:
            dates = _written_or_serial(cells, grid)
        except FiscalYearError as error:
            undefined[column] = error
        except InputError:
            if not _is_no_axis(grid, column, cells):
                raise
        else:
            if dates.usable.any() and not _mostly_names(cells, dates):
                axes.append(Axis((column,), dates))
    # Fiscal labels beside calendar dates need no answer.
    for column, refusal in undefined.items():
        if not any(abs(axis.columns[0] - column) <= 2 and axis.distinct > 2 for axis in axes):
            raise refusal
    return axes


def _numeric_axes(grid: Grid) -> list[Axis]:
    probe = _probe_rows(grid)
    likely = [
        column
        for column in range(grid.width)
        if numeric_dates([row[column] for row in probe], regular=False)
    ]
    found = ((column, numeric_dates(grid.column(column))) for column in likely)
    return [Axis((column,), dates) for column, dates in found if dates]


def _headed(grid: Grid, column: int, pattern: re.Pattern[str]) -> bool:
    return any(pattern.fullmatch(fold(text_of(row[column]))) for row in grid.rows[:_TOP])


def _mostly(texts: list[str], test: Callable[[str], object]) -> bool:
    return sum(1 for text in texts if test(text)) >= max(2, len(texts) / 2)


def _is_month_number(text: str) -> bool:
    return bool(re.fullmatch(r"0*([1-9]|1[0-2])", text))


def _year_column(grid: Grid, years: list[int], named: list[int]) -> int:
    """Choose the column of years that the months go with."""
    headed = [column for column in years if _headed(grid, column, vocabulary.YEAR)] or years
    # An annual table may stand to the left.
    beside = [column for column in headed if column + 1 in named]
    return min(beside or headed, key=lambda column: _headed(grid, column, FISCAL_WORDS))


def _joined(row: Row, columns: Sequence[int]) -> str:
    return " ".join(filter(None, (text_of(row[column]) for column in columns)))


def _split_axes(grid: Grid) -> list[Axis]:
    """Find dates whose years and months are in two columns, or whose years stand above months."""
    probed = zip(*_probe_rows(grid), strict=True)
    texts = [list(filter(None, map(text_of, cells))) for cells in probed]
    years = [column for column, cells in enumerate(texts) if _is_year_column(cells)]
    named = [column for column, cells in enumerate(texts) if _mostly(cells, is_part_of_year)]
    if not years:
        axes = [Axis((column,), _dates_in(grid.column(column), grid)) for column in named]
        return [axis for axis in axes if axis.distinct > 2]

    year = _year_column(grid, years, named)
    days = [column for column in range(grid.width) if _headed(grid, column, vocabulary.DAY)]
    numbered = [
        column
        for column, cells in enumerate(texts)
        if _mostly(cells, _is_month_number)
        and (abs(column - year) == 1 or _headed(grid, column, vocabulary.PART_OF_YEAR))
        and column not in days
    ]
    axes = []
    for part in named + numbered:
        within_year = (part, *days[:1])
        parts = [_joined(row, within_year) for row in grid.rows]
        dates = dates_from_parts(
            grid.column(year), parts, grid.origin, grid.dialect.fiscal_year, grid.fiscal
        )
        axes.append(Axis((year, *within_year), dates))
    best = max(reversed(axes), key=lambda axis: axis.distinct, default=None)
    return [best] if best and best.distinct > 2 else []


def _is_year_column(texts: list[str]) -> bool:
    numbers = [text for text in texts if kind_of(text) == "number"]
    enough = bool(numbers) or sum(map(_is_year, texts)) > 1
    return enough and all(map(_is_year, numbers)) and not _mostly(texts, is_part_of_year)


def _parts_along(row: Row) -> list[int]:
    """The columns headed by months or quarters, in words or numbered from 1 to 12."""
    texts = [text_of(cell).lstrip("0") for cell in row]
    numbered = [column for column, text in enumerate(texts) if text.isdecimal()]
    if [texts[column] for column in numbered] == [str(month) for month in range(1, 13)]:
        return numbered
    return [
        column
        for column, cell in enumerate(row)
        if is_part_of_year(cell) or BARE_RANGE.fullmatch(str(cell))
    ]


def _as_part(cell: object) -> str:
    text = text_of(cell)
    return f"M{text}" if text.isdecimal() else text


def _unfolded(grid: Grid, top: int, years: int, parts: list[int]) -> Grid:
    """Rewrite a table whose row `top` has months or quarters and whose column `years` has years."""
    header = grid.rows[top]
    rows: list[Row] = [line[:2] for line in grid.rows[:top]]
    heading = header[years] if speaks_of_fiscal_years(text_of(header[years])) else "date"
    rows.append((heading, "value"))
    for line in grid.rows[top + 1 :]:
        if _is_year(line[years]):
            rows.append((text_of(line[years]), ""))
            rows += [(_as_part(header[part]), line[part]) for part in parts]
    return replace(grid.with_rows(rows), origin=f"{grid.origin} (unfolded to a row a month)")


def _unfolded_calendar(grid: Grid) -> Grid | None:
    """A table of years by months, rewritten as one series with a row for each month."""
    for top, row in enumerate(grid.rows[:_TOP]):
        parts = _parts_along(row)
        if len(parts) < 4:
            continue
        for column in range(parts[0]):
            if any(_is_year(line[column]) for line in grid.rows[top + 1 :]):
                return _unfolded(grid, top, column, parts)
    return None


def counts_years(grid: Grid, column: int) -> bool:
    """Whether a column has a row for each year."""
    if sum(_is_year(row[column]) for row in grid.rows[:_TOP]) < 3:
        return False
    labels = (year_label(text_of(cell)) for cell in grid.column(column))
    years = np.array([label.number if label else 0 for label in labels])
    return bool((np.abs(np.diff(years)) == 1).sum() >= 0.6 * (years > 0).sum())


def _is_annual(grid: Grid) -> bool:
    return any(counts_years(grid, column) for column in range(min(grid.width, _TOP)))


def _periods_along(grid: Grid, row: Row) -> Axis | None:
    """The row's dates, if they are all different and in order."""
    if not _holds_dates(row[column] for column in _probe(grid.width)):
        return None
    try:
        across = Axis((0,), _dates_in(row, grid))
    except InputError:
        return None
    dates = across.dates
    in_sequence = across.distinct == dates.usable.sum() > 3 and dates.in_order()
    return across if in_sequence and not _mostly_names(row, dates) else None


def _runs_across(grid: Grid, down: list[Axis]) -> bool:
    """Whether the periods run along a row, in a grid with dates both ways.

    The other dates are vintages or dates of last update, which start later or have no order.
    """
    top = max(int(axis.dates.usable.argmax()) for axis in down)
    for row in grid.rows[: min(top + 1, _TOP)]:
        if across := _periods_along(grid, row):
            ordered = [axis for axis in down if axis.distinct > 2 and axis.dates.in_order()]
            return all(axis.first_day > across.first_day for axis in ordered)
    return False


def find_axes(grid: Grid) -> tuple[Grid, list[Axis]]:
    """The grid, turned if need be so that dates run down it, and its columns of dates."""
    down = _written_axes(grid)
    if sum(axis.distinct for axis in down) > len(down) and not _runs_across(grid, down):
        return grid, down
    # With dates along a row, each other row is a series, so a very long grid cannot be of that
    # kind.
    turned = grid.transposed() if len(grid.rows) <= limits.SERIES else grid.with_rows([])
    searches = [(_written_axes, turned), (_numeric_axes, grid), (_split_axes, grid)]
    if grid.width > 3:
        searches += [(_split_axes, turned), (_numeric_axes, turned)]
    for search, where in searches:
        if axes := [axis for axis in search(where) if axis.distinct > 1]:
            return where, axes
    unfolded = _unfolded_calendar(grid) or _unfolded_calendar(turned)
    if unfolded:
        return find_axes(unfolded)
    if _is_annual(grid) or _is_annual(turned):
        raise AnnualError.of(grid.origin)
    raise NoTableError(
        f"No monthly or quarterly dates were found in {grid.origin}. Give a table with dates such "
        "as 2020-03, 2020Q1 or 31/03/2020 down a column or along a row."
    )
