"""What one file or DataFrame holds, recognised by its content."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import pandas as pd

from sdnow.data.column import Entry, Source
from sdnow.data.files import File
from sdnow.data.grid import Dialect, Grid, NoTableError
from sdnow.data.long import long_groups
from sdnow.data.numbers import kind_of
from sdnow.data.releases import Outcomes, published_outcomes
from sdnow.data.selection import Choices
from sdnow.data.sheets import frame_grid, parquet_grid, workbook_grids
from sdnow.data.tables import find_tables
from sdnow.data.text import text_grid
from sdnow.data.wide import vintage_columns, wide_entries

_MANY_NUMBERS = 50  # a sheet with fewer, and no dates, is taken for notes


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)  # series as they stand
    sources: list[Source] = field(default_factory=list)  # series with vintages of their own
    outcomes: list[Outcomes] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    named_months: list[int] = field(default_factory=list)  # the dates in the names of the entries' files
    choices: Choices = field(default_factory=Choices)  # those stored with saved vintages

    def add(self, other: Contents) -> None:
        self.entries += other.entries
        self.sources += other.sources
        self.outcomes += other.outcomes
        self.sheets += other.sheets
        self.named_months += other.named_months
        self.choices = self.choices.over(other.choices)


def _of_grid(grid: Grid) -> Contents:
    contents = Contents()
    for table in find_tables(grid):
        if outcomes := published_outcomes(table):
            contents.outcomes.append(outcomes)
        elif sources := vintage_columns(table):
            contents.sources += sources
        elif not (groups := long_groups(table)):
            if table.lists_series():
                raise NoTableError(f"{grid.origin} lists series but holds none. Give the file with their values.")
            contents.entries += wide_entries(table)
        elif table.vintage:
            contents.sources += [group.source() for group in groups]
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
        from sdnow.data.netcdf import from_bytes

        return from_bytes(content, file.name)
    return _of_grid((parquet_grid if content.startswith(b"PAR1") else text_grid)(content, file.name, title, dialect))


def of_frame(frame: pd.DataFrame | pd.Series, position: int, dialect: Dialect) -> Contents:
    title = f"series {position}"
    if isinstance(frame, pd.Series):
        return _of_grid(frame_grid(frame.to_frame(frame.name or "value"), f"Series {position}", title, dialect))
    return _of_grid(frame_grid(frame, f"DataFrame {position}", title, dialect))
