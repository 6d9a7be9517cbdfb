"""Tables with a column for each series, or for each vintage of a series."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.cells import Span, read_date
from sdnow.data.dates.columns import written_dates
from sdnow.data.files.grid import column_letters, text_of
from sdnow.data.months import When
from sdnow.data.tables.column import FRED_CODES, Column, Edition, Entry, Publisher, Source
from sdnow.data.tables.headers import Heading, headings, name_row, tidy
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

_ALFRED = re.compile(r"(?P<name>\w+)[_ ](?P<year>(?:19|20)\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)")
_PHILADELPHIA = re.compile(r"(?P<name>[A-Za-z]+)(?P<vintage>\d\d(?:M\d\d?|Q\d))", re.IGNORECASE)
_OF_CODES = re.compile(r"\b(transf\w*|tcodes?|blo(ck|c|que)s?|groups?)\b")
_CALENDAR = re.compile(
    "|".join(word.pattern for word in (vocabulary.YEAR, vocabulary.PART_OF_YEAR, vocabulary.DAY))
)


def is_bookkeeping(table: Table, column: int, name: str) -> bool:
    """Whether a column holds row numbers, the dates' years or months again, or a table's code."""
    if vocabulary.ANY_CODE.search(fold(name)) and len(set(table.cells(column))) == 1:
        return True
    if _CALENDAR.fullmatch(fold(name)):
        return all(text_of(cell).isdecimal() for cell in table.cells(column))
    if not vocabulary.COUNTER.fullmatch(fold(name)):
        return False
    texts = [text_of(cell) for cell in table.cells(column)]
    counts = {int(text) for text in texts if text.isdecimal() and len(text) < 20}
    if len(counts) < len(texts):
        return False
    # The index of a DataFrame has no name, and may have lost some rows.
    return not name or max(counts) - min(counts) == len(counts) - 1


def _publisher(table: Table) -> Publisher:
    labels = {text_of(row[table.axis.columns[0]]).casefold() for row in table.header}
    if not labels & {"sasdate", "transform:"}:
        return ""
    is_quarterly = np.ptp(table.dates.months % 3) == 0
    return "fred-qd" if is_quarterly else "fred-md"


def _plainly_monthly(table: Table, column: int) -> bool:
    """Whether three cells in a row differ, which tells FRED-MD's frequencies without parsing."""
    ends = range(len(table.body) - 6, 3, -30)[:4]
    return any(len({row[column] for row in table.body[end - 3 : end]}) == 3 for end in ends)


def _parse(table: Table, name: str, column: int, cell: object, screen: bool) -> Column:
    code = text_of(cell) if kind_of(cell) != "missing" else ""
    with suppress(ValueError):
        code = text_of(float(code.replace(",", ".")))
    if code and code not in FRED_CODES:
        raise InputError(
            f"The transformation code of '{name}' in {table.grid.origin} is '{code}'. Give 1 to 7."
        )
    return replace(table.series(name, column, screen=screen), transform=FRED_CODES.get(code))


def _left_out(table: Table) -> list[Entry]:
    """An omission for each named column that is empty, or holds digits that are no numbers."""
    others = table.words
    if table.grid.flipped:  # Titles and footnotes then stand where names do.
        others = [column for column in others if table.numeric[0] < column < table.numeric[-1]]
    row = name_row(table, table.numeric) if others else None
    entries = []
    for column in others:
        name = tidy(row[column]) if row else ""
        if not name or vocabulary.FLAG.fullmatch(fold(name)):
            continue
        texts = (cell for cell in reversed(table.cells(column)) if kind_of(cell) == "text")
        last = tidy(next(texts, ""))
        subject = f"'{name}' in {table.grid.origin}"
        if not last:
            entries.append(Entry.left_out(name, f"{subject} has no values", blank=True))
        elif re.match(r"\W{0,2}\d", last):
            entries.append(Entry.left_out(name, f"{subject} holds text such as '{last[:40]}'"))
    return entries


def _series_headings(table: Table) -> dict[int, Heading]:
    found = headings(table, table.numeric)
    row = name_row(table, table.numeric)
    kept = []
    for column, heading in found.items():
        # A column left of the dates with no name of its own can only have borrowed a title.
        unheaded = row is not None and not tidy(row[column]) and column < table.axis.columns[0]
        if not is_bookkeeping(table, column, "" if unheaded else heading.name):
            kept.append(column)
    if len(kept) == len(found):
        return found
    return headings(table, kept) if kept else {}


