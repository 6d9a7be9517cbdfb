"""Series' names and descriptions, from the rows above their numbers."""

import re
import unicodedata
from collections import Counter
from itertools import combinations
from statistics import median
from typing import NamedTuple

import numpy as np

from sdnow.data import vocabulary
from sdnow.data.dates.cells import Span, read_date
from sdnow.data.files.grid import Row, column_letters, text_of
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table
from sdnow.data.tables.unit_words import CONTEXT, said
from sdnow.data.vocabulary import fold

_SHORT = 32  # characters: longer headings are descriptions
_KEY = re.compile(
    r"([A-Z]\d?) ?[-\u2013=] (.+)"
)  # "A - previous year=100", for the series marked A
SINCE_JANUARY = "year to date"


class Heading(NamedTuple):
    name: str
    about: str
    aliases: tuple[str, ...]


def tidy(cell: object) -> str:
    """A cell as one printable line."""
    text = unicodedata.normalize("NFC", text_of(cell))
    return (
        text
        if text.isprintable()
        else " ".join("".join(c if c.isprintable() else " " for c in text).split())
    )


def is_generic(name: str) -> bool:
    """Whether a heading only says that numbers follow."""
    return bool(vocabulary.VALUE.fullmatch(fold(name))) and (
        len(fold(name).split()) < 3 or "(" in name
    )


