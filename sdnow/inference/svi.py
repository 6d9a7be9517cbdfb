"""What runs through NumPyro's SVI: clipped Adam towards a mode, and the variational posterior."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.infer import ELBO, SVI, init_to_value
from numpyro.infer.autoguide import AutoDelta, AutoNormal
from numpyro.infer.svi import SVIState
from numpyro.infer.util import log_density
from numpyro.optim import Adam

from sdnow.compiling import compiled
from sdnow.inference.posterior import PosteriorDraws, gaussian
from sdnow.inference.problem import Arrays, BoundModel, Problem

CLIP_NORM = 100.0
SVI_STEPS = 800
Carry = tuple[SVIState, dict[str, Array], Array]  # the state, the best point and its loss


class NormClippedAdam(Adam):
    """Adam that clips the gradient's length, so that a spike cannot change its direction."""

    def update(self, g: Any, state: Any, value: Any = None) -> Any:
        length = jnp.sqrt(sum(jnp.sum(leaf**2) for leaf in jax.tree.leaves(g)))
        clipped = jax.tree.map(
            lambda leaf: jnp.nan_to_num(leaf * jnp.minimum(1, CLIP_NORM / length)), g
        )
        return super().update(clipped, state, value)


class OrderedELBO(ELBO):
    """An ELBO that sums its sites in a fixed order.

    `Trace_ELBO` uses the order of a set, so each process would round and compile differently.
    """

    def loss(
        self, rng_key: Any, param_map: Any, model: Any, guide: Any, *args: Any, **kwargs: Any
    ) -> Array:
        seeded = numpyro.handlers.seed(guide, rng_key)
        of_guide, sites = log_density(seeded, args, kwargs, param_map)
        of_model, _ = log_density(numpyro.handlers.replay(model, sites), args, kwargs, param_map)
        return of_guide - of_model


def cosine_decay(rate: float, steps: int) -> Callable[[Array], Array]:
    return lambda step: rate * (1 + jnp.cos(jnp.pi * step / steps)) / 2


@compiled(static=1)
def adam(
    model: BoundModel, flat: Array, arrays: Arrays, rate: float, steps: int
) -> dict[str, Array]:
    guide = AutoDelta(model, init_loc_fn=init_to_value(values=model.unflatten(flat)))
    svi = SVI(model, guide, NormClippedAdam(cosine_decay(rate, steps)), OrderedELBO())

    def advance(_: int, carry: Carry) -> Carry:
        state, best, least = carry
        following, loss = svi.update(state, arrays)
        best = jax.tree.map(partial(jnp.where, loss < least), svi.get_params(state), best)
        return following, best, jnp.fmin(loss, least)

    state = svi.init(jax.random.key(0), arrays)
    return guide.median(
        jax.lax.fori_loop(0, steps, advance, (state, svi.get_params(state), jnp.inf))[1]
    )


def whitened_model(model: BoundModel, arrays: Arrays, mode: Array, root: Array) -> None:
    """The model in the coordinates z of `mode + root @ z`, where it is nearly a standard normal."""
    z = numpyro.sample(
        "z", numpyro.distributions.Normal().expand(mode.shape).to_event(1).mask(False)
    )
    with numpyro.handlers.block():
        loss = model.loss(mode + root @ z, arrays)
    numpyro.factor("log_posterior", -loss)


@compiled(static=1)
def _maximise_elbo(
    model: BoundModel, arrays: Arrays, mode: Array, root: Array, key: Array
) -> tuple[dict[str, Array], Array]:
    whitened = partial(whitened_model, model)
    guide = AutoNormal(
        whitened, init_loc_fn=init_to_value(values={"z": jnp.zeros_like(mode)}), init_scale=0.7
    )
    svi = SVI(whitened, guide, NormClippedAdam(cosine_decay(0.03, SVI_STEPS)), OrderedELBO())
    state = svi.init(key, arrays, mode, root)
    state, losses = jax.lax.scan(
        lambda state, _: svi.update(state, arrays, mode, root), state, length=SVI_STEPS
    )
    return svi.get_params(state), losses


def variational(
    problem: Problem, mode: np.ndarray, root: np.ndarray, count: int, seed: int
) -> PosteriorDraws:
    """Draw from a Laplace approximation that SVI has moved and stretched along each axis."""
    guide, losses = jax.device_get(
        _maximise_elbo(problem.model, problem.arrays, mode, root, jax.random.key(seed))
    )
    drawn = gaussian(
        problem, mode + root @ guide["z_auto_loc"], root * guide["z_auto_scale"], count, seed
    )
    earlier, later = np.nan_to_num(losses, nan=1e12, posinf=1e12).reshape(4, -1)[2:]
    noise = np.subtract(*np.quantile(later, [0.75, 0.25]))
    settled = bool(np.median(earlier) - np.median(later) < noise / 2)
    diagnostics = drawn.diagnostics | {"elbo": -float(np.median(later))}
    return drawn._replace(converged=drawn.converged and settled, diagnostics=diagnostics)
