"""A Bayesian fit as the groups that ArviZ reads."""

from collections.abc import Sequence

import jax
import numpy as np
import numpyro
import pandas as pd
import xarray as xr
from jax import Array

from sdnow.compiling import compiled
from sdnow.fitting.member import Member
from sdnow.fitting.parameters import posterior_dataset
from sdnow.inference.problem import Arrays, BoundModel

PREDICTIVE_DRAWS = 100  # over all chains; each is as large as the data


@compiled(static=1)
def _pointwise(model: BoundModel, flats: Array, arrays: Arrays) -> Array:
    return jax.lax.map(lambda flat: model.run(flat, arrays)[1].sum(axis=1), flats)


@compiled(static=1)
def _predictive(model: BoundModel, flats: Array, arrays: Arrays, key: Array) -> Array:
    def draw(arguments: tuple[Array, Array]) -> Array:
        seeded = numpyro.handlers.seed(
            numpyro.handlers.substitute(model, model.unflatten(arguments[0])), arguments[1]
        )
        return numpyro.handlers.trace(seeded).get_trace(arrays, predictive=True)["y"]["value"]

    return jax.lax.map(draw, (flats, jax.random.split(key, len(flats))))


def _member_groups(member: Member, frame: pd.DataFrame, seed: int) -> dict[str, xr.Dataset]:
    """The stages side by side: they are sampled apart, so draws with the same index make one joint
    draw.
    """
    layout, matrix = member.layout, member.layout.matrix(frame)
    chains, length = min(
        estimate.draws[next(iter(estimate.draws))].shape[:2]
        for estimate in member.estimates.values()
    )
    kept = min(length, max(PREDICTIVE_DRAWS // chains, 1))
    log_likelihood = np.zeros((chains, length, len(matrix)), np.float32)
    predictive = np.full((chains, kept, *matrix.shape), np.nan, np.float32)
    observed = np.zeros(matrix.shape, bool)
    draws: dict[str, np.ndarray] = {}
    stats = {}
    for number, (stage, estimate) in enumerate(member.estimates.items()):
        assert estimate.raw_draws is not None
        problem, raw = member.problem(stage, matrix), estimate.raw_draws[:, :length]
        rows, columns = (
            member.stage_months(stage, matrix) - layout.start,
            member.stage_series(stage),
        )
        in_units = member.log_likelihood(stage)[: len(rows)]
        observed[rows, columns] = ~np.isnan(in_units)
        jacobian = np.nansum(in_units - estimate.log_likelihood[: len(rows)], axis=1)
        pointwise = _pointwise(problem.model, raw.reshape(chains * length, -1), problem.arrays)
        log_likelihood[..., rows] += (
            np.reshape(pointwise, (chains, length, -1))[..., : len(rows)] + jacobian
        )
        key = jax.random.fold_in(jax.random.key(seed), number)
        drawn = np.asarray(
            _predictive(
                problem.model, raw[:, :kept].reshape(chains * kept, -1), problem.arrays, key
            )
        )
        predictive[:, :, rows, columns] = drawn[:, : len(rows)].reshape(chains, kept, len(rows), -1)
        draws |= {name: value[:, :length] for name, value in estimate.draws.items()}
        for name, value in estimate.sample_stats.items():
            stats[f"gdp_{name}" if number else name] = value[:, :length]
    if "gdp_diverging" in stats:
        stats["diverging"] = stats["diverging"] | stats["gdp_diverging"]

    used = observed.any(axis=1)
    months = (
        pd.PeriodIndex.from_ordinals(layout.start + np.flatnonzero(used), freq="M")
        .astype(str)
        .tolist()
    )
    labels, by_draw = {"month": months, "series": list(layout.series)}, ("chain", "draw")

    def in_data_units(values: np.ndarray) -> np.ndarray:
        return np.where(observed, layout.centre + layout.spread * values, np.nan)[
            ..., used, :
        ].astype(values.dtype)

    return {
        "posterior": posterior_dataset(member, draws),
        "sample_stats": xr.Dataset({name: (by_draw, value) for name, value in stats.items()}),
        "log_likelihood": xr.Dataset(
            {"y": ((*by_draw, "month"), log_likelihood[..., used])}, {"month": months}
        ),
        "observed_data": xr.Dataset({"y": (("month", "series"), in_data_units(matrix))}, labels),
        "posterior_predictive": xr.Dataset(
            {"y": ((*by_draw, "month", "series"), in_data_units(predictive))}, labels
        ),
    }


def arviz_groups(
    members: Sequence[Member], frame: pd.DataFrame, seed: int
) -> dict[str, xr.Dataset]:
    """The groups of the first member with posterior draws, then those of any other with its name as
    a suffix.
    """
    groups = {}
    for number, member in enumerate(member for member in members if member.is_bayesian):
        for name, group in _member_groups(member, frame, seed).items():
            counted = {
                dim: np.arange(group.sizes[dim]) for dim in ("chain", "draw") if dim in group.sizes
            }
            groups[f"{name}_{member.spec.name}" if number else name] = group.assign_coords(counted)
    return groups
