"""What the joint paths say beyond one quarter: calendar years, recessions and growth at risk."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

from sdnow.data import Snapshot
from sdnow.data.months import parse_when, quarter_label
from sdnow.nowcasting.densities import FEW_PATHS
from sdnow.nowcasting.information import Densities, InformationSet
from sdnow.nowcasting.quarters import last_month
from sdnow.nowcasting.yearly import LEAST_LEFT

Growth = Mapping[int, np.ndarray | float]  # in percent, by quarter: on each path, or for certain
USUAL_REVISION = 0.25  # points, which half of the revisions to a quarter's growth exceed
FEWEST_REVISIONS = 8
MOST_REVISIONS = 40
# Equally likely revisions, in usual ones. They are Student-t with four degrees of freedom.
_REVISIONS = stdtrit(4, (np.arange(1000) + 0.5) / 1000) / stdtrit(4, 0.75)
_PROMPT = 6  # months after a quarter, within which a vintage holds its first release
AHEAD = 4
PAST_QUARTERS = 80
EVERY = 2  # quarters


def years_of(snapshot: Snapshot) -> tuple[int, int]:
    """Return the year of the first unpublished quarter, assumed or not, and the next."""
    year = 1970 + (_last_published(snapshot) + 3) // 12
    return year, year + 1


def _last_published(snapshot: Snapshot) -> int:
    growth = snapshot.actual.growth().series(snapshot.units)
    return last_month(growth.index[-1])


def _quarters_behind(year: int) -> range:
    """The seven quarters whose growth moves a year's mean level against the year before's."""
    return range(last_month(f"{year - 1}Q2"), last_month(f"{year}Q4") + 1, 3)


def _growth_of_year(year: int, growth: Growth, seasons: pd.Series) -> np.ndarray:
    """Compute a year's growth on each path, with the seasons put back as they are published."""
    levels = [np.ones(1)]
    for quarter in _quarters_behind(year):
        season = np.exp(seasons.get(pd.Period(ordinal=quarter, freq="M"), 0.0))
        factor = np.maximum(1 + growth[quarter] / 100, LEAST_LEFT)
        levels.append(levels[-1] * factor * season)
    return 100 * (sum(levels[4:], np.zeros(1)) / sum(levels[:4], np.zeros(1)) - 1)


def _carry_over(year: int, growth: Growth, seasons: pd.Series, flat_after: int) -> float:
    """The year's growth if no quarter after `flat_after` grew. Over the paths it is the median."""
    flat = {quarter: value if quarter <= flat_after else 0.0 for quarter, value in growth.items()}
    return float(np.median(_growth_of_year(year, flat, seasons)))


def _on_paths(information: InformationSet, densities: Densities) -> Growth:
    known = information.frame.iloc[:, 0].dropna()
    growth: dict[int, np.ndarray | float] = dict(zip(known.index.asi8.tolist(), known, strict=True))
    return growth | {last_month(quarter): mixture.draws for quarter, mixture in densities.items()}


def year_median(year: int, information: InformationSet, densities: Densities) -> float:
    """The median of a year that `densities` reach the end of. It is NaN if the target has a gap."""
    growth = dict.fromkeys(_quarters_behind(year), np.nan) | dict(_on_paths(information, densities))
    return float(np.median(_growth_of_year(year, growth, information.seasons)))


def years_dataset(
    information: InformationSet, densities: Densities, probabilities: Sequence[float]
) -> tuple[xr.Dataset, str]:
    """The years that the data can give, and the reason if one is left out.

    `densities` are of quarterly growth, and reach to the end of the second year.
    """
    snapshot, growth = information.snapshot, _on_paths(information, densities)
    rows, carry_overs, reason = {}, [], ""
    for year in years_of(snapshot):
        if gaps := [quarter for quarter in _quarters_behind(year) if quarter not in growth]:
            reason = f"the growth of '{snapshot.target}' in {quarter_label(gaps[0])} is missing"
            continue
        rows[year] = _growth_of_year(year, growth, information.seasons)
        flat_after = max(_last_published(snapshot), last_month(f"{year - 1}Q4"))
        carry_overs.append(_carry_over(year, growth, information.seasons, flat_after))

    quantiles = [np.quantile(draws, probabilities) for draws in rows.values()]
    variables = {
        "year_median": ("year", [np.median(draws) for draws in rows.values()]),
        "year_mean": ("year", [np.mean(draws) for draws in rows.values()]),
        "year_quantiles": (
            ("year", "probability"),
            np.reshape(quantiles, (-1, len(probabilities))),
        ),
        "year_prob_negative": ("year", [np.mean(draws < 0) for draws in rows.values()]),
        "year_carry_over": ("year", carry_overs),
    }
    coords = {"year": np.array(list(rows), int), "probability": list(probabilities)}
    return xr.Dataset(variables, coords), reason


