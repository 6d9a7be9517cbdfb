"""A fit's parameters with one vintage's data: all that a nowcast, or its explanation, needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from sdnow.data import Snapshot
from sdnow.data.snapshots.scenarios import Assumed, with_assumptions
from sdnow.data.snapshots.treating import treated_as
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.rounds import Round
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.judgement import checked_judgement
from sdnow.nowcasting.quarters import last_month
from sdnow.nowcasting.replays import weighted_forecasts


@dataclass(frozen=True, eq=False)
class AppliedFit:
    fit: FittedModel
    snapshot: Snapshot  # with its series treated as they are in the fit
    judgement: Mapping[int, float] = field(default_factory=dict)  # in points, by quarter

    @staticmethod
    def of(fit: FittedModel, snapshot: Snapshot | None = None) -> "AppliedFit":
        """On any vintage of the same target, and by default on the fit's own."""
        return AppliedFit(fit, treated_as(snapshot or fit.snapshot, fit.snapshot))

    def assuming(self, values: Assumed | None) -> "AppliedFit":
        """A scenario with the same parameters."""
        return replace(self, snapshot=with_assumptions(self.snapshot, values)) if values else self

    def judged(self, points: Mapping[str, float] | None) -> "AppliedFit":
        """With the desk's own points, by quarter."""
        if points is None or not len(points):
            return self
        return replace(self, judgement=checked_judgement(self.snapshot, points))

    def as_in(self, saved: Round | None) -> "AppliedFit":
        """With the judgement of a saved round."""
        if saved is None:
            return self
        points = {last_month(quarter): own for quarter, own in saved.judgement.items()}
        return replace(self, judgement=points)

    @cached_property
    def information(self) -> InformationSet:
        """With the weights of any forecasts, which are costly to learn."""
        data = InformationSet.of(self.snapshot)
        forecasts = weighted_forecasts(self.fit, self.snapshot, data)
        return replace(data, forecasts=forecasts, judgement=self.judgement)

    @property
    def warnings(self) -> list[str]:
        return self.fit.warnings_for(self.snapshot)
