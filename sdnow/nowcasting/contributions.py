"""What each quarter's median is made of.

The trend is the median that the model would give if every indicator's recent values had been its
usual ones. A series contributes what the median would lose if its values alone had been. What is
left is the interaction, which is small unless the moves are large.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.core.state import LAGS
from sdnow.data.months import quarter_label
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.layout import centre_and_spread
from sdnow.nowcasting.densities import FEW_PATHS, PATHS
from sdnow.nowcasting.information import ByMember, Densities, InformationSet

TREND, INTERACTION, JUDGEMENT = "trend", "interaction", "judgement"
USUAL_MONTHS = 120
# The model runs once for each series. A difference of two medians on the same random numbers is
# steady, so a wide panel takes fewer paths and a posterior fewer draws.
WIDE = 20  # series
FEWER_DRAWS = 20
WORLD_WORDS = "The world"
KIND_WORDS = {
    "production": "Production",
    "sales": "Sales",
    "trade": "Trade",
    "employment": "Labour market",
    "unemployment": "Labour market",
    "survey": "Surveys",
    "shares": "Share prices",
}
OTHERS = "other series"


def source_name(name: str) -> str:
    """Name a series, forecast or category as a source, with a mark if one of ours has that name."""
    return f"{name} (data)" if name in (TREND, INTERACTION, JUDGEMENT) else name


def usual_frame(information: InformationSet) -> pd.DataFrame:
    """The data, with the usual value of each indicator in place of its recent ones.

    Recent are the months that enter the first open quarter's growth, and all later ones. The usual
    value is the mean of the ten years before, with extremes pulled in.
    """
    frame, first = information.frame.copy(), information.open_quarters()[0]
    for name in frame.columns.intersection(information.fit.series[1:]):
        is_quarterly = information.snapshot.frequency[name] == "quarterly"
        start = pd.Period(ordinal=first if is_quarterly else first - LAGS + 1, freq="M")
        known = frame[name].dropna()
        before, recent = known[known.index < start], known[known.index >= start]
        if len(before) and len(recent):
            decade = before[before.index > before.index[-1] - USUAL_MONTHS]
            frame.loc[recent.index, name], _ = centre_and_spread(decade.to_numpy())
    return frame


def _medians(densities: Densities) -> np.ndarray:
    return np.array([mixture.quantile(0.5) for mixture in densities.values()])


def _of_series(
    information: InformationSet, own: ByMember, quarters: list[int]
) -> dict[str, np.ndarray]:
    """The trend and each indicator's part in the model's own median."""
    indicators = information.fit.series[1:]
    alone = replace(information, forecasts={}, judgement={})
    parts = {TREND: _medians(alone.densities_from(own, quarters))}
    parts |= {source_name(name): np.zeros(len(quarters)) for name in indicators}
    usual = usual_frame(information)
    moved = [name for name in usual if not usual[name].equals(alone.frame[name])]
    if not moved:
        return parts
    paths = FEW_PATHS if len(indicators) > WIDE else PATHS

    def medians(as_usual: list[str]) -> np.ndarray:
        frame = alone.frame.copy()
        frame[as_usual] = usual[as_usual]
        return _medians(replace(alone, frame=frame).densities(quarters, paths, FEWER_DRAWS))

    whole = medians([])
    parts[TREND] -= whole - medians(moved)
    return parts | {source_name(name): whole - medians([name]) for name in moved}


def _of_other_views(
    information: InformationSet, own: ByMember, quarters: list[int]
) -> dict[str, np.ndarray]:
    """What the median would lose without each forecaster, and without the desk's judgement."""

    def medians(view: InformationSet) -> np.ndarray:
        return _medians(view.densities_from(own, quarters))

    unjudged, parts = replace(information, judgement={}), {}
    forecasts = {quarter: information.forecasts.get(quarter, {}) for quarter in quarters}
    for name in dict.fromkeys(name for sources in forecasts.values() for name in sources):
        others = {
            quarter: {other: each for other, each in sources.items() if other != name}
            for quarter, sources in forecasts.items()
        }
        parts[source_name(name)] = medians(unjudged) - medians(replace(unjudged, forecasts=others))
    if information.judgement:
        parts[JUDGEMENT] = medians(information) - medians(unjudged)
    return parts


def _categories(information: InformationSet) -> Mapping[str, Sequence[str]]:
    """Group the series by the spec's categories, or else by kind, with the world's apart."""
    if given := information.fit.spec.shared("categories"):
        return given
    found: dict[str, list[str]] = {}
    for name in information.fit.series[1:]:
        record = information.fit.snapshot.record.series[name]
        if words := WORLD_WORDS if record.common else KIND_WORDS.get(record.kind or ""):
            found.setdefault(words, []).append(name)
    return found


def _members(fit: FittedModel, names: Sequence[str]) -> list[str]:
    """The indicators among `names`. All of a derived series' terms stand for it, as in the news."""
    named = fit.snapshot.spelt(dict.fromkeys(names, "")).keys()
    return [
        name
        for name in fit.series[1:]
        if name in named or named >= set(fit.snapshot.inputs([name]))
    ]


def contributions_dataset(
    information: InformationSet, own: ByMember, quarters: list[int], medians: np.ndarray
) -> xr.Dataset:
    """Split the `medians` by source and category. `own` are the members' densities behind them."""
    parts = _of_series(information, own, quarters)
    parts |= _of_other_views(information, own, quarters)
    parts[INTERACTION] = medians - sum(parts.values())
    table = pd.DataFrame(parts)

    series, groups = list(map(source_name, information.fit.series[1:])), {}
    for category, names in _categories(information).items():
        # A source that is no series has a row of its own, which a namesake must not swallow.
        is_taken = category in parts and category not in series
        label = f"{category} (data)" if is_taken else source_name(category)
        groups[label] = list(map(source_name, _members(information.fit, names)))
    shares = group_shares(list(parts), groups, series)
    shares = shares.loc[sorted(shares.index, key=lambda name: name != TREND)]
    variables = {
        "contributions": (("quarter", "source"), table.to_numpy()),
        "category_contributions": (("quarter", "category"), (table @ shares.T).to_numpy()),
    }
    coords = {
        "quarter": list(map(quarter_label, quarters)),
        "source": list(parts),
        "category": list(shares.index),
    }
    return xr.Dataset(variables, coords)


def group_shares(
    sources: Sequence[str], groups: Mapping[str, Sequence[str]], series: Collection[str]
) -> pd.DataFrame:
    """Give the share of each source that goes to each group.

    A series that is in several groups is shared equally among them, so sums stay exact. A source
    that is none of `series` is a group of its own.
    """
    shares = {}
    for source in sources:
        own = [group for group in groups if source in groups[group]]
        if not own:
            own = [OTHERS if source in series else source]
        shares[source] = dict.fromkeys(own, 1 / len(own))
    table = pd.DataFrame(shares).fillna(0.0)
    # The groups come first, then the other series, and then the sources that are no series.
    return table.loc[sorted(table.index, key=lambda name: (name not in groups, name != OTHERS))]
