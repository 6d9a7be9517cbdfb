"""From the records of a backtest to its Dataset, scored against the outcomes."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.backtesting.refits import VintageResult, quarters_in_hand
from sdnow.data.months import When, quarter_label
from sdnow.evaluation.scores import crps
from sdnow.evaluation.scoresheet import SCORES
from sdnow.nowcasting.quarters import horizon

ResultsByModel = Mapping[str, Sequence[VintageResult]]  # by model, each over the same vintages
_STATE = ("log_likelihood", "converged", "stable", "failure", "fingerprint")


class _Attempt(NamedTuple):
    """One model's nowcast of one quarter in one vintage, which may have failed."""

    model: str
    quarter: str
    horizon: int
    back: int  # how many later vintages its month has
    record: VintageResult


def _attempts(records: ResultsByModel, ahead: int) -> list[_Attempt]:
    attempts = []
    for model, own in records.items():
        left = Counter(record.vintage for record in own)
        for record in own:
            left[record.vintage] -= 1
            quarters = list(record.densities)
            if record.failure:
                quarters = [quarter_label(month) for month in quarters_in_hand(record.when, ahead)]
            for quarter in quarters:
                months = horizon(quarter, record.vintage)
                attempts.append(_Attempt(model, quarter, months, left[record.vintage], record))
    return attempts


def _figures(record: VintageResult, quarter: str, outcome: float | None) -> dict[str, Any]:
    density = record.densities[quarter]
    figures = dict(zip(("q05", "median", "q95"), record.quantiles[quarter], strict=True))
    figures |= {"mean": density.mean(), "prob_negative": float(density.cdf(0.0))}
    if outcome is not None:
        figures["crps"] = float(crps(outcome, density.draws))
        figures["log_score"] = float(density.logpdf(outcome))
        figures["pit"] = float(density.cdf(outcome))
    return figures


def _nowcasts(
    records: ResultsByModel, outcomes: pd.Series, released: Mapping[str, When], ahead: int
) -> xr.Dataset:
    attempts = _attempts(records, ahead)
    coords: dict[str, list] = {
        "model": list(records),
        "quarter": sorted({attempt.quarter for attempt in attempts}),
        "horizon": sorted({attempt.horizon for attempt in attempts}),
        "back": list(range(1 + max(attempt.back for attempt in attempts))),
    }
    dims, shape = tuple(coords), tuple(len(labels) for labels in coords.values())
    densities = [each for attempt in attempts for each in attempt.record.densities.values()]
    draws = np.full((*shape, len(densities[0].draws)), np.nan)
    arrays = {name: np.full(shape, np.nan) for name in [*SCORES, "days_to_release"]}
    arrays |= {
        "nowcast_vintage": np.full(shape, "", "U7"),
        "nowcast_day": np.full(shape, "", "U10"),
    }
    for attempt in attempts:
        cell = tuple(coords[dim].index(getattr(attempt, dim)) for dim in dims)
        record, quarter = attempt.record, attempt.quarter
        figures = {"nowcast_vintage": record.vintage, "nowcast_day": record.day or ""}
        if quarter in released:
            arrays["days_to_release"][cell] = released[quarter].day - record.when.day
        if not record.failure:
            draws[cell] = record.densities[quarter].draws
            figures |= _figures(record, quarter, outcomes.get(quarter))
        for name, value in figures.items():
            arrays[name][cell] = value
    result = xr.Dataset({name: (dims, values) for name, values in arrays.items()}, coords)
    result["draws"] = (*dims, "draw"), draws
    result["outcome"] = "quarter", outcomes.reindex(coords["quarter"]).to_numpy()
    return result


def _labelled(rows: Sequence[Mapping[str, float]], models: int, dim: str) -> xr.DataArray:
    """Arrange a row for each model and vintage as an array, with NaN for a label that one lacks."""
    table = pd.DataFrame(list(rows), dtype=float)
    values = table.to_numpy().reshape(models, len(rows) // models, table.shape[1])
    return xr.DataArray(values, {dim: np.array(table.columns, str)}, ("model", "vintage", dim))


def _fits(records: ResultsByModel) -> xr.Dataset:
    every, models = [record for own in records.values() for record in own], len(records)
    variables: dict[Hashable, Any] = {}
    for name in _STATE:
        values = np.array([getattr(record, name) for record in every])
        variables[name] = ("model", "vintage"), values.reshape(models, -1)
    variables["parameters"] = _labelled([each.parameters for each in every], models, "parameter")
    factors = _labelled([record.factors for record in every], models, "factor")
    if factors.size:
        loadings = []
        for name in factors["factor"].to_numpy():
            rows = [record.loadings.get(name, {}) for record in every]
            loadings.append(_labelled(rows, models, "series"))
        joined = xr.concat(loadings, factors["factor"], join="outer")
        variables |= {"factors": factors, "loadings": joined.transpose(..., "factor")}
    first = next(iter(records.values()))
    days = np.array([record.day or "" for record in first], "U10")
    coords = {"vintage": [record.vintage for record in first], "day": ("vintage", days)}
    return xr.Dataset(variables, coords)


def to_dataset(
    records: ResultsByModel, outcomes: pd.Series, released: Mapping[str, When], ahead: int
) -> xr.Dataset:
    """Score the records, and gather them with their fits in one Dataset.

    `released` gives the first vintage that holds each quarter.
    A vintage that has only a month counts from that month's last day.
    """
    nowcasts = _nowcasts(records, outcomes, released, ahead)
    return nowcasts.merge(_fits(records), compat="no_conflicts", join="exact")
