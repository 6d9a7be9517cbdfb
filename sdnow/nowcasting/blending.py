"""Other people's forecasts as information: how far they move a density, and change its spread."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdnow.data import Snapshot
from sdnow.data.months import last_day, quarter_label
from sdnow.data.snapshots.forecasts import Forecasts
from sdnow.nowcasting.mixture import Mixture
from sdnow.nowcasting.quarters import MOST_QUARTERS

HALF_LIFE = 45  # days, after which a forecast counts for half
RECORD = 40  # quarters
# The prior counts as this many quarters. Best weights are hard to estimate, and equal ones are hard
# to beat.
WEIGHT_PRIOR = 12.0
SPREAD_PRIOR = 8.0
NU = 4.0  # of the errors in the record, so that one wild quarter cannot decide
MOST_WEIGHT = 0.95
# The 68% quantile of errors' sizes over their Student-t(2) scale. Their tails hardly matter: it is
# 1.31 for such errors themselves, and 1.36 for normal ones.
BAND_OVER_SCALE = 1.35


class ExternalForecast(NamedTuple):
    """One source's forecast of one quarter."""

    value: float
    day: int
    weight: float
    stretch: float  # its share in the change of the spread, as a factor
    record: int  # quarters that the weight was learnt from


WeightedForecasts = Mapping[int, Mapping[str, ExternalForecast]]  # by quarter and source
# From some quarters and some steps back to the model's densities of the time, by step.
Replays = Callable[[list[int], list[int]], dict[int, list[Mixture]]]


def freshness(days_old: int) -> float:
    return 0.5 ** (max(days_old, 0) / HALF_LIFE)


def half_width(errors: np.ndarray) -> float:
    """Half the width of the interval that would have covered 68% of these errors.

    It comes from their scale, since a quantile would rest on two of them and jump from week to
    week.
    """
    squares, variance = errors**2 + 1e-12, 1.0
    for _ in range(50):
        variance *= np.mean(3 * squares / (2 * variance + squares))
    return BAND_OVER_SCALE * variance**0.5


def learn(errors: np.ndarray, gaps: np.ndarray) -> tuple[np.ndarray, float]:
    """Learn the sources' weights, and a factor for the spread.

    They come from our past `errors` and each source's `gaps` (quarter, source) from us, both in
    half-widths of our 68% band at the time. A gap is zero where the source had no forecast.
    """
    quarters, sources = gaps.shape
    equal = np.full(sources, 1 / (sources + 1))
    weights, trust = equal, np.ones(quarters)
    # This is a ridge regression towards equal weights, reweighted for Student-t errors.
    for _ in range(10):
        trusted = gaps.T * trust
        precision = trusted @ gaps + WEIGHT_PRIOR * np.eye(sources)
        weights = np.linalg.solve(precision, trusted @ errors + WEIGHT_PRIOR * equal).clip(0)
        weights *= MOST_WEIGHT / max(weights.sum(), MOST_WEIGHT)
        trust = (NU + 1) / (NU + (errors - gaps @ weights) ** 2)
    size = half_width(errors - gaps @ weights) if quarters else 1.0
    belief = quarters / (quarters + SPREAD_PRIOR)
    return weights, float(np.clip(size, 0.1, 3) ** belief)


def blended(own: Mixture, median: float, forecasts: Mapping[str, ExternalForecast]) -> Mixture:
    """Move and stretch `own` about `median` by the forecasts, keeping its shape and its tails."""
    shift = sum(each.weight * (each.value - median) for each in forecasts.values())
    stretch = float(np.prod([each.stretch for each in forecasts.values()]))
    return replace(
        own,
        location=median + shift + stretch * (own.location - median),
        scale=stretch * own.scale,
        draws=median + shift + stretch * (own.draws - median),
    )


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
    """Tabulate our error and each source's gap from us, in the past quarters that one forecast.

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


def weighted_forecasts(snapshot: Snapshot, first: int, replays: Replays) -> WeightedForecasts:
    """Weigh the forecasts of the quarters from `first` by their record beside the model's."""
    covered = {quarter for source in snapshot.forecasts for quarter in source.rows["quarter"]}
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
    past = replays(quarters, steps)
    found = {}
    for quarter in forecast:
        at = quarters.index(quarter)
        found[quarter] = _weighted(snapshot, quarter, {back: past[back][at] for back in past})
    return found
