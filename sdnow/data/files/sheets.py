"""Workbooks, Parquet files and DataFrames as grids."""

import datetime
import io
import re
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.listing import is_workbook, readable
from sdnow.errors import InputError

_DEFAULT_SHEET = re.compile(
    r"(sheet|tabelle|feuil|hoja|foglio|blad|planilha|table|data|observations?) ?\d*", re.I
)


def _check_package(content: bytes, name: str) -> None:
    """The reader holds a sheet as a full rectangle, so one far-off cell could exhaust the
    memory.
    """
    with readable(name), zipfile.ZipFile(io.BytesIO(content)) as package:
        if not is_workbook(package):
            raise NoTableError(f"{name} is a zip inside another archive. Unpack it first.")
        unpacked = sum(member.file_size for member in package.infolist())
        limits.check(unpacked, limits.WORKBOOK_BYTES, "unpacked bytes", name)
        for sheet in (
            member for member in package.namelist() if member.startswith("xl/worksheets/")
        ):
            with package.open(sheet) as file:
                head = file.read(2000)
                if _area(re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', head)) > limits.CELLS:
                    filled = re.findall(rb'<c r="([A-Z]+)(\d+)"[^>/]*>', head + file.read())
                    limits.check(_area(filled), limits.CELLS, "cells", name)


def _area(addresses: list[tuple[bytes, bytes]]) -> int:
    widths = (
        sum((letter - 64) * 26**k for k, letter in enumerate(reversed(column)))
        for column, _ in addresses
    )
    return max(widths, default=0) * max((int(row) for _, row in addresses), default=0)


def workbook_grids(
    content: bytes, name: str, title: str, dialect: Dialect
) -> tuple[list[Grid], list[str]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    if content.startswith(b"PK"):
        _check_package(content, name)
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [
            sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet
        ]
        grids = []
        for sheet in dialect.chosen(sheets):
            rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            origin = f"{name}, sheet '{sheet}'" if len(sheets) > 1 else name
            grids.append(
                Grid(
                    rows,
                    origin,
                    title if _DEFAULT_SHEET.fullmatch(sheet) else sheet.strip(),
                    dialect,
                )
            )
    except (CalamineError, OSError) as error:
        raise InputError(
            f"{name} is damaged, protected by a password or not a workbook. Save it again."
        ) from error
    return grids, sheets


def parquet_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(content))
        limits.check(
            file.metadata.num_rows * file.metadata.num_columns, limits.CELLS, "cells", name
        )
        frame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(
            f"{name} is a truncated or damaged Parquet file. Export it again."
        ) from error
    return frame_grid(frame, name, title, dialect)


def _cell(value: object) -> object:
    if (
        value is None
        or value is pd.NaT
        or value is pd.NA
        or (isinstance(value, float) and np.isnan(value))
    ):
        return ""
    if isinstance(
        value, pd.Period
    ):  # by its last day, since a fiscal quarter's label is not the calendar's
        return str(value) if value.freqstr in ("M", "Q-DEC") else value.end_time.date()
    if isinstance(value, Decimal | np.floating | np.integer):
        return _cell(float(value))
    return value if isinstance(value, str | float | int | datetime.date) else str(value)


def _cells(values: pd.Series | pd.Index) -> list[object]:
    if values.dtype == float:
        return [value if value == value else "" for value in values.tolist()]
    if values.dtype == object:
        return [_cell(value) for value in values]
    codes, distinct = pd.factorize(values)
    cells = [*map(_cell, distinct), ""]
    return [cells[code] for code in codes.tolist()]


def frame_grid(frame: pd.DataFrame, name: str, title: str, dialect: Dialect) -> Grid:
    limits.check(frame.size, limits.CELLS, "cells", name)
    index, depth = frame.index, frame.columns.nlevels
    counts_rows = (
        index.nlevels == 1
        and index.dtype.kind == "i"
        and not index.name
        and (index[:1] < 1600).all()
    )
    levels = (
        [] if counts_rows else [index.get_level_values(level) for level in range(index.nlevels)]
    )
    columns = [[""] * (depth - 1) + [str(level.name or ""), *_cells(level)] for level in levels]
    for position, label in enumerate(frame.columns):
        heading = [_cell(part) for part in (label if depth > 1 else [label])]
        columns.append([*heading, *_cells(frame.iloc[:, position])])
    return Grid(list(zip(*columns, strict=True)), name, title, dialect)
