"""The report: one HTML page with nothing to fetch and no script."""

import base64
import json
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup
from matplotlib.figure import Figure

from sdnow.data import Snapshot
from sdnow.data.months import When
from sdnow.data.vintages.calendar import Calendar
from sdnow.errors import InputError, issue_warnings
from sdnow.evaluation.accuracy import evaluate
from sdnow.explaining import sentences as words
from sdnow.explaining.coming_releases import calendar_of, rank_releases
from sdnow.explaining.decomposition import explain, listed_releases, with_releases
from sdnow.explaining.fitted_vintages import FittedVintages, Model, Vintage
from sdnow.explaining.growth_at_risk import risk_history
from sdnow.explaining.tracking import follow, while_open
from sdnow.fitting.fit_file import write_fit
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.nowcasting.quarters import last_month
from sdnow.progress import Progress
from sdnow.report import day_plots, plots, risk_plots
from sdnow.report.style import new_figure, render, styled
from sdnow.storage import PathLike, read_netcdf, write_bytes
from sdnow.version import __version__

PANEL_WIDTH = 4.3  # inches: two abreast on paper, and still legible alone on a phone
FEWEST_FOR_PATH = 3  # vintages: with two, the waterfalls say it all
PATH_EVALUATIONS = 16  # for each step, which is as fine as a bar can show


def write_report(
    data: Any,
    path: PathLike,
    model: Model = "default",
    *,
    as_of: str | None = None,
    since: str | None = None,
    ahead: int = 0,
    backtest: xr.Dataset | PathLike | None = None,
    method: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    save: PathLike | None = None,
) -> None:
    """Write the nowcast of the vintage `as_of` as a page, with the news since the vintage before it
    or `since`.

    `model` is a name, a spec file or a `Fit`. With a `Fit`, `data` may be None, and the page then
    has no news; and data without vintages are compared with those stored in it. `save` is as in
    `sdnow.news`. `backtest`, the result of `sdnow.backtest` or its folder, adds the model's track
    record.
    """
    vintages = FittedVintages(data, model, method, seed, progress)
    snapshot, progress = vintages.snapshot(as_of), vintages.progress
    name = vintages.spec.name
    runs = None if backtest is None else _track_record(backtest, name, snapshot)
    try:
        old, no_news = (
            vintages.fitted(vintages.earlier(since or _before(vintages, snapshot), snapshot)),
            "",
        )
    except InputError as error:
        if since:
            raise
        old, no_news = None, str(error)

    fit, _ = new = vintages.fitted(snapshot, afresh=save is not None)
    now = nowcast_dataset(fit, snapshot, ahead)
    quarter = now["quarter"].item(0)
    news = (
        None
        if old is None
        else with_releases(explain(old, new, quarter, progress), old, new, vintages.data)
    )
    steps = [] if old is None else _steps(vintages, quarter, old, new)
    course = (
        follow(steps, quarter, progress, PATH_EVALUATIONS)
        if len(steps) >= FEWEST_FOR_PATH
        else None
    )
    previous = (
        None if old is None else nowcast_dataset(*old, until=quarter).assign_attrs(superseded=1)
    )
    calendar = calendar_of(snapshot, vintages.data)
    progress("growth at risk")
    at_risk = risk_history(fit, snapshot)
    progress("drawing the page")
    sentences = fit.warnings_for(snapshot)
    sentences += [] if old is None else [flaw for flaw in old[1].flaws if flaw not in sentences]
    if old is not None and not (old[0].converged and old[0].stable):
        sentences.append(
            f"The fit to the vintage {old[1].when} is unconverged or unstable, so the news is "
            "doubtful."
        )
    issue_warnings(dict.fromkeys([*sentences, *(flaw for _, step in steps for flaw in step.flaws)]))
    page = _template().render(
        now=now,
        quarter=quarter,
        previous=previous,
        news=news,
        no_news=no_news,
        course=course,
        course_in_real_time=all(
            step.real_time and not own.is_later_than(step) for own, step in steps
        ),
        cut_back=old is not None and not old[1].real_time,
        releases=[] if news is None else listed_releases(news),
        factors=_image(plots.factors_figure(now, 1.3, PANEL_WIDTH)) if "factors" in now else None,
        at_risk=at_risk,
        runs=runs,
        record=[] if runs is None else _scores(runs, name),
        awaited=_awaited(snapshot, now, calendar, rank_releases(fit, snapshot, calendar, quarter)),
        months=pd.period_range(end=pd.Period(ordinal=last_month(quarter), freq="M"), periods=3),
        health=json.loads(now.attrs["fit"]),
        warnings=sentences,
    )
    write_bytes(path, page.encode())
    if save is not None:
        write_fit(save, fit)


