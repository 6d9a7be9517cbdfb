"""What the value of a spec key may be: a description for messages, and a test."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Rule(NamedTuple):
    description: str
    allows: Callable[[Any], bool]


# The data are standardised, so no setting has use for a number beyond these. Larger ones would
# overflow or exhaust the memory.
_LARGEST = 1_000_000
_SMALLEST = 1e-9


def is_number(value: object) -> bool:
    """Whether this is a number of a sane size, which infinity and NaN are not."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) <= _LARGEST


def _is_positive(value: Any) -> bool:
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
