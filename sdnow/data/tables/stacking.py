"""Tables one above another, and the rows between them that have no date."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.cells import Span
from sdnow.data.files.grid import Grid, Row, text_of
from sdnow.data.tables.axes import Axis
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table, numeric_among
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


def has_numbers(row: Row, numeric: list[int]) -> bool:
    return any(kind_of(row[column]) == "number" for column in numeric)


def _is_heading(row: Row, numeric: list[int]) -> bool:
    words = [
        cell
        for column in numeric
        if kind_of(cell := row[column]) == "text" and len(text_of(cell)) > 1
    ]
    flags = all(text_of(word).islower() and len(text_of(word)) < 3 for word in words)
    return 2 * len(words) >= len(numeric) and not flags


def _check_undated(grid: Grid, axis: Axis, row: int, numeric: list[int], *, inside: bool) -> None:
    """Refuse a row of numbers whose date is unreadable, since dropping it would lose data
    silently.
    """
    cells = grid.rows[row]
    label = " ".join(text_of(cells[column]) for column in axis.columns).strip()
    date_like = sum(map(str.isdecimal, label)) >= max(2, len(label) / 4)
    summary = vocabulary.SUMMARY.fullmatch(fold(label or " ".join(map(text_of, cells))))
    if (inside or date_like) and has_numbers(cells, numeric) and not summary:
        problem = f"'{label[:40]}' is not a date" if label else "The date is missing"
        raise InputError(
            f"{problem} in {grid.where(row, axis.columns[0])}. Correct it, or remove that row."
        )


def _blocks(table: Table, dated: np.ndarray, inner: list[int]) -> list[int]:
    """Rows of words after which the dates start again, as when growth rates follow levels under the
    same names.
    """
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
    """The first block's names with a later block's title, which replaces any that stood just above
    the first.
    """
    named = max((at for at, row in enumerate(first) if _is_heading(row, numeric)), default=-1)
    titles = [row for row in own if row not in first[: named + 1]]
    return [
        *titles,
        *(row for row in first[: named + 1] if sum(cell != "" for cell in row) > 1),
    ] or first


def stacked(table: Table) -> Iterator[Table]:
    """Split the dated rows where a new header comes between them."""
    grid, axis, numeric = table.grid, table.axis, table.numeric
    undated = np.flatnonzero(axis.dates.spans == Span.NONE)
    dated = np.flatnonzero(axis.dates.spans != Span.NONE)
    first_header = {tuple(row) for row in grid.rows[: dated[0]]}
    inner = [row for row in undated.tolist() if dated[0] < row < dated[-1]]
    breaks = [
        row
        for row in inner
        if _is_heading(grid.rows[row], numeric) and tuple(grid.rows[row]) not in first_header
    ]
    blocks = _blocks(table, dated, inner) if not breaks else []
    breaks = breaks or blocks
    top = 0
    for run in np.split(dated, np.unique(np.searchsorted(dated, breaks))):
        if not any(has_numbers(grid.rows[row], numeric) for row in run.tolist()):
            continue  # a date in the title or the footnotes
        for row in undated[(undated >= run[0] - 1) & (undated <= run[-1] + 1)].tolist():
            if tuple(grid.rows[row]) not in first_header or row == run[0] - 1:
                _check_undated(grid, axis, row, numeric, inside=run[0] < row < run[-1])
        header = list(grid.rows[top : run[0]])
        if blocks and top:
            header = _under_first_header(list(grid.rows[: dated[0]]), header, numeric)
        part = replace(table, header=header, rows=run[axis.dates.usable[run]])
        below = [cell for row in grid.rows[run[-1] + 1 : run[-1] + 2] for cell in row]
        if below and has_numbers(below, numeric) and "text" not in map(kind_of, below):
            note = (
                f"The numbers after the last date in {grid.origin} have no date, and were left out."
            )
            part = replace(part, grid=grid.noting(note))
        if len(part.rows):
            yield (
                replace(part, numeric=numeric_among(grid, part.rows, table.columns))
                if breaks
                else part
            )
        top = run[-1] + 1