def _before(vintages: FittedVintages, snapshot: Snapshot) -> When | None:
    """The vintage to compare with. None stands for the data in the fit, where the file has since
    been overwritten.
    """
    timeline, model = vintages.data and vintages.data._timeline, vintages.model
    if timeline and timeline.archived:
        if held := [when for when in timeline.held if when.day < snapshot.when.day]:
            return held[-1]
    elif (
        isinstance(model, FittedModel) and snapshot.real_time and not model.is_later_than(snapshot)
    ):
        own, new = (
            each.provisional().published.reindex(columns=snapshot.published.columns)
            for each in (model.snapshot, snapshot)
        )
        if not own.dropna(how="all").equals(new.dropna(how="all")):
            return None
    return When.of_month(snapshot.when.month - 1)


def _steps(vintages: FittedVintages, quarter: str, old: Vintage, new: Vintage) -> list[Vintage]:
    """The quarter's vintages. To spare a fit in each, those before `old` share the first's, and
    later ones its own.
    """
    # Saved data without a day may be from any day of their month.
    saved = old[0] is vintages.model and old[1] is old[0].snapshot
    start = old[1].when.first_day if saved else old[1].when.day
    try:
        snapshots = list(while_open(vintages, quarter, new[1]))[:-1]
        before = [each for each in snapshots if each.when.day < start]
        first = vintages.fitted(before[0])[0] if before else old[0]
    except InputError:  # the page can do without
        return []
    after = [each for each in snapshots if each.when.day > old[1].when.day]
    return [*((first, each) for each in before), old, *((old[0], each) for each in after), new]


def _track_record(backtest: xr.Dataset | PathLike, model: str, snapshot: Snapshot) -> xr.Dataset:
    target = snapshot.target
    if not isinstance(backtest, xr.Dataset):
        backtest = read_netcdf(
            Path(backtest, "backtest.nc") if Path(backtest).is_dir() else backtest, "backtest"
        )[""]
    models = backtest["model"].to_numpy().tolist()
    if model not in models or backtest.attrs["target"] != target:
        raise InputError(
            f"The backtest is of {', '.join(models)} for '{backtest.attrs['target']}', and the "
            f"report of {model} for '{target}'. Give a backtest of the same model and target."
        )
    if (units := backtest.attrs.get("units", snapshot.units)) != snapshot.units:
        raise InputError(
            f"The backtest is in {units}, and the report in {snapshot.units}. Give one in the "
            "same units."
        )
    return backtest


def _scores(runs: xr.Dataset, model: str) -> list[dict[Any, Any]]:
    """The report's model first."""
    table = evaluate(runs).to_dataframe(["model", "horizon"]).reset_index()
    table = table[table["scored"] + table["failed"] > 0]
    return table.sort_values("model", key=lambda names: names != model, kind="stable").to_dict(
        "records"
    )


def _awaited(
    snapshot: Snapshot, now: xr.Dataset, calendar: Calendar, ranking: pd.DataFrame
) -> list[dict[str, Any]]:
    """Each series with the months of the first quarter that it has, the most telling next release
    first.
    """
    end = pd.Period(ordinal=last_month(now["quarter"].item(0)), freq="M")
    known = snapshot.published.reindex(
        pd.period_range(end=end, periods=3), columns=now["series"].values
    ).notna()
    narrowing = dict(zip(ranking["series"], ranking["narrowing"], strict=True))
    begun = {name: each.month for name, each in snapshot.unfinished.items()}
    rows = [
        {
            "series": name,
            "last": now["unfinished_to"].sel(series=name).item() or last,
            "quarterly": snapshot.frequency.get(name) == "quarterly",
            "marks": [
                "●" if is_in else "◐" if begun.get(name) == month.ordinal else "○"
                for month, is_in in zip(known.index, known[name], strict=True)
            ],
            "due": str(calendar.due(name)) if name in snapshot.frequency else "",
            "narrowing": narrowing.get(name),
        }
        for name, last in now["last_observed"].to_series().items()
    ]
    return sorted(rows, key=lambda row: -narrowing.get(row["series"], -np.inf))


@styled()
def _panel(
    plot: Callable[..., Any], height: float, *arguments: Any, width: float = PANEL_WIDTH
) -> Markup:
    figure = new_figure(height, width)
    plot(*arguments, ax=figure.subplots())
    return _image(figure)


def _image(figure: Figure) -> Markup:
    """An SVG in an img element can run no script, whatever the series are called."""
    titles, svg = (
        ". ".join(ax.get_title("left") for ax in figure.axes),
        base64.b64encode(render(figure, "svg")),
    )
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(titles, svg.decode())


def _number(value: Any, style: str = "z.2f") -> str:
    return "" if value is None else format(float(value), style).replace("-", "−")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {
        "number": _number,
        "chance": lambda value: words.chance(float(value)),
        "month": words.month_name,
    }
    environment.globals |= {
        "figure": _panel,
        "plots": plots,
        "day_plots": day_plots,
        "risk_plots": risk_plots,
        "words": words,
        "version": __version__,
    }
    return environment.from_string(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )
