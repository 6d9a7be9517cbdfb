"""Series' names and descriptions, from the rows above their numbers."""

import unicodedata
from collections import Counter
from statistics import median
from typing import NamedTuple

from sdnow.data.files.grid import Row, column_letters, text_of
from sdnow.data.tables import vocabulary
from sdnow.data.tables.dates import read_date
from sdnow.data.tables.finding import Table
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.vocabulary import fold

_SHORT = 32  # characters: longer headings are descriptions


class Heading(NamedTuple):
    name: str
    about: str
    aliases: tuple[str, ...]


def tidy(cell: object) -> str:
    """A cell as one printable line."""
    text = unicodedata.normalize("NFC", text_of(cell))
    return text if text.isprintable() else " ".join("".join(c if c.isprintable() else " " for c in text).split())


def is_generic(name: str) -> bool:
    """Whether a heading only says that numbers follow."""
    return bool(vocabulary.VALUE.fullmatch(fold(name))) and (len(fold(name).split()) < 3 or "(" in name)


def name_row(table: Table, columns: list[int]) -> Row | None:
    """The header row that best names `columns`, among titles, codes, units and descriptions."""
    sample = columns[:: len(columns) // 30 + 1]
    blank = [position for position, row in enumerate(table.header) if not any(map(text_of, row))]

    def merit(position: int) -> tuple[int, ...]:
        row, label = table.header[position], table.label(table.header[position])
        words = [
            text for c in sample if kind_of(row[c]) != "number" and (text := text_of(row[c])) and not read_date(text)
        ]
        alike = len(set(words)) == 1 and (len(words) > 1 or is_generic(words[0]))
        labels = (vocabulary.NAME, vocabulary.CODE, vocabulary.DATE)
        described = vocabulary.METADATA.fullmatch(label) or (label == "period" and len("".join(words)) == 1)
        return (
            bool(words) and not described,
            2 * len(words) > len(sample) and not (alike and not _heads_dates(table, position, words)),
            max(rank * bool(pattern.fullmatch(label)) for rank, pattern in enumerate(labels, 1)),
            min(4 * len(set(words)), 3 * len(sample)),  # a few repeated names do not count against a row
            not blank or position > blank[-1],
            bool(words) and median(map(len, words)) <= _SHORT,
            -position if words else position,
        )

    filled = [position for position, row in enumerate(table.header) if any(text_of(row[c]) for c in sample)]
    return table.header[max(filled, key=merit)] if filled else None


def _heads_dates(table: Table, position: int, words: list[str]) -> bool:
    """Whether a row is plainly the header, so that a name repeated in it is the user's own repetition."""
    return (
        len(words) == 2
        and not is_generic(words[0])
        and bool(vocabulary.DATE.fullmatch(table.label(table.header[position])))
    )


def _lone_name(table: Table) -> str:
    """For a single series headed "value": a name above its dates, or else the name of the sheet or file."""
    if table.axis.columns[0] > 0 or table.grid.width > 3:  # one of several tables side by side
        above = [tidy(row[table.axis.columns[0]]) for row in table.header[:-1]]
        if any(above):
            return next(filter(None, above))
    return table.grid.title


def _told_apart(table: Table, names: dict[int, str]) -> dict[int, str]:
    """Add to each repeated name the shortest other heading that differs between its columns."""
    result = dict(names)
    for name, count in Counter(filter(None, names.values())).items():
        if count == 1:
            continue
        twins = [column for column in names if names[column] == name]
        # A heading over several columns is written only above the first.
        rows = [[next(filter(None, map(tidy, row[column:0:-1])), "") for column in twins] for row in table.header]
        telling = [row for row in rows if len(set(row)) == count and all(kind_of(cell) == "text" for cell in row)]
        if telling:
            extras = min(telling, key=lambda row: sum(map(len, row)))
            result |= {column: f"{name} ({extra})" for column, extra in zip(twins, extras, strict=True)}
    return result


def headings(table: Table, columns: list[int]) -> dict[int, Heading]:
    """The heading of each column. The name is empty where the header has none for it."""
    row = name_row(table, columns)
    lone = len(columns) == 1
    if row is None:
        names = {c: table.grid.title if lone else f"{table.grid.title} {column_letters(c)}" for c in columns}
    else:
        names = {column: tidy(row[column]) for column in columns}
    if lone and (is_generic(names[columns[0]]) or fold(names[columns[0]]) in ("index", "level", "close")):
        names[columns[0]] = _lone_name(table)
    others = [
        other for other in table.header if other is not row and not vocabulary.CODES_ROW.fullmatch(table.label(other))
    ]
    legend = {text_of(other[0]): tidy(other[1]) for other in others}  # "GDPC1, Real GDP, billions" above the table
    result = {}
    for column, name in _told_apart(table, names).items():
        words = [tidy(other[column]) for other in others if kind_of(other[column]) == "text"]
        aliases = [names[column], *words]
        if name in legend:
            words = [legend[name]]
        elif lone:
            titles = [tidy(other[0]) for other in others if not any(map(text_of, other[1:]))]
            words += [*titles, tidy(row[column]) if row else "", table.grid.title]
            aliases.append(table.grid.title)
        about = "; ".join(dict.fromkeys(word for word in words if word and word != name))
        result[column] = Heading(name, about, tuple(aliases))
    return result
