"""The suspect values among a nowcast's data, each with the nowcast without it."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.data.snapshots.suspects import doubts, period_of
from sdnow.data.transforms.derived import with_derived
from sdnow.nowcasting.applied import AppliedFit

Cells = tuple[tuple[str, int], ...]  # by series and month


class Suspect(NamedTuple):
    """A value that looks more like a slip than like news. It is used all the same."""

    series: str
    period: str  # such as 2024-09 or 2024Q3
    value: float  # as published
    reason: str  # It ends by naming any other values that are left out with this one.
    median_without: float  # of the first quarter, with the same parameters


def _to_leave_out(snapshot: Snapshot, cells: Cells) -> Cells:
    """Growth on a year earlier cannot be carried over a gap, so such a target ends before it."""
    target = snapshot.target
    months = [month for name, month in cells if name == target]
    if not (months and snapshot.yearly):
        return cells
    later = range(min(months), snapshot.last_month(target) + 1, 3)
    return tuple(dict.fromkeys([*cells, *((target, month) for month in later)]))


def _without(snapshot: Snapshot, cells: Cells) -> Snapshot:
    emptied = snapshot.with_cells(dict.fromkeys(cells, math.nan))
    return replace(emptied, published=with_derived(emptied.published, snapshot.formulas))


def suspect_values(applied: AppliedFit) -> list[Suspect]:
    """Those of the series that the fit uses. The model runs again only if there are any."""
    snapshot = applied.snapshot

    @cache
    def median_without(cells: Cells) -> float:
        quarter = quarter_label(applied.information.open_quarters()[0])
        information = AppliedFit(applied.fit, _without(snapshot, cells)).information
        return float(information.density(applied.fit, quarter).quantile(0.5))

    found = []
    for doubt in doubts(snapshot, applied.fit.series):
        cells, reason = _to_leave_out(snapshot, doubt.cells), doubt.reason
        if len(cells) > 1:
            others = "All such repeats" if doubt.kind == "repeat" else "The later values"
            reason += f". {others} go with it"
        period = period_of(snapshot, doubt.series, doubt.month)
        found.append(
            Suspect(doubt.series, period, float(doubt.value), reason, median_without(cells))
        )
    return found


def describe_suspect(suspect: Suspect) -> str:
    """The value, the reason, the nowcast without it, and how to leave it out."""
    return (
        f"The value {suspect.value:.10g} of '{suspect.series}' in {suspect.period} is suspect: "
        f"{suspect.reason}. It was used as it stands. Without it, the first quarter's median is "
        f"{suspect.median_without:z.2f}%. If it is wrong, correct it, or empty its cell to leave "
        "it out."
    )
