"""Dated values as a monthly or a quarterly series."""

from dataclasses import replace

import numpy as np

from sdnow.data.dates.cells import Span
from sdnow.data.dates.columns import Dates
from sdnow.data.files import limits
from sdnow.data.months import month_label, quarter_label
from sdnow.data.tables.by_day import ByDay
from sdnow.data.tables.column import Column
from sdnow.data.tables.misdating import looks_like_releases, of_periods_before, with_strays_moved
from sdnow.errors import InputError

_FORTNIGHT = 16  # days
_STRAY = 120  # months between a lone date and all the others


def to_column(dates: Dates, values: np.ndarray, subject: str, *, releases: bool = False) -> Column:
    """Find the frequency from the spacing of the values. `subject` names the series and its file in
    messages.

    `releases` says that the dates are headed as those of publication.
    """
    column = _as_dated(dates, values, subject)
    observed = dates[dates.usable & np.isfinite(values)]
    if column.by_day or not len(column.values) or (observed.spans != Span.DAY).any():
        return column
    if releases or (
        column.frequency == "quarterly" and looks_like_releases(dates.days[dates.usable])
    ):
        return of_periods_before(column, subject)
    return column


def _as_dated(dates: Dates, values: np.ndarray, subject: str) -> Column:
    observed = dates.usable & np.isfinite(values)
    quarters = dates.spans == Span.QUARTER
    if (observed & ~quarters).any():
        observed &= ~quarters  # quarterly averages listed with the months
    as_listed = dates.days[observed]
    order = np.flatnonzero(observed)[np.argsort(as_listed, kind="stable")]
    dates, values = dates[order], values[order]
    if not len(values):
        return Column("monthly", dates.months, values)
    _check_range(dates.months, subject)
    if _plainly_monthly(dates.months, values):
        return Column("monthly", dates.months, values)
    crowded = (np.diff(dates.months) == 0).sum() > 0.4 * len(values)
    if crowded and len(gaps := dates.gaps()) > 2 and (step := int(np.median(gaps))) <= _FORTNIGHT:
        if 28 <= np.median(np.abs(np.diff(as_listed))) <= 31 and np.ptp(dates.months) < 12:
            raise InputError(
                f"The dates of {subject} step by months within one year: a spreadsheet may have "
                "taken Mar-20 for the 20th of March. Export the file again, with four-digit "
                "years."
            )
        by_day = ByDay(*_once_each(dates.days, values, subject, "D"), step)
        return _repeated_months(by_day, subject) or _averaged(by_day, subject)
    months, values = _once_each(
        dates.months, values, subject, "M" if dates.spans[0] != Span.QUARTER else "Q"
    )
    if strays := with_strays_moved(months, values, subject):
        return strays
    ends = months + 2 - months % 3
    steps = np.diff(ends)
    if len(steps) > 1 and steps.min() >= 6:
        return Column(
            "monthly", months[:0], values[:0], notes=(f"{subject} is annual or half-yearly.",)
        )
    once_a_quarter = (
        len(steps) and steps.min() >= 3 and (len(steps) > 3 or not (np.diff(months) % 3).any())
    )
    if dates.spans[0] == Span.QUARTER or once_a_quarter:
        return Column("quarterly", ends, values)
    return _repeated_quarters(ends, values, subject) or Column("monthly", months, values)


def _plainly_monthly(months: np.ndarray, values: np.ndarray) -> bool:
    """The usual case: no month twice, and the last three months in a row all different."""
    recent = len(set(values[-3:].tolist())) == 3 and months[-1] - months[-3] == 2
    return bool(recent and (months[1:] > months[:-1]).all())


def _check_range(months: np.ndarray, subject: str) -> None:
    limits.check_span(months[0], months[-1], subject)
    for lone, neighbour in (
        ((months[0], months[1]), (months[-1], months[-2])) if len(months) > 12 else ()
    ):
        if abs(lone - neighbour) > _STRAY:
            raise InputError(
                f"{subject} has a value for {month_label(lone)}, years from all its others. "
                "Correct that date."
            )


def _once_each(
    times: np.ndarray, values: np.ndarray, subject: str, unit: str
) -> tuple[np.ndarray, np.ndarray]:
    """Drop exact repeats, and refuse two values for one day, month or quarter."""
    repeat = np.diff(times) == 0
    if (clash := repeat & (np.diff(values) != 0)).any():
        at = int(clash.argmax())
        time = int(times[at])
        label = (
            np.datetime64(time, "D")
            if unit == "D"
            else month_label(time)
            if unit == "M"
            else quarter_label(time)
        )
        raise InputError(
            f"{subject} has two values for {label}: {values[at]:.10g} and {values[at + 1]:.10g}. "
            "Remove one, add a column named 'series' or 'vintage' that tells them apart, or "
            "leave the series out with --series."
        )
    keep = np.append(~repeat, True)
    return times[keep], values[keep]


def _without_padding(column: Column, note: str) -> Column:
    """The last value of a repeated series is often copied down to the end of the table."""
    if column.values[-1] == column.values[-2]:
        last = int(column.months[np.flatnonzero(np.diff(column.values))[-1] + 1])
        label = quarter_label(last) if column.frequency == "quarterly" else month_label(last)
        column, note = (
            column.until(last),
            f"{note} Values after {label} only repeat it, and were left out.",
        )
    return replace(column, notes=(note,))


def _repeated_quarters(ends: np.ndarray, values: np.ndarray, subject: str) -> Column | None:
    """A quarterly series written into every month of its quarter."""
    within, changed = np.diff(ends) == 0, np.diff(values) != 0
    if (~within).sum() < 8 or changed[within].any() or changed[~within].mean() < 0.7:
        return None
    last = np.append(~within, True)
    note = f"{subject} is the same throughout each quarter, so it was read as quarterly."
    return _without_padding(Column("quarterly", ends[last], values[last]), note)


def _repeated_months(by_day: ByDay, subject: str) -> Column | None:
    """A monthly or quarterly series written into every week or day of its period."""
    months, values = by_day.months, by_day.values
    within, changed = np.diff(months) == 0, np.diff(values) != 0
    if changed.sum() < 8 or changed[within].any():
        return None
    last = np.append(~within, True)
    column = Column("monthly", months[last], values[last])
    if quarterly := _repeated_quarters(
        column.months + 2 - column.months % 3, column.values, subject
    ):
        return quarterly
    note = f"{subject} is the same throughout each month, so it was read as monthly."
    # In a series that often stands still, such as a rounded rate, a repeat at the end may be true.
    return (
        _without_padding(column, note)
        if changed[~within].mean() > 0.9
        else replace(column, notes=(note,))
    )


def _averaged(by_day: ByDay, subject: str) -> Column:
    column = Column.empty().with_days(by_day)
    if not len(held := column.months) or len(held) < 0.3 * (held[-1] - held[0]):
        raise InputError(
            f"The dates of {subject} are days apart, but fill few whole months. Check whether day "
            "and month were swapped (--date-order), or leave the series out with --series."
        )
    return column
