"""Choosing the layout of a model's data, from one vintage alone."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.core.state import LAGS
from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.data.names import find_name
from sdnow.data.transforms.growth import QUARTERLY_UNITS
from sdnow.data.transforms.kinds import CONTRIBUTIONS
from sdnow.errors import InputError
from sdnow.fitting.panel_prior import panel_prior
from sdnow.fitting.released.screening import left_out
from sdnow.fitting.screening import Verdict, named_blocks, verdicts
from sdnow.models.editions import CYCLE, Edition
from sdnow.models.families import FAMILIES
from sdnow.models.layout import (
    Layout,
    cells_of,
    centre_and_spread,
    principal_loadings,
    rank_correlations,
    rolling_quarterly,
    towards_first_releases,
)
from sdnow.models.spec import Spec

BUILT_IN_ANCHOR = "INDPRO"
FEWEST_QUARTERS = 16
FEWEST = {"monthly": 24, "quarterly": 8}


@dataclass(frozen=True)
class _Panel:
    """Transformed values (month, series), with the target first."""

    names: list[str]
    quarterly: tuple[bool, ...]
    values: np.ndarray

    def only(self, names: list[str]) -> "_Panel":
        position = {name: at for at, name in enumerate(self.names)}
        kept = [position[name] for name in names]
        return _Panel(names, tuple(self.quarterly[at] for at in kept), self.values[:, kept])

    def without(self, names: dict[str, str]) -> "_Panel":
        return self.only([name for name in self.names if name not in names])


def first_releases(snapshot: Snapshot, spec: Spec, start: int) -> np.ndarray | None:
    """Give the first releases that `spec` learns from, by month from `start`, and else NaN.

    A yearly rate's revision mixes those of four quarters, so it tells nothing of its own quarter's.
    """
    if not spec.options.get("first_releases") or snapshot.yearly or not snapshot.first_releases:
        return None
    by_quarter = snapshot.first_releases.by_quarter(QUARTERLY_UNITS)
    months = range(start, snapshot.last_month(snapshot.target) + 1)
    return np.array([by_quarter.get(quarter_label(month), np.nan) for month in months])


def _too_short(snapshot: Snapshot, panel: _Panel) -> dict[str, str]:
    """A sentence on each indicator that has too few values."""
    counts = np.sum(~np.isnan(panel.values), axis=0)
    return {
        name: f"'{name}' is left out: it has only {count} usable observations."
        for name, count in zip(panel.names[1:], counts[1:], strict=True)
        if count < FEWEST[snapshot.frequency[name]]
    }


def _benchmark_start(snapshot: Snapshot, frame: pd.DataFrame) -> int:
    """The row of the first monthly indicator, so that ar2 sees the quarters that its rivals see.

    It is the first row if those quarters are too few.
    """
    monthly = [name for name in frame if snapshot.frequency[name] == "monthly"]
    row = int(np.argmax(frame[monthly].notna().any(axis=1)))
    return row if frame[snapshot.target].iloc[row:].count() >= FEWEST_QUARTERS else 0


def _first_row(panel: _Panel, spec: Spec) -> int:
    """Find the row at which estimation starts: with the monthly indicators, if there are any."""
    family, present = FAMILIES[spec.family], ~np.isnan(panel.values)
    leading = present if all(panel.quarterly) else present[:, ~np.array(panel.quarterly)]
    starts = np.sort(np.argmax(leading, axis=0))
    row = int(starts[0])
    if family.selective:
        # Before half of the indicators exist, the target would be regressed mostly on guesses.
        half_have_begun = int(starts[(len(starts) - 1) // 2])
        if present[half_have_begun:, 0].sum() >= 3 * FEWEST_QUARTERS:
            row = half_have_begun
    if family.target_in_factor and not family.rolling(spec):
        # This is the first month with a full set of quarterly weights, as on rolling data.
        row += LAGS - 1
    return row


def _check_variation(panel: _Panel) -> None:
    quarters = int(np.sum(~np.isnan(panel.values[:, 0])))
    if quarters < FEWEST_QUARTERS:
        raise InputError(
            f"Too few observations: the sample holds {quarters} quarters of growth of the target "
            f"'{panel.names[0]}', and {FEWEST_QUARTERS} are needed, which takes "
            f"{FEWEST_QUARTERS + 1} levels. Give a longer history or a later vintage."
        )
    for name, column in zip(panel.names, panel.values.T, strict=True):
        present = column[~np.isnan(column)]
        if len(present) and np.ptp(present) <= 1e-9 * np.abs(present).max():
            raise InputError(
                f"'{name}' is constant after its transform, so it carries no information. Leave "
                "it out by naming the other series, or choose another transform."
            )


def _is_own_anchor(spec: Spec) -> bool:
    """Say whether the user chose the anchor. That of the built-in specs counts only if present."""
    is_built_in = spec.anchor == BUILT_IN_ANCHOR and spec.anchor in (spec.fred_md_series or ())
    return bool(spec.anchor) and not is_built_in


def _with_anchor_first(panel: _Panel, spec: Spec) -> tuple[_Panel, list[str]]:
    """Put first the indicator with loadings of one. The data choose it, not the columns' order."""
    target, *indicators = panel.names
    anchor, notes = find_name(spec.anchor or "", indicators), []
    if anchor is None:
        standard = np.column_stack([_standardised(column) for column in panel.values.T])
        quarters = rolling_quarterly(standard, panel.quarterly)
        anchor = indicators[int(np.argmax(rank_correlations(quarters[:, 0], quarters[:, 1:])))]
        if _is_own_anchor(spec):
            notes.append(
                f"The anchor '{spec.anchor}' is not among the indicators of {spec.name}, so "
                f"'{anchor}' takes its place."
            )
    return panel.only([target, anchor, *(name for name in indicators if name != anchor)]), notes


