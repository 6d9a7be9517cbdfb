"""What was read and how, as plain values."""

from collections.abc import Sequence
from typing import Any

from sdnow.data.months import When, month_label, quarter_label
from sdnow.data.tables.column import STEP, Column, Entry
from sdnow.data.transforms.kinds import apply_transform
from sdnow.data.vintages.lags import in_days, released
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError


def _of_series(reading: Reading) -> dict[str, Any]:
    column = reading.column
    first, last = int(column.months[0]), int(column.months[-1])
    label = quarter_label if column.frequency == "quarterly" else month_label
    return {
        "name": reading.name,
        "frequency": column.frequency,
        "first": label(first),
        "last": label(last),
        "observations": len(column.values),
        "gaps": (last - first) // STEP[column.frequency] + 1 - len(column.values),
        "lag": released(last, reading.lag).month - last,
        "lag_days": in_days(reading.lag),
        "last_value": float(column.values[-1]),
        "transform": reading.transform,
        "transform_from": reading.chosen_by,
        "seasonally_adjusted": reading.adjusted,
        "averaged_from": column.averaged or None,
        "last_day": When(column.by_day.days[-1]).day_label if column.by_day else None,
        "description": reading.entry.about,
        "file": reading.entry.origin,
    }


def _transform_problems(readings: Sequence[Reading]) -> list[str]:
    problems = []
    for reading in readings:
        try:
            apply_transform(reading.name, reading.transform, *reading.run())
        except InputError as error:
            problems.append(str(error))
    return problems


def summarise(view: View) -> dict[str, Any]:
    """Unlike a snapshot, this needs no target, so that it can help the user to find one."""
    target = view.catalogue.target(view.choices)
    readings, empty = view.readings(target, None)
    warnings = view.notes(readings, empty, target) + _transform_problems(readings)
    try:
        view.catalogue.require_target(view.choices)
    except InputError as error:
        warnings.append(str(error))
    return {
        "as_of": month_label(view.when.month),
        "day": view.when.day_label,
        "real_time": not any(reading.cut for reading in readings),
        "target": target,
        "series": [_of_series(reading) for reading in readings],
        "warnings": warnings,
    }


def _derived_reading(snapshot: Snapshot, name: str, given: bool) -> Reading:
    values = snapshot.published[name].dropna()
    column = Column(snapshot.frequency[name], values.index.asi8, values.to_numpy())
    entry, chosen_by = Entry(name, "", lambda: column), "user" if given else "inferred"
    adjusted = name in snapshot.adjusted
    return Reading(
        name,
        entry,
        column,
        snapshot.transform[name],
        chosen_by,
        snapshot.lag[name],
        False,
        (),
        adjusted,
    )


def summarise_snapshot(view: View, snapshot: Snapshot) -> dict[str, Any]:
    """The series that a spec takes from `view` and those that it derives, as they stand in its
    `snapshot`.
    """
    readings = [
        _derived_reading(snapshot, name, name in view.choices.transforms)
        if name in snapshot.formulas
        else view.reading(name, name == snapshot.target)
        for name in snapshot.transform
    ]
    found = [reading for reading in readings if reading]
    words = snapshot.description
    return {
        "as_of": str(snapshot.vintage),
        "day": snapshot.day,
        "real_time": snapshot.real_time,
        "target": snapshot.target,
        "series": [
            _of_series(reading) | {"description": words.get(reading.name, "")} for reading in found
        ],
        "warnings": [*snapshot.notes, *_transform_problems(found)],
        "derived": {name: view.choices.derived[name] for name in snapshot.formulas},
        "terms": list(snapshot.terms),
    }
