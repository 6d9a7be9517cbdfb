"""The fitted model."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, read
from sdnow.errors import InputError, SdnowWarning
from sdnow.inference.runtime import float64
from sdnow.models.factor import MOMENTS
from sdnow.models.spec import Spec
from sdnow.nowcasting import health, warm
from sdnow.nowcasting.calendar import open_quarters, quarter_label
from sdnow.nowcasting.member import Member
from sdnow.nowcasting.mixture import Mixture


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A model estimated on one vintage, with those data. Get one from `sdnow.fit` or `sdnow.load`."""

    spec: Spec
    snapshot: Snapshot
    members: tuple[Member, ...]
    weights: tuple[float, ...]
    seed: int
    notes: tuple[str, ...]

    @cached_property
    def frame(self) -> pd.DataFrame:
        return self.snapshot.transformed()

    @property
    def converged(self) -> bool:
        return all(estimate.converged for member in self.members for estimate in member.estimates.values())

    @property
    def stable(self) -> bool:
        return all(estimate.stable for member in self.members for estimate in member.estimates.values())

    @property
    def log_likelihood(self) -> float:
        """At the mode, in the units of the transformed data, over all stages. A pool gives its weighted mean."""
        totals = [sum(np.nansum(member.log_likelihood(stage)) for stage in member.estimates) for member in self.members]
        return float(np.dot(totals, self.weights))

    @property
    def warnings(self) -> list[str]:
        return [*self.notes, *(text for member in self.members for text in health.complaints(member))]

    def warm_start(self) -> dict[str, np.ndarray]:
        return warm.warm_start(self.members)

    def mixtures(self, frame: pd.DataFrame, quarters: list[int]) -> list[Mixture]:
        with float64():
            by_member = [member.mixtures(frame, quarters, self.seed) for member in self.members]
        return [Mixture.pool(mixtures, self.weights) for mixtures in zip(*by_member, strict=True)]

    def densities(self, snapshot: Snapshot | None = None, ahead: int = 0) -> dict[str, Mixture]:
        frame = self.frame if snapshot is None else snapshot.transformed()
        quarters = open_quarters(frame, ahead)
        return dict(zip(map(quarter_label, quarters), self.mixtures(frame, quarters), strict=True))

    @property
    def factor_member(self) -> Member | None:
        """The member whose factors are shown: the first that has any."""
        return next((member for member in self.members if "factor" in member.estimates), None)

    def factors(self, snapshot: Snapshot | None = None) -> pd.DataFrame:
        """The filtered common factors that move, by month."""
        frame, member = self.frame if snapshot is None else snapshot.transformed(), self.factor_member
        if member is None:
            return pd.DataFrame(index=frame.index)
        matrix = member.layout.matrix(frame)
        with float64():
            factors = member.history(matrix, member.estimates["factor"].point).factors
        moving = list(member.spec.moving)
        months = pd.period_range(end=frame.index[-1], periods=len(matrix), name="month")
        return pd.DataFrame(factors[: len(matrix), : len(moving)], months, moving)

    def loadings(self) -> pd.DataFrame:
        """Each standardised series' loading on the factors that move."""
        member = self.factor_member
        if member is None:
            return pd.DataFrame()
        point, series = member.estimates["factor"].point, member.layout.series[member.stage_series("factor")]
        return pd.DataFrame({moment: point[f"{moment}_loading"] for moment in member.spec.moving}, list(series))

    def parameters(self) -> pd.Series:
        """The parameters at the mode, on standardised data."""
        from sdnow.nowcasting.summary import flat_values

        return pd.Series({k: v for member in self.members for k, v in flat_values(self, member).items()})
