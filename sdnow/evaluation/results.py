"""From the records of a backtest to its Dataset, scored against the outcomes."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.evaluation.refits import Record
from sdnow.evaluation.scores import crps
from sdnow.evaluation.scoresheet import SCORES
from sdnow.nowcasting.quarters import horizon

Records = Mapping[str, Sequence[Record]]  # by model, each over the same vintages


def _quarters_attempted(record: Record) -> list[str]:
    return [str((pd.Period(record.vintage, "M") - 1).asfreq("Q"))] if record.failure else list(record.densities)


def _nowcasts(records: Records, outcomes: pd.Series) -> xr.Dataset:
    cells = [
        (row, quarter, horizon(quarter, record.vintage), record)
        for row, own in enumerate(records.values())
        for record in own
        for quarter in _quarters_attempted(record)
    ]
    quarters, horizons = sorted({cell[1] for cell in cells}), sorted({cell[2] for cell in cells})
    shape, dims = (len(records), len(quarters), len(horizons)), ("model", "quarter", "horizon")
    size = max(
        len(density.draws) for *_, record in cells for density in record.densities.values() if not record.failure
    )
    draws, vintage = np.full((*shape, size), np.nan), np.full(shape, "", "U7")
    scores = {name: np.full(shape, np.nan) for name in SCORES}
    for row, quarter, months, record in cells:
        cell = row, quarters.index(quarter), horizons.index(months)
        vintage[cell] = record.vintage
        if record.failure:
            continue
        density, outcome = record.densities[quarter], outcomes.get(quarter)
        draws[cell] = density.draws
        scores["median"][cell], scores["mean"][cell] = record.medians[quarter], density.mean()
        if outcome is not None:
            scores["crps"][cell] = crps(outcome, density.draws)
            scores["log_score"][cell], scores["pit"][cell] = density.logpdf(outcome), density.cdf(outcome)
    return xr.Dataset(
        {name: (dims, values) for name, values in scores.items()}
        | {"draws": ((*dims, "draw"), draws), "outcome": ("quarter", outcomes.reindex(quarters).to_numpy())},
        {"model": list(records), "quarter": quarters, "horizon": horizons},
    ).assign(nowcast_vintage=(dims, vintage))


def _labelled(records: Records, dim: str, values: Callable[[Record], Mapping[str, float]]) -> xr.DataArray:
    """Over the labels of all the models, with NaN where a model has no such thing."""
    table = pd.DataFrame([values(record) for own in records.values() for record in own], dtype=float)
    shape = len(records), len(table) // len(records), table.shape[1]
    return xr.DataArray(
        table.to_numpy().reshape(shape), {dim: np.array(table.columns, dtype=str)}, ("model", "vintage", dim)
    )


def _fits(records: Records) -> xr.Dataset:
    variables: dict[Hashable, Any] = {
        name: (("model", "vintage"), np.array([[getattr(record, name) for record in own] for own in records.values()]))
        for name in ("log_likelihood", "converged", "stable", "failure", "fingerprint")
    }
    variables["parameters"] = _labelled(records, "parameter", lambda record: record.parameters)
    factors = _labelled(records, "factor", lambda record: record.factors)
    if factors.size:
        loadings = [
            _labelled(records, "series", lambda record, name=name: record.loadings.get(name, {}))  # type: ignore[misc]
            for name in factors["factor"].to_numpy()
        ]
        variables["factors"] = factors
        variables["loadings"] = xr.concat(loadings, factors["factor"], join="outer").transpose(..., "factor")
    return xr.Dataset(variables, {"vintage": [record.vintage for record in next(iter(records.values()))]})


def to_dataset(records: Records, outcomes: pd.Series) -> xr.Dataset:
    return _nowcasts(records, outcomes).merge(_fits(records), compat="no_conflicts", join="exact")
