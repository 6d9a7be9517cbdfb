"""One stage's estimate, by any method."""

from dataclasses import dataclass, field, replace

import numpy as np

from sdnow.inference import nuts, posterior
from sdnow.inference.curvature import posterior_root
from sdnow.inference.optimise import Start, find_mode
from sdnow.inference.problem import Problem
from sdnow.inference.svi import variational
from sdnow.models.family import NamedArrays
from sdnow.models.spec import Estimation
from sdnow.progress import Progress

# Enough pairs of mirrored draws to carry a regression's coefficient uncertainty into a density.
COEFFICIENT_DRAWS = 100


@dataclass(frozen=True, eq=False)
class Estimate:
    raw: np.ndarray  # the mode
    point: NamedArrays  # the parameters at the mode
    log_likelihood: np.ndarray  # (period, series) at the mode, standardised; NaN where missing
    converged: bool
    stable: bool
    growth: float
    penalised: bool
    search: str = "unrecorded"  # how the search for the mode ended, which format 1 does not say
    covariance: np.ndarray | None = None  # the optimiser's inverse curvature; not stored in files
    raw_draws: np.ndarray | None = None  # (chain, draw, parameter)
    draws: NamedArrays = field(default_factory=dict)  # (chain, draw, ...)
    sample_stats: NamedArrays = field(default_factory=dict)
    diagnostics: dict[str, float] = field(default_factory=dict)

    def thinned(self, most: int) -> NamedArrays:
        """Pick `most` evenly spaced draws, or else the mode alone, along one leading axis."""
        if self.raw_draws is None:
            return {name: value[None] for name, value in self.point.items()}
        chains, length = self.raw_draws.shape[:2]
        pairs = np.linspace(0, chains * length // 2, most // 2, endpoint=False).astype(int)
        # Neighbours stay together, because Gaussian draws come in mirrored pairs.
        chosen = (2 * pairs[:, None] + np.arange(2)).ravel()
        return {
            name: value[chosen // length, chosen % length] for name, value in self.draws.items()
        }


def estimate_stage(
    problem: Problem,
    settings: Estimation,
    seed: int,
    warm: Start | None,
    progress: Progress,
    *,
    uncertain_map: bool = False,
) -> Estimate:
    """Find the mode, then draw as the method asks. `uncertain_map` gives MAP Laplace draws too."""
    problem = problem.with_model(use_priors=settings.method != "ml", penalty=settings.penalty)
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
        mode.ending,
        mode.covariance,
        diagnostics={"second_mode_gap": mode.lead} if mode.lead else {},
    )
    if settings.method == "ml" or (settings.method == "map" and not uncertain_map):
        return result

    drawn = _draw(problem.with_model(penalty=mode.penalised), mode.flat, settings, seed, progress)
    return replace(
        result,
        converged=mode.converged and drawn.converged,
        raw_draws=drawn.raw,
        draws=problem.values(drawn.raw),
        sample_stats=drawn.sample_stats,
        diagnostics=result.diagnostics | drawn.diagnostics,
    )


def _draw(
    problem: Problem, mode: np.ndarray, settings: Estimation, seed: int, progress: Progress
) -> posterior.PosteriorDraws:
    progress("drawing parameters")
    root = posterior_root(problem, mode)
    if settings.method == "nuts":
        return nuts.sample(problem, mode, root, settings, seed, progress)
    if settings.method == "svi":
        return variational(problem, mode, root, settings.draws, seed)
    if settings.method == "laplace":
        return posterior.gaussian(problem, mode, root, settings.draws, seed)
    pairs = posterior.mirrored_draws(mode, root, COEFFICIENT_DRAWS, seed)
    return posterior.PosteriorDraws(pairs.reshape(1, -1, len(mode)), True, {}, {})
