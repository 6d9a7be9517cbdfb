"""A small invented economy: what is true, and what had been published of it on any day."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

MONTHS = pd.period_range("2006-01", "2021-06", freq="M")
REVISED_AFTER = pd.Timedelta(days=45)
NEW_BASE = 1.25
DROPPED_WITH_NEW_BASE = "2006-12"


def as_it_is(level):
    return level


@dataclass
class Indicator:
    """A true level, dated by the last day of each period, and how it comes out."""

    level: pd.Series
    delay: int  # days
    form: Callable[[pd.Series], pd.Series] = as_it_is
    error: float = 0.0  # the relative size of the error in a first release
    rebased: bool = False
    slipped_at_first: str | None = None  # the day of a value whose first release is ten times it

    @property
    def per_year(self):
        return round(365 / np.median(np.diff(self.level.index).astype("m8[D]").astype(int)))


@dataclass
class World:
    """What the features build up. Each changes a part of it, and the study then writes it out."""

    seed: int
    series: dict[str, Indicator] = field(default_factory=dict)
    common: dict[str, Indicator] = field(default_factory=dict)  # not the economy's own
    common_ahead: int = 0  # months by which their file is fresher than the economy's
    empty: list[tuple] = field(default_factory=list)  # a series or *, a first and a last month
    layout: Callable = None  # It writes the files.
    has_vintages: bool = False  # Otherwise the indicators have only their newest.
    by_day: bool = False
    steps_back: int = 0  # from the newest vintage to the one that is nowcast
    options: dict = field(default_factory=lambda: {"transforms": {}, "lags": {}})  # for `read`
    spec: dict = field(default_factory=dict)
    pool_with: str | None = None
    method: str = "map"
    forecasts: pd.DataFrame | None = None
    assumed: str | None = None  # the series whose next value a scenario sets
    last_judgement: float = 0.0  # points, in the round that was saved before
    assumes_a_change: bool = False
    judgement: float = 0.0  # points, on the second quarter that is open
    scrambled_after: pd.Timestamp | None = None

    def __post_init__(self):
        shocks = self.random("cycle").standard_t(5, len(MONTHS))
        self.cycle = pd.Series(shocks, MONTHS).ewm(alpha=0.4).mean()
        self.last_month = pd.Period("2020-03") + int(self.random("end").integers(3))
        self.series["gdp"] = Indicator(self.quarterly(self.grown("gdp", 0.18, 0.35, 0.12)), 40)
        self.series["production"] = Indicator(self.grown("production", 0.15, 0.9, 0.4), 15)
        self.series["jobs"] = Indicator(self.grown("jobs", 0.1, 0.25, 0.1), 5)
        self.series["sales"] = Indicator(self.grown("sales", 0.25, 0.5, 0.5), 45)

    def random(self, purpose):
        """Each purpose has its own numbers, so that one feature does not disturb another."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    def grown(self, name, trend, loading, noise):
        growth = trend + loading * self.cycle + self.random(name).normal(0, noise, len(MONTHS))
        return (300 * np.exp(growth.cumsum() / 100)).set_axis(MONTHS.end_time.normalize())

    @staticmethod
    def quarterly(level):
        return level.rolling(3).mean()[level.index.month % 3 == 0]

    @property
    def days(self):
        """The days of the vintages, over seven months that span two blocks of a backtest."""
        months = pd.period_range(end=self.last_month, periods=7)
        if not self.by_day:
            return list(months.end_time.normalize())
        return [month.start_time.replace(day=day) for month in months for day in (12, 27)]

    def label(self, day):
        return day.strftime("%Y-%m-%d" if self.by_day else "%Y-%m")

    def published(self, name, day):
        """One series as it stood on that day."""
        own = (self.series | self.common)[name]
        released = own.level.index + pd.Timedelta(days=own.delay)
        errors = own.error * self.random(f"errors of {name}").normal(size=len(own.level))
        errors[own.level.index == own.slipped_at_first] = 9
        level = own.level * np.where(released + REVISED_AFTER > day, 1 + errors, 1)
        if self.scrambled_after is not None:
            scramble = self.random("future").uniform(0.9, 1.1, len(level))
            level *= np.where(released > self.scrambled_after, scramble, 1)
        level = level[released <= day]
        if own.rebased and day >= self.days[len(self.days) // 2]:
            level = NEW_BASE * level[level.index.to_period("M") > DROPPED_WITH_NEW_BASE]
        values = own.form(level).dropna()
        for series, first, last in self.empty:
            if series in (name, "*"):
                values = values.drop(values[first:last].index)
        return values
