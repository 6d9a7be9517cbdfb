"""The data of one vintage as the models receive them, with a record of every decision."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sdnow.data.months import When, month_index, month_label, quarter_label
from sdnow.data.names import find_name, match_name
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.forecasts import Forecasts, ForecastUnits, settle_units
from sdnow.data.snapshots.lags import Lag
from sdnow.data.tables.column import STEP, ByDay, Listing
from sdnow.data.transforms import kinds
from sdnow.data.transforms.derived import Formulas, published_inputs
from sdnow.data.transforms.growth import Growth, units_of
from sdnow.data.transforms.indicator_kinds import IndicatorKind
from sdnow.data.transforms.kinds import CONTRIBUTIONS, Published, Treatment
from sdnow.data.transforms.unfinished import Unfinished
from sdnow.errors import InputError

# "user" is an option or a spec, and "file" is what a file states or its vintages show.
Origin = Literal["user", "file", "inferred"]

_FORESEEN = 132  # months past the data, which is further than a nowcast may reach


@dataclass(frozen=True)
class SeriesRecord:
    """The decisions about one series, and who made them."""

    frequency: str
    treatment: Treatment
    transform_from: Origin
    lag: Lag
    lag_from: Origin
    description: str = ""
    kind: IndicatorKind | None = None  # what an indicator measures; the target has none
    listing: Listing | None = None  # how its vintages give it, if it has several
    named: bool = False  # whether it was asked for by name, so that no screening drops it
    term: bool = False  # whether it is there only for the formula of a derived series
    common: bool = False  # whether it is the world's or another economy's, and not this one's own
    aliases: Sequence[str] = ()  # its codes and labels, by which a user may name it too


@dataclass(frozen=True)
class Record:
    """Every decision about one vintage's data, and who made it.

    Each is made once: what a file is, when the file is read; and how a series is treated, in
    `vintages.view`. All later steps look it up here, `inspect` shows it, and a saved fit keeps it.
    """

    when: When
    date_from: Origin
    # Other people's forecasts count up to this date. It is later than `when` only if a day was
    # asked for on which the data had no new vintage.
    today: When
    series: Mapping[str, SeriesRecord]  # with the target first
    options: Choices = field(default_factory=Choices)  # as given, without the spec's
    forecasts: Mapping[str, ForecastUnits] = field(default_factory=dict)

    @property
    def target(self) -> str:
        return next(iter(self.series))


class LevelBase(NamedTuple):
    """The level in one month of a target that is published as growth."""

    month: int
    level: float


class Assumption(NamedTuple):
    """A value that a scenario assumes."""

    series: str
    month: int  # the last month of a quarterly series' quarter
    value: float  # in the series' published units
    change: str = ""  # on the period before, if it was given as one

    @property
    def given(self) -> float | str:
        """The change if one was given, and else the value."""
        return self.change or self.value

    def described(self) -> dict[str, str | float]:
        """The assumption as an entry in the list of a result."""
        listed: dict[str, str | float] = {"series": self.series, "month": month_label(self.month)}
        listed["value"] = self.value
        return listed | {"change": self.change} if self.change else listed


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything known on one day, or in one month.

    `published` holds the values as read, on a gap-free monthly index, with the target first and
    each quarterly value in its quarter's last month. `record` says how each series is treated.
    """

    record: Record
    published: pd.DataFrame
    source: str
    real_time: bool
    # Of the target's quarters that have since been revised, where the data show that.
    first_releases: Growth
    # For those of them that were read from a vintage: its date, and the value as it stands there.
    first_cells: Mapping[str, tuple[str, float]] = field(default_factory=dict)
    data_notes: tuple[str, ...] = ()
    flaws: tuple[str, ...] = ()  # those of the notes that concern this vintage's files alone
    empty: tuple[str, ...] = ()  # the series that were chosen but have no values
    # Of each quarterly value that may be on the wrong row: that row's month, and its own.
    misplaced: Mapping[str, Sequence[tuple[int, int]]] = field(default_factory=dict)
    formulas: Formulas = field(default_factory=dict)  # of derived series, which are published too
    # Weekly and daily series have their whole months in `published`, and the rest here.
    by_day: Mapping[str, ByDay] = field(default_factory=dict)
    unfinished: Mapping[str, Unfinished] = field(default_factory=dict)
    next_day: Mapping[str, int] = field(default_factory=dict)  # the date of their next value
    forecasts: tuple[Forecasts, ...] = ()  # other people's, as given, up to the record's today
    forecast_notes: tuple[str, ...] = ()
    level_base: LevelBase | None = None  # set by a fit, so that contributions keep their scale
    assumptions: tuple[Assumption, ...] = ()  # the values in `published` that are only assumed
    baseline: Snapshot | None = None  # the same vintage without them

    @property
    def when(self) -> When:
        return self.record.when

    @property
    def vintage(self) -> pd.Period:
        return pd.Period(ordinal=self.when.month, freq="M")

    @property
    def day(self) -> str | None:
        return self.when.day_label

    @property
    def target(self) -> str:
        return self.record.target

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences for the caller to pass on to the user."""
        return self.data_notes + self.forecast_notes

    @property
    def actual(self) -> Snapshot:
        """The same vintage without anything that is assumed."""
        return self.baseline or self

    @cached_property
    def names(self) -> dict[str, Sequence[str]]:
        """Each series with its aliases, for `find_name`."""
        return {name: each.aliases for name, each in self.record.series.items()}

    @cached_property
    def frequency(self) -> dict[str, str]:
        return {name: each.frequency for name, each in self.record.series.items()}

    @cached_property
    def transform(self) -> dict[str, str]:
        return {name: each.treatment.transform for name, each in self.record.series.items()}

    @cached_property
    def lag(self) -> dict[str, Lag]:
        return {name: each.lag for name, each in self.record.series.items()}

    @cached_property
    def description(self) -> dict[str, str]:
        return {name: each.description for name, each in self.record.series.items()}

    @property
    def adjusted(self) -> tuple[str, ...]:
        return tuple(name for name in self.record.series if self.treatment(name).adjusted)

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(name for name, each in self.record.series.items() if each.term)

    @property
    def modelled(self) -> list[str]:
        """The target and the indicators, without the series that only formulas use."""
        return [name for name, each in self.record.series.items() if not each.term]

    @property
    def yearly(self) -> bool:
        """Whether the target is published only as growth on a year earlier, and so nowcast."""
        return self.treatment(self.target).yearly

    @property
    def units(self) -> str:
        return units_of(self.treatment(self.target))

    @property
    def first_month(self) -> int:
        return self.published.index[0].ordinal

    def last_month(self, name: str) -> int:
        return self.first_month + int(np.flatnonzero(self.published[name].notna())[-1])

    def treatment(self, name: str) -> Treatment:
        return self.record.series[name].treatment

    def series(self, name: str, padding: int = 0) -> Published:
        """One series, followed by `padding` empty months."""
        values = np.append(self.published[name].to_numpy(float), np.full(padding, np.nan))
        return Published(name, values, self.first_month, STEP[self.frequency[name]])

    def inputs(self, names: Iterable[str]) -> list[str]:
        """The published series behind these, which may be derived."""
        behind = [each for name in names for each in published_inputs(self.formulas, name)]
        return list(dict.fromkeys(behind))

    def spelt(self, words: Mapping[str, str]) -> dict[str, str]:
        """The entries of `words` whose series are here, under the data's own spelling."""
        return {own: text for name, text in words.items() if (own := find_name(name, self.names))}

    def transformed(self) -> pd.DataFrame:
        """The series as modelled. The target is the percent change on the previous quarter."""
        return self._transformed.copy()

    @cached_property
    def _transformed(self) -> pd.DataFrame:
        columns = []
        for name in self.record.series:
            values = kinds.transformed(self.series(name), self.treatment(name))
            if self.transform[name] in CONTRIBUTIONS:
                values = values * 100 / self._level_before[: len(values)]
            columns.append(values)
        return pd.DataFrame(np.column_stack(columns), self.published.index, self.published.columns)

    def growth(self) -> Growth:
        """The target as it stands, in the units of a nowcast."""
        return Growth.of(self.series(self.target), self.treatment(self.target))

    def outcomes(self) -> Growth:
        """What past nowcasts would be judged by: the first releases, as far as they are known."""
        return self.actual.growth().overridden_by(self.first_releases)

    def yearly_rates(self, name: str) -> pd.Series:
        """The growth on a year earlier, in percent and by month, of a series published so."""
        logs = kinds.yearly_logs(self.series(name), self.treatment(name))
        return pd.Series(100 * np.expm1(logs), self.published.index)

    def seasons(self, name: str) -> pd.Series:
        """The log growth that `transformed` takes out of a series, also in the months to come.

        With it put back, a year's changes compound to the published growth on a year earlier.
        """
        logs, _ = kinds.seasonal_logs(self.series(name, _FORESEEN), self.treatment(name))
        return pd.Series(logs, month_index(self.first_month, len(logs)))

    def seasonal_doubt(self) -> dict[int, float]:
        """The standard error of the target's season in each month, in points, after a break."""
        target = self.series(self.target, _FORESEEN)
        _, doubt = kinds.seasonal_logs(target, self.treatment(self.target))
        return {self.first_month + at: 100 * own for at, own in enumerate(doubt) if own > 0}

    def target_level(self) -> pd.Series:
        """The target's level by month, with gaps.

        Published growth is chained, from 1 or from `level_base`.
        """
        target, treatment = self.series(self.target, _FORESEEN), self.treatment(self.target)
        months = range(self.first_month, self.first_month + len(target.values))
        if treatment.transform == "percent-change":
            return pd.Series(target.values, months)
        growth = kinds.transformed(target, treatment._replace(adjusted=False))
        level = pd.Series(1 + growth / 100, months).cumprod()
        level[level.dropna().index[0] - 3] = 1.0
        if self.level_base:
            level *= self.level_base.level / level[self.level_base.month]
        return level.sort_index()

    @cached_property
    def _level_before(self) -> np.ndarray:
        """Give the target's last level before each month's quarter, from the first month on."""
        level = self.target_level().dropna()
        months = self.first_month + np.arange(len(self.published) + _FORESEEN)
        latest = np.searchsorted(level.index, months) - 1
        return level.to_numpy()[latest.clip(min=0)]

    def own_units(self, name: str, month: int) -> float:
        """Give the factor that turns a contribution back into the series' own units, or one.

        A part and the target need not share units, so their ratio means nothing to a reader.
        """
        if self.transform[name] not in CONTRIBUTIONS:
            return 1.0
        return float(self._level_before[month - self.first_month]) / 100

    def with_cells(self, cells: Mapping[tuple[str, int], float]) -> Snapshot:
        """A copy with these values, keyed by series and month, as if they were published."""
        if not cells:
            return self
        first = self.first_month
        length = max(len(self.published), *(month - first + 1 for _, month in cells))
        published = self.published.reindex(month_index(first, length)).copy()
        for (name, month), value in cells.items():
            published.loc[published.index[month - first], name] = value
        unfinished = {
            name: each for name, each in self.unfinished.items() if (name, each.month) not in cells
        }
        return replace(self, published=published, unfinished=unfinished)

    def provisional(self) -> Snapshot:
        """A copy in which the likely mean of each unfinished month stands as if published."""
        means = {(name, each.month): each.mean for name, each in self.unfinished.items()}
        return self.with_cells(means)

    def with_lags(self, lags: Mapping[str, Lag]) -> Snapshot:
        """A copy with another release calendar. The values that it holds stay."""
        series, given = dict(self.record.series), Choices.checked(lags=lags)
        for name, lag in given.lags.items():
            name = match_name(name, {each: self.names[each] for each in self.inputs(series)})
            series[name] = replace(series[name], lag=lag, lag_from="user")
        options = given.over(self.record.options)
        return replace(self, record=replace(self.record, series=series, options=options))

    def with_forecasts(self, files: Sequence[Forecasts], *, newest: bool = False) -> Snapshot:
        """A copy with what these sources had forecast by today, in place of any others.

        `newest` says that no later data are at hand, so that a later forecast needs a word.
        """
        if not (files or self.forecasts):
            return self
        outcomes, today = self.outcomes(), self.record.today
        last_published = quarter_label(self.last_month(self.target))
        forecasts, units, notes = [], {}, []
        for file in files:
            if file.name in self.record.series:
                raise InputError(
                    f"The forecasts '{file.name}' have the name of a series. Rename their file."
                )
            known = file.until(today.day)
            forecasts.append(known)
            units[file.name], remarks = settle_units(known, outcomes)
            notes += remarks
            open_days = file.rows.loc[file.rows["quarter"] > last_published, "day"]
            if not (open_days <= today.day).any():
                notes.append(
                    f"'{file.name}' had no forecast of an unpublished quarter by the vintage's day."
                )
            if newest and (open_days > today.day).any():
                notes.append(
                    f"'{file.name}' has forecasts made after {today}, the date of the data, which "
                    f"were not used. To use them, give --as-of {When(int(open_days.max()))}."
                )
        record = replace(self.record, forecasts=units)
        return replace(self, record=record, forecasts=tuple(forecasts), forecast_notes=tuple(notes))

    @cached_property
    def forecasts_in_percent(self) -> list[Forecasts]:
        """The forecasts in the units of a nowcast."""
        return [self.record.forecasts[each.name].in_percent(each) for each in self.forecasts]

    def fingerprint(self) -> str:
        """A digest of all that a fit or a nowcast can depend on.

        Where the data were read from, and in what order, plays no part.
        """
        names = [self.target, *sorted(self.published.columns[1:])]
        records = [self.record.series[name] for name in names]
        forecasts = {each.name: each.rows.to_csv(index=False) for each in self.forecasts_in_percent}
        described = {
            "first": self.first_month,
            "names": names,
            "series": [(each.frequency, each.treatment, each.named, each.term) for each in records],
            "kinds": [each.kind for each in records],
            "unfinished": self.unfinished,
            "first_releases": self.first_releases.by_quarter(self.units),
            "forecasts": forecasts,
        }
        # NaN and zero each have several spellings in bytes.
        values = np.nan_to_num(self.published[names].to_numpy(float), nan=np.inf) + 0.0
        content = json.dumps(described, sort_keys=True).encode() + values.astype("<f8").tobytes()
        return hashlib.sha256(content).hexdigest()[:16]
