"""The tables in a grid, which may stand side by side or one above another."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.columns import numeric_dates
from sdnow.data.files import limits
from sdnow.data.files.grid import ContentsError, Grid, NoTableError, text_of
from sdnow.data.months import month_label
from sdnow.data.tables.axes import Axis, counts_years, find_axes
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.remarks import with_remarks
from sdnow.data.tables.stacking import has_numbers, stacked
from sdnow.data.tables.table import Table, is_calendar, numeric_among
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


def _vintage_axis(grid: Grid, axes: list[Axis]) -> Axis | None:
    for axis in axes if len(axes) > 1 else ():
        label = axis.label(grid)
        others_repeat = any(
            other.distinct < other.dates.usable.sum() for other in axes if other is not axis
        )
        if vocabulary.VINTAGE.fullmatch(label) or (
            vocabulary.RELEASE.fullmatch(label) and others_repeat
        ):
            return axis
    return None


def _with_numeric_axes(grid: Grid, axes: list[Axis]) -> list[Axis]:
    """Add columns of numbers such as 202003 that are headed as dates or vintages, or that repeat
    the dates.
    """
    taken = {column for axis in axes for column in axis.columns}
    top = int(axes[0].dates.usable.argmax())
    year = month_label(axes[0].dates.months[top])[:4]
    for column in set(range(grid.width)) - taken:
        heading = fold(text_of(grid.rows[top - 1][column])) if top else ""
        vintages = bool(vocabulary.VINTAGE.fullmatch(heading))
        dated = (
            vintages
            or vocabulary.DATE.fullmatch(heading)
            or text_of(grid.rows[top][column]).startswith(year)
        )
        if dated and (dates := numeric_dates(grid.column(column), regular=not vintages)):
            axes = [*axes, Axis((column,), dates)]
    return sorted(axes, key=lambda axis: axis.columns)


def _side_by_side(
    grid: Grid, axes: list[Axis], columns: list[int]
) -> Iterator[tuple[Axis, list[int]]]:
    """Give each column to its own dates: the nearest on its left, or on its right where tables end
    with dates.
    """

    def merit(axis: Axis) -> tuple[bool, bool, int]:
        label = axis.label(grid)
        return (
            not vocabulary.METADATA.fullmatch(label),
            bool(vocabulary.DATE.fullmatch(label)),
            axis.distinct,
        )

    best = max(axes, key=merit)
    axes = [axis for axis in axes if merit(axis)[0] and axis.distinct > 2]
    if (
        len(axes) < 2 or best.distinct < 0.6 * best.dates.usable.sum()
    ):  # a long table has one column of periods
        yield best, columns
        return
    numeric = numeric_among(
        grid, np.flatnonzero(np.any([axis.dates.usable for axis in axes], axis=0)), columns
    )
    # Neighbouring columns of dates, with no numbers between them, spell the same periods.
    groups: dict[int, list[Axis]] = {}
    for axis in axes:
        groups.setdefault(int(np.searchsorted(numeric, axis.columns[0])), []).append(axis)
    chosen = [max(group, key=merit) for group in groups.values()]
    owners = np.searchsorted([axis.columns[0] for axis in chosen], columns)
    if 0 in groups or len(numeric) not in groups:
        owners -= 1
    owners = owners.clip(0, len(chosen) - 1)
    for position, axis in enumerate(chosen):
        yield (
            axis,
            [column for column, owner in zip(columns, owners, strict=True) if owner == position],
        )


def _annual_table(grid: Grid, axes: list[Axis]) -> set[int]:
    """The columns of any table of years that stands beside the others: from its years up to the
    next dates.
    """
    dated = sorted(column for axis in axes for column in axis.columns)
    top = int(axes[0].dates.usable.argmax())
    years = (
        column
        for column, cell in enumerate(grid.rows[top])
        if re.match(r"\D{0,3}(19|20)\d\d", str(cell))
    )
    starts = [
        c
        for c in years
        if c not in dated and _is_label_column(grid, c, top) and counts_years(grid, c)
    ]
    return {
        c
        for start in starts
        for c in range(start, next((at for at in dated if at > start), grid.width))
    }


def _is_label_column(grid: Grid, column: int, top: int) -> bool:
    """Whether a column starts a table, as against being a series that happens to rise by one."""
    heading = fold(text_of(grid.rows[top - 1][column])) if top else ""
    apart = not column or not text_of(grid.rows[top][column - 1])
    return (
        apart
        or not heading
        or bool(vocabulary.YEAR.fullmatch(heading) or vocabulary.DATE.fullmatch(heading))
    )


def _with_lengths_checked(table: Table) -> Table:
    """A separator too many or too few in a row shifts every later cell into the wrong series."""
    grid, top = table.grid, int(table.rows[0])
    if not grid.lengths or not (width := max(grid.lengths[:top], default=0)) > 1:
        return table
    lengths = np.asarray(grid.lengths)[table.rows]
    for row in table.rows[lengths > width].tolist():
        if any(kind_of(cell) == "number" for cell in grid.rows[row][width:]):
            raise InputError(
                f"Row {row + 1} of {grid.origin} has {grid.lengths[row]} fields, but the header "
                f"has {width}. Name every column, and put quotes around any value that contains "
                "the separator."
            )
    short = [
        row
        for row in table.rows[lengths <= table.numeric[-1]].tolist()
        if has_numbers(grid.rows[row], table.numeric)
    ]
    if short and grid.separator == " " and len(table.numeric) > 1:
        raise InputError(
            f"Row {short[0] + 1} of {grid.origin} lacks a value, and spaces do not show which. "
            "Write NA in the gaps."
        )
    if 0 < len(short) < len(lengths) / 10:  # more than that, and it is the writer's habit
        note = (
            f"Row {short[0] + 1} of {grid.origin} has fewer fields than the header, so its last "
            "series were taken as missing. Check that the file is complete."
        )
        return replace(table, grid=grid.noting(note))
    return table


def find_tables(grid: Grid) -> list[Table]:
    limits.check(len(grid.rows) * grid.width, limits.CELLS, "cells", grid.origin)
    limits.check(grid.width, limits.COLUMNS, "columns", grid.origin)
    grid, axes = find_axes(with_remarks(grid))
    limits.check(grid.width - len(axes), limits.SERIES, "series", grid.origin)
    axes = _with_numeric_axes(grid, axes)
    vintage = _vintage_axis(grid, axes)
    taken = {column for axis in axes for column in axis.columns} | _annual_table(grid, axes)
    free = [column for column in range(grid.width) if column not in taken]
    tables: list[Table] = []
    for axis, columns in _side_by_side(grid, [axis for axis in axes if axis is not vintage], free):
        whole = Table(grid, axis, [], np.flatnonzero(axis.dates.usable), columns, [], vintage)
        if numeric := numeric_among(grid, whole.rows, columns):
            whole = replace(whole, numeric=numeric)
            if whole.lists_series() and not vintage and not is_calendar(whole.dates):
                raise ContentsError(
                    f"{grid.origin} lists series but holds none. Give the file with their values."
                )
            tables += stacked(whole)
    if not tables:
        raise NoTableError(
            f"{grid.origin} has dates but no numbers beside them. Check that the export is "
            "complete."
        )
    return [_with_lengths_checked(table) for table in tables if table.numeric]
