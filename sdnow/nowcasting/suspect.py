"""The suspect values among a nowcast's data, each with the nowcast without it."""

import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from sdnow.data import Snapshot
from sdnow.data.months import When, month_label, quarter_label
from sdnow.data.snapshots.choices import parse_span
from sdnow.data.snapshots.scenarios import with_assumptions
from sdnow.data.snapshots.snapshot import Assumption
from sdnow.data.snapshots.suspects import Cells, flagged_values, period_of, suspicion
from sdnow.data.transforms.derived import with_derived
from sdnow.errors import InputError, typed
from sdnow.nowcasting.applied import AppliedFit
from sdnow.nowcasting.briefing.sanity import doubts_about_answer
from sdnow.nowcasting.briefing.years import years_of


class Suspect(NamedTuple):
    """A value that looks more like a slip than like news. It is used all the same."""

    series: str
    period: str  # such as 2024-09, 2024Q3, or the day of a weekly value
    value: float  # as published
    reason: str
    median_without: float | None  # with the same parameters; None if there is no such nowcast
    quarter: str  # of that median: the first that is unpublished
    missing: list[str]  # what `median_without` leaves out, as `--missing` takes it

    @property
    def effect(self) -> str:
        """A sentence on the nowcast without it."""
        alone = self.missing == [f"{self.series}:{self.period}"]
        left_out = "it" if alone else "it and the values that go with it"
        if self.median_without is None:
            return f"Without {left_out}, there is no nowcast of {self.quarter}."
        return f"Without {left_out}, the median of {self.quarter} is {self.median_without:z.2f}%."

    def __str__(self) -> str:
        found = suspicion(f"{self.value:.10g}", f"'{self.series}'", self.period, self.reason)
        options = " ".join(f"--missing {typed(span)}" for span in self.missing)
        return (
            f"{found} It was used as it stands. {self.effect} If it is wrong, correct it, or leave "
            f"it out with {options}."
        )


def _to_leave_out(snapshot: Snapshot, cells: Cells) -> Cells:
    """Yearly growth cannot be carried on from a gap in its last year, so it ends there."""
    target, last = snapshot.target, snapshot.last_month(snapshot.target)
    months = [month for name, month in cells if name == target]
    if not (snapshot.yearly and months and max(months) > last - 9):
        return cells
    later = range(min(months), last + 1, 3)
    return tuple(dict.fromkeys([*cells, *((target, month) for month in later)]))


def _spans(snapshot: Snapshot, cells: Cells) -> list[str]:
    """The cells of each series follow one another."""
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
    """Without these values, and without each assumption that cannot be made across their gap."""
    emptied = snapshot.actual.with_cells(dict.fromkeys(cells, math.nan))
    emptied = replace(emptied, published=with_derived(emptied.published, snapshot.formulas))
    resting = _resting_on(snapshot, cells)
    for count in range(len(resting) + 1):
        kept = [each for each in snapshot.assumptions if each not in resting[:count]]
        values = {(each.series, month_label(each.month)): each.given for each in kept}
        with suppress(InputError):
            return with_assumptions(emptied, values) if values else emptied
    return emptied


def suspect_values(applied: AppliedFit) -> list[Suspect]:
    """Those of the series that the fit uses. The model runs again only if there are any."""
    snapshot = applied.snapshot
    quarter = quarter_label(applied.information.open_quarters()[0])

    @cache
    def median_without(cells: Cells) -> float | None:
        with suppress(InputError):  # This is an aside, and must not stop the nowcast.
            information = replace(applied, snapshot=_without(snapshot, cells)).information
            return float(information.density(applied.fit, quarter).quantile(0.5))
        return None

    found = []
    for flagged in flagged_values(snapshot, applied.fit.series):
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
    """The model may discount a wild quarter, so that the median hides what it does to the years."""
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


def suspect_attrs(
    applied: AppliedFit, warnings: Sequence[str], *, with_years: bool = False
) -> dict[str, str]:
    """A result's attributes `suspect` and `warnings`, as JSON, with data and answer checked."""
    found, sentences = suspect_values(applied), list(warnings)
    for suspect in found:
        sentences += [str(suspect), *consequences(applied.snapshot, suspect, with_years)]
    sentences += doubts_about_answer(applied, [each.series for each in found])
    return {
        "suspect": json.dumps([each._asdict() for each in found]),
        "warnings": json.dumps(sentences),
    }
