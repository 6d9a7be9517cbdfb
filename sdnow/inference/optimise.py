"""Finding the mode: clipped Adam through NumPyro's SVI, then a preconditioned quasi-Newton finish.

Nothing here is random, so an estimate does not depend on the seed.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from sdnow.core.stability import UNSTABLE_AMPLIFICATION
from sdnow.inference.bfgs import Ending, minimise
from sdnow.inference.curvature import local_covariance
from sdnow.inference.problem import Description, Problem
from sdnow.inference.svi import adam
from sdnow.progress import Progress

# Log points that a Newton step may promise at a mode. Under ML some gains tend to zero, where the
# promise understates.
MAP_TOLERANCE = 0.005
ML_TOLERANCE = 1e-7
# A round that gains fewer log points than this, for each 150 parameters, has stalled.
LEAST_GAIN = 0.1
SAME_MODE = 0.5  # log points
ROUNDS = 12
FIRST_STEPS = 40
ROUND_STEPS = 300
RESCUE_STEPS = 1000


class Start(NamedTuple):
    """The mode of a similar problem."""

    flat: np.ndarray
    covariance: np.ndarray | None  # the inverse curvature nearby
    penalised: bool


class Mode(NamedTuple):
    flat: np.ndarray
    covariance: np.ndarray
    loss: float
    ending: Ending
    penalised: bool
    description: Description
    lead: float = 0.0  # in log points over a second mode, if another start found one

    @property
    def stable(self) -> bool:
        return bool(self.description.growth < UNSTABLE_AMPLIFICATION)

    @property
    def converged(self) -> bool:
        return self.ending in ("flat", "kink")

    @property
    def usable(self) -> bool:
        """Whether the filter is stable and the search can gain no more, even short of a mode."""
        return self.stable and self.ending != "unfinished"


def descend(problem: Problem, flat: np.ndarray, rate: float, steps: int) -> np.ndarray:
    """Find the best point that Adam visits. It crosses rough ground, where a line search stops."""
    if not steps:
        return flat
    return problem.model.flatten(
        jax.device_get(adam(problem.model, flat, problem.arrays, rate, steps))
    )


def polish(
    problem: Problem, flat: np.ndarray, covariance: np.ndarray | None, progress: Progress
) -> Mode:
    """Run rounds of BFGS, until a mode is found or a fresh round gains next to nothing."""
    least_gain = LEAST_GAIN * max(1, len(flat) / 150)
    tolerance = MAP_TOLERANCE if problem.model.use_priors else ML_TOLERANCE
    tolerance *= len(flat) / 150 if problem.wide else 1
    search = partial(
        minimise, problem.loss_and_gradient, tolerance=tolerance, least_gain=least_gain / 2
    )
    loss = np.inf
    if covariance is None and problem.call.first_variance and not problem.wide:
        covariance = problem.call.first_variance * np.eye(len(flat))
    if covariance is None:
        # Curvature measured far from the mode is of little use, so a first stretch goes without it.
        first_guess = local_covariance(problem, flat) if problem.wide else np.eye(len(flat)) / 300
        flat = search(flat, first_guess, FIRST_STEPS).point.x
        covariance = local_covariance(problem, flat)
    for round_number in range(ROUNDS):
        (flat, reached, _), ending, steps, learnt = search(flat, covariance, ROUND_STEPS)
        loss, stalled = reached, loss - reached < least_gain
        progress(f"quasi-Newton round {round_number + 1}, log posterior {-loss:.1f}")
        if ending in ("flat", "kink") or stalled or np.isinf(loss):
            break
        if steps > ROUND_STEPS:
            covariance = local_covariance(problem, flat)
    else:
        ending = "unfinished"
    # At a kink the steps teach a curvature without bound, which would mislead the next search.
    covariance = learnt if learnt is not None and problem.call.smooth else covariance
    return Mode(flat, covariance, loss, ending, problem.model.penalty, problem.describe(flat))


def _attempts(problem: Problem, warm: Start | None, progress: Progress) -> Iterator[Mode]:
    if warm is not None:
        resumed = problem.with_model(penalty=warm.penalised)
        yield polish(resumed, warm.flat, warm.covariance, progress)
    progress("searching for the mode")
    starts = [descend(problem, start, 0.03, problem.call.adam_steps) for start in problem.starts()]
    best, *others = sorted((polish(problem, start, None, progress) for start in starts), key=_rank)
    leads = [
        other.loss - best.loss
        for other in others
        if other.usable and other.loss > best.loss + SAME_MODE
    ]
    yield best._replace(lead=min(leads, default=0.0))
    careful = problem.with_model(penalty=True)
    progress("searching again, with the filter held stable")
    yield polish(careful, descend(careful, problem.starts()[0], 0.02, RESCUE_STEPS), None, progress)


def _rank(mode: Mode) -> tuple[bool, bool, float]:
    return not mode.stable, not mode.usable, mode.loss


def find_mode(problem: Problem, warm: Start | None, progress: Progress) -> Mode:
    """The first attempt that is usable, or else the best of them all."""
    modes = []
    for mode in _attempts(problem, warm, progress):
        if mode.usable:
            return mode
        modes.append(mode)
    return min(modes, key=_rank)
