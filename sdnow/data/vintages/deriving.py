"""A snapshot with a spec's derived series, and with the published ones behind them."""

from collections.abc import Sequence
from dataclasses import replace

from sdnow.data.tables.column import STEP, Column
from sdnow.data.transforms.derived import in_order, published_inputs, resolved, with_derived
from sdnow.data.transforms.guessing import guess_indicator
from sdnow.data.transforms.kinds import needs_adjusting
from sdnow.data.vintages.lags import released
from sdnow.data.vintages.selection import quoted
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.view import View
from sdnow.errors import InputError


def derived_snapshot(view: View, fred_md_series: Sequence[str] | None, source: str) -> Snapshot:
    choices, catalogue = view.choices, view.catalogue
    for key in choices.derived:
        if key in catalogue or key == choices.target:
            raise InputError(
                f"The derived series '{key}' has the name of the target or of a published one. "
                "Rename it."
            )
    listed = None if choices.series is None or "*" in choices.series else list(choices.series)
    formulas = resolved(in_order(choices.derived, listed), catalogue.resolve)
    for key in formulas.keys() & choices.lags.keys():
        raise InputError(
            f"'{key}' is derived. Give the lags of {quoted(published_inputs(formulas, key))} "
            "instead."
        )
    steps = {name for each in formulas.values() for name in each.names}
    if listed is None:
        chosen = [
            *catalogue.indicators(choices, fred_md_series),
            *(key for key in formulas if key not in steps),
        ]
    else:
        chosen = [name if name in formulas else catalogue.resolve(name) for name in listed]
    view.choices = replace(
        choices, series=[name for name in [*chosen, *sorted(steps)] if name not in formulas]
    )
    snapshot = view.snapshot(None, source)

    empty = [key for key in formulas if set(published_inputs(formulas, key)) & set(snapshot.empty)]
    formulas = {key: each for key, each in formulas.items() if key not in empty}
    published = with_derived(snapshot.published, formulas)
    frequency, transform, lag = (
        dict(snapshot.frequency),
        dict(snapshot.transform),
        dict(snapshot.lag),
    )
    adjusted = []
    for key in formulas:
        inputs, values = published_inputs(formulas, key), published[key].dropna()
        if len({frequency[name] for name in inputs}) > 1 or values.empty:
            raise InputError(
                f"The derived series '{key}' needs series of one frequency that overlap, and "
                f"{quoted(inputs)} are not. Change its terms."
            )
        frequency[key] = frequency[inputs[0]]
        column = Column(frequency[key], values.index.asi8, values.to_numpy())
        transform[key] = choices.transforms.get(key) or guess_indicator(column, key)
        lag[key] = max((lag[name] for name in inputs), key=lambda each: released(0, each).day)
        run = published[key].to_numpy(), published.index[0].ordinal, STEP[frequency[key]]
        if (
            needs_adjusting(transform[key], *run)
            if choices.adjusted is None
            else key in choices.adjusted
        ):
            adjusted.append(key)
    note = (
        f"These derived series were seasonally adjusted: {quoted(adjusted)}. --no-adjust turns "
        "that off."
    )
    terms = tuple(name for name in published.columns[1:] if name not in chosen)
    return replace(
        snapshot,
        published=published,
        frequency=frequency,
        transform=transform,
        lag=lag,
        notes=(*snapshot.notes, *[note] * bool(adjusted)),
        unfinished={name: each for name, each in snapshot.unfinished.items() if name not in terms},
        empty=(*snapshot.empty, *empty),
        adjusted=(*snapshot.adjusted, *adjusted),
        named=tuple(chosen if listed else formulas),
        formulas=formulas,
        terms=terms,
    )
