"""The nowcasts that a model would have made at the same point of earlier quarters.

They use today's data and parameters, so they need no archive, and nothing later than the vintage.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.months import last_day, quarter_label
from sdnow.data.snapshots.forecasts import Forecasts
from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.blending import RECORD, ExternalForecast, freshness, learn
from sdnow.nowcasting.densities import PATHS
from sdnow.nowcasting.information import InformationSet, WeightedForecasts
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import MOST_QUARTERS

SETTLING = 36  # months that the filters need at the start of the sample


def replays(
    model: FittedModel,
    information: InformationSet,
    quarters: list[int],
    steps: Iterable[int],
    paths: int = PATHS,
) -> dict[int, list[Mixture]]:
    """The densities at the horizons of `quarters`, by the steps back that the sample allows."""
    earliest = max(member.layout.start for member in model.members) + SETTLING
    found = {}
    for back in steps:
        then = [quarter - 3 * back for quarter in quarters]
        if then[0] < earliest:
            continue
        earlier = information.earlier(back)
        with suppress(InputError):  # A gap in the target leaves no such point.
            if earlier.open_quarters()[0] == then[0]:
                found[back] = list(earlier.densities(model, then, paths).values())
    return found


class _Standing(NamedTuple):
    """A source's latest forecast of a quarter."""

    value: float
    day: int


def _standing(source: Forecasts, quarter: int, day: int) -> _Standing | None:
    rows = source.rows
    made = rows[(rows["quarter"] == quarter_label(quarter)) & (rows["day"] <= day)]
    return _Standing(made["value"].iloc[-1], int(made["day"].iloc[-1])) if len(made) else None


def _record(
    snapshot: Snapshot, sources: Sequence[Forecasts], quarter: int, past: dict[int, Mixture]
) -> np.ndarray:
    """For each past quarter that some source forecast, our error and each source's gap from us.

    Both are in half-widths of our 68% band. `past` holds our densities by quarters back.
    """
    outcomes, today = snapshot.outcomes().by_quarter(snapshot.units), snapshot.record.today
    rows = []
    for back, density in past.items():
        then = quarter - 3 * back
        shift = last_day(then) - last_day(quarter)
        theirs = [_standing(source, then, today.day + shift) for source in sources]
        if not any(theirs) or quarter_label(then) not in outcomes:
            continue
        low, median, high = np.quantile(density.draws, [0.16, 0.5, 0.84])
        row = [outcomes[quarter_label(then)] - median]
        for forecast in theirs:
            if forecast is None:
                row.append(0.0)
            else:
                age = today.first_day + shift - forecast.day
                row.append((forecast.value - median) * freshness(age))
        rows.append(np.array(row) * 2 / (high - low))
    return np.reshape(rows, (len(rows), len(sources) + 1))


def _weighted(
    snapshot: Snapshot, quarter: int, past: dict[int, Mixture]
) -> dict[str, ExternalForecast]:
    today, standing = snapshot.record.today, {}
    for source in snapshot.forecasts_in_percent:
        if forecast := _standing(source, quarter, today.day):
            standing[source] = forecast
    record = _record(snapshot, list(standing), quarter, past)
    errors, gaps = record[:, 0], record[:, 1:]
    weights, stretch = learn(errors, gaps)
    found = {}
    for at, (source, forecast) in enumerate(standing.items()):
        fresh = freshness(today.first_day - forecast.day)
        found[source.name] = ExternalForecast(
            value=forecast.value,
            day=forecast.day,
            weight=float(weights[at] * fresh),
            stretch=stretch ** (fresh / len(standing)),
            record=int(np.count_nonzero(gaps[:, at])),
        )
    return found


def weighted_forecasts(
    model: FittedModel, snapshot: Snapshot, information: InformationSet
) -> WeightedForecasts:
    """The snapshot's forecasts, weighted by how they and the model did at this point before."""
    covered = {quarter for source in snapshot.forecasts for quarter in source.rows["quarter"]}
    if not covered:
        return {}
    first = information.open_quarters()[0]
    coming = range(first, first + 3 * MOST_QUARTERS, 3)
    forecast = [quarter for quarter in coming if quarter_label(quarter) in covered]
    if not forecast:
        return {}
    quarters = list(range(first, forecast[-1] + 1, 3))
    steps = [
        back
        for back in range(1, RECORD + 1)
        if any(quarter_label(quarter - 3 * back) in covered for quarter in forecast)
    ]
    # A weight rests on the median, so an unfinished month's noise is left out of the replays.
    past = replays(model, replace(information, provisional=()), quarters, steps)
    found = {}
    for quarter in forecast:
        at = quarters.index(quarter)
        found[quarter] = _weighted(snapshot, quarter, {back: past[back][at] for back in past})
    return found
