"""The check of the answer itself. It rests on the data and the density, whatever the model."""

from collections.abc import Sequence
from dataclasses import replace

from sdnow.data import Snapshot
from sdnow.data.names import quoted
from sdnow.data.snapshots.surprises import Surprises
from sdnow.nowcasting.applied import AppliedFit
from sdnow.nowcasting.mixture import WHOLE_FALL

DISTRUST = "Do not rely on this nowcast."
# How far from usual growth a 90% band may reach, in the target's large moves: those that it makes
# in one quarter in ten.
_FURTHEST = 4.0
_MONTHS = 15  # for which a collapse may keep a band wide
_FALL = 3.0  # the least surprise that counts as part of a collapse
_MOST_NAMED = 3


def _has_collapsed(snapshot: Snapshot, surprises: Surprises) -> bool:
    """Whether the target, or two measures of activity, have lately fallen far or risen with it."""
    recent, records = surprises.recent(_MONTHS), snapshot.record.series
    fell = [name for name in recent if recent[name].min() < -_FALL]
    fell += [n for n in recent if records[n].kind == "unemployment" and recent[n].max() > _FALL]
    real = {name for name in fell if records[name].kind != "other"}
    return snapshot.target in real or len(real) > 1 or len(set(fell)) > len(records) / 3 + 1


def doubts_about_density(
    snapshot: Snapshot,
    quarter: str,
    band: Sequence[float],
    used: Sequence[str],
    known: Sequence[str] = (),
) -> list[str]:
    """A warning if a 90% `band` is impossible, or far outside the target's history for no reason.

    It names those of the series `used` that are furthest outside their own. There is no warning if
    the furthest is `known` to be suspect, unless the band is impossible.
    """
    (low, high), history = band, snapshot.growth().series(snapshot.units)
    usual = history.median()
    reach = _FURTHEST * (history - usual).abs().quantile(0.9)
    if usual - reach < low and high < usual + reach and low > WHOLE_FALL:
        return []
    surprises = Surprises(snapshot.provisional())
    sizes = surprises.recent(_MONTHS)[snapshot.inputs(used)].abs().max().fillna(0)
    behind = sizes[sizes >= sizes.max() / 3].nlargest(_MOST_NAMED).index.tolist()
    if low > WHOLE_FALL and (behind[0] in known or _has_collapsed(snapshot, surprises)):
        return []
    fault = "is impossible"
    if low > WHOLE_FALL:
        fault = f"is far outside the history of '{snapshot.target}', with no collapse to explain it"
    return [
        f"{DISTRUST} The 90% band of {quarter}, {low:.1f} to {high:.1f}%, {fault}. The series "
        f"furthest outside their own past are {quoted(behind)}. Check their values, give prices "
        "and sums of money in real terms, or leave them out by naming the others in --series."
    ]


def doubts_about_answer(applied: AppliedFit, suspect: Sequence[str] = ()) -> list[str]:
    """The same for the quarters that have begun, without the desk's scenario or judgement."""
    if applied.snapshot.assumptions or applied.judgement:
        applied = replace(applied, snapshot=applied.snapshot.actual, judgement={})
    information, fit = applied.information, applied.fit
    used = [name for name in fit.series if name in applied.snapshot.record.series]
    for quarter, density in information.densities(fit, information.open_quarters()).items():
        band = density.quantile([0.05, 0.95]).tolist()
        if doubts := doubts_about_density(applied.snapshot, quarter, band, used, suspect):
            return doubts
    return []
