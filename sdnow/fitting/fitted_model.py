"""A spec estimated on one vintage, with those data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NotRequired, TypedDict

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.snapshots.scenarios import seasonal_changes
from sdnow.fitting.arviz_groups import arviz_groups
from sdnow.fitting.factors import Factors
from sdnow.fitting.health import stage_reports, stage_warnings
from sdnow.fitting.member import Member
from sdnow.fitting.parameters import flattened, stage_summary
from sdnow.fitting.rounds import Round
from sdnow.inference.estimate import Estimate
from sdnow.models.spec import Spec
from sdnow.runtime import fixed_numerics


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
        """At the mode, in the units of the transformed data. A pool gives its weighted mean."""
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
        """Those of the first member that has any."""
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
