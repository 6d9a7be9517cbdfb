"""A table of forecasts, with a row for each forecast or a column for each quarter or horizon."""

import re

import numpy as np
import pandas as pd

from sdnow.data.dates.cells import Span, read_date
from sdnow.data.dates.columns import Dates, numeric_dates, written_dates
from sdnow.data.files.grid import Grid, NoTableError, Row, text_of
from sdnow.data.months import last_day, quarter_label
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
_OFFSETS = {
    -3: r"backcast|previous quarter",
    0: r"nowcast|(current|this) quarter",
    3: r"next quarter",
}  # months
_TOP = 60  # rows in which the header is looked for
_LAYOUT = "Give the columns date, quarter and forecast, as in 2020-01-17,2020Q1,0.5."


def _is_data(row: Row) -> bool:
    numbers = sum(kind_of(cell) == "number" for cell in row)
    dated = bool(row and read_date(row[0])) and any(
        map(text_of, row[1:])
    )  # its value may be missing or mistyped
    return dated or numbers > 1 or (numbers == 1 and any(map(read_date, row)))


def _dates(grid: Grid, cells: list[object], heading: str) -> Dates | None:
    filled = [cell for cell in cells if kind_of(cell) != "missing"]
    if 2 * sum(bool(read_date(cell)) for cell in filled) <= len(filled):
        return (
            numeric_dates(cells, regular=False)
            if _DAY.fullmatch(heading) or _QUARTER.fullmatch(heading)
            else None
        )
    try:
        return written_dates(cells, grid.dialect.date_order, grid.origin)
    except InputError as error:
        raise InputError(f"{str(error).split('. ')[0]}. Write the days as YYYY-MM-DD.") from None


def _is_quarter(cell: object) -> bool:
    return any(stamp and stamp.span != Span.LONGER for stamp in read_date(cell))


def _value_columns(grid: Grid, numeric: list[int], headings: list[str]) -> dict[int, int]:
    """Each column of forecasts, and the months by which its quarter lies after that of the row."""
    offsets = {
        c: months
        for c in numeric
        for months, words in _OFFSETS.items()
        if re.search(words, headings[c])
    }
    if len(set(offsets.values())) == len(offsets) > 1:
        return offsets
    likely = [column for column in numeric if not _NO_FORECAST.fullmatch(headings[column])]
    for columns in (
        numeric,
        *([c for c in likely if words.fullmatch(headings[c])] for words in _VALUES),
    ):
        if len(columns) == 1:
            return {columns[0]: 0}
    raise NoTableError(
        f"It is unclear which column of {grid.origin} holds the forecasts. Head it 'forecast'."
    )


def forecast_rows(grid: Grid) -> tuple[pd.DataFrame, str]:
    """The columns day, quarter and value, and the words above the values."""
    top = next((at for at, row in enumerate(grid.rows[:_TOP]) if _is_data(row)), None)
    if top is None:
        raise NoTableError(f"No forecasts were found in {grid.origin}. {_LAYOUT}")
    above = [row for row in grid.rows[:top] if any(map(text_of, row))]
    header = above[-1] if above else [""] * grid.width
    headings = [fold(text_of(cell)) for cell in header]
    body = [
        at
        for at in range(top, len(grid.rows))
        if _is_data(row := grid.rows[at]) or "number" in map(kind_of, row)
    ]
    cells = [[grid.rows[row][column] for row in body] for column in range(grid.width)]
    dated = {c: dates for c, own in enumerate(cells) if (dates := _dates(grid, own, headings[c]))}
    numeric = [c for c, own in enumerate(cells) if c not in dated and "number" in map(kind_of, own)]

    def like_quarters(column: int) -> tuple[bool, bool, int]:
        spans, days = dated[column].spans, dated[column].days
        return (
            (spans == Span.QUARTER).any(),
            bool(_QUARTER.fullmatch(headings[column])),
            -len(set(days.tolist())),
        )

    if across := [column for column in numeric if _is_quarter(header[column])]:
        months = written_dates([header[column] for column in across], None, grid.origin).months
        targets = {
            column: np.full(len(body), month) for column, month in zip(across, months, strict=True)
        }
        keys = list(dated)[:1]
    elif len(dated) > 1 and numeric:
        quarter = max(reversed(dated), key=like_quarters)
        targets = {
            c: dated[quarter].months + months
            for c, months in _value_columns(grid, numeric, headings).items()
        }
        keys = [next(column for column in dated if column != quarter), quarter]
    else:
        keys = []
    if not keys or (dated[keys[0]].spans == Span.QUARTER).any():
        raise NoTableError(
            f"{grid.origin} does not give both the day of each forecast and its quarter. {_LAYOUT}"
        )

    made = dated[keys[0]]
    days = np.where(
        made.spans == Span.DAY, made.days, [last_day(month) for month in made.months.tolist()]
    )
    parts = []
    for column, months in targets.items():
        values = _values(grid, body, column, cells[column], {key: dated[key] for key in keys})
        parts.append(pd.DataFrame({"day": days, "quarter": months, "value": values}).dropna())
    rows = (
        pd.concat(parts)
        .assign(quarter=lambda own: own["quarter"].map(quarter_label))
        .drop_duplicates()
    )
    if rows.duplicated(["day", "quarter"]).mean() > 0.1:
        raise InputError(
            f"{grid.origin} has several forecasts for one day and quarter. Give each forecaster a "
            "file."
        )
    # A heading that names a horizon says nothing of the units.
    words = [
        *(cell for row in above[:-1] for cell in row),
        *(header[c] for c in targets if len(targets) == 1),
    ]
    return rows.drop_duplicates(["day", "quarter"], keep="last"), " ".join(map(text_of, words))


def _values(
    grid: Grid, body: list[int], column: int, cells: list[object], keys: dict[int, Dates]
) -> np.ndarray:
    values = read_numbers(
        cells, grid.dialect, grid.separator, lambda at: grid.where(body[at], column)
    )
    for key, dates in keys.items():
        if (undated := np.isfinite(values) & ~dates.usable).any():
            where = grid.where(body[int(undated.argmax())], key)
            raise InputError(
                f"The date in {where} is missing or unreadable. Correct it, or remove that row."
            )
    return values
