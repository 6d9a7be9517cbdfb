"""The target's first and later releases, from its vintages or from a table of them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from sdnow.data.files.grid import text_of
from sdnow.data.months import When, quarter_label
from sdnow.data.tables.column import Column
from sdnow.data.tables.table import Table
from sdnow.data.transforms.kinds import YEARLY, apply_transform, yearly_logs
from sdnow.data.vintages.lags import released
from sdnow.data.vintages.selection import Catalogue
from sdnow.data.vintages.timeline import Dated, Timeline
from sdnow.data.vintages.view import View, settle_transform
from sdnow.data.vocabulary import fold
from sdnow.errors import InputError

Release = int | Literal["latest"]
_HEADINGS: dict[str, Release] = {"first": 1, "second": 2, "third": 3, "most recent": "latest"}
_US_GDP = ("ROUTPUT", "GDPC1")  # as the Philadelphia Fed and FRED call it


@dataclass(frozen=True)
class Outcomes:
    """Growth in percent by release and quarter. It belongs to the series with one of `names`, and
    to no other.
    """

    growth: Mapping[Release, Mapping[str, float]]
    names: tuple[str, ...] = ()
    saved: bool = False  # with the vintages, and so in their target's units
    recorded: bool = False  # by the publisher, in one file


def _growth(name: str, column: Column, transform: str, adjust: bool = False) -> dict[int, float]:
    """In the units of a nowcast: on a year earlier if that is how it is published, and else on the
    quarter.
    """
    first = int(column.months[0])
    values = column.spread(first, column.months[-1] - first + 1)
    if transform in YEARLY:
        values = 100 * np.expm1(yearly_logs(name, transform, values, first, 3))
    else:
        values = apply_transform(name, transform, values, first, 3, adjust)
    known = np.flatnonzero(np.isfinite(values))
    return dict(zip((first + known).tolist(), values[known].tolist(), strict=True))


def published_outcomes(table: Table) -> Outcomes | None:
    """The Philadelphia Fed's table of first, second, third and most recent releases, if this is
    one.
    """
    if not table.header or not 3 <= len(table.numeric) <= len(_HEADINGS):
        return None
    releases = {
        column: _HEADINGS.get(fold(text_of(table.header[-1][column]))) for column in table.numeric
    }
    if None in releases.values():
        return None
    titles = " ".join(text_of(cell) for row in table.header for cell in row)
    # The Fed has such a table for each of its series, whose code is in the title and begins the
    # file's name.
    code = re.search(r"\(([A-Z]\w+)\)", titles) or re.match(r"(\w+?)_first", table.grid.origin)
    name = code[1].upper() if code else _US_GDP[0]
    # The Fed annualises them, and a copy without its titles is still annualised.
    transform = "none" if "not annuali" in fold(titles) else "deannualise"
    growth = {}
    for column, release in releases.items():
        values = _growth(
            f"release {release}", table.series(f"release {release}", column), transform
        )
        growth[release or 1] = {quarter_label(month): value for month, value in values.items()}
    return Outcomes(growth, _US_GDP if name in _US_GDP else (name,), recorded=True)


def _sound(editions: Sequence[Dated], name: str) -> Iterator[tuple[When, Column]]:
    """The target in each vintage that holds it without a flaw."""
    for source, date in editions:
        with suppress(InputError):  # a vintage that cannot be read is reported where it is nowcast
            if (date, name) not in source.targets:
                catalogue = Catalogue(source.editions[date if source.dates else None]())
                source.targets[date, name] = (
                    catalogue[name].column if name in catalogue else Column.empty()
                )
            if len((column := source.targets[date, name]).values) and not column.flaw:
                yield date, column


def derived_releases(
    timeline: Timeline, newest: View, name: str, release: Release
) -> dict[str, float]:
    """A quarter's value in the first vintage that holds it; for release n, at the end of the (n -
    1)th month after.
    """
    given = newest.catalogue.by_name(newest.choices.transforms).get(name)
    settled = settle_transform(
        name, newest.catalogue[name], newest.catalogue[name].column, given, is_target=True
    )[0]
    adjust = bool((reading := newest.reading(name, is_target=True)) and reading.adjusted)
    editions = timeline.editions_of(newest.catalogue[name], newest.dated(name).source)
    wait = 0 if release == "latest" or len(editions) == 1 else release - 1
    columns = list(
        islice(_sound(editions[::-1], name), 1) if release == "latest" else _sound(editions, name)
    )
    if wait:
        columns = list({date.month: (date, column) for date, column in columns}.values())
    growth: dict[int, float] = {}
    due: dict[int, int] = {}
    for date, column in columns:
        for month, value in _growth(name, column, settled, adjust).items():
            if month not in growth and date.month >= due.setdefault(month, date.month + wait):
                growth[month] = value
    return {quarter_label(month): value for month, value in growth.items()}


def first_held(timeline: Timeline, newest: View, name: str) -> dict[str, When]:
    """The first vintage that holds each quarter. Without vintages, it is the one that the target's
    lag gives.
    """
    editions = timeline.editions_of(newest.catalogue[name], newest.dated(name).source)
    if len(editions) == 1 and (reading := newest.reading(name, is_target=True)):
        return {
            quarter_label(month): released(month, reading.lag)
            for month in reading.entry.column.months.tolist()
        }
    first: dict[int, When] = {}
    for date, column in _sound(editions, name):
        first = dict.fromkeys(column.months.tolist(), date) | first
    return {quarter_label(month): date for month, date in first.items()}
