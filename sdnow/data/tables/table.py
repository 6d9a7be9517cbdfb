"""A table in a grid: its dated rows, the header above them, and its columns of numbers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice, product

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.columns import Dates
from sdnow.data.files.grid import Dialect, Grid, Row, text_of
from sdnow.data.months import When, month_label
from sdnow.data.tables.axes import Axis
from sdnow.data.tables.column import CellError, Column
from sdnow.data.tables.frequency import to_column
from sdnow.data.tables.numbers import (
    evident_marks,
    kind_of,
    read_numbers,
    stray_zeros,
    suspected_code,
)
from sdnow.data.tables.remarks import drop_forecasts, fill_zeros
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


@dataclass(frozen=True, eq=False)
class Table:
    """The dated rows of a grid that share one header."""

    grid: Grid
    axis: Axis
    header: list[Row]
    rows: np.ndarray  # Their positions in the grid.
    columns: list[int]  # All but those of dates.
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
        """The folded cell of a header row that stands above the dates."""
        return fold(text_of(row[self.axis.columns[0]]))

    def lists_series(self) -> bool:
        """Whether this is a list of contents, with a name and some date on each row."""
        dates_are_extents = vocabulary.EXTENT.fullmatch(self.axis.label(self.grid))
        if self.words and dates_are_extents and not is_calendar(self.dates):
            return True
        if self.dates.in_order() and len(self.dates.gaps()) == len(self.rows) - 1:
            return False
        # Each row has a name or a code of its own, where a series would have many rows.
        return any(len(set(self.cells(column)) - {""}) == len(self.rows) for column in self.words)

    @cached_property
    def _dated_by_release(self) -> bool:
        return bool(vocabulary.RELEASE.fullmatch(self.axis.label(self.grid)))

    def _marks_of(self, column: int, cells: list[object], rows: np.ndarray) -> list[list[object]]:
        """The flags in a column's own cells, and in each column of words that may be about it.

        Where words stand between the series, each column of them is about the one on its left.
        """
        flagged = {cell for cell in set(cells) if isinstance(cell, str) and "f" in cell.lower()}
        found: list[list[object]] = []
        if flagged:
            found.append([cell in flagged and re.sub(r"[\W\d]", "", str(cell)) for cell in cells])
        words = self.words
        if any(self.numeric[0] < other < self.numeric[-1] for other in words):
            words = [other for other in words if other == column + 1]
        return found + [[self.grid.rows[row][other] for row in rows.tolist()] for other in words]

    @cached_property
    def words(self) -> list[int]:
        """The columns that hold neither dates nor numbers."""
        return sorted(set(self.columns) - set(self.numeric))

    def _marks(self) -> set[str]:
        sample = self.body[:: len(self.body) // 200 + 1]
        return evident_marks(row[column] for row, column in product(sample, self.numeric[:200]))

    def series(
        self, name: str, column: int, among: np.ndarray | None = None, *, screen: bool = True
    ) -> Column:
        """Parse a column, or the rows of it at the positions `among`.

        `screen` looks for codes such as -999.
        """
        try:
            return self._parsed(name, column, among, screen)
        except InputError as fault:
            error, rows = CellError(fault), np.arange(len(self.rows)) if among is None else among
            days = self.dates.days[rows]
            error.without = lambda picks: self._parsed(name, column, rows[~picks(days)], screen)
            raise error from None

    def _parsed(self, name: str, column: int, among: np.ndarray | None, screen: bool) -> Column:
        grid = self.grid
        rows, dates = self.rows, self.dates
        if among is None:
            cells = self.cells(column)
        else:
            rows, dates = rows[among], dates[among]
            cells = [self.body[at][column] for at in among.tolist()]
        values = read_numbers(
            cells,
            self._dialect,
            grid.separator,
            lambda at: grid.where(rows[at], column),
            self._marks,
        )
        subject = f"'{name}' in {grid.origin}"
        notes = [*grid.notes, *fill_zeros(values, cells, dates, grid, subject)]
        for marks in self._marks_of(column, cells, rows):
            notes += drop_forecasts(values, marks, dates, subject)
        screen = screen and "none" not in grid.dialect.missing
        if screen:
            _refuse_codes(values[np.argsort(dates.days, kind="stable")], subject)
        series = to_column(dates, values, subject, releases=self._dated_by_release)
        notes += series.notes
        if screen:
            notes += _doubts_about_zeros(series, subject)
        return replace(series, notes=tuple(notes))

    @cached_property
    def _dialect(self) -> Dialect:
        """The user's answers, and the gaps that a legend defines."""
        dialect = self.grid.dialect
        gaps = [symbol for symbol, meaning in self.grid.symbols.items() if meaning != 0]
        return replace(dialect, missing=(*dialect.missing, *gaps))


def _refuse_codes(values: np.ndarray, subject: str) -> None:
    code = suspected_code(values[np.isfinite(values)])
    if code is not None:
        raise InputError(
            f"{subject} holds {text_of(code)}, far from its other values. Pass "
            f"--missing={text_of(code)} if that marks a gap, or --missing=none if it is a true "
            "value."
        )


def _doubts_about_zeros(series: Column, subject: str) -> list[str]:
    zeros = stray_zeros(series.values)
    if zeros is None:
        return []
    # A count or a rounded rate is often zero without being far from it otherwise.
    rest = series.values[~zeros]
    if np.median(np.abs(np.diff(rest, prepend=rest[0]))) > 0.2 * np.quantile(rest, 0.05):
        return []
    first = month_label(series.months[zeros][0])
    return [
        f"{subject} drops to zero in {first}, which was taken as true. Pass --missing=0 if zeros "
        "mark gaps, or --missing=none if they are true values."
    ]


def is_calendar(dates: Dates) -> bool:
    """Whether the dates mostly step evenly, as periods do and series' first dates do not."""
    gaps = dates.gaps()
    if len(gaps) <= 4:
        return False
    usual = np.median(gaps)
    return bool(usual < 100 and np.mean(np.abs(gaps - usual) <= 3) > 0.5)


def numeric_among(grid: Grid, rows: np.ndarray, columns: list[int]) -> list[int]:
    """The columns of numbers, judged from their last filled cells.

    A word further up is refused when the column is parsed.
    """
    backwards = rows[::-1].tolist()
    recent = [grid.rows[row] for row in backwards[:24]]

    # A table of vintages repeats the same gaps and values in column after column.
    @lru_cache(maxsize=None, typed=True)
    def kind_in_grid(cell: object) -> str:
        return "missing" if cell in grid.symbols else kind_of(cell)

    def last_kinds(cells: Iterable[object], count: int) -> list[str]:
        kinds = map(kind_in_grid, cells)
        return list(islice((kind for kind in kinds if kind != "missing"), count))

    def is_numeric(column: int) -> bool:
        if last_kinds((row[column] for row in recent), 2) == ["number", "number"]:
            return True
        cells = grid.column(column)
        kinds = last_kinds((cells[row] for row in backwards if cells[row] != ""), 200)
        return bool(kinds) and kinds.count("number") >= len(kinds) / 2

    return list(filter(is_numeric, columns))
