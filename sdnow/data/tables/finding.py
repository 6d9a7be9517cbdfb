"""The tables in a grid, which may stand side by side or one above another."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.cells import Span
from sdnow.data.dates.columns import numeric_dates
from sdnow.data.files import limits
from sdnow.data.files.grid import ContentsError, Grid, NoTableError, Row, text_of
from sdnow.data.months import month_label
from sdnow.data.tables.axes import Axis, counts_years, find_axes
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.remarks import with_remarks
from sdnow.data.tables.table import Table, is_calendar, numeric_among
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


def _has_numbers(row: Row, numeric: list[int]) -> bool:
    return any(kind_of(row[column]) == "number" for column in numeric)


def _is_heading(row: Row, numeric: list[int]) -> bool:
    texts = [text_of(row[column]) for column in numeric if kind_of(row[column]) == "text"]
    words = [text for text in texts if len(text) > 1]
    flags = all(word.islower() and len(word) < 3 for word in words)
    return 2 * len(words) >= len(numeric) and not flags


def _check_undated(grid: Grid, axis: Axis, row: int, numeric: list[int], *, inside: bool) -> None:
    """Refuse a row of numbers whose date is unreadable, since dropping it would lose data."""
    cells = grid.rows[row]
    label = " ".join(text_of(cells[column]) for column in axis.columns).strip()
    date_like = sum(map(str.isdecimal, label)) >= max(2, len(label) / 4)
    summary = vocabulary.SUMMARY.fullmatch(fold(label or " ".join(map(text_of, cells))))
    if (inside or date_like) and _has_numbers(cells, numeric) and not summary:
        problem = f"'{label[:40]}' is not a date" if label else "The date is missing"
        raise InputError(
            f"{problem} in {grid.where(row, axis.columns[0])}. Correct it, or remove that row."
        )


def _runs(dated: np.ndarray, breaks: list[int]) -> list[np.ndarray]:
    """The dated rows, split at the rows `breaks`."""
    return np.split(dated, np.unique(np.searchsorted(dated, breaks)))


def _blocks(table: Table, dated: np.ndarray, inner: list[int]) -> list[int]:
    """The rows of words after which the dates start again.

    They do when growth rates follow levels under the same names.
    """
    keys, usable = table.axis.dates.keys, table.axis.dates.usable
    if table.axis.distinct == len(table.rows) or table.vintage:
        return []
    worded = [row for row in inner if "text" in map(kind_of, table.grid.rows[row])]
    starts, seen = [], set[int]()
    for run in _runs(dated, worded):
        own = keys[run[usable[run]]].tolist()
        if len(set(own)) < len(own):  # This is a long table.
            return []
        if own and own[0] in seen:
            starts.append(int(run[0]) - 1)
            seen = set()
        seen |= set(own)
    return starts


def _under_first_header(first: list[Row], own: list[Row], numeric: list[int]) -> list[Row]:
    """The first block's names under a later block's title, which replaces the first block's."""
    named = max((at for at, row in enumerate(first) if _is_heading(row, numeric)), default=-1)
    down_to_names = first[: named + 1]
    titles = [row for row in own if row not in down_to_names]
    names = [row for row in down_to_names if sum(cell != "" for cell in row) > 1]
    return [*titles, *names] or first


def _noting_numbers_below(table: Table, last_row: int) -> Table:
    grid = table.grid
    if last_row + 1 == len(grid.rows):
        return table
    below = grid.rows[last_row + 1]
    if not _has_numbers(below, table.numeric) or "text" in map(kind_of, below):
        return table
    note = f"The numbers after the last date in {grid.origin} have no date, and were left out."
    return replace(table, grid=grid.noting(note))


def _stacked(table: Table) -> Iterator[Table]:
    """Split the dated rows where a new header comes between them."""
    grid, axis, numeric = table.grid, table.axis, table.numeric
    undated = np.flatnonzero(axis.dates.spans == Span.NONE)
    dated = np.flatnonzero(axis.dates.spans != Span.NONE)
    first_header = list(grid.rows[: dated[0]])
    first_rows = set(map(tuple, first_header))

    def repeats_header(row: int) -> bool:
        return tuple(grid.rows[row]) in first_rows

    inner = [row for row in undated.tolist() if dated[0] < row < dated[-1]]
    headers = [
        row for row in inner if _is_heading(grid.rows[row], numeric) and not repeats_header(row)
    ]
    blocks = [] if headers else _blocks(table, dated, inner)
    top = 0
    for run in _runs(dated, headers or blocks):
        if not any(_has_numbers(grid.rows[row], numeric) for row in run.tolist()):
            continue  # These dates are in the title or the footnotes.
        first, last = int(run[0]), int(run[-1])
        for row in undated[(undated >= first - 1) & (undated <= last + 1)].tolist():
            if not repeats_header(row) or row == first - 1:
                _check_undated(grid, axis, row, numeric, inside=first < row < last)
        header = list(grid.rows[top:first])
        if blocks and top:
            header = _under_first_header(first_header, header, numeric)
        top = last + 1
        rows = run[axis.dates.usable[run]]
        if not len(rows):
            continue
        part = _noting_numbers_below(replace(table, header=header, rows=rows), last)
        if headers or blocks:
            part = replace(part, numeric=numeric_among(grid, rows, table.columns))
        yield part


