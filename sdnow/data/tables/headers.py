"""Series' names and descriptions, from the rows above their numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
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

_SHORT = 32  # Headings with more characters are descriptions.
# A title such as "A - previous year=100", which describes the series that are marked A.
_KEY = re.compile(r"(?P<mark>[A-Z]\d?) ?[-\u2013=] (?P<meaning>.+)")
SINCE_JANUARY = "year to date"


class Heading(NamedTuple):
    name: str
    about: str
    aliases: tuple[str, ...]


def tidy(cell: object) -> str:
    """A cell as one printable line."""
    text = unicodedata.normalize("NFC", text_of(cell))
    if text.isprintable():
        return text
    spaced = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(spaced.split())


def is_generic(name: str) -> bool:
    """Whether a heading only says that numbers follow."""
    says_no_more = len(fold(name).split()) < 3 or "(" in name
    return says_no_more and bool(vocabulary.VALUE.fullmatch(fold(name)))


class _Merit(NamedTuple):
    """How well a header row names the series. The first field that differs decides."""

    has_names: bool
    names_most_columns: bool
    rank_of_label: int
    variety: int
    after_last_blank_row: bool
    is_short: bool
    position: int


def _rank_of_label(label: str) -> int:
    """Rank a header row by its label: that of the dates first, then codes, then names."""
    for rank, pattern in ((3, vocabulary.DATE), (2, vocabulary.CODE), (1, vocabulary.NAME)):
        if pattern.fullmatch(label):
            return rank
    return 0


def _merit(table: Table, position: int, columns: list[int], last_blank: int) -> _Merit:
    row = table.header[position]
    label = table.label(row)
    texts = [text_of(row[column]) for column in columns if kind_of(row[column]) != "number"]
    words = [text for text in texts if text and not read_date(text)]
    # A row of frequencies may be labelled "period", and hold one letter.
    is_metadata = vocabulary.METADATA.fullmatch(label) or (
        label == "period" and len("".join(words)) == 1
    )
    all_alike = len(set(words)) == 1 and (len(words) > 1 or is_generic(words[0]))
    # In the row that heads the dates, a name that comes twice is the user's own repetition.
    if len(words) == 2 and not is_generic(words[0]) and vocabulary.DATE.fullmatch(label):
        all_alike = False
    return _Merit(
        has_names=bool(words) and not is_metadata,
        names_most_columns=2 * len(words) > len(columns) and not all_alike,
        rank_of_label=_rank_of_label(label),
        # A few repeated names do not count against a row.
        variety=min(4 * len(set(words)), 3 * len(columns)),
        after_last_blank_row=position > last_blank,
        is_short=bool(words) and median(map(len, words)) <= _SHORT,
        position=-position if words else position,
    )


def name_row(table: Table, columns: list[int]) -> Row | None:
    """The header row that best names `columns`, among titles, codes, units and descriptions."""
    sample = columns[:: len(columns) // 30 + 1]
    last_blank, filled = -1, []
    for position, row in enumerate(table.header):
        if any(text_of(row[column]) for column in sample):
            filled.append(position)
        elif not any(map(text_of, row)):
            last_blank = position
    if not filled:
        return None
    best = max(filled, key=lambda position: _merit(table, position, sample, last_blank))
    return table.header[best]


def _position(table: Table, row: Row | None) -> int | None:
    return next((at for at, other in enumerate(table.header) if other is row), None)


def _lone_name(table: Table) -> str:
    """The name of a lone series headed "value": one above its dates, or its sheet's or file's."""
    dates = table.axis.columns[0]
    among_other_tables = dates > 0 or table.grid.width > 3
    above = [tidy(row[dates]) for row in table.header[:-1]] if among_other_tables else []
    return next(filter(None, above), table.grid.title)


def _is_words(cell: object) -> bool:
    return kind_of(cell) == "text" and not read_date(cell)


def _spread(table: Table, row: Row) -> list[str]:
    """The row with each heading repeated over the empty cells to its right."""
    spread, last = [], ""
    for column, cell in enumerate(row):
        last = "" if column == 0 or column in table.axis.columns else tidy(cell) or last
        spread.append(last)
    return spread


def _sections(table: Table, row: Row | None) -> list[str]:
    """The section heading of each series, in a table whose series are rows."""
    if not (table.grid.flipped and row):
        return [""] * table.grid.width
    sections, last, numeric = [], "", set(table.numeric)
    for column in range(table.grid.width):
        is_free = column > max(table.axis.columns) and column not in numeric
        if is_free and not any(table.cells(column)[-3:]):
            words = (tidy(other[column]) for other in table.header if _is_words(other[column]))
            last = next(words, last)
        sections.append(last)
    return sections


def _cells(row: Row, columns: Iterable[int]) -> list[object]:
    return [row[column] for column in columns]


def _title_lines(table: Table) -> list[Row]:
    if table.grid.flipped:
        lines = list(zip(*table.grid.rows[:4], strict=True))
        return list(lines[: min(table.axis.columns)])
    own = sorted({0, *table.columns, *table.axis.columns})
    named = name_row(table, table.numeric)
    found: list[Row] = []
    above_names = True
    for row in table.header:
        if row is named:
            above_names = False
        elif _is_title(_cells(row, own), above_names):
            found.append(_cells(row, own))
    return found


def titles(table: Table) -> list[str]:
    """The words that stand over the whole table, the nearest first."""
    texts = [" ".join(map(tidy, filter(_is_words, line))) for line in _title_lines(table)]
    return [text for text in reversed(texts) if text]


def _is_title(cells: list[object], above_names: bool) -> bool:
    """Whether a row is one cell alone, or a label and its value such as "Unit:" and "percent"."""
    filled = [at for at, cell in enumerate(cells) if cell != ""]
    is_labelled = filled == [0, 1] and text_of(cells[0]).endswith((":", "："))
    return filled == [0] or (above_names and is_labelled)


def _stepped(table: Table, row: Row, names: dict[int, str]) -> dict[int, str]:
    """Name the columns that are blank in the row of names, from the nearest row that has words."""
    at = _position(table, row) or 0
    nearest_first = [*table.header[at + 1 :], *reversed(table.header[:at])]
    usable = [
        other for other in nearest_first if not vocabulary.METADATA.fullmatch(table.label(other))
    ]
    result, groups = dict(names), _spread(table, row)
    unnamed = [column for column, name in names.items() if not name]
    for column in unnamed:
        other = next((other for other in usable if _is_words(other[column])), None)
        if other is None:
            continue
        # If the first column under a heading has words in that row too, the heading is only the
        # group's.
        first = max((left for left in names if left < column and names[left]), default=None)
        if first is not None and _is_words(other[first]) and other[first] != other[column]:
            for member in (first, column):
                result[member] = f"{tidy(other[member])} ({groups[member]})"
        else:
            result[column] = tidy(other[column])
    return result


def _differences(twins: list[int], levels: list[list[str]]) -> list[str] | None:
    """The fewest and shortest other headings that tell apart columns with one name."""
    rows = []
    for level in levels:
        row = [level[column] for column in twins]
        if len(set(row)) > 1 and all(kind_of(cell) == "text" for cell in row if cell):
            rows.append(row)
    for size in (1, 2, 3):
        telling = []
        for some in combinations(rows[:12], size):
            joined = [", ".join(filter(None, cells)) for cells in zip(*some, strict=True)]
            if len(set(joined)) == len(twins):
                telling.append(joined)
        if telling:
            return min(telling, key=lambda row: (not all(row), sum(map(len, row))))
    return None


def _told_apart(names: dict[int, str], levels: list[list[str]]) -> dict[int, str]:
    """Complete each repeated name from the other rows of the header."""
    result = dict(names)
    for name, count in Counter(filter(None, names.values())).items():
        if count == 1:
            continue
        twins = [column for column in names if names[column] == name]
        for column, extra in zip(twins, _differences(twins, levels) or (), strict=False):
            if extra:
                result[column] = f"{name} ({extra})"
    return result


def described(own: list[str], around: list[str]) -> str:
    """A series' description: its own words, then those of its group and table."""
    near = list(dict.fromkeys(filter(None, own)))
    far = [words for words in dict.fromkeys(around) if words and words not in near]
    description = "; ".join(near)
    if far:
        description += CONTEXT + "; ".join(far)
    return description.strip()


