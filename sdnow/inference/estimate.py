"""One stage's estimate, by any method."""

from dataclasses import dataclass, field, replace

import numpy as np

from sdnow.inference.optimise import Start, find_mode
from sdnow.inference.problem import Problem
from sdnow.inference.runtime import Progress
from sdnow.models.spec import Estimation

NamedArrays = dict[str, np.ndarray]
# Enough pairs of mirrored draws to carry a regression's coefficient uncertainty into a density.
COEFFICIENT_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Estimate:
    raw: np.ndarray  # the mode
    point: NamedArrays  # the parameters at the mode
    log_likelihood: np.ndarray  # (period, series) at the mode, on standardised data; NaN where missing
    converged: bool
    stable: bool
    growth: float
    penalised: bool
    covariance: np.ndarray | None = None  # the optimiser's inverse curvature; not stored in files
    raw_draws: np.ndarray | None = None  # (chain, draw, parameter)
    draws: NamedArrays = field(default_factory=dict)  # (chain, draw, ...)
    sample_stats: NamedArrays = field(default_factory=dict)
    diagnostics: dict[str, float] = field(default_factory=dict)

    def thinned(self, most: int) -> NamedArrays:
        """Parameters with one leading axis: `most` evenly spaced draws, or the mode alone if there are none."""
        if self.raw_draws is None:
            return {name: value[None] for name, value in self.point.items()}
        chains, length = self.raw_draws.shape[:2]
        pairs = np.linspace(0, chains * length // 2, most // 2, endpoint=False).astype(int)
        # Neighbours stay together, because Gaussian draws come in mirrored pairs.
        chosen = (2 * pairs[:, None] + np.arange(2)).ravel()
        return {name: value[chosen // length, chosen % length] for name, value in self.draws.items()}


def gaussian_draws(centre: np.ndarray, root: np.ndarray, count: int, seed: int) -> np.ndarray:
    """One chain of draws in mirrored pairs, so that their mean is exactly `centre`."""
    half = np.random.default_rng(seed).standard_normal(((count + 1) // 2, len(centre))) @ root.T
    return (centre + np.stack([half, -half], axis=1)).reshape(1, -1, len(centre))


def estimate(
    problem: Problem,
    settings: Estimation,
    seed: int,
    warm: Start | None,
    progress: Progress,
    *,
    uncertain_map: bool = False,
) -> Estimate:
    """Find the mode, then draw around it as the method asks. `uncertain_map` gives a MAP fit Laplace draws too."""
    problem = problem.with_form(use_priors=settings.method != "ml", penalty=settings.penalty)
    mode = find_mode(problem, warm, progress)
    values, log_likelihood, observed, growth = mode.description
    result = Estimate(
        mode.flat,
        values,
        np.where(observed, log_likelihood, np.nan),
        mode.converged,
        mode.stable,
        float(growth),
        mode.penalised,
        mode.covariance,
    )
    if settings.method == "ml" or (settings.method == "map" and not uncertain_map):
        return result

    from sdnow.inference import posterior

    problem = problem.with_form(penalty=mode.penalised)
    if settings.method == "map":
        drawn = posterior.laplace(problem, mode, replace(settings, draws=COEFFICIENT_DRAWS), seed, progress)
    else:
        drawn = posterior.METHODS[settings.method](problem, mode, settings, seed, progress)
    return replace(
        result,
        converged=mode.converged and drawn.converged,
        raw_draws=drawn.raw,
        draws=problem.values(drawn.raw),
        sample_stats=drawn.sample_stats,
        diagnostics=drawn.diagnostics,
    )
