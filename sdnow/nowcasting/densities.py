"""One member's simulated paths, in the units of the transformed data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdnow.core.state import LAGS, QUARTERLY_WEIGHTS
from sdnow.errors import InputError
from sdnow.fitting.member import POSTERIOR_DRAWS, Member
from sdnow.models.family import Paths, Simulation
from sdnow.models.layout import Layout, ProvisionalCells
from sdnow.nowcasting.mixture import Mixture
from sdnow.runtime import fixed_numerics

PATHS = 2000
# Enough for the difference between two nowcasts on the same random numbers, or for a thin line.
FEW_PATHS = 400
# tanh reaches one in floating point, where a half of the density would have no width.
MOST_SHAPE = 1 - 1e-9


class MemberPaths(NamedTuple):
    """The paths behind a nowcast. Whatever explains the nowcast reads them too."""

    layout: Layout
    frame: pd.DataFrame  # the data from which they start
    provisional: ProvisionalCells
    standardised: Paths

    def mixtures(self) -> list[Mixture]:
        """The target's density in each quarter."""
        centre, spread = self.layout.centre[0], self.layout.spread[0]
        count = len(self.standardised.target)
        mixtures = []
        for location, scale, shape, nu, draws in self.standardised.target.transpose(1, 2, 0):
            mixture = Mixture(
                location=centre + spread * location,
                scale=spread * scale,
                shape=shape.clip(-MOST_SHAPE, MOST_SHAPE),
                nu=nu,
                weight=np.full(count, 1 / count),
                draws=centre + spread * draws,
            )
            mixtures.append(mixture)
        return mixtures

    def indicator(self, name: str, month: int) -> np.ndarray:
        """An indicator's value in that month on each path: as published, or else as drawn."""
        layout, count = self.layout, len(self.standardised.target)
        position = layout.series.index(name)

        def published(month: int) -> float:
            return self.frame[name].get(pd.Period(ordinal=month, freq="M"), np.nan)

        rolls = layout.rolling and not layout.quarterly[position]
        unfinished = [cell.month for cell in self.provisional if cell.series == name]
        values: dict[int, np.ndarray] = {}
        for row, drawn in self.standardised.indicators.items():
            own = layout.start + row
            if not np.isnan(published(own)) and own not in unfinished:
                continue
            value = layout.centre[position] + layout.spread[position] * drawn[:, position - 1]
            if rolls:
                # The model draws the rolling quarter, in which the months before are known.
                for lag in range(1, LAGS):
                    earlier = values.get(own - lag, published(own - lag))
                    value = value - QUARTERLY_WEIGHTS[lag] * earlier
                value = value / QUARTERLY_WEIGHTS[0]
            values[own] = value
        return np.broadcast_to(values.get(month, published(month)), count)


def member_paths(
    member: Member,
    frame: pd.DataFrame,
    quarters: list[int],
    seed: int,
    paths: int = PATHS,
    provisional: ProvisionalCells = (),
    *,
    since: int | None = None,
    most_draws: int = POSTERIOR_DRAWS,
) -> MemberPaths:
    """Simulate up to the last of `quarters`, from the month `since` if a nowcast starts later."""
    layout, matrix = member.layout, member.layout.matrix(frame, quarters[-1])
    if quarters[0] - layout.start < 2 * LAGS or np.isnan(matrix[:, 0]).all():
        raise InputError(
            "These data end before the sample of the fit begins. Give later data, or fit again."
        )
    ends = np.array(quarters) - layout.start
    first = int(ends[0]) - LAGS + 1
    if since is not None:
        first = max(min(first, since - layout.start), 1)
    wanted = Simulation(
        first=first,
        ends=ends,
        draws={stage: member.parameter_draws(stage, most_draws) for stage in member.estimates},
        seed=seed,
        paths=paths,
        provisional_sd=layout.provisional_sd(provisional, len(matrix)),
    )
    with fixed_numerics():
        simulated = member.family.simulate(member.data(matrix), wanted)
    if not np.isfinite(simulated.target).all():
        raise InputError(
            f"The filter of {member.spec.name} broke down on these data. Look for a wrong value "
            "or a change of units with 'sdnow inspect', or fit the model again."
        )
    return MemberPaths(layout, frame, provisional, simulated)
