"""Specs, which describe a model, and the rules for their keys.

The built-in models are TOML files like any user's.
"""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple, TypeGuard

from sdnow.core.state import MOMENTS
from sdnow.models.editions import LearntPrior

METHODS = ("ml", "map", "laplace", "svi", "nuts")
# Later formats added these keys. Without them, a spec is stored just as the first ones stored it.
_ONLY_IF_GIVEN = ("kinds", "prior", "reading")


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
    anchor: str | None = None
    target: str | None = None
    series: tuple[str, ...] | None = None
    fred_md_series: tuple[str, ...] | None = None
    transforms: Mapping[str, str] = field(default_factory=dict)
    derived: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, str] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)  # more arguments of `read`
    categories: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    prior: LearntPrior | None = None
    estimation: Estimation = Estimation()
    members: tuple["Spec", ...] = ()
    weights: tuple[float, ...] | None = None  # of a pool; learnt when None
    options: Mapping[str, Any] = field(default_factory=dict)  # the keys that only its family has

    def shared(self, key: str) -> Any:
        """A choice of data, which a pool's members share. It is None if nobody makes it.

        The pool's own comes first, and then each member's in turn. Tables are joined entry by
        entry.
        """
        given = [getattr(each, key) for each in (self, *self.members) if getattr(each, key)]
        if not given:
            return None
        if not isinstance(given[0], Mapping):
            return given[0]
        joined: dict[str, Any] = {}
        for table in given:
            joined |= {name: value for name, value in table.items() if name not in joined}
        return joined

    def overruled(self) -> list[str]:
        """A sentence on each member's choice of data that gives way to another's."""
        sentences = []
        for member in self.members:
            for key in ("target", "series", "fred_md_series", "transforms", "derived", "reading"):
                own, taken = getattr(member, key), self.shared(key)
                if own and isinstance(own, Mapping):
                    taken = {name: taken[name] for name in own}
                if own and own != taken:
                    sentences.append(
                        f"The members of {self.name} share one set of data, so '{key}' in "
                        f"{member.name} gives way to an earlier one."
                    )
        return sentences

    @property
    def blocks(self) -> dict[str, tuple[str, ...]]:
        """The series in each block, of any member."""
        found: dict[str, tuple[str, ...]] = {}
        for each in (self, *self.members):
            for block, names in each.options.get("blocks", {}).items():
                found[block] = tuple(dict.fromkeys([*found.get(block, ()), *names]))
        return found

    @staticmethod
    def of(table: Mapping[str, Any]) -> "Spec":
        """Build a spec from the keys as they stand in a file."""
        table = _frozen(table) | {"estimation": Estimation(**table.get("estimation", {}))}
        shared = {item.name: table.pop(item.name) for item in fields(Spec) if item.name in table}
        return Spec(**shared, options=table)

    def _table(self) -> dict[str, Any]:
        """Return the keys as they are stored. A learnt prior is large, so its digest stands in."""
        table = {item.name: getattr(self, item.name) for item in fields(self)}
        table["estimation"] = asdict(self.estimation)
        table["members"] = [member._table() for member in self.members]
        table["prior"] = self.prior.digest if self.prior else None
        for key in _ONLY_IF_GIVEN:
            if not table[key]:
                del table[key]
        return {**table.pop("options"), **table}

    @property
    def learnt_priors(self) -> dict[str, LearntPrior]:
        """The learnt priors of the spec and of its members, by their digests."""
        return {each.prior.digest: each.prior for each in (self, *self.members) if each.prior}

    def to_json(self) -> str:
        return json.dumps(self._table(), sort_keys=True)

    @staticmethod
    def from_json(text: str, priors: Mapping[str, LearntPrior]) -> "Spec":
        """Read a stored spec. `priors` holds the learnt priors that it names by their digests."""
        stored = json.loads(text)
        stored["members"] = [Spec.from_json(json.dumps(each), priors) for each in stored["members"]]
        if "prior" in stored:
            stored["prior"] = priors[stored["prior"]]
        return Spec.of(stored)


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    return tuple(value) if isinstance(value, list) else value


class Rule(NamedTuple):
    description: str
    allows: Callable[[object], bool]


# The data are standardised, so no setting has use for a number beyond these. Larger ones would
# overflow or exhaust the memory.
_LARGEST = 1_000_000
_SMALLEST = 1e-9


def is_number(value: object) -> TypeGuard[float]:
    """Whether this is a number of a sane size, which infinity and NaN are not."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) <= _LARGEST


def _is_positive(value: object) -> bool:
    return is_number(value) and value >= _SMALLEST


def _is_names(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str) for item in value)


def _is_prior(value: object) -> bool:
    if not isinstance(value, list) or len(value) != 2:
        return False
    centre, spread = value
    return is_number(centre) and _is_positive(spread)


def _is_blocks(value: object) -> bool:
    return isinstance(value, dict) and all(each == [] or _is_names(each) for each in value.values())


def _is_weights(value: object) -> bool:
    return value == "learnt" or (isinstance(value, list) and all(map(_is_positive, value)))


def at_least(least: int, most: int = _LARGEST) -> Rule:
    """The rule for a whole number from `least` to `most`."""

    def is_allowed(value: object) -> bool:
        return type(value) is int and least <= value <= most

    return Rule(f"a whole number of {least} or more, up to {most:,}", is_allowed)


TEXT = Rule("text in quotes", lambda value: isinstance(value, str))
FLAG = Rule("true or false", lambda value: isinstance(value, bool))
NAMES = Rule("a list of names in quotes", _is_names)
TABLE = Rule("a table", lambda value: isinstance(value, dict))
PRIOR = Rule(f"[centre, spread] with a positive spread, both within {_LARGEST:,}", _is_prior)
PRIOR_CHOICE = Rule("true, false or a file's name in quotes", lambda it: isinstance(it, bool | str))
BLOCKS = Rule("a table of lists of names in quotes", _is_blocks)
WEIGHTS = Rule(f'"learnt" or a list of positive numbers up to {_LARGEST:,}', _is_weights)
