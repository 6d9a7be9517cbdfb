"""Why the nowcast moved: its change, split among releases, revisions, views and parameters."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.months import month_label, quarter_label
from sdnow.data.names import quoted
from sdnow.errors import InputError
from sdnow.explaining.change import REVISIONS, Change
from sdnow.explaining.shapley import EVALUATIONS, shapley_values, summing_to
from sdnow.nowcasting.contributions import JUDGEMENT
from sdnow.nowcasting.dataset import STATISTICS, spec_words, statistics
from sdnow.nowcasting.densities import FEW_PATHS, PATHS
from sdnow.nowcasting.information import InformationSet, WeightedForecasts
from sdnow.nowcasting.notes import Notes
from sdnow.nowcasting.outlook import year_median, years_of
from sdnow.nowcasting.quarters import last_month, quarters_until
from sdnow.progress import Progress, silent

RE_ESTIMATION = "re-estimation"
# With more sources than this, the many nowcasts between the two ends take fewer paths.
MOST_ON_ALL_PATHS = 4
MOST_NAMED = 3  # values of a series, beside the row that its other revisions share
LEAST_SPLIT = 0.002  # points, below which all of a series' revisions share a row
HALF_LIFE = 6  # months, by which a revision's size is discounted in choosing which to name
_LISTED = {"series": str, "month": str, "old": float, "new": float, "effect": float}

Effect = Callable[[np.ndarray], float]  # of the revisions in some cells, by month and series


def _published_inputs(old: InformationSet, new: InformationSet) -> list[str]:
    """The published series that either fit rests on, in the order of the data."""
    behind = {*old.snapshot.inputs(old.fit.series), *new.snapshot.inputs(new.fit.series)}
    names = dict.fromkeys([*new.snapshot.published, *old.snapshot.published])
    return [name for name in names if name in behind]


def _forecasts_by_source(information: InformationSet, quarters: list[int]) -> dict[str, dict]:
    found: dict[str, dict] = {source.name: {} for source in information.snapshot.forecasts}
    for quarter in quarters:
        for name, forecast in information.forecasts.get(quarter, {}).items():
            found[name][quarter] = forecast
    return found


def _forecasts_of(sources: dict[str, dict]) -> WeightedForecasts:
    by_quarter: dict[int, dict] = {}
    for name, forecasts in sources.items():
        for quarter, forecast in forecasts.items():
            by_quarter.setdefault(quarter, {})[name] = forecast
    return by_quarter


def news_notes(old: InformationSet, new: InformationSet) -> Notes:
    """Collect the warnings of two nowcasts, and the words for the series behind them."""
    described, used = new.snapshot.description, _published_inputs(old, new)
    warnings = list(dict.fromkeys([*old.warnings, *new.warnings]))
    if lost := [name for name in used if name not in new.snapshot.published]:
        warnings.append(
            f"The earlier nowcast used these series, and this one is without them: {quoted(lost)}. "
            "Their loss counts as revisions."
        )
    return Notes(
        warnings=warnings,
        spec_words=spec_words(new),
        descriptions={name: described[name] for name in used if described.get(name)},
    )


def _attrs(old: InformationSet, new: InformationSet, quarter: str) -> dict[str, str]:
    return {
        "model": new.fit.spec.name,
        "target": new.snapshot.target,
        "quarter": quarter,
        "since": str(old.snapshot.vintage),
        "since_day": old.snapshot.day or "",
        "as_of": str(new.snapshot.vintage),
        "day": new.snapshot.day or "",
        "units": new.snapshot.units,
    }


def _quarter_to_explain(old: InformationSet, new: InformationSet, quarter: str | None) -> int:
    """Choose a quarter that is open on both dates. A release may since have been left out."""
    open_before = old.open_quarters()[0]
    if not quarter:
        return max(open_before, new.open_quarters()[0])
    end = quarters_until(new.frame, quarter)[-1]
    if end < open_before:
        raise InputError(
            f"The earlier data, of {old.snapshot.when}, hold {quarter_label(end)} as published, so "
            f"there is no nowcast to compare with. The news can explain "
            f"{quarter_label(open_before)} or later."
        )
    return end


def explain(
    old: InformationSet,
    new: InformationSet,
    quarter: str | None,
    progress: Progress = silent,
    evaluations: int = EVALUATIONS,
    *,
    whole: bool = False,
) -> xr.Dataset:
    """The change between two nowcasts, by source. `whole` adds the year and lists the revisions.

    Each fit sees both vintages as it treats its own, so a change of transform is re-estimation.
    """
    end = _quarter_to_explain(old, new, quarter)
    changes = {
        fit: Change(old.snapshot, new.snapshot, fit) for fit in dict.fromkeys([old.fit, new.fit])
    }
    year = years_of(new.snapshot)[0] if whole and not new.snapshot.yearly else None
    reach = max(end, last_month(f"{year}Q4")) if year else end
    # A yearly rate contains the three quarters before its own, and so their forecasts.
    quarters = list(range(end - 9, end + 1, 3)) if new.snapshot.yearly else [end]
    if year:
        first_open = min(old.open_quarters()[0], new.open_quarters()[0])
        quarters = list(range(first_open, reach + 1, 3))
    before, after = _forecasts_by_source(old, quarters), _forecasts_by_source(new, quarters)
    used, forecasters = _published_inputs(old, new), list(before | after)
    own_sources = [REVISIONS, RE_ESTIMATION]
    if whole and (new.judgement or new.fit.rounds):
        own_sources.append(JUDGEMENT)
    for name in {*own_sources} & {*changes[new.fit].names, *forecasters}:
        raise InputError(
            f"A series or a forecast cannot be called '{name}' in the news. Rename it."
        )

    players = [name for name in used if any(each.has_releases(name) for each in changes.values())]
    players += [name for name in forecasters if before.get(name, {}) != after.get(name, {})]
    revised = [fit for fit, change in changes.items() if change.has_revisions(fit.series)]
    if revised:
        players.append(REVISIONS)
    if old.fit is not new.fit:
        players.append(RE_ESTIMATION)

    def figures(arrived: frozenset[str], paths: int, cells: np.ndarray | None = None) -> np.ndarray:
        """The statistics and the year's median. With revised `cells`, the median alone."""
        fit = new.fit if RE_ESTIMATION in arrived else old.fit
        sources = {
            name: (after if name in arrived else before).get(name, {}) for name in forecasters
        }
        information = replace(
            changes[fit].information(arrived, cells),
            forecasts=_forecasts_of(sources),
            judgement=(new if JUDGEMENT in arrived else old).judgement,
        )
        if cells is not None:
            return information.density(quarter_label(end), paths).quantile(0.5)
        span = quarters_until(information.frame, quarter_label(reach))
        densities = information.densities(span, paths)
        growth = year_median(year, information, densities) if year else np.nan
        return np.append(statistics(densities[quarter_label(end)]), growth)

    @cache
    def value(arrived: frozenset[str], paths: int) -> np.ndarray:
        tried = value.cache_info().currsize
        progress(f"news of {new.snapshot.when}: {tried} combinations of releases tried")
        return figures(arrived, paths)

    everyone = frozenset(players)
    first, unjudged = value(frozenset(), PATHS), value(everyone, PATHS)
    paths = PATHS if len(players) <= MOST_ON_ALL_PATHS else FEW_PATHS
    shares = shapley_values(players, lambda each: value(each, paths), new.fit.seed, evaluations)
    if paths != PATHS:
        shares = summing_to(shares, unjudged - first)
    # Judgement comes last, so it counts in full. One on a quarter that has since come out is undone
    # by that release.
    last = unjudged if old.judgement == new.judgement else value(everyone | {JUDGEMENT}, PATHS)
    shares[JUDGEMENT] = last - unjudged

    sources = [*used, *forecasters, *own_sources]
    parts = np.column_stack([shares.get(source, np.zeros_like(first)) for source in sources])
    variables = {
        "old": ("statistic", first[:-1]),
        "new": ("statistic", last[:-1]),
        "contribution": (("statistic", "source"), parts[:-1]),
    }
    coords = {"statistic": list(STATISTICS), "source": sources}
    result = xr.Dataset(variables, coords, _attrs(old, new, quarter_label(end)))
    if np.isfinite([first[-1], last[-1], *parts[-1]]).all():
        result = result.assign(year=year, year_old=first[-1], year_new=last[-1])
        result["year_contribution"] = "source", parts[-1]
    if not whole:
        return result

    fit = revised[-1] if revised else new.fit
    nothing = np.zeros(changes[fit].released.shape, bool)
    # A revision's effect is the mean of those before all the releases and after them.
    parameters = everyone & {RE_ESTIMATION} if fit is new.fit else frozenset()
    ends = dict.fromkeys([parameters, parameters | everyone - {REVISIONS, RE_ESTIMATION}])

    def median(cells: np.ndarray) -> float:
        return float(np.mean([figures(arrived, FEW_PATHS, cells) for arrived in ends]))

    unrevised, total = (median(nothing), shares[REVISIONS][0]) if revised else (0.0, 0.0)
    progress(f"news of {new.snapshot.when}: revisions by series")
    listed = revisions_dataset(changes[fit], fit.series, lambda own: median(own) - unrevised, total)
    return result.assign(listed)


