"""A Bayesian fit as the groups that ArviZ reads."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import numpy as np
import numpyro
import pandas as pd
import xarray as xr
from jax import Array

from sdnow.compiling import compiled
from sdnow.fitting.member import Member
from sdnow.fitting.parameters import posterior_dataset
from sdnow.inference.problem import Arrays, BoundModel, Problem

PREDICTIVE_DRAWS = 100  # over all chains; each is as large as the data
_BY_DRAW = ("chain", "draw")


@compiled(static=1)
def _pointwise(model: BoundModel, flats: Array, arrays: Arrays) -> Array:
    def by_period(flat: Array) -> Array:
        _, log_likelihood, _ = model.run(flat, arrays)
        return log_likelihood.sum(axis=1)

    return jax.lax.map(by_period, flats)


@compiled(static=1)
def _predictive(model: BoundModel, flats: Array, arrays: Arrays, key: Array) -> Array:
    def draw(flat_and_key: tuple[Array, Array]) -> Array:
        flat, own_key = flat_and_key
        fixed = numpyro.handlers.substitute(model, model.unflatten(flat))
        traced = numpyro.handlers.trace(numpyro.handlers.seed(fixed, own_key))
        return traced.get_trace(arrays, predictive=True)["y"]["value"]

    return jax.lax.map(draw, (flats, jax.random.split(key, len(flats))))


def _raw_draws(member: Member) -> dict[str, np.ndarray]:
    """Return each stage's draws (chain, draw, parameter), cut to the shortest chain."""
    raw = {}
    for stage, estimate in member.estimates.items():
        assert estimate.raw_draws is not None
        raw[stage] = estimate.raw_draws
    length = min(each.shape[1] for each in raw.values())
    return {stage: each[:, :length] for stage, each in raw.items()}


def _stage_log_likelihood(
    member: Member, stage: str, problem: Problem, raw: np.ndarray, periods: int
) -> np.ndarray:
    """Compute a stage's log-likelihood (chain, draw, period), in the units of the data."""
    chains, length, _ = raw.shape
    standard = _pointwise(problem.model, raw.reshape(chains * length, -1), problem.arrays)
    change_of_units = member.log_likelihood(stage) - member.estimates[stage].log_likelihood
    jacobian = np.nansum(change_of_units[:periods], axis=1)
    return np.reshape(standard, (chains, length, -1))[..., :periods] + jacobian


def _stage_predictive(problem: Problem, raw: np.ndarray, periods: int, key: Array) -> np.ndarray:
    """Draw a stage's standardised data (chain, draw, period, series), one step ahead."""
    chains, length, _ = raw.shape
    drawn = _predictive(problem.model, raw.reshape(chains * length, -1), problem.arrays, key)
    return np.asarray(drawn)[:, :periods].reshape(chains, length, periods, -1)


def _sample_stats(member: Member, length: int) -> xr.Dataset:
    """Gather the sampler's statistics, with a prefix for a second stage's. Either may diverge."""
    stats = {}
    for number, estimate in enumerate(member.estimates.values()):
        for name, value in estimate.sample_stats.items():
            stats[f"gdp_{name}" if number else name] = value[:, :length]
    if "gdp_diverging" in stats:
        stats["diverging"] = stats["diverging"] | stats["gdp_diverging"]
    return xr.Dataset({name: (_BY_DRAW, value) for name, value in stats.items()})


def _member_groups(member: Member, frame: pd.DataFrame, seed: int) -> dict[str, xr.Dataset]:
    """Build one member's groups. The stages' draws with the same index make one joint draw."""
    layout = member.layout
    matrix = layout.matrix(frame)
    raw = _raw_draws(member)
    chains, length, _ = next(iter(raw.values())).shape
    kept = min(length, max(PREDICTIVE_DRAWS // chains, 1))

    log_likelihood = np.zeros((chains, length, len(matrix)), np.float32)
    predictive = np.full((chains, kept, *matrix.shape), np.nan, np.float32)
    observed = np.zeros(matrix.shape, bool)
    draws: dict[str, np.ndarray] = {}
    for number, (stage, estimate) in enumerate(member.estimates.items()):
        problem = member.problem(stage, matrix)
        rows = member.stage_months(stage, matrix) - layout.start
        columns = member.stage_series(stage)
        key = jax.random.fold_in(jax.random.key(seed), number)
        observed[rows, columns] = ~np.isnan(member.log_likelihood(stage)[: len(rows)])
        log_likelihood[..., rows] += _stage_log_likelihood(
            member, stage, problem, raw[stage], len(rows)
        )
        predictive[:, :, rows, columns] = _stage_predictive(
            problem, raw[stage][:, :kept], len(rows), key
        )
        draws |= {name: value[:, :length] for name, value in estimate.draws.items()}

    used = observed.any(axis=1)
    periods = pd.PeriodIndex.from_ordinals(layout.start + np.flatnonzero(used), freq="M")
    months = {"month": periods.astype(str).tolist()}

    def in_data_units(standard: np.ndarray, leading: tuple[str, ...]) -> xr.Dataset:
        values = np.where(observed, layout.centre + layout.spread * standard, np.nan)
        y = ((*leading, "month", "series"), values[..., used, :].astype(standard.dtype))
        return xr.Dataset({"y": y}, months | {"series": list(layout.series)})

    # The model may learn from the mean of a first release and the latest, which nobody published.
    as_published = replace(layout, first_releases=None).matrix(frame)
    pointwise = ((*_BY_DRAW, "month"), log_likelihood[..., used])
    return {
        "posterior": posterior_dataset(member, draws),
        "sample_stats": _sample_stats(member, length),
        "log_likelihood": xr.Dataset({"y": pointwise}, months),
        "observed_data": in_data_units(as_published, ()),
        "posterior_predictive": in_data_units(predictive, _BY_DRAW),
    }


def arviz_groups(
    members: Sequence[Member], frame: pd.DataFrame, seed: int
) -> dict[str, xr.Dataset]:
    """The groups of each member with posterior draws. After the first, its name is a suffix."""
    groups = {}
    sampled = [member for member in members if member.is_bayesian]
    for member in sampled:
        suffix = "" if member is sampled[0] else f"_{member.spec.name}"
        for name, group in _member_groups(member, frame, seed).items():
            counted = {dim: np.arange(group.sizes[dim]) for dim in _BY_DRAW if dim in group.sizes}
            groups[name + suffix] = group.assign_coords(counted)
    return groups