def _vintage_axis(grid: Grid, axes: list[Axis]) -> Axis | None:
    if len(axes) < 2:
        return None
    for axis in axes:
        label = axis.label(grid)
        others = [other for other in axes if other is not axis]
        others_repeat = any(other.distinct < other.dates.usable.sum() for other in others)
        if vocabulary.VINTAGE.fullmatch(label):
            return axis
        if vocabulary.RELEASE.fullmatch(label) and others_repeat:
            return axis
    return None


def _date_columns(axes: list[Axis]) -> set[int]:
    return set().union(*(axis.columns for axis in axes))


def _heading(grid: Grid, column: int, top: int) -> str:
    """The folded cell just above the row `top`."""
    return fold(text_of(grid.rows[top - 1][column])) if top else ""


def _with_numeric_axes(grid: Grid, axes: list[Axis]) -> list[Axis]:
    """Add columns of numbers such as 202003 that start a table, or that repeat the dates."""
    top = int(axes[0].dates.usable.argmax())
    year = month_label(axes[0].dates.months[top])[:4]
    found = list(axes)
    for column in set(range(grid.width)) - _date_columns(axes):
        vintages = bool(vocabulary.VINTAGE.fullmatch(_heading(grid, column, top)))
        repeats_year = text_of(grid.rows[top][column]).startswith(year)
        if not (vintages or repeats_year or _is_label_column(grid, column, top)):
            continue
        if dates := numeric_dates(grid.column(column), regular=not vintages):
            found.append(Axis((column,), dates))
    return sorted(found, key=lambda axis: axis.columns)


def _side_by_side(
    grid: Grid, axes: list[Axis], columns: list[int]
) -> Iterator[tuple[Axis, list[int]]]:
    """Give each column to its own dates.

    They are the nearest on its left, or on its right where tables end with their dates.
    """

    def holds_periods(axis: Axis) -> bool:
        return not vocabulary.METADATA.fullmatch(axis.label(grid))

    def merit(axis: Axis) -> tuple[bool, bool, int]:
        return holds_periods(axis), bool(vocabulary.DATE.fullmatch(axis.label(grid))), axis.distinct

    best = max(axes, key=merit)
    axes = [axis for axis in axes if holds_periods(axis) and axis.distinct > 2]
    is_long = best.distinct < 0.6 * best.dates.usable.sum()
    # A long table has one column of periods. Months also repeat beside a column of weeks.
    if len(axes) < 2 or (is_long and not any(map(_has_a_row_a_week, axes))):
        yield best, columns
        return
    dated_rows = np.flatnonzero(np.any([axis.dates.usable for axis in axes], axis=0))
    numeric = numeric_among(grid, dated_rows, columns)
    # Neighbouring columns of dates, with no numbers between them, spell the same periods.
    groups: dict[int, list[Axis]] = {}
    for axis in axes:
        numbers_before = int(np.searchsorted(numeric, axis.columns[0]))
        groups.setdefault(numbers_before, []).append(axis)
    chosen = [max(group, key=merit) for group in groups.values()]
    owners = np.searchsorted([axis.columns[0] for axis in chosen], columns)
    dates_lead = 0 in groups or len(numeric) not in groups
    if dates_lead:
        owners -= 1
    owners = owners.clip(0, len(chosen) - 1)
    for position, (axis, group) in enumerate(zip(chosen, groups.values(), strict=True)):
        own = np.array(columns, int)[owners == position].tolist()
        weeks = max(group, key=lambda each: each.distinct)
        months = [each for each in group if 2 < weeks.distinct / each.distinct < 32]
        if months and _has_a_row_a_week(weeks):
            # A row's week may end in the month after the one that its monthly values are of.
            monthly = max(months, key=lambda each: each.distinct)
            by_month = [each for each in own if _has_one_a_period(grid, monthly, each)]
            yield monthly, by_month
            axis, own = weeks, [each for each in own if each not in by_month]
        yield axis, own


