"""From the records of a backtest to its Dataset, scored against the outcomes."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.backtesting.refits import VintageResult, quarters_in_hand
from sdnow.data.months import When, quarter_label
from sdnow.evaluation.scores import crps
from sdnow.evaluation.scoresheet import SCORES
from sdnow.nowcasting.quarters import horizon

ResultsByModel = Mapping[str, Sequence[VintageResult]]  # by model, each over the same vintages


def _quarters_attempted(record: VintageResult, ahead: int) -> list[str]:
    return list(
        map(quarter_label, quarters_in_hand(record.when, ahead))
        if record.failure
        else record.densities
    )


def _counted_back(records: Sequence[VintageResult]) -> list[int]:
    """For each vintage, how many later ones its month has."""
    left, backs = Counter(record.vintage for record in records), []
    for record in records:
        left[record.vintage] -= 1
        backs.append(left[record.vintage])
    return backs


def _nowcasts(
    records: ResultsByModel, outcomes: pd.Series, released: Mapping[str, When], ahead: int
) -> xr.Dataset:
    cells = [
        (row, quarter, horizon(quarter, record.vintage), back, record)
        for row, own in enumerate(records.values())
        for record, back in zip(own, _counted_back(own), strict=True)
        for quarter in _quarters_attempted(record, ahead)
    ]
    quarters, horizons = sorted({cell[1] for cell in cells}), sorted({cell[2] for cell in cells})
    backs = list(range(1 + max(cell[3] for cell in cells)))
    coords: dict[str, Any] = {
        "model": list(records),
        "quarter": quarters,
        "horizon": horizons,
        "back": backs,
    }
    shape, dims = tuple(map(len, coords.values())), tuple(coords)
    size = max(len(density.draws) for *_, record in cells for density in record.densities.values())
    draws, vintage, day = (
        np.full((*shape, size), np.nan),
        np.full(shape, "", "U7"),
        np.full(shape, "", "U10"),
    )
    scores = {name: np.full(shape, np.nan) for name in [*SCORES, "days_to_release"]}
    for row, quarter, months, back, record in cells:
        cell = row, quarters.index(quarter), horizons.index(months), back
        vintage[cell], day[cell] = record.vintage, record.day or ""
        if record.day and quarter in released:
            scores["days_to_release"][cell] = released[quarter].day - record.when.day
        if record.failure:
            continue
        density, outcome = record.densities[quarter], outcomes.get(quarter)
        draws[cell] = density.draws
        scores["q05"][cell], scores["median"][cell], scores["q95"][cell] = record.quantiles[quarter]
        scores["mean"][cell], scores["prob_negative"][cell] = density.mean(), density.cdf(0.0)
        if outcome is not None:
            scores["crps"][cell] = crps(outcome, density.draws)
            scores["log_score"][cell], scores["pit"][cell] = (
                density.logpdf(outcome),
                density.cdf(outcome),
            )
    return xr.Dataset(
        {name: (dims, values) for name, values in scores.items()}
        | {
            "draws": ((*dims, "draw"), draws),
            "outcome": ("quarter", outcomes.reindex(quarters).to_numpy()),
        },
        coords,
    ).assign(nowcast_vintage=(dims, vintage), nowcast_day=(dims, day))


def _labelled(
    records: ResultsByModel, dim: str, values: Callable[[VintageResult], Mapping[str, float]]
) -> xr.DataArray:
    """Over the labels of all the models, with NaN where a model has no such thing."""
    table = pd.DataFrame(
        [values(record) for own in records.values() for record in own], dtype=float
    )
    shape = len(records), len(table) // len(records), table.shape[1]
    return xr.DataArray(
        table.to_numpy().reshape(shape),
        {dim: np.array(table.columns, dtype=str)},
        ("model", "vintage", dim),
    )


def _fits(records: ResultsByModel) -> xr.Dataset:
    variables: dict[Hashable, Any] = {
        name: (
            ("model", "vintage"),
            np.array([[getattr(record, name) for record in own] for own in records.values()]),
        )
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
        variables["loadings"] = xr.concat(loadings, factors["factor"], join="outer").transpose(
            ..., "factor"
        )
    first = next(iter(records.values()))
    days = np.array([record.day or "" for record in first], "U10")
    return xr.Dataset(
        variables, {"vintage": [record.vintage for record in first], "day": ("vintage", days)}
    )


def to_dataset(
    records: ResultsByModel, outcomes: pd.Series, released: Mapping[str, When], ahead: int
) -> xr.Dataset:
    """`released` gives the first vintage that holds each quarter."""
    return _nowcasts(records, outcomes, released, ahead).merge(
        _fits(records), compat="no_conflicts", join="exact"
    )
