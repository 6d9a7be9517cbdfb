"""The target's first and later releases, from its vintages or from a table of them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from sdnow.data.files.grid import text_of
from sdnow.data.months import When, quarter_label, quarter_named
from sdnow.data.tables.table import Table
from sdnow.data.transforms.growth import QUARTERLY_UNITS, Growth, units_of
from sdnow.data.transforms.kinds import Published, Treatment, looks_seasonal
from sdnow.data.vintages.timeline import Dated
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

Release = int | Literal["latest"]
_HEADINGS: dict[str, Release] = {"first": 1, "second": 2, "third": 3, "most recent": "latest"}
_DAYS_A_MONTH = 30.4
_US_GDP = ("ROUTPUT", "GDPC1")  # as the Philadelphia Fed and FRED call it


@dataclass(frozen=True)
class ReleaseTable:
    """Growth in percent by release and quarter, of the series with one of `names` and no other.

    A publisher's table holds quarterly growth. One that was `saved` beside a dataset's vintages
    holds what they gave with the target's own transform, and with or without seasonal adjustment.
    """

    values: Mapping[Release, dict[str, float]]
    names: tuple[str, ...] = ()
    saved: Literal["", "adjusting", "not adjusting"] = ""

    def is_of(self, name: str) -> bool:
        return name.upper() in map(str.upper, self.names)


def release_table(table: Table) -> ReleaseTable | None:
    """The Philadelphia Fed's table of first, second, third and latest releases, if this is one."""
    if not table.header or not 3 <= len(table.numeric) <= len(_HEADINGS):
        return None
    headings = {column: fold(text_of(table.header[-1][column])) for column in table.numeric}
    if not all(heading in _HEADINGS for heading in headings.values()):
        return None
    titles = " ".join(text_of(cell) for row in table.header for cell in row)
    # The Fed has such a table for each of its series, whose code is in the title and begins the
    # file's name.
    code = re.search(r"\(([A-Z]\w+)\)", titles) or re.match(r"(\w+?)_first", table.grid.origin)
    name = code[1].upper() if code else _US_GDP[0]
    # The Fed annualises them, and a copy without its titles is still annualised.
    treatment = Treatment("none" if "not annuali" in fold(titles) else "deannualise")
    values = {}
    for column, heading in headings.items():
        label = f"release {_HEADINGS[heading]}"
        series = table.series(label, column)
        if series.frequency != "quarterly" or not len(series.values):
            raise InputError(
                f"The releases in {table.grid.origin} are not by quarter. Give a table with a row "
                "for each quarter, or leave it out."
            )
        growth = Growth.of(Published.of(label, series), treatment)
        values[_HEADINGS[heading]] = growth.by_quarter(QUARTERLY_UNITS)
    return ReleaseTable(values, _US_GDP if name in _US_GDP else (name,))


class FirstRelease(NamedTuple):
    edition: Dated
    value: float


def _days_of_revision(first: When, months: int) -> tuple[int, int]:
    """The first and last day for a vintage to hold the release that many months after the first.

    A release near a month's end may reach a weekly archive in either month. So from a day the count
    is in days, to halfway between two releases.
    """
    if first.month_only:
        month = When.of_month(first.month + months)
        return month.first_day, month.day
    usual = first.day + round(_DAYS_A_MONTH * months)
    # February is the shortest wait.
    return usual - 2, usual + 15


class Releases:
    """The target's growth in each of its editions. Each is read once, and only if it is needed.

    Every edition has the same transform. Whether it is seasonal is judged in each by itself, as a
    nowcast from that vintage would judge it, unless `treatment` is not to be adjusted.
    """

    def __init__(self, name: str, editions: Sequence[Dated], treatment: Treatment) -> None:
        self._name, self._editions, self._treatment = name, editions, treatment
        self._units = units_of(treatment)
        self._first: dict[str, FirstRelease] = {}
        self._walked = 0  # the editions that have been searched for first releases

    def _growth_in(self, edition: Dated) -> dict[str, float]:
        """The growth by quarter in an edition. It is empty if that is flawed or cannot be read."""
        with suppress(InputError):
            column = edition.target(self._name).until(edition.date.month)
            if len(column.values) and not column.flaw:
                target = Published.of(self._name, column)
                seasonal = self._treatment.adjusted and looks_seasonal(target, self._treatment)
                growth = Growth.of(target, self._treatment._replace(adjusted=seasonal))
                return growth.by_quarter(self._units)
        return {}

    def _first_until(self, until: When | None) -> dict[str, FirstRelease]:
        until = until or self._editions[-1].date
        for edition in self._editions[self._walked :]:
            if edition.date > until:
                break
            self._walked += 1
            # No quarter comes out before its last month, so most editions need not be opened.
            if quarter_label(edition.date.month - 2) > max(self._first, default=""):
                for quarter, value in self._growth_in(edition).items():
                    self._first.setdefault(quarter, FirstRelease(edition, value))
        return {
            quarter: each for quarter, each in self._first.items() if each.edition.date <= until
        }

    def first_dates(self) -> dict[str, When]:
        """The first edition that holds each quarter."""
        return {quarter: each.edition.date for quarter, each in self._first_until(None).items()}

    def first_cell(self, quarter: str) -> tuple[str, float] | None:
        """The date of a first release that has been found, and its value as published."""
        if quarter not in self._first:
            return None
        edition = self._first[quarter].edition
        column = edition.target(self._name)
        at = np.searchsorted(column.months, quarter_named(quarter) or 0)
        return str(edition.date), float(column.values[at])

    def first(self, until: When | None = None) -> Growth:
        """Each quarter in the first edition that holds it, of those up to a date."""
        values = {quarter: each.value for quarter, each in self._first_until(until).items()}
        return Growth(values, self._units)

    def latest(self) -> Growth:
        for edition in reversed(self._editions):
            if values := self._growth_in(edition):
                return Growth(values, self._units)
        return Growth({}, self._units)

    def later(self, months: int, reach: When) -> Growth:
        """Each quarter as it stood that many months after its first release.

        `reach` is the last date for which the data say how things stood.
        """
        due: dict[int, list[str]] = {}
        for quarter, date in self.first_dates().items():
            earliest, latest = _days_of_revision(date, months)
            if earliest <= reach.day:
                due.setdefault(latest, []).append(quarter)
        values: dict[str, float] = {}
        for day, quarters in due.items():
            waiting = set(quarters)
            for edition in reversed([each for each in self._editions if each.date.day <= day]):
                growth = self._growth_in(edition)
                values |= {quarter: growth[quarter] for quarter in waiting & growth.keys()}
                waiting -= growth.keys()
                if not waiting:
                    break
        return Growth(values, self._units)
