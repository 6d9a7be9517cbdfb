"""The mixed-frequency model: the target is the first series of `factor_model`, whose priors it takes."""

import jax
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.recursion import State
from sdnow.models.factor import factor_params
from sdnow.models.factor_stage import (
    FACTOR_KEYS,
    Variant,
    Window,
    factor_stage,
    variant,
    window,
)
from sdnow.models.family import Family, Sample, Simulation
from sdnow.models.paths import component, over_paths, target_noise
from sdnow.models.priors import Values

EVERY_SERIES = slice(0, None)


@compiled(static=1)
def _densities(variant: Variant, window: Window, ends: Array, own: Array) -> Array:
    def one_path(draw: tuple[Values, State], randomness: tuple[Array, Array]) -> Array:
        params = factor_params(draw[0], *variant)
        filtered = window.run(params, draw[1], randomness[0])[1].filtered
        return component(jax.tree.map(lambda value: value[ends, 0], filtered), params.nu[0], randomness[1])

    return over_paths(one_path, window[:2], (window.uniforms, own))


def _simulate(sample: Sample, wanted: Simulation) -> Array:
    start, ends = window(sample, EVERY_SERIES, wanted)
    return _densities(variant(sample, EVERY_SERIES), start, ends, target_noise(sample, wanted))


# The indicators can share a scale with the target only as rolling quarterly series.
STAGES = {"factor": factor_stage(EVERY_SERIES)}
FAMILY = Family("mixed-frequency", FACTOR_KEYS, STAGES, _simulate, rolling=lambda spec: "scale" in spec.moving)
