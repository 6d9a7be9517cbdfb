"""What titles, footnotes and flags say of a table: its symbols, its fiscal year, its forecasts."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.columns import Dates
from sdnow.data.dates.years import speaks_of_fiscal_years, stated_fiscal_year
from sdnow.data.files.grid import Grid, Row
from sdnow.data.months import month_label
from sdnow.data.tables.numbers import kind_of
from sdnow.data.vocabulary import fold, plain, unaccented

_EDGE = 40  # rows at the top and at the bottom
_SYMBOL = r"-+|\.+|[:/x*]|-?9{3,}(?:\.9+)?|[a-z]\.?[a-z]\.?(?= ?=)|n\.[a-z]\.?|np"
_DEFINITION = re.compile(rf"""(?:^|(?<=[\s;,("'„“「\[]))({_SYMBOL})(?:["'”“」)\]]|(?=[\s=:]))""")


def _remark_rows(rows: Sequence[Row]) -> Iterator[list[str]]:
    """The filled cells of each row, until one that holds a series' values."""
    for row in rows:
        cells = [cell for cell in row if cell != ""]
        if any(kind_of(cell) == "number" for cell in cells[1:]):
            return
        texts = (plain(str(cell)) for cell in cells[:12])
        yield [text for text in texts if text]


def legend(lines: Sequence[str]) -> dict[str, float]:
    """The symbols that these lines define as zero or as a gap."""
    symbols: dict[str, float] = {}
    for line in map(unaccented, lines):
        if vocabulary.DASH_IS_ZERO.search(fold(line)):
            symbols.setdefault("-", 0.0)
        line = vocabulary.DASH.sub("-", line)
        found = list(_DEFINITION.finditer(line))
        ends = [match.start() for match in found[1:]] + [len(line)]
        for match, end in zip(found, ends, strict=False):
            clause, _, _ = line[match.end() : end].partition(";")
            meaning = " ".join(fold(clause).split()[:8])
            gap, zero = vocabulary.GAP.search(meaning), vocabulary.ZERO.search(meaning)
            if gap and not (zero and zero.start() < gap.start()):
                symbols[match[1]] = math.nan
            elif zero and match[1] != ":":
                symbols[match[1]] = 0.0
    return symbols


def _edges(grid: Grid) -> tuple[list[list[str]], list[list[str]]]:
    return list(_remark_rows(grid.rows[:_EDGE])), list(_remark_rows(grid.rows[: -_EDGE - 1 : -1]))


def symbols_of(grid: Grid) -> dict[str, float]:
    """The symbols that a grid's titles and footnotes define as zero or as a gap."""
    above, below = _edges(grid)
    return legend([" ".join(cells) for cells in above + below if len(cells) <= 4])


def with_remarks(grid: Grid) -> Grid:
    """The grid with the symbols and the fiscal year that its titles and footnotes state."""
    above, below = _edges(grid)
    remarks = list(chain.from_iterable(cells[:3] for cells in above + below))
    year = grid.dialect.fiscal_year or stated_fiscal_year(remarks)
    return replace(
        grid,
        dialect=replace(grid.dialect, fiscal_year=year),
        symbols={**grid.symbols, **symbols_of(grid)},
        fiscal=any(speaks_of_fiscal_years(cells[0]) for cells in above if len(cells) == 1),
    )


def _may_be_zero(known: np.ndarray, months: np.ndarray, marked: int) -> bool:
    """Whether a series with these values in these months may be zero in `marked` other cells."""
    if len(known) < 2:
        return False
    quarterly_among_months = marked > len(known) and not (np.diff(months) % 3).any()
    usual_move = np.quantile(np.abs(np.diff(known)), 0.9)
    far_from_zero = np.abs(known).min() > 3 * usual_move and np.ptp(np.sign(known)) == 0
    return not (quarterly_among_months or far_from_zero)


def fill_zeros(
    values: np.ndarray, cells: Sequence[object], dates: Dates, grid: Grid, subject: str
) -> list[str]:
    """Set the cells that the legend calls zero, and give any doubt about dashes that it leaves.

    The same dash also fills the periods in which a series did not exist, and a level that never
    nears zero has none.
    """
    zeros = {symbol for symbol, meaning in grid.symbols.items() if meaning == 0}
    zeros -= set(grid.dialect.missing)
    undefined = not (zeros or "-" in grid.symbols or "-" in grid.dialect.missing)
    symbols = {"-"} if undefined else zeros
    empty = np.isnan(values)
    gaps = np.flatnonzero(empty).tolist()
    written = {cells[at] for at in gaps}
    marks = {cell for cell in written if cell and plain(str(cell)).lower() in symbols}
    if not marks:
        return []
    marked = np.array([at for at in gaps if cells[at] in marks], int)
    known = values[~empty]
    if not _may_be_zero(known, dates.months[~empty], len(marked)):
        return []

    days = dates.days[~empty]
    early, late = dates.days[marked] < days.min(), dates.days[marked] > days.max()
    inside = ~early & ~late
    if not undefined:
        values[marked[inside]] = 0
        if early.sum() == 1:
            values[marked[early]] = 0
        if late.sum() <= 2:
            values[marked[late]] = 0
    elif inside.sum() > 1 and known.all():
        return [
            f"{subject} has dashes among its values and no zeros. They were read as gaps: pass "
            "--missing=- if that is right, or write the legend '- = zero' below the table."
        ]
    return []


def drop_forecasts(
    values: np.ndarray, marks: Sequence[object], dates: Dates, subject: str
) -> list[str]:
    """Empty the values that their `marks` call forecasts, and say so.

    Forecasts follow the outcomes. An F anywhere else is another code, such as that for final.
    """
    said = {mark for mark in set(marks) if vocabulary.FORECAST.fullmatch(fold(str(mark)))}
    if not said:
        return []
    known = np.isfinite(values)
    marked = known & np.array([mark in said for mark in marks])
    outcomes = dates.days[known & ~marked]
    if not (marked.any() and len(outcomes)) or dates.days[marked].min() < outcomes.max():
        return []
    values[marked] = np.nan
    first = month_label(dates.months[marked].min())
    return [f"{subject} is marked as forecast from {first} on, so those values were left out."]
