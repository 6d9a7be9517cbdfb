"""The check of the answer itself. It rests on the data and the density, whatever the model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.names import quoted
from sdnow.data.snapshots.surprises import Surprises
from sdnow.nowcasting.information import Densities, InformationSet
from sdnow.nowcasting.mixture import WHOLE_FALL

DISTRUST = "Do not rely on this nowcast."
# How far from usual growth a 90% band may reach, in the target's large moves: those that it makes
# in one quarter in ten.
_FURTHEST = 4.0
_MONTHS = 15  # for which a collapse may keep a band wide
_FALL = 3.0  # the least surprise that counts as part of a collapse
_MOST_NAMED = 3


def _furthest_out(snapshot: Snapshot, used: Sequence[str]) -> list[str]:
    """A series is measured by its ordinary moves, since years of inflation fill its large ones."""
    frame = snapshot.provisional().transformed().filter([*dict.fromkeys([snapshot.target, *used])])
    moves = (frame - frame.median()).abs()
    sizes = (moves.tail(_MONTHS).max() / moves[moves > 0].median()).fillna(0)
    return sizes[sizes >= sizes.max() / 3].nlargest(_MOST_NAMED).index.tolist()


def _has_collapsed(snapshot: Snapshot) -> bool:
    """Whether the target, or two measures of activity, have lately fallen far or risen with it."""
    recent, records = Surprises(snapshot.provisional()).recent(_MONTHS), snapshot.record.series
    fell = [name for name in recent if recent[name].min() < -_FALL]
    fell += [n for n in recent if records[n].kind == "unemployment" and recent[n].max() > _FALL]
    real = {name for name in fell if records[name].kind != "other"}
    return snapshot.target in real or len(real) > 1 or len(set(fell)) > len(records) / 3 + 1


def doubts_about_densities(
    information: InformationSet, densities: Densities, suspect: Sequence[str] = ()
) -> list[str]:
    """A warning if a 90% band is impossible, or far outside the target's history for no reason.

    It names the series that are furthest outside their own past. If the furthest has a `suspect`
    value, that has had its warning, and only an impossible band gets another.
    """
    snapshot = information.snapshot
    history = snapshot.growth().series(snapshot.units)
    usual = history.median()
    reach = _FURTHEST * (history - usual).abs().quantile(0.9)
    bands = {name: np.quantile(each.draws, [0.05, 0.95]) for name, each in densities.items()}
    quarter = max(bands, key=lambda name: np.abs(bands[name] - usual).max(), default=None)
    if quarter is None or np.abs(bands[quarter] - usual).max() < min(reach, -WHOLE_FALL):
        return []
    low, high = densities[quarter].quantile([0.05, 0.95])
    behind, fault = _furthest_out(snapshot, information.fit.series), "is impossible"
    if low > WHOLE_FALL:
        if set(snapshot.inputs(behind[:1])) & set(suspect) or _has_collapsed(snapshot):
            return []
        fault = f"is far outside the history of '{snapshot.target}', with no collapse to explain it"
    return [
        f"{DISTRUST} The 90% band of {quarter}, {low:.1f} to {high:.1f}%, {fault}. The furthest "
        f"outside their own past are these series: {quoted(behind)}. Check their values, give sums "
        "of money in real terms, or leave them out by naming the others in --series."
    ]


def doubts_about_answer(information: InformationSet, suspect: Sequence[str]) -> list[str]:
    """The same for the quarters that have begun, without the desk's scenario or judgement."""
    if information.snapshot.assumptions:
        information = InformationSet.of(information.fit, information.snapshot.actual)
    information = replace(information, judgement={})
    densities = information.densities(information.open_quarters())
    return doubts_about_densities(information, densities, suspect)
