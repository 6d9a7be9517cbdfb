"""The series in an SDMX message, with their vintages where it has editions."""

import re
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from sdnow.data import vocabulary
from sdnow.data.dates.cells import Span
from sdnow.data.dates.columns import Dates, written_dates
from sdnow.data.files import limits
from sdnow.data.files.grid import AnnualError, Dialect, NoTableError
from sdnow.data.files.sdmx import EDITION, PERIOD, VALUE, Message
from sdnow.data.months import When, month_number
from sdnow.data.tables.column import Column, Edition, Entry, Source
from sdnow.data.tables.frequency import to_column
from sdnow.data.tables.headers import described, tidy
from sdnow.data.tables.keys import Attribute, naming_keys
from sdnow.data.tables.numbers import read_numbers
from sdnow.data.tables.remarks import drop_forecasts
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

_NOT_APPLICABLE = ("", "_Z", "_X")
_POWERS = {"3": "thousands", "6": "millions", "9": "billions"}


def period_dates(message: Message, order: str | None = None) -> Dates:
    """The date of each row."""
    periods = message.rows[PERIOD].cat.remove_unused_categories()
    texts = list(periods.cat.categories)
    dates = written_dates(texts, order, message.origin)
    unread = dates.spans == Span.NONE
    if unread.any():
        raise InputError(
            f"'{texts[int(unread.argmax())][:40]}' in {message.origin} is not a period. Correct "
            "it, or download the file again."
        )
    return dates[periods.cat.codes.to_numpy()]


def known_from(edition: str, origin: str) -> int:
    """The first month in which an edition was surely out. It has no day, so that is the next."""
    match = re.fullmatch(r"(?P<year>[12]\d{3})-?(?P<month>0[1-9]|1[0-2])", edition)
    if not match:
        raise InputError(
            f"The edition '{edition[:40]}' in {origin} is no month. Write it as YYYYMM."
        )
    return month_number(int(match["year"]), int(match["month"])) + 1


