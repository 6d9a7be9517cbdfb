"""News by a spec's blocks or categories instead of by series."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.errors import InputError, unknown
from sdnow.models.spec import Spec

Groups = Mapping[str, Sequence[str]]
OTHERS = "other series"


def groups_of(spec: Spec, by: str) -> Groups:
    blocks = {name: held for each in (spec, *spec.members) for name, held in each.options.get("blocks", {}).items()}
    choices = {"series": {}, "block": blocks, "category": spec.shared("categories") or {}}
    if by not in choices:
        raise unknown("grouping", by, choices)
    if by != "series" and not choices[by]:
        raise InputError(f"The spec {spec.name} has no {by}. Add one, or leave out --by.")
    return choices[by]


def grouped(news: xr.Dataset, groups: Groups, snapshot: Snapshot) -> xr.Dataset:
    """A series that is in several groups is shared equally among them, so the sum stays exact."""
    spelling = {name.casefold(): name for name in snapshot.transform}
    held = {
        group: snapshot.inputs(spelling.get(name.casefold(), name) for name in names) for group, names in groups.items()
    }
    shares = {}
    for source in news["source"].to_numpy().tolist():
        own = [group for group in held if source in held[group]] or [OTHERS if source in spelling.values() else source]
        shares[source] = dict.fromkeys(own, 1 / len(own))
    table = pd.DataFrame(shares).fillna(0.0)
    table = table.loc[sorted(table.index, key=lambda name: (name not in groups, name != OTHERS))]
    parts = news["contribution"].transpose("statistic", "source").to_numpy() @ table.to_numpy().T
    return (
        news.drop_dims("source")
        .assign(contribution=(("statistic", "source"), parts))
        .assign_coords(source=list(table.index))
    )
