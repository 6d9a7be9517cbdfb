"""Arithmetic on series, as a spec's `[derived]` table writes it. It is parsed, and never run as
Python.
"""

import operator
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdnow.data.months import month_label
from sdnow.errors import InputError

_TOKEN = re.compile(
    r"""\s*(?:(\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+)(?![\w.])|(\w[\w.]*)|'([^']+)'|"([^"]+)"|([-+*/()]))"""
)
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_PRECEDENCE = {"(": 0, "+": 1, "-": 1, "*": 2, "/": 2, "negative": 3}


class Name(NamedTuple):
    text: str


class Expression(NamedTuple):
    key: str
    steps: tuple[float | Name | str, ...]  # in postfix order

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
            if not isinstance(step, str):
                stack.append(
                    series(step.text) if isinstance(step, Name) else np.where(held, step, np.nan)
                )
            elif step == "negative":
                stack[-1] = -stack[-1]
            else:
                right = stack.pop()
                with np.errstate(all="ignore"):
                    stack[-1] = _OPERATORS[step](stack[-1], right)
                if (bad := held & ~np.isfinite(stack[-1])).any():
                    fault = "divides by zero" if step == "/" else "overflows"
                    month = month_label(first + int(bad.argmax()))
                    raise InputError(
                        f"The derived series '{self.key}' {fault} in {month}. Correct the data or "
                        "its terms."
                    )
        return np.where(held, stack[0], np.nan)


def parse(key: str, text: str) -> Expression:
    """By the shunting-yard method."""

    def refusal(problem: str) -> InputError:
        return InputError(
            f"The derived series '{key}' {problem}. Use numbers, brackets, + - * / and names, "
            "with single quotes around a name that has spaces or signs."
        )

    steps: list[float | Name | str] = []
    waiting: list[str] = []
    position, wants_value, text = 0, True, text.strip()
    while position < len(text):
        token = _TOKEN.match(text, position)
        sign = token and token[5]
        opens = not sign or sign == "("
        if (
            not token
            or (opens != wants_value and sign not in ("+", "-"))
            or (sign == ")" and "(" not in waiting)
        ):
            raise refusal(f"cannot be read from '{text[position:].strip()[:20]}'")
        position = token.end()
        if not sign:
            steps.append(float(token[1]) if token[1] else Name(token[2] or token[3] or token[4]))
        elif wants_value:
            waiting += {"(": ["("], "-": ["negative"], "+": []}[sign]
        else:
            while waiting and _PRECEDENCE[waiting[-1]] >= _PRECEDENCE.get(sign, 1):
                steps.append(waiting.pop())
            waiting = waiting[:-1] if sign == ")" else [*waiting, sign]
        wants_value = bool(sign) and sign != ")"
    if wants_value or "(" in waiting:
        raise refusal("is unfinished")
    expression = Expression(key, (*steps, *reversed(waiting)))
    if not expression.names:
        raise refusal("names no series")
    return expression
