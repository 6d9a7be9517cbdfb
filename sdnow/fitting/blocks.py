"""The location factors after the first: the series that load on each, and its anchor."""

import numpy as np

from sdnow.core.state import MOMENTS
from sdnow.data import Snapshot
from sdnow.data.names import match_name
from sdnow.errors import InputError
from sdnow.models.layout import principal_loadings
from sdnow.models.spec import Spec


def named_blocks(snapshot: Snapshot, spec: Spec) -> dict[str, list[str]]:
    """The spec's blocks, under the data's own names."""
    known = [*snapshot.transform, *snapshot.empty]
    blocks = {}
    for block, names in spec.options.get("blocks", {}).items():
        first_word, _, _ = block.partition(" ")
        if first_word in MOMENTS:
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
    common = spec.options.get("factors", 1)
    count = len(series) - first
    later_common = [f"location {number}" for number in range(2, min(common, count) + 1)]
    groups = {name: list(range(count)) for name in later_common}
    for block, names in named_blocks(snapshot, spec).items():
        groups[block] = [at for at, name in enumerate(series[first:]) if name in names]
        if not groups[block]:
            raise InputError(
                f"The block '{block}' holds no usable indicator. Add one, or remove the block."
            )
    factors = common + len(spec.options.get("blocks", {}))
    if factors > count:
        raise InputError(
            f"There are more factors than series: {factors} for {count}. Lower 'factors', or drop "
            "a block."
        )

    anchors, found = [0], {}
    components = principal_loadings(standard[:, first:], list(groups.values()))
    for (name, held), loadings in zip(groups.items(), components, strict=True):
        # A series that anchors another factor is the last choice.
        merit = np.abs(loadings).round(9) - np.isin(held, anchors)
        anchor = held[int(merit.argmax())]
        left_out = [anchor, *anchors] if name in later_common else [anchor]
        others = [at for at in held if at not in left_out]
        found[name] = tuple(first + at for at in (anchor, *others))
        anchors.append(anchor)
    return found
