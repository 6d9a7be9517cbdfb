"""Gaussian approximations of the posterior: Laplace and SVI."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.infer import SVI, init_to_value
from numpyro.infer.autoguide import AutoNormal

from sdnow.compiling import compiled
from sdnow.errors import InputError
from sdnow.inference.optimise import NormClippedAdam, OrderedELBO, cosine_decay
from sdnow.inference.problem import Arrays, BoundModel, Problem

SVI_STEPS = 800
# A Gaussian draw loses about half a log point per parameter. One that loses ten times that has broken the filter.
BROKEN_LOSS = 5.0
MOST_BROKEN_SHARE = 0.2


class Drawn(NamedTuple):
    raw: np.ndarray  # (chain, draw, parameter)
    converged: bool
    sample_stats: dict[str, np.ndarray]
    diagnostics: dict[str, float]


def mirrored_draws(centre: np.ndarray, root: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Gaussian draws (pair, 2, parameter), whose mean is exactly `centre`."""
    half = np.random.default_rng(seed).standard_normal(((count + 1) // 2, len(centre))) @ root.T
    return centre + np.stack([half, -half], axis=1)


def gaussian(problem: Problem, centre: np.ndarray, root: np.ndarray, count: int, seed: int) -> Drawn:
    """One chain of Gaussian draws, leaving out the pairs in which the filter breaks down."""
    pairs = mirrored_draws(centre, root, count, seed)
    losses = np.array([[problem.loss_and_gradient(draw)[0] for draw in pair] for pair in pairs])
    sound = losses.max(axis=1) < problem.loss_and_gradient(centre)[0] + BROKEN_LOSS * max(len(centre), 20)
    if not sound.any():
        raise InputError(
            "The filter breaks down in every draw from the Gaussian approximation. Use the method map, or a model "
            "with scaled scores such as mf-lss-scaled."
        )
    broken = 1 - float(sound.mean())
    stats = {"lp": -losses[sound].reshape(1, -1)}
    return Drawn(pairs[sound].reshape(1, -1, len(centre)), broken < MOST_BROKEN_SHARE, stats, {"broken_share": broken})


def whitened_model(model: BoundModel, arrays: Arrays, mode: Array, root: Array) -> None:
    """The model in the coordinates z of `mode + root @ z`, where its posterior is close to a standard normal."""
    z = numpyro.sample("z", dist.Normal().expand(mode.shape).to_event(1).mask(False))
    with numpyro.handlers.block():
        loss = model.loss(mode + root @ z, arrays)
    numpyro.factor("log_posterior", -loss)


@compiled(static=1)
def _maximise_elbo(
    model: BoundModel, arrays: Arrays, mode: Array, root: Array, key: Array
) -> tuple[dict[str, Array], Array]:
    whitened = partial(whitened_model, model)
    guide = AutoNormal(whitened, init_loc_fn=init_to_value(values={"z": jnp.zeros_like(mode)}), init_scale=0.7)
    svi = SVI(whitened, guide, NormClippedAdam(cosine_decay(0.03, SVI_STEPS)), OrderedELBO())
    state = svi.init(key, arrays, mode, root)
    state, losses = jax.lax.scan(lambda state, _: svi.update(state, arrays, mode, root), state, length=SVI_STEPS)
    return svi.get_params(state), losses


def variational(problem: Problem, mode: np.ndarray, root: np.ndarray, count: int, seed: int) -> Drawn:
    """Start from the Laplace approximation, and let SVI move and stretch it along each whitened axis."""
    guide, losses = jax.device_get(_maximise_elbo(problem.model, problem.arrays, mode, root, jax.random.key(seed)))
    drawn = gaussian(problem, mode + root @ guide["z_auto_loc"], root * guide["z_auto_scale"], count, seed)
    earlier, later = np.nan_to_num(losses, nan=1e12, posinf=1e12).reshape(4, -1)[2:]
    noise = np.subtract(*np.quantile(later, [0.75, 0.25]))
    settled = bool(np.median(earlier) - np.median(later) < noise / 2)
    diagnostics = drawn.diagnostics | {"elbo": -float(np.median(later))}
    return drawn._replace(converged=drawn.converged and settled, diagnostics=diagnostics)
