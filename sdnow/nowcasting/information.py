"""The one way from a snapshot to densities."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.layout import ProvisionalCells
from sdnow.nowcasting.blending import ExternalForecast, blended
from sdnow.nowcasting.densities import PATHS, member_mixtures
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import open_quarters, quarters_until
from sdnow.nowcasting.yearly import known_part, yearly_mixtures

Densities = dict[str, Mixture]  # by quarter


def _pooled(by_member: list[list[Mixture]], quarters: list[int], model: FittedModel) -> Densities:
    together = zip(quarters, *by_member, strict=True)
    return {
        quarter_label(quarter): Mixture.pool(each, model.weights) for quarter, *each in together
    }


@dataclass(frozen=True, eq=False)
class InformationSet:
    """What a nowcast rests on: the transformed data, with a provisional value for each unfinished
    month.
    """

    frame: pd.DataFrame
    seasons: pd.Series  # what was taken out of the target's log growth
    yearly: bool  # whether the densities are of growth on a year earlier
    provisional: ProvisionalCells = ()
    today: int | None = None  # the month of the vintage's day, if it has one
    advice: Mapping[int, Mapping[str, ExternalForecast]] = field(
        default_factory=dict
    )  # by quarter and source

    @staticmethod
    def of(snapshot: Snapshot) -> "InformationSet":
        provisional = [
            (name, each.month, each.deviation) for name, each in snapshot.unfinished.items()
        ]
        today = snapshot.when.month if snapshot.day else None
        return InformationSet(
            snapshot.provisional().transformed(),
            snapshot.seasons(),
            snapshot.yearly,
            provisional,
            today,
        )

    def open_quarters(self, ahead: int = 0) -> list[int]:
        return open_quarters(self.frame, ahead, self.today)

    def _simulated(
        self, model: FittedModel, quarters: list[int], paths: int
    ) -> list[list[Mixture]]:
        found = [
            member_mixtures(member, self.frame, quarters, model.seed, paths, self.provisional)
            for member in model.members
        ]
        return found if self.yearly else self._advised(found, quarters, model)

    def _advised(
        self, by_member: list[list[Mixture]], quarters: list[int], model: FittedModel
    ) -> list[list[Mixture]]:
        for at, quarter in enumerate(quarters):
            if advice := self.advice.get(quarter):
                median = float(
                    Mixture.pool([own[at] for own in by_member], model.weights).quantile(0.5)
                )
                for own in by_member:
                    own[at] = blended(own[at], median, advice)
        return by_member

    def earlier(self, quarters: int) -> "InformationSet":
        """The same data, with the same ragged edge that many quarters before, and with nobody's
        forecasts.
        """
        values = self.frame.to_numpy()
        ends = len(values) - np.argmax(~np.isnan(values[::-1]), axis=0) - 3 * quarters
        values = np.where(np.arange(len(values))[:, None] < ends, values, np.nan)[
            : max(ends.max(), 1)
        ]
        return InformationSet(
            pd.DataFrame(values, self.frame.index[: len(values)], self.frame.columns),
            self.seasons,
            self.yearly,
        )

    def _on_the_year(
        self, by_member: list[list[Mixture]], quarters: list[int], model: FittedModel
    ) -> Densities:
        """Without the quarters whose year has a gap."""
        known = known_part(self.frame.iloc[:, 0], self.seasons, quarters)
        if self.yearly and np.isnan(known).any():
            raise InputError(
                f"The target '{self.frame.columns[0]}' lacks one of the three quarters before "
                f"{quarter_label(quarters[0])}, so its yearly growth cannot be carried on. Fill "
                "that quarter in."
            )
        yearly = [yearly_mixtures(each, known) for each in by_member]
        found = _pooled(
            self._advised(yearly, quarters, model) if self.yearly else yearly, quarters, model
        )
        return {
            quarter: each
            for (quarter, each), part in zip(found.items(), known, strict=True)
            if np.isfinite(part)
        }

    def densities(self, model: FittedModel, quarters: list[int], paths: int = PATHS) -> Densities:
        """For `quarters`, which follow the last published one."""
        return (self._on_the_year if self.yearly else _pooled)(
            self._simulated(model, quarters, paths), quarters, model
        )

    def with_yearly(self, model: FittedModel, quarters: list[int]) -> tuple[Densities, Densities]:
        """`densities`, and those of growth on a year earlier from the same paths."""
        by_member = self._simulated(model, quarters, PATHS)
        yearly = self._on_the_year(by_member, quarters, model)
        return yearly if self.yearly else _pooled(by_member, quarters, model), yearly

    def density(self, model: FittedModel, quarter: str, paths: int = PATHS) -> Mixture:
        return list(self.densities(model, quarters_until(self.frame, quarter), paths).values())[-1]
