"""The nowcasts that a model would have made at the same point of earlier quarters.

They use today's data and parameters, so they need no archive, and nothing later than the vintage.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.months import When, quarter_label
from sdnow.data.vintages.known_forecasts import known_outcomes
from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.blending import RECORD, ExternalForecast, freshness, learn
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.mixture import Mixture

SETTLING = 36  # months that the filters need at the start of the sample


def replays(
    model: FittedModel, information: InformationSet, quarters: list[int], steps: Iterable[int]
) -> Iterator[tuple[int, list[Mixture]]]:
    """For each number of quarters back that the sample allows, the densities at the horizons of
    `quarters`.
    """
    start = max(member.layout.start for member in model.members)
    for back in (back for back in steps if quarters[0] - 3 * back >= start + SETTLING):
        earlier, then = information.earlier(back), [quarter - 3 * back for quarter in quarters]
        with suppress(InputError):  # a gap in the target leaves no such point
            if earlier.open_quarters()[0] == then[0]:
                yield back, list(earlier.densities(model, then).values())


def _standing(snapshot: Snapshot, quarter: int, day: int) -> list[tuple[float, int] | None]:
    """Each source's latest value and its day."""
    label = quarter_label(quarter)
    held = (
        each.rows[(each.rows["quarter"] == label) & (each.rows["day"] <= day)]
        for each in snapshot.forecasts
    )
    return [
        (rows["value"].iloc[-1], int(rows["day"].iloc[-1])) if len(rows) else None for rows in held
    ]


@lru_cache(maxsize=4)
def information_with_forecasts(model: FittedModel, snapshot: Snapshot) -> InformationSet:
    """With the snapshot's forecasts, weighted by how they and the model did this far from the end
    of past quarters.
    """
    information, today = InformationSet.of(snapshot), snapshot.when
    if not snapshot.forecasts:
        return information
    first, outcomes = information.open_quarters()[0], known_outcomes(snapshot)
    covered = {quarter for each in snapshot.forecasts for quarter in each.rows["quarter"]}
    quarters = [
        quarter for quarter in range(first, first + 24, 3) if quarter_label(quarter) in covered
    ]
    if not quarters:
        return information
    quarters = list(range(first, quarters[-1] + 1, 3))
    steps = [
        back
        for back in range(1, RECORD + 1)
        if any(quarter_label(each - 3 * back) in covered for each in quarters)
    ]
    past, advice = list(replays(model, information, quarters, steps)), {}
    for at, quarter in enumerate(quarters):
        standing = _standing(snapshot, quarter, today.day)
        sources = [number for number, each in enumerate(standing) if each]
        rows = []
        for back, densities in past:
            then = quarter - 3 * back
            earlier = When.of_month(then).day - When.of_month(quarter).day
            theirs = _standing(snapshot, then, today.day + earlier)
            if any(theirs[number] for number in sources) and quarter_label(then) in outcomes:
                low, median, high = np.quantile(densities[at].draws, [0.16, 0.5, 0.84])
                gaps = [
                    _gap(theirs[number], median, today.first_day + earlier) for number in sources
                ]
                rows.append(
                    np.array([outcomes[quarter_label(then)] - median, *gaps]) * 2 / (high - low)
                )
        record = np.reshape(rows, (len(rows), len(sources) + 1))
        weights, stretch = learn(record[:, 0], record[:, 1:])
        forecasts = pd.DataFrame([standing[number] for number in sources], columns=["value", "day"])
        fresh = freshness(today.first_day - forecasts["day"].to_numpy(float))
        advice[quarter] = {
            snapshot.forecasts[number].name: ExternalForecast(
                value,
                day,
                float(weight * share),
                float(stretch ** (share / len(sources))),
                int(np.count_nonzero(gaps)),
            )
            for number, (value, day), weight, share, gaps in zip(
                sources,
                forecasts.itertuples(index=False),
                weights,
                fresh,
                record[:, 1:].T,
                strict=True,
            )
        }
    return replace(information, advice=advice)


def _gap(forecast: tuple[float, int] | None, median: float, day: int) -> float:
    return (
        float((forecast[0] - median) * freshness(np.array(day - forecast[1]))) if forecast else 0.0
    )
