"""Which indicators the default takes, in what order of merit, and why."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from sdnow.core.state import MOMENTS
from sdnow.data import Snapshot
from sdnow.data.names import match_name
from sdnow.errors import InputError
from sdnow.fitting.panel_prior import kind_for_cycle
from sdnow.models.cycle.numbers import NEXT_OF_A_KIND
from sdnow.models.editions import NOMINAL
from sdnow.models.layout import rank_correlations, rolling_quarterly
from sdnow.models.spec import Spec

LATE = "quarterly, and out no sooner than the target"
NOT_REAL = "a price, a rate or money, and no measure of real activity"


class Verdict(NamedTuple):
    """Whether an indicator is used, and why."""

    used: bool
    reason: str


def late_quarterly(snapshot: Snapshot, names: list[str], values: np.ndarray) -> list[str]:
    """Give the quarterly indicators that reach no further than the target, which is first."""
    ends = len(values) - np.argmax(~np.isnan(values[::-1]), axis=0)
    return [
        name
        for name, end in zip(names[1:], ends[1:], strict=True)
        if snapshot.frequency[name] == "quarterly" and end <= ends[0]
    ]


def _by_merit(strength: dict[str, float], kinds: dict[str, str]) -> list[str]:
    """Order by strength, less for each stronger series of the same kind, which it would repeat."""
    merit, ahead = {}, Counter[str]()
    for name in sorted(strength, key=lambda name: -strength[name]):
        merit[name] = strength[name] * NEXT_OF_A_KIND ** ahead[kinds[name]]
        ahead[kinds[name]] += 1
    return sorted(merit, key=lambda name: -merit[name])


def verdicts(
    snapshot: Snapshot, spec: Spec, names: list[str], values: np.ndarray
) -> dict[str, Verdict]:
    """Judge each indicator, best first. One that is asked for by name is always used.

    `values` are the transformed (month, series), with the target first.
    """
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    quarters = rolling_quarterly(values, quarterly)
    # Rounding keeps ties as ties whatever the units.
    correlations = rank_correlations(quarters[:, 0], quarters[:, 1:]).round(9)
    correlation = dict(zip(names[1:], correlations, strict=True))
    kinds = {name: kind_for_cycle(snapshot, name) for name in correlation}
    named = {name for name in correlation if snapshot.record.series[name].named}

    unfit: dict[str, str] = {}
    nominal = [name for name, kind in kinds.items() if kind == NOMINAL]
    for reason, found in ((LATE, late_quarterly(snapshot, names, values)), (NOT_REAL, nominal)):
        more = {name: reason for name in found if name not in named} | unfit
        # A poor indicator is better than none.
        unfit = more if len(more) < len(correlation) else unfit

    strength = {name: abs(value) for name, value in correlation.items()}
    fit = {name: value for name, value in strength.items() if name not in unfit}
    most = spec.options.get("most_series", len(names))
    room, judged = most - len(named), {}
    for name in _by_merit(fit, kinds):
        tie = f"a rank correlation of {correlation[name]:.2f} with the target"
        if name in named:
            judged[name] = Verdict(True, f"asked for by name, with {tie}")
        elif room > 0:
            judged[name], room = Verdict(True, f"it has {tie}"), room - 1
        else:
            judged[name] = Verdict(False, f"not among the {most} that tell most about the target")
    for name in sorted(unfit, key=lambda name: -strength[name]):
        judged[name] = Verdict(False, unfit[name])
    return judged


def named_blocks(snapshot: Snapshot, spec: Spec) -> dict[str, list[str]]:
    """The spec's blocks, under the data's own names."""
    known = [*snapshot.transform, *snapshot.empty]
    blocks = {}
    for block, names in spec.options.get("blocks", {}).items():
        first_word, _, _ = block.partition(" ")
        if first_word in MOMENTS:
            raise InputError(
                f"A block cannot be called '{block}', which is a common factor's name. Rename it."
            )
        try:
            blocks[block] = [match_name(name, known) for name in names]
        except InputError as error:
            raise InputError(f"In the block '{block}': {error}") from None
    return blocks