def _rows(change: Change, name: str, effect: Effect) -> list[dict[str, Any]]:
    """List one series' revised values, with effects that sum to their joint effect."""
    cells, sizes, owners = change.revisions_of(name)
    whole = effect(cells)
    by_value = pd.Series(sizes, dtype=float).groupby(owners).sum()
    by_value *= 0.5 ** ((owners.max() - by_value.index) / HALF_LIFE)
    named = by_value.nlargest(MOST_NAMED).index.tolist()
    if len(by_value) > 1 and abs(whole) < LEAST_SPLIT:
        named = []

    rows, left, still = [], cells.copy(), whole
    for month in named:
        old, new = change.published(name, month)
        if old == new:  # Only its seasons or its scale were revised.
            continue
        left[cells] &= owners != month
        rest = effect(left) if left.any() else 0.0
        row = {"month": month_label(month), "old": old, "new": new, "effect": still - rest}
        rows.append(row)
        still = rest
    if left.any():
        rows.append({"month": "", "old": np.nan, "new": np.nan, "effect": still})
    return [{"series": name} | row for row in rows]


def revisions_dataset(
    change: Change, names: Sequence[str], effect: Effect, total: float
) -> xr.Dataset:
    """The revisions of these series, largest effect first. The effects sum to `total`."""
    revised = [name for name in names if change.has_revisions([name])]
    rows = [row for name in revised for row in _rows(change, name, effect)]
    shares = {str(at): np.array(row["effect"]) for at, row in enumerate(rows)}
    for row, share in zip(rows, summing_to(shares, np.array(total)).values(), strict=True):
        row["effect"] = float(share)
    rows.sort(key=lambda row: -abs(row["effect"]))
    columns: dict[str, np.ndarray] = {
        key: np.array([row[key] for row in rows], kind) for key, kind in _LISTED.items()
    }
    return xr.Dataset({f"revision_{key}": ("revision", cells) for key, cells in columns.items()})
