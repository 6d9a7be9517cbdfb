"""Dated values as a monthly or a quarterly series, with misdated values put right."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdnow.data.dates.cells import Span
from sdnow.data.dates.columns import Dates
from sdnow.data.files import limits
from sdnow.data.months import date_of, month_label, period_label, quarter_end, quarter_label
from sdnow.data.tables.column import STEP, ByDay, Column, Misplaced
from sdnow.errors import InputError

_FORTNIGHT = 16  # days
_STRAY = 120  # Months between a lone date and all the others.
_FEWEST_REPEATS = 8  # Periods, to show that a series repeats itself by design.

_FEWEST = 8  # quarters
_USUAL = 0.8  # The share of a series' values that shows which rows it keeps to.


def to_column(dates: Dates, values: np.ndarray, subject: str, *, releases: bool = False) -> Column:
    """Make dated values a series, whose frequency is found from their spacing.

    `subject` names the series and its file in messages. `releases` says that the dates are headed
    as those of publication.
    """
    column = _as_dated(dates, values, subject)
    observed = dates[dates.usable & np.isfinite(values)]
    if column.by_day or not len(column.values) or (observed.spans != Span.DAY).any():
        return column
    if column.frequency == "quarterly":
        releases = releases or _looks_like_releases(dates.days[dates.usable])
    return _of_periods_before(column, subject) if releases else column


def _as_dated(dates: Dates, values: np.ndarray, subject: str) -> Column:
    observed = dates.usable & np.isfinite(values)
    quarters = dates.spans == Span.QUARTER
    if (observed & ~quarters).any():
        observed &= ~quarters  # These are quarterly averages, listed with the months.
    as_listed = dates.days[observed]
    order = np.flatnonzero(observed)[np.argsort(as_listed, kind="stable")]
    dates, values = dates[order], values[order]
    if not len(values):
        return Column.empty()
    _check_range(dates.months, subject)
    if _plainly_monthly(dates.months, values):
        return Column("monthly", dates.months, values)
    if step := _days_apart(dates):
        _check_years_were_kept(as_listed, dates.months, subject)
        days, values = _once_each(dates.days, values, subject, lambda day: str(date_of(day)))
        by_day = ByDay(days, values, step)
        return _repeated_by_day(by_day, subject) or _averaged(by_day, subject)
    called_quarters = dates.spans[0] == Span.QUARTER
    label = quarter_label if called_quarters else month_label
    months, values = _once_each(dates.months, values, subject, label)
    return _of_months(months, values, subject, called_quarters)


def _of_months(
    months: np.ndarray, values: np.ndarray, subject: str, called_quarters: bool
) -> Column:
    if moved := _with_strays_moved(months, values, subject):
        return moved
    ends = quarter_end(months)
    steps = np.diff(ends)
    if len(steps) > 1 and steps.min() >= 6:
        return replace(Column.empty(), notes=(f"{subject} is annual or half-yearly.",))
    # A few values in different quarters may be chance, unless they keep to one month of them.
    regular = len(steps) > 3 or not (np.diff(months) % 3).any()
    if called_quarters or (len(steps) and steps.min() >= 3 and regular):
        return _with_strays_noted(months, values, subject)
    return _repeated_quarters(months, values, subject) or Column("monthly", months, values)


def _plainly_monthly(months: np.ndarray, values: np.ndarray) -> bool:
    """Whether no month comes twice, and the last three are in a row and all different."""
    recent = len(set(values[-3:].tolist())) == 3 and months[-1] - months[-3] == 2
    return bool(recent and (months[1:] > months[:-1]).all())


def _days_apart(dates: Dates) -> int | None:
    """The usual step of a weekly or daily series, which may pause for most of each year."""
    gaps = dates.gaps()
    short = gaps[gaps <= _FORTNIGHT]
    shares_months = (np.diff(dates.months) == 0).sum() > 0.2 * len(dates.months)
    if len(gaps) > 2 and len(short) >= 0.5 * len(gaps) and shares_months:
        return int(np.median(short))
    return None


def _check_range(months: np.ndarray, subject: str) -> None:
    limits.check_span(months[0], months[-1], subject)
    if len(months) <= 12:
        return
    for lone, neighbour in ((months[0], months[1]), (months[-1], months[-2])):
        if abs(lone - neighbour) > _STRAY:
            raise InputError(
                f"{subject} has a value for {month_label(lone)}, years from all its others. "
                "Correct that date."
            )


def _check_years_were_kept(days_as_listed: np.ndarray, months: np.ndarray, subject: str) -> None:
    usual_step = np.median(np.abs(np.diff(days_as_listed)))
    if 28 <= usual_step <= 31 and np.ptp(months) < 12:
        raise InputError(
            f"The dates of {subject} step by months within one year: a spreadsheet may have taken "
            "Mar-20 for the 20th of March. Export the file again, with four-digit years."
        )


def _once_each(
    times: np.ndarray, values: np.ndarray, subject: str, label: Callable[[int], str]
) -> tuple[np.ndarray, np.ndarray]:
    """Drop exact repeats, and refuse two values for one day, month or quarter."""
    repeat = np.diff(times) == 0
    clash = repeat & (np.diff(values) != 0)
    if clash.any():
        at = int(clash.argmax())
        raise InputError(
            f"{subject} has two values for {label(int(times[at]))}: {values[at]:.10g} and "
            f"{values[at + 1]:.10g}. Remove one, add a column named 'series' or 'vintage' that "
            "tells them apart, or leave the series out with --series."
        )
    keep = np.append(~repeat, True)
    return times[keep], values[keep]


def _without_padding(column: Column, note: str) -> Column:
    """The column with a note, and without a last value that was copied down to the table's end."""
    if column.values[-1] == column.values[-2]:
        last_change = np.flatnonzero(np.diff(column.values))[-1] + 1
        last = int(column.months[last_change])
        label = period_label(last, column.frequency)
        column = column.until(last)
        note += f" Values after {label} only repeat it, and were left out."
    return replace(column, notes=(note,))


