"""The curvature of the loss, kept as a root R of its inverse: R R' is the Laplace covariance.

In the coordinates z of `mode + R z` the loss is close to a unit bowl. That preconditions the
optimiser, gives standard errors, and is the mass matrix of NUTS.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.sparse import coo_array, csr_array

from sdnow.compiling import compiled
from sdnow.inference.problem import Arrays, BoundModel, Problem

# No raw parameter is taken to be less certain than a standard deviation of three.
LEAST_CURVATURE = 1 / 9
# Short enough that it seldom crosses a kink.
DIFFERENCE = 1e-7
# A mode often lies on a kink, where differences give a huge curvature. This is far enough to step
# off it.
NUDGE = 1e-4
BLOCK_DIFFERENCE = 1e-6
MOST_SHARED = 20  # values of a site that all the series share


def inverse_root(curvature: np.ndarray) -> np.ndarray:
    """Find R with R R' the inverse of `curvature`. A downward bend counts by its size."""
    eigenvalues, vectors = np.linalg.eigh(curvature)
    # The symmetric root does not depend on the signs or order that the eigenvectors happen to get.
    return (vectors / np.sqrt(np.maximum(np.abs(eigenvalues), LEAST_CURVATURE))) @ vectors.T


def hessian(problem: Problem, flat: np.ndarray) -> np.ndarray:
    """Compute the Hessian from differences of the gradient, which needs no further compilation."""
    gradient = problem.loss_and_gradient(flat)[1]
    steps = DIFFERENCE * np.eye(len(flat))
    rows = np.array([problem.loss_and_gradient(flat + step)[1] - gradient for step in steps])
    return (rows + rows.T) / (2 * DIFFERENCE)


def block_root(problem: Problem, flat: np.ndarray) -> csr_array:
    """Build a sparse root, with a block for each series and one shared, in a few filter passes.

    Given the factors, a series' parameters touch only its own cells. So one pass moves a parameter
    of every series at once, with mixed signs so that the factors hardly stir, and each block is the
    outer product of its own scores.
    """
    cells = problem.describe(flat).log_likelihood
    count, signs = cells.shape[1], np.random.default_rng(0).choice([-1.0, 1.0], len(flat))

    def scores(moved: np.ndarray) -> np.ndarray:
        stepped = flat + BLOCK_DIFFERENCE * signs * np.isin(np.arange(len(flat)), moved)
        return (problem.describe(stepped).log_likelihood - cells) / BLOCK_DIFFERENCE

    # A site with one value a series belongs to them in order. The first series may lack it, as it
    # lacks a free loading.
    sites = problem.model.unflatten(np.arange(len(flat)))
    own = [
        at
        for name, at in sites.items()
        if at.size in (count - 1, count) and not name.startswith("block")
    ]
    table = np.column_stack([np.pad(at, (count - at.size, 0), constant_values=-1) for at in own])
    by_series = np.stack([scores(at) * signs[at] * (at >= 0) for at in table.T])
    blocks = list(zip(table, np.einsum("atn,btn->nab", by_series, by_series), strict=True))
    shared = np.concatenate([at.ravel() for at in sites.values() if at.size <= MOST_SHARED])
    by_month = np.array([scores(at).sum(axis=1) * signs[at] for at in shared])
    blocks.append((shared, by_month @ by_month.T))
    # What remains are the loadings on further factors, each of which informs about as much as an
    # initial level does.
    rest = np.setdiff1d(np.arange(len(flat)), [*table.ravel(), *shared])
    blocks += [(np.array([at]), np.array([[len(cells) / 10]])) for at in rest]

    rows, columns, values, precision = [], [], [], problem.prior_precision
    for held, curvature in blocks:
        free = held >= 0
        at = held[free]
        rows.append(np.repeat(at, len(at)))
        columns.append(np.tile(at, len(at)))
        values.append(inverse_root(curvature[np.ix_(free, free)] + np.diag(precision[at])).ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    return coo_array((np.concatenate(values), places)).tocsr()


def local_covariance(problem: Problem, flat: np.ndarray) -> np.ndarray | csr_array:
    root = block_root(problem, flat) if problem.wide else inverse_root(hessian(problem, flat))
    return root @ root


def posterior_root(problem: Problem, mode: np.ndarray) -> np.ndarray:
    """Find the posterior's root from the Hessian if it is a bowl, and else from the scores."""
    curvature = hessian(problem, mode + NUDGE * np.cos(np.arange(len(mode))))
    if np.linalg.eigvalsh(curvature)[0] > -LEAST_CURVATURE:
        return inverse_root(curvature)
    return inverse_root(outer_product(problem.with_model(penalty=False), mode))


@compiled(static=1)
def _scores_and_prior(model: BoundModel, flat: Array, arrays: Arrays) -> tuple[Array, Array]:
    def by_period(at: Array) -> Array:
        return model.run(at, arrays)[1].sum(axis=1)

    scores = jax.lax.map(
        lambda axis: jax.jvp(by_period, (flat,), (axis,))[1], jnp.eye(len(flat)), batch_size=8
    )
    return scores, jax.grad(lambda at: -jax.grad(model.log_prior)(at, arrays).sum())(flat)


def outer_product(problem: Problem, flat: np.ndarray) -> np.ndarray:
    """Add the priors' curvature to the outer product of the scores, which is never indefinite."""
    scores, prior = jax.device_get(_scores_and_prior(problem.model, flat, problem.arrays))
    return scores @ scores.T + np.diag(prior)
