"""Why the nowcast moved: its change, split among releases, revisions and re-estimation."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, Vintages
from sdnow.data.months import When, month_label, quarter_label
from sdnow.data.transforms.kinds import YEARLY
from sdnow.data.vintages.calendar import Cell
from sdnow.data.vintages.lags import in_days
from sdnow.errors import InputError, issue_warnings
from sdnow.explaining.change import REVISIONS, Change
from sdnow.explaining.coming_releases import Expectations
from sdnow.explaining.fitted_vintages import FittedVintages, Model, Vintage
from sdnow.explaining.groups import grouped, groups_of, strangers
from sdnow.explaining.shapley import EVALUATIONS, shapley_values
from sdnow.fitting.fit_file import write_fit
from sdnow.nowcasting.dataset import STATISTICS, statistics
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.quarters import last_month, open_quarters, quarters_until
from sdnow.nowcasting.replays import information_with_forecasts
from sdnow.progress import Progress, silent
from sdnow.storage import PathLike

RE_ESTIMATION = "re-estimation"
_LISTED = (
    "release_series",
    "release_month",
    "release_transform",
    "expected",
    "actual",
    "release_day",
    "effect",
)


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
    """Split the change in the nowcast of `quarter` between the vintages `since` and `as_of`.

    The default quarter is the first that is unpublished in `as_of`. If `model` is a `Fit`, both
    vintages use its parameters, and without `since` the news is that since the data stored in it.
    `save` estimates the model on `as_of` in any case, and writes that fit for the next time.
    `contribution(statistic, source)` sums to `new - old`. Its sources are the published series, or
    with `by` the spec's blocks or categories.
    """
    vintages = FittedVintages(data, model, method, seed, progress)
    snapshot = vintages.snapshot(as_of)
    earlier = vintages.earlier(since, snapshot)
    advisers = [each.name for each in (*earlier.forecasts, *snapshot.forecasts)]
    groups = groups_of(vintages.spec, by, [REVISIONS, RE_ESTIMATION, *advisers])
    if by == "category" and vintages.data:
        issue_warnings(strangers(vintages.spec, vintages.data))
    if quarter:
        quarters_until(snapshot.transformed(), quarter)
    old, new = vintages.fitted(earlier), vintages.fitted(snapshot, afresh=save is not None)
    result = with_releases(explain(old, new, quarter, vintages.progress), old, new, vintages.data)
    result = grouped(result, groups, snapshot) if groups else result
    if save is not None:
        write_fit(save, new[0])
    issue_warnings(json.loads(result.attrs["warnings"]))
    return result


def explain(
    old: Vintage,
    new: Vintage,
    quarter: str | None,
    progress: Progress = silent,
    evaluations: int = EVALUATIONS,
) -> xr.Dataset:
    """The change between two fitted vintages, by source. All revisions together are one source."""
    change = Change(old[1], new[1])
    label = quarter_label(
        last_month(quarter) if quarter else open_quarters(new[1].transformed())[0]
    )
    advisers = list(
        dict.fromkeys(each.name for _, snapshot in (old, new) for each in snapshot.forecasts)
    )
    if {REVISIONS, RE_ESTIMATION} & {*change.names, *advisers}:
        raise InputError(
            f"A series or a forecast cannot be called '{REVISIONS}' or '{RE_ESTIMATION}' in the "
            "news. Rename it."
        )
    behind = {name for fit, snapshot in (old, new) for name in snapshot.inputs(fit.series)}
    used = [
        name
        for name in change.names
        if name in behind and name not in {*old[1].formulas, *new[1].formulas}
    ]
    before, after = (
        information_with_forecasts(*each).advice.get(last_month(label), {}) for each in (old, new)
    )
    players = [name for name in used if change.released[:, change.names.index(name)].any()]
    players += [name for name in advisers if before.get(name) != after.get(name)]
    players += [REVISIONS] * change.has_revisions + [RE_ESTIMATION] * (old[0] is not new[0])

    @cache
    def value(arrived: frozenset[str]) -> np.ndarray:
        progress(
            f"news of {new[1].when}: {value.cache_info().currsize} combinations of releases tried"
        )
        advice = {
            name: own
            for name in advisers
            if (own := (after if name in arrived else before).get(name))
        }
        information = replace(change.information(arrived), advice={last_month(label): advice})
        return statistics(information.density((new if RE_ESTIMATION in arrived else old)[0], label))

    shares = shapley_values(players, value, new[0].seed, evaluations)
    sources = [*used, *advisers, REVISIONS, RE_ESTIMATION]
    contributions = np.column_stack(
        [shares.get(source, np.zeros(len(STATISTICS))) for source in sources]
    )
    sentences = dict.fromkeys(
        text for fit, snapshot in (old, new) for text in fit.warnings_for(snapshot)
    )
    return xr.Dataset(
        {
            "old": ("statistic", value(frozenset())),
            "new": ("statistic", value(frozenset(players))),
            "contribution": (("statistic", "source"), contributions),
        },
        {"statistic": list(STATISTICS), "source": sources},
        {
            "model": new[0].spec.name,
            "target": new[1].target,
            "quarter": label,
            "since": str(old[1].vintage),
            "since_day": old[1].day or "",
            "as_of": str(new[1].vintage),
            "day": new[1].day or "",
            "units": new[1].units,
            "descriptions": json.dumps(
                {name: text for name in used if (text := new[1].description.get(name))}
            ),
            "spec_words": json.dumps(
                new[1].spelt(new[0].spec.shared("descriptions") or {}), sort_keys=True
            ),
            "warnings": json.dumps(list(sentences)),
        },
    )


def with_releases(
    explained: xr.Dataset, old: Vintage, new: Vintage, data: Vintages | None
) -> xr.Dataset:
    """Add each release. A series that had several gives their joint effect with the last."""
    change, snapshot = Change(old[1], new[1]), new[1]
    listed = change.released & [
        name in explained["source"] and name in old[1].published for name in change.names
    ]
    cells = change.cells(listed)
    arrivals = data._arrivals(old[1].when, snapshot) if data and cells else {}
    effects, last = explained["contribution"].sel(statistic="median").to_series(), dict(cells)
    expected = np.where(
        np.isnan(provisional := change.before[0][listed]), _expected(old, cells), provisional
    )
    variables = (
        np.array([name for name, _ in cells], str),
        np.array([month_label(month) for _, month in cells], str),
        np.array([snapshot.transform[name] for name, _ in cells], str),
        *_as_published(old[1], snapshot, cells, expected, change.after[0][listed]),
        np.array([_day_of(cell, snapshot, arrivals) or "" for cell in cells], str),
        np.array(
            [effects[name] if last[name] == month else np.nan for name, month in cells], float
        ),
    )
    return explained.assign(
        {name: ("release", values) for name, values in zip(_LISTED, variables, strict=True)}
    ).assign(release_unfinished=("release", change.after[1][listed] > 0))


def _as_published(
    old: Snapshot,
    snapshot: Snapshot,
    cells: Sequence[Cell],
    expected: np.ndarray,
    actual: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """A yearly rate is listed as that rate, and its expected value is off by the period's own
    surprise.
    """
    for at, (name, month) in enumerate(cells):
        expected[at] = old.in_own_units(name, month, expected[at])
        actual[at] = snapshot.in_own_units(name, month, actual[at])
        if snapshot.transform[name] in YEARLY:
            rate = snapshot.provisional().yearly_rates(name)[pd.Period(ordinal=month, freq="M")]
            if name != snapshot.target:  # whose density is yearly already
                expected[at] = (100 + rate) * (100 + expected[at]) / (100 + actual[at]) - 100
            actual[at] = rate
    return expected, actual


def _day_of(cell: Cell, snapshot: Snapshot, arrivals: Mapping[Cell, When]) -> str | None:
    name, month = cell
    unfinished, days = snapshot.unfinished.get(name), in_days(snapshot.lag[name])
    if unfinished and unfinished.month == month and days is not None:
        return min(When(unfinished.last_day + days), snapshot.when).day_label
    return arrivals.get(cell, snapshot.when).day_label


def listed_releases(result: xr.Dataset) -> list[dict[str, Any]]:
    """The releases in the news by day, in plain types, with None for what is not known."""
    columns = {
        name.removeprefix("release_"): [
            None if cell != cell or cell == "" else cell for cell in result[name].values.tolist()
        ]
        for name in (*_LISTED, "release_unfinished")
    }
    releases = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return sorted(releases, key=lambda release: release["day"] or "")


def _expected(old: Vintage, cells: Sequence[Cell]) -> np.ndarray:
    """The median that the old vintage gave each release."""
    fit, information = old[0], InformationSet.of(old[1])
    expectations = Expectations(
        fit, information.frame, max((month for _, month in cells), default=0)
    )
    return np.array(
        [
            information.density(fit, quarter_label(month)).quantile(0.5)
            if name == old[1].target
            else expectations.quantiles(name, month, np.array([0.5]))[0]
            for name, month in cells
        ],
        float,
    )
