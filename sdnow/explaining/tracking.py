"""A quarter's nowcast through its vintages, with the news at each step."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When, last_day
from sdnow.errors import InputError, issue_warnings
from sdnow.explaining.decomposition import explain, news_notes
from sdnow.explaining.fitted_vintages import FittedVintages, Model
from sdnow.explaining.shapley import EVALUATIONS
from sdnow.nowcasting.dataset import PROBABILITIES
from sdnow.nowcasting.doubts import with_doubts
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.notes import NEWS_NOTES, Notes
from sdnow.nowcasting.quarters import last_month
from sdnow.progress import Progress


def track(
    data: object,
    quarter: str,
    model: Model = "default",
    *,
    as_of: str | None = None,
    method: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Follow a quarter through every vintage from its start until it is published.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes.
    quarter : str
        Such as "2026Q2".
    model : str, path or Fit, default "default"
        A `Fit` lends its parameters to every vintage. Any other model is estimated on each, so
        that every point is the nowcast of its day.
    as_of : str, optional
        The last vintage to use, by default the newest.
    method, seed, progress : optional
        As in `fit`.

    Returns
    -------
    xarray.Dataset
        `value(vintage, statistic)`, `quantiles(vintage, probability)`, and the
        `contribution(vintage, statistic, source)` to each change. `vintage` is the month, and `day`
        is beside it.

    Examples
    --------
    >>> sdnow.track(sdnow.sample(), "2026Q2", "ar2")["vintage"].values.tolist()
    ['2026-04', '2026-05', '2026-06', '2026-07']
    """
    vintages = FittedVintages(data, model, method, seed, progress)
    snapshots = while_open(vintages, quarter, vintages.snapshot(as_of))
    if len(snapshots) < 2:
        raise InputError(
            f"The data hold fewer than two vintages in which {quarter} had begun and was "
            "unpublished."
        )
    nowcasts = [vintages.fitted(snapshot) for snapshot in snapshots]
    path, notes = follow(nowcasts, quarter, vintages.progress)
    notes = with_doubts(notes, nowcasts[-1])
    issue_warnings(notes.warnings)
    return path.assign_attrs(notes.attrs("warnings", "suspect"))


def while_open(vintages: FittedVintages, quarter: str, newest: Snapshot) -> list[Snapshot]:
    """The vintages up to `newest` in which the quarter had begun and was unpublished."""
    end, data = last_month(quarter), vintages.chosen
    start = When(last_day(end - 3) + 1)

    def is_open(snapshot: Snapshot) -> bool:
        return snapshot.last_month(snapshot.target) < end

    snapshots: list[Snapshot] = []
    for when in data.between(start, newest.when) if data else ():
        if when.day >= newest.when.day:
            break
        snapshot = vintages.snapshot(when)
        if not is_open(snapshot):
            return snapshots
        snapshots.append(snapshot)
    if newest.when >= start and is_open(newest):
        snapshots.append(newest)
    return snapshots


def follow(
    nowcasts: Sequence[InformationSet],
    quarter: str,
    progress: Progress,
    evaluations: int = EVALUATIONS,
) -> tuple[xr.Dataset, Notes]:
    """Explain each step from one nowcast to the next, and return that path with its notes."""
    steps = [explain(old, new, quarter, progress, evaluations) for old, new in pairwise(nowcasts)]
    densities = [each.density(quarter) for each in nowcasts]
    parts = [xr.zeros_like(steps[0]["contribution"]), *(step["contribution"] for step in steps)]
    variables = {
        "value": xr.concat([steps[0]["old"], *(step["new"] for step in steps)], "vintage"),
        "quantiles": (
            ("vintage", "probability"),
            [density.quantile(PROBABILITIES) for density in densities],
        ),
        "contribution": xr.concat(parts, "vintage", join="outer", fill_value=0.0),
    }
    coords = {
        "vintage": [str(each.snapshot.vintage) for each in nowcasts],
        "day": ("vintage", [each.snapshot.day or "" for each in nowcasts]),
        "probability": list(PROBABILITIES),
    }
    sentences = dict.fromkeys(text for each in nowcasts for text in each.warnings)
    notes = replace(news_notes(*nowcasts[-2:]), warnings=list(sentences))
    attrs = steps[-1].attrs | {key: steps[0].attrs[key] for key in ("since", "since_day")}
    return xr.Dataset(variables, coords, attrs | notes.attrs(*NEWS_NOTES)), notes
