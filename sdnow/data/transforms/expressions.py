"""Arithmetic on series, as in a spec's `[derived]` table. It is parsed, never run as Python."""

import operator
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdnow.data.months import month_label
from sdnow.errors import InputError

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)(?![\w.])
        | (?P<name>\w[\w.]*)
        | '(?P<single_quoted>[^']+)'
        | "(?P<double_quoted>[^"]+)"
        | (?P<sign>[-+*/()])
    )""",
    re.VERBOSE,
)
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_PRECEDENCE = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2, "negative": 3}


class Name(NamedTuple):
    text: str


Step = float | Name | str  # a number, a series or an operator


class Expression(NamedTuple):
    key: str
    steps: tuple[Step, ...]  # in postfix order

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step.text for step in self.steps if isinstance(step, Name)))

    def evaluate(self, series: Callable[[str], np.ndarray], first: int) -> np.ndarray:
        """On runs of months that start at `first`.

        A month is missing wherever one of its terms is.
        """
        stack: list[np.ndarray] = []
        held = ~np.isnan(sum(map(series, self.names)))
        for step in self.steps:
            if isinstance(step, Name):
                stack.append(series(step.text))
            elif not isinstance(step, str):
                stack.append(np.where(held, step, np.nan))
            elif step == "negative":
                stack.append(-stack.pop())
            else:
                right, left = stack.pop(), stack.pop()
                with np.errstate(all="ignore"):
                    stack.append(_OPERATORS[step](left, right))
                self._refuse_undefined(held & ~np.isfinite(stack[-1]), step, first)
        return np.where(held, stack.pop(), np.nan)

    def _refuse_undefined(self, undefined: np.ndarray, sign: str, first: int) -> None:
        if undefined.any():
            fault = "divides by zero" if sign == "/" else "overflows"
            month = month_label(first + int(undefined.argmax()))
            raise InputError(
                f"The derived series '{self.key}' {fault} in {month}. Correct the data or its "
                "terms."
            )


def _value_of(token: re.Match[str]) -> float | Name:
    if token["number"]:
        return float(token["number"])
    return Name(token["name"] or token["single_quoted"] or token["double_quoted"])


def _may_come(sign: str | None, wants_value: bool, waiting: list[str]) -> bool:
    """A token without a sign is a value."""
    if wants_value:
        return sign in (None, "(", "+", "-")
    return "(" in waiting if sign == ")" else sign in _OPERATORS


def parse(key: str, text: str) -> Expression:
    """By the shunting-yard method."""

    def refusal(problem: str) -> InputError:
        return InputError(
            f"The derived series '{key}' {problem}. Use numbers, brackets, + - * / and names, "
            "with single quotes around a name that has spaces or signs."
        )

    steps: list[Step] = []
    waiting: list[str] = []
    text = text.strip()
    position = 0
    wants_value = True
    while position < len(text):
        token = _TOKEN.match(text, position)
        if not token or not _may_come(token["sign"], wants_value, waiting):
            raise refusal(f"cannot be read from '{text[position:].strip()[:20]}'")
        position, sign = token.end(), token["sign"]
        if sign is None:
            steps.append(_value_of(token))
        elif wants_value:
            # A plus before a value changes nothing.
            if sign != "+":
                waiting.append("negative" if sign == "-" else "(")
        elif sign == ")":
            while waiting[-1] != "(":
                steps.append(waiting.pop())
            waiting.pop()
        else:
            while waiting and _PRECEDENCE[waiting[-1]] >= _PRECEDENCE[sign]:
                steps.append(waiting.pop())
            waiting.append(sign)
        wants_value = sign not in (None, ")")
    if wants_value or "(" in waiting:
        raise refusal("is unfinished")
    expression = Expression(key, (*steps, *reversed(waiting)))
    if not expression.names:
        raise refusal("names no series")
    return expression
