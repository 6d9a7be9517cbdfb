"""Scores of a density that is given by its draws. The draws lie along the last axis."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

Weight = Callable[[np.ndarray], np.ndarray]

# The quantile weights of Gneiting and Ranjan (2011).
TAIL_WEIGHTS: dict[str, Weight] = {
    "crps_left": lambda level: (1 - level) ** 2,
    "crps_right": lambda level: level**2,
    "crps_tails": lambda level: (2 * level - 1) ** 2,
}


def crps(outcome: ArrayLike, draws: ArrayLike, weight: Weight = np.ones_like) -> np.ndarray:
    """Compute the CRPS as twice the weighted mean quantile loss over all levels.

    Unweighted, it is the CRPS of the empirical CDF.
    """
    excess = np.sort(draws, axis=-1) - np.asarray(outcome)[..., None]
    levels = (np.arange(excess.shape[-1]) + 0.5) / excess.shape[-1]
    return 2 * np.mean(weight(levels) * ((excess > 0) - levels) * excess, axis=-1)


def pinball(outcome: ArrayLike, quantile: ArrayLike, level: float) -> np.ndarray:
    excess = np.asarray(quantile) - np.asarray(outcome)
    return ((excess > 0) - level) * excess


def shortest_region(draws: ArrayLike, probability: float) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of the shortest interval that holds `probability` of the draws."""
    ordered = np.sort(draws, axis=-1)
    inside = int(np.ceil(probability * ordered.shape[-1]))
    lower = ordered[..., : ordered.shape[-1] - inside + 1]
    upper = ordered[..., inside - 1 :]
    best = np.argmin(upper - lower, axis=-1, keepdims=True)
    return np.take_along_axis(lower, best, -1)[..., 0], np.take_along_axis(upper, best, -1)[..., 0]
