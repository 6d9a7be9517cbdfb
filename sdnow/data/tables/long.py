"""Tables with a row for each observation, and columns that say which series it belongs to."""

import re
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sdnow.data import vocabulary
from sdnow.data.dates.cells import read_date
from sdnow.data.dates.columns import written_dates
from sdnow.data.files import limits
from sdnow.data.files.grid import column_letters, text_of
from sdnow.data.months import When
from sdnow.data.tables.column import Column, Edition, Entry, Listing, Source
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
from sdnow.data.tables.numbers import kind_of, read_numbers
from sdnow.data.tables.table import Table
from sdnow.data.tables.wide import is_bookkeeping
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

_END_OF_VALIDITY = re.compile(r"real ?time end|(valid|vintage) (to|until|end)( date)?")
_FEWEST_RESTATED = 8  # periods
_NEW_BASE = 5  # usual moves, by which every level must shift for a new base to be plain


@dataclass(frozen=True, eq=False)
class Group:
    """The rows and the column that hold one series."""

    table: Table
    name: str
    column: int
    rows: np.ndarray
    about: str
    aliases: tuple[str, ...]

    def entry(self, vintage: int | None = None) -> Entry:
        parse = partial(self._parse, vintage)
        return Entry(self.name, self.table.grid.origin, parse, self.about, self.aliases)

    def source(self) -> Source:
        dates, _ = self.table.vintages
        own = np.unique(self._issued).tolist()
        editions: dict[When | None, Edition] = {dates[at]: partial(self._edition, at) for at in own}
        return Source(editions, continuous=True, listing=self._listing)

    def _edition(self, vintage: int) -> list[Entry]:
        return [self.entry(vintage)]

    def _series(self, rows: np.ndarray) -> Column:
        return self.table.series(self.name, self.column, rows)

    def _parse(self, vintage: int | None) -> Column:
        if vintage is None:
            return self._series(self.rows)
        if self._listing == "periods":
            dates, _ = self.table.vintages
            in_force = (self._issued <= vintage) & (self._ends >= dates[vintage].first_day)
            return self._series(self._newest(in_force))
        start = self._fresh_starts[self._fresh_starts <= vintage].max()
        return self._series(self._newest((start <= self._issued) & (self._issued <= vintage)))

    @cached_property
    def _issued(self) -> np.ndarray:
        """Each row's position among the table's vintages."""
        _, positions = self.table.vintages
        return positions[self.rows]

    @cached_property
    def _periods(self) -> np.ndarray:
        """Each row's position among the series' periods, in order of time."""
        return np.unique(self.table.dates.keys[self.rows], return_inverse=True)[1]

    def _newest(self, chosen: np.ndarray) -> np.ndarray:
        """Keep each period's last row among the chosen ones."""
        issued, periods = self._issued[chosen], self._periods[chosen]
        newest = np.zeros(self._periods.max() + 1, int)
        np.maximum.at(newest, periods, issued)
        return self.rows[chosen][issued == newest[periods]]

    @cached_property
    def _by_vintage(self) -> dict[int, np.ndarray]:
        """The positions of each vintage's rows, in order of their periods."""
        order = np.lexsort([self._periods, self._issued])
        vintages, starts = np.unique(self._issued[order], return_index=True)
        return dict(zip(vintages.tolist(), np.split(order, starts[1:]), strict=True))

    @cached_property
    def _ends(self) -> np.ndarray:
        """The last day on which each row was in force."""
        column = _end_column(self.table)
        assert column is not None
        cells = [self.table.body[row][column] for row in self.rows.tolist()]
        # A row that is still in force has no date there, or one such as 9999-12-31.
        closed = [cell if read_date(cell) else "" for cell in cells]
        if not any(closed):
            return np.full(len(cells), np.inf)
        dates = written_dates(closed, self.table.grid.dialect.date_order, self.table.grid.origin)
        return np.where(dates.usable, dates.days, np.inf)

    @cached_property
    def _listing(self) -> Listing:
        """How the table's vintages give the series. What the table states comes first."""
        table = self.table
        assert table.vintage
        if _end_column(table) is not None:
            return "periods"
        if table.vintage.label(table.grid).endswith("start"):
            return "changes"
        known, list_most = set[int](), []
        for rows in self._by_vintage.values():
            known.update(self._periods[rows].tolist())
            list_most.append(2 * len(rows) > len(known))
        # The first vintage lists every period either way.
        return "restated" if 2 * sum(list_most[1:]) >= len(list_most) - 1 else "changes"

    def _levels(self) -> np.ndarray:
        """Each row's number. A bad cell leaves none, and is reported in the vintage that has it."""
        grid = self.table.grid
        cells = [self.table.body[row][self.column] for row in self.rows.tolist()]
        try:
            return read_numbers(cells, grid.dialect, grid.separator, str)
        except InputError:
            return np.full(len(cells), np.nan)

    @cached_property
    def _fresh_starts(self) -> np.ndarray:
        """The vintages that replace all the earlier ones, as against adding to them.

        One does so if the table restates and it is more than a short addition, or if it puts the
        series on a new base, to which older rows must not be joined.
        """
        levels = self._levels()
        in_force = np.full(self._periods.max() + 1, np.nan)
        held, starts = set[int](), []
        for vintage, rows in self._by_vintage.items():
            periods = self._periods[rows]
            restates = self._listing == "restated" and 4 * len(rows) > len(held)
            if not held or restates or _is_new_base(in_force, periods, levels[rows]):
                starts.append(vintage)
                held, in_force[:] = set(), np.nan
            held.update(periods.tolist())
            in_force[periods] = levels[rows]
        return np.array(starts)


def _end_column(table: Table) -> int | None:
    """The column that says until when each row was in force, if there is one."""
    for cells in table.header[-1:]:
        for column, cell in enumerate(cells):
            if _END_OF_VALIDITY.fullmatch(fold(text_of(cell))):
                return column
    return None


def _is_new_base(in_force: np.ndarray, periods: np.ndarray, levels: np.ndarray) -> bool:
    """Whether these levels restate all the periods from their first on, all shifted far one way."""
    before = in_force[periods]
    both = np.isfinite(before) & np.isfinite(levels)
    if both.sum() < _FEWEST_RESTATED or both.sum() < np.isfinite(in_force[periods[0] :]).sum():
        return False
    before, after = before[both], levels[both]
    if min(before.min(), after.min()) <= 0:
        return False
    shifts, usual_move = np.log(after / before), np.median(np.abs(np.diff(np.log(before))))
    return bool(max(shifts.min(), -shifts.max()) > _NEW_BASE * usual_move)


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
    """The heading of a series that is named by its rows' labels alone."""
    words = [label for label in labels if kind_of(label) == "text"]
    if not is_generic(heading):
        words.append(heading)
    about = described([word for word in words if word != key], above)
    return Heading(key, about, tuple(labels))


def _named_by_column(key: str, heading: Heading, labels: list[str]) -> Heading:
    """The heading of a series that is named by its column too."""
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
