"""Growth in a calendar year's mean level, from the published quarters and the joint paths."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.nowcasting.information import Densities, InformationSet
from sdnow.nowcasting.quarters import last_month
from sdnow.nowcasting.yearly import LEAST_LEFT

Growth = Mapping[int, np.ndarray | float]  # in percent, by quarter: on each path, or for certain


def years_of(snapshot: Snapshot) -> tuple[int, int]:
    """That of the first unpublished quarter, and the next. An assumed quarter is unpublished."""
    year = 1970 + (_last_published(snapshot) + 3) // 12
    return year, year + 1


def _last_published(snapshot: Snapshot) -> int:
    growth = snapshot.actual.growth().series(snapshot.units)
    return last_month(growth.index[-1])


def _quarters_behind(year: int) -> range:
    """The seven quarters whose growth moves a year's mean level against the year before's."""
    return range(last_month(f"{year - 1}Q2"), last_month(f"{year}Q4") + 1, 3)


def _growth_of_year(year: int, growth: Growth, seasons: pd.Series) -> np.ndarray:
    """The seasons are put back, so that the years are those of the series as it is published."""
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
