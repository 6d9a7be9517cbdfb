"""Values that look more like a slip than like news. Nothing here changes them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np

from sdnow.data.months import When, month_label, period_label, quarter_named
from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.snapshots.surprises import Surprises, is_power_of_ten
from sdnow.data.tables.column import STEP, ByDay
from sdnow.errors import InputError

# A surprise is a move as a multiple of the series' large moves, those of one period in ten.
_JUMP = 6.0
_OLD_JUMP = 12.0  # An older value matters less to a nowcast, and would be named for ever.
_RECENT = 12  # months before the series' last value
_RECORD = 1.5  # how far a jump must exceed every other move that the series made alone

_REPEAT_MEMORY = 120  # periods
_FEWEST_PERIODS = 16
_OFTEN = 0.15  # A series that repeats in this share of its periods is rounded or administered.
_BY_CHANCE = 3e-4

Cells = tuple[tuple[str, int], ...]  # by series and month


class FlaggedValue(NamedTuple):
    """A published value that may be wrong, as it stands in the user's file."""

    kind: Literal["jump", "repeat", "row", "first release"]
    series: str
    month: int  # the last month of a quarterly series' quarter
    value: float
    reason: str  # It completes "The value is suspect: ...".
    cells: Cells  # what to leave out to be rid of it
    day: str = ""  # that of a weekly or daily value

    def period(self, snapshot: Snapshot) -> str:
        return self.day or period_of(snapshot, self.series, self.month)


def suspicion(value: str, series: str, period: str, reason: str) -> str:
    """The sentence that names a suspect value, wherever it is shown."""
    return f"The value {value} of {series} in {period} is suspect: {reason}."


def period_of(snapshot: Snapshot, name: str, month: int) -> str:
    """A period of one series as text, such as 2024-09 or 2024Q3."""
    return period_label(month, snapshot.frequency[name])


def _powers_of_ten(value: float, before: float) -> int:
    """Count the places by which a decimal point slipped, or give 0 if that does not explain it."""
    if not value * before > 0:
        return 0
    ratio = math.log(value / before)
    return round(ratio / math.log(10)) if is_power_of_ten(ratio) else 0


def _is_jump(surprises: Surprises, name: str, at: int, recent: bool) -> bool:
    size = abs(surprises.of(name)[at])
    if surprises.is_shared(name, at) or size < (_JUMP if recent else _OLD_JUMP):
        return False
    return size > _RECORD * surprises.largest_other_lone_move(name, at)


def _may_be_true(snapshot: Snapshot, surprises: Surprises, name: str, at: int) -> bool:
    """Whether a move by a power of ten is part of a collapse, or of the recovery from one."""
    series = snapshot.series(name)
    year_before = series.values[max(at - 12, 0) : at]
    if series.values[at] < series.values[at - series.step]:
        return surprises.in_collapse(name, at)
    if series.values[at] < 2 * np.nanmax(year_before):
        # The series has come back to where it was. Its fall was judged in its own month.
        return True
    is_jobless = snapshot.record.series[name].kind == "unemployment"
    return is_jobless and surprises.in_collapse(name, at)


def _wild_day(days: ByDay, month: int) -> tuple[int, float] | None:
    """The position of the one value that takes a month's mean astray, and what is usual near it."""
    own = np.flatnonzero(days.months == month)
    if not len(own):
        return None
    usual = float(np.median(days.values[max(own[0] - 4, 0) : own[-1] + 5]))
    gaps = np.abs(days.values[own] - usual)
    return (int(own[gaps.argmax()]), usual) if 2 * gaps.max() > gaps.sum() else None


def _jump_reason(size: float, places: int, returns: bool, is_newest: bool) -> str:
    if places:
        factor = f"{10 ** abs(places):,}"
        ratio = f"{factor} times" if places > 0 else f"1/{factor} of"
        cause = "a decimal point had slipped" if returns or is_newest else "the units had changed"
        return f"it is about {ratio} the value before, as if {cause}"
    move = f"it moves {size:.0f} times as far as the series does in one period in ten"
    if returns:
        return f"{move}, the next value moves back, and the other series show nothing like it"
    if is_newest:
        return f"{move}, and the other series show nothing like it"
    return f"{move} and stays there, as on a new base, and the other series show nothing like it"


def _jumps(snapshot: Snapshot, surprises: Surprises, name: str) -> list[FlaggedValue]:
    sizes, step = surprises.of(name), STEP[snapshot.frequency[name]]
    values, days = snapshot.series(name, padding=step).values, snapshot.by_day.get(name)
    last, yearly = snapshot.last_month(name) - snapshot.first_month, snapshot.treatment(name).yearly
    # A balance that stands near zero grows tenfold with any large move.
    keeps_its_sign = not np.nanmin(values) < 0 < np.nanmax(values)
    found, settled = [], -1
    for at in np.flatnonzero(np.abs(sizes) > _JUMP).tolist():
        month, value, before, day = snapshot.first_month + at, values[at], values[at - step], ""
        if days and (wild := _wild_day(days, month)):
            value, before, day = days.values[wild[0]], wild[1], str(When(days.days[wild[0]]))
        places = _powers_of_ten(value, before) if keeps_its_sign else 0
        returns = at < last and sizes[at + step] / sizes[at] < -0.5
        if places:
            is_suspect = bool(day) or not _may_be_true(snapshot, surprises, name, at)
        else:
            # A slip in a yearly rate comes back into the nowcast each year.
            is_suspect = _is_jump(surprises, name, at, at > last - _RECENT or (yearly and returns))
        if at <= settled or not is_suspect:
            continue
        # The move back from a wrong value is no second fault.
        settled = at + step
        end = at
        if not returns and (yearly or surprises.is_level(name)):
            # A gap ends a step only where changes are modelled. A level stays wrong after it, and
            # a yearly rate does so for a year.
            end = min(at + 11, last) if yearly else last
        cells = tuple((name, snapshot.first_month + each) for each in range(at, end + 1, step))
        reason = _jump_reason(abs(sizes[at]), places, returns, at == last)
        found.append(FlaggedValue("jump", name, month, value, reason, cells, day))
    return found


