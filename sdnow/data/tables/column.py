"""What every reader produces: columns, grouped into editions, grouped into sources."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Any, Literal

import numpy as np

from sdnow.data.months import When, date_of, last_day
from sdnow.data.names import is_world_series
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
class ByDay:
    """A weekly or daily series, in order of its days, which are usually `step` apart."""

    days: np.ndarray
    values: np.ndarray
    step: int

    @staticmethod
    def of(days: np.ndarray, values: np.ndarray) -> "ByDay":
        return ByDay(days, values, int(np.median(np.diff(days))) if len(days) > 1 else 1)

    @property
    def spacing(self) -> str:
        return "daily" if self.step < 5 else "weekly"

    @property
    def months(self) -> np.ndarray:
        return self.days.astype("M8[D]").astype("M8[M]").astype(np.int64)

    @property
    def _on_weekdays(self) -> bool:
        return self.step == 1 and bool(np.is_busday(self.days.astype("M8[D]")).mean() > 0.95)

    def until(self, day: int) -> "ByDay":
        known = int(np.searchsorted(self.days, day, "right"))
        return replace(self, days=self.days[:known], values=self.values[:known])

    def coming(self, until: int) -> np.ndarray:
        """The days of the values still to come, up to the day `until`."""
        days = np.arange(self.days[-1] + self.step, until + 1, self.step)
        return days[np.is_busday(days.astype("M8[D]"))] if self._on_weekdays else days

    def whole_months(self) -> tuple[np.ndarray, np.ndarray]:
        """The complete months and their means.

        Within the sample, holidays and a few gaps do not count against a month.
        """
        if not len(self.days):
            return self.days, self.values
        months, position, counts = np.unique(self.months, return_inverse=True, return_counts=True)
        start = last_day(months[0] - 1) + 1
        complete = counts >= 0.6 * (21 if self._on_weekdays else 30 / self.step)
        if self._on_weekdays:
            # One weekday may be missing, as New Year's Day is.
            complete[0] &= np.busday_count(date_of(start), date_of(self.days[0])) <= 1
        else:
            complete[0] &= self.days[0] - self.step < start
        complete[-1] &= not len(self.coming(last_day(months[-1])))
        means = np.bincount(position, self.values) / counts
        return months[complete], means[complete]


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
    left_out: tuple[str, ...] = ()  # The entries of --missing that took values from it.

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
        """Whether `other` only copies this series: in part, rounded, or from days to months.

        Of two such copies at other spacings, the one with more years holds the other.
        """
        own = self.values[np.isin(self.months, other.months)]
        theirs = other.values[np.isin(other.months, self.months)]
        gaps = np.abs(own - theirs)
        if self.averaged == other.averaged or self.frequency != other.frequency:
            mine, others = _rounding(own), _rounding(theirs)
            is_whole = len(theirs) == len(other.values)
            is_better = mine <= others or len(self.values) > len(other.values)
            return is_whole and is_better and bool((gaps <= mine + others).all())
        # A month's mean, its last week and its last day differ by less than a month's move.
        is_alike = len(own) > 12 and np.median(gaps) <= np.median(np.abs(np.diff(own)))
        return bool(is_alike) and self._merit >= other._merit

    @property
    def _merit(self) -> tuple[int, int]:
        return round(len(self.months) / 24), len((self.by_day or self).values)


def _rounding(values: np.ndarray) -> float:
    """Half a unit of the last digit that the values have, unless that would hide their moves."""
    move = np.abs(np.diff(values)).mean() if len(values) > 12 else 0.0
    for digits in range(-3, 10):
        if 10.0**-digits <= 4 * move and np.allclose(values, values.round(digits), 1e-13, 0):
            return 0.5 * 10.0**-digits * (1 + 1e-6)
    return 1e-7 * move


class CellError(InputError):
    """A series cannot be read as it stands. `without` parses it with some of its cells emptied.

    It takes a function that picks them by their days.
    """

    without: Callable[[Callable[[np.ndarray], np.ndarray]], Column]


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
    common: bool = False  # Whether it is shared among economies, and is not this one's own.
    # The dates in the name of its file, if that has no vintages. They count if the data agree.
    file_dates: frozenset[When] = frozenset()

    def __post_init__(self) -> None:
        self.common = self.common or is_world_series(self.name)

    @cached_property
    def column(self) -> Column:
        return self.parse()

    @property
    def quarterly(self) -> bool:
        with suppress(InputError):  # The error is reported if the series is used.
            return (self.frequency or self.column.frequency) == "quarterly"
        return False

    @property
    def by_day(self) -> bool:
        with suppress(InputError):
            return self.column.by_day is not None
        return False

    def changed(self, **fields: Any) -> "Entry":
        """A copy with other fields, which shares the work of parsing."""
        fields.setdefault("parse", partial(getattr, self, "column"))
        return replace(self, **fields)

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
    # What was read of a series in each vintage, so that no walk through an archive is made twice:
    # the whole of a target, and the last months of any series.
    targets: dict[tuple[When, str], Column] = field(default_factory=dict)
    recent_months: dict[tuple[When, str], list[int]] = field(default_factory=dict)

    @cached_property
    def dates(self) -> list[When]:
        return sorted(when for when in self.editions if when is not None)

    def newest(self) -> list[Entry]:
        """The series of the newest edition that can be read."""
        for date in self.dates[::-1] or self.editions:
            with suppress(InputError):
                return [entry for entry in self.editions[date]() if not entry.omission]
        return []

    def edited(self, edit: Callable[[list[Entry]], list[Entry]]) -> "Source":
        """The same source, with each edition passed through `edit`."""

        @lru_cache(maxsize=2)
        def edition(when: When | None) -> list[Entry]:
            return edit(self.editions[when]())

        editions = {when: partial(edition, when) for when in self.editions}
        return replace(self, editions=editions, targets={}, recent_months={})
