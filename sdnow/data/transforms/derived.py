"""Series that a spec makes from published ones."""

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import pandas as pd

from sdnow.data.transforms.expressions import Expression, Name, parse
from sdnow.errors import InputError

Formulas = Mapping[str, Expression]  # each after those that it uses


def in_order(
    derived: Mapping[str, str], wanted: Iterable[str] | None = None
) -> dict[str, Expression]:
    """The formulas of the `wanted` series (default: all), and of those that they use."""
    parsed = {key: parse(key, text) for key, text in derived.items()}
    uses = {key: [name for name in each.names if name in parsed] for key, each in parsed.items()}
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = " -> ".join(reversed(error.args[1]))
        raise InputError(
            f"The derived series '{error.args[1][0]}' depends on itself: {cycle}. Break the cycle."
        ) from None
    needed = set(parsed if wanted is None else wanted)
    for key in reversed(order):
        needed.update(uses[key] if key in needed else ())
    return {key: parsed[key] for key in order if key in needed}


def published_inputs(formulas: Formulas, name: str) -> list[str]:
    """The published series behind `name`, which is itself if it is not derived."""
    if name not in formulas:
        return [name]
    return list(
        dict.fromkeys(
            each for term in formulas[name].names for each in published_inputs(formulas, term)
        )
    )


def resolved(formulas: Formulas, resolve: Callable[[str], str]) -> dict[str, Expression]:
    """With the data's own spelling of each name."""

    def own(key: str, step: float | Name | str) -> float | Name | str:
        try:
            return (
                Name(resolve(step.text))
                if isinstance(step, Name) and step.text not in formulas
                else step
            )
        except InputError as error:
            raise InputError(f"In the derived series '{key}': {error}") from None

    return {
        key: Expression(key, tuple(own(key, step) for step in each.steps))
        for key, each in formulas.items()
    }


def with_derived(published: pd.DataFrame, formulas: Formulas) -> pd.DataFrame:
    columns = {str(name): values.to_numpy(float) for name, values in published.items()}
    for key, expression in formulas.items():
        columns[key] = expression.evaluate(columns.__getitem__, published.index[0].ordinal)
    return pd.DataFrame(columns, published.index)
