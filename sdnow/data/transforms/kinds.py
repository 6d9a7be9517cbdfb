"""The transforms that turn published values into what the models see."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdnow.data.months import month_label
from sdnow.data.tables.column import FRED_CODES, STEP, Column
from sdnow.data.transforms.breaks import Seasons
from sdnow.data.transforms.running_totals import (
    changes_from_yearly,
    lagged,
    own_rates,
    own_values,
    with_januaries,
)
from sdnow.data.transforms.seasonal import is_seasonal, seasons_in
from sdnow.errors import InputError, typed, unknown


class Published(NamedTuple):
    """A series as published, on a gap-free run of months. A quarter sits in its last month."""

    name: str
    values: np.ndarray
    first: int  # the month of the first value
    step: int  # the months in one period

    @staticmethod
    def of(name: str, column: Column) -> "Published":
        first, last = int(column.months[0]), int(column.months[-1])
        values = column.spread(first, last - first + 1)
        return Published(name, values, first, STEP[column.frequency])

    @property
    def ends(self) -> slice:
        """The positions at which periods end."""
        return slice((self.step - 1 - self.first) % self.step, None, self.step)

    @property
    def months(self) -> np.ndarray:
        """The month in which each period ends."""
        return np.arange(self.first, self.first + len(self.values))[self.ends]


class Treatment(NamedTuple):
    """All that must be decided before a published series can be modelled."""

    transform: str
    adjusted: bool = False  # whether its seasonal pattern is taken out
    year_start: int = 0  # the month in which a running total restarts, with January as 0

    @property
    def yearly(self) -> bool:
        return self.transform in YEARLY

    @property
    def removes_seasons(self) -> bool:
        """Whether a seasonal pattern is taken out, as it always is from yearly rates."""
        return self.adjusted or self.yearly


class RateScale(NamedTuple):
    """How a rate of growth is written."""

    no_growth: float
    doubling: float

    def as_fraction(self, values: np.ndarray) -> np.ndarray:
        return (values - self.no_growth) / (self.doubling - self.no_growth)


# The ways of publishing growth on a year earlier.
YEARLY = {
    "year-on-year": RateScale(0, 100),
    "year-on-year-fraction": RateScale(0, 1),
    "year-ago-100": RateScale(100, 200),
    "year-to-date-growth": RateScale(0, 100),
    "year-to-date-100": RateScale(100, 200),
}
RUNNING_TOTALS = ("year-to-date", "year-to-date-difference")
RUNNING_RATES = ("year-to-date-growth", "year-to-date-100")
# Each of these gives the percent change on the previous quarter from one way of publishing it.
TARGET_TRANSFORMS = (
    "percent-change",
    "none",
    "deannualise",
    "times-100",
    "minus-100",
    "from-log",
    "year-to-date",
    *YEARLY,
)
# A flow's change, and the change in a stock's change. The snapshot divides them by the level of the
# target.
CONTRIBUTIONS = ("contribution", "stock-contribution")
TRANSFORMS = tuple(
    dict.fromkeys(
        [
            *FRED_CODES.values(),
            *TARGET_TRANSFORMS,
            *RUNNING_TOTALS,
            *CONTRIBUTIONS,
            "symmetric-change",
        ]
    )
)
_OF_POSITIVES = ("log", "log-difference", "second-log-difference", "percent-change")
IN_RATIOS = (*_OF_POSITIVES, "percent-change-difference")
# Seasonality is judged on first changes, whatever is modelled.
_FIRST_CHANGE = {
    "log": "log-difference",
    "second-log-difference": "log-difference",
    "percent-change-difference": "percent-change",
    "second-difference": "difference",
    "stock-contribution": "difference",
}


def transform_name(choice: object) -> str:
    """The name of a transform given by name or by FRED-MD code."""
    text = str(choice).strip().lower().replace("_", "-").replace("annualize", "annualise")
    text = FRED_CODES.get(text, text)
    if text not in TRANSFORMS:
        raise unknown("transform", str(choice), TRANSFORMS)
    return text


def for_target(name: str, transform: str) -> str:
    """The transform as it applies to the target, whose log difference becomes a percent change."""
    if transform == "log-difference":
        return "percent-change"
    if transform not in TARGET_TRANSFORMS:
        raise InputError(
            f"The transform '{transform}' does not turn the target '{name}' into quarterly growth. "
            f"Give --transform {typed(f'{name}=KIND')} with one of: {', '.join(TARGET_TRANSFORMS)}."
        )
    return transform


def _refuse(series: Published, transform: str, bad: np.ndarray) -> None:
    if not bad.any():
        return
    at = int(bad.argmax())
    when = month_label(series.first + at)
    if transform == "year-to-date":
        when += " on its own"
    gap = "pass --missing=0 if zeros mark gaps, " if series.values[at] == 0 else ""
    raise InputError(
        f"'{series.name}' is {series.values[at]:g} in {when}, which its transform, {transform}, "
        f"cannot take. Correct the value, {gap}or choose another with --transform "
        f"{typed(f'{series.name}=KIND')}."
    )


def yearly_logs(series: Published, treatment: Treatment) -> np.ndarray:
    """Each period's log growth on a year earlier, from one of the `YEARLY` forms."""
    growth = YEARLY[treatment.transform].as_fraction(series.values)
    _refuse(series, treatment.transform, growth <= -1)
    logs = np.log1p(growth)
    rates = with_januaries(series.months, logs[series.ends])
    if treatment.transform in RUNNING_RATES:
        rates = own_rates(series.months, rates, series.step, treatment.year_start)
    logs[series.ends] = rates
    return logs


