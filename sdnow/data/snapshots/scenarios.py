"""Values that a user assumes, in place of or beyond those that are published."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from sdnow.data.months import month_index, month_label, parse_month, quarter_end, quarter_named
from sdnow.data.names import match_name, quoted
from sdnow.data.snapshots.snapshot import Assumption, Snapshot
from sdnow.data.tables.column import STEP
from sdnow.data.transforms.derived import with_derived
from sdnow.data.transforms.kinds import IN_RATIOS, RUNNING_TOTALS, YEARLY
from sdnow.errors import InputError

_FURTHEST = 36  # months past the vintage
_ABSURD = 100  # times a series' largest value
_VANISHING = 1e-6  # times the smallest value of a series that is taken in ratios
_CHANGE = re.compile(r"(.+?)\s*(%|pts?)", re.IGNORECASE)
# How a series that is published as growth would give a change of that many percent.
_AS_GROWTH: dict[str, Callable[[float], float]] = {
    "none": lambda percent: percent,
    "deannualise": lambda percent: 100 * ((1 + percent / 100) ** 4 - 1),
    "times-100": lambda percent: percent / 100,
    "minus-100": lambda percent: percent + 100,
}

# By series and YYYY-MM, a value in published units, or a change such as "-2%" or "+0.3pt".
Assumed = Mapping[tuple[str, str], float | str]


def _number_and_unit(name: str, month: int, given: float | str) -> tuple[float, str]:
    """Split an assumed value into its number and its unit: "%", "pt", or none for a level."""
    text, unit = given, ""
    if isinstance(given, str):
        text = given.strip().replace("−", "-")
        if match := _CHANGE.fullmatch(text):
            text, unit = match[1], match[2].lower().removesuffix("s")
    try:
        number = float(text)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"The value assumed for '{name}' in {month_label(month)} is {given!r}. Give a finite "
            "number, or a change such as -2% or +0.3pt."
        )
    return number, unit


def _cell(snapshot: Snapshot, name: str, label: str) -> tuple[str, int]:
    name = match_name(name, snapshot.names)
    if name in snapshot.formulas:
        behind = quoted(snapshot.inputs([name]))
        raise InputError(f"'{name}' is derived. Assume the series behind it: {behind}.")
    month = quarter_named(str(label)) if snapshot.frequency[name] == "quarterly" else None
    if month is None:
        month = parse_month(label, f"The date assumed for '{name}',")
    first, last = snapshot.first_month, snapshot.when.month + _FURTHEST
    if not first <= month <= last:
        raise InputError(
            f"Cannot assume '{name}' in {label}. Give a month from {month_label(first)} to "
            f"{month_label(last)}."
        )
    if snapshot.frequency[name] == "quarterly":
        month = quarter_end(month)
    return name, month


def _value_before(scenario: Snapshot, name: str, month: int) -> float:
    before = month - STEP[scenario.frequency[name]]
    value = scenario.published[name].reindex(month_index(before, 1)).item()
    if math.isnan(value):
        raise InputError(
            f"Cannot assume a change in '{name}' in {month_label(month)}, because "
            f"{month_label(before)} is missing. Assume a value for {month_label(before)} too."
        )
    return value


def _after_percent(scenario: Snapshot, name: str, month: int, percent: float) -> float:
    """The value that is published when what the series measures changes by `percent`."""
    transform = scenario.transform[name]
    refusal = f"Cannot assume a change of {percent:g}% in '{name}' in {month_label(month)}"
    cure = "Give the value itself, or a change in its own units such as +0.3pt."
    if percent < -100 or percent > 100 * _ABSURD:
        raise InputError(f"{refusal}: that is beyond any series. Check the number.")
    if transform in (*YEARLY, *RUNNING_TOTALS):
        raise InputError(f"{refusal}: it is published as {transform}. {cure}")
    # An indicator that is taken as it stands may as well be a level, such as a survey's index.
    if transform in _AS_GROWTH and (transform != "none" or name == scenario.target):
        return _AS_GROWTH[transform](percent)
    before = _value_before(scenario, name, month)
    if transform == "from-log":
        return before + math.log(max(1 + percent / 100, 1e-300))
    if before <= 0 or (scenario.published[name] < 0).any():
        raise InputError(f"{refusal}: it is not a level that stays above zero. {cure}")
    return before * (1 + percent / 100)


def _check_size(snapshot: Snapshot, name: str, month: int, value: float) -> None:
    """Refuse a number that no economy could publish. It is a slip, and would break the filter."""
    published = snapshot.published[name].dropna()
    if published.empty:
        return
    low, high = published.min(), published.max()
    vanishes = snapshot.transform[name] in IN_RATIOS and 0 < value < low * _VANISHING
    if vanishes or abs(value) > _ABSURD * max(abs(low), abs(high)):
        raise InputError(
            f"The value assumed for '{name}' in {month_label(month)}, {value:g}, is far beyond its "
            f"published range of {low:g} to {high:g}. Check the number and its units, or give a "
            "change such as -2%."
        )


def _assumption(scenario: Snapshot, name: str, month: int, given: float | str) -> Assumption:
    number, unit = _number_and_unit(name, month, given)
    value = number
    if unit == "%":
        value = _after_percent(scenario, name, month, number)
    elif unit == "pt":
        value = _value_before(scenario, name, month) + number
    _check_size(scenario.actual, name, month, value)
    return Assumption(name, month, value, f"{number:+g}{unit}" if unit else "")


def _missing(scenario: Snapshot, name: str, month: int) -> list[str]:
    """The published series behind `name` that have no value in that month."""
    row = scenario.published.reindex(month_index(month, 1)).iloc[0]
    return [each for each in scenario.inputs([name]) if np.isnan(row[each])]


def _lacking(scenario: Snapshot, name: str, month: int) -> InputError:
    """The error that says why the series has no change in that month."""
    step = STEP[scenario.frequency[name]]
    gaps = [each for each in (month, month - step) if _missing(scenario, name, each)]
    gap = gaps[0] if gaps else month - 2 * step
    which = month_label(gap)
    if name in scenario.formulas:
        which = f"{quoted(_missing(scenario, name, gap))} in {which}"
    return InputError(
        f"The change in '{name}' in {month_label(month)} cannot be computed, because {which} is "
        f"missing. Assume a value for {which} too."
    )


def _check_usable(scenario: Snapshot) -> None:
    modelled = scenario.transformed()
    for name, month, *_ in scenario.assumptions:
        users = [each for each in scenario.modelled if name in scenario.inputs([each])]
        if users and modelled[users].iloc[month - scenario.first_month].isna().all():
            raise _lacking(scenario, users[0], month)
        if name == scenario.target and modelled[name].iloc[month - scenario.first_month] <= -100:
            raise InputError(
                f"The value assumed for '{name}' in {month_label(month)} is a fall of 100% or "
                "more. Check the number and its units."
            )
        # A yearly rate tells the move since the last one, and a nowcast starts after the target's
        # last value. So neither may leap over a period.
        if name == scenario.target or scenario.treatment(name).yearly:
            before = month - STEP[scenario.frequency[name]]
            last = scenario.actual.last_month(name)
            if before > last and _missing(scenario, name, before):
                raise _lacking(scenario, name, month)


def with_assumptions(snapshot: Snapshot, values: Assumed) -> Snapshot:
    """A scenario with these values, keyed by series and YYYY-MM and in published units."""
    typed = [(_cell(snapshot, *cell), given) for cell, given in values.items()]
    scenario = replace(snapshot, baseline=snapshot.actual)
    found: dict[tuple[str, int], Assumption] = {}
    # A change may rest on an assumption for the period before, so they are taken in order of time.
    for (name, month), given in sorted(typed, key=lambda item: item[0][1]):
        assumption = _assumption(scenario, name, month, given)
        if found.setdefault((name, month), assumption).value != assumption.value:
            raise InputError(f"'{name}' is assumed twice for {month_label(month)}. Give one value.")
        scenario = scenario.with_cells({(name, month): assumption.value})
    added = [found[cell] for cell in dict(typed)]
    scenario = replace(
        scenario,
        published=with_derived(scenario.published, snapshot.formulas),
        assumptions=(*snapshot.assumptions, *added),
    )
    _check_usable(scenario)
    return scenario


def seasonal_changes(scenario: Snapshot) -> list[str]:
    """A sentence on each assumed change that the seasonal adjustment turns into another one."""
    sentences = []
    for name, month, _, change in scenario.assumptions:
        if change and name in scenario.adjusted and name in scenario.modelled:
            seen = scenario.transformed()[name].iloc[month - scenario.first_month]
            sentences.append(
                f"The {change} assumed for '{name}' in {month_label(month)} has the season still "
                f"in it. Seasonally adjusted and transformed, the model sees {seen:+.2f}."
            )
    return sentences
