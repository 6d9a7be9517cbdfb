"""The data of one vintage, as the models receive them."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from sdnow.data.months import When, month_index, month_label, parse_month, parse_when
from sdnow.data.tables.column import STEP
from sdnow.data.transforms.derived import Formulas, published_inputs, with_derived
from sdnow.data.transforms.kinds import (
    CONTRIBUTIONS,
    UNITS,
    YEARLY,
    YEARLY_UNITS,
    apply_transform,
    seasonal_logs,
    yearly_logs,
)
from sdnow.data.transforms.unfinished import Unfinished
from sdnow.data.vintages.forecasts import Forecasts
from sdnow.data.vintages.lags import Lag
from sdnow.data.vintages.selection import match_name, quoted
from sdnow.errors import InputError

_FURTHEST_ASSUMPTION = 36  # months past the vintage
_FORESEEN = 132  # months past the data, which is further than a nowcast may reach


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything known on one day, or in one month.

    `published` holds the values as read, on a gap-free monthly index, with the target first and
    each quarterly value in its quarter's last month. Weekly and daily series have their whole
    months there, and the rest in `unfinished`. `notes` are sentences for the caller to pass on to
    the user.
    """

    vintage: pd.Period
    target: str
    published: pd.DataFrame
    frequency: dict[str, str]
    transform: dict[str, str]
    real_time: bool
    notes: tuple[str, ...]
    source: str
    day: str | None = None
    description: dict[str, str] = field(default_factory=dict)
    unfinished: dict[str, Unfinished] = field(default_factory=dict)
    lag: dict[str, Lag] = field(default_factory=dict)
    next_day: dict[str, int] = field(
        default_factory=dict
    )  # the date that a weekly or daily series' next value bears
    flaws: tuple[str, ...] = ()  # the notes that concern this vintage's files alone
    empty: tuple[str, ...] = ()  # the series that were chosen but have no values
    adjusted: tuple[
        str, ...
    ] = ()  # the series that are seasonally adjusted when they are transformed
    named: tuple[str, ...] = ()  # the indicators that were asked for by name
    first_releases: Mapping[str, float] = field(
        default_factory=dict
    )  # of the target's growth, by quarter
    formulas: Formulas = field(
        default_factory=dict
    )  # of the derived series, which `published` holds too
    terms: tuple[str, ...] = ()  # the series that are there only for those formulas
    forecasts: tuple[
        Forecasts, ...
    ] = ()  # other people's, made by the vintage's day, in the units of a nowcast

    @property
    def when(self) -> When:
        return parse_when(self.day, "The day") if self.day else When.of_month(self.vintage.ordinal)

    @property
    def yearly(self) -> bool:
        """Whether the target is published only as growth on a year earlier, so that results are
        given in that.
        """
        return self.transform[self.target] in YEARLY

    @property
    def units(self) -> str:
        return YEARLY_UNITS if self.yearly else UNITS

    def yearly_rates(self, name: str) -> pd.Series:
        """In percent and by month, for a series that is published as growth on a year earlier."""
        values, first = self.published[name].to_numpy(float), self.published.index[0].ordinal
        logs = yearly_logs(name, self.transform[name], values, first, STEP[self.frequency[name]])
        return pd.Series(100 * np.expm1(logs), self.published.index)

    def seasons(self) -> pd.Series:
        """The log growth that `transformed` takes out of the target, by month, also for the
        quarters to come.

        With it put back, any four quarters compound to the published growth on a year earlier.
        """
        first, name = self.published.index[0].ordinal, self.target
        values = np.pad(
            self.published[name].to_numpy(float), (0, _FORESEEN), constant_values=np.nan
        )
        logs = seasonal_logs(name, self.transform[name], values, first, name in self.adjusted)
        return pd.Series(logs, month_index(first, len(values)))

    def transformed(self) -> pd.DataFrame:
        """The series as modelled. The target is the percent change on the previous quarter."""
        first = self.published.index[0].ordinal
        columns = [
            apply_transform(
                name,
                self.transform[name],
                values,
                first,
                STEP[self.frequency[name]],
                name in self.adjusted,
            )
            for name, values in zip(
                self.published.columns, self.published.to_numpy(float).T, strict=True
            )
        ]
        values = np.column_stack(columns)
        if parts := [
            at for at, name in enumerate(self.published) if self.transform[name] in CONTRIBUTIONS
        ]:
            values[:, parts] *= 100 / self._level_before(values[:, 0])[:, None]
        return pd.DataFrame(values, self.published.index, self.published.columns)

    def _level_before(self, growth: np.ndarray) -> np.ndarray:
        """For each month, the target's last level before its quarter. Published growth is chained
        into one.
        """
        level = self.published[self.target]
        if self.transform[self.target] != "percent-change":
            level = (1 + pd.Series(growth) / 100).cumprod()
        return level.shift(1).ffill().bfill().to_numpy()

    def in_own_units(self, name: str, month: int, value: float) -> float:
        """A transformed value, with a contribution's division by the target's level undone.

        A part and the target need not share units, so their ratio means nothing to a reader.
        """
        if self.transform[name] not in CONTRIBUTIONS:
            return value
        first = self.published.index[0].ordinal
        months = month_index(first, max(len(self.published), month - first + 1))
        target = replace(self, published=self.published[[self.target]].reindex(months))
        return (
            value * target._level_before(target.transformed().to_numpy()[:, 0])[month - first] / 100
        )

    def inputs(self, names: Iterable[str]) -> list[str]:
        """The published series behind these."""
        return list(
            dict.fromkeys(each for name in names for each in published_inputs(self.formulas, name))
        )

    def spelt(self, words: Mapping[str, str]) -> dict[str, str]:
        """`words` for those series that are here, by the data's own spelling of their names."""
        found = {}
        for name, text in words.items():
            with suppress(InputError):
                found[match_name(name, list(self.transform))] = text
        return found

    def assuming(self, values: Mapping[tuple[str, str], float]) -> "Snapshot":
        """A copy with these values, keyed by series and YYYY-MM and in published units, set or
        replaced.
        """
        cells = {
            self._cell(name, month): _finite(name, month, value)
            for (name, month), value in values.items()
        }
        result = self._with(cells)
        result = replace(result, published=with_derived(result.published, self.formulas))
        transformed = result.transformed()
        for name, month in cells:
            users = [
                key for key in transformed if key not in self.terms and name in self.inputs([key])
            ]
            if users and transformed[users].iloc[month - transformed.index[0].ordinal].isna().all():
                raise result._lacking(users[0], month)
        return result

    def _lacking(self, name: str, month: int) -> InputError:
        """Why the series has no transformed value in that month."""

        def missing(month: int) -> list[str]:
            row = self.published.reindex(month_index(month, 1)).iloc[0]
            return [each for each in self.inputs([name]) if np.isnan(row[each])]

        step = STEP[self.frequency[name]]
        gap = next(
            (earlier for earlier in (month, month - step) if missing(earlier)), month - 2 * step
        )
        which = f"{quoted(missing(gap))} in " * (name in self.formulas) + month_label(gap)
        return InputError(
            f"The change in '{name}' in {month_label(month)} cannot be computed, because {which} "
            f"is missing. Assume a value for {which} too."
        )

    def provisional(self) -> "Snapshot":
        """A copy in which the likely mean of each unfinished month stands as if it were
        published.
        """
        return self._with({(name, each.month): each.mean for name, each in self.unfinished.items()})

    def _with(self, cells: Mapping[tuple[str, int], float]) -> "Snapshot":
        if not cells:
            return self
        first = self.published.index[0].ordinal
        last = max([self.published.index[-1].ordinal, *(month for _, month in cells)])
        published = self.published.reindex(month_index(first, last - first + 1)).copy()
        for (name, month), value in cells.items():
            published.iloc[month - first, published.columns.get_loc(name)] = value
        unfinished = {
            name: each for name, each in self.unfinished.items() if (name, each.month) not in cells
        }
        return replace(self, published=published, unfinished=unfinished)

    def _cell(self, name: str, label: str) -> tuple[str, int]:
        name = match_name(name, list(self.published.columns))
        if name in self.formulas:
            raise InputError(
                f"'{name}' is derived. Assume the series behind it: {quoted(self.inputs([name]))}."
            )
        month = parse_month(label, f"The date assumed for '{name}',")
        first, last = self.published.index[0].ordinal, self.vintage.ordinal + _FURTHEST_ASSUMPTION
        if not first <= month <= last:
            raise InputError(
                f"Cannot assume '{name}' in {label}. Give a month from {month_label(first)} to "
                f"{month_label(last)}."
            )
        return name, month + (2 - month % 3 if self.frequency[name] == "quarterly" else 0)

    def fingerprint(self) -> str:
        """A digest of the names, dates, transforms and values. Where they were read from plays no
        part.
        """
        names = list(self.published.columns)
        layout = [
            str(self.published.index[0]),
            [(name, self.frequency[name], self.transform[name]) for name in names],
        ]
        layout += [json.dumps(self.unfinished)] * bool(self.unfinished)
        layout += sorted(self.adjusted)
        layout += [each.rows.to_csv() for each in self.forecasts]
        values = (
            np.nan_to_num(self.published.to_numpy(float), nan=np.inf) + 0.0
        )  # one spelling of NaN and of zero
        return hashlib.sha256(
            json.dumps(layout).encode() + values.astype("<f8").tobytes()
        ).hexdigest()[:16]


def _finite(name: str, month: str, value: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"The value assumed for '{name}' in {month} is {value!r}. Give a finite number."
        )
    return number
