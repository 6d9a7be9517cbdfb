"""Values that stand beside another date than that of their period."""

from dataclasses import replace

import numpy as np

from sdnow.data.months import month_label, quarter_label
from sdnow.data.tables.column import STEP, Column

_FEWEST = 8  # quarters


def with_strays_moved(months: np.ndarray, values: np.ndarray, subject: str) -> Column | None:
    """A quarterly series of which a value slipped a row or two into a neighbouring quarter, leaving
    its own empty.
    """
    places = np.bincount(months % 3)
    if len(months) < _FEWEST or not 0.8 * len(months) <= places.max() < len(months):
        return None
    ends, notes = months + 2 - months % 3, []
    for at in np.flatnonzero(months % 3 != places.argmax()).tolist():
        neighbour, step = (at - 1, 3) if at else (1, -3)
        if abs(months[at] - months[neighbour] - step) <= 2 and ends[at] != ends[neighbour] + step:
            ends[at] = ends[neighbour] + step
            notes.append(
                f"{subject} has a value in {month_label(months[at])}, off the rows of its other "
                f"quarters, and none for {quarter_label(ends[at])}, so it was read as that "
                "quarter's. Move it to the row where it belongs."
            )
    return (
        Column("quarterly", ends, values, notes=tuple(notes))
        if notes and np.diff(ends).min() >= 3
        else None
    )


def looks_like_releases(days: np.ndarray) -> bool:
    """Whether a table has one day a quarter, of a kind that nobody would choose to stand for that
    quarter.
    """
    dates = np.unique(days).astype("M8[D]")
    months = dates.astype("M8[M]")
    if len(dates) < _FEWEST or np.median(np.diff(dates).astype(int)) < 80:
        return False
    day, place = (dates - months).astype(int) + 1, months.astype(int) % 3
    ends_month = (
        np.busday_count(
            dates + np.timedelta64(1, "D"), (months + np.timedelta64(1, "M")).astype("M8[D]")
        )
        == 0
    )
    labels = ((place == 0) & (day <= 7)) | (day <= 3) | ends_month | ((place == 2) & (day >= 15))
    return bool(
        labels.mean() < 0.6
        and (np.ptp(day) > 2 or ((place == 0).all() and not np.isin(day, (15, 16)).all()))
    )


def of_periods_before(column: Column, subject: str) -> Column:
    """A series that is dated by its releases, each of which is for the period that had last
    ended.
    """
    period, example = (
        ("quarter", "2020Q1") if column.frequency == "quarterly" else ("month", "2020-03")
    )
    note = (
        f"{subject} seems to be dated by the day of its release, so each value was read as that "
        f"of the {period} before. If that is wrong, date the values by their {period}s, such as "
        f"{example}."
    )
    return replace(
        column, months=column.months - STEP[column.frequency], notes=(*column.notes, note)
    )
