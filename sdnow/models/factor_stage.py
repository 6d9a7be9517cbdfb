"""The factor model as a stage of a family: its estimation, its history, and the months still to be simulated."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.recursion import LAGS, Moments, Params, Path, State, run_filter, simulate, state_before
from sdnow.core.skewt import from_uniforms
from sdnow.models.factor import aggregation_weights, factor_model, factor_params
from sdnow.models.family import NamedArrays, Sample, Simulation, Stage, Task
from sdnow.models.layout import centre_and_spread, pad, rank_correlations
from sdnow.models.paths import noise, over_paths
from sdnow.models.priors import Values
from sdnow.models.rules import FLAG, NAMES, TEXT

FACTOR_KEYS = {"moving": NAMES, "scaled": FLAG}
MONTHLY_KEYS = FACTOR_KEYS | {"echo": FLAG, "anchor": TEXT}
INDICATORS = slice(1, None)
EARLY_MONTHS = 60
DOUBT_NU = 4.0


class Variant(NamedTuple):
    """What the recursion needs to know beside the parameters."""

    quarterly: tuple[bool, ...]
    scaled: bool


class History(NamedTuple):
    state: State  # on entering the simulated months
    factors: Any  # (month, 3), filtered
    expected: Any  # (month, series), filtered locations
    predicted: Moments  # (month, series)


class Window(NamedTuple):
    """What a simulation starts from. It covers every month on which an open quarter's weights fall."""

    values: Any  # parameter draws
    states: State  # for each draw
    y: Any  # (month, series)
    drawn: Any  # (month, series)
    doubt: Any  # (month, series)
    uniforms: Any

    def run(self, params: Params, state: State, uniforms: Array) -> tuple[Array, Path]:
        """One path, on which each provisional value is off by a fat-tailed error."""
        error = from_uniforms(uniforms, 0.0, DOUBT_NU) * ((DOUBT_NU - 2) / DOUBT_NU) ** 0.5
        return simulate(params, state, self.y + self.doubt * error, self.drawn, uniforms)


def variant(sample: Sample, columns: slice) -> Variant:
    quarterly = tuple(sample.layout.rolling or quarterly for quarterly in sample.layout.quarterly[columns])
    return Variant(quarterly, sample.spec.scaled)


def factor_stage(columns: slice) -> Stage:
    return Stage(partial(_task, columns=columns), columns, lambda sample: np.arange(len(sample.matrix)))


def _task(sample: Sample, columns: slice) -> Task:
    spec, rolling, y = sample.spec, sample.layout.rolling, sample.matrix[:, columns]
    options = variant(sample, columns)._asdict() | {"moving": spec.moving, "echo": spec.echo}
    # Unscaled scores on rolling data give many small peaks. Scaled ones on monthly data need no Adam before BFGS.
    multimodal, smooth = rolling and not spec.scaled, spec.scaled and not rolling
    adam_steps = 1200 if multimodal else 0 if smooth else 300
    return Task(
        factor_model, {"y": pad(y, "months")}, options, partial(_starts, sample, columns), adam_steps, multimodal
    )


def _starts(sample: Sample, columns: slice) -> list[Mapping[str, Any]]:
    y, quarterly = sample.matrix[:, columns], variant(sample, columns).quarterly
    moves = "scale" in sample.spec.moving
    early = [column[~np.isnan(column)][: EARLY_MONTHS if moves else None] for column in y.T]
    centre, spread = np.array([centre_and_spread(column) for column in early]).T
    correlations = rank_correlations(y[:, 0], y[:, 1:])
    start = {
        "location_initial_raw": centre / aggregation_weights(quarterly, len(centre)).sum(axis=0),
        "scale_initial_raw": np.log(0.7 * np.clip(spread, 0.3, 3)),
        "location_loading_raw": correlations,
        "shape_loading_raw": correlations,
        "location_ar_raw": 0.7,
    }
    if sample.spec.scaled or columns != INDICATORS:
        return [start]
    # The unscaled monthly model has two modes: a factor that decays smoothly, and one that cycles.
    return [start, start | {"location_ar_raw": 1.5, "location_ar2_raw": -0.5}]


@compiled(static=1)
def _filter_history(variant: Variant, values: Values, y: Array, until: int) -> History:
    params = factor_params(values, *variant)
    path = run_filter(params, y)
    factors = jnp.stack(path.updated.factor, -1)
    return History(state_before(params, path, until), factors, path.filtered.location, path.predicted)


def history(sample: Sample, columns: slice, values: NamedArrays | None = None, until: int = 1) -> History:
    """Filter the sample, by default at the mode."""
    y = pad(sample.matrix[:, columns], "months")
    return jax.device_get(_filter_history(variant(sample, columns), values or sample.modes["factor"], y, until))


def each_draw(values: NamedArrays) -> list[NamedArrays]:
    return [dict(zip(values, draw, strict=True)) for draw in zip(*values.values(), strict=True)]


def window(sample: Sample, columns: slice, wanted: Simulation) -> tuple[Window, np.ndarray]:
    """The window, and the rows of it that end the quarters."""
    first, values = int(wanted.ends[0]) - LAGS + 1, wanted.draws["factor"]
    states = [history(sample, columns, draw, first).state for draw in each_draw(values)]
    months = sample.layout.start + np.arange(first, len(sample.matrix))
    due = (months[:, None] % 3 == 2) | ~np.array(sample.layout.quarterly)
    due[:, 0] = False
    y, stacked = sample.matrix[first:, columns], jax.tree.map(lambda *leaves: np.stack(leaves), *states)
    uniforms = noise(wanted.seed, months, y.shape[1], wanted.paths)
    return Window(
        values, stacked, y, np.isnan(y) & due[:, columns], wanted.doubt[first:, columns], uniforms
    ), wanted.ends - first


@compiled(static=1)
def simulate_months(variant: Variant, window: Window) -> tuple[Array, Array]:
    """For each path, the completed months (month, series) and the filtered factors (month, 3)."""

    def one_path(draw: tuple[Values, State], uniforms: Array) -> tuple[Array, Array]:
        months, path = window.run(factor_params(draw[0], *variant), draw[1], uniforms)
        return months, jnp.stack(path.updated.factor, -1)

    return over_paths(one_path, window[:2], window.uniforms)
