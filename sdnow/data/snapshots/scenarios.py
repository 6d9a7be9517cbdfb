"""Values that a user assumes, in place of or beyond those that are published."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdnow.data.months import month_index, month_label, parse_month
from sdnow.data.names import match_name, quoted
from sdnow.data.tables.column import STEP
from sdnow.data.transforms.derived import with_derived
from sdnow.errors import InputError

if TYPE_CHECKING:
    from sdnow.data.snapshots.snapshot import Snapshot

_FURTHEST = 36  # months past the vintage


class Assumption(NamedTuple):
    series: str
    month: int  # the last month of a quarterly series' quarter
    value: float  # in the series' published units


def _finite(name: str, label: str, value: float) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(
            f"The value assumed for '{name}' in {label} is {value!r}. Give a finite number."
        )
    return number


def _assumption(snapshot: Snapshot, name: str, label: str, value: float) -> Assumption:
    name = match_name(name, list(snapshot.published.columns))
    if name in snapshot.formulas:
        behind = quoted(snapshot.inputs([name]))
        raise InputError(f"'{name}' is derived. Assume the series behind it: {behind}.")
    month = parse_month(label, f"The date assumed for '{name}',")
    first, last = snapshot.first_month, snapshot.when.month + _FURTHEST
    if not first <= month <= last:
        raise InputError(
            f"Cannot assume '{name}' in {label}. Give a month from {month_label(first)} to "
            f"{month_label(last)}."
        )
    if snapshot.frequency[name] == "quarterly":
        month += 2 - month % 3
    return Assumption(name, month, _finite(name, label, value))


def _missing(scenario: Snapshot, name: str, month: int) -> list[str]:
    """The published series behind `name` that have no value in that month."""
    row = scenario.published.reindex(month_index(month, 1)).iloc[0]
    return [each for each in scenario.inputs([name]) if np.isnan(row[each])]


def _lacking(scenario: Snapshot, name: str, month: int) -> InputError:
    """Why the series has no change in that month."""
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
    for name, month, _ in scenario.assumptions:
        users = [each for each in scenario.modelled if name in scenario.inputs([each])]
        if users and modelled[users].iloc[month - scenario.first_month].isna().all():
            raise _lacking(scenario, users[0], month)
        # A yearly rate tells the move since the last one, and a nowcast starts after the target's
        # last value. So neither may leap over a period.
        if name == scenario.target or scenario.treatment(name).yearly:
            before = month - STEP[scenario.frequency[name]]
            last = scenario.actual.last_month(name)
            if before > last and _missing(scenario, name, before):
                raise _lacking(scenario, name, month)


def with_assumptions(snapshot: Snapshot, values: Mapping[tuple[str, str], float]) -> Snapshot:
    cells: dict[tuple[str, int], float] = {}
    for (typed_name, label), typed_value in values.items():
        name, month, value = _assumption(snapshot, typed_name, label, typed_value)
        if cells.setdefault((name, month), value) != value:
            raise InputError(f"'{name}' is assumed twice for {month_label(month)}. Give one value.")
    added = [Assumption(name, month, value) for (name, month), value in cells.items()]
    scenario = snapshot.with_cells(cells)
    scenario = replace(
        scenario,
        published=with_derived(scenario.published, snapshot.formulas),
        assumptions=(*snapshot.assumptions, *added),
        baseline=snapshot.actual,
    )
    _check_usable(scenario)
    return scenario
