"""`write_report`, for one economy or for several."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import xarray as xr
from markupsafe import Markup

from sdnow.backtesting.workers import for_each, raise_failures, successes, warn_of_idle_jobs
from sdnow.data.reading.economies import by_economy, folder_of
from sdnow.data.reading.sources import paths_of
from sdnow.data.snapshots.scenarios import Assumed
from sdnow.errors import InputError, all_warnings, keeping_warnings
from sdnow.explaining.fitted_vintages import Model
from sdnow.fitting.fit_file import write_fit
from sdnow.nowcasting.interface import Fit
from sdnow.outputs import check_outputs
from sdnow.progress import Progress, silent
from sdnow.report.economies_table import economies_tables
from sdnow.report.page.contents import Request, annex_of, comment_text, contents_of
from sdnow.report.page.first_page import alerts
from sdnow.report.page.rendering import rendered
from sdnow.specs.files import spec_files
from sdnow.storage import PathLike, write_bytes

Backtest = xr.Dataset | PathLike | Mapping[str, xr.Dataset | PathLike] | None


class Section(NamedTuple):
    """One economy's part of the page. It is drawn where it is fitted, which may be in a worker."""

    now: xr.Dataset
    has_alerts: bool
    small_fan: Markup
    html: Markup


@keeping_warnings()
def write_report(
    data: object,
    path: PathLike,
    model: Model = "default",
    *,
    as_of: str | None = None,
    since: str | None = None,
    ahead: int = 0,
    backtest: Backtest = None,
    method: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    save: PathLike | None = None,
    title: str | None = None,
    comment: str | os.PathLike[str] | None = None,
    assume: Assumed | None = None,
    judgement: Mapping[str, float] | None = None,
    jobs: int = 1,
) -> None:
    """Write a nowcast as one HTML file: a first page for a committee, and an annex for the analyst.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes. With a `Fit` as the model it may be
        None, and the page then has no news. A dictionary of such gives several economies, by name:
        an overview, and each one's first page. If one fails, the page is written with the others
        before the error is raised.
    path : str or path
        The page to write.
    model : str, path or Fit, default "default"
    as_of : str, optional
        The month or the day of the vintage, by default the newest.
    since : str, optional
        The vintage to compare with. The default is the last round of a `Fit`. Without one it is the
        vintage before, or the data in the `Fit` if they have been overwritten or `save` is given.
    ahead : int, default 0
        How many later quarters to add. The page shows at least two quarters.
    backtest : xarray.Dataset, str, path or dict, optional
        A backtest of the same model, or its folder. It adds the model's track record. For several
        economies it is what `backtest` gave or wrote for them.
    method, seed, progress : optional
        As in `fit`.
    save : str or path, optional
        As in `news`. The round keeps the comment. A scenario adds no round.
    title : str, optional
    comment : str or pathlib.Path, optional
        The desk's own words as plain text, or the `Path` of a file that holds them.
    assume, judgement : dict, optional
        As in `Fit.nowcast`.
    jobs : int, default 1
        The processes that share several economies.

    Examples
    --------
    >>> sdnow.write_report(sdnow.sample(), "nowcast.html", "ar2", title="United States")
    """
    _check_outputs(path, save, data, model, backtest, comment)
    text = comment_text(comment)
    request = Request(model, as_of, since, ahead, None, method, seed, assume, judgement)
    if isinstance(data, Mapping):
        if isinstance(model, Fit) or save is not None:
            raise InputError("A saved fit is of one economy. Give a model's name, and no `save`.")
        economies = {
            name: (name, own, replace(request, backtest=backtest_of(name, backtest)))
            for name, own in by_economy(data).items()
        }
        if not economies:
            raise InputError("There is no economy. Give a dictionary of data by name.")
        sections = for_each(section_of, economies, jobs, progress is not None)
        write_page(path, economies_page(sections, title, text))
        raise_failures(sections)
        return

    if isinstance(backtest, Mapping) and not isinstance(backtest, xr.Dataset):
        raise InputError("These backtests are of several economies. Give this economy's own.")
    warn_of_idle_jobs(jobs)
    progress = progress or silent
    request = replace(request, backtest=backtest, save=save, comment=text)
    contents = contents_of(data, request, progress)
    annex = annex_of(contents, progress)
    progress("drawing the page")
    write_page(path, rendered("report.html", contents, title=title, comment=text, **annex))
    if save:
        write_fit(save, contents.fit)


def write_page(path: PathLike, html: str) -> None:
    # A title from a terminal in another encoding may hold bytes that are no characters.
    write_bytes(path, html.encode(errors="replace"))


def backtest_of(name: str, backtest: Backtest) -> xr.Dataset | PathLike | None:
    """Pick one economy's backtest from those of several."""
    if isinstance(backtest, xr.Dataset):
        raise InputError("This backtest is of one economy. Give a dictionary of them, by name.")
    if not isinstance(backtest, Mapping):
        return folder_of(name, backtest)
    if name not in backtest:
        raise InputError(f"There is no backtest of '{name}'. Give one for each economy.")
    return backtest[name]


def backtest_paths(backtest: Backtest) -> list[Path]:
    """The files that a track record may be read from."""
    if backtest is None or isinstance(backtest, xr.Dataset):
        return []
    if isinstance(backtest, Mapping):
        return [path for own in backtest.values() for path in backtest_paths(own)]
    path = Path(backtest)
    return [path / "backtest.nc", *path.glob("*/backtest.nc")] if path.is_dir() else [path]


def _check_outputs(
    path: PathLike,
    save: PathLike | None,
    data: object,
    model: Model,
    backtest: Backtest,
    comment: str | os.PathLike[str] | None,
) -> None:
    inputs: list[PathLike] = [*spec_files(model), *backtest_paths(backtest)]
    if isinstance(comment, os.PathLike):
        inputs.append(comment)
    sources = paths_of(data)
    if isinstance(model, Fit):
        sources += model._sources.data
        inputs += model._sources.specs
        # A fit may be saved again under its own name, and nothing else may take that name.
        check_outputs([path], inputs=[model._sources.fit])
    check_outputs([path, save], data=sources, inputs=inputs)


def section_of(economy: tuple[str, object, Request]) -> Section:
    """Fit and draw one economy, which is given by its name, its data and the request."""
    name, data, request = economy
    contents = contents_of(data, request, with_path=False)
    small_fan = rendered("small_fan.html", contents)
    html = rendered("section.html", contents, title=name, comment="")
    return Section(contents.now, bool(alerts(contents)), small_fan, html)


def anchors(sections: Mapping[str, object]) -> dict[str, str]:
    """Give each economy's section a numbered anchor, since a name may hold any character."""
    return {name: f"economy-{number}" for number, name in enumerate(sections, 1)}


def economies_page(
    sections: Mapping[str, Section | InputError], title: str | None, comment: str
) -> str:
    made = successes(sections)
    # Each economy's own warnings are in its section.
    own = tuple(f"{name}: " for name in made)
    return rendered(
        "economies.html",
        title=title or "GDP nowcasts",
        comment=comment,
        sections=sections,
        made=made,
        notes=[sentence for sentence in all_warnings() if not sentence.startswith(own)],
        anchors=anchors(sections),
        tables=economies_tables({name: section.now for name, section in made.items()}),
    )
