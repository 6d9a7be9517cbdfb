"""Specs: the one way to describe a model. Built-in models are TOML files like any user's."""

import json
import math
import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from sdnow.errors import InputError, unknown
from sdnow.models.factor import MOMENTS
from sdnow.models.priors import PRIORS
from sdnow.resources import shipped

FAMILIES = ("mixed-frequency", "midas", "bridge", "ar", "pool")
METHODS = ("ml", "map", "laplace", "svi", "nuts")


@dataclass(frozen=True)
class Estimation:
    method: str = "map"
    penalty: bool = False
    chains: int = 4
    warmup: int = 500
    draws: int = 1000


@dataclass(frozen=True)
class Spec:
    name: str
    family: str
    moving: tuple[str, ...] = MOMENTS
    scaled: bool = False
    echo: bool = False
    discount: float = 1.0
    anchor: str | None = None
    target: str | None = None
    series: tuple[str, ...] | None = None
    fred_md_series: tuple[str, ...] | None = None
    transforms: Mapping[str, str] = field(default_factory=dict)
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    estimation: Estimation = Estimation()
    members: tuple["Spec", ...] = ()
    weights: tuple[float, ...] | None = None  # of a pool; learnt when None

    @property
    def rolling(self) -> bool:
        """Are the indicators turned into rolling quarterly series, so that they can share a scale with the target?"""
        return self.family == "mixed-frequency" and "scale" in self.moving

    @property
    def rough(self) -> bool:
        """Unscaled scores on rolling data give a likelihood with many small peaks, and filters that turn chaotic."""
        return self.rolling and not self.scaled

    @property
    def stages(self) -> tuple[str, ...]:
        return {"ar": ("gdp",), "mixed-frequency": ("factor",)}.get(self.family, ("factor", "gdp"))

    def to_json(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)

    @staticmethod
    def from_json(text: str) -> "Spec":
        stored = json.loads(text)
        stored["members"] = [Spec.from_json(json.dumps(member)) for member in stored["members"]]
        stored["estimation"] = Estimation(**stored["estimation"])
        stored["priors"] = {name: tuple(prior) for name, prior in stored["priors"].items()}
        return Spec(**_with_tuples(stored))


def built_in_models() -> list[str]:
    return sorted(path.stem for path in shipped("models").glob("*.toml"))


def load_spec(model: str | os.PathLike[str] | Spec) -> Spec:
    """The spec of a built-in model, or the one in a TOML file."""
    return model if isinstance(model, Spec) else _load(os.fspath(model), Path(), ())


def _load(model: str, folder: Path, parents: tuple[Path, ...]) -> Spec:
    path = shipped("models") / f"{model}.toml" if model in built_in_models() else folder / model
    if not path.is_file():
        if path.suffix.lower() == ".toml":
            raise InputError(f"There is no spec file {path}. Check the path.")
        raise unknown("model", model, built_in_models())
    if path.resolve() in parents:
        raise InputError(f"{path.name} is a member of itself. Remove it from the pool.")
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        return _parse(path.stem, table, lambda member: _load(member, path.parent, (*parents, path.resolve())))
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path.name} is not valid TOML in UTF-8: {error}.") from None
    except InputError as error:
        raise InputError(f"In the spec {path.name}: {error}") from None


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_names(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str) for item in value)


def _is_weights(value: object) -> bool:
    return value == "learnt" or (isinstance(value, list) and all(_is_number(item) and item > 0 for item in value))


def _at_least(least: int) -> "Rule":
    return f"a whole number of {least} or more", lambda value: type(value) is int and value >= least


Rule = tuple[str, Callable[[Any], bool]]
TEXT: Rule = ("text in quotes", lambda value: isinstance(value, str))
FLAG: Rule = ("true or false", lambda value: isinstance(value, bool))
NAMES: Rule = ("a list of names in quotes", _is_names)
TABLE: Rule = ("a table", lambda value: isinstance(value, dict))
PRIOR: Rule = (
    "[centre, spread] with a positive spread",
    lambda value: isinstance(value, list) and len(value) == 2 and all(map(_is_number, value)) and value[1] > 0,
)
DATA_KEYS = {"family": TEXT, "target": TEXT, "series": NAMES, "fred_md_series": NAMES, "transforms": TABLE}
MODEL_KEYS = DATA_KEYS | {"estimation": TABLE, "priors": TABLE}
FACTOR_KEYS = MODEL_KEYS | {"moving": NAMES, "scaled": FLAG}
MONTHLY_KEYS = FACTOR_KEYS | {"echo": FLAG, "anchor": TEXT}
KEYS: dict[str, dict[str, Rule]] = {
    "ar": MODEL_KEYS,
    "mixed-frequency": FACTOR_KEYS,
    "midas": MONTHLY_KEYS,
    "bridge": MONTHLY_KEYS | {"discount": ("from 0.9 to 1", lambda value: _is_number(value) and 0.9 <= value <= 1)},
    "pool": DATA_KEYS | {"members": NAMES, "weights": ('"learnt" or a list of positive numbers', _is_weights)},
}
ESTIMATION_KEYS = {
    "method": TEXT,
    "penalty": FLAG,
    "chains": _at_least(2),
    "warmup": _at_least(10),
    "draws": _at_least(10),
}


def _check(table: Mapping[str, Any], rules: Mapping[str, Rule], kind: str) -> None:
    for key, value in table.items():
        if key not in rules:
            raise unknown(kind, key, rules)
        if not rules[key][1](value):
            raise InputError(f"'{key}' must be {rules[key][0]}, not {value!r}.")


def _with_tuples(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in table.items()}


def _parse(name: str, table: dict[str, Any], load_member: Callable[[str], Spec]) -> Spec:
    if "family" not in table:
        for key in sorted(table.keys() - {item.name for item in fields(Spec)}):
            raise unknown("key", key, {key: None for rules in KEYS.values() for key in rules})
        raise InputError(f"The key 'family' is missing. Set it to one of: {', '.join(FAMILIES)}.")
    if table["family"] not in FAMILIES:
        raise unknown("family", str(table["family"]), FAMILIES)
    _check(table, KEYS[table["family"]], "key")
    estimation, priors, transforms = (table.pop(key, {}) for key in ("estimation", "priors", "transforms"))
    _check(estimation, ESTIMATION_KEYS, "estimation key")
    _check(priors, dict.fromkeys(PRIORS, PRIOR), "prior")
    _check(transforms, dict.fromkeys(transforms, TEXT), "series")
    spec = Spec(
        name,
        **_with_tuples(table),
        estimation=Estimation(**estimation),
        priors=_with_tuples(priors),
        transforms=transforms,
    )
    if spec.estimation.method not in METHODS:
        raise unknown("method", spec.estimation.method, METHODS)
    if sorted(spec.moving) != sorted(MOMENTS[: len(spec.moving)]):
        raise InputError(f"'moving' must be the first one, two or three of {list(MOMENTS)}, not {list(spec.moving)}.")
    if spec.echo and not spec.scaled:
        raise InputError("'echo' works on scaled scores. Set 'scaled = true' as well.")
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
        raise InputError(f"'weights' has {len(weights)} numbers for {len(members)} members. Give one for each.")
    return replace(pool, members=members, weights=tuple(weight / sum(weights) for weight in weights))
