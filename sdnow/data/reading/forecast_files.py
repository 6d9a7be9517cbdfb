"""Files and DataFrames of other people's forecasts.

A table has a row for each forecast, or a column for each quarter or horizon.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdnow.data.dates.cells import Span, read_date
from sdnow.data.dates.columns import Dates, numeric_dates, written_dates
from sdnow.data.files.formats import grids_in
from sdnow.data.files.grid import Dialect, Grid, NoTableError, Row, text_of
from sdnow.data.files.listing import expanded, list_files
from sdnow.data.files.sheets import frame_grid
from sdnow.data.months import last_day, quarter_label
from sdnow.data.snapshots.forecasts import (
    ANNUALISED,
    QUARTERLY,
    YEARLY,
    ForecastFile,
    ForecastFiles,
    Forecasts,
)
from sdnow.data.tables.numbers import kind_of, read_numbers
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

_QUARTER = re.compile(r".*\b(quarter|qtr|quartal|trimestre|target|reference|period[eo]?)\b.*")
_DAY = re.compile(r".*\b(date|day|datum|fecha|vintage|as of|made)\b.*")
# In order of preference, where a table has several columns of numbers.
_VALUES = [
    re.compile(words)
    for words in ("forecast", r".*(now|fore)cast.*", ".*median.*", ".*(mean|value|estimate).*")
]
_NO_FORECAST = re.compile(
    r".*\b(errors?|actual|advance|outcome|outturn|change|revision|lower|upper|days)\b.*"
)
# The months by which the quarter of a column that is headed so lies after that of its row.
_OFFSETS = {
    -3: r"backcast|previous quarter",
    0: r"nowcast|(current|this) quarter",
    3: r"next quarter",
}
_TOP = 60  # rows in which the header is looked for
_LAYOUT = "Give the columns date, quarter and forecast, as in 2020-01-17,2020Q1,0.5."


class _Table(NamedTuple):
    """A grid, cut into its header and its body. A column is known by its position."""

    grid: Grid
    notes: list[Row]  # the rows above the header
    header: Row
    headings: list[str]  # folded
    body: list[int]  # the positions of its rows in the grid
    cells: list[list[object]]  # by column
    dated: dict[int, Dates]
    numeric: list[int]


def _is_data(row: Row) -> bool:
    numbers = sum(kind_of(cell) == "number" for cell in row)
    # The value of a dated row may be missing or mistyped.
    if row and read_date(row[0]) and any(map(text_of, row[1:])):
        return True
    return numbers > 1 or (numbers == 1 and any(map(read_date, row)))


def _dates(grid: Grid, cells: list[object], heading: str) -> Dates | None:
    filled = [cell for cell in cells if kind_of(cell) != "missing"]
    if 2 * sum(bool(read_date(cell)) for cell in filled) > len(filled):
        try:
            return written_dates(cells, grid.dialect.date_order, grid.origin)
        except InputError as error:
            cause, _, _ = str(error).partition(". ")
            raise InputError(f"{cause}. Write the days as YYYY-MM-DD.") from None
    if _DAY.fullmatch(heading) or _QUARTER.fullmatch(heading):
        return numeric_dates(cells, regular=False)
    return None


def _table_of(grid: Grid) -> _Table:
    top = next((at for at, row in enumerate(grid.rows[:_TOP]) if _is_data(row)), None)
    if top is None:
        raise NoTableError(f"No forecasts were found in {grid.origin}. {_LAYOUT}")
    above = [row for row in grid.rows[:top] if any(map(text_of, row))]
    header = above[-1] if above else [""] * grid.width
    headings = [fold(text_of(cell)) for cell in header]
    body = []
    for at, row in enumerate(grid.rows[top:], start=top):
        if _is_data(row) or "number" in map(kind_of, row):
            body.append(at)
    cells, dated, numeric = [], {}, []
    for column, heading in enumerate(headings):
        own = [grid.rows[row][column] for row in body]
        cells.append(own)
        if dates := _dates(grid, own, heading):
            dated[column] = dates
        elif "number" in map(kind_of, own):
            numeric.append(column)
    return _Table(grid, above[:-1], header, headings, body, cells, dated, numeric)


def _is_quarter(cell: object) -> bool:
    return any(stamp and stamp.span != Span.LONGER for stamp in read_date(cell))


def _value_columns(table: _Table) -> dict[int, int]:
    """Each column of forecasts, and the months by which its quarter lies after that of the row."""
    headings = {column: table.headings[column] for column in table.numeric}
    offsets = {}
    for column, heading in headings.items():
        for months, words in _OFFSETS.items():
            if re.search(words, heading):
                offsets[column] = months
    if len(set(offsets.values())) == len(offsets) > 1:
        return offsets
    if len(headings) == 1:
        return dict.fromkeys(headings, 0)
    likely = [column for column in headings if not _NO_FORECAST.fullmatch(headings[column])]
    for pattern in _VALUES:
        matching = [column for column in likely if pattern.fullmatch(headings[column])]
        if len(matching) == 1:
            return dict.fromkeys(matching, 0)
    raise NoTableError(
        f"It is unclear which column of {table.grid.origin} holds the forecasts. Head it "
        "'forecast'."
    )


def _quarter_column(table: _Table) -> int:
    """The column of dates that is most like quarters. Of equals, it is the last."""

    def likeness(column: int) -> tuple[bool, bool, int]:
        dates = table.dated[column]
        written_as_quarters = bool((dates.spans == Span.QUARTER).any())
        headed_as_quarters = bool(_QUARTER.fullmatch(table.headings[column]))
        return written_as_quarters, headed_as_quarters, -len(set(dates.days.tolist()))

    return max(reversed(table.dated), key=likeness)


def _targets(table: _Table) -> tuple[dict[int, np.ndarray], list[int]]:
    """Find the quarter of each forecast, and the columns that date a row.

    The quarters are months, by column of values. The first of the date columns holds the day of the
    forecast.
    """
    across = [column for column in table.numeric if _is_quarter(table.header[column])]
    if across:
        cells = [table.header[column] for column in across]
        months = written_dates(cells, None, table.grid.origin).months
        in_each_row = [np.full(len(table.body), month) for month in months]
        return dict(zip(across, in_each_row, strict=True)), list(table.dated)[:1]
    if len(table.dated) < 2 or not table.numeric:
        return {}, []
    quarter = _quarter_column(table)
    day = next(column for column in table.dated if column != quarter)
    months = table.dated[quarter].months
    targets = {column: months + offset for column, offset in _value_columns(table).items()}
    return targets, [day, quarter]


def _values(table: _Table, column: int, date_columns: list[int]) -> np.ndarray:
    grid, body = table.grid, table.body
    values = read_numbers(
        table.cells[column], grid.dialect, grid.separator, lambda at: grid.where(body[at], column)
    )
    for date_column in date_columns:
        undated = np.isfinite(values) & ~table.dated[date_column].usable
        if undated.any():
            where = grid.where(body[int(undated.argmax())], date_column)
            raise InputError(
                f"The date in {where} is missing or unreadable. Correct it, or remove that row."
            )
    return values


def _forecast_rows(grid: Grid) -> tuple[pd.DataFrame, str]:
    """The columns day, quarter and value, and the words above the values."""
    table = _table_of(grid)
    targets, date_columns = _targets(table)
    made = table.dated[date_columns[0]] if date_columns else None
    if made is None or (made.spans == Span.QUARTER).any():
        raise NoTableError(
            f"{grid.origin} does not give both the day of each forecast and its quarter. {_LAYOUT}"
        )
    month_ends = [last_day(month) for month in made.months.tolist()]
    days = np.where(made.spans == Span.DAY, made.days, month_ends)

    parts = []
    for column, months in targets.items():
        values = _values(table, column, date_columns)
        parts.append(pd.DataFrame({"day": days, "quarter": months, "value": values}).dropna())
    rows = pd.concat(parts)
    rows["quarter"] = rows["quarter"].map(quarter_label)
    rows = rows.drop_duplicates()
    if rows.duplicated(["day", "quarter"]).mean() > 0.1:
        raise InputError(
            f"{grid.origin} has several forecasts for one day and quarter. Give each forecaster a "
            "file."
        )

    words = list(chain.from_iterable(table.notes))
    # With several columns, a heading names a horizon and says nothing of the units.
    if len(targets) == 1:
        words += [table.header[column] for column in targets]
    return rows.drop_duplicates(["day", "quarter"], keep="last"), " ".join(map(text_of, words))


def _grids(source: ForecastFile, dialect: Dialect) -> tuple[str, list[Grid]]:
    if isinstance(source, pd.DataFrame):
        return "forecasts", [frame_grid(source, "The DataFrame of forecasts", "", dialect)]
    file, *others = list_files(source)
    if others:
        raise InputError(f"{source} holds several files. Give each file of forecasts by itself.")
    grids, _ = grids_in(file.read(), file.name, file.title, dialect)
    return file.title, grids


def _spaced(text: str) -> str:
    return text.casefold().replace("_", " ")


def _units_in(name: str) -> list[str]:
    found = [pattern.search(_spaced(name)) for pattern in (ANNUALISED, QUARTERLY, YEARLY)]
    return [match[0] for match in found if match]


def _of_file(source: ForecastFile, dialect: Dialect) -> Forecasts:
    """Read one source's forecasts. Later sheets add only the quarters that earlier ones lack."""
    name, grids = _grids(source, dialect)
    tables = []
    refusal = NoTableError(f"{name} has no worksheets. Give a file with forecasts.")
    for grid in grids:
        try:
            tables.append(_forecast_rows(grid))
        except NoTableError as error:
            refusal = error
    if not tables:
        raise refusal
    (rows, words), *later_tables = tables
    for later, _ in later_tables:
        rows = pd.concat([rows, later[~later["quarter"].isin(rows["quarter"])]])
    rows = rows.sort_values(["day", "quarter"], ignore_index=True)
    return Forecasts(name, rows, " ".join([_spaced(words), *_units_in(name)]))


def read_forecasts(sources: ForecastFiles, dialect: Dialect | None = None) -> list[Forecasts]:
    """Read files of forecasts. Each takes the name of its file, or its key in a mapping."""
    dialect = dialect or Dialect()
    if isinstance(sources, Mapping):
        return [
            replace(_of_file(source, dialect), name=str(name)) for name, source in sources.items()
        ]
    if isinstance(sources, str | os.PathLike | pd.DataFrame):
        sources = [sources]
    found = [_of_file(source, dialect) for source in expanded(sources)]
    names = [each.name for each in found]
    return [
        replace(each, name=f"{each.name} #{position}") if names.count(each.name) > 1 else each
        for position, each in enumerate(found, 1)
    ]
