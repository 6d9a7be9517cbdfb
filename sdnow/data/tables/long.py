"""Tables with a row for each observation, and columns that say which series it belongs to."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sdnow.data import vocabulary
from sdnow.data.files import limits
from sdnow.data.files.grid import column_letters
from sdnow.data.tables.column import Column, Entry, Source
from sdnow.data.tables.headers import (
    Heading,
    described,
    headings,
    is_generic,
    name_row,
    tidy,
    titles,
)
from sdnow.data.tables.keys import Attribute, series_of_rows
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table
from sdnow.data.tables.wide import is_bookkeeping
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


@dataclass(frozen=True, eq=False)
class Group:
    """The rows and the column that hold one series."""

    table: Table
    name: str
    column: int
    rows: np.ndarray
    about: str
    aliases: tuple[str, ...]

    def entry(self, until: int | None = None) -> Entry:
        parse = partial(self._parse, until)
        return Entry(self.name, self.table.grid.origin, parse, self.about, self.aliases)

    def _parse(self, until: int | None) -> Column:
        rows = self.rows if until is None else self._known(until)
        return self.table.series(self.name, self.column, rows)

    def _known(self, vintage: int) -> np.ndarray:
        """The rows in force in a vintage.

        Vintages either restate the whole series, or list only what is new or revised.
        """
        table = self.table
        assert table.vintage
        _, positions = table.vintages
        rows = self.rows[positions[self.rows] <= vintage]
        issued = positions[rows]
        periods, period = np.unique(table.dates.keys[rows], return_inverse=True)
        _, sizes = np.unique(issued, return_counts=True)
        restates = (2 * sizes[-3:] > len(periods)).all()
        lists_changes = table.vintage.label(table.grid).endswith("start")
        if restates and not lists_changes:
            return rows[issued == issued.max()]
        newest = np.full(len(periods), issued.min())
        np.maximum.at(newest, period, issued)
        return rows[issued == newest[period]]

    def source(self) -> Source:
        dates, positions = self.table.vintages
        own = np.unique(positions[self.rows]).tolist()
        return Source(
            {dates[vintage]: partial(self._edition, vintage) for vintage in own}, continuous=True
        )

    def _edition(self, vintage: int) -> list[Entry]:
        return [self.entry(vintage)]


def _vintage_codes(table: Table) -> np.ndarray:
    """A code for each row's vintage. It is the same in all rows of a table without vintages."""
    if not table.vintage:
        return np.zeros(len(table.rows), np.int64)
    vintages = table.vintage.dates[table.rows]
    if not vintages.usable.all():
        where = table.grid.where(table.rows[vintages.usable.argmin()], table.vintage.columns[0])
        raise InputError(
            f"The vintage in {where} is not a date. Write it as YYYY-MM or YYYY-MM-DD."
        )
    return pd.factorize(vintages.days)[0]


def _values_and_attributes(
    table: Table, names: dict[int, str]
) -> tuple[list[int], list[Attribute]]:
    """The columns that hold the series' values, and all the others as labels."""
    columns = [column for column in names if not is_bookkeeping(table, column, names[column])]
    values = [column for column in table.numeric if column in columns]
    generic = [column for column in values if is_generic(names[column])]
    attributes = {
        column: Attribute.of(table, column, names[column])
        for column in columns
        if column not in values or len(generic) == 1
    }
    if len(generic) == 1:
        # Beside a column headed "value", numbers that seldom vary are codes, such as of decimals.
        many = len(table.rows) / 3
        values = [
            column
            for column in values
            if column in generic or len(attributes[column].labels) > many
        ]
    return values, [attribute for column, attribute in attributes.items() if column not in values]


def _lone_key(fixed: dict[Attribute, str]) -> list[Attribute]:
    """The column that names the only series of a table, if there is one."""
    for pattern in (vocabulary.CODE, vocabulary.NAME):
        for attribute in fixed:
            if pattern.fullmatch(fold(attribute.heading)):
                return [attribute]
    return []


def _named_by_key(key: str, heading: str, labels: list[str], above: list[str]) -> Heading:
    """For a table with one column of values, whose series are named by their rows' labels."""
    words = [label for label in labels if kind_of(label) == "text"]
    if not is_generic(heading):
        words.append(heading)
    about = described([word for word in words if word != key], above)
    return Heading(key, about, tuple(labels))


def _named_by_column(key: str, heading: Heading, labels: list[str]) -> Heading:
    """For a table whose series are named by their columns too."""
    words = [label for label in labels if kind_of(label) == "text"]
    about = "; ".join(filter(None, [*words, heading.about])).replace("; |", " |")
    return Heading(f"{key} {heading.name}".strip(), about, (*heading.aliases, *words))


def long_groups(table: Table) -> list[Group]:
    """The series of a long table; none if the table is wide."""
    dates_repeat = table.axis.distinct < len(table.rows)
    if table.numeric == table.columns and not table.vintage and not dates_repeat:
        return []
    row = name_row(table, table.columns)
    names = {
        column: tidy(row[column]) if row else column_letters(column) for column in table.columns
    }
    vintages = _vintage_codes(table)
    values, attributes = _values_and_attributes(table, names)
    if not values:
        return []
    unnamed = all(is_generic(names[column]) for column in values)
    split = series_of_rows(table, vintages, attributes, lone_value=len(values) == 1)
    if not (split.keys or table.vintage or unnamed):
        return []
    limits.check(len(split.rows) * len(values), limits.SERIES, "series", table.grid.origin)

    column_headings, above = headings(table, values), titles(table)
    groups = []
    for rows in split.rows:
        fixed = split.labels_of(rows)
        naming = split.keys or (_lone_key(fixed) if unnamed else [])
        key = " ".join(fixed[attribute] for attribute in naming if fixed[attribute])
        labels = list(fixed.values())
        for column in values:
            if key and len(values) == 1:
                heading = _named_by_key(key, names[column], labels, above)
            else:
                heading = _named_by_column(key, column_headings[column], labels)
            aliases = tuple(dict.fromkeys([*heading.aliases, *split.other_labels_of(rows)]))
            groups.append(Group(table, heading.name, column, rows, heading.about, aliases))
    return groups
