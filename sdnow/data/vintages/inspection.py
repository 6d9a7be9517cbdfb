"""What was read and how, as plain values: the record of a vintage, with what the series hold."""

from collections.abc import Sequence
from typing import Any

from sdnow.data.months import When, month_label, period_label
from sdnow.data.snapshots.lags import in_days, released
from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.tables.column import STEP
from sdnow.data.transforms.kinds import RUNNING_RATES, RUNNING_TOTALS, unadjusted
from sdnow.data.vintages.chosen import ChosenData
from sdnow.data.vintages.view import Reading
from sdnow.errors import InputError


def _of_series(reading: Reading) -> dict[str, object]:
    column, record, treatment = reading.column, reading.record, reading.record.treatment
    first, last = int(column.months[0]), int(column.months[-1])
    restarts = treatment.transform in (*RUNNING_TOTALS, *RUNNING_RATES)
    return {
        "name": reading.name,
        "frequency": record.frequency,
        "kind": record.kind,
        "first": period_label(first, record.frequency),
        "last": period_label(last, record.frequency),
        "observations": len(column.values),
        "gaps": (last - first) // STEP[record.frequency] + 1 - len(column.values),
        "lag": released(last, record.lag).month - last,
        "lag_days": in_days(record.lag),
        "lag_from": record.lag_from,
        "last_value": float(column.values[-1]),
        "transform": treatment.transform,
        "transform_from": record.transform_from,
        "seasonally_adjusted": treatment.adjusted,
        "year_starts": treatment.year_start + 1 if restarts else None,
        "averaged_from": column.averaged or None,
        "last_day": When(column.by_day.days[-1]).day_label if column.by_day else None,
        "vintages_are": record.listing,
        "description": record.description,
        "file": reading.entry.origin,
    }


def _of_forecasts(snapshot: Snapshot) -> list[dict[str, object]]:
    found = []
    for source in snapshot.forecasts:
        units = snapshot.record.forecasts[source.name]
        found.append(
            {
                "name": source.name,
                "forecasts": len(source.rows),
                "units": str(units),
                "units_from": "file" if units.stated else "inferred",
            }
        )
    return found


def _transform_problems(readings: Sequence[Reading]) -> list[str]:
    problems = []
    for reading in readings:
        try:
            unadjusted(reading.published, reading.record.treatment)
        except InputError as error:
            problems.append(str(error))
    return problems


def summarise(data: ChosenData, as_of: object) -> dict[str, Any]:
    """The content of `sdnow inspect --json`.

    Unlike a snapshot, this needs no target, so that it can help the user to find one.
    """
    view = data.view(as_of)
    target, readings = view.target, view.readings
    problems = _transform_problems(readings)
    warnings = data.notes_on(view) + problems
    try:
        view.catalogue.require_target(view.choices)
    except InputError as error:
        warnings.append(str(error))
    forecasts = []
    if data.contents.forecasts and target and not problems:
        snapshot = data.snapshot_of(view)
        forecasts = _of_forecasts(snapshot)
        warnings += snapshot.forecast_notes
    return {
        "source": data.description,
        "vintages": [month_label(month) for month in data.timeline.months],
        "days": [str(when) for when in data.timeline.held if not when.month_only],
        "as_of": month_label(view.when.month),
        "day": view.when.day_label,
        "date_from": data.timeline.date_from(view.when),
        "real_time": not any(reading.cut for reading in readings),
        "target": target,
        "series": [_of_series(reading) for reading in readings],
        "derived": {name: view.choices.derived[name] for name in view.formulas},
        "terms": [reading.name for reading in readings if reading.record.term],
        "forecasts": forecasts,
        "warnings": warnings,
    }