def _idle_anchor(spec: Spec) -> list[str]:
    if not _is_own_anchor(spec):
        return []
    return [f"The anchor '{spec.anchor}' has no effect, as the learnt prior fixes the factors."]


def _standardised(column: np.ndarray) -> np.ndarray:
    centre, spread = centre_and_spread(column)
    return (column - centre) / spread


def _offered(snapshot: Snapshot, frame: pd.DataFrame, spec: Spec) -> tuple[_Panel, dict[str, str]]:
    """Give the series that are long enough, and a sentence on each that is not."""
    family = FAMILIES[spec.family]
    indicators = [name for name in snapshot.modelled[1:] if name in frame]
    names = [snapshot.target, *sorted(indicators if family.factor else ())]
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    values = cells_of(frame, tuple(names), frame.index[0].ordinal, frame.index[-1].ordinal)
    if family.rolling(spec):
        values = rolling_quarterly(values, quarterly)
    panel = _Panel(names, quarterly, values)
    short = _too_short(snapshot, panel)
    if family.factor and len(short) == len(names) - 1:
        raise InputError(
            f"Too few observations: {spec.name} needs an indicator with {FEWEST['monthly']} "
            "usable months or more. Give longer indicators, or use the model ar2."
        )
    return panel.without(short), short


def ranked(snapshot: Snapshot, frame: pd.DataFrame, spec: Spec) -> dict[str, Verdict]:
    """Give the default's verdict on every indicator, best first."""
    panel, short = _offered(snapshot, frame, spec)
    too_short = dict.fromkeys(short, Verdict(False, "too few usable observations"))
    return verdicts(snapshot, spec, panel.names, panel.values) | too_short


def _screened(snapshot: Snapshot, spec: Spec, panel: _Panel) -> dict[str, str]:
    """Give the reason for each indicator that the model leaves out."""
    if spec.family == CYCLE:
        judged = verdicts(snapshot, spec, panel.names, panel.values)
        return {name: judged[name].reason for name in sorted(judged) if not judged[name].used}
    is_selective = FAMILIES[spec.family].selective
    return left_out(snapshot, spec, panel.names, panel.values) if is_selective else {}


