"""The location factors after the first: which series load on each, and which of them has a loading
of one.
"""

import numpy as np

from sdnow.core.state import MOMENTS
from sdnow.data import Snapshot
from sdnow.data.names import match_name
from sdnow.errors import InputError
from sdnow.models.layout import principal_loadings
from sdnow.models.spec import Spec


def named_blocks(snapshot: Snapshot, spec: Spec) -> dict[str, list[str]]:
    """The spec's blocks, under the data's own names."""
    blocks, known = {}, [*snapshot.transform, *snapshot.empty]
    for block, names in spec.options.get("blocks", {}).items():
        if block.partition(" ")[0] in MOMENTS:
            raise InputError(
                f"A block cannot be called '{block}', which is a common factor's name. Rename it."
            )
        try:
            blocks[block] = [match_name(name, known) for name in names]
        except InputError as error:
            raise InputError(f"In the block '{block}': {error}") from None
    return blocks


def further_factors(
    snapshot: Snapshot, spec: Spec, series: tuple[str, ...], standard: np.ndarray, first: int
) -> dict[str, tuple[int, ...]]:
    """By position in `series`, of which the factor stage has those from `first`.

    Each factor's anchor is the series that it explains most, so the order of the columns plays no
    part. The anchor of a common factor loads on no later common one, which fixes their rotation.
    """
    common, count = spec.options.get("factors", 1), len(series) - first
    groups = {
        f"location {number}": list(range(count)) for number in range(2, min(common, count) + 1)
    }
    for block, names in named_blocks(snapshot, spec).items():
        groups[block] = [at for at, name in enumerate(series[first:]) if name in names]
        if not groups[block]:
            raise InputError(
                f"The block '{block}' holds no usable indicator. Add one, or remove the block."
            )
    if (factors := common + len(spec.options.get("blocks", {}))) > count:
        raise InputError(
            f"There are more factors than series: {factors} for {count}. Lower 'factors', or drop "
            "a block."
        )
    anchors, found = [0], {}
    components = principal_loadings(standard[:, first:], list(groups.values()))
    for number, ((name, held), loadings) in enumerate(
        zip(groups.items(), components, strict=True), 2
    ):
        size = dict(zip(held, np.abs(loadings).round(9) - np.isin(held, anchors), strict=True))
        anchor = max(held, key=size.__getitem__)
        others = [at for at in held if at != anchor and (number > common or at not in anchors)]
        found[name] = tuple(first + at for at in (anchor, *others))
        anchors.append(anchor)
    return found
