"""The paper's factor model, and its use as the first stage of a family."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from sdnow.compiling import compiled
from sdnow.core.recursion import Recursion, run_filter
from sdnow.core.state import MOMENTS, LocationScaleShape
from sdnow.models.factor_params import aggregation_weights, factor_recursion, sample_factor_params
from sdnow.models.family import EstimationData, ModelCall, MonthlyRecursion, NamedArrays, Stage
from sdnow.models.layout import centre_and_spread, pad, principal_loadings, rank_correlations
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import ParameterSites, PriorChanges, Values
from sdnow.models.released.scaled import (
    Blocks,
    sample_extended,
    scaled_recursion,
    unscaled_recursion,
)
from sdnow.models.spec import BLOCKS, FLAG, NAMES, TEXT, at_least

STRUCTURE_KEYS = {"moving": NAMES, "factors": at_least(1), "blocks": BLOCKS}
FACTOR_KEYS = STRUCTURE_KEYS | {"scaled": FLAG}
MONTHLY_KEYS = FACTOR_KEYS | {"echo": FLAG, "anchor": TEXT}
INDICATORS = slice(1, None)
EARLY_MONTHS = 60


def factor_model(
    y: ArrayLike,
    *,
    quarterly: Sequence[bool] = (),
    moving: Sequence[str] = MOMENTS,
    scaled: bool = False,
    echo: bool = False,
    blocks: Blocks = (),
    priors: PriorChanges = (),
    penalty: bool = False,
    predictive: bool = False,
    capped: bool = False,
) -> FilterInputs:
    """The paper's factor model, as a NumPyro function. It needs float64.

    Parameters
    ----------
    y
        Standardised data (month, series), with NaN where missing. The first series has loadings of
        one.
    quarterly
        Marks the series whose location takes the quarterly weights.
    moving
        Which of "location", "scale" and "shape" have a trend and a factor.
    scaled
        Scale the location scores, and bound the gains and the shape.
    echo
        Add each series' own autocorrelation. It needs `scaled`.
    blocks
        Further location factors, each given by the columns that load on it. The first of them has
        a loading of one.
    priors
        The centre and spread of each prior that is to change, by name.
    penalty
        Keep the filter stable.
    predictive
        Draw the site `y` one month ahead of the data, instead of observing it.
    capped
        Add the prior that keeps every step from overshooting, which rolling quarterly data need.
        It goes with none of `scaled`, `echo` and `blocks`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpyro
    >>> growth = sdnow.sample().snapshot().transformed().iloc[:, 1:4]
    >>> y = ((growth - growth.mean()) / growth.std()).to_numpy()
    >>> with jax.enable_x64():
    ...     seeded = numpyro.handlers.seed(sdnow.factor_model, 0)
    ...     sites = numpyro.handlers.trace(seeded).get_trace(y)
    >>> sites["location_loading"]["value"].shape
    (3,)
    """
    y = jnp.asarray(y)
    sites = ParameterSites(priors)
    if scaled or echo or blocks:
        if capped:
            raise ValueError("capped is for the paper's own steps, without scaled, echo or blocks.")
        sample_extended(sites, y.shape[1], moving, scaled, echo, blocks)
        recursion = scaled_recursion if scaled else unscaled_recursion
    else:
        sample_factor_params(sites, y.shape[1], moving)
        recursion = factor_recursion
    run = FilterInputs(recursion(sites.values, quarterly), y)
    return observe(run, penalty=penalty, predictive=predictive, capped=capped)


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


def takes_weights(data: EstimationData) -> tuple[bool, ...]:
    quarterly = data.layout.quarterly[data.factor.columns]
    return tuple(data.layout.rolling or is_quarterly for is_quarterly in quarterly)


def variant(data: EstimationData) -> Variant:
    build: MonthlyRecursion = factor_recursion
    if data.spec.scaled or data.layout.blocks:
        build = scaled_recursion if data.spec.scaled else unscaled_recursion
    return Variant(data.factor.recursion or build, takes_weights(data))


def blocks(data: EstimationData) -> tuple[tuple[int, ...], ...]:
    """The layout's further factors, by the stage's own columns."""
    first = data.factor.columns.start
    shifted = [np.subtract(block, first).tolist() for block in data.layout.blocks.values()]
    return tuple(map(tuple, shifted))


def every_month(data: EstimationData) -> np.ndarray:
    return np.arange(len(data.matrix))


def factor_stage(columns: slice) -> Stage:
    return Stage(_task, columns, every_month)


def _task(data: EstimationData) -> ModelCall:
    spec, rolling = data.spec, data.layout.rolling
    options: dict[str, Any] = {
        "quarterly": takes_weights(data),
        "moving": spec.moving,
        "scaled": spec.scaled,
        "echo": spec.echo,
    }
    if data.layout.blocks:
        options["blocks"] = blocks(data)
    adam_steps, padding = 300, "costly months"
    if rolling and not spec.scaled:
        # Without the caps the ground is rough, and only Adam gets across it.
        options["capped"] = spec.estimation.method != "ml" and not data.layout.blocks
        adam_steps = 400 if options["capped"] else 1200
    if spec.scaled and not rolling:
        # Scaled scores on monthly data need no Adam before BFGS.
        adam_steps, padding = 0, "months"
    arrays = {"y": pad(data.matrix[:, data.factor.columns], padding)}
    starts = partial(_starts, data)
    return ModelCall(factor_model, arrays, options, starts, adam_steps)


def first_guess(data: EstimationData) -> dict[str, Any]:
    """Raw parameters from the early months' levels and spreads, and from the correlations."""
    y = data.matrix[:, data.factor.columns]
    months = EARLY_MONTHS if "scale" in data.spec.moving else len(y)
    early = [column[~np.isnan(column)][:months] for column in y.T]
    centre, spread = np.array([centre_and_spread(column) for column in early]).T
    total_weight = aggregation_weights(takes_weights(data), len(centre)).sum(axis=0)
    correlations = rank_correlations(y[:, 0], y[:, 1:])
    components = principal_loadings(y, blocks(data))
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


def _starts(data: EstimationData) -> list[Mapping[str, Any]]:
    start = first_guess(data)
    if data.spec.scaled or data.factor.columns != INDICATORS:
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
    content: tuple[Hashable, ...]
    values: NamedArrays = field(compare=False)
    y: np.ndarray = field(compare=False)


# A nowcast needs the same history for its second stage, its paths and its factors.
@lru_cache(maxsize=4)
def _history_of(call: _Filtering) -> History:
    return jax.tree.map(np.asarray, _filter_history(call.variant, call.values, call.y))


def history(data: EstimationData, values: NamedArrays | None = None) -> History:
    """Filter the data, by default at the mode."""
    y = pad(data.matrix[:, data.factor.columns], "months")
    values = values or data.modes["factor"]
    content = y.tobytes(), *((name, value.tobytes()) for name, value in values.items())
    return _history_of(_Filtering(variant(data), content, values, y))


def each_draw(values: NamedArrays) -> list[NamedArrays]:
    return [dict(zip(values, draw, strict=True)) for draw in zip(*values.values(), strict=True)]
