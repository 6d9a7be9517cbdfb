"""Why the nowcast moved: its change, split among releases, revisions and re-estimation."""

import json
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
import xarray as xr

from sdnow.data.months import quarter_label
from sdnow.data.reading.sources import paths_of
from sdnow.errors import InputError, issue_warnings
from sdnow.explaining.change import REVISIONS, Change
from sdnow.explaining.fitted_vintages import FittedVintages, Model
from sdnow.explaining.groups import grouped, groups_of
from sdnow.explaining.release_list import with_releases
from sdnow.explaining.shapley import EVALUATIONS, shapley_values, summing_to
from sdnow.fitting.fit_file import write_fit
from sdnow.nowcasting.applied import AppliedFit
from sdnow.nowcasting.dataset import STATISTICS, spec_words, statistics
from sdnow.nowcasting.densities import FEW_PATHS, PATHS
from sdnow.nowcasting.information import WeightedForecasts
from sdnow.nowcasting.quarters import quarters_until
from sdnow.nowcasting.suspect import suspect_attrs
from sdnow.outputs import check_outputs
from sdnow.progress import Progress, silent
from sdnow.specs.files import spec_files
from sdnow.storage import PathLike

RE_ESTIMATION = "re-estimation"
# With more sources than this, the many nowcasts between the two ends take fewer paths.
MOST_ON_ALL_PATHS = 4


def news(
    data: Any,
    since: str | None = None,
    model: Model = "default",
    *,
    as_of: str | None = None,
    quarter: str | None = None,
    method: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    save: PathLike | None = None,
    by: Literal["series", "block", "category"] = "series",
) -> xr.Dataset:
    """Split the change in a quarter's nowcast between two vintages among its causes.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes.
    since : str, optional
        The month or the day of the earlier vintage. With a `Fit` as the model, the default is the
        data stored in it.
    model : str, path or Fit, default "default"
        A `Fit` lends its parameters to both vintages. Any other model is estimated on each.
    as_of : str, optional
        The later vintage, by default the newest.
    quarter : str, optional
        Such as "2026Q3". The default is the first that is unpublished in `as_of`.
    method, seed, progress : optional
        As in `fit`.
    save : str or path, optional
        Estimate the model on `as_of` in any case, as `fit` would, and write that fit here.
    by : {"series", "block", "category"}, default "series"
        Whether to add up the series' effects by the spec's groups.

    Returns
    -------
    xarray.Dataset
        `old` and `new` by statistic, and `contribution(statistic, source)`, which sums to their
        difference. By release, what was `expected`, what was `actual`, and its `effect`.

    Examples
    --------
    >>> change = sdnow.news(sdnow.sample(), "2026-06", "ar2")
    >>> change["source"].values.tolist()
    ['GDPC1', 'revisions', 're-estimation']
    """
    check_outputs([save], data=paths_of(data), inputs=spec_files(model))
    vintages = FittedVintages(data, model, method, seed, progress)
    new = None if save is None else vintages.estimated(as_of)
    snapshot = new.snapshot if new else vintages.snapshot(as_of)
    earlier = vintages.earlier(since, snapshot)
    forecasters = [each.name for each in (*earlier.forecasts, *snapshot.forecasts)]
    groups = groups_of(vintages.spec, by, [REVISIONS, RE_ESTIMATION, *forecasters])
    if quarter:
        # A published quarter is refused before any long wait.
        quarters_until(snapshot.transformed(), quarter)
    old, new = vintages.fitted(earlier), new or vintages.fitted(snapshot)
    result = explain(old, new, quarter, vintages.progress)
    result = with_releases(result, old, new, vintages.chosen)
    if groups:
        result = grouped(result, groups, snapshot)
    result.attrs |= suspect_attrs(new, json.loads(result.attrs["warnings"]))
    if save is not None:
        write_fit(save, new.fit)
    issue_warnings(json.loads(result.attrs["warnings"]))
    return result


def _published_inputs(old: AppliedFit, new: AppliedFit) -> list[str]:
    """The published series that either fit rests on, in the order of the data."""
    behind = {*old.snapshot.inputs(old.fit.series), *new.snapshot.inputs(new.fit.series)}
    names = dict.fromkeys([*new.snapshot.published, *old.snapshot.published])
    return [name for name in names if name in behind]


