"""The stored form of a fit. docs/files.md describes it; every later release must read it."""

import json
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.checksums import has_checksum
from sdnow.data import Snapshot
from sdnow.data.months import month_label
from sdnow.data.snapshots.stored import from_group, to_group
from sdnow.errors import InputError, warn
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import Member
from sdnow.fitting.panel import first_releases
from sdnow.fitting.rounds import Round, merged
from sdnow.inference.estimate import Estimate
from sdnow.models.editions import LearntPrior, PanelPrior
from sdnow.models.families import FAMILIES
from sdnow.models.layout import Layout
from sdnow.models.spec import Spec
from sdnow.storage import PathLike, read_netcdf, write_bytes, write_netcdf

_BY_SERIES = ("quarterly", "centre", "spread", "quarterly_spread")
_CHOICES = ("blocks", "accounting", "left_out")
_ARRAYS = ("raw", "log_likelihood", "raw_draws")
_BY_NAME = ("point", "draws", "sample_stats")
_HEALTH = ("converged", "stable", "growth", "penalised", "search", "diagnostics")
_MIXED_UNITS = (
    "This fit mixed the target's yearly first releases into its quarterly growth, so its nowcasts "
    "are wrong. Fit again."
)


def _member_group(member: Member) -> xr.Dataset:
    layout = member.layout
    by_series = {key: ("series", np.array(getattr(layout, key))) for key in _BY_SERIES}
    attrs = {
        "spec": member.spec.to_json(),
        "start": month_label(layout.start),
        "layout": json.dumps({key: getattr(layout, key) for key in _CHOICES}),
    }
    if layout.prior:
        attrs["prior"] = json.dumps(asdict(layout.prior))
    return xr.Dataset(by_series, {"series": list(layout.series)}, attrs)


def _stage_group(estimate: Estimate) -> xr.Dataset:
    arrays = {key: getattr(estimate, key) for key in _ARRAYS}
    for key in _BY_NAME:
        arrays |= {f"{key}.{name}": value for name, value in getattr(estimate, key).items()}
    variables = {}
    for key, value in arrays.items():
        if value is not None:
            dims = [f"axis{axis}_{size}" for axis, size in enumerate(value.shape)]
            variables[key] = dims, value
    health = {key: getattr(estimate, key) for key in _HEALTH}
    return xr.Dataset(variables, attrs={"health": json.dumps(health)})


def _fit_at(path: PathLike) -> FittedModel | None:
    """The fit that writing to `path` would replace, if it may have rounds."""
    with suppress(InputError, OSError):
        # A file without a checksum is older than rounds, and damage to it could make HDF5 hang.
        if Path(path).is_file() and has_checksum(Path(path).read_bytes()):
            return read_fit(path)
    return None


def _break_in_record(holder: FittedModel | None, snapshot: Snapshot) -> str:
    """Why `snapshot` cannot follow the rounds of `holder`. It is empty if it can."""
    if holder is None or not holder.rounds:
        return ""
    own = holder.snapshot
    if (snapshot.target, snapshot.units) != (own.target, own.units):
        return f"are of '{own.target}' in {own.units}, not '{snapshot.target}' in {snapshot.units}"
    if gap := snapshot.growth().gap_from(own.growth()):
        return (
            f"are of another '{own.target}', whose growth differs by {gap:.2g} in a usual quarter"
        )
    if not holder.round_before(snapshot):
        return f"end on {holder.rounds[-1].date}, after these data of {snapshot.when}"
    return ""


def rounds_to_continue(
    fit: FittedModel | None, path: PathLike, snapshot: Snapshot
) -> tuple[Round, ...]:
    """The rounds of `fit` and of the file at `path`, if a round on `snapshot` may follow them."""
    holders = fit, _fit_at(path)
    for holder in holders:
        if reason := _break_in_record(holder, snapshot):
            raise InputError(
                f"This round cannot be saved: the rounds so far {reason}. Check the data, leave "
                "out --save, or start a new file with 'sdnow fit'."
            )
    return merged(*(holder.rounds if holder else () for holder in holders))


def write_fit(path: PathLike, model: FittedModel) -> None:
    """Write the fit, and lose none of the rounds in a file that it replaces."""
    replaced = _fit_at(path)
    if replaced and (reason := _break_in_record(replaced, model.snapshot)):
        old = Path(path)
        names = (old.with_stem(f"{old.stem} (rounds {number})") for number in count(1))
        spare = next(name for name in names if not name.exists())
        write_bytes(spare, old.read_bytes())
        warn(f"The rounds in {path} {reason}, so that file is kept as '{spare.name}'.")
    elif replaced:
        model = replace(model, rounds=merged(replaced.rounds, model.rounds))
    write_netcdf(path, "fit", *_stored(model))