def usual_revision(snapshot: Snapshot) -> float:
    """The median size of the latest revisions to first releases, if the data hold enough."""
    latest = snapshot.actual.growth().by_quarter(snapshot.units)
    sizes = []
    for quarter, first in sorted(snapshot.first_releases.by_quarter(snapshot.units).items()):
        cell = snapshot.first_cells.get(quarter)
        # The oldest vintage holds a whole history, which had been revised already.
        is_late = cell and parse_when(cell[0], "A vintage").month > last_month(quarter) + _PROMPT
        if quarter in latest and not is_late:
            sizes.append(abs(latest[quarter] - first))
    if len(sizes) < FEWEST_REVISIONS:
        return USUAL_REVISION
    return float(np.median(sizes[-MOST_REVISIONS:]))


def has_fallen(information: InformationSet) -> float:
    """The probability that the last published quarter shows a fall once it has been revised.

    Revisions tend to go the way that the indicators point, so each is weighted by the model's own
    density for that quarter. A quarter that a scenario assumes is certain.
    """
    snapshot, frame = information.snapshot, information.frame.copy()
    month = frame[snapshot.target].last_valid_index()
    growth = frame.at[month, snapshot.target]
    if (snapshot.target, month.ordinal) in [each[:2] for each in snapshot.assumptions]:
        return float(growth < 0)
    revised = growth + usual_revision(snapshot) * _REVISIONS
    frame.at[month, snapshot.target] = np.nan
    unpublished = replace(information, frame=frame)
    logs = unpublished.density(quarter_label(month.ordinal), FEW_PATHS).logpdf(revised)
    return float(np.average(revised < 0, weights=np.exp(logs - logs.max())))


def recession_odds(information: InformationSet, densities: Densities) -> list[float]:
    """Give the probability that growth is negative in each quarter and in the one before."""
    mixtures = list(densities.values())
    odds = [has_fallen(information) * float(mixtures[0].cdf(0.0))]
    for before, own in pairwise(mixtures):
        share = float(np.mean((before.draws < 0) & (own.draws < 0)))
        # The chance of one fall is exact, and the noise of the draws must not carry two above it.
        odds.append(min(share, float(before.cdf(0.0)), float(own.cdf(0.0))))
    return odds


def risk_history(information: InformationSet) -> xr.Dataset:
    """Give the 5% quantile and the chance of a fall in the quarters ahead, now and in the past.

    They are by `origin`, the first unpublished quarter of the time, and by quarters `ahead` of it.
    The last origin is today's, whose figures are the nowcast's. The others take fewer paths.
    """
    first = information.open_quarters()[0]
    quarters = list(range(first, first + 3 * AHEAD + 1, 3))
    past = information.replays(quarters, range(PAST_QUARTERS, 0, -EVERY), FEW_PATHS)
    today = list(information.densities(quarters).values())
    q05, falls = [], []
    for _, *later in [*past.values(), today]:
        q05.append([density.quantile(0.05) for density in later])
        falls.append([density.cdf(0.0) for density in later])
    coords = {
        "origin": [quarter_label(first - 3 * back) for back in (*past, 0)],
        "ahead": np.arange(1, AHEAD + 1),
        "quarter": ("ahead", [quarter_label(quarter) for quarter in quarters[1:]]),
    }
    variables = {"q05": (("origin", "ahead"), q05), "prob_negative": (("origin", "ahead"), falls)}
    return xr.Dataset(variables, coords, {"units": information.snapshot.units})
