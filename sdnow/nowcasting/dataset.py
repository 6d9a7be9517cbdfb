"""The one result type of a nowcast: an xarray Dataset, and the risk measures read from it."""

import json
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When, quarter_label
from sdnow.data.transforms.kinds import UNITS
from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.factor_stage import each_draw
from sdnow.nowcasting.blending import ExternalForecast
from sdnow.nowcasting.densities import PATHS
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.mixture import FIELDS, Mixture
from sdnow.nowcasting.quarters import horizon, quarters_until
from sdnow.nowcasting.replays import information_with_forecasts, replays

PROBABILITIES = (0.05, 0.16, 0.5, 0.84, 0.95)
PAST_YEARS = 20
STATISTICS = ("median", "spread", "skew", "q05", "prob_negative")
YEARLY = {name: f"year_on_year_{name}" for name in ("median", "mean", "quantiles", "region68")}


def statistics(mixture: Mixture, quantiles: np.ndarray | None = None) -> np.ndarray:
    """`STATISTICS`. The spread is the width of the central 68% band, and the skew is Kelley's, from
    -1 to 1.
    """
    q05, q16, median, q84, q95 = mixture.quantile(PROBABILITIES) if quantiles is None else quantiles
    return np.array(
        [median, q84 - q16, (q95 + q05 - 2 * median) / (q95 - q05), q05, mixture.cdf(0.0)]
    )


def _density_dataset(densities: Mapping[str, Mixture], vintage: pd.Period) -> xr.Dataset:
    mixtures = list(densities.values())
    quantiles = np.array([mixture.quantile(PROBABILITIES) for mixture in mixtures])
    summaries = np.array([statistics(*pair) for pair in zip(mixtures, quantiles, strict=True)])
    variables = {
        "draws": (("quarter", "draw"), [mixture.draws for mixture in mixtures]),
        **{name: ("quarter", values) for name, values in zip(STATISTICS, summaries.T, strict=True)},
        "mean": ("quarter", [mixture.mean() for mixture in mixtures]),
        "quantiles": (("quarter", "probability"), quantiles),
        "region68": (("quarter", "bound"), [mixture.region(0.68) for mixture in mixtures]),
        **{
            f"component_{name}": (
                ("quarter", "component"),
                [getattr(mixture, name) for mixture in mixtures],
            )
            for name in FIELDS
        },
    }
    coords = {
        "quarter": list(densities),
        "horizon": ("quarter", [horizon(quarter, vintage) for quarter in densities]),
        "probability": list(PROBABILITIES),
        "bound": ["lower", "upper"],
    }
    return xr.Dataset(variables, coords)


def _yearly_dataset(densities: Mapping[str, Mixture], own: xr.Dataset, same: bool) -> xr.Dataset:
    """The main statistics of growth on a year earlier. They are NaN for a quarter whose year has a
    gap.
    """
    if not same:
        mixtures = list(densities.values())
        quantiles = np.reshape(
            [each.quantile(PROBABILITIES) for each in mixtures], (-1, len(PROBABILITIES))
        )
        variables = {
            "median": ("quarter", quantiles[:, PROBABILITIES.index(0.5)]),
            "mean": ("quarter", [each.mean() for each in mixtures]),
            "quantiles": (("quarter", "probability"), quantiles),
            "region68": (
                ("quarter", "bound"),
                np.reshape([each.region(0.68) for each in mixtures], (-1, 2)),
            ),
        }
        own = xr.Dataset(variables, {"quarter": np.array(list(densities), str)}).reindex(
            quarter=own["quarter"]
        )
    return own[list(YEARLY)].rename(YEARLY)


def _data_dataset(snapshot: Snapshot, frame: pd.DataFrame, used: Sequence[str]) -> xr.Dataset:
    """The published target, and how far each series in use reaches."""
    history = (
        snapshot.yearly_rates(snapshot.target) if snapshot.yearly else frame[snapshot.target]
    ).dropna()
    last = [snapshot.published[name].last_valid_index() if name in frame else None for name in used]
    last_days = {name: str(When(each.last_day)) for name, each in snapshot.unfinished.items()}
    return xr.Dataset(
        {
            "history": ("past_quarter", history.to_numpy()),
            "last_observed": ("series", [str(month or "") for month in last]),
            "frequency": ("series", [snapshot.frequency.get(name, "") for name in used]),
            "transform": ("series", [snapshot.transform.get(name, "") for name in used]),
            "seasonally_adjusted": (
                "series",
                np.array([name in snapshot.adjusted for name in used], "i1"),
            ),
            "description": ("series", [snapshot.description.get(name, "") for name in used]),
            "unfinished_to": ("series", [last_days.get(name, "") for name in used]),
        },
        {
            "past_quarter": [quarter_label(month) for month in history.index.asi8],
            "series": list(used),
        },
    )


