"""`news`: the bridge from the last headline to this one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.data.names import find_name
from sdnow.data.reading.sources import paths_of
from sdnow.data.vintages.chosen import ChosenData
from sdnow.errors import InputError, issue_warnings, unknown
from sdnow.explaining.change import REVISIONS
from sdnow.explaining.decomposition import RE_ESTIMATION, explain, news_notes
from sdnow.explaining.fitted_vintages import FittedVintages, Model
from sdnow.explaining.releases import with_releases
from sdnow.fitting.fit_file import write_fit
from sdnow.fitting.rounds import Round
from sdnow.models.spec import Spec
from sdnow.nowcasting.contributions import JUDGEMENT, group_shares
from sdnow.nowcasting.dataset import STATISTICS, nowcast_dataset
from sdnow.nowcasting.doubts import with_doubts
from sdnow.nowcasting.information import InformationSet, checked_judgement
from sdnow.nowcasting.notes import NEWS_NOTES, Notes
from sdnow.nowcasting.quarters import last_month, quarters_until
from sdnow.nowcasting.record import FEWEST_QUARTERS, lapsed_judgement, record_dataset, with_round
from sdnow.outputs import check_outputs
from sdnow.progress import Progress
from sdnow.specs.files import spec_files
from sdnow.storage import PathLike

Groups = Mapping[str, Sequence[str]]


def news(
    data: object,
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
    judgement: Mapping[str, float] | None = None,
) -> xr.Dataset:
    """Split the change in a quarter's nowcast between two vintages among its causes.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes.
    since : str, optional
        The month or the day of the earlier vintage. With a `Fit` as the model, the default is its
        last round, or else the data stored in it.
    model : str, path or Fit, default "default"
        A `Fit` lends its parameters to both vintages. Any other model is estimated on each.
    as_of : str, optional
        The later vintage, by default the newest.
    quarter : str, optional
        Such as "2026Q3". The default is the first that is unpublished in both vintages.
    method, seed, progress : optional
        As in `fit`.
    save : str or path, optional
        Estimate the model on `as_of` in any case, as `fit` would, and write that fit here with
        this round added to the earlier ones.
    by : {"series", "block", "category"}, default "series"
        Whether to add up the series' effects by the spec's groups.
    judgement : dict, optional
        As in `Fit.nowcast`. Its change since the last round is a source of its own.

    Returns
    -------
    xarray.Dataset
        `old` and `new` by statistic, and `contribution(statistic, source)`, which sums to their
        difference. By release, what was `expected`, what was `actual`, and its `effect`.
        `year_old`, `year_new` and `year_contribution` do the same for this year's median, and
        `revision_series`, `revision_effect` and the like list the revisions.

    Examples
    --------
    >>> change = sdnow.news(sdnow.sample(), "2026-06", "ar2")
    >>> change["source"].values.tolist()
    ['GDPC1', 'revisions', 're-estimation']
    """
    check_outputs([save], data=paths_of(data), inputs=spec_files(model))
    vintages = FittedVintages(data, model, method, seed, progress)
    new = None if save is None else vintages.for_round(as_of, save)
    snapshot = new.snapshot if new else vintages.snapshot(as_of)
    earlier = vintages.earlier(since, snapshot)
    forecasters = [each.name for each in (*earlier.forecasts, *snapshot.forecasts)]
    groups = groups_of(vintages.spec, by, [REVISIONS, RE_ESTIMATION, JUDGEMENT, *forecasters])
    # A published quarter or a wrong judgement is refused before any long wait.
    if quarter:
        quarters_until(snapshot.transformed(), quarter)
    if judgement is not None:
        checked_judgement(snapshot, judgement)
    last = vintages.last_round(snapshot) if since is None else None
    old = vintages.fitted(earlier).as_in(last)
    new = (new or vintages.fitted(snapshot)).judged(judgement)
    whole, notes = bridge(old, new, last, quarter, vintages.chosen, vintages.progress)
    result = grouped(whole, groups, snapshot) if groups else whole
    notes = with_doubts(replace(notes, warnings=[*notes.warnings, *lapsed_judgement(new)]), new)
    result = result.assign_attrs(notes.attrs("warnings", "suspect"))
    fit = new.fit
    if save is not None:
        quarters = new.open_quarters()
        until = max(quarters[-1], quarters[0] + 3 * (FEWEST_QUARTERS - 1))
        until = max(until, last_month(whole.attrs["quarter"]))
        now = nowcast_dataset(new, until=quarter_label(until))
        fit = with_round(new, now, retold(whole, last, new))
        write_fit(save, fit)
    issue_warnings(notes.warnings)
    return result.assign(record_dataset(fit.rounds, snapshot))


def bridge(
    old: InformationSet,
    new: InformationSet,
    last: Round | None,
    quarter: str | None,
    data: ChosenData | None,
    progress: Progress,
) -> tuple[xr.Dataset, Notes]:
    """Work out the whole news and its notes, from the round `last` if there is one."""
    result = with_releases(explain(old, new, quarter, progress, whole=True), old, new, data)
    notes = news_notes(old, new)
    if last:
        result = _starting_at(last, result)
        if not last.is_on(old.snapshot):
            notes.warnings.append(
                f"The fit has other data than the last round, of {last.date}. What they changed "
                "counts as re-estimation."
            )
    return result.assign_attrs(notes.attrs(*NEWS_NOTES)), notes


def _starting_at(last: Round, result: xr.Dataset) -> xr.Dataset:
    """Start some news at what a round said, and count any gap as re-estimation.

    Another seed, another release of sdnow or a later fit may give the round's data other figures.
    """
    said = [each for each in last.nowcasts if each["quarter"] == result.attrs["quarter"]]
    starts = {"": [said[0][name] for name in STATISTICS]} if said else {}
    for each in last.years:
        if "year" in result and each["year"] == result["year"]:
            starts["year_"] = each["median"]
    for prefix, start in starts.items():
        gap = result[f"{prefix}old"] - np.array(start)
        gap = gap.where(abs(gap) > 1e-9, 0.0)
        result[f"{prefix}old"] -= gap
        result[f"{prefix}contribution"].loc[{"source": RE_ESTIMATION}] += gap
    return result.assign_attrs(since=last.as_of, since_day=last.day or "")


def retold(news: xr.Dataset, last: Round | None, new: InformationSet) -> xr.Dataset:
    """Extend the news of the round `last`, if that was on the same data, or else return `news`."""
    first = last.news if last and last.is_on(new.snapshot) else None
    if first is None or first.attrs["quarter"] != news.attrs["quarter"]:
        return news
    first, news = xr.align(
        first, news, join="outer", fill_value=0.0, exclude=["release", "revision"]
    )
    result = first.copy()
    for prefix in ("", "year_") if "year" in first and "year" in news else ("",):
        result[f"{prefix}new"] = news[f"{prefix}new"]
        result[f"{prefix}contribution"] = sum(
            each[f"{prefix}contribution"] for each in (first, news)
        )
    return result


def groups_of(spec: Spec, by: str, taken: Sequence[str]) -> Groups:
    """Return the spec's blocks or categories, and refuse one with a name that is `taken`."""
    choices = {"series": {}, "block": spec.blocks, "category": spec.shared("categories") or {}}
    if by not in choices:
        raise unknown("grouping", by, choices)
    if by != "series" and not choices[by]:
        raise InputError(f"The spec {spec.name} has no {by}. Add one, or leave out --by.")
    for name in choices[by]:
        if name in taken:
            raise InputError(
                f"A {by} cannot be called '{name}', which is another source in the news. Rename it."
            )
    return choices[by]


def grouped(news: xr.Dataset, groups: Groups, snapshot: Snapshot) -> xr.Dataset:
    """Add up the news by group. A derived series stands for the published ones behind it."""
    series = list(snapshot.record.series)
    members = {
        group: snapshot.inputs(find_name(name, snapshot.names) or name for name in names)
        for group, names in groups.items()
    }
    table = group_shares(news["source"].to_numpy().tolist(), members, series)
    result = news.drop_dims("source")
    for name, parts in news.items():
        if "source" in parts.dims:
            result[name] = parts.dims, parts.to_numpy() @ table.to_numpy().T
    return result.assign_coords(source=list(table.index))
