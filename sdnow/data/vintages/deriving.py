"""Which indicators are taken, the formulas of the derived ones, and the series behind those."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sdnow.data.names import meanings, quoted
from sdnow.data.snapshots.choices import Choices
from sdnow.data.tables.column import Column
from sdnow.data.transforms.derived import Formulas, in_order, published_inputs, resolved
from sdnow.data.vintages.selection import Catalogue
from sdnow.errors import InputError


class Plan(NamedTuple):
    # The indicators, published or derived, and whether each was asked for by name.
    chosen: dict[str, bool]
    formulas: Formulas

    @property
    def published(self) -> list[str]:
        """The series to read: the chosen ones, and then those that only formulas use."""
        terms = sorted({name for each in self.formulas.values() for name in each.names})
        return [name for name in dict.fromkeys([*self.chosen, *terms]) if name not in self.formulas]


def plan(catalogue: Catalogue, choices: Choices) -> Plan:
    for key in choices.derived:
        if key in catalogue or key == choices.target:
            raise InputError(
                f"The derived series '{key}' has the name of the target or of a published one. "
                "Rename it."
            )
    formulas = resolved(in_order(choices.derived, choices.listed), catalogue.resolve)
    for key in formulas:
        behind = quoted(published_inputs(formulas, key))
        if meanings(key, list(choices.lags)):
            raise InputError(f"'{key}' is derived. Give the lags of {behind} instead.")
        if meanings(key, [span.series for span in choices.spans]):
            raise InputError(f"'{key}' is derived. Leave out the values of {behind} instead.")
    if choices.listed is not None:
        chosen = [name if name in formulas else catalogue.resolve(name) for name in choices.listed]
        return Plan(dict.fromkeys(chosen, True), formulas)
    steps = {name for each in formulas.values() for name in each.names}
    results = [key for key in formulas if key not in steps]
    return Plan(
        dict.fromkeys(catalogue.indicators(choices), False) | dict.fromkeys(results, True), formulas
    )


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
