"""Values that stand beside another date than that of their period."""

from dataclasses import replace

import numpy as np

from sdnow.data.months import month_label, quarter_label
from sdnow.data.tables.column import STEP, Column, Misplaced

_FEWEST = 8  # quarters
_USUAL = 0.8  # The share of a series' values that shows which rows it keeps to.


def quarter_ends(months: np.ndarray) -> np.ndarray:
    """The last month of each month's quarter."""
    return months + 2 - months % 3


def _usual_place(months: np.ndarray) -> int | None:
    """The month of the quarter, from 0, in which nearly all the values stand."""
    places = np.bincount(months % 3)
    if len(months) < _FEWEST or places.max() < _USUAL * len(months):
        return None
    return int(places.argmax())


def _quarterly(ends: np.ndarray, values: np.ndarray, misplaced: list[Misplaced]) -> Column:
    notes = tuple(value.reason for value in misplaced)
    return Column("quarterly", ends, values, notes=notes, misplaced=tuple(misplaced))


def _where_it_belongs(at: int, months: np.ndarray, ends: np.ndarray) -> int:
    """The quarter of a value that is off the usual rows, as its last month."""
    # A value that is within two rows of where the next one is due has slipped from there.
    neighbour, step = (at - 1, 3) if at else (1, -3)
    due = ends[neighbour] + step
    others = np.delete(ends, at)
    if abs(months[at] - months[neighbour] - step) <= 2 and due not in others:
        return int(due)
    # One that shares a quarter with another value may belong to an empty quarter next to it.
    if ends[at] in others:
        for nearby in (ends[at] - 3, ends[at] + 3):
            if nearby not in others and nearby >= others.min():
                return int(nearby)
    return int(ends[at])


def with_strays_moved(months: np.ndarray, values: np.ndarray, subject: str) -> Column | None:
    """A quarterly series of which a value slipped into another quarter, and left its own empty."""
    place = _usual_place(months)
    if place is None:
        return None
    ends, misplaced = quarter_ends(months), []
    for at in np.flatnonzero(months % 3 != place).tolist():
        month, end = int(months[at]), _where_it_belongs(at, months, ends)
        if end != ends[at]:
            ends[at] = end
            reason = (
                f"{subject} has a value in {month_label(month)}, off the rows of its other "
                f"quarters, and none for {quarter_label(end)}, so it was read as that quarter's. "
                "Move it to the row where it belongs."
            )
            misplaced.append(Misplaced(month, end, reason))
    order = np.argsort(ends)
    if not misplaced or np.diff(ends[order]).min() < 3:
        return None
    return _quarterly(ends[order], values[order], misplaced)


def with_strays_noted(months: np.ndarray, values: np.ndarray, subject: str) -> Column:
    """A quarterly series as it is dated, with a doubt about each value that may be too far down.

    Such a value follows an empty quarter. It is off the rows of the others, or is the newest of a
    series that has no other gap.
    """
    ends, place = quarter_ends(months), _usual_place(months)
    after_gaps = np.flatnonzero(np.diff(ends) > 3) + 1
    misplaced = []
    for at in after_gaps.tolist():
        month, end = int(months[at]), int(ends[at])
        is_stray = place is not None and month % 3 != place
        is_lone_newest = at == len(ends) - 1 >= _FEWEST and len(after_gaps) == 1
        if is_stray or is_lone_newest:
            row = (
                f" in {month_label(month)}, off the rows of its other quarters," if is_stray else ""
            )
            reason = (
                f"{subject} has a value for {quarter_label(end)}{row} but none for "
                f"{quarter_label(ends[at - 1] + 3)}. It was read as dated: check that it stands in "
                "the right row."
            )
            misplaced.append(Misplaced(month, end, reason))
    return _quarterly(ends, values, misplaced)


def looks_like_releases(days: np.ndarray) -> bool:
    """Whether a table has one day a quarter, which nobody would choose to stand for the quarter."""
    dates = np.unique(days).astype("M8[D]")
    if len(dates) < _FEWEST or np.median(np.diff(dates).astype(int)) < 80:
        return False
    months = dates.astype("M8[M]")
    day, place = (dates - months).astype(int) + 1, months.astype(int) % 3
    next_months = (months + np.timedelta64(1, "M")).astype("M8[D]")
    ends_month = np.busday_count(dates + np.timedelta64(1, "D"), next_months) == 0
    starts_quarter, ends_quarter = (place == 0) & (day <= 7), (place == 2) & (day >= 15)
    like_labels = starts_quarter | ends_quarter | (day <= 3) | ends_month
    in_first_months = (place == 0).all() and not np.isin(day, (15, 16)).all()
    return bool(like_labels.mean() < 0.6 and (np.ptp(day) > 2 or in_first_months))


def of_periods_before(column: Column, subject: str) -> Column:
    """A series that is dated by its releases, each of which is for the period that last ended."""
    step = STEP[column.frequency]
    period, example = ("quarter", "2020Q1") if step == 3 else ("month", "2020-03")
    note = (
        f"{subject} seems to be dated by the day of its release, so each value was read as that "
        f"of the {period} before. If that is wrong, date the values by their {period}s, such as "
        f"{example}."
    )
    misplaced = tuple(replace(value, read_as=value.read_as - step) for value in column.misplaced)
    return replace(
        column, months=column.months - step, notes=(*column.notes, note), misplaced=misplaced
    )
