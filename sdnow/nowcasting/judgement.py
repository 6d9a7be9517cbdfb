"""The desk's own points, which are added to a quarter's growth."""

import math
from collections.abc import Mapping

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.errors import InputError
from sdnow.nowcasting.quarters import MOST_QUARTERS, last_month, open_quarters

MOST_POINTS = 50


def _points(quarter: str, given: float) -> float:
    try:
        points = float(given)
    except (TypeError, ValueError, OverflowError):
        points = math.nan
    if not abs(points) <= MOST_POINTS:
        raise InputError(
            f"The judgement on {quarter} is {given!r}. Give points of growth from -{MOST_POINTS} "
            f"to {MOST_POINTS}, such as -0.2."
        )
    return points


def checked_judgement(snapshot: Snapshot, given: Mapping[str, float]) -> dict[int, float]:
    """The points by quarter. Several judgements on one quarter add up."""
    first = open_quarters(snapshot.transformed())[0]
    last = first + 3 * (MOST_QUARTERS - 1)
    found: dict[int, float] = {}
    for label, points in given.items():
        quarter = last_month(str(label))
        name = quarter_label(quarter)
        if not first <= quarter <= last:
            state = "too far ahead" if quarter > last else "already published"
            if snapshot.actual.last_month(snapshot.target) < quarter < first:
                state = "assumed in the scenario"
            raise InputError(
                f"Cannot add a judgement to {name}: it is {state}. Choose a quarter from "
                f"{quarter_label(first)} to {quarter_label(last)}."
            )
        found[quarter] = _points(name, found.get(quarter, 0.0) + _points(name, points))
    return dict(sorted(found.items()))
