"""Finding the mode: clipped Adam through NumPyro's SVI, then a preconditioned quasi-Newton finish.

Nothing here is random, so an estimate does not depend on the seed.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.infer import SVI, Trace_ELBO, init_to_value
from numpyro.infer.autoguide import AutoDelta
from numpyro.optim import ClippedAdam

from sdnow.core.stability import UNSTABLE_GROWTH
from sdnow.inference.bfgs import minimise
from sdnow.inference.curvature import local_covariance
from sdnow.inference.problem import Arrays, Description, Form, Problem
from sdnow.inference.runtime import Progress

STALLED_GAIN = 0.1  # log points
ROUNDS = 12
FIRST_STEPS = 40
ROUND_STEPS = 300
RESCUE_STEPS = 1000


class Start(NamedTuple):
    flat: np.ndarray
    covariance: np.ndarray | None = None  # the inverse curvature nearby
    penalised: bool = False


class Mode(NamedTuple):
    flat: np.ndarray
    covariance: np.ndarray
    loss: float
    converged: bool
    penalised: bool
    description: Description

    @property
    def stable(self) -> bool:
        return bool(self.description.growth < UNSTABLE_GROWTH)


def cosine_decay(rate: Any, steps: Any) -> Any:
    return lambda step: rate * (1 + jnp.cos(jnp.pi * step / steps)) / 2


@partial(jax.jit, static_argnums=0)
def _adam(form: Form, flat: Array, arrays: Arrays, rate: float, steps: int) -> dict[str, Array]:
    guide = AutoDelta(form, init_loc_fn=init_to_value(values=form.unflatten(flat)))
    svi = SVI(form, guide, ClippedAdam(cosine_decay(rate, steps), clip_norm=20.0), Trace_ELBO())
    state = svi.init(jax.random.key(0), arrays)
    state = jax.lax.fori_loop(0, steps, lambda _, state: svi.stable_update(state, arrays)[0], state)
    return guide.median(svi.get_params(state))


def descend(problem: Problem, flat: np.ndarray, rate: float, steps: int) -> Start:
    """Adam's bounded steps cross the rough ground on which a line search stops."""
    if steps:
        flat = problem.form.flatten(jax.device_get(_adam(problem.form, flat, problem.arrays, rate, steps)))
    return Start(flat)


def polish(problem: Problem, start: Start, progress: Progress) -> Mode:
    """BFGS rounds, each after the first with fresh curvature, until the loss is flat or a whole round gains nothing."""
    flat, covariance = start.flat, start.covariance
    loss, flat_point, stalled = np.inf, False, False
    if covariance is None:
        # Curvature measured far from the mode is of little use, so a first stretch goes without it.
        flat = minimise(problem.loss_and_gradient, flat, np.eye(len(flat)) / 300, FIRST_STEPS).point.x
    for round_number in range(ROUNDS):
        if covariance is None or round_number:
            covariance = local_covariance(problem, flat)
        search = minimise(problem.loss_and_gradient, flat, covariance, ROUND_STEPS)
        gain = loss - search.point.loss
        flat, loss, flat_point, stalled = search.point.x, search.point.loss, search.flat, gain < STALLED_GAIN
        progress(f"quasi-Newton round {round_number + 1}, log posterior {-loss:.1f}")
        if flat_point or stalled or np.isinf(loss):
            break
    assert covariance is not None
    mode = Mode(flat, covariance, loss, flat_point, problem.form.penalty, problem.describe(flat))
    # A search stalls at a kinked maximum, but also anywhere on a chaotic filter.
    return mode._replace(converged=bool(flat_point or (stalled and mode.stable)))


def _attempts(problem: Problem, warm: Start | None, progress: Progress) -> Iterator[Mode]:
    if warm is not None:
        yield polish(problem.with_form(penalty=warm.penalised), warm, progress)
    progress("searching for the mode")
    starts = problem.starts()
    yield min((polish(problem, descend(problem, x, 0.03, problem.adam_steps), progress) for x in starts), key=_rank)
    careful = problem.with_form(penalty=True)
    for rate in (0.02, 0.005):
        progress("searching again, with the filter held stable")
        yield polish(careful, descend(careful, starts[0], rate, RESCUE_STEPS), progress)


def _rank(mode: Mode) -> tuple[bool, bool, float]:
    return not mode.stable, not mode.converged, mode.loss


def find_mode(problem: Problem, warm: Start | None, progress: Progress) -> Mode:
    """The first attempt that is converged and stable, or else the best of them all."""
    modes = []
    for mode in _attempts(problem, warm, progress):
        if mode.converged and mode.stable:
            return mode
        modes.append(mode)
    return min(modes, key=_rank)
