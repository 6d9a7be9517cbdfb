"""News by a spec's blocks or categories instead of by series."""

from collections.abc import Mapping, Sequence

import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.names import find_name
from sdnow.errors import InputError, unknown
from sdnow.models.spec import Spec
from sdnow.nowcasting.briefing.categories import group_shares

Groups = Mapping[str, Sequence[str]]


def groups_of(spec: Spec, by: str, taken: Sequence[str]) -> Groups:
    """`taken` are the names of the sources that are no series."""
    choices = {"series": {}, "block": spec.blocks, "category": spec.shared("categories") or {}}
    if by not in choices:
        raise unknown("grouping", by, choices)
    if by != "series" and not choices[by]:
        raise InputError(f"The spec {spec.name} has no {by}. Add one, or leave out --by.")
    for name in choices[by]:
        if name in taken:
            raise InputError(
                f"A {by} cannot be called '{name}', which is another source in the news. Rename it."
            )
    return choices[by]


def grouped(news: xr.Dataset, groups: Groups, snapshot: Snapshot) -> xr.Dataset:
    """A derived series stands for the published ones behind it, whose releases the news lists."""
    series = list(snapshot.record.series)
    members = {
        group: snapshot.inputs(find_name(name, snapshot.names) or name for name in names)
        for group, names in groups.items()
    }
    table = group_shares(news["source"].to_numpy().tolist(), members, series)
    result = news.drop_dims("source")
    for name, parts in news.items():
        if "source" in parts.dims:
            result[name] = parts.dims, parts.to_numpy() @ table.to_numpy().T
    return result.assign_coords(source=list(table.index))