def name_row(table: Table, columns: list[int]) -> Row | None:
    """The header row that best names `columns`, among titles, codes, units and descriptions."""
    sample = columns[:: len(columns) // 30 + 1]
    blank = [position for position, row in enumerate(table.header) if not any(map(text_of, row))]

    def merit(position: int) -> tuple[int, ...]:
        row, label = table.header[position], table.label(table.header[position])
        words = [
            text
            for c in sample
            if kind_of(row[c]) != "number" and (text := text_of(row[c])) and not read_date(text)
        ]
        alike = len(set(words)) == 1 and (len(words) > 1 or is_generic(words[0]))
        labels = (vocabulary.NAME, vocabulary.CODE, vocabulary.DATE)
        described = vocabulary.METADATA.fullmatch(label) or (
            label == "period" and len("".join(words)) == 1
        )
        return (
            bool(words) and not described,
            2 * len(words) > len(sample)
            and not (alike and not _heads_dates(table, position, words)),
            max(rank * bool(pattern.fullmatch(label)) for rank, pattern in enumerate(labels, 1)),
            min(
                4 * len(set(words)), 3 * len(sample)
            ),  # a few repeated names do not count against a row
            not blank or position > blank[-1],
            bool(words) and median(map(len, words)) <= _SHORT,
            -position if words else position,
        )

    filled = [
        position
        for position, row in enumerate(table.header)
        if any(text_of(row[c]) for c in sample)
    ]
    return table.header[max(filled, key=merit)] if filled else None


def _heads_dates(table: Table, position: int, words: list[str]) -> bool:
    """Whether a row is plainly the header, so that a name repeated in it is the user's own
    repetition.
    """
    return (
        len(words) == 2
        and not is_generic(words[0])
        and bool(vocabulary.DATE.fullmatch(table.label(table.header[position])))
    )


def _lone_name(table: Table) -> str:
    """For a single series headed "value": a name above its dates, or else the name of the sheet or
    file.
    """
    if table.axis.columns[0] > 0 or table.grid.width > 3:  # one of several tables side by side
        above = [tidy(row[table.axis.columns[0]]) for row in table.header[:-1]]
        if any(above):
            return next(filter(None, above))
    return table.grid.title


def _is_words(cell: object) -> bool:
    return kind_of(cell) == "text" and not read_date(cell)


def _spread(table: Table, row: Row) -> list[str]:
    """A heading over several columns is written only above the first."""
    spread, last = [], ""
    for column, cell in enumerate(row):
        last = "" if column == 0 or column in table.axis.columns else tidy(cell) or last
        spread.append(last)
    return spread


def _sections(table: Table, row: Row | None) -> list[str]:
    """Where series are rows: the last heading above each that has no numbers of its own."""
    sections, last, numeric = [], "", set(table.numeric)
    for column in range(table.grid.width if table.grid.flipped and row else 0):
        if (
            column > max(table.axis.columns)
            and column not in numeric
            and not any(table.cells(column)[-3:])
        ):
            last = next(
                (tidy(other[column]) for other in table.header if _is_words(other[column])), last
            )
        sections.append(last)
    return sections or [""] * table.grid.width


def titles(table: Table) -> list[str]:
    """The words that stand over the whole table, the nearest first."""
    if table.grid.flipped:
        top = min(table.axis.columns)
        lines = [[row[column] for row in table.grid.rows[:4]] for column in range(top)]
    else:
        own = set(table.columns) | set(table.axis.columns) | {0}
        rows = [[row[column] for column in sorted(own)] for row in table.header]
        named = name_row(table, table.numeric)
        above = next((at for at, row in enumerate(table.header) if row is named), len(rows))
        lines = [row for at, row in enumerate(rows) if at != above and _is_title(row, at < above)]
    return [
        text for line in reversed(lines) if (text := " ".join(map(tidy, filter(_is_words, line))))
    ]


def _is_title(cells: list[object], above_names: bool) -> bool:
    """One cell alone, or a label and its value such as "Unit:" and "percent"."""
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    return filled == [0] or (
        above_names and filled == [0, 1] and text_of(cells[0]).endswith((":", "："))
    )


def _stepped(table: Table, row: Row, names: dict[int, str], rows: list[Row]) -> dict[int, str]:
    """Name the columns that are blank in the row of names from the nearest row that has words for
    them.
    """
    if all(names.values()):
        return names
    at = next(position for position, other in enumerate(table.header) if other is row)
    order = [*table.header[at + 1 :], *reversed(table.header[:at])]
    usable = [other for other in order if any(other is kept for kept in rows)]
    usable = [other for other in usable if not vocabulary.METADATA.fullmatch(table.label(other))]
    result, groups = dict(names), _spread(table, row)
    for column in (column for column, name in names.items() if not name):
        other = next((other for other in usable if _is_words(other[column])), None)
        if other is None:
            continue
        # If the first column under a heading has words in that row too, the heading is only the
        # group's.
        first = max((c for c in names if c < column and names[c]), default=None)
        if first is not None and _is_words(other[first]) and other[first] != other[column]:
            result |= {c: f"{tidy(other[c])} ({groups[c]})" for c in (first, column)}
        else:
            result[column] = tidy(other[column])
    return result


def _told_apart(names: dict[int, str], levels: list[list[str]]) -> dict[int, str]:
    """Add to each repeated name the fewest and shortest other headings that differ between its
    columns.
    """
    result = dict(names)
    for name, count in Counter(filter(None, names.values())).items():
        if count == 1:
            continue
        twins = [column for column in names if names[column] == name]
        rows = [[level[column] for column in twins] for level in levels]
        rows = [
            row
            for row in rows
            if len(set(row)) > 1 and all(not cell or kind_of(cell) == "text" for cell in row)
        ]
        for size in (1, 2, 3):
            joined = [
                [", ".join(filter(None, cells)) for cells in zip(*some, strict=True)]
                for some in combinations(rows[:12], size)
            ]
            if telling := [row for row in joined if len(set(row)) == count]:
                extras = min(telling, key=lambda row: (not all(row), sum(map(len, row))))
                result |= {
                    c: f"{name} ({extra})" for c, extra in zip(twins, extras, strict=True) if extra
                }
                break
    return result


def described(own: list[str], around: list[str]) -> str:
    """A series' description: its own words, then those of its group and table."""
    near = list(dict.fromkeys(filter(None, own)))
    far = [words for words in dict.fromkeys(around) if words and words not in near]
    return ("; ".join(near) + (CONTEXT + "; ".join(far)) * bool(far)).strip()


def headings(table: Table, columns: list[int]) -> dict[int, Heading]:
    """The heading of each column. The name is empty where the header has none for it."""
    row = name_row(table, columns)
    lone = len(columns) == 1
    others = [
        other
        for other in table.header
        if other is not row and not vocabulary.CODES_ROW.fullmatch(table.label(other))
    ]
    if row is None:
        names = {
            c: table.grid.title if lone else f"{table.grid.title} {column_letters(c)}"
            for c in columns
        }
    else:
        names = _stepped(table, row, {column: tidy(row[column]) for column in columns}, others)
    if lone and (
        is_generic(names[columns[0]]) or fold(names[columns[0]]) in ("index", "level", "close")
    ):
        names[columns[0]] = _lone_name(table)
    legend = {
        text_of(other[0]): tidy(other[1]) for other in others
    }  # "GDPC1, Real GDP, billions" above the table
    legend |= table.grid.descriptions
    levels = [
        *(_spread(table, other) for other in table.header if other is not row),
        _sections(table, row),
    ]
    above = (
        levels[: next((at for at, other in enumerate(table.header) if other is row), 0)]
        + levels[-1:]
    )
    keys = {key[1]: key[2] for title in titles(table) if (key := _KEY.fullmatch(title))}
    over_all = [title for title in titles(table) if not _KEY.fullmatch(title)]
    over_all += [table.grid.title] * any(
        said(table.grid.title)
    )  # a sheet or file named for its units
    running = [SINCE_JANUARY] if np.mean(table.dates.spans == Span.SINCE_JANUARY) > 0.5 else []
    result = {}
    for column, name in _told_apart(names, levels).items():
        words = [tidy(other[column]) for other in others if kind_of(other[column]) == "text"]
        groups = [level[column] for level in reversed(above) if _is_words(level[column])]
        aliases = [names[column], *([tidy(row[column])] if row else []), *words]
        words = [keys.get(word, word) for word in [*words, name]]
        if name in legend:
            words = [legend[name]]
            aliases += words * (name in table.grid.descriptions)
        elif lone:
            words += [tidy(other[0]) for other in others if not any(map(text_of, other[1:]))]
            words += [tidy(row[column]) if row else "", table.grid.title]
            aliases.append(table.grid.title)
        around = [] if name in legend else [*groups, *over_all]
        about = described([word for word in words + running if word != name], around)
        result[column] = Heading(name, about, tuple(dict.fromkeys(filter(None, aliases))))
    return result