def _on_rows_of_codes(table: Table) -> list[str]:
    """A sentence on each header row that gives the series a code, such as that of a block."""
    notes = []
    for row in table.header:
        label, cells = table.label(row), [text_of(row[column]) for column in table.numeric]
        codes = [int(cell) for cell in cells if re.fullmatch(r"-?\d\d?", cell)]
        only_numbers_them = codes == sorted(set(codes))
        is_named = _OF_CODES.search(label) and any(cells)
        is_unnamed = len(label.split()) < 2 and not vocabulary.METADATA.fullmatch(label)
        if not (is_named or (is_unnamed and 2 * len(codes) > len(cells) and not only_numbers_them)):
            continue
        subject = f"The row '{', '.join(filter(None, [label, *cells[:4]]))}' in {table.grid.origin}"
        if vocabulary.CODES_ROW.fullmatch(label):
            notes.append(
                f"{subject} was read as FRED-MD's codes of transforms, in which 1 is none and 5 is "
                "the log difference. If it follows another scheme, give --transform, or delete it."
            )
        else:
            notes.append(
                f"{subject} seems to hold codes of transforms or of blocks, and was not used. Give "
                "transforms with --transform, and blocks in a spec."
            )
    return notes


def wide_entries(table: Table) -> list[Entry]:
    """The series of a table that has a column for each."""
    publisher, origin = _publisher(table), table.grid.origin
    code_rows = [row for row in table.header if vocabulary.CODES_ROW.fullmatch(table.label(row))]
    for note in [] if publisher else _on_rows_of_codes(table):
        table = replace(table, grid=table.grid.noting(note))
    entries = []
    for column, (name, about, aliases) in _series_headings(table).items():
        if not name:
            reason = f"A column of {origin} ({column_letters(column)}) has no name"
            entries.append(Entry.left_out("", reason))
            continue
        known = "monthly" if publisher == "fred-md" and _plainly_monthly(table, column) else None
        code = code_rows[0][column] if code_rows else ""
        parse = partial(_parse, table, name, column, code, screen=not publisher)
        entries.append(Entry(name, origin, parse, about, aliases, known, publisher))
    return entries + _left_out(table)


class _VintageHeadings(NamedTuple):
    """The series and the vintage, as written, of each column of numbers."""

    names: list[str]
    vintages: list[object]
    publisher: Publisher = ""


def _vintage_headings(table: Table) -> _VintageHeadings | None:
    """The series and vintage of each column, or None unless the header gives vintages."""
    columns = table.numeric
    row = name_row(table, columns)
    if row is None:
        return None
    texts = [text_of(row[column]) for column in columns]

    alfred = list(filter(None, map(_ALFRED.fullmatch, texts)))
    if len(alfred) == len(columns):
        days: list[object] = [match.expand(r"\g<year>-\g<month>-\g<day>") for match in alfred]
        return _VintageHeadings([match["name"] for match in alfred], days)

    fed = list(filter(None, map(_PHILADELPHIA.fullmatch, texts)))
    if len(fed) == len(columns) > 1:
        names = [match["name"].upper() for match in fed]
        return _VintageHeadings(names, [match["vintage"] for match in fed], "philadelphia")

    for dated in table.header:
        labelled = vocabulary.VINTAGE.fullmatch(table.label(dated))
        if not (labelled or (dated is row and len(columns) > 1)):
            continue
        cells = [dated[column] for column in columns]
        if all(map(read_date, cells)):
            names = [table.grid.title if dated is row else tidy(text) for text in texts]
            return _VintageHeadings(names, cells)
    return None


def vintage_columns(table: Table) -> list[Source]:
    """One source for each series of a table whose columns are vintages; none for any other."""
    found = _vintage_headings(table)
    if not found:
        return []
    grid, publisher = table.grid, found.publisher
    dates = written_dates(found.vintages, grid.dialect.date_order, grid.origin)
    if not dates.usable.all():
        return []
    vintages = dates.as_vintages()
    if publisher == "philadelphia":  # It takes a quarter's vintage in the middle month.
        months = np.where(dates.spans == Span.QUARTER, dates.months - 1, dates.months)
        vintages = [When.of_month(month) for month in months.tolist()]
    editions: dict[str, dict[When | None, Edition]] = {}
    for column, name, when in zip(table.numeric, found.names, vintages, strict=True):
        parse = partial(table.series, name, column, screen=not publisher)
        entries = [Entry(name, grid.origin, parse, publisher=publisher)]
        editions.setdefault(name, {})[when] = entries.copy
    return [Source(by_date, continuous=True) for by_date in editions.values()]
