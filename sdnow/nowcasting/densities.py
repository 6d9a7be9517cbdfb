"""The density of each open quarter, as a mixture over simulated paths."""

import numpy as np
import pandas as pd

from sdnow.core.state import LAGS
from sdnow.errors import InputError
from sdnow.fitting.member import POSTERIOR_DRAWS, Member
from sdnow.models.family import Simulation
from sdnow.models.layout import ProvisionalCells
from sdnow.nowcasting.mixture import Mixture
from sdnow.runtime import fixed_numerics

PATHS = 2000
# tanh reaches one in floating point, where a half of the density would have no width.
MOST_SHAPE = 1 - 1e-9


def member_mixtures(
    member: Member,
    frame: pd.DataFrame,
    quarters: list[int],
    seed: int,
    paths: int,
    provisional: ProvisionalCells = (),
    most: int = POSTERIOR_DRAWS,
) -> list[Mixture]:
    layout, matrix = member.layout, member.layout.matrix(frame, quarters[-1])
    if quarters[0] - layout.start < 2 * LAGS or np.isnan(matrix[:, 0]).all():
        raise InputError(
            "These data end before the sample of the fit begins. Give later data, or fit again."
        )
    draws = {stage: member.parameter_draws(stage, most) for stage in member.estimates}
    wanted = Simulation(
        np.array(quarters) - layout.start,
        draws,
        seed,
        paths,
        layout.provisional_sd(provisional, len(matrix)),
    )
    with fixed_numerics():
        components = np.asarray(member.family.simulate(member.sample(matrix), wanted))
    if not np.isfinite(components).all():
        raise InputError(
            f"The filter of {member.spec.name} broke down on these data. Look for a wrong value "
            "or a change of units with 'sdnow inspect', or fit the model again."
        )
    centre, spread, weight = layout.centre[0], layout.spread[0], np.full(paths, 1 / paths)
    return [
        Mixture(
            centre + spread * mu,
            spread * sigma,
            alpha.clip(-MOST_SHAPE, MOST_SHAPE),
            nu,
            weight,
            centre + spread * y,
        )
        for mu, sigma, alpha, nu, y in components.transpose(1, 2, 0)
    ]
