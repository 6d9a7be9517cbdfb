"""What a page says of the change since an earlier nowcast, and of the quarter's path."""

from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from sdnow.data import Snapshot
from sdnow.data.months import When
from sdnow.data.snapshots.treating import treated_as
from sdnow.errors import InputError
from sdnow.explaining.fitted_vintages import FittedVintages
from sdnow.explaining.news import bridge, retold
from sdnow.explaining.releases import listed_releases
from sdnow.explaining.sentences import nothing_is_new
from sdnow.explaining.tracking import follow, while_open
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.dataset import mixtures_dataset
from sdnow.nowcasting.information import InformationSet

FEWEST_FOR_PATH = 3  # vintages: with two, the waterfalls say it all
PATH_EVALUATIONS = 16  # for each step, which is as fine as a bar can show


@dataclass
class Comparison:
    """The news and the quarter's path, in the fields that the page's template reads."""

    no_news: str = ""  # why there is nothing to compare with
    news: xr.Dataset | None = None
    is_retold: bool = False  # whether it is that of a round on the same data, with nothing new
    releases: list[dict[str, Any]] = field(default_factory=list)
    previous: xr.Dataset | None = None  # the earlier density
    cut_back: bool = False  # whether that is from a pseudo-vintage
    course: xr.Dataset | None = None  # the quarter's path
    course_in_real_time: bool = True
    course_shares_fits: bool = False
    warnings: list[str] = field(default_factory=list)


def _same_values(saved: Snapshot, new: Snapshot) -> bool:
    before, after = saved.provisional().published, new.provisional().published
    return before.reindex(columns=after.columns).dropna(how="all").equals(after.dropna(how="all"))


def _date_before(vintages: FittedVintages, snapshot: Snapshot) -> When | None:
    """The vintage to compare with.

    None stands for a fit's data that have since been overwritten.
    """
    data, saved = vintages.chosen, vintages.saved
    month_before = When.of_month(snapshot.when.month - 1)
    if data and data.timeline.archived:
        earlier = [when for when in data.timeline.held if when.day < snapshot.when.day]
        return max(earlier, default=month_before)
    follows_saved = saved and snapshot.real_time and not saved.is_later_than(snapshot)
    if saved and follows_saved and not _same_values(saved.snapshot, snapshot):
        return None
    return month_before


def _steps(
    vintages: FittedVintages,
    quarter: str,
    old: InformationSet,
    new: InformationSet,
    from_saved: bool,
) -> list[InformationSet]:
    """The quarter's vintages, or none if one of them cannot be had.

    To spare a fit in each, those before `old` share the first's, and the later ones its own.
    """

    def under(fit: FittedModel, snapshots: list[Snapshot]) -> list[InformationSet]:
        return [InformationSet.of(fit, treated_as(each, fit.snapshot)) for each in snapshots]

    then = old.snapshot.when
    # Saved data without a day may be from any day of their month.
    start = then.first_day if from_saved else then.day
    try:
        snapshots = while_open(vintages, quarter, new.snapshot)[:-1]
        before = [each for each in snapshots if each.when.day < start]
        after = [each for each in snapshots if each.when.day > then.day]
        first = vintages.fit_for(before[0]) if before else old.fit
        return [*under(first, before), old, *under(old.fit, after), new]
    except InputError:
        return []


def _doubts(old: InformationSet) -> list[str]:
    doubts = list(old.snapshot.flaws)
    if not (old.fit.converged and old.fit.stable):
        doubts.append(
            f"The fit to the vintage {old.snapshot.when} is unconverged or unstable, so the news "
            "is doubtful."
        )
    return doubts


def comparison(
    vintages: FittedVintages,
    new: InformationSet,
    quarter: str,
    since: str | None,
    with_saved: bool,
    with_path: bool,
) -> Comparison:
    """The news since the last round, or with `with_saved` since a fit that has none.

    A second run of the routine tells no other story. `with_path` adds what only an annex draws: the
    earlier density, and the quarter's path.
    """
    date: object = since
    last = vintages.last_round(new.snapshot) if since is None else None
    if since is None and not (last or (with_saved and vintages.saved)):
        date = _date_before(vintages, new.snapshot)
    try:
        old = vintages.fitted(vintages.earlier(date, new.snapshot)).as_in(last)
        latest, notes = bridge(old, new, last, quarter, vintages.chosen, vintages.progress)
    except InputError as error:
        if since:
            raise
        return Comparison(no_news=str(error))

    news, known = retold(latest, last, new), [*old.warnings, *new.warnings]
    result = Comparison(news=news, releases=listed_releases(news), warnings=_doubts(old))
    result.warnings += [each for each in notes.warnings if each not in known]
    if nothing_is_new(latest) or news is not latest:
        result.is_retold = news is not latest and nothing_is_new(latest)
        return result
    result.cut_back = not (old.snapshot.real_time or last)
    if not with_path:
        return result
    previous = mixtures_dataset({quarter: old.density(quarter)})
    result.previous = previous.assign_attrs(old.fit.attrs(old.snapshot), superseded=1)
    old, new = (replace(each, judgement={}) for each in (old, new))
    steps = _steps(vintages, quarter, old, new, from_saved=date is None)
    if len(steps) >= FEWEST_FOR_PATH:
        result.course, _ = follow(steps, quarter, vintages.progress, PATH_EVALUATIONS)
        result.course_in_real_time = all(
            step.snapshot.real_time and not step.fit.is_later_than(step.snapshot) for step in steps
        )
        fits = {step.fit for step in steps}
        result.course_shares_fits = not vintages.saved and len(fits) < len(steps)
        result.warnings += [flaw for step in steps for flaw in step.snapshot.flaws]
    return result
