"""Series that a spec makes from published ones."""

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from sdnow.data.names import quoted
from sdnow.data.tables.column import Column
from sdnow.data.transforms.expressions import Expression, Name, Step, parse
from sdnow.errors import InputError

Formulas = Mapping[str, Expression]  # each after those that it uses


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
    """With the data's own spelling of each name."""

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
    columns = {str(name): values.to_numpy(float) for name, values in published.items()}
    for key, expression in formulas.items():
        columns[key] = expression.evaluate(columns.__getitem__, published.index[0].ordinal)
    return pd.DataFrame(columns, published.index)


def terms_of(formulas: Formulas) -> list[str]:
    """Every series that the formulas name, in alphabetical order."""
    return sorted({name for each in formulas.values() for name in each.names})


def derived_column(key: str, formulas: Formulas, columns: Mapping[str, Column]) -> Column:
    """`columns` holds each of the formula's terms."""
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
