"""Simulating the months that are missing, as in the last appendix of the paper.

Each month is one compiled call, so the same code serves every horizon, and a month that is known
costs nothing.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.core.copula import Dependence
from sdnow.core.recursion import State, draw_step
from sdnow.core.skewt import from_uniforms
from sdnow.models.factor_stage import History, Variant, each_draw, history, variant
from sdnow.models.family import EstimationData, Simulation
from sdnow.models.paths import by_path, monthly_noise, over_paths
from sdnow.models.priors import Values

PROVISIONAL_NU = 4.0
LEAST_SHRINKAGE = 0.1


class Month(NamedTuple):
    """By path, or with a leading axis of one where the paths agree."""

    y: Any  # (path, series)
    factors: Any  # (path, factor)
    first: Any  # (path, 3): the first series' filtered location, scale and shape


class Known(NamedTuple):
    y: Any
    drawn: Any
    provisional_sd: Any
    matrices: Any  # of the dependence, or None


def error_correlation(y: np.ndarray, filtered: History, nu: np.ndarray) -> np.ndarray:
    """Of the errors' normal scores. It is shrunk by more as the series outnumber the months."""
    months, series = y.shape
    z = (y - filtered.predicted.location[:months]) / filtered.predicted.scale[:months]
    seen = ~np.isnan(z)
    scores = np.nan_to_num(np.sign(z) * np.sqrt(np.log1p(z**2 / nu)))
    scores -= np.where(seen, scores.sum(axis=0) / np.maximum(seen.sum(axis=0), 1), 0)
    scores /= np.linalg.norm(scores, axis=0) + 1e-12
    shrinkage = max(LEAST_SHRINKAGE, series / (months + series))
    correlation = (1 - shrinkage) * scores.T @ scores
    np.fill_diagonal(correlation, 1.0)
    return correlation


def conditional(correlation: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regression of the other series on the known ones, and a root of the covariance left."""
    across = correlation[np.ix_(known, ~known)]
    slopes = np.linalg.solve(correlation[np.ix_(known, known)], across).T
    regression = np.zeros_like(correlation)
    regression[np.ix_(~known, known)] = slopes
    # The symmetric root keeps each series close to its own noise, whichever others are known. News
    # needs that.
    rest = np.ix_(~known, ~known)
    variances, axes = np.linalg.eigh(correlation[rest] - slopes @ across)
    root = np.zeros_like(correlation)
    root[rest] = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    return regression, root


@compiled(static=1)
def _draw_month(
    variant: Variant, values: Values, states: State, known: Known, noise: Any
) -> tuple[State, Month]:
    def one_path(draw: Values, path: tuple[State, tuple[Array, Array]]) -> tuple[State, Month]:
        state, (uniforms, size) = path
        y = known.y
        if known.provisional_sd is not None:
            to_unit_variance = ((PROVISIONAL_NU - 2) / PROVISIONAL_NU) ** 0.5
            error = from_uniforms(uniforms[:, : len(y)], 0.0, PROVISIONAL_NU)
            y += known.provisional_sd * error * to_unit_variance
        dependence = None
        if known.matrices is not None:
            regression, root = known.matrices
            dependence = Dependence(regression, root, size)
        recursion = variant.recursion(draw)
        state, (y, step) = draw_step(recursion, state, y, known.drawn, uniforms, dependence)
        first_series = jnp.stack([moment[0] for moment in step.filtered[:3]])
        return state, Month(y, step.factors, first_series)

    return over_paths(one_path, values, (states, noise))


def _to_be_drawn(sample: EstimationData) -> np.ndarray:
    """(month, series): the indicators' missing values. A quarterly one is due once a quarter."""
    ends_quarter = (sample.layout.start + np.arange(len(sample.matrix))) % 3 == 2
    due = ends_quarter[:, None] | ~np.array(sample.layout.quarterly)
    due[:, 0] = False
    return np.isnan(sample.matrix) & due


def simulate_months(sample: EstimationData, wanted: Simulation) -> dict[int, Month]:
    """By row, from the first that is wanted to the end of the sample."""
    first, values = wanted.first, wanted.draws["factor"]
    columns = sample.factor.columns
    y = sample.matrix[:, columns]
    provisional_sd = wanted.provisional_sd[:, columns]
    drawn = _to_be_drawn(sample)[:, columns]
    uncertain = (drawn | (provisional_sd > 0)).any(axis=1)
    start = next((row for row in range(first, len(y)) if uncertain[row]), len(y))

    # Until the first uncertain month, the paths differ only in their parameters.
    def recent(past: History) -> tuple[Any, np.ndarray, np.ndarray]:
        first_series = np.stack([moment[first:start, 0] for moment in past.filtered[:3]], -1)
        state = jax.tree.map(lambda states: states[start - 1], past.next_states)
        return state, past.factors[first:start], first_series

    def over_draws(*draws: np.ndarray) -> np.ndarray:
        return by_path(np.stack(draws), wanted.paths)

    pasts = [recent(history(sample, draw)) for draw in each_draw(values)]
    states, factors, filtered = jax.tree.map(over_draws, *pasts)
    months = {
        row: Month(y[None, row], factors[:, row - first], filtered[:, row - first])
        for row in range(first, start)
    }
    # Most months have the same series published as the one before, which is often none.
    published = {row: tuple(~np.isnan(y[row])) for row in range(start, len(y))}
    matrices = {}
    if sample.factor.dependent and published:
        correlation = error_correlation(y[:first], history(sample), sample.modes["factor"]["nu"])
        for pattern in set(published.values()):
            matrices[pattern] = conditional(correlation, np.array(pattern))
    for row, pattern in published.items():
        row_sd = provisional_sd[row] if provisional_sd.any() else None
        known = Known(y[row], drawn[row], row_sd, matrices.get(pattern))
        shocks = y.shape[1] + sample.factor.shared_shocks
        noise = monthly_noise(wanted.seed, sample.layout.start + row, shocks, wanted.paths)
        states, month = _draw_month(variant(sample), values, states, known, noise)
        months[row] = Month(*map(np.asarray, month))
    return months
