"""NUTS in whitened coordinates, which makes the curvature at the mode its mass matrix."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import jax
import numpy as np
import xarray as xr
from numpyro.infer import NUTS

from sdnow.inference.posterior import Drawn
from sdnow.inference.problem import Problem
from sdnow.inference.runtime import Progress, float64
from sdnow.models.spec import Estimation

MOST_RHAT = 1.05
LEAST_ESS = 100
MOST_DIVERGENT_SHARE = 0.01
TREE_DEPTH = 7
DISPERSION = 1.5  # of the starting points, in posterior standard deviations
CHUNK = 10  # iterations between reports of progress
SMALL_PROBLEM = 40


@contextmanager
def arviz() -> Iterator[Any]:
    """ArviZ, without version 0.23's notice about version 1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz as az

        yield az


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rank-normalised R-hat and bulk effective sample size of draws (chain, draw, quantity)."""
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), draws)})
    with arviz() as az, np.errstate(all="ignore"):
        rhat, ess = az.rhat(dataset)["x"].to_numpy(), az.ess(dataset)["x"].to_numpy()
    # Chains that never moved have no variance, and so no defined value.
    return np.nan_to_num(rhat, nan=99.0, posinf=99.0), np.nan_to_num(ess)


def _dispersed_start(problem: Problem, mode: np.ndarray, root: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A point further out than a typical draw, pulled in as far as it takes for the filter to work there."""
    z, bound = DISPERSION * rng.standard_normal(len(mode)), problem.loss_and_gradient(mode)[0] + 3 * len(mode) + 10
    while problem.loss_and_gradient(mode + root @ z)[0] > bound:
        z *= 0.8
    return z


def sample(
    problem: Problem, mode: np.ndarray, root: np.ndarray, settings: Estimation, seed: int, progress: Progress
) -> Drawn:
    """Run the chains side by side in threads, which JAX spreads over the cores."""
    small = len(mode) <= SMALL_PROBLEM
    kernel = NUTS(
        potential_fn=jax.jit(lambda z: problem.form.loss(mode + root @ z, problem.arrays)),
        step_size=0.1,
        # Short steps cost little in a small model, and keep it free of divergences.
        target_accept_prob=0.95 if small else 0.8,
        max_tree_depth=TREE_DEPTH,
    )

    def transition(state: Any, _: None) -> tuple[Any, tuple[jax.Array, dict[str, jax.Array]]]:
        state = kernel.sample(state, (), {})
        stats = {
            "diverging": state.diverging,
            "energy": state.energy,
            "lp": -state.potential_energy,
            "acceptance_rate": state.accept_prob,
            "n_steps": state.num_steps,
            "step_size": state.adapt_state.step_size,
        }
        return state, (state.z, stats)

    rng = np.random.default_rng(seed)
    keys = jax.random.split(jax.random.key(seed), settings.chains)
    states = [kernel.init(key, settings.warmup, _dispersed_start(problem, mode, root, rng)) for key in keys]
    compiled = jax.jit(partial(jax.lax.scan, transition, length=CHUNK))

    def advance(state: Any) -> Any:
        with float64():
            return jax.block_until_ready(compiled(state))

    total, chunks = settings.warmup + settings.draws, []
    with ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool:
        for done in range(0, total, CHUNK):
            progress(f"NUTS, {settings.chains} chains, {100 * done // total}% of {total} iterations")
            states, recorded = map(list, zip(*pool.map(advance, states), strict=True))
            chunks.append(jax.tree.map(lambda *chains: np.stack(chains), *recorded))
    z, stats = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1)[:, settings.warmup : total], *chunks)
    return _diagnosed(mode + z @ root.T, stats)


def _diagnosed(raw: np.ndarray, stats: dict[str, np.ndarray]) -> Drawn:
    rhat, ess = rhat_and_ess(raw)
    divergent_share = float(stats["diverging"].mean())
    diagnostics = {
        "max_rhat": float(rhat.max()),
        "mixed_share": float(np.mean(rhat < MOST_RHAT)),
        "min_ess": float(ess.min()),
        "divergences": float(stats["diverging"].sum()),
        "divergent_share": divergent_share,
    }
    converged = rhat.max() < MOST_RHAT and ess.min() > LEAST_ESS and divergent_share < MOST_DIVERGENT_SHARE
    return Drawn(raw, bool(converged), stats, diagnostics)
