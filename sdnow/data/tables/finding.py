"""The tables in a grid: their dated rows, the header above them, and their columns of numbers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from sdnow.data.files import limits
from sdnow.data.files.grid import ContentsError, Grid, NoTableError, Row, text_of
from sdnow.data.months import When, month_label
from sdnow.data.tables import vocabulary
from sdnow.data.tables.axes import Axis, annual_columns, find_axes
from sdnow.data.tables.column import Column
from sdnow.data.tables.date_columns import Dates, numeric_dates
from sdnow.data.tables.dates import Span
from sdnow.data.tables.frequency import to_column
from sdnow.data.tables.numbers import evident_marks, kind_of, read_numbers, suspected_code
from sdnow.data.tables.remarks import fill_zeros, with_remarks
from sdnow.data.tables.vocabulary import fold
from sdnow.data.tables.years import year_label
from sdnow.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    grid: Grid
    axis: Axis
    header: list[Row]
    rows: np.ndarray  # positions in the grid
    columns: list[int]  # all but those of dates
    numeric: list[int]
    vintage: Axis | None

    @cached_property
    def dates(self) -> Dates:
        return self.axis.dates[self.rows]

    @cached_property
    def body(self) -> list[Row]:
        return [self.grid.rows[row] for row in self.rows.tolist()]

    @cached_property
    def vintages(self) -> tuple[list[When], np.ndarray]:
        """The table's vintages in order, and each row's position among them."""
        assert self.vintage
        dates = self.vintage.dates[self.rows]
        _, examples, codes = np.unique(dates.keys, return_index=True, return_inverse=True)
        found = dates[examples].as_vintages()
        position = {when: at for at, when in enumerate(sorted(set(found)))}
        return list(position), np.array([position[when] for when in found])[codes]

    def cells(self, column: int) -> list[object]:
        cells = self.grid.column(column)
        return [cells[row] for row in self.rows.tolist()]

    def label(self, row: Row) -> str:
        """What a header row holds, as written above the dates."""
        return fold(text_of(row[self.axis.columns[0]]))

    def lists_series(self) -> bool:
        """Whether this is a list of contents, with a name and some date on each row, and no run of dates."""
        in_sequence = self.dates.in_order() and len(self.dates.gaps()) == len(self.rows) - 1
        words = set(self.columns) - set(self.numeric)
        if words and vocabulary.EXTENT.fullmatch(self.axis.label(self.grid)) and not _is_calendar(self.dates):
            return True
        return not in_sequence and any(len(set(self.cells(column)) - {""}) == len(self.rows) for column in words)

    @cached_property
    def _dated_by_release(self) -> bool:
        return bool(vocabulary.RELEASE.fullmatch(self.axis.label(self.grid)))

    def _marks(self) -> set[str]:
        sample = self.body[:: len(self.body) // 200 + 1]
        return evident_marks(row[column] for row in sample for column in self.numeric[:200])

    def series(self, name: str, column: int, among: np.ndarray | None = None, *, screen: bool = True) -> Column:
        """Parse a column, or the rows of it at the positions `among`. `screen` looks for codes such as -999."""
        grid = self.grid
        if among is None:
            rows, dates, cells = self.rows, self.dates, self.cells(column)
        else:
            rows, dates, cells = self.rows[among], self.dates[among], [self.body[at][column] for at in among.tolist()]
        gaps = [symbol for symbol, meaning in grid.symbols.items() if meaning != 0]
        dialect = replace(grid.dialect, missing=(*grid.dialect.missing, *gaps)) if gaps else grid.dialect
        values = read_numbers(cells, dialect, grid.separator, lambda at: grid.where(rows[at], column), self._marks)
        subject = f"'{name}' in {grid.origin}"
        notes = (*grid.notes, *fill_zeros(values, cells, dates, grid, subject))
        if screen and "none" not in grid.dialect.missing:
            in_order = values[np.argsort(dates.days, kind="stable")]
            if (code := suspected_code(in_order[np.isfinite(in_order)])) is not None:
                raise InputError(
                    f"{subject} holds {text_of(code)}, far from its other values. Pass --missing={text_of(code)} if "
                    "that marks a gap, or --missing=none if it is a true value."
                )
        series = to_column(dates, values, subject, releases=self._dated_by_release)
        return replace(series, notes=(*notes, *series.notes)) if notes else series


def _is_calendar(dates: Dates) -> bool:
    """Whether the dates mostly step evenly, as periods do and the first or last dates of different series do not."""
    gaps = dates.gaps()
    return len(gaps) > 4 and bool((np.abs(gaps - np.median(gaps)) <= 3).mean() > 0.5 and np.median(gaps) < 100)


def _numeric_among(grid: Grid, rows: np.ndarray, columns: list[int]) -> list[int]:
    """Judged from the last cells that are filled. A word further up is refused when the column is parsed."""
    backwards = rows[::-1].tolist()
    recent = [grid.rows[row] for row in backwards[:24]]

    def last_kinds(cells: Iterable[object], count: int) -> list[str]:
        cells = (cell for cell in cells if cell not in grid.symbols)
        return list(islice((kind for cell in cells if (kind := kind_of(cell)) != "missing"), count))

    def is_numeric(column: int) -> bool:
        if last_kinds((row[column] for row in recent), 2) == ["number", "number"]:
            return True
        cells = grid.column(column)
        kinds = last_kinds((cells[row] for row in backwards if cells[row] != ""), 200)
        return bool(kinds) and kinds.count("number") >= len(kinds) / 2

    return list(filter(is_numeric, columns))


def _vintage_axis(grid: Grid, axes: list[Axis]) -> Axis | None:
    for axis in axes if len(axes) > 1 else ():
        label = axis.label(grid)
        others_repeat = any(other.distinct < other.dates.usable.sum() for other in axes if other is not axis)
        if vocabulary.VINTAGE.fullmatch(label) or (vocabulary.RELEASE.fullmatch(label) and others_repeat):
            return axis
    return None


def _with_numeric_axes(grid: Grid, axes: list[Axis]) -> list[Axis]:
    """Add columns of numbers such as 202003 that are headed as dates or vintages, or that repeat the dates."""
    taken = {column for axis in axes for column in axis.columns}
    top = int(axes[0].dates.usable.argmax())
    year = month_label(axes[0].dates.months[top])[:4]
    for column in set(range(grid.width)) - taken:
        heading = fold(text_of(grid.rows[top - 1][column])) if top else ""
        vintages = bool(vocabulary.VINTAGE.fullmatch(heading))
        dated = vintages or vocabulary.DATE.fullmatch(heading) or text_of(grid.rows[top][column]).startswith(year)
        if dated and (dates := numeric_dates(grid.column(column), regular=not vintages)):
            axes = [*axes, Axis((column,), dates)]
    return sorted(axes, key=lambda axis: axis.columns)


def _side_by_side(grid: Grid, axes: list[Axis], columns: list[int]) -> Iterator[tuple[Axis, list[int]]]:
    """Give each column to its own dates: the nearest on its left, or on its right where tables end with dates."""

    def merit(axis: Axis) -> tuple[bool, bool, int]:
        label = axis.label(grid)
        return not vocabulary.METADATA.fullmatch(label), bool(vocabulary.DATE.fullmatch(label)), axis.distinct

    best = max(axes, key=merit)
    axes = [axis for axis in axes if merit(axis)[0] and axis.distinct > 2]
    if len(axes) < 2 or best.distinct < 0.6 * best.dates.usable.sum():  # a long table has one column of periods
        yield best, columns
        return
    numeric = _numeric_among(grid, np.flatnonzero(np.any([axis.dates.usable for axis in axes], axis=0)), columns)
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
        yield axis, [column for column, owner in zip(columns, owners, strict=True) if owner == position]


def _annual_table(grid: Grid, axes: list[Axis]) -> set[int]:
    """The columns of any table of years that stands beside the others: from its years up to the next dates."""
    dated = sorted(column for axis in axes for column in axis.columns)
    top = int(axes[0].dates.usable.argmax())
    if not any(year_label(text_of(cell)) for column, cell in enumerate(grid.rows[top]) if column not in dated):
        return set()
    starts = [column for column in annual_columns(grid) if column not in dated and _is_label_column(grid, column, top)]
    return {c for start in starts for c in range(start, next((at for at in dated if at > start), grid.width))}


def _is_label_column(grid: Grid, column: int, top: int) -> bool:
    """Whether a column starts a table, as against being a series that happens to rise by one."""
    heading = fold(text_of(grid.rows[top - 1][column])) if top else ""
    apart = not column or not text_of(grid.rows[top][column - 1])
    return apart or not heading or bool(vocabulary.YEAR.fullmatch(heading) or vocabulary.DATE.fullmatch(heading))


def _has_numbers(row: Row, numeric: list[int]) -> bool:
    return any(kind_of(row[column]) == "number" for column in numeric)


def _is_heading(row: Row, numeric: list[int]) -> bool:
    words = [cell for column in numeric if kind_of(cell := row[column]) == "text" and len(text_of(cell)) > 1]
    flags = all(text_of(word).islower() and len(text_of(word)) < 3 for word in words)
    return 2 * len(words) >= len(numeric) and not flags


def _check_undated(grid: Grid, axis: Axis, row: int, numeric: list[int], *, inside: bool) -> None:
    """Refuse a row of numbers whose date is unreadable, since dropping it would lose data silently."""
    cells = grid.rows[row]
    label = " ".join(text_of(cells[column]) for column in axis.columns).strip()
    date_like = sum(map(str.isdecimal, label)) >= max(2, len(label) / 4)
    summary = vocabulary.SUMMARY.fullmatch(fold(label or " ".join(map(text_of, cells))))
    if (inside or date_like) and _has_numbers(cells, numeric) and not summary:
        problem = f"'{label[:40]}' is not a date" if label else "The date is missing"
        raise InputError(f"{problem} in {grid.where(row, axis.columns[0])}. Correct it, or remove that row.")


def _blocks(table: Table, dated: np.ndarray, inner: list[int]) -> list[int]:
    """Rows of words after which the dates start again, as when growth rates follow levels under the same names."""
    keys, usable = table.axis.dates.keys, table.axis.dates.usable
    if table.axis.distinct == len(table.rows) or table.vintage:
        return []
    worded = [row for row in inner if "text" in map(kind_of, table.grid.rows[row])]
    starts, seen = [], set[int]()
    for run in np.split(dated, np.unique(np.searchsorted(dated, worded))):
        own = keys[run[usable[run]]].tolist()
        if len(set(own)) < len(own):  # a long table
            return []
        if own and own[0] in seen:
            starts.append(int(run[0]) - 1)
            seen = set()
        seen |= set(own)
    return starts


def _under_first_header(first: list[Row], own: list[Row], numeric: list[int]) -> list[Row]:
    """The first block's names with a later block's title, which replaces any that stood just above the first."""
    named = max((at for at, row in enumerate(first) if _is_heading(row, numeric)), default=-1)
    titles = [row for row in own if row not in first[: named + 1]]
    return [*titles, *(row for row in first[: named + 1] if sum(cell != "" for cell in row) > 1)] or first


def _stacked(table: Table) -> Iterator[Table]:
    """Split the dated rows where a new header comes between them."""
    grid, axis, numeric = table.grid, table.axis, table.numeric
    undated = np.flatnonzero(axis.dates.spans == Span.NONE)
    dated = np.flatnonzero(axis.dates.spans != Span.NONE)
    first_header = {tuple(row) for row in grid.rows[: dated[0]]}
    inner = [row for row in undated.tolist() if dated[0] < row < dated[-1]]
    breaks = [
        row for row in inner if _is_heading(grid.rows[row], numeric) and tuple(grid.rows[row]) not in first_header
    ]
    blocks = _blocks(table, dated, inner) if not breaks else []
    breaks = breaks or blocks
    top = 0
    for run in np.split(dated, np.unique(np.searchsorted(dated, breaks))):
        if not any(_has_numbers(grid.rows[row], numeric) for row in run.tolist()):
            continue  # a date in the title or the footnotes
        for row in undated[(undated >= run[0] - 1) & (undated <= run[-1] + 1)].tolist():
            if tuple(grid.rows[row]) not in first_header or row == run[0] - 1:
                _check_undated(grid, axis, row, numeric, inside=run[0] < row < run[-1])
        header = list(grid.rows[top : run[0]])
        if blocks and top:
            header = _under_first_header(list(grid.rows[: dated[0]]), header, numeric)
        part = replace(table, header=header, rows=run[axis.dates.usable[run]])
        below = [cell for row in grid.rows[run[-1] + 1 : run[-1] + 2] for cell in row]
        if below and _has_numbers(below, numeric) and "text" not in map(kind_of, below):
            note = f"The numbers after the last date in {grid.origin} have no date, and were left out."
            part = replace(part, grid=grid.noting(note))
        if len(part.rows):
            yield replace(part, numeric=_numeric_among(grid, part.rows, table.columns)) if breaks else part
        top = run[-1] + 1


def _with_lengths_checked(table: Table) -> Table:
    """A separator too many or too few in a row shifts every later cell into the wrong series."""
    grid, top = table.grid, int(table.rows[0])
    if not grid.lengths or not (width := max(grid.lengths[:top], default=0)) > 1:
        return table
    lengths = np.asarray(grid.lengths)[table.rows]
    for row in table.rows[lengths > width].tolist():
        if any(kind_of(cell) == "number" for cell in grid.rows[row][width:]):
            raise InputError(
                f"Row {row + 1} of {grid.origin} has {grid.lengths[row]} fields, but the header has {width}. Name "
                "every column, and put quotes around any value that contains the separator."
            )
    short = [
        row for row in table.rows[lengths <= table.numeric[-1]].tolist() if _has_numbers(grid.rows[row], table.numeric)
    ]
    if short and grid.separator == " " and len(table.numeric) > 1:
        raise InputError(
            f"Row {short[0] + 1} of {grid.origin} lacks a value, and spaces do not show which. Write NA in the gaps."
        )
    if 0 < len(short) < len(lengths) / 10:  # more than that, and it is the writer's habit
        note = (
            f"Row {short[0] + 1} of {grid.origin} has fewer fields than the header, so its last series were taken as "
            "missing. Check that the file is complete."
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
        if numeric := _numeric_among(grid, whole.rows, columns):
            whole = replace(whole, numeric=numeric)
            if whole.lists_series() and not vintage and not _is_calendar(whole.dates):
                raise ContentsError(f"{grid.origin} lists series but holds none. Give the file with their values.")
            tables += _stacked(whole)
    if not tables:
        raise NoTableError(f"{grid.origin} has dates but no numbers beside them. Check that the export is complete.")
    return [_with_lengths_checked(table) for table in tables if table.numeric]
