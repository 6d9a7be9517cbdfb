"""A spec estimated on one vintage, with those data."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, read
from sdnow.errors import InputError, issue_warnings
from sdnow.fitting.arviz_groups import arviz_groups
from sdnow.fitting.health import stage_reports, stage_warnings
from sdnow.fitting.member import Member
from sdnow.fitting.parameters import flattened, stage_summary
from sdnow.models.spec import Spec
from sdnow.runtime import fixed_numerics


@dataclass(frozen=True, eq=False)
class FittedModel:
    spec: Spec
    snapshot: Snapshot
    members: tuple[Member, ...]
    weights: tuple[float, ...]
    seed: int
    notes: tuple[str, ...]

    @property
    def converged(self) -> bool:
        return all(
            estimate.converged for member in self.members for estimate in member.estimates.values()
        )

    @property
    def stable(self) -> bool:
        return all(
            estimate.stable for member in self.members for estimate in member.estimates.values()
        )

    @property
    def log_likelihood(self) -> float:
        """At the mode, in the units of the transformed data, summed over stages. A pool gives its
        weighted mean.
        """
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
        return [name for name in self.frame.columns if name in used]

    @property
    def factor_member(self) -> Member | None:
        """The member whose factors are shown: the first that has any."""
        return next((member for member in self.members if "factor" in member.estimates), None)

    def snapshot_of(self, data: Any, as_of: str | None) -> Snapshot:
        """The vintage of `data` that these parameters can be applied to; with no data, the fit's
        own.
        """
        if data is None:
            if as_of is not None and str(as_of) not in (
                str(self.snapshot.vintage),
                self.snapshot.day,
            ):
                raise InputError(
                    f"The fit holds only the vintage {self.snapshot.when}. Give data for {as_of} "
                    "too."
                )
            return self.snapshot
        own = self.snapshot
        series = self.series[1:] or [
            name for name in own.published.columns[1:] if name not in own.terms
        ]
        snapshot = read(data)._like(own, series, self.spec.shared("derived") or {}, as_of)
        snapshot = replace(
            snapshot,
            description={**snapshot.description, **(self.spec.shared("descriptions") or {})},
        )
        for name in (name for name in self.series if name not in snapshot.empty):
            if name not in snapshot.transform:
                raise InputError(
                    f"The fit needs the series '{name}', which these data lack. Add it, or fit "
                    "again."
                )
            if (snapshot.frequency[name], snapshot.transform[name]) != (
                own.frequency[name],
                own.transform[name],
            ):
                raise InputError(
                    f"'{name}' was {own.frequency[name]}, {own.transform[name]} in the fit. Fit "
                    "again."
                )
            if name in own.adjusted and name not in snapshot.adjusted:
                raise InputError(
                    f"'{name}' was seasonally adjusted in the fit. Leave out --no-adjust, or fit "
                    "again."
                )
        if snapshot.target != own.target:
            raise InputError(
                f"The fit's target is '{own.target}', not '{snapshot.target}'. Fit again."
            )
        return snapshot

    def assuming(self, snapshot: Snapshot, values: Mapping[tuple[str, str], float]) -> Snapshot:
        assumed = snapshot.assuming(values)
        used = {name.casefold() for name in snapshot.inputs(self.series)}
        ignored = dict.fromkeys(name for name, _ in values if name.casefold() not in used)
        issue_warnings(
            f"The assumption on '{name}' has no effect: {self.spec.name} does not use it."
            for name in ignored
        )
        return assumed

    def is_later_than(self, snapshot: Snapshot) -> bool:
        return snapshot.when.day < self.snapshot.when.first_day

    def warnings_for(self, snapshot: Snapshot) -> list[str]:
        sentences = [*snapshot.notes, *self.notes]
        sentences += [text for member in self.members for text in stage_warnings(member)]
        if self.is_later_than(snapshot):
            sentences.append(
                f"This is not real time: the parameters are from the later {self.snapshot.when}."
            )
        return sentences

    def summary(self) -> pd.DataFrame:
        with fixed_numerics():
            tables = [
                stage_summary(member, stage, self.frame, self.seed).add_prefix(
                    self._prefix(member), axis=0
                )
                for member in self.members
                for stage in member.estimates
            ]
        return pd.concat(tables).rename_axis("parameter")

    def parameters(self) -> pd.Series:
        """The parameters at the mode, on standardised data."""
        return pd.Series(
            {
                self._prefix(member) + label: float(value)
                for member in self.members
                for estimate in member.estimates.values()
                for label, value in flattened(member, estimate.point).items()
            }
        )

    def health(self) -> dict[str, Any]:
        """The state of the estimation, as the JSON output gives it."""
        return {
            "method": self.method,
            "log_likelihood": self.log_likelihood,
            "converged": self.converged,
            "stable": self.stable,
            "penalised": any(
                each.penalised for member in self.members for each in member.estimates.values()
            ),
            "as_of": str(self.snapshot.vintage),
            "day": self.snapshot.day,
            "weights": {
                member.spec.name: weight
                for member, weight in zip(self.members, self.weights, strict=True)
            },
            "left_out": {
                name: why
                for member in self.members
                for name, why in member.layout.left_out.items()
                if name not in self.series
            },
            "stages": [report for member in self.members for report in stage_reports(member)],
        }

    def _prefix(self, member: Member) -> str:
        return f"{member.spec.name}." if self.spec.members else ""

    @cached_property
    def arviz_groups(self) -> dict[str, xr.Dataset]:
        with fixed_numerics():
            return arviz_groups(self.members, self.frame, self.seed)

    def attrs(self, snapshot: Snapshot) -> dict[str, Any]:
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
            "fit": json.dumps(self.health()),
            "warnings": json.dumps(self.warnings_for(snapshot)),
        }
