"""Tables with a column for each series, or for each vintage of a series."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sdnow.data import vocabulary
from sdnow.data.dates.cells import Span, read_date
from sdnow.data.dates.columns import written_dates
from sdnow.data.files.grid import column_letters, text_of
from sdnow.data.months import When
from sdnow.data.tables.column import FRED_CODES, Column, Entry, Publisher, Source
from sdnow.data.tables.headers import Heading, headings, name_row, tidy
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

_ALFRED = re.compile(r"(\w+)[_ ]((?:19|20)\d\d)-?(\d\d)-?(\d\d)")
_PHILADELPHIA = re.compile(r"([A-Za-z]+)(\d\d(?:M\d\d?|Q\d))", re.IGNORECASE)
_CALENDAR = re.compile(
    "|".join(word.pattern for word in (vocabulary.YEAR, vocabulary.PART_OF_YEAR, vocabulary.DAY))
)


def is_bookkeeping(table: Table, column: int, name: str) -> bool:
    """Row numbers, years or months repeated beside the dates, and the code of a table or a
    region.
    """
    if vocabulary.ANY_CODE.search(fold(name)) and len(set(table.cells(column))) == 1:
        return True
    if _CALENDAR.fullmatch(fold(name)):
        return all(text_of(cell).isdecimal() for cell in table.cells(column))
    if not vocabulary.COUNTER.fullmatch(fold(name)):
        return False
    texts = [text_of(cell) for cell in table.cells(column)]
    counts = sorted(int(text) for text in texts if text.isdecimal())
    return len(set(counts)) == len(texts) and (
        not name or counts[-1] - counts[0] == len(counts) - 1
    )


def _publisher(table: Table) -> Publisher:
    labels = {text_of(row[table.axis.columns[0]]).casefold() for row in table.header}
    if not labels & {"sasdate", "transform:"}:
        return ""
    return "fred-md" if (table.dates.months % 3 != table.dates.months[0] % 3).any() else "fred-qd"


def _plainly_monthly(table: Table, column: int) -> bool:
    """Three different cells in a row, which spares parsing a column of FRED-MD to learn its
    frequency.
    """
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
    """Named columns that are empty, or hold digits that are not numbers. Columns of words need no
    mention.
    """
    others = sorted(set(table.columns) - set(table.numeric))
    if table.grid.flipped:  # titles and footnotes then stand where names do
        others = [column for column in others if table.numeric[0] < column < table.numeric[-1]]
    row = name_row(table, table.numeric) if others else None
    entries = []
    for column in others:
        name = tidy(row[column]) if row else ""
        last = next(
            (tidy(cell) for cell in reversed(table.cells(column)) if kind_of(cell) == "text"), ""
        )
        if name and not vocabulary.FLAG.fullmatch(fold(name)) and re.match(r"$|\W{0,2}\d", last):
            problem = f"holds text such as '{last[:40]}'" if last else "has no values"
            entries.append(
                Entry.left_out(name, f"'{name}' in {table.grid.origin} {problem}", blank=not last)
            )
    return entries


def wide_entries(table: Table) -> list[Entry]:
    publisher, origin = _publisher(table), table.grid.origin
    codes = next(
        (row for row in table.header if vocabulary.CODES_ROW.fullmatch(table.label(row))), None
    )
    found = headings(table, table.numeric)
    if len(kept := [c for c in found if not is_bookkeeping(table, c, found[c].name)]) < len(found):
        found = headings(table, kept) if kept else {}
    entries = []
    for column, (name, about, aliases) in found.items():
        if not name:
            entries.append(
                Entry.left_out("", f"A column of {origin} ({column_letters(column)}) has no name")
            )
            continue
        known = "monthly" if publisher == "fred-md" and _plainly_monthly(table, column) else None
        parse = partial(_parse, table, name, column, codes[column] if codes else "", not publisher)
        entries.append(Entry(name, origin, parse, about, aliases, known, publisher))
    return entries + _left_out(table)


def _vintage_headings(table: Table) -> tuple[dict[int, Heading], list[object], Publisher] | None:
    """The series and the vintage of each column, if the header gives vintages."""
    columns = table.numeric
    row = name_row(table, columns)
    if row is None:
        return None
    if all(alfred := [_ALFRED.fullmatch(text_of(row[column])) for column in columns]):
        names = {
            c: Heading(match[1], "", ()) for c, match in zip(columns, alfred, strict=True) if match
        }
        return names, ["-".join(match.groups()[1:]) for match in alfred if match], ""
    if len(columns) > 1 and all(
        fed := [_PHILADELPHIA.fullmatch(text_of(row[column])) for column in columns]
    ):
        names = {
            c: Heading(match[1].upper(), "", ())
            for c, match in zip(columns, fed, strict=True)
            if match
        }
        return names, [match[2] for match in fed if match], "philadelphia"
    for dated in table.header:
        labelled = vocabulary.VINTAGE.fullmatch(table.label(dated))
        if (labelled or (dated is row and len(columns) > 1)) and all(
            read_date(dated[column]) for column in columns
        ):
            names = {
                c: Heading(table.grid.title if dated is row else tidy(row[c]), "", ())
                for c in columns
            }
            return names, [dated[column] for column in columns], ""
    return None


def vintage_columns(table: Table) -> list[Source]:
    """One source for each series of a table whose columns are vintages; none for any other
    table.
    """
    if not (found := _vintage_headings(table)):
        return []
    names, cells, publisher = found
    dates = written_dates(cells, table.grid.dialect.date_order, table.grid.origin)
    if not dates.usable.all():
        return []
    vintages = dates.as_vintages()
    if publisher == "philadelphia":  # which takes a quarter's vintage in its middle month
        vintages = [
            When.of_month(month)
            for month in (dates.months - (dates.spans == Span.QUARTER)).tolist()
        ]
    editions: dict[str, dict[When, list[Entry]]] = {}
    for column, when in zip(table.numeric, vintages, strict=True):
        name = names[column].name
        parse = partial(table.series, name, column, screen=not publisher)
        editions.setdefault(name, {})[when] = [
            Entry(name, table.grid.origin, parse, publisher=publisher)
        ]
    return [
        Source({when: entries.copy for when, entries in by_date.items()}, continuous=True)
        for by_date in editions.values()
    ]
