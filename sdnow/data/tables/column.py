"""What every reader produces: columns, grouped into editions, grouped into sources."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from sdnow.data.months import When, last_day
from sdnow.data.tables.by_day import ByDay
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


@dataclass(frozen=True)
class Misplaced:
    """A quarterly value that stands off the rows of the series' other quarters."""

    row_month: int  # The month of the row in which it stands.
    read_as: int  # The last month of the quarter that it was taken for.
    reason: str  # A whole sentence, which is among the column's notes too.


@dataclass(frozen=True, eq=False)
class Column:
    """One series in one vintage: its observed values in order, a quarter in its last month."""

    frequency: str
    months: np.ndarray
    values: np.ndarray
    transform: str | None = None  # The publisher's choice, where there is one.
    notes: tuple[str, ...] = ()
    by_day: ByDay | None = None  # The weekly or daily values, if the months are means of such.
    pseudo: bool = False  # Whether it was cut from later data before it was saved.
    # What was wrong with it in this vintage, and what was done. It completes "these series ...".
    flaw: str = ""
    misplaced: tuple[Misplaced, ...] = ()

    @property
    def averaged(self) -> str:
        return self.by_day.spacing if self.by_day else ""

    def until(self, month: int) -> "Column":
        keep = self.months <= month
        by_day = self.by_day and self.by_day.until(last_day(month))
        later = [value.reason for value in self.misplaced if value.read_as > month]
        return replace(
            self,
            months=self.months[keep],
            values=self.values[keep],
            by_day=by_day,
            notes=tuple(note for note in self.notes if note not in later),
            misplaced=tuple(value for value in self.misplaced if value.read_as <= month),
        )

    def with_days(self, by_day: ByDay) -> "Column":
        months, values = by_day.whole_months()
        return replace(self, months=months, values=values, by_day=by_day)

    @staticmethod
    def empty() -> "Column":
        return Column("monthly", np.empty(0, int), np.empty(0))

    def spread(self, first: int, length: int) -> np.ndarray:
        """The values on a gap-free run of months."""
        values = np.full(length, np.nan)
        values[self.months - first] = self.values
        return values

    def holds(self, other: "Column") -> bool:
        """Whether every value of `other` is here too, in the same month."""
        shared = np.isin(self.months, other.months)
        return np.array_equal(self.values[shared], other.values)


@dataclass(eq=False)
class Entry:
    """A series that is parsed on demand, so that a bad column harms only those who ask for it."""

    name: str
    origin: str
    parse: Callable[[], Column]
    about: str = ""  # The units and descriptions that were found around the data.
    aliases: tuple[str, ...] = ()
    frequency: str | None = None  # It is set where the format tells it without parsing.
    publisher: Publisher = ""
    # Why this is no usable series, for something that the user may have meant as one.
    omission: str = ""
    blank: bool = False  # Whether that is because it has a name and no values.

    @cached_property
    def column(self) -> Column:
        return self.parse()

    @property
    def quarterly(self) -> bool:
        return (self.frequency or self.column.frequency) == "quarterly"

    @classmethod
    def left_out(cls, name: str, reason: str, *, blank: bool = False) -> "Entry":
        return cls(name, "", Column.empty, omission=reason, blank=blank)


Edition = Callable[[], list[Entry]]


# How the vintages of a table give a series: each in full, only what changed, or with the days on
# which each row was in force.
Listing = Literal["restated", "changes", "periods"]


@dataclass(frozen=True, eq=False)
class Source:
    """Some series through time: an edition for each vintage, or one under None if undated."""

    editions: Mapping[When | None, Edition]
    # Whether a month without an edition had no release, as against a file that is missing.
    continuous: bool = False
    listing: Listing = "restated"
    date_inferred: bool = False  # Whether its one date comes from where its data end.
    # The dates in the names of undated series' files, which count if the data bear them out.
    named: Mapping[Entry, frozenset[When]] = field(default_factory=dict)
    # What was read of a series in each vintage, so that no walk through an archive is made twice:
    # the whole of a target, and the last months of any series.
    targets: dict[tuple[When, str], Column] = field(default_factory=dict)
    recent_months: dict[tuple[When, str], list[int]] = field(default_factory=dict)

    @cached_property
    def dates(self) -> list[When]:
        return sorted(when for when in self.editions if when is not None)

    @cached_property
    def usable(self) -> bool:
        return bool(self.dates) or not all(entry.omission for entry in self.editions[None]())

    @cached_property
    def has_indicators(self) -> bool:
        """Whether any series is monthly, in the newest edition that can be read."""
        for date in self.dates[::-1] or self.editions:
            with suppress(InputError):
                series = [entry for entry in self.editions[date]() if not entry.omission]
                return any(not entry.quarterly for entry in series)
        return True