def _stored(model: FittedModel) -> tuple[xr.Dataset, dict[str, xr.Dataset]]:
    """Arrange a fit as the root and the groups of its file."""
    parameters, health = model.parameters(), model.health()
    del health["prior_editions"]
    notes = {"fit": health, "warnings": model.warnings_for(model.snapshot), "notes": model.notes}
    root = xr.Dataset(
        {"mode": ("parameter", parameters.to_numpy()), "weight": ("member", list(model.weights))},
        {
            "parameter": parameters.index.tolist(),
            "member": [member.spec.name for member in model.members],
        },
        model.attrs(model.snapshot) | {key: json.dumps(note) for key, note in notes.items()},
    )
    # A fit that is estimated again on later data needs the later editions too.
    priors = [prior.to_table() for prior in model.spec.learnt_priors.values()]
    root["learnt_priors"] = json.dumps(priors)
    groups = {"data": to_group(model.snapshot)} | model.arviz_groups
    for number, member in enumerate(model.members):
        groups[f"member{number}"] = _member_group(member)
        for stage, estimate in member.estimates.items():
            groups[f"member{number}_{stage}"] = _stage_group(estimate)
    if model.rounds:
        root["rounds"] = json.dumps([vars(each) | {"news": None} for each in model.rounds])
        if model.rounds[-1].news is not None:
            groups["news"] = model.rounds[-1].news
    return root, groups


def _read_estimate(group: xr.Dataset) -> Estimate:
    fields: dict[str, Any] = {key: {} for key in _BY_NAME} | json.loads(group.attrs["health"])
    for name, variable in group.variables.items():
        key, _, item = str(name).partition(".")
        if item:
            fields[key][item] = variable.to_numpy()
        else:
            fields[key] = variable.to_numpy()
    return Estimate(**fields)


def _read_member(
    name: str, groups: dict[str, xr.Dataset], snapshot: Snapshot, priors: dict[str, LearntPrior]
) -> Member:
    group = groups[name]
    spec = Spec.from_json(group.attrs["spec"], priors)
    family = FAMILIES[spec.family]
    start = pd.Period(group.attrs["start"], "M").ordinal
    choices = json.loads(group.attrs.get("layout", "{}"))  # Format 1 has none.
    layout = Layout(
        series=tuple(group["series"].to_numpy().tolist()),
        quarterly=tuple(group["quarterly"].to_numpy().tolist()),
        start=start,
        rolling=family.rolling(spec),
        centre=group["centre"].to_numpy(),
        spread=group["spread"].to_numpy(),
        quarterly_spread=group["quarterly_spread"].to_numpy(),
        blocks={block: tuple(held) for block, held in choices.get("blocks", {}).items()},
        accounting=tuple(choices.get("accounting", ())),
        left_out=choices.get("left_out", {}),
        first_releases=first_releases(snapshot, spec, start),
        prior=PanelPrior.from_table(json.loads(group.attrs["prior"]))
        if "prior" in group.attrs
        else None,
    )
    estimates = {stage: _read_estimate(groups[f"{name}_{stage}"]) for stage in family.stages}
    return Member(spec, layout, estimates)


def _read_model(groups: dict[str, xr.Dataset]) -> FittedModel:
    root, snapshot = groups[""], from_group(groups["data"])
    names = [f"member{number}" for number in range(root.sizes["member"])]
    notes = json.loads(root.attrs["notes"])
    tables = json.loads(root["learnt_priors"].item()) if "learnt_priors" in root else []
    priors = {prior.digest: prior for prior in map(LearntPrior.from_table, tables)}
    # Only format 2 has that variable.
    if snapshot.yearly and any("target_shift" in groups[name] for name in names):
        notes.append(_MIXED_UNITS)
    rounds = (
        [Round(**each) for each in json.loads(root["rounds"].item())] if "rounds" in root else []
    )
    if "news" in groups:
        rounds[-1] = replace(rounds[-1], news=groups["news"])
    return FittedModel(
        spec=Spec.from_json(root.attrs["spec"], priors),
        snapshot=snapshot,
        members=tuple(_read_member(name, groups, snapshot, priors) for name in names),
        weights=tuple(root["weight"].to_numpy().tolist()),
        seed=int(root.attrs["seed"]),
        notes=tuple(notes),
        rounds=tuple(rounds),
    )


def read_fit(path: PathLike) -> FittedModel:
    groups = read_netcdf(path, "fit")
    try:
        return _read_model(groups)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is incomplete or damaged. Copy it again, or fit again."
        ) from error
