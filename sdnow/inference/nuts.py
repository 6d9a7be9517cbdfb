"""NUTS in whitened coordinates, which makes the curvature at the mode its mass matrix."""

import os
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import ModuleType

import jax
import numpy as np
import numpyro
import xarray as xr
from jax import Array
from numpyro.infer.hmc import HMCState

from sdnow.compiling import compiled
from sdnow.inference.posterior import PosteriorDraws
from sdnow.inference.problem import Arrays, BoundModel, Problem
from sdnow.models.spec import Estimation
from sdnow.progress import Progress
from sdnow.runtime import fixed_numerics

MOST_RHAT = 1.05
LEAST_ESS = 100
MOST_DIVERGENT_SHARE = 0.01
TREE_DEPTH = 7
DISPERSION = 1.5  # of the starting points, in posterior standard deviations
CHUNK = 10  # iterations between reports of progress
SMALL_PROBLEM = 40
REVIEWED = 50  # iterations of warm-up between comparisons of the chains
LEAST_LAG = 5.0  # log points
# A lower peak may be wider, and so hold as much mass. Within this many lags it is comparable.
COMPARABLE = 2.0
# The model's arrays, the mode and the root of the covariance.
Whitening = tuple[Arrays, Array, Array]
Transitions = tuple[Array, dict[str, Array]]  # the points, and the sampler's statistics


@contextmanager
def arviz() -> Iterator[ModuleType]:
    """Import ArviZ without version 0.23's notice about version 1."""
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


def _dispersed_start(
    problem: Problem, mode: np.ndarray, root: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw a point further out than a typical one, and pull it in until the filter works there."""
    z = DISPERSION * rng.standard_normal(len(mode))
    bound = problem.loss_and_gradient(mode)[0] + 3 * len(mode) + 10
    while problem.loss_and_gradient(mode + root @ z)[0] > bound:
        z *= 0.8
    return z


def _kernel(
    model: BoundModel, warmup: int, key: Array, z: Array, data: Whitening
) -> tuple[numpyro.infer.NUTS, HMCState]:
    """NumPyro's kernel and its first state."""
    arrays, mode, root = data
    kernel = numpyro.infer.NUTS(
        potential_fn=lambda at: model.loss(mode + root @ at, arrays),
        step_size=0.1,
        # Short steps cost little in a small model, and keep it free of divergences.
        target_accept_prob=0.95 if len(z) <= SMALL_PROBLEM else 0.8,
        max_tree_depth=TREE_DEPTH,
    )
    return kernel, kernel.init(key, warmup, z)


@compiled(static=2)
def _first_state(model: BoundModel, warmup: int, key: Array, z: Array, data: Whitening) -> HMCState:
    return _kernel(model, warmup, key, z, data)[1]


@compiled(static=2)
def _run_chunk(
    model: BoundModel, warmup: int, state: HMCState, data: Whitening
) -> tuple[HMCState, Transitions]:
    kernel = _kernel(model, warmup, state.rng_key, state.z, data)[0]

    def transition(state: HMCState, _: None) -> tuple[HMCState, Transitions]:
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

    return jax.lax.scan(transition, state, length=CHUNK)


def _lag(size: int) -> float:
    """Give the gap that marks a lower peak. On one peak it varies by the root of half the size."""
    return max(LEAST_LAG, (size / 2) ** 0.5)


def _regrouped(
    states: list[HMCState], log_density: np.ndarray
) -> tuple[list[HMCState], list[float]]:
    """Move any chain on a lower peak to the leading one, and give how far below each such lay.

    `log_density` is (chain, iteration). A moved chain keeps its own random numbers, so the two soon
    part again (Vrugt and others 2009).
    """
    heights = log_density.mean(axis=1)
    leader, gaps = states[heights.argmax()], heights.max() - heights
    lagging = gaps > _lag(len(leader.z))
    moved = [
        leader._replace(rng_key=own.rng_key) if lags else own
        for own, lags in zip(states, lagging, strict=True)
    ]
    return moved, gaps[lagging].tolist()


def _moves(gaps: list[float], size: int) -> dict[str, float]:
    """Count the moves, since R-hat cannot tell moved chains from those that agreed."""
    close = sum(gap < COMPARABLE * _lag(size) for gap in gaps)
    counts = {"chain_moves": float(len(gaps)), "close_chain_moves": float(close)}
    return counts | ({"least_moved_gap": min(gaps)} if gaps else {})


def sample(
    problem: Problem,
    mode: np.ndarray,
    root: np.ndarray,
    settings: Estimation,
    seed: int,
    progress: Progress,
) -> PosteriorDraws:
    """Run the chains side by side in threads, which JAX spreads over the cores."""
    rng, data = np.random.default_rng(seed), (problem.arrays, *jax.device_put((mode, root)))
    states = [
        _first_state(
            problem.model, settings.warmup, key, _dispersed_start(problem, mode, root, rng), data
        )
        for key in jax.random.split(jax.random.key(seed), settings.chains)
    ]
    _run_chunk(problem.model, settings.warmup, states[0], data)  # tracing is not safe in threads

    def advance(state: HMCState) -> tuple[HMCState, Transitions]:
        with fixed_numerics():
            return jax.block_until_ready(_run_chunk(problem.model, settings.warmup, state, data))

    total, chunks, gaps = settings.warmup + settings.draws, [], []
    with ThreadPoolExecutor(min(settings.chains, os.cpu_count() or 1)) as pool:
        for done in range(0, total, CHUNK):
            progress(
                f"NUTS, {settings.chains} chains, {100 * done // total}% of {total} iterations"
            )
            states, recorded = map(list, zip(*pool.map(advance, states), strict=True))
            chunks.append(jax.tree.map(lambda *chains: np.stack(chains), *recorded))
            reached = done + CHUNK
            if reached % REVIEWED == 0 and 2 * REVIEWED <= reached <= settings.warmup - REVIEWED:
                recent = np.hstack([stats["lp"] for _, stats in chunks[-REVIEWED // CHUNK :]])
                states, moved = _regrouped(states, recent)
                gaps += moved
    z, stats = jax.tree.map(
        lambda *parts: np.concatenate(parts, axis=1)[:, settings.warmup : total], *chunks
    )
    drawn = diagnosed(mode + z @ root.T, stats)
    return drawn._replace(diagnostics=drawn.diagnostics | _moves(gaps, len(mode)))


def diagnosed(raw: np.ndarray, stats: dict[str, np.ndarray]) -> PosteriorDraws:
    rhat, ess = rhat_and_ess(raw)
    divergent_share = float(stats["diverging"].mean())
    diagnostics = {
        "max_rhat": float(rhat.max()),
        "mixed_share": float(np.mean(rhat < MOST_RHAT)),
        "min_ess": float(ess.min()),
        "divergences": float(stats["diverging"].sum()),
        "divergent_share": divergent_share,
    }
    converged = (
        rhat.max() < MOST_RHAT and ess.min() > LEAST_ESS and divergent_share < MOST_DIVERGENT_SHARE
    )
    return PosteriorDraws(raw, bool(converged), stats, diagnostics)
