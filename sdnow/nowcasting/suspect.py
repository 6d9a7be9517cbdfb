"""The suspect values among a nowcast's data, each with the nowcast without it."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.data.snapshots.suspects import Cells, flagged_values, period_of
from sdnow.data.transforms.derived import with_derived
from sdnow.errors import typed
from sdnow.nowcasting.applied import AppliedFit


class Suspect(NamedTuple):
    """A value that looks more like a slip than like news. It is used all the same."""

    series: str
    period: str  # such as 2024-09 or 2024Q3
    value: float  # as published
    reason: str
    median_without: float  # with the same parameters
    quarter: str  # of that median: the first that is unpublished
    missing: list[str]  # what `median_without` leaves out, as `--missing` takes it

    def __str__(self) -> str:
        options = " ".join(f"--missing {typed(span)}" for span in self.missing)
        alone = self.missing == [f"{self.series}:{self.period}"]
        left_out = "it" if alone else "it and the values that go with it"
        return (
            f"The value {self.value:.10g} of '{self.series}' in {self.period} is suspect: "
            f"{self.reason}. It was used as it stands. Without {left_out}, the median of "
            f"{self.quarter} is {self.median_without:z.2f}%. If it is wrong, correct it, or leave "
            f"it out with {options}."
        )


def _to_leave_out(snapshot: Snapshot, cells: Cells) -> Cells:
    """Growth on a year earlier cannot be carried over a gap, so such a target ends before it."""
    target = snapshot.target
    months = [month for name, month in cells if name == target]
    if not (months and snapshot.yearly):
        return cells
    later = range(min(months), snapshot.last_month(target) + 1, 3)
    return tuple(dict.fromkeys([*cells, *((target, month) for month in later)]))


def _spans(snapshot: Snapshot, cells: Cells) -> list[str]:
    """The cells of each series follow one another."""
    spans = []
    for series in dict(cells):
        months = [month for name, month in cells if name == series]
        ends = [period_of(snapshot, series, month) for month in sorted({min(months), max(months)})]
        spans.append(f"{series}:{'..'.join(ends)}")
    return spans


def _without(snapshot: Snapshot, cells: Cells) -> Snapshot:
    emptied = snapshot.with_cells(dict.fromkeys(cells, math.nan))
    return replace(emptied, published=with_derived(emptied.published, snapshot.formulas))


def suspect_values(applied: AppliedFit) -> list[Suspect]:
    """Those of the series that the fit uses. The model runs again only if there are any."""
    snapshot = applied.snapshot
    quarter = quarter_label(applied.information.open_quarters()[0])

    @cache
    def median_without(cells: Cells) -> float:
        information = replace(applied, snapshot=_without(snapshot, cells)).information
        return float(information.density(applied.fit, quarter).quantile(0.5))

    found = []
    for flagged in flagged_values(snapshot, applied.fit.series):
        cells = _to_leave_out(snapshot, flagged.cells)
        suspect = Suspect(
            series=flagged.series,
            period=period_of(snapshot, flagged.series, flagged.month),
            value=float(flagged.value),
            reason=flagged.reason,
            median_without=median_without(cells),
            quarter=quarter,
            missing=_spans(snapshot, cells),
        )
        found.append(suspect)
    return found


def suspect_attrs(applied: AppliedFit, warnings: Sequence[str]) -> dict[str, str]:
    """A result's attributes `suspect` and `warnings`, as JSON. Each suspect adds a warning."""
    found = suspect_values(applied)
    return {
        "suspect": json.dumps([each._asdict() for each in found]),
        "warnings": json.dumps([*warnings, *map(str, found)]),
    }
