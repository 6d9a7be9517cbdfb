"""Tables with a row for each observation, and columns that say which series and vintage it belongs
to.
"""

from dataclasses import dataclass
from functools import partial
from statistics import median

import numpy as np
import pandas as pd

from sdnow.data import vocabulary
from sdnow.data.dates.cells import is_part_of_year
from sdnow.data.files import limits
from sdnow.data.files.grid import column_letters
from sdnow.data.tables.column import Column, Entry, Source
from sdnow.data.tables.headers import described, headings, is_generic, name_row, tidy, titles
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table
from sdnow.data.tables.wide import is_bookkeeping
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError


@dataclass(frozen=True, eq=False)
class _Attribute:
    """A column of labels, with each row's label as a position among them."""

    heading: str
    codes: np.ndarray
    labels: list[str]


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
        return Entry(
            self.name, self.table.grid.origin, partial(self._parse, until), self.about, self.aliases
        )

    def _parse(self, until: int | None) -> Column:
        return self.table.series(
            self.name, self.column, self.rows if until is None else self._known(until)
        )

    def _known(self, vintage: int) -> np.ndarray:
        """The rows in force in a vintage. Vintages either restate the series, or list only what is
        new or revised.
        """
        table = self.table
        assert table.vintage
        issued = table.vintages[1][self.rows]
        rows, issued = self.rows[issued <= vintage], issued[issued <= vintage]
        periods, period = np.unique(table.dates.keys[rows], return_inverse=True)
        sizes = np.unique(issued, return_counts=True)[1]
        if (2 * sizes[-3:] > len(periods)).all() and not table.vintage.label(table.grid).endswith(
            "start"
        ):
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