@dataclass(frozen=True, eq=False)
class _Reader:
    message: Message
    title: str
    dialect: Dialect

    @cached_property
    def dates(self) -> Dates:
        return period_dates(self.message, self.dialect.date_order)

    def _cells(self, column: str, rows: np.ndarray) -> list[str]:
        """The column's cells in these rows. They are empty if there is no such column."""
        if column not in self.message.rows:
            return [""] * len(rows)
        return self.message.rows[column].array[rows].tolist()

    @cached_property
    def series(self) -> list[np.ndarray]:
        """The positions of each series' rows, with the series in the order in which they appear."""
        rows, dimensions = self.message.rows, list(self.message.dimensions)
        if not dimensions:
            return [np.arange(len(rows))]
        positions = rows.groupby(dimensions, observed=True).indices.values()
        return sorted(positions, key=np.min)

    @cached_property
    def _naming(self) -> list[str]:
        """The fewest dimensions that tell the series apart. A lone series may have an ID."""
        dimensions = self.message.dimensions
        firsts = np.array([rows[0] for rows in self.series])
        if len(firsts) == 1:
            identifying = (vocabulary.CODE, vocabulary.NAME)
            return [
                name
                for name in dimensions
                if any(each.fullmatch(fold(name)) for each in identifying)
            ][:1]
        keys = []
        for name in dimensions:
            codes, labels = pd.factorize(np.array(self._cells(name, firsts), object))
            keys.append(Attribute(name, codes, list(labels)))
        varying = [key for key in keys if len(key.labels) > 1]
        return [key.heading for key in naming_keys(varying, np.zeros(len(firsts), np.int64))]

    def _codes(self, rows: np.ndarray) -> dict[str, str]:
        return {name: tidy(self._cells(name, rows[:1])[0]) for name in self.message.dimensions}

    def _label(self, dimension: str, code: str) -> str:
        return tidy(self.message.labels[dimension].get(code, ""))

    def _in_full(self, dimension: str, code: str) -> str:
        label = self._label(dimension, code)
        return f"{code}: {label}" if label else code

    def _description(self, name: str, rows: np.ndarray) -> str:
        def first_filled(column: str) -> str:
            return tidy(next(filter(None, self._cells(column, rows)), ""))

        words = [first_filled("TITLE_COMPL") or first_filled("TITLE")]
        for dimension, code in self._codes(rows).items():
            # The title of a table of accounts speaks of GDP in all its series.
            if code not in _NOT_APPLICABLE and dimension != "TABLE_IDENTIFIER":
                words.append(self._in_full(dimension, code))
        newest = rows[[self.dates.days[rows].argmax()]]
        words.append(_POWERS.get(self._cells("UNIT_MULT", newest)[0], ""))
        return described([word for word in words if word != name], [first_filled("STRUCTURE_NAME")])

    def entry(self, rows: np.ndarray) -> Entry:
        codes = self._codes(rows)
        name = " ".join(filter(None, (codes[key] for key in self._naming))) or self.title
        aliases = [" ".join(self._in_full(key, codes[key]) for key in self._naming)]
        for dimension, code in codes.items():
            aliases += [code, self._label(dimension, code), self._in_full(dimension, code)]
        return Entry(
            name,
            self.message.origin,
            partial(self._parse, name, rows),
            self._description(name, rows),
            tuple(dict.fromkeys(filter(None, aliases))),
        )

    def _numbers(self, column: str, rows: np.ndarray, subject: str, dialect: Dialect) -> np.ndarray:
        def where(at: int) -> str:
            return f"the {column} of {subject} for {self._cells(PERIOD, rows)[at]}"

        separator = self.message.separator
        # The standard's decimal mark is a point, unless fields are parted by semicolons.
        return read_numbers(self._cells(column, rows), dialect, separator or ",", where)

    def _parse(self, name: str, rows: np.ndarray) -> Column:
        """Parse one series, in the units of its newest value where the power of ten changes."""
        subject, dates = f"'{name}' in {self.message.origin}", self.dates[rows]
        values = self._numbers(VALUE, rows, subject, self.dialect)
        powers = self._numbers("UNIT_MULT", rows, subject, replace(self.dialect, missing=()))
        stated = np.isfinite(values) & np.isfinite(powers)
        if stated.any():
            steps = powers[stated] - powers[stated][dates.days[stated].argmax()]
            if np.abs(steps).max() > 20:
                raise InputError(f"The UNIT_MULT of {subject} is no power of ten. Correct it.")
            values[stated] *= 10**steps
        flag = "OBS_STATUS" if "OBS_STATUS" in self.message.rows else "OBS_FLAG"
        notes = drop_forecasts(values, self._cells(flag, rows), dates, subject)
        column = to_column(dates, values, subject)
        return replace(column, notes=(*notes, *column.notes))

    def _edition(self, rows: np.ndarray) -> list[Entry]:
        return [self.entry(rows)]

    def source(self, rows: np.ndarray) -> Source:
        """The editions of one series. Each holds the whole of it, on whatever base it then had."""
        by_edition = pd.Series(rows).groupby(self.message.rows[EDITION].array[rows], observed=True)
        editions: dict[When | None, Edition] = {}
        for edition, positions in by_edition.indices.items():
            when = When.of_month(known_from(str(edition), self.message.origin))
            editions[when] = partial(self._edition, rows[positions])
        return Source(editions, continuous=True)


def sdmx_series(message: Message, title: str, dialect: Dialect) -> tuple[list[Entry], list[Source]]:
    """The series as they stand, or else their vintages."""
    origin = message.origin
    if message.rows.empty:
        raise NoTableError(f"{origin} has no observations. Download it again with a wider filter.")
    reader = _Reader(message, title, dialect)
    if not reader.dates.usable.any():
        raise AnnualError.of(origin)
    limits.check(len(reader.series), limits.SERIES, "series", origin)
    if EDITION in message.rows:
        return [], list(map(reader.source, reader.series))
    return list(map(reader.entry, reader.series)), []
