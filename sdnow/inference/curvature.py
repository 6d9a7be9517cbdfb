"""The curvature of the loss, kept as a root R of its inverse: R R' is the Laplace covariance.

In the coordinates z of `mode + R z` the loss is close to a unit bowl. That preconditions the optimiser, gives standard
errors, and is the mass matrix of NUTS.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.compiling import compiled
from sdnow.inference.problem import Arrays, BoundModel, Problem

# No raw parameter is taken to be less certain than a standard deviation of three.
LEAST_CURVATURE = 1 / 9
# Short enough that it seldom crosses a kink.
DIFFERENCE = 1e-7
# A mode often lies on a kink, where differences give a huge curvature. This is far enough to step off it.
NUDGE = 1e-4


def inverse_root(curvature: np.ndarray) -> np.ndarray:
    """R with R R' the inverse of `curvature`, in which a direction that bends downwards counts by its size."""
    eigenvalues, vectors = np.linalg.eigh(curvature)
    # The symmetric root does not depend on the signs or order that the eigenvectors happen to get.
    return (vectors / np.sqrt(np.maximum(np.abs(eigenvalues), LEAST_CURVATURE))) @ vectors.T


def hessian(problem: Problem, flat: np.ndarray) -> np.ndarray:
    """From differences of the gradient, which needs no further compilation."""
    gradient = problem.loss_and_gradient(flat)[1]
    rows = np.array([problem.loss_and_gradient(flat + step)[1] - gradient for step in DIFFERENCE * np.eye(len(flat))])
    return (rows + rows.T) / (2 * DIFFERENCE)


def local_covariance(problem: Problem, flat: np.ndarray) -> np.ndarray:
    root = inverse_root(hessian(problem, flat))
    return root @ root


def posterior_root(problem: Problem, mode: np.ndarray) -> np.ndarray:
    """From the Hessian where it describes a bowl, and otherwise from the outer product of the scores."""
    if not problem.multimodal:
        curvature = hessian(problem, mode + NUDGE * np.cos(np.arange(len(mode))))
        if np.linalg.eigvalsh(curvature)[0] > -LEAST_CURVATURE:
            return inverse_root(curvature)
    return inverse_root(outer_product(problem.with_model(penalty=False), mode))


@compiled(static=1)
def _scores_and_prior(model: BoundModel, flat: Array, arrays: Arrays) -> tuple[Array, Array]:
    def by_period(at: Array) -> Array:
        return model.run(at, arrays)[1].sum(axis=1)

    scores = jax.lax.map(lambda axis: jax.jvp(by_period, (flat,), (axis,))[1], jnp.eye(len(flat)), batch_size=8)
    return scores, jax.grad(lambda at: -jax.grad(model.log_prior)(at, arrays).sum())(flat)


def outer_product(problem: Problem, flat: np.ndarray) -> np.ndarray:
    """The outer product of the periods' scores, plus the priors' curvature. Unlike a Hessian it is never indefinite."""
    scores, prior = jax.device_get(_scores_and_prior(problem.model, flat, problem.arrays))
    return scores @ scores.T + np.diag(prior)