def lay_out(
    snapshot: Snapshot, frame: pd.DataFrame, spec: Spec, edition: Edition | None = None
) -> tuple[Layout, list[str]]:
    """Give the layout for `spec` under an `edition` of its prior, and what the user should know."""
    family, first = FAMILIES[spec.family], frame.index[0].ordinal
    rolling = family.rolling(spec)
    panel, short = _offered(snapshot, frame, spec)
    notes, screened = list(short.values()), _screened(snapshot, spec, panel)
    panel = panel.without(screened)

    row = _first_row(panel, spec)
    if not family.factor:
        row = max(row, _benchmark_start(snapshot, frame))
    releases = first_releases(snapshot, spec, first + row)
    values = panel.values[row:].copy()
    values[:, 0] = towards_first_releases(values[:, 0], releases)
    panel = _Panel(panel.names, panel.quarterly, values)
    _check_variation(panel)
    # A learnt prior fixes the first factor, so an anchor serves only to find the further ones.
    has_further_factors = spec.blocks or spec.options.get("factors", 1) > 1
    if edition and not has_further_factors:
        notes += _idle_anchor(spec)
    elif family.factor and not family.target_in_factor:
        panel, remarks = _with_anchor_first(panel, spec)
        notes += remarks

    series = tuple(panel.names)
    centre, spread = np.array([centre_and_spread(column) for column in panel.values.T]).T
    standard = (panel.values - centre) / spread
    quarters = standard if rolling else rolling_quarterly(standard, panel.quarterly)
    blocks = {}
    if family.factor:
        blocks = further_factors(snapshot, spec, series, standard, family.factor.columns.start)
    quarterly_spread = np.array([centre_and_spread(column)[1] for column in quarters.T])
    prior = None
    if edition:
        ends_quarter = (first + row + np.arange(len(quarters))) % 3 == 2
        by_quarter = quarters[ends_quarter] / quarterly_spread
        prior = panel_prior(edition, snapshot, spec, series, standard, by_quarter)
    layout = Layout(
        series=series,
        quarterly=panel.quarterly,
        start=first + row,
        rolling=rolling,
        centre=centre,
        spread=spread,
        quarterly_spread=quarterly_spread,
        blocks=blocks,
        accounting=tuple(snapshot.transform[name] in CONTRIBUTIONS for name in series[1:]),
        left_out=screened,
        first_releases=releases,
        prior=prior,
    )
    return layout, notes


def further_factors(
    snapshot: Snapshot, spec: Spec, series: tuple[str, ...], standard: np.ndarray, first: int
) -> dict[str, tuple[int, ...]]:
    """List the series of each location factor after the first, by position in `series`.

    The factor stage has the series from the position `first`.
    Each factor's anchor is the series that it explains most, so the order of the columns plays no
    part. The anchor of a common factor loads on no later common one, which fixes their rotation.
    """
    common = spec.options.get("factors", 1)
    count = len(series) - first
    later_common = [f"location {number}" for number in range(2, min(common, count) + 1)]
    groups = {name: list(range(count)) for name in later_common}
    for block, names in named_blocks(snapshot, spec).items():
        groups[block] = [at for at, name in enumerate(series[first:]) if name in names]
        if not groups[block]:
            raise InputError(
                f"The block '{block}' holds no usable indicator. Add one, or remove the block."
            )
    factors = common + len(spec.options.get("blocks", {}))
    if factors > count:
        raise InputError(
            f"There are more factors than series: {factors} for {count}. Lower 'factors', or drop "
            "a block."
        )

    anchors, found = [0], {}
    components = principal_loadings(standard[:, first:], list(groups.values()))
    for (name, held), loadings in zip(groups.items(), components, strict=True):
        # A series that anchors another factor is the last choice.
        merit = np.abs(loadings).round(9) - np.isin(held, anchors)
        anchor = held[int(merit.argmax())]
        left_out = [anchor, *anchors] if name in later_common else [anchor]
        others = [at for at in held if at not in left_out]
        found[name] = tuple(first + at for at in (anchor, *others))
        anchors.append(anchor)
    return found
