"""What one file or DataFrame holds, recognised by its content."""

import re

import pandas as pd

from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.listing import File
from sdnow.data.files.sheets import frame_grid, parquet_grid, workbook_grids
from sdnow.data.files.text import text_grid
from sdnow.data.tables.column import Entry
from sdnow.data.tables.finding import find_tables
from sdnow.data.tables.long import long_groups
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.wide import vintage_columns, wide_entries
from sdnow.data.vintages.contents import Contents
from sdnow.data.vintages.mending import with_mending
from sdnow.data.vintages.outcomes import published_outcomes

_MANY_NUMBERS = 50  # a sheet with fewer, and no dates, is taken for notes


def _of_grid(grid: Grid) -> Contents:
    contents = Contents()
    for table in find_tables(grid):
        if outcomes := published_outcomes(table):
            contents.outcomes.append(outcomes)
        elif sources := vintage_columns(table):
            contents.sources += map(with_mending, sources)
        elif not (groups := long_groups(table)):
            if table.lists_series():
                raise NoTableError(f"{grid.origin} lists series but holds none. Give the file with their values.")
            contents.entries += wide_entries(table)
        elif table.vintage:
            contents.sources += [with_mending(group.source()) for group in groups]
        else:
            contents.entries += [group.entry() for group in groups]
    return contents


def _of_workbook(content: bytes, name: str, title: str, dialect: Dialect) -> Contents:
    grids, sheets = workbook_grids(content, name, title, dialect)
    contents = Contents(sheets=sheets)
    refusals = []
    for grid in grids:
        try:
            contents.add(_of_grid(grid))
        except NoTableError as refusal:
            refusals.append(refusal)
            if sum(kind_of(cell) == "number" for row in grid.rows[:500] for cell in row) >= _MANY_NUMBERS:
                contents.entries.append(Entry.left_out("", f"No dated series was found in {grid.origin}"))
    if len(refusals) == len(grids):
        raise refusals[-1] if refusals else NoTableError(f"{name} has no worksheets. Give a workbook with data.")
    return contents


def of_file(file: File, dialect: Dialect, title: str | None = None) -> Contents:
    content = file.read()
    title = title or re.sub(r"(\.\w{2,7})?(\.gz)?$", "", file.name, flags=re.IGNORECASE)
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _of_workbook(content, file.name, title, dialect)
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
        from sdnow.data.vintages.netcdf import from_bytes  # xarray is slow to import

        return from_bytes(content, file.name)
    return _of_grid((parquet_grid if content.startswith(b"PAR1") else text_grid)(content, file.name, title, dialect))


def of_frame(frame: pd.DataFrame | pd.Series, position: int, dialect: Dialect) -> Contents:
    title = f"series {position}"
    if isinstance(frame, pd.Series):
        return _of_grid(frame_grid(frame.to_frame(frame.name or "value"), f"Series {position}", title, dialect))
    return _of_grid(frame_grid(frame, f"DataFrame {position}", title, dialect))
