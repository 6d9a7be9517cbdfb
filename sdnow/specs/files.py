"""Reading and checking a spec."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from sdnow.core.state import MOMENTS
from sdnow.data.snapshots.choices import Choices
from sdnow.data.transforms.derived import in_order
from sdnow.data.transforms.indicator_kinds import INDICATOR_KINDS
from sdnow.errors import InputError, unknown
from sdnow.models.editions import CYCLE, JOINT, LearntPrior
from sdnow.models.families import FAMILIES
from sdnow.models.spec import (
    BLOCKS,
    FLAG,
    METHODS,
    NAMES,
    PRIOR,
    TABLE,
    TEXT,
    WEIGHTS,
    Rule,
    Spec,
    at_least,
)
from sdnow.outputs import read_whole
from sdnow.resources import shipped
from sdnow.specs.prior_file import read_prior, shipped_prior
from sdnow.specs.sheets import SHEET_SUFFIXES, sheet_keys


def _is_texts(value: object) -> bool:
    items = value if isinstance(value, list) else [value]
    return all(type(item) in (str, int, float) for item in items)


_TEXTS = Rule("text in quotes or a number, or a list of such", _is_texts)
# These are the arguments of `read` of the same names.
READING_KEYS = {
    "sheet": _TEXTS,
    "missing": _TEXTS,
    "lags": TABLE,
    "adjust": FLAG,
    **dict.fromkeys(("date_order", "decimal", "encoding", "fiscal_year"), TEXT),
}
DATA_KEYS = READING_KEYS | {
    "family": TEXT,
    "target": TEXT,
    "series": NAMES,
    "fred_md_series": NAMES,
    "transforms": TABLE,
    "derived": TABLE,
    "descriptions": TABLE,
    "kinds": TABLE,
    "categories": BLOCKS,
}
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
    if isinstance(model, Spec):
        return model
    return _load(os.fspath(model), Path(), ())


def _load(model: str, folder: Path, parents: tuple[Path, ...]) -> Spec:
    path = shipped("models") / f"{model}.toml" if model in built_in_models() else folder / model
    if not path.is_file():
        if path.suffix.lower() in (".toml", *SHEET_SUFFIXES):
            raise InputError(f"There is no spec file {path}. Check the path.")
        raise unknown("model", model, built_in_models())
    if path.resolve() in parents:
        raise InputError(f"{path.name} is a member of itself. Remove it from the pool.")

    def load_member(member: str) -> Spec:
        return _load(member, path.parent, (*parents, path.resolve()))

    try:
        table = sheet_keys(path) if path.suffix.lower() in SHEET_SUFFIXES else _toml(path)
        if "members" in table and "family" not in table:
            raise InputError('Only a pool has members. Add family = "pool".')
        if "family" not in table:
            table = _toml(shipped("models") / f"{_base(table, path.parent)}.toml") | table
        return _parse(path.stem, table, path.parent, load_member)
    except InputError as error:
        raise InputError(f"In the spec {path.name}: {error}") from None


def _base(table: Mapping[str, Any], folder: Path) -> str:
    """Name the built-in model that a spec without a family changes.

    It is the default, unless the spec gives a key or a prior that only that of 1.2.0 has.
    """
    if isinstance(table.get("prior"), str):
        return "default" if read_prior(folder / table["prior"]).family == CYCLE else "learnt"
    priors = table["priors"] if isinstance(table.get("priors"), dict) else {}
    earlier_keys = FAMILIES[JOINT].keys.keys() - FAMILIES[CYCLE].keys.keys()
    earlier_priors = priors.keys() - FAMILIES[CYCLE].stages["gdp"].priors.keys()
    return "learnt" if earlier_keys & table.keys() or earlier_priors else "default"


def spec_files(model: object, folder: Path = Path()) -> list[Path]:
    """The user's own files that a spec is read from: itself, its prior and a pool's members."""
    if not isinstance(model, str | os.PathLike) or os.fspath(model) in built_in_models():
        return []
    path = folder / model
    _load(os.fspath(model), folder, ())  # A broken spec is refused here as it would be later.
    table = {} if path.suffix.lower() in SHEET_SUFFIXES else _toml(path)
    files = [path]
    if isinstance(table.get("prior"), str):
        files.append(path.parent / table["prior"])
    for member in table.get("members", ()):
        files += spec_files(member, path.parent)
    return files


def _toml(path: Path) -> dict[str, Any]:
    content = read_whole(path)
    try:
        return tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"It is not valid TOML in UTF-8: {error}.") from None


def _check(table: Mapping[str, object], rules: Mapping[str, Rule], kind: str) -> None:
    for key, value in table.items():
        if key not in rules:
            raise unknown(kind, key, rules)
        if not rules[key].allows(value):
            raise InputError(f"'{key}' must be {rules[key].description}, not {value!r}.")


def _rules_of_family(table: Mapping[str, object]) -> dict[str, Rule]:
    by_family = {name: MODEL_KEYS | dict(family.keys) for name, family in FAMILIES.items()}
    by_family["pool"] = POOL_KEYS
    family = str(table["family"])
    if family not in by_family:
        raise unknown("family", family, by_family)
    return by_family[family]


def _prior(choice: bool | str, family: str, folder: Path) -> LearntPrior | None:
    """Load the prior that a spec chooses. A file's name is taken from the folder of the spec."""
    if not isinstance(choice, str):
        return shipped_prior(family) if choice else None
    prior = read_prior(folder / choice)
    if prior.family != family:
        raise InputError(
            f"{choice} is a prior for the family {prior.family}, not {family}. Learn it again with "
            "this spec as the model, or leave 'family' out."
        )
    return prior


def _parse(
    name: str, table: dict[str, Any], folder: Path, load_member: Callable[[str], Spec]
) -> Spec:
    rules = _rules_of_family(table)
    _check(table, rules, "key")
    _check(table.get("estimation", {}), ESTIMATION_KEYS, "estimation key")
    families = [family.learnt or family for family in FAMILIES.values()]
    stages = [stage for family in families for stage in family.stages.values()]
    known_priors = {name: PRIOR for stage in stages for name in stage.priors}
    _check(table.get("priors", {}), known_priors, "prior")
    for key in ("transforms", "derived", "descriptions", "kinds"):
        by_series = table.get(key, {})
        _check(by_series, dict.fromkeys(by_series, TEXT), "series")
    in_order(table.get("derived", {}))
    for kind in table.get("kinds", {}).values():
        if kind not in INDICATOR_KINDS:
            raise unknown("kind", kind, INDICATOR_KINDS)
    reading = {key: table.pop(key) for key in READING_KEYS if key in table}
    Choices.checked(**reading)
    prior = _prior(table.get("prior", False), table["family"], folder)
    spec = Spec.of(table | {"name": name, "prior": prior, "reading": reading})
    if spec.estimation.method not in METHODS:
        raise unknown("method", spec.estimation.method, METHODS)
    if sorted(spec.moving) != sorted(MOMENTS[: len(spec.moving)]):
        raise InputError(
            f"'moving' must be the first one, two or three of {list(MOMENTS)}, not "
            f"{list(spec.moving)}."
        )
    if spec.echo and not spec.scaled and "scaled" in rules:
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
    shares = tuple(weight / sum(weights) for weight in weights)
    return replace(pool, members=members, weights=shares)