def _first_releases(snapshot: Snapshot) -> list[FlaggedValue]:
    """The first releases that look like a slip in an old vintage. Models learn from them."""
    latest = snapshot.growth().series(snapshot.units)
    deviations = (latest - latest.median()).abs()
    large, found = deviations.quantile(0.9), []
    for quarter, first in snapshot.first_releases.by_quarter(snapshot.units).items():
        is_wilder = abs(first - latest.median()) > 2 * deviations.get(quarter, np.inf)
        if is_wilder and abs(first - latest[quarter]) > _JUMP * large > 0:
            vintage, value = snapshot.first_cells.get(quarter, ("", first))
            where = f", in the vintage {vintage}" if vintage else ""
            reason = (
                f"it is the first release{where}, and gives growth of {first:.3g}% where the "
                f"latest gives {latest[quarter]:.3g}%"
            )
            cell = snapshot.target, quarter_named(quarter) or 0
            found.append(FlaggedValue("first release", *cell, value, reason, (cell,)))
    return found


class _Run(NamedTuple):
    """The values at the end of a series that equal the one before them."""

    chance: float  # of so many in a row, by the series' own past
    name: str
    months: list[int]


def _closing_run(snapshot: Snapshot, name: str) -> _Run | None:
    """The repeats at the end of a series, or None for one in which a repeat would mean nothing."""
    values = snapshot.series(name).values
    known = np.flatnonzero(np.isfinite(values))
    repeats = np.diff(values[known]) == 0
    if name in snapshot.by_day or repeats.all():
        return None
    length = int(np.argmin(repeats[::-1]))
    past = repeats[: len(repeats) - length][-_REPEAT_MEMORY:]
    rate = (past.sum() + 0.5) / (len(past) + 1)
    if len(past) < _FEWEST_PERIODS or rate > _OFTEN:
        return None
    months = snapshot.first_month + known[len(known) - length :]
    return _Run(rate**length, name, months.tolist())


def _unlikely_runs(runs: list[_Run]) -> list[_Run]:
    """All the runs of repeats, if some of them together are too unlikely for so many series."""
    repeating = sorted(run for run in runs if run.months)
    chance, repeats = 1.0, 0
    for count, run in enumerate(repeating, 1):
        chance *= run.chance
        repeats += len(run.months)
        if repeats > 1 and chance * math.comb(len(runs), count) < _BY_CHANCE:
            return repeating
    return []


def _repeats(snapshot: Snapshot, names: Sequence[str]) -> list[FlaggedValue]:
    runs = _unlikely_runs([run for name in names if (run := _closing_run(snapshot, name))])
    # They are one fault, and a nowcast without some of them would still be wrong.
    cells = tuple((run.name, month) for run in runs for month in run.months)
    found = []
    for _, name, months in runs:
        reason = "it repeats the value before"
        if len(months) > 1:
            reason += f", as does each up to {period_of(snapshot, name, months[-1])}"
        reason += ", in a series that seldom repeats, as if its last value had been carried forward"
        value = snapshot.series(name).values[months[0] - snapshot.first_month]
        found.append(FlaggedValue("repeat", name, months[0], value, reason, cells))
    return found


def _on_wrong_rows(snapshot: Snapshot, name: str) -> list[FlaggedValue]:
    found = []
    for row, month in snapshot.misplaced.get(name, ()):
        reason = f"it stands at {month_label(row)}, which may be the wrong row for it"
        value = snapshot.series(name).values[month - snapshot.first_month]
        found.append(FlaggedValue("row", name, month, value, reason, ((name, month),)))
    return found


def flagged_values(snapshot: Snapshot, used: Sequence[str] | None = None) -> list[FlaggedValue]:
    """The suspect values of the published series behind those `used`, by default all.

    Every series of the snapshot is a witness to whether a surprise is shared. A value that a
    scenario replaces is not suspect, and nor is one that it assumes.
    """
    actual = snapshot.actual.provisional()
    behind = actual.inputs(actual.modelled if used is None else used)
    names = [name for name in actual.record.series if name in behind]
    surprises = Surprises(actual)
    found = _first_releases(actual) + _repeats(actual, names)
    for name in names:
        found += _jumps(actual, surprises, name) + _on_wrong_rows(actual, name)
    assumed = {(each.series, each.month) for each in snapshot.assumptions}
    by_cell = {(each.series, each.month): each for each in found if np.isfinite(each.value)}
    kept = [each for cell, each in by_cell.items() if cell not in assumed]
    return sorted(kept, key=lambda each: (each.series, each.month))


def suspect_notes(snapshot: Snapshot) -> list[str]:
    """A sentence on each suspect value, for the verbs that give no nowcast without it."""
    with suppress(InputError):  # Data that cannot be transformed are named for that.
        return [
            suspicion(f"{each.value:.10g}", f"'{each.series}'", each.period(snapshot), each.reason)
            + " It was used as it stands. If it is wrong, correct it, or give it to --missing."
            for each in flagged_values(snapshot)
        ]
    return []
