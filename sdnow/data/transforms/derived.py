"""Series that a spec's `[derived]` table makes from published ones.

A formula is parsed, and never run as Python.
"""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdnow.data.months import month_label
from sdnow.data.names import quoted
from sdnow.data.tables.column import Column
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
    """A series' name in a formula."""

    text: str


Step = float | Name | str  # a number, a series or an operator


class Expression(NamedTuple):
    """The parsed formula of the derived series `key`."""

    key: str
    steps: tuple[Step, ...]  # in postfix order

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(step.text for step in self.steps if isinstance(step, Name)))

    def evaluate(self, series: Callable[[str], np.ndarray], first: int) -> np.ndarray:
        """Compute the formula from runs of months that start at `first`.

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


Formulas = Mapping[str, Expression]  # each after those that it uses


def _value_of(token: re.Match[str]) -> float | Name:
    if token["number"]:
        return float(token["number"])
    return Name(token["name"] or token["single_quoted"] or token["double_quoted"])


def _may_come(sign: str | None, wants_value: bool, waiting: list[str]) -> bool:
    """Whether a token may come next in a formula. One without a sign is a value."""
    if wants_value:
        return sign in (None, "(", "+", "-")
    return "(" in waiting if sign == ")" else sign in _OPERATORS


def parse(key: str, text: str) -> Expression:
    """Parse the formula of the derived series `key`, by the shunting-yard method."""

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


def in_order(
    derived: Mapping[str, str], wanted: Iterable[str] | None = None
) -> dict[str, Expression]:
    """The formulas of the `wanted` series (default: all), and of those that they use."""
    parsed = {key: parse(key, text) for key, text in derived.items()}
    uses = {}
    for key, expression in parsed.items():
        uses[key] = [name for name in expression.names if name in parsed]
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        _, cycle = error.args
        chain = " -> ".join(reversed(cycle))
        raise InputError(
            f"The derived series '{cycle[0]}' depends on itself: {chain}. Break the cycle."
        ) from None
    needed = set(parsed if wanted is None else wanted)
    for key in reversed(order):
        if key in needed:
            needed.update(uses[key])
    return {key: parsed[key] for key in order if key in needed}


def published_inputs(formulas: Formulas, name: str) -> list[str]:
    """The published series behind `name`, which is itself if it is not derived."""
    if name not in formulas:
        return [name]
    inputs = []
    for term in formulas[name].names:
        inputs += published_inputs(formulas, term)
    return list(dict.fromkeys(inputs))


def resolved(formulas: Formulas, resolve: Callable[[str], str]) -> dict[str, Expression]:
    """The formulas with the data's own spelling of each name."""

    def respelt(step: Step) -> Step:
        if isinstance(step, Name) and step.text not in formulas:
            return Name(resolve(step.text))
        return step

    expressions = {}
    for key, expression in formulas.items():
        try:
            expressions[key] = Expression(key, tuple(map(respelt, expression.steps)))
        except InputError as error:
            raise InputError(f"In the derived series '{key}': {error}") from None
    return expressions


def with_derived(published: pd.DataFrame, formulas: Formulas) -> pd.DataFrame:
    """The published values, with each derived series computed anew."""
    columns = {str(name): values.to_numpy(float) for name, values in published.items()}
    for key, expression in formulas.items():
        columns[key] = expression.evaluate(columns.__getitem__, published.index[0].ordinal)
    return pd.DataFrame(columns, published.index)


def terms_of(formulas: Formulas) -> list[str]:
    """Every series that the formulas name, in alphabetical order."""
    return sorted({name for each in formulas.values() for name in each.names})


def derived_column(key: str, formulas: Formulas, columns: Mapping[str, Column]) -> Column:
    """Compute a derived series from `columns`, which holds each of its terms."""
    terms = [columns[name] for name in formulas[key].names]
    first = min(int(term.months[0]) for term in terms)
    length = max(int(term.months[-1]) for term in terms) - first + 1
    values = formulas[key].evaluate(lambda name: columns[name].spread(first, length), first)
    known = np.flatnonzero(np.isfinite(values))
    if len({term.frequency for term in terms}) > 1 or not len(known):
        raise InputError(
            f"The derived series '{key}' needs series of one frequency that overlap, and "
            f"{quoted(published_inputs(formulas, key))} are not. Change its terms."
        )
    return Column(terms[0].frequency, first + known, values[known])
