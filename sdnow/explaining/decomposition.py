"""Why the nowcast moved: its change, split among releases, revisions and re-estimation."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data import Snapshot, read
from sdnow.data.months import quarter_label
from sdnow.data.vintages.transforms import UNITS
from sdnow.errors import InputError, issue_warnings
from sdnow.explaining.coming_releases import Expectations
from sdnow.explaining.shapley import shapley_values
from sdnow.fitting.estimation import fit_snapshot, snapshot_for
from sdnow.fitting.fitted_model import FittedModel
from sdnow.inference.runtime import Progress, silent
from sdnow.models.spec_file import load_spec
from sdnow.nowcasting.dataset import STATISTICS, statistics
from sdnow.nowcasting.densities import mixtures
from sdnow.nowcasting.interface import Fit
from sdnow.nowcasting.quarters import last_month, open_quarters, quarters_until

REVISIONS, RE_ESTIMATION = "revisions", "re-estimation"
Model = str | os.PathLike[str] | Fit
Vintage = tuple[FittedModel, Snapshot]


class FittedVintages:
    """Each vintage with the fit that `sdnow nowcast` would use on it: a fresh one, unless `model` is a fit."""

    def __init__(self, data: Any, model: Model, method: str | None, seed: int, progress: Progress) -> None:
        self.data, self.method, self.seed, self.progress = data, method, seed, progress
        self.model = model._model if isinstance(model, Fit) else load_spec(model)
        if data is None and not isinstance(model, Fit):
            raise InputError("There are no data. Give the result of sdnow.read, or a Fit as the model.")

    def snapshot(self, as_of: str | None, like: Snapshot | None = None) -> Snapshot:
        """With the transforms of `like`, since two vintages in different units cannot be compared."""
        if isinstance(self.model, FittedModel):
            return self.model.snapshot_of(self.data, as_of)
        own = snapshot_for(self.data, self.model, as_of)
        shared = {name: like.transform.get(name, kind) for name, kind in own.transform.items()} if like else {}
        return replace(own, transform=shared or own.transform)

    def fitted(self, snapshot: Snapshot) -> Vintage:
        if isinstance(self.model, FittedModel):
            return self.model, snapshot
        return fit_snapshot(snapshot, self.model, method=self.method, seed=self.seed, progress=self.progress), snapshot


def news(
    data: Any,
    since: str,
    model: Model = "default",
    *,
    as_of: str | None = None,
    quarter: str | None = None,
    method: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Split the change in the nowcast of `quarter` between the vintages `since` and `as_of`.

    The default quarter is the first that is unpublished in `as_of`. If `model` is a `Fit`, both vintages use its
    parameters. `contribution(statistic, source)` sums over sources to `new - old`.
    """
    vintages = FittedVintages(read(data), model, method, seed, progress or silent)
    new = vintages.snapshot(as_of)
    old = vintages.snapshot(since, new)
    check_order(old, new)
    quarters_until(new.transformed(), quarter or quarter_label(open_quarters(new.transformed())[0]))
    result = explain(vintages.fitted(old), vintages.fitted(new), quarter, vintages.progress)
    issue_warnings(json.loads(result.attrs["warnings"]))
    return result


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
    """Follow `quarter` from the vintage of its first month until it is published, or until `as_of`.

    Gives `value(vintage, statistic)` and the `contribution(vintage, statistic, source)` to each change.
    """
    vintages = FittedVintages(read(data), model, method, seed, progress or silent)
    end, held = last_month(quarter), vintages.data.vintages
    newest = vintages.snapshot(as_of)
    months = pd.period_range(pd.Period(ordinal=end - 2, freq="M"), newest.vintage)
    fitted = []
    for label in (label for label in map(str, months) if len(held) == 1 or label in held):
        snapshot = vintages.snapshot(label, newest)
        if open_quarters(snapshot.transformed())[0] > end:
            break
        fitted.append(vintages.fitted(snapshot))
    if len(fitted) < 2:
        raise InputError(f"The data hold fewer than two vintages in which {quarter} had begun and was unpublished.")
    steps = [explain(old, new, quarter, vintages.progress) for old, new in pairwise(fitted)]
    labels = [str(snapshot.vintage) for _, snapshot in fitted]
    parts = [xr.zeros_like(steps[0]["contribution"]), *(step["contribution"] for step in steps)]
    sentences = list(dict.fromkeys(text for step in steps for text in json.loads(step.attrs["warnings"])))
    issue_warnings(sentences)
    return xr.Dataset(
        {
            "value": xr.concat([steps[0]["old"], *(step["new"] for step in steps)], "vintage"),
            "contribution": xr.concat(parts, "vintage", join="outer", fill_value=0.0),
        },
        {"vintage": labels},
        steps[-1].attrs | {"since": labels[0], "warnings": json.dumps(sentences)},
    )


