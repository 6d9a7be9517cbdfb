"""A backtest as the track record on a page, if it is one of the page's own model."""

import json
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.transforms.growth import Growth
from sdnow.errors import InputError
from sdnow.evaluation.accuracy import scored_rows, summarise
from sdnow.explaining.fitted_vintages import FittedVintages
from sdnow.models.editions import LearntPrior
from sdnow.models.spec import Spec
from sdnow.specs.files import load_spec
from sdnow.storage import PathLike, read_netcdf


def _equations(spec: Spec) -> str:
    """A spec without its name and words, or the choices that options can make as well."""
    unsaid: dict[str, Any] = {"descriptions": {}, "categories": {}, "transforms": {}}
    unsaid |= {"reading": {}, "target": None, "series": None, "fred_md_series": None}

    def bare(own: Spec) -> Spec:
        estimation = replace(own.estimation, method="")
        members = tuple(map(bare, own.members))
        return replace(own, estimation=estimation, members=members, **unsaid)

    return replace(bare(spec), name="").to_json()


def _methods(spec: Spec, given: str | None) -> set[str]:
    return {given or each.estimation.method for each in spec.members or (spec,)}


def _differences(
    runs: xr.Dataset, tested: Spec, vintages: FittedVintages, snapshot: Snapshot
) -> list[str]:
    """How the backtest was run otherwise than the page. Older files do not say all of it."""
    attrs, found = runs.attrs, []
    own_methods = _methods(vintages.spec, vintages.method)
    if vintages.saved:
        own_methods = {member.spec.estimation.method for member in vintages.saved.members}
    method = attrs.get("method", "as in the spec")
    if _methods(tested, None if method == "as in the spec" else method) != own_methods:
        found.append("another method")
    offered = json.loads(attrs.get("offered", "{}")).get(tested.name)
    if offered not in (None, sorted(snapshot.modelled)):
        found.append("other series")
    forecasters = json.loads(attrs.get("forecasters", "null"))
    if forecasters not in (None, sorted(source.name for source in snapshot.forecasts)):
        found.append("other forecasts")
    transforms = json.loads(attrs.get("transforms", "{}")).get(tested.name)
    if transforms is None:
        differ = tested.shared("transforms") != vintages.spec.shared("transforms")
    else:
        differ = any(transforms.get(name, own) != own for name, own in snapshot.transform.items())
    if differ:
        found.append("other transforms")
    return found


def _tested_spec(runs: xr.Dataset, own: Spec, target: str) -> Spec:
    """The backtest's model that is the report's. It may have another name, as joint once had."""
    # A prior that the report's model lacks is known by its digest alone, and equals no other.
    priors = defaultdict(lambda: LearntPrior("another", ()), own.learnt_priors)
    stored, models = json.loads(runs.attrs["spec"]), runs["model"].to_numpy().tolist()
    specs = {name: Spec.from_json(json.dumps(stored[name]), priors) for name in models}
    alike = [name for name, spec in specs.items() if _equations(spec) == _equations(own)]
    if runs.attrs["target"] != target or not (alike or own.name in models):
        raise InputError(
            f"The backtest is of {', '.join(models)} for '{runs.attrs['target']}', and the report "
            f"of {own.name} for '{target}'. Give a backtest of the same model and target."
        )
    if not alike:
        cure = "Run the backtest again"
        if _equations(specs[own.name]) == _equations(load_spec("joint")):
            cure += ", or give --model joint, which it is of"
        raise InputError(
            f"The backtest is of another model than the report, though both are called {own.name}. "
            f"{cure}."
        )
    return specs[own.name if own.name in alike else alike[0]]


def load_track_record(
    backtest: xr.Dataset | PathLike, vintages: FittedVintages, snapshot: Snapshot
) -> tuple[xr.Dataset, list[str]]:
    """The backtest, and a warning if it was run in another way. Another model's is refused."""
    if isinstance(backtest, xr.Dataset):
        runs = backtest
    else:
        path = Path(backtest, "backtest.nc") if Path(backtest).is_dir() else backtest
        runs = read_netcdf(path, "backtest")[""]
    model, tested = vintages.spec.name, _tested_spec(runs, vintages.spec, snapshot.target)
    units = runs.attrs.get("units", snapshot.units)
    if units != snapshot.units:
        raise InputError(
            f"The backtest is in {units}, and the report in {snapshot.units}. Give one in the "
            "same units."
        )
    if tested.name != model:
        runs = runs.drop_sel(model=[model], errors="ignore")
        names = [model if name == tested.name else name for name in runs["model"].to_numpy()]
        runs = runs.assign_coords(model=names)
    caveats = []
    if differences := _differences(runs, tested, vintages, snapshot):
        how = " and ".join(differences)
        caveats.append(f"The track record is from a backtest with {how} than this nowcast.")
    outcomes = Growth(runs["outcome"].to_series().dropna().to_dict(), units)  # type: ignore[arg-type]
    if gap := min(snapshot.outcomes().gap_from(outcomes), snapshot.growth().gap_from(outcomes)):
        caveats.append(
            "The track record may be of another economy: the outcomes in its backtest differ from "
            f"this page's '{snapshot.target}' by {gap:.2g} points in a usual quarter."
        )
    return runs, caveats


def score_rows(runs: xr.Dataset, model: str) -> list[dict[Any, Any]]:
    """List the scores by model and horizon, with the page's own model first."""
    summary = summarise(scored_rows(runs), None, "all", calibration=False).drop_sel(horizon="all")
    table = summary.to_dataframe(["model", "horizon"]).reset_index()
    table = table[table["scored"] + table["failed"] > 0]
    table = table.sort_values("model", key=lambda names: names != model, kind="stable")
    return table.to_dict("records")
