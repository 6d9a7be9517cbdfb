"""Parameters with labels: as an xarray Dataset, and as a table with standard errors."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.fitting.member import Member
from sdnow.inference.curvature import block_root, posterior_root
from sdnow.inference.nuts import rhat_and_ess
from sdnow.inference.posterior import mirrored_draws

SUMMARY_DRAWS = 2000


def _labelled(member: Member, values: Mapping[str, np.ndarray], leading: int) -> Iterator[tuple]:
    """Each parameter's name, its dimension and labels if it has any, and its free values."""
    series = list(member.layout.series[member.stage_series(next(iter(member.family.stages)))])
    for name, value in values.items():
        if value.ndim == leading:
            yield name, None, [], value
        elif name == "block_loading":
            first = member.stage_series("factor").start
            cells = [
                (row, block, at - first)
                for row, (block, held) in enumerate(member.layout.blocks.items())
                for at in held[1:]
            ]
            labels = [f"{block}: {series[column]}" for _, block, column in cells]
            if cells:
                yield (
                    name,
                    "block_series",
                    labels,
                    value[..., [cell[0] for cell in cells], [cell[2] for cell in cells]],
                )
        elif "block_" in name:
            yield name, "block", list(member.layout.blocks), value
        elif name.endswith("_loading"):
            # The first loading is fixed at one, which diagnostics would take for a stuck chain.
            if len(series) > 1:
                yield name, "loaded_series", series[1:], value[..., 1:]
        elif name.endswith(("_almon", "gdp_ar")):
            yield name, "order", [1, 2], value
        else:
            yield name, "series", series, value


def posterior_dataset(member: Member, draws: Mapping[str, np.ndarray]) -> xr.Dataset:
    return xr.Dataset(
        {
            name: xr.DataArray(
                value, {dim: labels} if dim else {}, ("chain", "draw", dim)[: value.ndim]
            )
            for name, dim, labels, value in _labelled(member, draws, leading=2)
        }
    )


def flattened(
    member: Member, values: Mapping[str, np.ndarray], leading: int = 0
) -> dict[str, np.ndarray]:
    """One entry for each scalar parameter, under a label such as location_loading[PAYEMS]."""
    flat: dict[str, np.ndarray] = {}
    for name, dim, labels, value in _labelled(member, values, leading):
        flat |= (
            {f"{name}[{label}]": value[..., i] for i, label in enumerate(labels)}
            if dim
            else {name: value}
        )
    return flat


def stage_summary(member: Member, stage: str, frame: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Estimates with standard errors and 90% intervals. Without posterior draws they come from the
    curvature.
    """
    estimate, method = member.estimates[stage], member.spec.estimation.method
    draws = estimate.draws
    if method in ("ml", "map"):
        problem = member.problem(stage, member.layout.matrix(frame)).with_model(
            use_priors=method == "map"
        )
        root = (block_root if problem.wide else posterior_root)(problem, estimate.raw)
        pairs = mirrored_draws(estimate.raw, root, SUMMARY_DRAWS, seed)
        draws = problem.values(pairs)
    flat = flattened(member, draws, leading=2)
    stacked = np.stack(list(flat.values()), axis=-1)
    low, middle, high = np.quantile(stacked, [0.05, 0.5, 0.95], axis=(0, 1))
    table = pd.DataFrame(
        {"estimate": middle, "std_error": stacked.std(axis=(0, 1)), "q05": low, "q95": high},
        list(flat),
    )
    if method in ("ml", "map"):
        table["estimate"] = pd.Series(flattened(member, estimate.point), dtype=float)
    if method == "nuts":
        table["r_hat"], table["ess_bulk"] = rhat_and_ess(stacked)
    return table
