"""A table in a grid: its dated rows, the header above them, and its columns of numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.columns import Dates
from sdnow.data.files.grid import Grid, Row, text_of
from sdnow.data.months import When
from sdnow.data.tables.axes import Axis
from sdnow.data.tables.column import Column
from sdnow.data.tables.frequency import to_column
from sdnow.data.tables.numbers import evident_marks, kind_of, read_numbers, suspected_code
from sdnow.data.tables.remarks import fill_zeros
from sdnow.data.vocabulary import fold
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
        """Whether this is a list of contents, with a name and some date on each row, and no run of
        dates.
        """
        in_sequence = self.dates.in_order() and len(self.dates.gaps()) == len(self.rows) - 1
        words = set(self.columns) - set(self.numeric)
        if (
            words
            and vocabulary.EXTENT.fullmatch(self.axis.label(self.grid))
            and not is_calendar(self.dates)
        ):
            return True
        return not in_sequence and any(
            len(set(self.cells(column)) - {""}) == len(self.rows) for column in words
        )

    @cached_property
    def _dated_by_release(self) -> bool:
        return bool(vocabulary.RELEASE.fullmatch(self.axis.label(self.grid)))

    def _marks(self) -> set[str]:
        sample = self.body[:: len(self.body) // 200 + 1]
        return evident_marks(row[column] for row in sample for column in self.numeric[:200])

    def series(
        self, name: str, column: int, among: np.ndarray | None = None, *, screen: bool = True
    ) -> Column:
        """Parse a column, or the rows of it at the positions `among`. `screen` looks for codes such
        as -999.
        """
        grid = self.grid
        if among is None:
            rows, dates, cells = self.rows, self.dates, self.cells(column)
        else:
            rows, dates, cells = (
                self.rows[among],
                self.dates[among],
                [self.body[at][column] for at in among.tolist()],
            )
        gaps = [symbol for symbol, meaning in grid.symbols.items() if meaning != 0]
        dialect = (
            replace(grid.dialect, missing=(*grid.dialect.missing, *gaps)) if gaps else grid.dialect
        )
        values = read_numbers(
            cells, dialect, grid.separator, lambda at: grid.where(rows[at], column), self._marks
        )
        subject = f"'{name}' in {grid.origin}"
        notes = (*grid.notes, *fill_zeros(values, cells, dates, grid, subject))
        if screen and "none" not in grid.dialect.missing:
            in_order = values[np.argsort(dates.days, kind="stable")]
            if (code := suspected_code(in_order[np.isfinite(in_order)])) is not None:
                raise InputError(
                    f"{subject} holds {text_of(code)}, far from its other values. Pass "
                    f"--missing={text_of(code)} if that marks a gap, or --missing=none if it is a "
                    "true value."
                )
        series = to_column(dates, values, subject, releases=self._dated_by_release)
        return replace(series, notes=(*notes, *series.notes)) if notes else series


def is_calendar(dates: Dates) -> bool:
    """Whether the dates mostly step evenly, as periods do and the first or last dates of different
    series do not.
    """
    gaps = dates.gaps()
    return len(gaps) > 4 and bool(
        (np.abs(gaps - np.median(gaps)) <= 3).mean() > 0.5 and np.median(gaps) < 100
    )


def numeric_among(grid: Grid, rows: np.ndarray, columns: list[int]) -> list[int]:
    """Judged from the last cells that are filled. A word further up is refused when the column is
    parsed.
    """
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
