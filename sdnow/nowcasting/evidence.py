"""The one way from a snapshot to densities."""

from dataclasses import dataclass

import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.layout import Doubts
from sdnow.nowcasting.densities import PATHS, mixtures
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import open_quarters, quarters_until


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a nowcast rests on: the transformed data, with a provisional value for each unfinished month."""

    frame: pd.DataFrame
    doubts: Doubts = ()
    today: int | None = None  # the month of the vintage's day, if it has one

    @staticmethod
    def of(snapshot: Snapshot) -> "Evidence":
        doubts = [(name, each.month, each.deviation) for name, each in snapshot.unfinished.items()]
        return Evidence(snapshot.provisional().transformed(), doubts, snapshot.when.month if snapshot.day else None)

    def open_quarters(self, ahead: int = 0) -> list[int]:
        return open_quarters(self.frame, ahead, self.today)

    def densities(self, model: FittedModel, quarters: list[int], paths: int = PATHS) -> dict[str, Mixture]:
        """For `quarters`, which follow the last published one."""
        found = mixtures(model, self.frame, quarters, paths, self.doubts)
        return dict(zip(map(quarter_label, quarters), found, strict=True))

    def density(self, model: FittedModel, quarter: str, paths: int = PATHS) -> Mixture:
        return list(self.densities(model, quarters_until(self.frame, quarter), paths).values())[-1]
