"""Learning a prior from many economies, one dated edition after another."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.months import month_label
from sdnow.data.names import quoted
from sdnow.data.snapshots.suspects import flagged_values, period_of
from sdnow.data.vintages.chosen import ChosenData
from sdnow.errors import InputError
from sdnow.fitting.learning.pooling import Example, learn_edition
from sdnow.fitting.panel import lay_out
from sdnow.fitting.released import pooling as released
from sdnow.models.editions import CYCLE, OTHER, UNLEARNT, Edition, LearntPrior
from sdnow.models.spec import Spec
from sdnow.progress import Progress
from sdnow.runtime import fixed_numerics

FEWEST_ECONOMIES = 3
# An economy counts in an edition once it has this many quarters.
FEWEST_QUARTERS = 24
# Editions are learnt in February, when most economies have published the last quarter of the year.
_FEBRUARY = 1
_DECIMALS = 3


def learn_prior(
    economies: Mapping[str, ChosenData], spec: Spec, source: str | None, progress: Progress
) -> tuple[LearntPrior, list[str]]:
    """An edition for each year, and one from all the data; and what the user should know.

    Each edition sees nothing later than its own month. Without a `source`, the prior names the
    economies that it was learnt from.
    """
    if len(economies) < FEWEST_ECONOMIES:
        raise InputError(
            f"A prior needs at least {FEWEST_ECONOMIES} economies, and there are {len(economies)}. "
            "Give a file or folder for each."
        )
    learn: Any = learn_edition if spec.family == CYCLE else released.Pooling().learn
    editions, notes, taught = [], [], set[str]()
    dropped: dict[str, str] = {}
    with fixed_numerics():
        for month in _edition_months(economies):
            known = month_label(month)
            progress(f"learning the edition of {known}")
            examples, reasons = _examples(economies, spec, month)
            names = {example.economy for example in examples}
            if len(names) < FEWEST_ECONOMIES:
                continue
            edition, converged = learn(blank_edition(known, examples), examples)
            editions.append(_rounded(edition))
            for name in sorted((taught & reasons.keys()) - dropped.keys()):
                dropped[name] = f"{name} was left out of the edition of {known}: {reasons[name]}"
            taught |= names
            if not converged:
                notes.append(f"The search for the edition of {known} had not converged.")
    notes += dropped.values()
    notes += [f"{name} was left out: {why}" for name, why in reasons.items() if name not in taught]
    if not editions:
        raise InputError(
            f"A prior needs at least {FEWEST_ECONOMIES} economies with {FEWEST_QUARTERS} quarters "
            f"each, and {quoted(reasons)} cannot be used. {' '.join(notes[:3])}"
        )
    if spec.priors:
        notes.append(f"The [priors] of {spec.name} have no effect on what is learnt.")
    source = source or f"Learnt from {', '.join(sorted(taught))}."
    return LearntPrior(source, tuple(editions), spec.family), notes


def notes_on_data(economy: str, data: ChosenData) -> list[str]:
    """What a nowcast would say of the newest vintage, since a slip is learnt from as it stands."""
    snapshot = data.snapshot()
    notes = list(snapshot.notes)
    with suppress(InputError):  # Data that cannot be transformed are left out, and named for it.
        for each in flagged_values(snapshot):
            period = period_of(snapshot, each.series, each.month)
            notes.append(
                f"The value {each.value:.10g} of '{each.series}' in {period} is suspect: "
                f"{each.reason}. It was learnt from as it stands. If it is wrong, correct it."
            )
    return [f"{economy}: {note}" for note in notes]


def _edition_months(economies: Mapping[str, ChosenData]) -> list[int]:
    first, last = [], []
    for name, data in economies.items():
        try:
            newest = data.snapshot()
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        first.append(newest.first_month + 3 * FEWEST_QUARTERS)
        last.append(newest.when.month)
    return [month for month in range(min(first), max(last)) if month % 12 == _FEBRUARY] + [
        max(last)
    ]


def _snapshot_by(data: ChosenData, month: int) -> Snapshot:
    """The newest vintage up to that month."""
    held = [each for each in data.timeline.months if each <= month]
    return data.snapshot(month_label(held[-1] if held else month))


def _examples(
    economies: Mapping[str, ChosenData], spec: Spec, month: int
) -> tuple[list[Any], dict[str, str]]:
    """What the economies teach in that month, and the reason of each one that teaches nothing."""
    examples, reasons = [], {}
    for name, data in economies.items():
        try:
            examples += _taught_by(name, _snapshot_by(data, month), spec)
        except InputError as error:
            reasons[name] = str(error)
    return examples, reasons


def _taught_by(economy: str, snapshot: Snapshot, spec: Spec) -> list[Any]:
    frame = snapshot.transformed()
    layout, _ = lay_out(snapshot, frame, spec, UNLEARNT)
    assert layout.prior is not None
    if (quarters := layout.prior.quarters) < FEWEST_QUARTERS:
        raise InputError(f"It has {quarters} quarters, and {FEWEST_QUARTERS} are needed.")
    if spec.family != CYCLE:
        return list(released.versions(economy, snapshot, spec))
    return [Example(economy, spec, layout, layout.matrix(frame))]


def blank_edition(known: str, examples: Sequence[Example]) -> Edition:
    """An edition with no centres yet, and the usual correlations of each kind that enough have."""
    correlations, holders = defaultdict(list), defaultdict(set)
    for example in examples:
        panel = example.layout.prior
        assert panel is not None
        for kind, *both in zip(panel.kinds, panel.correlation, panel.slow_correlation, strict=True):
            correlations[kind].append(both)
            holders[kind].add(example.economy)
    by_kind = dict(UNLEARNT.by_kind)
    for kind in sorted(holders):
        if kind != OTHER and len(holders[kind]) >= FEWEST_ECONOMIES:
            usual, slow = np.mean(correlations[kind], axis=0)
            by_kind[kind] = {"correlation": usual, "slow_correlation": slow}
    return Edition(known, len({example.economy for example in examples}), {}, by_kind)


def _rounded(edition: Edition) -> Edition:
    def rounded(figures: Mapping[str, float]) -> dict[str, float]:
        return {name: round(float(value), _DECIMALS) for name, value in figures.items()}

    by_kind = {kind: rounded(figures) for kind, figures in edition.by_kind.items()}
    common, spreads = rounded(edition.common), rounded(edition.spreads)
    return replace(edition, common=common, by_kind=by_kind, spreads=spreads)