def _one_a_period(periods: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The periods and their values, if the values change only from one period to the next."""
    within, changed = np.diff(periods) == 0, np.diff(values) != 0
    if (~within).sum() < _FEWEST_REPEATS or changed[within].any():
        return None
    last = np.append(~within, True)
    return periods[last], values[last]


def _repeated_quarters(months: np.ndarray, values: np.ndarray, subject: str) -> Column | None:
    """A quarterly series that was written into three months in a row.

    They are the quarter's own, or else the value was filled down from its second or third month.
    """
    for offset, month in enumerate(("first", "second", "last")):
        found = _one_a_period(quarter_end(months - offset), values)
        if not found:
            continue
        column = Column("quarterly", *found)
        if np.mean(np.diff(column.values) != 0) < 0.7:
            continue
        note = f"{subject} is the same throughout each quarter, so it was read as quarterly."
        if offset:
            note = (
                f"{subject} changes only in each quarter's {month} month, so it was read as "
                "quarterly, and as filled down from that month. If that is the month of its "
                "release, date each value by its own quarter."
            )
        return _without_padding(column, note)
    return None


def _last_ended(by_day: ByDay, week: str) -> np.ndarray:
    """Find each value's last month whose final working day has come. `week` marks those days."""
    next_days = np.busday_offset(by_day.days.astype("M8[D]"), 1, "backward", weekmask=week)
    return next_days.astype("M8[M]").astype(np.int64) - 1


def _repeated_by_day(by_day: ByDay, subject: str) -> Column | None:
    """A monthly or quarterly series that was written into every week or day."""
    if np.count_nonzero(np.diff(by_day.values)) < _FEWEST_REPEATS:
        return None
    # It stands throughout its own month, or was filled down from the last day or weekday of that.
    readings = [by_day.months, _last_ended(by_day, "1111111"), _last_ended(by_day, "1111100")]
    attempts = (_one_a_period(months, by_day.values) for months in readings)
    found = next(filter(None, attempts), None)
    if not found:
        return None
    column = Column("monthly", *found)
    if quarterly := _repeated_quarters(column.months, column.values, subject):
        return quarterly
    note = f"{subject} changes only once a month, so it was read as monthly."
    # In a series that often stands still, such as a rounded rate, a repeat at the end may be true.
    if np.mean(np.diff(column.values) != 0) > 0.9:
        return _without_padding(column, note)
    return replace(column, notes=(note,))


def _averaged(by_day: ByDay, subject: str) -> Column:
    column = Column.empty().with_days(by_day)
    held = column.months
    if len(held) and len(held) >= 0.3 * (held[-1] - held[0]):
        return column
    if max(date_of(day).day for day in by_day.days.tolist()) <= 12 and by_day.step < 7:
        raise InputError(
            f"The dates of {subject} are days apart, but fill few whole months. Check whether day "
            "and month were swapped (--date-order), or leave the series out with --series."
        )
    note = f"{subject} has {by_day.spacing} values for too little of the year to fill most months."
    return replace(column, notes=(note,))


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


def _with_strays_moved(months: np.ndarray, values: np.ndarray, subject: str) -> Column | None:
    """The quarterly series with each value that slipped into another quarter moved back.

    None unless some value did so, and left its own quarter empty.
    """
    place = _usual_place(months)
    if place is None:
        return None
    ends, misplaced = quarter_end(months), []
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


def _with_strays_noted(months: np.ndarray, values: np.ndarray, subject: str) -> Column:
    """A quarterly series as it is dated, with a doubt about each value that may be too far down.

    Such a value follows an empty quarter. It is off the rows of the others, or is the newest of a
    series that has no other gap.
    """
    ends, place = quarter_end(months), _usual_place(months)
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


def _looks_like_releases(days: np.ndarray) -> bool:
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


def _of_periods_before(column: Column, subject: str) -> Column:
    """Move each value from the date of its release to the period that had last ended."""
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
