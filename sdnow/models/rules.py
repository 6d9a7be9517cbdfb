"""What the value of a spec key may be: a description for messages, and a test."""

import math
from collections.abc import Callable
from typing import Any

Rule = tuple[str, Callable[[Any], bool]]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_names(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, str) for item in value)


def _is_weights(value: object) -> bool:
    return value == "learnt" or (
        isinstance(value, list) and all(is_number(item) and item > 0 for item in value)
    )


def at_least(least: int) -> Rule:
    return f"a whole number of {least} or more", lambda value: type(value) is int and value >= least


TEXT: Rule = ("text in quotes", lambda value: isinstance(value, str))
FLAG: Rule = ("true or false", lambda value: isinstance(value, bool))
NAMES: Rule = ("a list of names in quotes", _is_names)
TABLE: Rule = ("a table", lambda value: isinstance(value, dict))
PRIOR: Rule = (
    "[centre, spread] with a positive spread",
    lambda value: (
        isinstance(value, list) and len(value) == 2 and all(map(is_number, value)) and value[1] > 0
    ),
)
BLOCKS: Rule = (
    "a table of lists of names in quotes",
    lambda value: (
        isinstance(value, dict) and all(each == [] or _is_names(each) for each in value.values())
    ),
)
WEIGHTS: Rule = ('"learnt" or a list of positive numbers', _is_weights)
