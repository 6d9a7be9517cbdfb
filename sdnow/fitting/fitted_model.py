"""A spec estimated on one vintage, and whether that estimation can be trusted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.snapshots.scenarios import seasonal_changes
from sdnow.fitting.arviz_groups import arviz_groups
from sdnow.fitting.member import Factors, Member
from sdnow.fitting.parameters import flattened, stage_summary
from sdnow.fitting.rounds import Round
from sdnow.inference.estimate import Estimate
from sdnow.inference.posterior import MOST_BROKEN_SHARE
from sdnow.models.spec import Spec
from sdnow.runtime import fixed_numerics

CLOSE_MODES = 3.0  # log points: a mode this far down holds about a twentieth of the mass
LONGER_CHAINS = "more warmup and draws in the [estimation] table of a spec"
SIMPLER = "fewer series or a simpler model"


class Health(TypedDict):
    """The state of an estimation, as the JSON output gives it."""

    method: str
    log_likelihood: float
    converged: bool
    stable: bool
    penalised: bool
    as_of: str
    day: str | None
    weights: dict[str, float]  # by member
    left_out: dict[str, str]  # the reason for each series
    stages: list[dict[str, Any]]  # with the diagnostics of each one's method
    prior_editions: NotRequired[list[str]]  # A fit's own file does not list them.


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A spec estimated on one vintage: its members, their weights, and the data."""

    spec: Spec
    snapshot: Snapshot
    members: tuple[Member, ...]
    weights: tuple[float, ...]
    seed: int
    notes: tuple[str, ...]
    rounds: tuple[Round, ...] = ()  # oldest first

    @property
    def _estimates(self) -> list[Estimate]:
        return [estimate for member in self.members for estimate in member.estimates.values()]

    @property
    def converged(self) -> bool:
        return all(estimate.converged for estimate in self._estimates)

    @property
    def stable(self) -> bool:
        return all(estimate.stable for estimate in self._estimates)

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood at the mode, in the data's units. A pool gives its weighted mean."""
        totals = [
            sum(np.nansum(member.log_likelihood(stage)) for stage in member.estimates)
            for member in self.members
        ]
        return float(np.dot(totals, self.weights))

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.snapshot.transformed()

    @property
    def method(self) -> str:
        return ", ".join(dict.fromkeys(member.spec.estimation.method for member in self.members))

    @cached_property
    def series(self) -> list[str]:
        """The target, then the indicators in use, in the order of the data."""
        used = {name for member in self.members for name in member.layout.series}
        return [name for name in self.snapshot.record.series if name in used]

    @cached_property
    def factors(self) -> Factors | None:
        """The factors of the first member that has any."""
        for member in self.members:
            if "factor" in member.estimates:
                return Factors(member, self.frame)
        return None

    def is_later_than(self, snapshot: Snapshot) -> bool:
        return snapshot.when.day < self.snapshot.when.first_day

    def round_before(self, snapshot: Snapshot) -> Round | None:
        """The last round, unless it is later than `snapshot`."""
        if self.rounds and self.rounds[-1].when.first_day <= snapshot.when.day:
            return self.rounds[-1]
        return None

    def warnings_for(self, snapshot: Snapshot) -> list[str]:
        sentences = [*snapshot.notes, *self.notes]
        for member in self.members:
            sentences += stage_warnings(member)
        if self.is_later_than(snapshot):
            sentences.append(
                f"This is not real time: the parameters are from the later {self.snapshot.when}."
            )
        used = snapshot.inputs(self.series)
        for name in dict.fromkeys(assumption.series for assumption in snapshot.assumptions):
            if name not in used:
                sentences.append(
                    f"The assumption on '{name}' has no effect: {self.spec.name} does not use it."
                )
        return sentences + seasonal_changes(snapshot)

    def _prefix(self, member: Member) -> str:
        return f"{member.spec.name}." if self.spec.members else ""

    def summary(self) -> pd.DataFrame:
        tables = []
        with fixed_numerics():
            for member in self.members:
                for stage in member.estimates:
                    table = stage_summary(member, stage, self.frame, self.seed)
                    tables.append(table.add_prefix(self._prefix(member), axis=0))
        return pd.concat(tables).rename_axis("parameter")

    def parameters(self) -> pd.Series:
        """The parameters at the mode, on standardised data."""
        values = {}
        for member in self.members:
            for estimate in member.estimates.values():
                for label, value in flattened(member, estimate.point).items():
                    values[self._prefix(member) + label] = float(value)
        return pd.Series(values)

    def health(self) -> Health:
        names = [member.spec.name for member in self.members]
        priors = [member.layout.prior for member in self.members]
        left_out: dict[str, str] = {}
        for member in self.members:
            left_out |= member.layout.left_out
        return {
            "method": self.method,
            "log_likelihood": self.log_likelihood,
            "converged": self.converged,
            "stable": self.stable,
            "penalised": any(estimate.penalised for estimate in self._estimates),
            "as_of": str(self.snapshot.vintage),
            "day": self.snapshot.day,
            "weights": dict(zip(names, self.weights, strict=True)),
            "left_out": {name: why for name, why in left_out.items() if name not in self.series},
            "stages": [report for member in self.members for report in stage_reports(member)],
            "prior_editions": sorted({prior.edition.known for prior in priors if prior} - {""}),
        }

    @cached_property
    def arviz_groups(self) -> dict[str, xr.Dataset]:
        with fixed_numerics():
            return arviz_groups(self.members, self.frame, self.seed)

    def attrs(self, snapshot: Snapshot) -> dict[str, str | int]:
        """What a result says of where it came from."""
        return {
            "model": self.spec.name,
            "target": snapshot.target,
            "as_of": str(snapshot.vintage),
            "day": snapshot.day or "",
            "units": snapshot.units,
            "source": snapshot.source,
            "real_time": int(snapshot.real_time),
            "spec": self.spec.to_json(),
            "seed": self.seed,
            "fingerprint": snapshot.fingerprint(),
        }


