"""Parameters with labels: as an xarray Dataset, and as a table with standard errors."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.fitting.member import Member
from sdnow.inference.curvature import block_root, posterior_root
from sdnow.inference.nuts import rhat_and_ess
from sdnow.inference.posterior import mirrored_draws
from sdnow.models.editions import CYCLE
from sdnow.models.released.hierarchy import is_estimated

SUMMARY_DRAWS = 2000


class Parameter(NamedTuple):
    """One parameter's free values, with labels. A vector has its entries along the last axis."""

    name: str
    values: np.ndarray
    dimension: str | None = None
    labels: Sequence[object] = ()


def _block_loadings(member: Member, series: Sequence[str], value: np.ndarray) -> Parameter:
    """Label the blocks' free loadings. Each anchor has a loading of one, which is left out."""
    first = member.stage_series("factor").start
    rows, columns, labels = [], [], []
    for row, (block, (_, *others)) in enumerate(member.layout.blocks.items()):
        for position in others:
            rows.append(row)
            columns.append(position - first)
            labels.append(f"{block}: {series[position - first]}")
    free = value[..., np.array(rows, int), np.array(columns, int)]
    return Parameter("block_loading", free, "block_series", labels)


def _is_estimated(member: Member, name: str) -> bool:
    """Say whether the economy estimates a value, which its prior or its data may fix instead."""
    if member.spec.family == CYCLE:
        return name in member.family.stages["gdp"].priors
    return is_estimated(name, member.spec.priors)


def _labelled(
    member: Member, values: Mapping[str, np.ndarray], leading: int
) -> Iterator[Parameter]:
    """Label each parameter that is estimated. `leading` counts the axes of chains and draws."""
    first_stage = next(iter(member.family.stages))
    series = list(member.layout.series[member.stage_series(first_stage)])
    learnt = member.layout.prior is not None
    for name, value in values.items():
        if learnt and not _is_estimated(member, name):
            continue
        if value.ndim == leading:
            parameter = Parameter(name, value)
        elif name == "block_loading":
            parameter = _block_loadings(member, series, value)
        elif "block_" in name:
            parameter = Parameter(name, value, "block", list(member.layout.blocks))
        elif name.endswith("_loading") and not learnt:
            # The first loading is fixed at one, which diagnostics would take for a stuck chain.
            parameter = Parameter(name, value[..., 1:], "loaded_series", series[1:])
        elif name.endswith(("_almon", "gdp_ar")):
            parameter = Parameter(name, value, "order", [1, 2])
        else:
            parameter = Parameter(name, value, "series", series)
        if parameter.values.size:
            yield parameter


def posterior_dataset(member: Member, draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    arrays = {}
    for name, values, dimension, labels in _labelled(member, draws, leading=2):
        coords = {dimension: labels} if dimension else {}
        arrays[name] = xr.DataArray(values, coords, ("chain", "draw", *coords))
    return xr.Dataset(arrays)


def flattened(
    member: Member, values: Mapping[str, np.ndarray], leading: int = 0
) -> dict[str, np.ndarray]:
    """One entry for each scalar parameter, under a label such as location_loading[PAYEMS]."""
    flat = {}
    for parameter in _labelled(member, values, leading):
        if parameter.dimension is None:
            flat[parameter.name] = parameter.values
        for position, label in enumerate(parameter.labels):
            flat[f"{parameter.name}[{label}]"] = parameter.values[..., position]
    return flat


def _draws_from_curvature(
    member: Member, stage: str, frame: pd.DataFrame, seed: int
) -> Mapping[str, np.ndarray]:
    problem = member.problem(stage, member.layout.matrix(frame))
    problem = problem.with_model(use_priors=member.spec.estimation.method == "map")
    mode = member.estimates[stage].raw
    root = block_root(problem, mode) if problem.wide else posterior_root(problem, mode)
    return problem.values(mirrored_draws(mode, root, SUMMARY_DRAWS, seed))


def stage_summary(member: Member, stage: str, frame: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Estimates with standard errors and 90% intervals.

    Without posterior draws, those come from the curvature at the mode.
    """
    estimate = member.estimates[stage]
    draws: Mapping[str, np.ndarray] = estimate.draws
    if not member.is_bayesian:
        draws = _draws_from_curvature(member, stage, frame, seed)
    flat = flattened(member, draws, leading=2)
    stacked = np.stack(list(flat.values()), axis=-1)
    low, middle, high = np.quantile(stacked, [0.05, 0.5, 0.95], axis=(0, 1))
    columns = {"estimate": middle, "std_error": stacked.std(axis=(0, 1)), "q05": low, "q95": high}
    table = pd.DataFrame(columns, list(flat))
    if not member.is_bayesian:
        table["estimate"] = pd.Series(flattened(member, estimate.point), dtype=float)
    if member.spec.estimation.method == "nuts":
        table["r_hat"], table["ess_bulk"] = rhat_and_ess(stacked)
    return table
