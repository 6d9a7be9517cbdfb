"""The mixed-frequency model, in which the target is the first series of `factor_model`."""

import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.state import LocationScaleShape
from sdnow.models.factor_stage import FACTOR_KEYS, factor_stage
from sdnow.models.family import EstimationData, Family, Paths, Simulation
from sdnow.models.paths import by_path, component, simulate_months, target_noise


@compiled()
def _components(filtered: Array, nu: Array, noise: Array) -> Array:
    return component(LocationScaleShape(*filtered.T), nu, noise.T)


def _simulate(data: EstimationData, wanted: Simulation) -> Paths:
    months = simulate_months(data, wanted)
    nu = by_path(wanted.draws["factor"]["nu"][:, 0], wanted.paths)
    quarters = [
        _components(months[end].first, nu, target_noise(data, wanted, end)) for end in wanted.ends
    ]
    return Paths(np.stack(quarters, 1), {row: month.y[:, 1:] for row, month in months.items()})


# The indicators can share a scale with the target only as rolling quarterly series.
STAGES = {"factor": factor_stage(slice(0, None))}
FAMILY = Family(
    "mixed-frequency", FACTOR_KEYS, STAGES, _simulate, rolling=lambda spec: "scale" in spec.moving
)
