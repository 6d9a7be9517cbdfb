"""Workbooks, Parquet and Stata files, and DataFrames as grids."""

import datetime
import io
import math
import re
import warnings
import zipfile
from dataclasses import replace
from decimal import Decimal
from typing import Literal

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.listing import is_workbook, readable
from sdnow.errors import InputError, refusing_damage

_DEFAULT_SHEET = re.compile(
    r"(sheet|tabelle|feuil|hoja|foglio|blad|planilha|table|data|observations?) ?\d*", re.I
)
_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,9})(\d{1,18})"[^>/]*>')
# A sheet with under a thousand rows is within the limit, however wide it is.
_DEEP_CELL = re.compile(rb'<c r="[A-Z]+\d{4}')

STATA_MARK = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01")
_TAGGED_HEADER = re.compile(
    rb"<byteorder>(?P<order>.)SF</byteorder><K>(?P<variables>.{2,4})</K><N>(?P<rows>.{4,8})</N>",
    re.DOTALL,
)


def _check_package(content: bytes, name: str) -> None:
    """Refuse a huge workbook.

    The reader holds a sheet as a full rectangle, so one far-off cell could exhaust the memory.
    """
    with readable(name), zipfile.ZipFile(io.BytesIO(content)) as package:
        if not is_workbook(package):
            raise NoTableError(f"{name} is a zip inside another archive. Unpack it first.")
        unpacked = sum(member.file_size for member in package.infolist())
        limits.check(unpacked, limits.WORKBOOK_BYTES, "unpacked bytes", name)
        for member in package.namelist():
            # Reading each part checks it against its checksum, which the reader does not.
            part = package.read(member)
            if member.startswith("xl/worksheets/") and _DEEP_CELL.search(part):
                limits.check(_area(_FILLED_CELL.findall(part)), limits.CELLS, "cells", name)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _area(addresses: list[tuple[bytes, bytes]]) -> int:
    """The cells in the rectangle that holds these addresses, given as column and row."""
    columns = {column for column, _ in addresses}
    width = max(map(_column_number, columns), default=0)
    return width * max((int(row) for _, row in addresses), default=0)


def workbook_grids(
    content: bytes, name: str, title: str, dialect: Dialect
) -> tuple[list[Grid], list[str]]:
    """The grids of the sheets that were asked for, and the names of all the sheets."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    if content.startswith(b"PK"):
        _check_package(content, name)
    damaged = f"{name} is damaged, protected by a password or not a workbook. Save it again."
    grids = []
    with refusing_damage(damaged):
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet
        ]
        for sheet in dialect.chosen(sheets):
            origin = f"{name}, sheet '{sheet}'" if len(sheets) > 1 else name
            try:
                rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            except OverflowError as error:
                raise InputError(
                    f"A cell of {origin} is formatted as a duration, and its number is too large "
                    "for one. Format the values as plain numbers."
                ) from error
            own_title = title if _DEFAULT_SHEET.fullmatch(sheet) else sheet.strip()
            grids.append(Grid(rows, origin, own_title, dialect))
    return grids, sheets


def parquet_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    from pyarrow.parquet import ParquetFile

    with refusing_damage(f"{name} is a truncated or damaged Parquet file. Export it again."):
        file = ParquetFile(io.BytesIO(content), page_checksum_verification=True)
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.check(cells, limits.CELLS, "cells", name)
        table = file.read()
        table.validate(full=True)
        return frame_grid(table.to_pandas(), name, title, dialect)


def _cell(value: object) -> object:
    """A value of a DataFrame as text, a number or a date."""
    if isinstance(value, Decimal | np.floating | np.integer):
        value = float(value)
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, float) and np.isnan(value):
        return ""
    if isinstance(value, pd.Period):
        # A fiscal quarter's label is not the calendar's, so it goes by its last day.
        return str(value) if value.freqstr in ("M", "Q-DEC") else value.end_time.date()
    return value if isinstance(value, str | float | int | datetime.date) else str(value)


def _cells(values: pd.Series | pd.Index) -> list[object]:
    if values.dtype == float:
        return ["" if math.isnan(value) else value for value in values.tolist()]
    if values.dtype == object:
        return [_cell(value) for value in values]
    codes, distinct = pd.factorize(values)
    cells = [*map(_cell, distinct), ""]  # The code of a missing value is -1.
    return [cells[code] for code in codes.tolist()]


def _only_counts_rows(index: pd.Index) -> bool:
    is_plain = index.nlevels == 1 and index.dtype.kind == "i" and not index.name
    return is_plain and bool((index[:1] < 1600).all())


def frame_grid(frame: pd.DataFrame, name: str, title: str, dialect: Dialect) -> Grid:
    """A DataFrame as it would stand in a sheet, with its index on the left."""
    limits.check(frame.size, limits.CELLS, "cells", name)
    depth = frame.columns.nlevels
    columns: list[list[object]] = []
    if not _only_counts_rows(frame.index):
        above = [""] * (depth - 1)
        for number in range(frame.index.nlevels):
            level = frame.index.get_level_values(number)
            columns.append([*above, str(level.name or ""), *_cells(level)])
    for position, label in enumerate(frame.columns):
        heading = label if depth > 1 else [label]
        columns.append([*map(_cell, heading), *_cells(frame.iloc[:, position])])
    return Grid(list(zip(*columns, strict=True)), name, title, dialect)


def _stata_size(content: bytes) -> int:
    """The number of cells by a Stata file's header. Pandas tells it only after reading."""
    if tagged := _TAGGED_HEADER.search(content[:200]):
        big_endian, variables, rows = tagged["order"] == b"M", tagged["variables"], tagged["rows"]
    elif content.startswith(b"<"):
        return 0  # The header is damaged, which pandas reports.
    else:
        big_endian, variables, rows = content[1] == 1, content[4:6], content[6:10]
    order: Literal["big", "little"] = "big" if big_endian else "little"
    return int.from_bytes(variables, order) * int.from_bytes(rows, order)


def stata_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    limits.check(_stata_size(content), limits.CELLS, "cells", name)
    damaged = f"{name} is a damaged or unusual Stata file. Save it again, or export it as CSV."
    with (
        refusing_damage(damaged),
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        frame, labels = reader.read(), reader.variable_labels()
        # Stata's floats have seven digits, and would show noise in the others.
        singles = frame.columns[frame.dtypes == "float32"]
        frame[singles] = frame[singles].to_numpy("float32").astype(str).astype(float)
        grid = frame_grid(frame, name, title, dialect)
    return replace(grid, descriptions={key: text for key, text in labels.items() if text})