def _names(table: Table, row: Row | None, columns: list[int]) -> dict[int, str]:
    title, lone = table.grid.title, len(columns) == 1
    if row is not None:
        names = _stepped(table, row, {column: tidy(row[column]) for column in columns})
    elif lone:
        names = {columns[0]: title}
    else:
        names = {column: f"{title} {column_letters(column)}" for column in columns}
    name = names[columns[0]]
    if lone and (is_generic(name) or fold(name) in ("index", "level", "close")):
        return {columns[0]: _lone_name(table)}
    return names


def _titles_and_keys(table: Table) -> tuple[list[str], dict[str, str]]:
    """The words that hold for every series, and those that hold for the ones with some mark."""
    over_all, keys = [], {}
    for title in titles(table):
        if key := _KEY.fullmatch(title):
            keys[key["mark"]] = key["meaning"]
        else:
            over_all.append(title)
    if any(said(table.grid.title)):  # The sheet or file is named for its units.
        over_all.append(table.grid.title)
    return over_all, keys


def headings(table: Table, columns: list[int]) -> dict[int, Heading]:
    """The heading of each column. The name is empty where the header has none for it."""
    grid, row = table.grid, name_row(table, columns)
    names = _names(table, row, columns)
    rest = [other for other in table.header if other is not row]
    others = [other for other in rest if not vocabulary.CODES_ROW.fullmatch(table.label(other))]
    # Lines above the table may explain its names, as in "GDPC1, Real GDP, billions".
    legend = {text_of(other[0]): tidy(other[1]) for other in others} | dict(grid.descriptions)
    levels, sections = [_spread(table, other) for other in rest], _sections(table, row)
    above = [*levels[: _position(table, row) or 0], sections]
    over_all, keys = _titles_and_keys(table)
    since_january = np.mean(table.dates.spans == Span.SINCE_JANUARY) > 0.5

    result = {}
    for column, name in _told_apart(names, [*levels, sections]).items():
        as_written = tidy(row[column]) if row else ""
        words = [tidy(other[column]) for other in others if kind_of(other[column]) == "text"]
        aliases = [names[column], as_written, *words]
        words = [keys.get(word, word) for word in [*words, name]]
        groups = [level[column] for level in reversed(above) if _is_words(level[column])]
        around = [*groups, *over_all]
        if name in legend:
            words, around = [legend[name]], []
            aliases.append(grid.descriptions.get(name, ""))
        elif len(columns) == 1:
            words += [tidy(other[0]) for other in others if not any(map(text_of, other[1:]))]
            words += [as_written, grid.title]
            aliases.append(grid.title)
        if since_january:
            words.append(SINCE_JANUARY)
        about = described([word for word in words if word != name], around)
        result[column] = Heading(name, about, tuple(dict.fromkeys(filter(None, aliases))))
    return result