def check_order(old: Snapshot, new: Snapshot) -> None:
    if old.vintage >= new.vintage:
        raise InputError(f"The vintage {old.vintage} is not before {new.vintage}. Give an earlier month for --since.")


def explain(old: Vintage, new: Vintage, quarter: str | None, progress: Progress = silent) -> xr.Dataset:
    """The news between two fitted vintages."""
    frames = [snapshot.transformed() for _, snapshot in (old, new)]
    quarter = quarter_label(last_month(quarter) if quarter else open_quarters(frames[1])[0])
    names = list(dict.fromkeys([*frames[1].columns, *frames[0].columns]))
    if {REVISIONS, RE_ESTIMATION} & set(names):
        raise InputError(f"A series cannot be called '{REVISIONS}' or '{RE_ESTIMATION}' in the news. Rename it.")
    index = pd.period_range(min(frame.index[0] for frame in frames), max(frame.index[-1] for frame in frames))
    before, after = (frame.reindex(index=index, columns=names).to_numpy() for frame in frames)

    # A release extends a series. Any other difference is a revision, and all of them count as one player.
    nothing_later = np.cumsum(~np.isnan(before[::-1]), axis=0)[::-1] == 0
    released = nothing_later & ~np.isnan(after)
    revised = ~released & (before != after) & ~(np.isnan(before) & np.isnan(after))
    used = {*old[0].series, *new[0].series}
    players = [name for name, column in zip(names, released.T, strict=True) if column.any() and name in used]
    players += [REVISIONS] * bool(revised.any()) + [RE_ESTIMATION] * (old[0] is not new[0])

    @cache
    def value(arrived: frozenset[str]) -> np.ndarray:
        progress(f"news for {quarter}: {value.cache_info().currsize} combinations of releases tried")
        changed = (released & [name in arrived for name in names]) | (revised & (REVISIONS in arrived))
        frame = pd.DataFrame(np.where(changed, after, before), index, names)
        fit = (new if RE_ESTIMATION in arrived else old)[0]
        return statistics(mixtures(fit, frame, quarters_until(frame, quarter))[-1])

    shares = shapley_values(players, value, new[0].seed)
    sources = [*(name for name in names if name in used), REVISIONS, RE_ESTIMATION]
    rows, columns = np.nonzero(released & [name in used and name in frames[0] for name in names])
    cells = [(names[column], index[row]) for row, column in zip(rows, columns, strict=True)]
    sentences = dict.fromkeys(text for fit, snapshot in (old, new) for text in fit.warnings_for(snapshot))
    return xr.Dataset(
        {
            "old": ("statistic", value(frozenset())),
            "new": ("statistic", value(frozenset(players))),
            "contribution": (
                ("statistic", "source"),
                np.column_stack([shares.get(source, np.zeros(len(STATISTICS))) for source in sources]),
            ),
            "release_series": ("release", np.array([name for name, _ in cells], str)),
            "release_month": ("release", np.array([str(month) for _, month in cells], str)),
            "release_transform": ("release", np.array([new[1].transform[name] for name, _ in cells], str)),
            "expected": ("release", _expected(old[0], frames[0], cells)),
            "actual": ("release", after[rows, columns]),
        },
        {"statistic": list(STATISTICS), "source": sources},
        {
            "model": new[0].spec.name,
            "target": new[1].target,
            "quarter": quarter,
            "since": str(old[1].vintage),
            "as_of": str(new[1].vintage),
            "units": UNITS,
            "warnings": json.dumps(list(sentences)),
        },
    )


def listed_releases(result: xr.Dataset) -> list[dict[str, Any]]:
    """The releases in the news, in plain types. `expected` is None where the model had no view."""
    names = ("release_series", "release_month", "release_transform", "expected", "actual")
    rows = zip(*(result[name].to_numpy().tolist() for name in names), strict=True)
    releases = [dict(zip((name.removeprefix("release_") for name in names), row, strict=True)) for row in rows]
    return [each | {"expected": None} if np.isnan(each["expected"]) else each for each in releases]


def _expected(fit: FittedModel, frame: pd.DataFrame, cells: Sequence[tuple[str, pd.Period]]) -> np.ndarray:
    """The median that the old vintage gave each release."""
    expectations = Expectations(fit, frame, max((month.ordinal for _, month in cells), default=0))
    return np.array(
        [
            mixtures(fit, frame, quarters_until(frame, quarter_label(month.ordinal)))[-1].quantile(0.5)
            if name == frame.columns[0]
            else expectations.quantiles(name, month.ordinal, np.array([0.5]))[0]
            for name, month in cells
        ],
        float,
    )
