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
    if (inside or date_like) and has_numbers(cells, numeric) and not summary:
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
    if not has_numbers(below, table.numeric) or "text" in map(kind_of, below):
        return table
    note = f"The numbers after the last date in {grid.origin} have no date, and were left out."
    return replace(table, grid=grid.noting(note))


def stacked(table: Table) -> Iterator[Table]:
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
        if not any(has_numbers(grid.rows[row], numeric) for row in run.tolist()):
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
