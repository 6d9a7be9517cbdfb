"""A snapshot as the group `data` of a fit's file, and back. Formats 1 and 2 had no record."""

import json
from collections.abc import ItemsView
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.months import When, month_label, parse_when
from sdnow.data.names import is_world_series
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.forecasts import Forecasts, ForecastUnits
from sdnow.data.snapshots.lags import inferred_lag
from sdnow.data.snapshots.snapshot import Record, SeriesRecord, Snapshot
from sdnow.data.tables.column import ByDay, Column
from sdnow.data.transforms.derived import Expression, Name
from sdnow.data.transforms.growth import Growth, implausible, units_of
from sdnow.data.transforms.kinds import RUNNING_TOTALS, Published, Treatment, looks_seasonal
from sdnow.data.transforms.running_totals import restart
from sdnow.data.transforms.unfinished import Unfinished


def _date(text: str) -> When:
    return parse_when(text, "The stored date")


def _plain_record(record: Record) -> dict[str, object]:
    return asdict(record) | {"when": str(record.when), "today": str(record.today)}


def _read_record(stored: dict[str, Any]) -> Record:
    series = {}
    for name, each in stored["series"].items():
        typed = {"treatment": Treatment(*each["treatment"]), "aliases": (*each.get("aliases", ()),)}
        # Up to format 3, only its name could say that a series was common.
        series[name] = SeriesRecord(**{"common": is_world_series(name)} | each | typed)
    return Record(
        when=_date(stored["when"]),
        date_from=stored["date_from"],
        today=_date(stored["today"]),
        series=series,
        options=Choices(**stored["options"]),
        forecasts={name: ForecastUnits(*each) for name, each in stored["forecasts"].items()},
    )


def to_group(snapshot: Snapshot) -> xr.Dataset:
    """The snapshot as a dataset, with all but its values as JSON in one attribute."""
    published = snapshot.published
    described = {
        "record": _plain_record(snapshot.record),
        "source": snapshot.source,
        "real_time": snapshot.real_time,
        "notes": snapshot.data_notes,
        "flaws": snapshot.flaws,
        "empty": snapshot.empty,
        "misplaced": snapshot.misplaced,
        "first_releases": snapshot.first_releases.by_quarter(snapshot.units),
        "first_cells": snapshot.first_cells,
        "formulas": {key: each.steps for key, each in snapshot.formulas.items()},
        "forecasts": [each.to_plain() for each in snapshot.forecasts],
        "forecast_notes": snapshot.forecast_notes,
        "by_day": {
            name: [each.days.tolist(), each.values.tolist(), each.step]
            for name, each in snapshot.by_day.items()
        },
        "next_day": {name: str(When(day)) for name, day in snapshot.next_day.items()},
        "unfinished": {
            name: [month_label(each.month), each.mean, each.deviation, str(When(each.last_day))]
            for name, each in snapshot.unfinished.items()
        },
    }
    # The variables by series repeat part of the record, for those who open the file with xarray.
    variables = {
        "published": (("month", "series"), published.to_numpy(float)),
        "frequency": ("series", list(snapshot.frequency.values())),
        "transform": ("series", list(snapshot.transform.values())),
        "about": ("series", list(snapshot.description.values())),
    }
    coords = {"month": published.index.astype(str).tolist(), "series": published.columns.tolist()}
    return xr.Dataset(variables, coords, {"description": json.dumps(described)})


def _earlier_record(group: xr.Dataset, published: pd.DataFrame, described: dict) -> Record:
    """The record, as far as the files of formats 1 and 2 show it.

    They do not say what was given and what was guessed. So their series and transforms count as
    given, which keeps the model that the user knows when it is estimated again.
    """
    when = _date(described.get("day") or described["vintage"])
    series, adjust = {}, True
    for name in published.columns:
        one, values = group.sel(series=name), published[name].dropna()
        column = Column(one["frequency"].item(), values.index.asi8, values.to_numpy())
        treatment = Treatment(one["transform"].item(), name in described.get("adjusted", ()))
        if treatment.transform in RUNNING_TOTALS:
            found = restart(column.months, column.values)
            treatment = treatment._replace(year_start=found.start if found else 0)
        if not treatment.adjusted and looks_seasonal(Published.of(name, column), treatment):
            adjust = False
        series[name] = SeriesRecord(
            frequency=column.frequency,
            treatment=treatment,
            transform_from="user",
            lag=described.get("lag", {}).get(name, inferred_lag(column, when.month)),
            lag_from="inferred",
            description=one["about"].item() if "about" in one else "",
            term=name in described.get("terms", ()),
            common=is_world_series(name),
        )
    target, *others = series
    options = Choices(
        target=target,
        transforms={name: each.treatment.transform for name, each in series.items()},
        adjust=adjust,
        among=[name for name in others if not series[name].term],
    )
    # Their forecasts were converted before they were stored.
    units = ForecastUnits(yearly=series[target].treatment.yearly)
    forecasts = {name: units for name, _, _ in described.get("forecasts", ())}
    return Record(when, "inferred", when, series, options, forecasts)


def _formula(key: str, steps: list) -> Expression:
    return Expression(key, tuple(Name(*step) if isinstance(step, list) else step for step in steps))


def _unfinished(month: str, mean: float, deviation: float, day: str) -> Unfinished:
    return Unfinished(_date(month).month, mean, deviation, _date(day).day)


def from_group(group: xr.Dataset) -> Snapshot:
    """The snapshot that `to_group` stored, in this or any earlier format."""
    described = json.loads(group.attrs["description"])
    months = pd.period_range(group["month"].item(0), periods=group.sizes["month"], freq="M")
    names = group["series"].to_numpy().tolist()
    published = pd.DataFrame(group["published"].to_numpy(), months, names)
    if "record" in described:
        record = _read_record(described["record"])
    else:
        record = _earlier_record(group, published, described)

    def by_name(key: str) -> ItemsView:
        return described.get(key, {}).items()

    target = record.series[record.target].treatment
    snapshot = Snapshot(
        record=record,
        published=published,
        source=described["source"],
        real_time=described["real_time"],
        first_releases=Growth(described.get("first_releases", {}), units_of(target)),
        first_cells={quarter: tuple(cell) for quarter, cell in by_name("first_cells")},
        flaws=tuple(described.get("flaws", ())),
        empty=tuple(described.get("empty", ())),
        misplaced={name: list(map(tuple, rows)) for name, rows in by_name("misplaced")},
        formulas={key: _formula(key, steps) for key, steps in by_name("formulas")},
        by_day={
            name: ByDay(np.array(days), np.array(values), step)
            for name, (days, values, step) in by_name("by_day")
        },
        unfinished={name: _unfinished(*each) for name, each in by_name("unfinished")},
        next_day={name: _date(day).day for name, day in by_name("next_day")},
        forecasts=tuple(map(Forecasts.from_plain, described.get("forecasts", ()))),
        forecast_notes=tuple(described.get("forecast_notes", ())),
    )
    # Format 1 was written without this check.
    growth = snapshot.transformed()[record.target].to_numpy()
    doubts = implausible(record.target, target.transform, growth, snapshot.first_month)
    return replace(snapshot, data_notes=tuple(dict.fromkeys([*described["notes"], *doubts])))
