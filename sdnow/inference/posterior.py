"""Posterior draws around a mode."""
from typing import NamedTuple
import numpy as np
from sdnow.inference.estimate import gaussian_draws
from sdnow.inference.curvature import local_covariance

class Drawn(NamedTuple):
    raw: np.ndarray
    converged: bool = True
    sample_stats: dict = {}
    diagnostics: dict = {}

def laplace(problem, mode, settings, seed, progress):
    return Drawn(gaussian_draws(mode.flat, np.linalg.cholesky(local_covariance(problem, mode.flat)), settings.draws, seed))

METHODS = {"laplace": laplace}
