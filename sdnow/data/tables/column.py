"""What every reader produces: columns, grouped into editions, grouped into sources."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sdnow.errors import InputError

STEP = {"monthly": 1, "quarterly": 3}
FRED_CODES = {
    "1": "none",
    "2": "difference",
    "3": "second-difference",
    "4": "log",
    "5": "log-difference",
    "6": "second-log-difference",
    "7": "percent-change-difference",
}
Publisher = Literal["fred-md", "fred-qd", "philadelphia", ""]


@dataclass(frozen=True, eq=False)
class Column:
    """One series in one vintage. It holds observed values only, in order; a quarter sits in its last month."""

    frequency: str
    months: np.ndarray
    values: np.ndarray
    transform: str | None = None  # the publisher's choice, where there is one
    notes: tuple[str, ...] = ()
    averaged: str = ""  # "daily" or "weekly", if the months are means of such values
    pseudo: bool = False  # cut from later data before it was saved

    def until(self, month: int) -> "Column":
        keep = self.months <= month
        return replace(self, months=self.months[keep], values=self.values[keep])

    def spread(self, first: int, length: int) -> np.ndarray:
        """The values on a gap-free run of months."""
        values = np.full(length, np.nan)
        values[self.months - first] = self.values
        return values

    def same_as(self, other: "Column") -> bool:
        return np.array_equal(self.months, other.months) and np.array_equal(self.values, other.values)


@dataclass(eq=False)
class Entry:
    """A series that has been found but not parsed, so that a bad column harms only those who ask for it."""

    name: str
    origin: str
    parse: Callable[[], Column]
    about: str = ""  # units and descriptions found around the data
    aliases: tuple[str, ...] = ()
    frequency: str | None = None  # set where the format tells it without parsing
    publisher: Publisher = ""
    omission: str = ""  # why this is no usable series, for something that the user may have meant as one

    @cached_property
    def column(self) -> Column:
        return self.parse()

    @property
    def quarterly(self) -> bool:
        return (self.frequency or self.column.frequency) == "quarterly"

    @classmethod
    def left_out(cls, name: str, reason: str) -> "Entry":
        return cls(name, "", lambda: Column("monthly", np.empty(0, int), np.empty(0)), omission=reason)


Edition = Callable[[], list[Entry]]


@dataclass(frozen=True, eq=False)
class Source:
    """Some series through time: an edition for each vintage, or a single one under None when it bears no date."""

    editions: Mapping[int | None, Edition]
    continuous: bool = False  # a month without an edition had no release, as against a file that is missing

    @cached_property
    def dates(self) -> list[int]:
        return sorted(month for month in self.editions if month is not None)

    @cached_property
    def usable(self) -> bool:
        return bool(self.dates) or not all(entry.omission for entry in self.editions[None]())

    @cached_property
    def has_indicators(self) -> bool:
        """Whether any series is monthly, in the newest edition that can be read."""
        for date in sorted(self.editions, key=lambda date: date or 0, reverse=True):
            with suppress(InputError):
                return any(not entry.quarterly for entry in self.editions[date]() if not entry.omission)
        return True
