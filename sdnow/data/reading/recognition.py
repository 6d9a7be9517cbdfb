"""What one file or DataFrame holds, recognised by its content."""

from dataclasses import replace
from itertools import chain, islice
from statistics import median

import pandas as pd

from sdnow.checksums import is_netcdf, stored_kind
from sdnow.data.files.formats import grids_in
from sdnow.data.files.grid import (
    AnnualError,
    ClutterError,
    ContentsError,
    Dialect,
    Grid,
    NoTableError,
)
from sdnow.data.files.listing import File
from sdnow.data.files.sdmx import Message, message_in_grid, message_in_text
from sdnow.data.files.sheets import frame_grid
from sdnow.data.reading.sdmx_series import sdmx_series
from sdnow.data.tables.column import Entry
from sdnow.data.tables.finding import find_tables
from sdnow.data.tables.long import Group, long_groups
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.remarks import symbols_of
from sdnow.data.tables.table import Table
from sdnow.data.tables.wide import vintage_columns, wide_entries
from sdnow.data.vintages.chosen import Contents
from sdnow.data.vintages.outcomes import release_table
from sdnow.data.vintages.repairs import with_repairs
from sdnow.data.vintages.selection import ANNUAL
from sdnow.outputs import is_exported_result

_MANY_NUMBERS = 50  # A sheet with fewer, and no dates, is taken for notes.


def _of_sdmx(message: Message, title: str, dialect: Dialect) -> Contents:
    entries, sources = sdmx_series(message, title, dialect)
    return Contents(entries, list(map(with_repairs, sources)))


def _lists_series(table: Table, groups: list[Group]) -> bool:
    """Whether a table is a list of contents, in which each series has a row and no history."""
    if len(groups) > 1:
        return median(len(group.rows) for group in groups) == 1
    return not groups and table.lists_series()


def _of_grid(grid: Grid) -> Contents:
    if message := message_in_grid(grid):
        return _of_sdmx(message, grid.title, grid.dialect)
    contents = Contents()
    for table in find_tables(grid):
        if releases := release_table(table):
            contents.tables.append(releases)
        elif sources := vintage_columns(table):
            contents.sources += map(with_repairs, sources)
        elif (groups := long_groups(table)) and table.vintage:
            contents.sources += [with_repairs(group.source()) for group in groups]
        elif _lists_series(table, groups):
            raise ContentsError.of(grid.origin)
        elif groups:
            contents.entries += [group.entry() for group in groups]
        else:
            contents.entries += wide_entries(table)
    return contents


def _of_grids(grids: list[Grid], name: str) -> Contents:
    """Read the sheets of a workbook, and pass over its lists of contents, notes and legends."""
    contents = Contents()
    refusals = []
    notes = [grid for grid in grids if len(grids) > 1 and not _has_many_numbers(grid)]
    symbols: dict[str, float] = {}
    for grid in notes:
        symbols |= symbols_of(grid)
    for grid in grids:
        try:
            contents.add(_of_grid(replace(grid, symbols=symbols)))
        except NoTableError as refusal:
            refusals.append(refusal)
            if isinstance(refusal, AnnualError):
                contents.entries.append(Entry.left_out("", f"{grid.origin} {ANNUAL}"))
            elif grid not in notes and not isinstance(refusal, ContentsError):
                contents.entries.append(
                    Entry.left_out("", f"No dated series was found in {grid.origin}")
                )
    if not grids:
        raise NoTableError(f"{name} has no worksheets. Give a workbook with data.")
    if len(refusals) == len(grids):
        raise max(reversed(refusals), key=lambda refusal: isinstance(refusal, AnnualError))
    return contents


def _has_many_numbers(grid: Grid) -> bool:
    cells = chain.from_iterable(grid.rows[:500])
    numbers = (cell for cell in cells if kind_of(cell) == "number")
    return len(list(islice(numbers, _MANY_NUMBERS))) == _MANY_NUMBERS


def _of_netcdf(content: bytes, name: str) -> Contents:
    # This imports xarray, which is slow.
    from sdnow.data.reading.saved import from_bytes

    kind = stored_kind(content, name)
    if kind not in (None, "vintages"):
        raise ClutterError(f"{name} is a {kind} file of sdnow's, and no data")
    return from_bytes(content, name)


def of_file(file: File, dialect: Dialect, title: str | None = None) -> Contents:
    """Read one file of any format. `title` names a series that has no name of its own."""
    if file.is_litter:
        raise ClutterError(f"{file.name} is a lock or a cache of another program")
    content = file.read()
    if is_netcdf(content):
        return _of_netcdf(content, file.name)
    if is_exported_result(content, file.name):
        raise ClutterError(f"{file.name} is a figure or a result of sdnow's, and no data")
    title = title or file.title
    message = None if dialect.encoding else message_in_text(content, file.name)
    if message:
        return _of_sdmx(message, title, dialect)
    grids, sheets = grids_in(content, file.name, title, dialect)
    return replace(_of_grids(grids, file.name), sheets=sheets)


def of_frame(frame: pd.DataFrame | pd.Series, position: int, dialect: Dialect) -> Contents:
    """Read a DataFrame or Series, which messages call by its `position` among the sources."""
    origin = f"DataFrame {position}"
    if isinstance(frame, pd.Series):
        frame, origin = frame.to_frame(frame.name or "value"), f"Series {position}"
    return _of_grid(frame_grid(frame, origin, f"series {position}", dialect))
