"""A fit with the draws of a user's own NumPyro run in place of one stage's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.member import POSTERIOR_DRAWS, Member
from sdnow.inference import nuts, posterior
from sdnow.inference.curvature import posterior_root
from sdnow.inference.estimate import Estimate
from sdnow.inference.posterior import MOST_BROKEN_SHARE, PosteriorDraws
from sdnow.inference.problem import Problem
from sdnow.runtime import fixed_numerics

METHOD = "custom"
FEWEST_DRAWS = 20


def _raw_draws(problem: Problem, by_site: Mapping[str, ArrayLike]) -> np.ndarray:
    """Join sites with a leading (draw) or (chain, draw) into one (chain, draw, parameter)."""
    columns = []
    for name, shape in problem.model.sites:
        if name not in by_site:
            raise InputError(
                f"The draws lack the site '{name}'. Give those of the function from "
                "`numpyro_model`, for the same fit and stage."
            )
        values = np.asarray(by_site[name], float)
        leading = values.shape[: values.ndim - len(shape)]
        if len(leading) not in (1, 2) or values.shape[len(leading) :] != shape:
            raise InputError(
                f"The draws of '{name}' have the shape {values.shape}. The site has {shape}, after "
                "an axis of draws, or after axes of chains and draws."
            )
        columns.append(values.reshape(*(1, *leading)[-2:], int(np.prod(shape))))
    counts = {column.shape[:2] for column in columns}
    if len(counts) > 1 or np.prod(min(counts)) < FEWEST_DRAWS:
        raise InputError(f"Give the same number of draws of each site, and {FEWEST_DRAWS} or more.")
    raw = np.concatenate(columns, axis=-1)
    if not np.isfinite(raw).all():
        raise InputError("Some of the draws are not finite. Run the sampler again, in float64.")
    return raw


def _check_likely(problem: Problem, mode: np.ndarray, raw: np.ndarray) -> None:
    """Refuse draws far below the mode, which are from other data or a run that went astray."""
    flat = raw.reshape(-1, len(mode))
    tried = flat[:: max(len(flat) // FEWEST_DRAWS, 1)]
    losses = np.array([problem.loss_and_gradient(draw)[0] for draw in tried])
    if (share := np.mean(losses > posterior.most_loss(problem, mode))) >= MOST_BROKEN_SHARE:
        raise InputError(
            f"{share:.0%} of the draws are far too unlikely to come from this fit's posterior. Run "
            "the sampler or the optimiser for longer, from the mode that `numpyro_model` gives."
        )


def _checked(problem: Problem, mode: np.ndarray, draws: Any) -> PosteriorDraws:
    """Check a user's draws, and diagnose an MCMC object's, which alone are known as chains."""
    is_mcmc = hasattr(draws, "get_samples")
    if not (is_mcmc or isinstance(draws, Mapping)):
        raise InputError(
            "Give a numpyro.infer.MCMC that has run, or a dictionary of draws by site, such as "
            "that of a guide's sample_posterior."
        )
    if is_mcmc and draws.last_state is None:
        raise InputError("This MCMC has no draws yet. Call its `run` first.")
    raw = _raw_draws(problem, draws.get_samples(group_by_chain=True) if is_mcmc else draws)
    _check_likely(problem, mode, raw)
    if not is_mcmc:
        return PosteriorDraws(raw, True, {}, {})
    fields = draws.get_extra_fields(group_by_chain=True)
    diverging = np.asarray(fields.get("diverging", np.zeros(raw.shape[:2], bool)))
    # R-hat needs two chains, so a single one is judged by its halves.
    chains, length, size = raw.shape
    halves = raw[0, : length // 2 * 2].reshape(2, -1, size) if chains == 1 else raw
    return nuts.diagnosed(halves, {"diverging": diverging})._replace(raw=raw)


def _aligned(problem: Problem, estimate: Estimate, like: np.ndarray, seed: int) -> Estimate:
    """Give another stage as many chains and draws, so that equal indexes make a joint draw."""
    chains, length, _ = like.shape
    raw = estimate.raw_draws
    if raw is not None and raw.shape[:2] == (chains, length):
        return estimate
    if raw is None:
        root = posterior_root(problem, estimate.raw)
        drawn = posterior.gaussian(problem, estimate.raw, root, POSTERIOR_DRAWS, seed)
        raw = drawn.raw
        estimate = replace(
            estimate,
            converged=estimate.converged and drawn.converged,
            diagnostics=estimate.diagnostics | drawn.diagnostics,
        )
    flat = raw.reshape(-1, raw.shape[-1])
    positions = np.arange(chains * length)
    chosen = positions * max(len(flat) // len(positions), 1) % len(flat)
    raw = flat[chosen].reshape(chains, length, -1)
    return replace(estimate, raw_draws=raw, draws=problem.values(raw), sample_stats={})


def with_own_draws(model: FittedModel, stage: str, draws: Any) -> FittedModel:
    """Copy a fit with a user's draws for one stage. For a pool it is the first member's stage."""
    member, *others = model.members
    matrix, estimates = member.layout.matrix(model.frame), dict(member.estimates)
    with fixed_numerics():
        problems = {
            name: member.problem(name, matrix).with_model(penalty=estimate.penalised)
            for name, estimate in estimates.items()
        }
        own = estimates[stage]
        drawn = _checked(problems[stage], own.raw, draws)
        estimates[stage] = replace(
            own,
            converged=drawn.converged and own.search not in ("stalled", "unfinished"),
            raw_draws=drawn.raw,
            draws=problems[stage].values(drawn.raw),
            sample_stats=drawn.sample_stats,
            diagnostics=drawn.diagnostics,
        )
        for name in estimates.keys() - {stage}:
            estimates[name] = _aligned(problems[name], estimates[name], drawn.raw, model.seed)
    notes = list(model.notes)
    if not drawn.diagnostics:
        notes.append(
            f"The {stage} stage of {member.spec.name} rests on draws that were handed in, whose "
            "convergence sdnow cannot check."
        )
    spec = replace(member.spec, estimation=replace(member.spec.estimation, method=METHOD))
    members = (Member(spec, member.layout, estimates), *others)
    return replace(model, members=members, notes=tuple(dict.fromkeys(notes)))
