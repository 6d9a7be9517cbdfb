"""A quarter's nowcast through its vintages, with the news at each step."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When, last_day
from sdnow.errors import InputError, issue_warnings
from sdnow.explaining.decomposition import explain
from sdnow.explaining.fitted_vintages import FittedVintages, Model, Vintage
from sdnow.explaining.shapley import EVALUATIONS
from sdnow.nowcasting.dataset import PROBABILITIES
from sdnow.nowcasting.quarters import last_month, open_quarters
from sdnow.nowcasting.replays import information_with_forecasts
from sdnow.progress import Progress


def track(
    data: Any,
    quarter: str,
    model: Model = "default",
    *,
    as_of: str | None = None,
    method: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Follow `quarter` through every vintage from its start until it is published, or until
    `as_of`.

    Gives `value(vintage, statistic)`, `quantiles(vintage, probability)` and the
    `contribution(vintage, statistic, source)` to each change. `vintage` is the month, and `day` is
    beside it.
    """
    vintages = FittedVintages(data, model, method, seed, progress)
    snapshots = list(while_open(vintages, quarter, vintages.snapshot(as_of)))
    if len(snapshots) < 2:
        raise InputError(
            f"The data hold fewer than two vintages in which {quarter} had begun and was "
            "unpublished."
        )
    path = follow([vintages.fitted(snapshot) for snapshot in snapshots], quarter, vintages.progress)
    issue_warnings(json.loads(path.attrs["warnings"]))
    return path


def while_open(vintages: FittedVintages, quarter: str, newest: Snapshot) -> Iterator[Snapshot]:
    """The vintages up to `newest` in which the quarter had begun and was unpublished."""
    end = last_month(quarter)
    start = When(last_day(end - 3) + 1)
    dates = vintages.data._between(start, newest.when) if vintages.data else []
    for when in [when for when in dates if when.day < newest.when.day] + [newest.when] * (
        newest.when >= start
    ):
        snapshot = newest if when == newest.when else vintages.snapshot(when, newest)
        if open_quarters(snapshot.transformed())[0] > end:
            return
        yield snapshot


def follow(
    fitted: Sequence[Vintage], quarter: str, progress: Progress, evaluations: int = EVALUATIONS
) -> xr.Dataset:
    steps, quantiles = [], []
    for at, (fit, snapshot) in enumerate(fitted):
        # Both in one pass, while the costly weights of this vintage's forecasts are still in the
        # cache.
        quantiles.append(
            information_with_forecasts(fit, snapshot).density(fit, quarter).quantile(PROBABILITIES)
        )
        if at:
            steps.append(explain(fitted[at - 1], fitted[at], quarter, progress, evaluations))
    parts = [xr.zeros_like(steps[0]["contribution"]), *(step["contribution"] for step in steps)]
    sentences = dict.fromkeys(text for step in steps for text in json.loads(step.attrs["warnings"]))
    since = {key: steps[0].attrs[key] for key in ("since", "since_day")}
    return xr.Dataset(
        {
            "value": xr.concat([steps[0]["old"], *(step["new"] for step in steps)], "vintage"),
            "quantiles": (("vintage", "probability"), quantiles),
            "contribution": xr.concat(parts, "vintage", join="outer", fill_value=0.0),
        },
        {
            "vintage": [str(snapshot.vintage) for _, snapshot in fitted],
            "day": ("vintage", [snapshot.day or "" for _, snapshot in fitted]),
            "probability": list(PROBABILITIES),
        },
        steps[-1].attrs | since | {"warnings": json.dumps(list(sentences))},
    )
