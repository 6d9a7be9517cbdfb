"""What every reader produces: columns, grouped into editions, grouped into sources."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

STEP = {"monthly": 1, "quarterly": 3}


@dataclass(frozen=True, eq=False)
class Column:
    """One series in one vintage. It holds observed values only, in order; a quarter sits in its last month."""

    frequency: str
    months: np.ndarray
    values: np.ndarray
    transform: str | None = None  # the publisher's choice, where there is one
    notes: tuple[str, ...] = ()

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
    publisher: Literal["fred-md", "fred-qd", "philadelphia", ""] = ""

    @cached_property
    def column(self) -> Column:
        return self.parse()

    @property
    def quarterly(self) -> bool:
        return (self.frequency or self.column.frequency) == "quarterly"

    @classmethod
    def of(cls, name: str, origin: str, column: Column, about: str = "") -> "Entry":
        return cls(name, origin, lambda: column, about, frequency=column.frequency)


Edition = Callable[[], list[Entry]]


@dataclass(frozen=True, eq=False)
class Source:
    """Some series through time: an edition for each vintage, or a single one under None when it bears no date."""

    name: str
    editions: Mapping[int | None, Edition]
    monthly: bool = True  # whether it holds indicators, whose vintages are then the vintages of the whole

    @cached_property
    def dates(self) -> list[int]:
        return sorted(month for month in self.editions if month is not None)
