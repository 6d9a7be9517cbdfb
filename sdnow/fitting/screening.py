"""Which indicators of a wide panel are left out, and why. A series that was asked for by name is
always kept.
"""

import numpy as np

from sdnow.data import Snapshot
from sdnow.fitting.blocks import named_blocks
from sdnow.models.layout import centred_ranks, rolling_quarterly
from sdnow.models.spec import Spec

CAUTION = 1.0  # the ridge penalty, on ranks of unit variance
LONG_LIST = 3  # at least this many candidates are considered for each series that is kept


def left_out(
    snapshot: Snapshot, spec: Spec, names: list[str], values: np.ndarray
) -> dict[str, str]:
    """`values` are the transformed (month, series), with the target first."""
    asked = {
        *snapshot.named,
        *(name for block in named_blocks(snapshot, spec).values() for name in block),
    }
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    ends = len(values) - np.argmax(~np.isnan(values[::-1]), axis=0)
    late = [
        at
        for at in range(1, len(names))
        if quarterly[at] and ends[at] <= ends[0] and names[at] not in asked
    ]
    if len(late) == len(names) - 1:
        late = []
    reasons = {names[at]: "quarterly, and out no sooner than the target" for at in late}

    others = [at for at in range(1, len(names)) if at not in late]
    most = spec.options.get("most_series", len(names))
    if len(others) <= most:
        return reasons
    quarters = rolling_quarterly(values, quarterly)[~np.isnan(values[:, 0])]
    kept = _best_together(
        centred_ranks(quarters), others, [at for at in others if names[at] in asked], most
    )
    return reasons | {
        names[at]: f"not among the {most} that tell most about the target"
        for at in others
        if at not in kept
    }


def _best_together(
    ranks: np.ndarray, candidates: list[int], kept: list[int], most: int
) -> list[int]:
    """One at a time, the series that moves most with what a cautious regression on those so far
    leaves of the target.

    Caution leaves part of what is explained, so a good series is joined by others like it, but not
    by a dozen. Among very many, the weaker half is passed over: one of them would fit what is left
    by chance, and then run wild.
    """
    alone = np.abs(ranks[:, 0] @ ranks).round(9)
    candidates = sorted(candidates, key=lambda at: -alone[at])[
        : max(len(candidates) // 2, LONG_LIST * most)
    ]
    while len(kept) < most:
        held = ranks[:, kept]
        slopes = np.linalg.solve(
            held.T @ held / len(ranks) + CAUTION * np.eye(len(kept)),
            held.T @ ranks[:, 0] / len(ranks),
        )
        strength = np.abs((ranks[:, 0] - held @ slopes) @ ranks).round(9)
        kept = [*kept, max((at for at in candidates if at not in kept), key=strength.__getitem__)]
    return kept
