"""The mixed-frequency model: the target is the first series of `factor_model`, whose priors it
takes.
"""

import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.state import LAGS, LocationScaleShape
from sdnow.models.factor_stage import FACTOR_KEYS, factor_stage
from sdnow.models.family import EstimationData, Family, Simulation
from sdnow.models.missing_months import simulate_months
from sdnow.models.paths import by_path, component, target_noise


@compiled()
def _components(filtered: Array, nu: Array, noise: Array) -> Array:
    return component(LocationScaleShape(*filtered.T), nu, noise.T)


def _simulate(sample: EstimationData, wanted: Simulation) -> np.ndarray:
    months, nu = (
        simulate_months(sample, wanted),
        by_path(wanted.draws["factor"]["nu"][:, 0], wanted.paths),
    )
    last_months = zip(wanted.ends, months[LAGS - 1 :: 3], strict=False)
    return np.stack(
        [
            _components(month.first, nu, target_noise(sample, wanted, end))
            for end, month in last_months
        ],
        1,
    )


# The indicators can share a scale with the target only as rolling quarterly series.
STAGES = {"factor": factor_stage(slice(0, None))}
FAMILY = Family(
    "mixed-frequency", FACTOR_KEYS, STAGES, _simulate, rolling=lambda spec: "scale" in spec.moving
)