def _pair(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Codes for the combinations of two sets of codes."""
    return pd.factorize(left.astype(np.int64) * (right.max() + 1) + right)[0]


def _count(codes: np.ndarray) -> int:
    return int(codes.max()) + 1


def _attribute(table: Table, column: int, heading: str) -> _Attribute:
    codes, cells = pd.factorize(np.array(table.cells(column), object))
    tidied, labels = pd.factorize(np.array([tidy(cell) for cell in cells], object))
    return _Attribute(heading, tidied[codes], list(labels))


def _identifies(attribute: _Attribute, table: Table, times: np.ndarray, lone_value: bool) -> bool:
    """Whether a column helps to say which series a row belongs to, as against flagging or dating
    it.
    """
    heading, count = fold(attribute.heading), len(attribute.labels)
    named = vocabulary.CODE.fullmatch(heading) or vocabulary.NAME.fullmatch(heading)
    if (
        count == 1
        or count > len(times) / 2
        or (vocabulary.FLAG.fullmatch(heading) and heading != "symbol")
    ):
        return False
    if _count(_pair(times, attribute.codes)) > _count(times):
        return True
    # No date comes twice under different labels, but series of different frequencies may still be
    # interleaved.
    if (
        _count(times) < len(times)
        or not lone_value
        or (not named and any(map(is_part_of_year, attribute.labels)))
    ):
        return False
    spans = (
        pd.Series(table.dates.days)
        .groupby(attribute.codes)
        .agg(["min", "max"])
        .sort_values("min")
        .to_numpy()
    )
    return bool(named) or (
        all(attribute.labels) and count <= len(times) / 8 and (spans[1:, 0] < spans[:-1, 1]).any()
    )


def _naming(keys: list[_Attribute], times: np.ndarray) -> tuple[list[_Attribute], np.ndarray]:
    """The fewest keys that tell the series apart, and each row's series. Cryptic codes give way to
    their labels.
    """

    def split(attributes: list[_Attribute], without: _Attribute | None = None) -> np.ndarray:
        codes = np.zeros(len(times), np.int64)
        for attribute in attributes:
            codes = codes if attribute is without else _pair(codes, attribute.codes)
        return codes

    def merit(key: _Attribute) -> tuple[bool, int, float]:
        length = median(map(len, key.labels))
        return length > 1 and kind_of(key.labels[0]) != "number", len(key.labels), -length

    kept = sorted(keys, key=merit)
    for key in list(
        kept
    ):  # flags under a heading that is not known, which would cut a series in pieces
        flag_like = len(kept) > 1 and ("" in key.labels or max(map(len, key.labels)) == 1)
        if flag_like and _count(_pair(times, split(kept, key))) == _count(
            _pair(times, split(kept))
        ):
            kept.remove(key)
    series = split(kept)
    for key in list(kept):
        if _count(split(kept, key)) == _count(series):
            kept.remove(key)
    return [key for key in keys if key in kept], series


def _times(table: Table) -> np.ndarray:
    """Codes for each row's period and vintage together."""
    times = pd.factorize(table.dates.keys)[0]
    if not table.vintage:
        return times
    vintages = table.vintage.dates[table.rows]
    if not vintages.usable.all():
        where = table.grid.where(table.rows[vintages.usable.argmin()], table.vintage.columns[0])
        raise InputError(
            f"The vintage in {where} is not a date. Write it as YYYY-MM or YYYY-MM-DD."
        )
    return _pair(times, pd.factorize(vintages.days)[0])


def long_groups(table: Table) -> list[Group]:
    """The series of a long table; none if the table is wide."""
    if (
        table.numeric == table.columns
        and not table.vintage
        and table.axis.distinct >= len(table.rows)
    ):
        return []
    row = name_row(table, table.columns)
    names = {c: tidy(row[c]) if row else column_letters(c) for c in table.columns}
    columns = [
        column for column in table.columns if not is_bookkeeping(table, column, names[column])
    ]
    numeric = [column for column in table.numeric if column in columns]
    generic = [column for column in numeric if is_generic(names[column])]
    times = _times(table)
    attributes = {
        c: _attribute(table, c, names[c]) for c in columns if c not in numeric or len(generic) == 1
    }
    values = numeric
    if (
        len(generic) == 1
    ):  # other numbers are then codes, such as the count of decimals, unless they vary freely
        values = [c for c in numeric if c in generic or len(attributes[c].labels) > len(times) / 3]
    others = [attribute for column, attribute in attributes.items() if column not in values]
    keys = [
        attribute for attribute in others if _identifies(attribute, table, times, len(values) == 1)
    ]
    if not values or not (keys or table.vintage or values == generic):
        return []
    naming, series = _naming(keys, times)
    limits.check(_count(series) * len(values), limits.SERIES, "series", table.grid.origin)
    found, above = headings(table, values), titles(table)
    order = np.argsort(series, kind="stable")
    groups = []
    for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
        fixed = {a: a.labels[a.codes[rows[0]]] for a in others if np.ptp(a.codes[rows]) == 0}
        words = [label for label in fixed.values() if kind_of(label) == "text"]
        key = " ".join(
            filter(
                None,
                (fixed[attribute] for attribute in naming or _lone_key(fixed, values == generic)),
            )
        )
        for column in values:
            if key and len(values) == 1:
                about = described(
                    [
                        word
                        for word in [*words, names[column] * (column not in generic)]
                        if word != key
                    ],
                    above,
                )
                groups.append(Group(table, key, column, rows, about, tuple(fixed.values())))
            else:
                name, about, aliases = found[column]
                about = "; ".join(filter(None, [*words, about])).replace("; |", " |")
                groups.append(
                    Group(table, f"{key} {name}".strip(), column, rows, about, (*aliases, *words))
                )
    return groups


def _lone_key(fixed: dict[_Attribute, str], unnamed: bool) -> list[_Attribute]:
    """The column that names the only series of a table."""
    for pattern in (vocabulary.CODE, vocabulary.NAME) if unnamed else ():
        if found := [
            attribute for attribute in fixed if pattern.fullmatch(fold(attribute.heading))
        ]:
            return found[:1]
    return []
