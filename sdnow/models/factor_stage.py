"""A factor model as a stage of a family: its estimation and its history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.recursion import Recursion, run_filter
from sdnow.core.state import LocationScaleShape
from sdnow.models.factor import factor_model
from sdnow.models.factor_params import aggregation_weights, factor_recursion
from sdnow.models.family import EstimationData, ModelCall, MonthlyRecursion, NamedArrays, Stage
from sdnow.models.layout import centre_and_spread, pad, principal_loadings, rank_correlations
from sdnow.models.priors import Values
from sdnow.models.released.scaled import scaled_recursion, unscaled_recursion
from sdnow.models.rules import BLOCKS, FLAG, NAMES, TEXT, at_least

STRUCTURE_KEYS = {"moving": NAMES, "factors": at_least(1), "blocks": BLOCKS}
FACTOR_KEYS = STRUCTURE_KEYS | {"scaled": FLAG}
MONTHLY_KEYS = FACTOR_KEYS | {"echo": FLAG, "anchor": TEXT}
INDICATORS = slice(1, None)
EARLY_MONTHS = 60


class Variant(NamedTuple):
    """What turns the values of the parameters into the stage's recursion."""

    build: MonthlyRecursion
    quarterly: tuple[bool, ...]

    def recursion(self, values: Values) -> Recursion:
        return self.build(values, self.quarterly)


class History(NamedTuple):
    # The state after each month, with which the filter enters the next.
    next_states: Any
    # (month, factor): filtered location, scale and shape, then any further location factors.
    factors: Any
    filtered: LocationScaleShape  # (month, series)
    predicted: LocationScaleShape  # (month, series)


def takes_weights(sample: EstimationData) -> tuple[bool, ...]:
    quarterly = sample.layout.quarterly[sample.factor.columns]
    return tuple(sample.layout.rolling or is_quarterly for is_quarterly in quarterly)


def variant(sample: EstimationData) -> Variant:
    build: MonthlyRecursion = factor_recursion
    if sample.spec.scaled or sample.layout.blocks:
        build = scaled_recursion if sample.spec.scaled else unscaled_recursion
    return Variant(sample.factor.recursion or build, takes_weights(sample))


def blocks(sample: EstimationData) -> tuple[tuple[int, ...], ...]:
    """The layout's further factors, by the stage's own columns."""
    first = sample.factor.columns.start
    shifted = [np.subtract(block, first).tolist() for block in sample.layout.blocks.values()]
    return tuple(map(tuple, shifted))


def every_month(sample: EstimationData) -> np.ndarray:
    return np.arange(len(sample.matrix))


def factor_stage(columns: slice) -> Stage:
    return Stage(_task, columns, every_month)


def _task(sample: EstimationData) -> ModelCall:
    spec, rolling = sample.spec, sample.layout.rolling
    options: dict[str, Any] = {
        "quarterly": takes_weights(sample),
        "moving": spec.moving,
        "scaled": spec.scaled,
        "echo": spec.echo,
    }
    if sample.layout.blocks:
        options["blocks"] = blocks(sample)
    adam_steps, padding = 300, "costly months"
    if rolling and not spec.scaled:
        # Without the caps the ground is rough, and only Adam gets across it.
        options["capped"] = spec.estimation.method != "ml" and not sample.layout.blocks
        adam_steps = 400 if options["capped"] else 1200
    if spec.scaled and not rolling:
        # Scaled scores on monthly data need no Adam before BFGS.
        adam_steps, padding = 0, "months"
    arrays = {"y": pad(sample.matrix[:, sample.factor.columns], padding)}
    starts = partial(_starts, sample)
    return ModelCall(factor_model, arrays, options, starts, adam_steps)


def first_guess(sample: EstimationData) -> dict[str, Any]:
    """Raw parameters from the early months' levels and spreads, and from the correlations."""
    y = sample.matrix[:, sample.factor.columns]
    months = EARLY_MONTHS if "scale" in sample.spec.moving else len(y)
    early = [column[~np.isnan(column)][:months] for column in y.T]
    centre, spread = np.array([centre_and_spread(column) for column in early]).T
    total_weight = aggregation_weights(takes_weights(sample), len(centre)).sum(axis=0)
    correlations = rank_correlations(y[:, 0], y[:, 1:])
    components = principal_loadings(y, blocks(sample))
    relative_to_anchor = [np.clip(each[1:] / each[0], -2, 2) for each in components]
    return {
        "location_initial_raw": centre / total_weight,
        "scale_initial_raw": np.log(0.7 * np.clip(spread, 0.3, 3)),
        "location_loading_raw": correlations,
        "shape_loading_raw": correlations,
        "location_ar_raw": 0.7,
        "block_loading_raw": np.concatenate([[], *relative_to_anchor]),
        "block_ar_raw": 0.7,
    }


def _starts(sample: EstimationData) -> list[Mapping[str, Any]]:
    start = first_guess(sample)
    if sample.spec.scaled or sample.factor.columns != INDICATORS:
        return [start]
    # The unscaled monthly model has two modes: a factor that decays smoothly, and one that cycles.
    return [start, start | {"location_ar_raw": 1.5, "location_ar2_raw": -0.5}]


@compiled(static=1)
def _filter_history(variant: Variant, values: Values, y: Array) -> History:
    recursion = variant.recursion(values)
    path = run_filter(recursion, y)
    next_states = jax.vmap(recursion.predict)(path.updated)
    return History(next_states, path.factors, path.filtered, path.predicted)


@dataclass(frozen=True)
class _Filtering:
    """A call of the filter, which equals any other on the same numbers."""

    variant: Variant
    content: tuple[Any, ...]
    values: NamedArrays = field(compare=False)
    y: np.ndarray = field(compare=False)


# A nowcast needs the same history for its second stage, its paths and its factors.
@lru_cache(maxsize=4)
def _history_of(call: _Filtering) -> History:
    return jax.tree.map(np.asarray, _filter_history(call.variant, call.values, call.y))


def history(sample: EstimationData, values: NamedArrays | None = None) -> History:
    """Filter the sample, by default at the mode."""
    y = pad(sample.matrix[:, sample.factor.columns], "months")
    values = values or sample.modes["factor"]
    content = y.tobytes(), *((name, value.tobytes()) for name, value in values.items())
    return _history_of(_Filtering(variant(sample), content, values, y))


def each_draw(values: NamedArrays) -> list[NamedArrays]:
    return [dict(zip(values, draw, strict=True)) for draw in zip(*values.values(), strict=True)]
