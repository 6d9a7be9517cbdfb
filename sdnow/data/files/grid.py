"""A rectangle of cells from a file or a DataFrame, and the options that say how to read it."""

import codecs
import datetime
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from sdnow.data.names import meanings
from sdnow.errors import InputError

Row = Sequence[object]


class NoTableError(InputError):
    """A file or sheet holds nothing that looks like data.

    In a folder or a workbook, such a part is passed over.
    """


class ContentsError(NoTableError):
    """A list of series without their values.

    Beside the sheets that it lists, it needs no mention.
    """

    @classmethod
    def of(cls, origin: str) -> Self:
        return cls(f"{origin} lists series but holds none. Give the file with their values.")


class AnnualError(NoTableError):
    """A table with one value a year."""

    @classmethod
    def of(cls, origin: str) -> Self:
        return cls(
            f"{origin} is annual, with one value a year. A nowcast needs quarterly GDP and monthly "
            "or quarterly indicators: download those."
        )


class ClutterError(NoTableError):
    """A lock file or one of sdnow's own results, which a pattern such as *.xlsx may have named.

    It is always passed over, and its message is the clause that says why.
    """


class FiscalYear(NamedTuple):
    start: int  # The first month, from 1.
    # Whether "2020" ends in 2020 or starts in it. None if that is not known.
    named_by_end: bool | None


def _is_text_encoding(name: str) -> bool:
    """Whether a codec is one for text, and not for bytes, escapes or the names of hosts."""
    try:
        "date".encode(name)
        return not re.search("escape|idna|punycode", codecs.lookup(name).name)
    except (LookupError, ValueError):
        return False


@dataclass(frozen=True)
class Dialect:
    """The user's answers to what a file may leave open."""

    sheets: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    missing: tuple[str, ...] = ()
    encoding: str | None = None
    fiscal_year: FiscalYear | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark cannot be '{self.decimal}'. Give '.' or ','.")
        if self.encoding and not _is_text_encoding(self.encoding):
            raise InputError(
                f"Unknown encoding {self.encoding!r}. Give one such as utf-8, cp1250 or shift_jis."
            )

    def chosen(self, sheets: list[str]) -> list[str]:
        """The sheets that were asked for, or all if these include none of them."""
        return [sheet for sheet in sheets if meanings(sheet, self.sheets)] or sheets


def text_of(cell: object) -> str:
    """A cell as text, with a date as YYYY-MM-DD and a whole number without its decimal point."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, datetime.date):
        return cell.isoformat()[:10]
    return str(cell).removesuffix(".0")


def column_letters(column: int) -> str:
    """A column's name in a spreadsheet: A for the first, and AA for the 27th."""
    rounds, position = divmod(column, 26)
    prefix = column_letters(rounds - 1) if rounds else ""
    return prefix + chr(ord("A") + position)


@dataclass(frozen=True, eq=False)
class Grid:
    """A rectangle of cells, as in one sheet.

    A cell is text, a number or a date, and an empty one is "".
    """

    rows: Sequence[Row]
    origin: str  # What messages call it.
    title: str  # It names a series that has no name of its own.
    dialect: Dialect
    separator: str = ""
    lengths: Sequence[int] = ()  # Those of a text file's rows, before they were padded.
    notes: tuple[str, ...] = ()  # Doubts that concern every series in it.
    flipped: bool = False
    quick_column: Callable[[int], list[object]] | None = None
    # The series' descriptions by name, where the format keeps them apart from the cells.
    descriptions: Mapping[str, str] = field(default_factory=dict)
    # The symbols that a legend defines, as zero or as NaN for a gap.
    symbols: Mapping[str, float] = field(default_factory=dict)
    fiscal: bool = False  # Whether a title says that the years are fiscal.

    @property
    def width(self) -> int:
        return len(self.rows[0]) if self.rows else 0

    def column(self, column: int) -> list[object]:
        if self.quick_column:
            return self.quick_column(column)
        return [row[column] for row in self.rows]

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
