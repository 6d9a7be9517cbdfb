"""Reasons to doubt a nowcast: suspect values in its data, and a band that is hard to believe."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.months import When, month_label, quarter_label
from sdnow.data.names import quoted
from sdnow.data.snapshots.choices import parse_span
from sdnow.data.snapshots.scenarios import with_assumptions
from sdnow.data.snapshots.snapshot import Assumption
from sdnow.data.snapshots.surprises import Surprises
from sdnow.data.snapshots.suspects import Cells, flagged_values, period_of
from sdnow.data.transforms.derived import with_derived
from sdnow.errors import InputError
from sdnow.nowcasting.information import Densities, InformationSet
from sdnow.nowcasting.mixture import WHOLE_FALL
from sdnow.nowcasting.notes import Notes, Suspect
from sdnow.nowcasting.outlook import years_of

DISTRUST = "Do not rely on this nowcast."
# How far from usual growth a 90% band may reach, in the target's large moves: those that it makes
# in one quarter in ten.
_FURTHEST = 4.0
_MONTHS = 15  # for which a collapse may keep a band wide
_FALL = 3.0  # the least surprise that counts as part of a collapse
_MOST_NAMED = 3


def _to_leave_out(snapshot: Snapshot, cells: Cells) -> Cells:
    """List the cells that go with these. Yearly growth ends at any gap in its last year."""
    target, last = snapshot.target, snapshot.last_month(snapshot.target)
    months = [month for name, month in cells if name == target]
    if not (snapshot.yearly and months and max(months) > last - 9):
        return cells
    later = range(min(months), last + 1, 3)
    return tuple(dict.fromkeys([*cells, *((target, month) for month in later)]))


def _spans(snapshot: Snapshot, cells: Cells) -> list[str]:
    """Write the cells as `--missing` takes them. Those of each series follow one another."""
    spans = []
    for series in dict(cells):
        months = [month for name, month in cells if name == series]
        ends = [period_of(snapshot, series, month) for month in sorted({min(months), max(months)})]
        spans.append(f"{series}:{'..'.join(ends)}")
    return spans


def _resting_on(scenario: Snapshot, cells: Cells) -> list[Assumption]:
    """The assumptions that may be reckoned from these values, with the earliest first."""
    names = {name for name, _ in cells}
    # A derived series needs each of its terms, so one term's gap stops the others too.
    users = [each for each in scenario.record.series if names & set(scenario.inputs([each]))]
    related, first = scenario.inputs(users), min(month for _, month in cells)
    found = [each for each in scenario.assumptions if each.series in related]
    return sorted((each for each in found if each.month >= first), key=lambda each: each.month)


def _without(snapshot: Snapshot, cells: Cells) -> Snapshot:
    """Take out these values, and each assumption that cannot be made across their gap."""
    emptied = snapshot.actual.with_cells(dict.fromkeys(cells, math.nan))
    emptied = replace(emptied, published=with_derived(emptied.published, snapshot.formulas))
    resting = _resting_on(snapshot, cells)
    for count in range(len(resting) + 1):
        kept = [each for each in snapshot.assumptions if each not in resting[:count]]
        values = {(each.series, month_label(each.month)): each.given for each in kept}
        with suppress(InputError):
            return with_assumptions(emptied, values) if values else emptied
    return emptied


def suspect_values(information: InformationSet) -> list[Suspect]:
    """Find the suspect values in the fit's series, and nowcast again without each."""
    snapshot = information.snapshot
    quarter = quarter_label(information.open_quarters()[0])

    @cache
    def median_without(cells: Cells) -> float | None:
        with suppress(InputError):  # This is an aside, and must not stop the nowcast.
            without = InformationSet.of(information.fit, _without(snapshot, cells))
            without = replace(without, judgement=information.judgement)
            return float(without.density(quarter).quantile(0.5))
        return None

    found = []
    for flagged in flagged_values(snapshot, information.fit.series):
        cells = _to_leave_out(snapshot.actual, flagged.cells)
        suspect = Suspect(
            series=flagged.series,
            period=flagged.period(snapshot),
            value=float(flagged.value),
            reason=flagged.reason,
            median_without=median_without(cells),
            quarter=quarter,
            missing=_spans(snapshot, cells),
        )
        found.append(suspect)
    return found


def _scenario_sentences(scenario: Snapshot, suspect: Suspect) -> list[str]:
    """A sentence on the assumptions that fall with a suspect value, if any do."""
    if not scenario.assumptions:
        return []
    cells = tuple(
        (span.series, month)
        for span in map(parse_span, suspect.missing)
        for month in range(When(span.first).month, When(span.last).month + 1)
    )
    kept = {(each.series, each.month) for each in _without(scenario, cells).assumptions}
    lost = [
        f"'{name}' in {period_of(scenario, name, month)}"
        for name, month, *_ in scenario.assumptions
        if (name, month) not in kept
    ]
    if not lost:
        return []
    return [
        f"What is assumed for {' and '.join(lost)} is reckoned from the suspect value of "
        f"'{suspect.series}' in {suspect.period}, so the scenario takes on any slip in it. The "
        "median without that value is also without what rests on it. If the value is wrong, "
        f"correct it, or assume the right one for {suspect.period} too."
    ]


def _years_sentences(snapshot: Snapshot, suspect: Suspect) -> list[str]:
    """Warn that the years take a suspect quarter in full, though the median may discount it."""
    if suspect.series != snapshot.target or snapshot.yearly:
        return []
    is_revised = suspect.value not in snapshot.published[suspect.series].to_numpy()
    if is_revised or suspect.period < f"{years_of(snapshot)[0] - 1}Q1":
        return []
    return [
        f"The years chain the suspect value of '{suspect.series}' in {suspect.period} in full, so "
        "they may be much further off than the median. So may the growth on a year earlier."
    ]


def consequences(snapshot: Snapshot, suspect: Suspect, with_years: bool) -> list[str]:
    """What else a suspect value spoils: a scenario, and the years."""
    years = _years_sentences(snapshot, suspect) if with_years else []
    return [*_scenario_sentences(snapshot, suspect), *years]


def with_doubts(notes: Notes, information: InformationSet, *, with_years: bool = False) -> Notes:
    """Add the suspect values to some notes, with warnings of them and of a doubtful answer."""
    found, sentences = suspect_values(information), list(notes.warnings)
    for suspect in found:
        sentences += [str(suspect), *consequences(information.snapshot, suspect, with_years)]
    sentences += doubts_about_answer(information, [each.series for each in found])
    return replace(notes, suspect=found, warnings=sentences)


def _furthest_out(snapshot: Snapshot, used: Sequence[str]) -> list[str]:
    """Name the series that are furthest outside their own past.

    Each is measured by its ordinary moves, since years of inflation fill its large ones.
    """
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
    """Check the bands of the quarters that have begun, without any scenario or judgement."""
    if information.snapshot.assumptions:
        information = InformationSet.of(information.fit, information.snapshot.actual)
    information = replace(information, judgement={})
    densities = information.densities(information.open_quarters())
    return doubts_about_densities(information, densities, suspect)
