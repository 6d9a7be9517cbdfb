"""Reading and checking a spec."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sdnow.core.state import MOMENTS
from sdnow.data.transforms.derived import in_order
from sdnow.errors import InputError, unknown
from sdnow.models.families import FAMILIES
from sdnow.models.priors import PRIORS
from sdnow.models.rules import BLOCKS, FLAG, NAMES, PRIOR, TABLE, TEXT, WEIGHTS, Rule, at_least
from sdnow.models.spec import METHODS, Spec
from sdnow.resources import shipped
from sdnow.specs.sheets import SHEET_SUFFIXES, sheet_keys

DATA_KEYS = {
    "family": TEXT,
    "target": TEXT,
    "series": NAMES,
    "fred_md_series": NAMES,
    "transforms": TABLE,
}
DATA_KEYS |= {"derived": TABLE, "descriptions": TABLE, "categories": BLOCKS}
MODEL_KEYS = DATA_KEYS | {"estimation": TABLE, "priors": TABLE}
POOL_KEYS = DATA_KEYS | {"members": NAMES, "weights": WEIGHTS}
ESTIMATION_KEYS = {
    "method": TEXT,
    "penalty": FLAG,
    "chains": at_least(2, most=64),
    "warmup": at_least(10, most=100_000),
    "draws": at_least(10, most=100_000),
}


def built_in_models() -> list[str]:
    return sorted(path.stem for path in shipped("models").glob("*.toml"))


def load_spec(model: str | os.PathLike[str] | Spec) -> Spec:
    """The spec of a built-in model, or the one in a TOML file or a sheet."""
    return model if isinstance(model, Spec) else _load(os.fspath(model), Path(), ())


def _load(model: str, folder: Path, parents: tuple[Path, ...]) -> Spec:
    path = shipped("models") / f"{model}.toml" if model in built_in_models() else folder / model
    if not path.is_file():
        if path.suffix.lower() in (".toml", *SHEET_SUFFIXES):
            raise InputError(f"There is no spec file {path}. Check the path.")
        raise unknown("model", model, built_in_models())
    if path.resolve() in parents:
        raise InputError(f"{path.name} is a member of itself. Remove it from the pool.")
    try:
        is_sheet = path.suffix.lower() in SHEET_SUFFIXES
        table = _toml(shipped("models") / "default.toml" if is_sheet else path)
        table |= sheet_keys(path) if is_sheet else {}
        return _parse(
            path.stem, table, lambda member: _load(member, path.parent, (*parents, path.resolve()))
        )
    except InputError as error:
        raise InputError(f"In the spec {path.name}: {error}") from None


def _toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid TOML in UTF-8: {error}.") from None


def _check(table: Mapping[str, Any], rules: Mapping[str, Rule], kind: str) -> None:
    for key, value in table.items():
        if key not in rules:
            raise unknown(kind, key, rules)
        if not rules[key][1](value):
            raise InputError(f"'{key}' must be {rules[key][0]}, not {value!r}.")


def _parse(name: str, table: dict[str, Any], load_member: Callable[[str], Spec]) -> Spec:
    keys = {name: MODEL_KEYS | dict(family.keys) for name, family in FAMILIES.items()} | {
        "pool": POOL_KEYS
    }
    if "family" not in table:
        every = {key: None for rules in keys.values() for key in rules}
        for key in sorted(table.keys() - every.keys()):
            raise unknown("key", key, every)
        raise InputError(f"The key 'family' is missing. Set it to one of: {', '.join(keys)}.")
    if str(table["family"]) not in keys:
        raise unknown("family", str(table["family"]), keys)
    _check(table, keys[table["family"]], "key")
    _check(table.get("estimation", {}), ESTIMATION_KEYS, "estimation key")
    _check(table.get("priors", {}), dict.fromkeys(PRIORS, PRIOR), "prior")
    for key in ("transforms", "derived", "descriptions"):
        _check(table.get(key, {}), dict.fromkeys(table.get(key, {}), TEXT), "series")
    in_order(table.get("derived", {}))
    spec = Spec.of(table | {"name": name})
    if spec.estimation.method not in METHODS:
        raise unknown("method", spec.estimation.method, METHODS)
    if sorted(spec.moving) != sorted(MOMENTS[: len(spec.moving)]):
        raise InputError(
            f"'moving' must be the first one, two or three of {list(MOMENTS)}, not "
            f"{list(spec.moving)}."
        )
    if spec.echo and not spec.scaled and "scaled" in keys[spec.family]:
        raise InputError("'echo' works on scaled scores. Set 'scaled = true' as well.")
    for block, names in spec.options.get("blocks", {}).items():
        if not names:
            raise InputError(f"The block '{block}' is empty. Name its series, or remove it.")
    spec = replace(spec, moving=MOMENTS[: len(spec.moving)])
    return _with_members(spec, table, load_member) if spec.family == "pool" else spec


def _with_members(pool: Spec, table: Mapping[str, Any], load_member: Callable[[str], Spec]) -> Spec:
    members = tuple(map(load_member, table.get("members", ())))
    if len({member.name for member in members}) != len(members) or len(members) < 2:
        raise InputError("A pool needs 'members': two or more models with different names.")
    for member in members:
        if member.members:
            raise InputError(f"'{member.name}' is itself a pool. List its members instead.")
    weights = table.get("weights", [1] * len(members))
    if weights == "learnt":
        return replace(pool, members=members, weights=None)
    if len(weights) != len(members):
        raise InputError(
            f"'weights' has {len(weights)} numbers for {len(members)} members. Give one for each."
        )
    return replace(
        pool, members=members, weights=tuple(weight / sum(weights) for weight in weights)
    )
