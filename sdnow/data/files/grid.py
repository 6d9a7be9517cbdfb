"""A rectangle of cells, from a text file, a sheet or a DataFrame, and the options that say how to
read it.
"""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sdnow.errors import InputError

Row = Sequence[object]


class NoTableError(InputError):
    """Nothing here looks like data. In a folder or a workbook, such a part is passed over."""


class ContentsError(NoTableError):
    """A list of series without their values, which is passed over in silence beside the sheets that
    it lists.
    """


class AnnualError(NoTableError):
    """A table with one value a year."""


class FiscalYear(NamedTuple):
    start: int  # the first month, from 1
    named_by_end: (
        bool | None
    )  # whether "2020" ends in 2020 or starts in it; None if that is not known


@dataclass(frozen=True)
class Dialect:
    """The user's answers to what a file may leave open."""

    sheets: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    fiscal_year: FiscalYear | None = None

    def chosen(self, sheets: list[str]) -> list[str]:
        """The sheets that were asked for, or all if these include none of them."""
        asked = {sheet.strip().casefold() for sheet in self.sheets}
        return [sheet for sheet in sheets if sheet.strip().casefold() in asked] or sheets


def text_of(cell: object) -> str:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return str(cell).removesuffix(".0")


def column_letters(column: int) -> str:
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


@dataclass(frozen=True, eq=False)
class Grid:
    """Rows of equal length. A cell is text, a number or a date, and an empty one is ""."""

    rows: Sequence[Row]
    origin: str  # for messages
    title: str  # names a series that has no name of its own
    dialect: Dialect
    separator: str = ""
    lengths: Sequence[int] = ()  # of a text file's rows, before they were padded
    notes: tuple[str, ...] = ()  # doubts that concern every series in it
    flipped: bool = False
    quick_column: Callable[[int], list[object]] | None = None
    descriptions: Mapping[str, str] = field(
        default_factory=dict
    )  # by name, where the format keeps them apart
    symbols: Mapping[str, float] = field(
        default_factory=dict
    )  # what a legend defines: zero, or NaN for a gap
    fiscal: bool = False  # a title says that the years are fiscal

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    def column(self, column: int) -> list[object]:
        return (
            self.quick_column(column) if self.quick_column else [row[column] for row in self.rows]
        )

    def with_rows(self, rows: Sequence[Row]) -> "Grid":
        return replace(self, rows=rows, lengths=(), flipped=False, quick_column=None)

    def noting(self, note: str) -> "Grid":
        return replace(self, notes=(*self.notes, note))

    def transposed(self) -> "Grid":
        return replace(self.with_rows(list(zip(*self.rows, strict=True))), flipped=not self.flipped)

    def where(self, row: int, column: int) -> str:
        if self.flipped:
            row, column = column, row
        return f"{self.origin}, row {row + 1}, column {column_letters(column)}"
