"""What the command line needs of a `Fit` beyond its public methods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import xarray as xr

from sdnow.data.reading.forecast_files import read_forecasts
from sdnow.data.snapshots.choices import Choices
from sdnow.fitting.fitted_model import Health
from sdnow.fitting.route import usual_choices
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.nowcasting.interface import Fit, information_of
from sdnow.nowcasting.record import record_table
from sdnow.storage import PathLike


class About(NamedTuple):
    """What the command line prints of a fit."""

    model: str
    target: str
    source: str
    indicators: list[str]
    health: Health


def baseline_of(
    fit: Fit,
    scenario: xr.Dataset,
    data: object,
    as_of: str | None,
    judgement: Mapping[str, float] | None,
) -> xr.Dataset:
    """Nowcast a scenario's quarters again, without its assumptions."""
    information = information_of(fit, data, as_of, judgement=judgement)
    return nowcast_dataset(information, until=scenario["quarter"].item(-1))


def with_options(
    fit: Fit,
    seed: int | None,
    lags: Mapping[str, int | str] | None = None,
    forecasts: Sequence[PathLike] = (),
) -> Fit:
    """Copy a fit with another seed, or with lags and forecasts added to its own data."""
    model = fit._model if seed is None else replace(fit._model, seed=seed)
    snapshot = model.snapshot if lags is None else model.snapshot.with_lags(lags)
    if forecasts:
        snapshot = snapshot.with_forecasts(read_forecasts(forecasts), newest=True)
    fit._warn_of_news(snapshot.notes)
    return Fit(replace(model, snapshot=snapshot), fit._sources)


def choices_of(fit: Fit) -> Choices:
    """Return how newer data must be read to match a fit."""
    return usual_choices([fit._model.spec], fit._model.snapshot)


def listed_rounds(fit: Fit, result: xr.Dataset) -> list[dict[str, object]]:
    """List a fit's rounds as the JSON output gives them, with the outcomes that `result` knows."""
    known = record_table(result).to_dict("records")
    outcomes = {row["quarter"]: row["outcome"] for row in known if pd.notna(row["outcome"])}
    return [
        {key: getattr(each, key) for key in ("as_of", "day", "comment", "years", "forecasts")}
        | {"nowcasts": [own | {"outcome": outcomes.get(own["quarter"])} for own in each.nowcasts]}
        for each in fit._model.rounds
    ]


def about(fit: Fit) -> About:
    """Describe a fit: what it is of, and how its estimation went."""
    model, snapshot = fit._model, fit._model.snapshot
    return About(
        model.spec.name, snapshot.target, snapshot.source, model.series[1:], model.health()
    )