def _not_converged(member: Member, estimate: Estimate) -> str:
    """Say why a stage has not converged, and what to try."""
    stats = estimate.diagnostics
    if "max_rhat" in stats:
        return (
            f"has not converged under NUTS: largest R-hat {stats['max_rhat']:.2f} after "
            f"{stats.get('chain_moves', 0):.0f} moves of a lagging chain, smallest "
            f"effective sample size {stats['min_ess']:.0f}, {stats['divergent_share']:.1%} of "
            f"transitions divergent. Try {LONGER_CHAINS}."
        )
    if stats.get("broken_share", 0) >= MOST_BROKEN_SHARE:
        return (
            f"has not converged: the filter breaks down in {stats['broken_share']:.0%} of the "
            "draws from its Gaussian approximation, and they were left out. Try the method nuts, "
            f"or {SIMPLER}."
        )
    cure = f"the method map, or {SIMPLER}" if member.spec.estimation.method == "ml" else SIMPLER
    if estimate.search == "stalled":
        return f"has not converged: the search stalled before it found a mode. Try {cure}."
    return f"has not converged, even after restarts. Try {cure}."


def _faults(member: Member, estimate: Estimate) -> Iterator[str]:
    """Yield each fault of a stage, as the rest of a sentence whose subject is that stage."""
    if not estimate.stable:
        yield (
            "has an unstable filter: a small change in the data can move its nowcast a lot. Try "
            f"{SIMPLER}."
        )
    if estimate.penalised and not member.spec.estimation.penalty:
        yield (
            "is penalised: its first search failed, so it was estimated again with a penalty that "
            "holds the filter stable."
        )
    gap = estimate.diagnostics.get("second_mode_gap", np.inf)
    if member.is_bayesian and gap < CLOSE_MODES:
        yield (
            f"has a second mode only {gap:.1f} log points below the one that was sampled, so its "
            "uncertainty is understated. Try 'scaled = true' in a spec."
        )
    if estimate.diagnostics.get("close_chain_moves"):
        yield (
            f"had a chain moved off a peak only {estimate.diagnostics['least_moved_gap']:.1f} log "
            "points below the highest, so R-hat overstates how well the chains agree and its "
            "uncertainty may be understated. Try another seed, and compare."
        )
    if not estimate.converged:
        yield _not_converged(member, estimate)


def stage_warnings(member: Member) -> list[str]:
    found = []
    for stage, estimate in member.estimates.items():
        for fault in _faults(member, estimate):
            found.append(f"The {stage} stage of {member.spec.name} {fault}")
    return found


def stage_reports(member: Member) -> list[dict[str, Any]]:
    """The health of each stage, in plain types."""
    return [
        {
            "model": member.spec.name,
            "stage": stage,
            "log_likelihood": float(np.nansum(member.log_likelihood(stage))),
            "converged": estimate.converged,
            "stable": estimate.stable,
            "search": estimate.search,
            "penalised": estimate.penalised,
            **estimate.diagnostics,
        }
        for stage, estimate in member.estimates.items()
    ]
