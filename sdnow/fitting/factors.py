"""The common factors and their loadings, the right way up.

The anchor's loadings of one fix each factor's sign, and the anchor may run against the cycle, as
unemployment does. So they are shown with the signs at which a high location factor is strong
activity, a high scale factor is uncertainty, and a high shape factor is downside risk.
"""

import numpy as np
import pandas as pd

from sdnow.core.state import MOMENTS
from sdnow.fitting.member import Member
from sdnow.models.family import NamedArrays
from sdnow.models.layout import rank_correlations, rolling_quarterly


class Factors:
    """Of one member. `frame` holds the data on which it was estimated."""

    def __init__(self, member: Member, frame: pd.DataFrame) -> None:
        self.member = member
        self._names = [*member.spec.moving, *member.layout.blocks]
        self._point = member.estimates["factor"].point
        self._signs = pd.Series(1.0, self._names)
        # As the anchor, the target already gives the factors those signs.
        if not member.family.target_in_factor:
            self._turn_upright(frame)

    def _turn_upright(self, frame: pd.DataFrame) -> None:
        layout, point = self.member.layout, self._point
        matrix = layout.matrix(frame)
        quarters = rolling_quarterly(matrix, layout.quarterly)
        with_target = rank_correlations(quarters[:, 0], quarters[:, 1:])
        cycle = np.copysign(1, point["location_loading"] @ with_target)
        self._signs["location"] = cycle
        if "scale" in self._names:
            self._signs["scale"] = np.copysign(1, point["scale_loading"].sum())
        if "shape" in self._names:
            # A positive shape skews a series to the left, which is downside risk only in one that
            # follows the cycle.
            follows_cycle = cycle * point["location_loading"]
            self._signs["shape"] = np.copysign(1, follows_cycle @ point["shape_loading"])

    def filtered(self, frame: pd.DataFrame, values: NamedArrays | None = None) -> pd.DataFrame:
        """By month, at the mode or at those `values` of the parameters."""
        matrix = self.member.layout.matrix(frame)
        months = pd.period_range(end=frame.index[-1], periods=len(matrix), name="month")
        every = self.member.history(matrix, values).factors[: len(matrix)]
        names = [*MOMENTS, *self.member.layout.blocks]
        return pd.DataFrame(every, months, names)[self._names] * self._signs

    def loadings(self) -> pd.DataFrame:
        """Each standardised series' loading on those factors."""
        member = self.member
        series = member.layout.series[member.stage_series("factor")]
        loadings = [self._point[f"{moment}_loading"] for moment in member.spec.moving]
        loadings += list(self._point.get("block_loading", ()))
        return pd.DataFrame(np.transpose(loadings), list(series), self._names) * self._signs