def _from_yearly(series: Published, treatment: Treatment) -> np.ndarray:
    """Percent changes on the period before, in whatever seasonal pattern the rates leave."""
    logs = yearly_logs(series, treatment)
    rates = logs[series.ends]
    changes = changes_from_yearly(rates, 12 // series.step)
    missing = np.isnan(rates)
    changes[missing] = np.nan
    if series.step == 1:
        # A rate after a gap tells the move over the whole gap, and not its own month's. A quarterly
        # series keeps its even share, because a yearly nowcast needs three quarters in a row.
        begun = np.cumsum(~missing) > 0
        changes[1:][missing[:-1] & begun[:-1]] = np.nan
    logs[series.ends] = changes
    return 100 * np.expm1(logs)


def _formulas(step: int) -> dict[str, Callable[[np.ndarray], np.ndarray]]:
    """The transforms that need nothing but a value and those `step` months before it."""

    def change(x: np.ndarray) -> np.ndarray:
        return x - lagged(x, step)

    def symmetric_change(x: np.ndarray) -> np.ndarray:
        """Give the change in percent of the two values' mean, which allows for a zero."""
        mean = (lagged(x, step) + x) / 2
        return 100 * change(x) / np.where(mean == 0, 1, mean)

    return {
        "none": lambda x: x,
        "difference": change,
        "second-difference": lambda x: change(change(x)),
        "contribution": change,
        "stock-contribution": lambda x: change(change(x)),
        "log": np.log,
        "log-difference": lambda x: 100 * change(np.log(x)),
        "second-log-difference": lambda x: 100 * change(change(np.log(x))),
        "percent-change": lambda x: 100 * (x / lagged(x, step) - 1),
        "percent-change-difference": lambda x: 100 * change(x / lagged(x, step) - 1),
        "symmetric-change": symmetric_change,
        "deannualise": lambda x: 100 * ((1 + x / 100) ** 0.25 - 1),
        "from-log": lambda x: 100 * np.expm1(change(x)),
        "times-100": lambda x: 100 * x,
        "minus-100": lambda x: x - 100,
        "year-to-date": lambda x: 100 * (x / lagged(x, step) - 1),
        "year-to-date-difference": change,
    }


def unadjusted(series: Published, treatment: Treatment) -> np.ndarray:
    """The transformed values with their seasons still in. A change never spans a gap."""
    transform = treatment.transform
    if treatment.yearly:
        return _from_yearly(series, treatment)
    if transform == "year-to-date":
        _refuse(series, transform, series.values == 0)
    if transform in RUNNING_TOTALS:
        own = series.values.copy()
        totals = own[series.ends]
        own[series.ends] = own_values(series.months, totals, series.step, treatment.year_start)
        series = series._replace(values=own)
    if transform in (*_OF_POSITIVES, "year-to-date"):
        _refuse(series, transform, series.values <= 0)
    elif transform == "percent-change-difference":
        _refuse(series, transform, series.values == 0)
    elif transform == "symmetric-change":
        _refuse(series, transform, series.values < 0)
    elif transform == "deannualise":
        _refuse(series, transform, series.values <= -100)
    with np.errstate(over="ignore", invalid="ignore"):
        result = _formulas(series.step)[transform](series.values)
    _refuse(series, transform, np.isinf(result))
    return result


def _seasonal(series: Published, changes: np.ndarray) -> Seasons:
    part, doubt = np.full((2, len(changes)), np.nan)
    found = seasons_in(changes[series.ends], int(series.months[0]), series.step)
    part[series.ends], doubt[series.ends] = found
    return Seasons(part, doubt)


def _compounds(transform: str, changes: np.ndarray) -> bool:
    """Whether these are percent changes, whose seasons multiply."""
    if transform not in TARGET_TRANSFORMS or (changes <= -100).any():
        return False
    # Values that are left as they stand are no percentages if they are this large.
    return not (transform == "none" and (changes >= 100).any())


def transformed(series: Published, treatment: Treatment) -> np.ndarray:
    """The series as it is modelled."""
    changes = unadjusted(series, treatment)
    if not treatment.removes_seasons:
        return changes
    if not _compounds(treatment.transform, changes):
        return changes - _seasonal(series, changes).part
    logs = np.log1p(changes / 100)
    return 100 * np.expm1(logs - _seasonal(series, logs).part)


def seasonal_logs(series: Published, treatment: Treatment) -> Seasons:
    """What `transformed` takes out of log growth, also in the periods that are still to come."""
    changes = unadjusted(series, treatment)
    if treatment.removes_seasons and _compounds(treatment.transform, changes):
        return _seasonal(series, np.log1p(changes / 100))
    return Seasons(*np.zeros((2, len(changes))))


def looks_seasonal(series: Published, treatment: Treatment) -> bool:
    """Whether the series needs adjusting."""
    if treatment.yearly:
        return False
    first_change = _FIRST_CHANGE.get(treatment.transform, treatment.transform)
    try:
        changes = unadjusted(series, treatment._replace(transform=first_change))
    except InputError:
        return False  # The error is reported when the series is transformed.
    return is_seasonal(series.months, changes[series.ends], series.step)