def _past_dataset(
    model: FittedModel, information: InformationSet, quarters: list[int]
) -> xr.Dataset:
    """The spread and skew of the model's own nowcasts at the same point of earlier years, from
    their draws.
    """
    past = dict(replays(model, information, quarters, range(4, 4 * PAST_YEARS + 1, 4)))
    draws = np.reshape(
        [[each.draws for each in own] for own in past.values()], (len(past), len(quarters), PATHS)
    )
    q05, q16, median, q84, q95 = (
        np.quantile(draws, PROBABILITIES, axis=-1) if past else np.empty((5, 0, len(quarters)))
    )
    dims = "years_before", "quarter"
    variables = {
        "past_spread": (dims, q84 - q16),
        "past_skew": (dims, (q95 + q05 - 2 * median) / (q95 - q05)),
    }
    return xr.Dataset(variables, {"years_before": np.array(list(past), int) // 4})


def _advice(information: InformationSet, quarters: list[int]) -> str:
    def described(quarter: int, name: str, advice: ExternalForecast) -> dict[str, object]:
        figures: dict[str, object] = {
            "forecast": float(advice.value),
            "weight": advice.weight,
            "record": advice.record,
        }
        return {
            "name": name,
            "quarter": quarter_label(quarter),
            "day": str(When(advice.day)),
        } | figures

    return json.dumps(
        [
            described(each, *item)
            for each in quarters
            for item in information.advice.get(each, {}).items()
        ]
    )


def nowcast_dataset(
    model: FittedModel, snapshot: Snapshot, ahead: int = 0, until: str | None = None
) -> xr.Dataset:
    """A nowcast `until` a quarter stands beside another one, and is not compared with the past."""
    information, frame = information_with_forecasts(model, snapshot), snapshot.transformed()
    quarters = quarters_until(frame, until) if until else information.open_quarters(ahead)
    densities, yearly = information.with_yearly(model, quarters)
    result = _density_dataset(densities, snapshot.vintage)
    result = result.assign(_yearly_dataset(yearly, result, snapshot.yearly))
    result = result.merge(_data_dataset(snapshot, frame, model.series))
    result = result if until else result.merge(_past_dataset(model, information, quarters))
    if (member := model.factor_member) is not None:
        factors = member.factors(frame)
        result = result.assign_coords(
            month=factors.index.astype(str).tolist(), moment=factors.columns.tolist()
        )
        result["factors"] = ("month", "moment"), factors.to_numpy()
        result["loadings"] = (
            ("series", "moment"),
            member.loadings().reindex(model.series).to_numpy(),
        )
        if member.is_bayesian:
            paths = [
                member.factors(frame, draw) for draw in each_draw(member.parameter_draws("factor"))
            ]
            result["factor_band90"] = (
                ("bound", "month", "moment"),
                np.quantile(paths, [0.05, 0.95], axis=0),
            )
    words = json.dumps(snapshot.spelt(model.spec.shared("descriptions") or {}), sort_keys=True)
    return result.assign_attrs(
        model.attrs(snapshot), forecasts=_advice(information, quarters), spec_words=words
    )


def risk(
    nowcast: xr.Dataset, quantiles: Sequence[float] = (0.05,), below: Sequence[float] = (0.0,)
) -> xr.Dataset:
    """Growth at risk from a nowcast's exact density, in its units.

    Gives `quantiles` and `expected_shortfall` by quarter and probability, and `prob_below` by
    quarter and threshold.
    """
    probabilities, thresholds = (
        np.unique(np.asarray(quantiles, float)),
        np.unique(np.asarray(below, float)),
    )
    for probability in probabilities:
        if not 1e-9 <= probability <= 1 - 1e-9:
            raise InputError(
                f"The quantile {probability:g} is not between 0 and 1. Write 5% as 0.05."
            )
    if not np.isfinite(thresholds).all():
        raise InputError("A threshold is not a finite number. Give growth in percent.")
    mixtures = [Mixture.from_dataset(nowcast, quarter) for quarter in nowcast["quarter"].to_numpy()]
    shortfalls = [
        [mixture.expected_shortfall(each) for each in probabilities] for mixture in mixtures
    ]
    return xr.Dataset(
        {
            "quantiles": (
                ("quarter", "probability"),
                [mixture.quantile(probabilities) for mixture in mixtures],
            ),
            "expected_shortfall": (("quarter", "probability"), shortfalls),
            "prob_below": (
                ("quarter", "threshold"),
                [mixture.cdf(thresholds) for mixture in mixtures],
            ),
        },
        {"quarter": nowcast["quarter"], "probability": probabilities, "threshold": thresholds},
        {"units": nowcast.attrs.get("units", UNITS)},
    )


def density(nowcast: xr.Dataset, growth: Sequence[float] | np.ndarray) -> xr.Dataset:
    """A nowcast's exact `pdf` and `cdf` by quarter, at each value of `growth`, in its units."""
    points = np.atleast_1d(np.asarray(growth, float))
    mixtures = [Mixture.from_dataset(nowcast, quarter) for quarter in nowcast["quarter"].to_numpy()]
    return xr.Dataset(
        {
            name: (("quarter", "growth"), [getattr(each, name)(points) for each in mixtures])
            for name in ("pdf", "cdf")
        },
        {"quarter": nowcast["quarter"], "growth": points},
        {"units": nowcast.attrs.get("units", UNITS)},
    )