def _forecasts_by_source(applied: AppliedFit, quarters: list[int]) -> dict[str, dict]:
    found: dict[str, dict] = {source.name: {} for source in applied.snapshot.forecasts}
    for quarter in quarters:
        for name, forecast in applied.information.forecasts.get(quarter, {}).items():
            found[name][quarter] = forecast
    return found


def _forecasts_of(sources: dict[str, dict]) -> WeightedForecasts:
    by_quarter: dict[int, dict] = {}
    for name, forecasts in sources.items():
        for quarter, forecast in forecasts.items():
            by_quarter.setdefault(quarter, {})[name] = forecast
    return by_quarter


def _attrs(old: AppliedFit, new: AppliedFit, quarter: str, used: list[str]) -> dict[str, str]:
    described = {name: text for name, text in new.snapshot.description.items() if text}
    return {
        "model": new.fit.spec.name,
        "target": new.snapshot.target,
        "quarter": quarter,
        "since": str(old.snapshot.vintage),
        "since_day": old.snapshot.day or "",
        "as_of": str(new.snapshot.vintage),
        "day": new.snapshot.day or "",
        "units": new.snapshot.units,
        "descriptions": json.dumps({name: described[name] for name in used if name in described}),
        "spec_words": spec_words(new),
        "warnings": json.dumps(list(dict.fromkeys([*old.warnings, *new.warnings]))),
    }


def explain(
    old: AppliedFit,
    new: AppliedFit,
    quarter: str | None,
    progress: Progress = silent,
    evaluations: int = EVALUATIONS,
) -> xr.Dataset:
    """The change between two nowcasts, by source. All revisions together are one source.

    Each fit sees both vintages as it treats its own, so a change of transform is re-estimation.
    """
    frame = new.information.frame
    end = quarters_until(frame, quarter)[-1] if quarter else new.information.open_quarters()[0]
    changes = {
        fit: Change(old.snapshot, new.snapshot, fit.snapshot)
        for fit in dict.fromkeys([old.fit, new.fit])
    }
    # A yearly rate contains the three quarters before its own, and so their forecasts.
    quarters = list(range(end - 9, end + 1, 3)) if new.snapshot.yearly else [end]
    before, after = _forecasts_by_source(old, quarters), _forecasts_by_source(new, quarters)
    used, forecasters = _published_inputs(old, new), list(before | after)
    if {REVISIONS, RE_ESTIMATION} & {*changes[new.fit].names, *forecasters}:
        raise InputError(
            f"A series or a forecast cannot be called '{REVISIONS}' or '{RE_ESTIMATION}' in the "
            "news. Rename it."
        )

    players = [name for name in used if any(each.has_releases(name) for each in changes.values())]
    players += [name for name in forecasters if before.get(name, {}) != after.get(name, {})]
    if any(change.has_revisions(fit.series) for fit, change in changes.items()):
        players.append(REVISIONS)
    if old.fit is not new.fit:
        players.append(RE_ESTIMATION)

    @cache
    def value(arrived: frozenset[str], paths: int) -> np.ndarray:
        tried = value.cache_info().currsize
        progress(f"news of {new.snapshot.when}: {tried} combinations of releases tried")
        fit = new.fit if RE_ESTIMATION in arrived else old.fit
        sources = {
            name: (after if name in arrived else before).get(name, {}) for name in forecasters
        }
        information = replace(changes[fit].information(arrived), forecasts=_forecasts_of(sources))
        return statistics(information.density(fit, quarter_label(end), paths))

    first, last = value(frozenset(), PATHS), value(frozenset(players), PATHS)
    paths = PATHS if len(players) <= MOST_ON_ALL_PATHS else FEW_PATHS
    shares = shapley_values(players, lambda each: value(each, paths), new.fit.seed, evaluations)
    if paths != PATHS:
        shares = summing_to(shares, last - first)
    sources = [*used, *forecasters, REVISIONS, RE_ESTIMATION]
    contributions = [shares.get(source, np.zeros(len(STATISTICS))) for source in sources]
    variables = {
        "old": ("statistic", first),
        "new": ("statistic", last),
        "contribution": (("statistic", "source"), np.column_stack(contributions)),
    }
    coords = {"statistic": list(STATISTICS), "source": sources}
    return xr.Dataset(variables, coords, _attrs(old, new, quarter_label(end), used))
