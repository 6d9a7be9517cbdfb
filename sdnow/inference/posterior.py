"""Draws from a Gaussian approximation of the posterior."""

from typing import NamedTuple

import numpy as np

from sdnow.errors import InputError
from sdnow.inference.problem import Problem

# A Gaussian draw loses about half a log point per parameter. One that loses ten times that has
# broken the filter.
BROKEN_LOSS = 5.0
MOST_BROKEN_SHARE = 0.2


class PosteriorDraws(NamedTuple):
    raw: np.ndarray  # (chain, draw, parameter)
    converged: bool
    sample_stats: dict[str, np.ndarray]
    diagnostics: dict[str, float]


def mirrored_draws(centre: np.ndarray, root: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Gaussian draws (pair, 2, parameter), whose mean is exactly `centre`."""
    half = np.random.default_rng(seed).standard_normal(((count + 1) // 2, len(centre))) @ root.T
    return centre + np.stack([half, -half], axis=1)


def most_loss(problem: Problem, mode: np.ndarray) -> float:
    """Return the loss beyond which a draw counts as having broken the filter."""
    return problem.loss_and_gradient(mode)[0] + BROKEN_LOSS * max(len(mode), 20)


def gaussian(
    problem: Problem, centre: np.ndarray, root: np.ndarray, count: int, seed: int
) -> PosteriorDraws:
    """One chain of Gaussian draws, leaving out the pairs in which the filter breaks down."""
    pairs = mirrored_draws(centre, root, count, seed)
    losses = np.array([[problem.loss_and_gradient(draw)[0] for draw in pair] for pair in pairs])
    sound = losses.max(axis=1) < most_loss(problem, centre)
    if not sound.any():
        raise InputError(
            "The filter breaks down in every draw from the Gaussian approximation. Use the "
            "method map or nuts."
        )
    broken = 1 - float(sound.mean())
    stats = {"lp": -losses[sound].reshape(1, -1)}
    raw = pairs[sound].reshape(1, -1, len(centre))
    return PosteriorDraws(raw, broken < MOST_BROKEN_SHARE, stats, {"broken_share": broken})
