"""Which indicators the joint family leaves out, and why. One that is named is always kept."""

import numpy as np

from sdnow.data import Snapshot
from sdnow.fitting.screening import LATE, late_quarterly, named_blocks
from sdnow.models.layout import centred_ranks, rolling_quarterly
from sdnow.models.spec import Spec

RIDGE_PENALTY = 1.0  # on ranks of unit variance
LONG_LIST = 3  # at least this many candidates are considered for each series that is kept


def left_out(
    snapshot: Snapshot, spec: Spec, names: list[str], values: np.ndarray
) -> dict[str, str]:
    """Give the reason for each indicator left out. `values` are (month, series), target first."""
    asked = {name for name, record in snapshot.record.series.items() if record.named}
    for block in named_blocks(snapshot, spec).values():
        asked.update(block)
    indicators = range(1, len(names))
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    late = [
        names.index(name) for name in late_quarterly(snapshot, names, values) if name not in asked
    ]
    if len(late) == len(indicators):
        late = []
    reasons = {names[at]: LATE for at in late}

    candidates = [at for at in indicators if at not in late]
    most = spec.options.get("most_series", len(names))
    if len(candidates) > most:
        quarters = rolling_quarterly(values, quarterly)[~np.isnan(values[:, 0])]
        named = [at for at in candidates if names[at] in asked]
        kept = _best_together(centred_ranks(quarters), candidates, named, most)
        reason = f"not among the {most} that tell most about the target"
        reasons |= {names[at]: reason for at in candidates if at not in kept}
    return reasons


def _best_together(
    ranks: np.ndarray, candidates: list[int], kept: list[int], most: int
) -> list[int]:
    """Forward selection on ridge residuals, starting from those that are `kept`.

    The penalty leaves some of each pick's signal unexplained, so that a similar series can still
    enter. Among very many, the weaker half is passed over: one of them would fit the residual by
    chance, and then run wild.
    """
    target, count = ranks[:, 0], len(ranks)
    alone = np.abs(target @ ranks).round(9)
    strongest_first = sorted(candidates, key=lambda at: -alone[at])
    long_list = strongest_first[: max(len(candidates) // 2, LONG_LIST * most)]
    kept = list(kept)
    while len(kept) < most:
        held = ranks[:, kept]
        gram = held.T @ held / count + RIDGE_PENALTY * np.eye(len(kept))
        residual = target - held @ np.linalg.solve(gram, held.T @ target / count)
        strength = np.abs(residual @ ranks).round(9)
        remaining = [at for at in long_list if at not in kept]
        kept.append(max(remaining, key=lambda at: strength[at]))
    return kept