def _has_a_row_a_week(axis: Axis) -> bool:
    """Whether each row has a week of its own, or a day."""
    is_unique = axis.distinct > 0.9 * axis.dates.usable.sum()
    return bool(is_unique and np.median(axis.dates.gaps()) < 16)


def _has_one_a_period(grid: Grid, axis: Axis, column: int) -> bool:
    cells = zip(axis.dates.keys.tolist(), grid.column(column), strict=True)
    filled = {(period, cell) for period, cell in cells if kind_of(cell) == "number"}
    return len(filled) == len(dict(filled))


def _annual_table(grid: Grid, axes: list[Axis]) -> set[int]:
    """The columns of any table of years beside the others: from its years to the next dates."""
    dated = _date_columns(axes)
    top = int(axes[0].dates.usable.argmax())
    columns: set[int] = set()
    for column, cell in enumerate(grid.rows[top]):
        if column in dated or not re.match(r"\D{0,3}(19|20)\d\d", str(cell)):
            continue
        if _is_label_column(grid, column, top) and counts_years(grid, column):
            end = min((other for other in dated if other > column), default=grid.width)
            columns.update(range(column, end))
    return columns


def _is_label_column(grid: Grid, column: int, top: int) -> bool:
    """Whether a column starts a table, as against being a series that happens to rise by one."""
    heading = _heading(grid, column, top)
    stands_apart = not column or not any(text_of(row[column - 1]) for row in grid.rows[: top + 1])
    names_dates = vocabulary.YEAR.fullmatch(heading) or vocabulary.DATE.fullmatch(heading)
    return stands_apart or not heading or bool(names_dates)


def _with_lengths_checked(table: Table) -> Table:
    """Check the length of each row of a text file.

    A separator too many or too few shifts every later cell into the wrong series.
    """
    grid, top = table.grid, int(table.rows[0])
    width = max(grid.lengths[:top], default=0)
    if width <= 1:
        return table
    lengths = np.asarray(grid.lengths)[table.rows]
    for row in table.rows[lengths > width].tolist():
        if any(kind_of(cell) == "number" for cell in grid.rows[row][width:]):
            raise InputError(
                f"Row {row + 1} of {grid.origin} has {grid.lengths[row]} fields, but the header "
                f"has {width}. Name every column, and put quotes around any value that contains "
                "the separator."
            )
    cut_short = table.rows[lengths <= table.numeric[-1]].tolist()
    short = [row for row in cut_short if _has_numbers(grid.rows[row], table.numeric)]
    if short and grid.separator == " " and len(table.numeric) > 1:
        raise InputError(
            f"Row {short[0] + 1} of {grid.origin} lacks a value, and spaces do not show which. "
            "Write NA in the gaps."
        )
    if 0 < len(short) < len(lengths) / 10:  # More than that is the writer's habit.
        note = (
            f"Row {short[0] + 1} of {grid.origin} has fewer fields than the header, so its last "
            "series were taken as missing. Check that the file is complete."
        )
        return replace(table, grid=grid.noting(note))
    return table


def find_tables(grid: Grid) -> list[Table]:
    """The tables in a grid. One that has none is refused."""
    limits.check(len(grid.rows) * grid.width, limits.CELLS, "cells", grid.origin)
    limits.check(grid.width, limits.COLUMNS, "columns", grid.origin)
    grid, axes = find_axes(with_remarks(grid))
    limits.check(grid.width - len(axes), limits.SERIES, "series", grid.origin)
    axes = _with_numeric_axes(grid, axes)
    vintage = _vintage_axis(grid, axes)
    taken = _date_columns(axes) | _annual_table(grid, axes)
    free = [column for column in range(grid.width) if column not in taken]
    tables: list[Table] = []
    for axis, columns in _side_by_side(grid, [axis for axis in axes if axis is not vintage], free):
        whole = Table(grid, axis, [], np.flatnonzero(axis.dates.usable), columns, [], vintage)
        if numeric := numeric_among(grid, whole.rows, columns):
            whole = replace(whole, numeric=numeric)
            if whole.lists_series() and not vintage and not is_calendar(whole.dates):
                raise ContentsError.of(grid.origin)
            tables += _stacked(whole)
    if not tables:
        raise NoTableError(
            f"{grid.origin} has dates but no numbers beside them. Check that the export is "
            "complete."
        )
    return [_with_lengths_checked(table) for table in tables if table.numeric]
