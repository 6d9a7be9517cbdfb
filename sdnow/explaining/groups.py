"""News by a spec's blocks or categories instead of by series."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, Vintages
from sdnow.data.vintages.selection import match_name
from sdnow.errors import InputError, unknown
from sdnow.models.spec import Spec

Groups = Mapping[str, Sequence[str]]
OTHERS = "other series"


def groups_of(spec: Spec, by: str, taken: Sequence[str]) -> Groups:
    """`taken` are the names of the sources that are no series."""
    blocks = {
        name: held
        for each in (spec, *spec.members)
        for name, held in each.options.get("blocks", {}).items()
    }
    choices = {"series": {}, "block": blocks, "category": spec.shared("categories") or {}}
    if by not in choices:
        raise unknown("grouping", by, choices)
    if by != "series" and not choices[by]:
        raise InputError(f"The spec {spec.name} has no {by}. Add one, or leave out --by.")
    for name in choices[by].keys() & set(taken):
        raise InputError(
            f"A {by} cannot be called '{name}', which is another source in the news. Rename it."
        )
    return choices[by]


def strangers(spec: Spec, data: Vintages) -> Iterator[str]:
    """A sentence on each name in a category that neither the data nor the spec know."""
    known = [
        *data._view(None).catalogue.names,
        *(spec.shared("derived") or ()),
        *(spec.shared("series") or ()),
    ]
    for category, names in spec.shared("categories").items():
        for name in names:
            try:
                match_name(name, list(dict.fromkeys(known)))
            except InputError as error:
                yield f"In the category '{category}': {error}"


def grouped(news: xr.Dataset, groups: Groups, snapshot: Snapshot) -> xr.Dataset:
    """A series that is in several groups is shared equally among them, so the sum stays exact."""
    spelling = {name.casefold(): name for name in snapshot.transform} | {
        name: name for name in snapshot.transform
    }
    held = {
        group: snapshot.inputs(
            spelling.get(name) or spelling.get(name.casefold(), name) for name in names
        )
        for group, names in groups.items()
    }
    shares = {}
    for source in news["source"].to_numpy().tolist():
        own = [group for group in held if source in held[group]] or [
            OTHERS if source in spelling.values() else source
        ]
        shares[source] = dict.fromkeys(own, 1 / len(own))
    table = pd.DataFrame(shares).fillna(0.0)
    table = table.loc[sorted(table.index, key=lambda name: (name not in groups, name != OTHERS))]
    parts = news["contribution"].transpose("statistic", "source").to_numpy() @ table.to_numpy().T
    return (
        news.drop_dims("source")
        .assign(contribution=(("statistic", "source"), parts))
        .assign_coords(source=list(table.index))
    )
