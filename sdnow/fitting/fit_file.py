"""The stored form of a fit. docs/files.md describes it; every later release must read it."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When, month_label, parse_when
from sdnow.data.tables.column import Column
from sdnow.data.transforms.expressions import Expression, Name
from sdnow.data.transforms.plausibility import implausible
from sdnow.data.transforms.unfinished import Unfinished
from sdnow.data.vintages.forecasts import Forecasts
from sdnow.data.vintages.lags import inferred_lag
from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import Member
from sdnow.inference.estimate import Estimate
from sdnow.models.families import FAMILIES
from sdnow.models.layout import Layout
from sdnow.models.spec import Spec
from sdnow.storage import PathLike, read_netcdf, write_netcdf

_BY_SERIES = ("quarterly", "centre", "spread", "quarterly_spread")
_SCALARS = ("converged", "stable", "growth", "penalised", "search", "diagnostics")
_BY_NAME = ("point", "draws", "sample_stats")


def _snapshot_group(snapshot: Snapshot) -> xr.Dataset:
    published = snapshot.published
    names = published.columns.tolist()
    described = {
        "vintage": str(snapshot.vintage),
        "real_time": snapshot.real_time,
        "notes": snapshot.notes,
        "source": snapshot.source,
        "day": snapshot.day,
        "lag": snapshot.lag,
        "adjusted": snapshot.adjusted,
        "first_releases": snapshot.first_releases,
        "terms": snapshot.terms,
        "formulas": {key: each.steps for key, each in snapshot.formulas.items()},
        "forecasts": [
            [each.name, each.rows.to_dict("list"), each.words] for each in snapshot.forecasts
        ],
        "next_day": {name: str(When(day)) for name, day in snapshot.next_day.items()},
        "unfinished": {
            name: [month_label(each.month), each.mean, each.deviation, str(When(each.last_day))]
            for name, each in snapshot.unfinished.items()
        },
    }
    return xr.Dataset(
        {
            "published": (("month", "series"), published.to_numpy(float)),
            "frequency": ("series", [snapshot.frequency[name] for name in names]),
            "transform": ("series", [snapshot.transform[name] for name in names]),
            "about": ("series", [snapshot.description.get(name, "") for name in names]),
        },
        {"month": published.index.astype(str).tolist(), "series": names},
        {"description": json.dumps(described)},
    )


def _read_snapshot(group: xr.Dataset) -> Snapshot:
    described, names = json.loads(group.attrs["description"]), group["series"].to_numpy().tolist()
    months = pd.period_range(group["month"].item(0), periods=group.sizes["month"], freq="M")
    about = group["about"].to_numpy().tolist() if "about" in group else [""] * len(names)
    snapshot = Snapshot(
        vintage=pd.Period(described["vintage"], "M"),
        target=names[0],
        published=pd.DataFrame(group["published"].to_numpy(), months, names),
        frequency=dict(zip(names, group["frequency"].to_numpy().tolist(), strict=True)),
        transform=dict(zip(names, group["transform"].to_numpy().tolist(), strict=True)),
        real_time=described["real_time"],
        notes=tuple(described["notes"]),
        source=described["source"],
        day=described.get("day"),
        adjusted=tuple(described.get("adjusted", ())),
        first_releases=described.get("first_releases", {}),
        terms=tuple(described.get("terms", ())),
        formulas={
            key: Expression(
                key, tuple(Name(*step) if isinstance(step, list) else step for step in steps)
            )
            for key, steps in described.get("formulas", {}).items()
        },
        forecasts=tuple(
            Forecasts(name, pd.DataFrame(rows), words)
            for name, rows, words in described.get("forecasts", ())
        ),
        description=dict(zip(names, about, strict=True)),
        next_day={
            name: parse_when(day, "").day for name, day in described.get("next_day", {}).items()
        },
        unfinished={
            name: Unfinished(parse_when(month, "").month, mean, deviation, parse_when(day, "").day)
            for name, (month, mean, deviation, day) in described.get("unfinished", {}).items()
        },
    )
    growth, first = snapshot.transformed().iloc[:, 0].to_numpy(), months[0].ordinal
    doubts = implausible(
        names[0], snapshot.transform[names[0]], growth, first
    )  # which a file of format 1 lacks
    snapshot = replace(snapshot, notes=tuple(dict.fromkeys([*snapshot.notes, *doubts])))
    return replace(
        snapshot, lag=described.get("lag") or {name: _edge_lag(snapshot, name) for name in names}
    )


def _edge_lag(snapshot: Snapshot, name: str) -> int:
    """Format 1 holds no lags."""
    values = snapshot.published[name].dropna()
    column = Column(snapshot.frequency[name], values.index.asi8, values.to_numpy())
    return inferred_lag(column, snapshot.vintage.ordinal)


def _member_groups(name: str, member: Member) -> dict[str, xr.Dataset]:
    layout = member.layout
    attrs = {"spec": member.spec.to_json(), "start": str(pd.Period(ordinal=layout.start, freq="M"))}
    by_series = {key: ("series", np.array(getattr(layout, key))) for key in _BY_SERIES}
    attrs["layout"] = json.dumps(
        {key: getattr(layout, key) for key in ("blocks", "accounting", "left_out")}
    )
    if layout.target_shift is not None:
        by_series["target_shift"] = "month", layout.target_shift
    groups = {name: xr.Dataset(by_series, {"series": list(layout.series)}, attrs)}
    for stage, estimate in member.estimates.items():
        arrays = {
            "raw": estimate.raw,
            "log_likelihood": estimate.log_likelihood,
            "raw_draws": estimate.raw_draws,
        }
        arrays |= {
            f"{key}.{item}": value
            for key in _BY_NAME
            for item, value in getattr(estimate, key).items()
        }
        variables = {
            key: ([f"axis{axis}_{size}" for axis, size in enumerate(value.shape)], value)
            for key, value in arrays.items()
            if value is not None
        }
        health = json.dumps({key: getattr(estimate, key) for key in _SCALARS})
        groups[f"{name}_{stage}"] = xr.Dataset(variables, attrs={"health": health})
    return groups


def _read_member(name: str, groups: dict[str, xr.Dataset]) -> Member:
    group = groups[name]
    spec = Spec.from_json(group.attrs["spec"])
    family = FAMILIES[spec.family]
    by_series: dict[str, Any] = {key: group[key].to_numpy() for key in _BY_SERIES}
    by_series["quarterly"] = tuple(by_series["quarterly"].tolist())
    start, stored = (
        pd.Period(group.attrs["start"], "M").ordinal,
        json.loads(group.attrs.get("layout", "{}")),
    )
    by_series |= {
        "blocks": {block: tuple(held) for block, held in stored.get("blocks", {}).items()},
        "accounting": tuple(stored.get("accounting", ())),
        "left_out": stored.get("left_out", {}),
        "target_shift": group["target_shift"].to_numpy() if "target_shift" in group else None,
    }
    layout = Layout(
        tuple(group["series"].to_numpy().tolist()),
        start=start,
        rolling=family.rolling(spec),
        **by_series,
    )
    return Member(
        spec, layout, {stage: _read_estimate(groups[f"{name}_{stage}"]) for stage in family.stages}
    )


def _read_estimate(group: xr.Dataset) -> Estimate:
    fields: dict[str, Any] = {key: {} for key in _BY_NAME} | json.loads(group.attrs["health"])
    for name, variable in group.variables.items():
        key, _, item = str(name).partition(".")
        if item:
            fields[key][item] = variable.to_numpy()
        else:
            fields[key] = variable.to_numpy()
    return Estimate(**fields)


def write_fit(path: PathLike, model: FittedModel) -> None:
    parameters = model.parameters()
    root = xr.Dataset(
        {"mode": ("parameter", parameters.to_numpy()), "weight": ("member", list(model.weights))},
        {
            "parameter": parameters.index.tolist(),
            "member": [member.spec.name for member in model.members],
        },
        model.attrs(model.snapshot) | {"notes": json.dumps(model.notes)},
    )
    groups = {"data": _snapshot_group(model.snapshot)} | model.arviz_groups
    for number, member in enumerate(model.members):
        groups |= _member_groups(f"member{number}", member)
    write_netcdf(path, "fit", root, groups)


def read_fit(path: PathLike) -> FittedModel:
    groups = read_netcdf(path, "fit")
    try:
        root = groups[""]
        return FittedModel(
            Spec.from_json(root.attrs["spec"]),
            _read_snapshot(groups["data"]),
            tuple(
                _read_member(f"member{number}", groups) for number in range(root.sizes["member"])
            ),
            tuple(root["weight"].to_numpy().tolist()),
            int(root.attrs["seed"]),
            tuple(json.loads(root.attrs["notes"])),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is incomplete or damaged. Copy it again, or fit again."
        ) from error
