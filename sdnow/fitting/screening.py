"""Which indicators of a wide panel are left out, and why. A series that was asked for by name is always kept."""

import numpy as np

from sdnow.data import Snapshot
from sdnow.fitting.blocks import named_blocks
from sdnow.models.layout import rank_correlations, rolling_quarterly
from sdnow.models.spec import Spec

ALIKE = 0.9  # rank correlation between two indicators


def left_out(snapshot: Snapshot, spec: Spec, names: list[str], values: np.ndarray) -> dict[str, str]:
    """`values` are the transformed (month, series), with the target first."""
    asked = {
        *snapshot.named,
        *(name for block in named_blocks(snapshot, spec).values() for name in block),
    }
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    ends = len(values) - np.argmax(~np.isnan(values[::-1]), axis=0)
    late = [at for at in range(1, len(names)) if quarterly[at] and ends[at] <= ends[0] and names[at] not in asked]
    if len(late) == len(names) - 1:
        late = []
    reasons = {names[at]: "quarterly, and out no sooner than the target" for at in late}

    others = [at for at in range(1, len(names)) if at not in late]
    most = spec.options.get("most_series", len(names))
    if len(others) <= most:
        return reasons
    quarters = rolling_quarterly(values, quarterly)[~np.isnan(values[:, 0])]
    strength = np.abs(rank_correlations(quarters[:, 0], quarters))
    kept = [at for at in others if names[at] in asked]
    for at in sorted(set(others) - set(kept), key=lambda at: (-strength[at], names[at])):
        if len(kept) >= most:
            reasons[names[at]] = f"not among the {most} that move most with the target"
        elif kept and np.abs(rank_correlations(quarters[:, at], quarters[:, kept])).max() > ALIKE:
            reasons[names[at]] = "nearly the same as one that is used"
        else:
            kept.append(at)
    return reasons
