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

from sdnow.data import Snapshot, read
from sdnow.errors import InputError, issue_warnings
from sdnow.evaluation.accuracy import evaluate
from sdnow.explaining import sentences as words
from sdnow.explaining.coming_releases import rank_releases
from sdnow.explaining.decomposition import FittedVintages, Model, check_order, explain, listed_releases
from sdnow.fitting.fitted_model import FittedModel
from sdnow.inference.runtime import Progress, silent
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.nowcasting.quarters import last_month
from sdnow.report import plots
from sdnow.report.style import new_figure, render, styled
from sdnow.storage import PathLike, read_netcdf, write_bytes
from sdnow.version import __version__

PANEL_WIDTH = 4.3  # inches: two abreast on paper, and still legible alone on a phone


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
) -> None:
    """Write the nowcast of the vintage `as_of` as a page, with the news since the vintage before it or `since`.

    `model` is a name, a spec file or a `Fit`. With a `Fit`, `data` may be None, and the page then has no news.
    `backtest`, the result of `sdnow.backtest` or its folder, adds the model's track record.
    """
    progress = progress or silent
    vintages = FittedVintages(None if data is None else read(data), model, method, seed, progress)
    snapshot = vintages.snapshot(as_of)
    name = vintages.model.spec.name if isinstance(vintages.model, FittedModel) else vintages.model.name
    runs = None if backtest is None else _track_record(backtest, name, snapshot.target)
    try:
        earlier = vintages.snapshot(since or _month_before(vintages, snapshot), snapshot)
        check_order(earlier, snapshot)
        old, no_news = vintages.fitted(earlier), ""
    except InputError as error:
        if since:
            raise
        old, no_news = None, str(error)

    fit = vintages.fitted(snapshot)[0]
    now = nowcast_dataset(fit, snapshot, ahead)
    quarter = now["quarter"].item(0)
    news = None if old is None else explain(old, (fit, snapshot), quarter, progress)
    previous = None if old is None else nowcast_dataset(*old, until=quarter)
    progress("drawing the page")
    sentences = fit.warnings_for(snapshot)
    if old is not None and not (old[0].converged and old[0].stable):
        sentences.append(
            f"The fit to the vintage {old[1].vintage} is unconverged or unstable, so the news is doubtful."
        )
    issue_warnings(sentences)
    page = _template().render(
        now=now,
        quarter=quarter,
        previous=previous,
        news=news,
        no_news=no_news,
        cut_back=old is not None and not old[1].real_time,
        releases=[] if news is None else listed_releases(news),
        factors=_image(plots.factors_figure(now, 1.3, PANEL_WIDTH)) if "factors" in now else None,
        runs=runs,
        record=[] if runs is None else _scores(runs, name),
        awaited=_awaited(snapshot, now, rank_releases(fit, snapshot, quarter)),
        months=pd.period_range(end=pd.Period(ordinal=last_month(quarter), freq="M"), periods=3),
        health=json.loads(now.attrs["fit"]),
        warnings=sentences,
    )
    write_bytes(path, page.encode())


def _month_before(vintages: FittedVintages, snapshot: Snapshot) -> str:
    held = [] if vintages.data is None else vintages.data.vintages
    return max((month for month in held if month < str(snapshot.vintage)), default=str(snapshot.vintage - 1))


def _track_record(backtest: xr.Dataset | PathLike, model: str, target: str) -> xr.Dataset:
    if not isinstance(backtest, xr.Dataset):
        backtest = read_netcdf(Path(backtest, "backtest.nc") if Path(backtest).is_dir() else backtest, "backtest")[""]
    models = backtest["model"].to_numpy().tolist()
    if model not in models or backtest.attrs["target"] != target:
        raise InputError(
            f"The backtest is of {', '.join(models)} for '{backtest.attrs['target']}', and the report of {model} for "
            f"'{target}'. Give a backtest of the same model and target."
        )
    return backtest


def _scores(runs: xr.Dataset, model: str) -> list[dict[Any, Any]]:
    """The report's model first."""
    table = evaluate(runs).to_dataframe(["model", "horizon"]).reset_index()
    table = table[table["scored"] + table["failed"] > 0]
    return table.sort_values("model", key=lambda names: names != model, kind="stable").to_dict("records")


def _awaited(snapshot: Snapshot, now: xr.Dataset, ranking: pd.DataFrame) -> list[dict[str, Any]]:
    """Each series with the months of the first quarter that it has, the most telling next release first."""
    end = pd.Period(ordinal=last_month(now["quarter"].item(0)), freq="M")
    known = snapshot.published.reindex(pd.period_range(end=end, periods=3)).notna()
    narrowing = dict(zip(ranking["series"], ranking["narrowing"], strict=True))
    rows = [
        {
            "series": name,
            "last": last,
            "quarterly": snapshot.frequency[name] == "quarterly",
            "known": known[name].tolist(),
            "narrowing": narrowing.get(name),
        }
        for name, last in now["last_observed"].to_series().items()
    ]
    return sorted(rows, key=lambda row: -narrowing.get(row["series"], -np.inf))


@styled()
def _panel(plot: Callable[..., Any], height: float, *arguments: Any) -> Markup:
    figure = new_figure(height, PANEL_WIDTH)
    plot(*arguments, ax=figure.subplots())
    return _image(figure)


def _image(figure: Figure) -> Markup:
    """An SVG in an img element can run no script, whatever the series are called."""
    titles, svg = ". ".join(ax.get_title("left") for ax in figure.axes), base64.b64encode(render(figure, "svg"))
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(titles, svg.decode())


def _number(value: Any, style: str = "z.2f") -> str:
    return "" if value is None else format(float(value), style).replace("-", "−")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "number": _number,
        "annualised": words.annualised,
        "chance": lambda value: words.chance(float(value)),
        "month": words.month_name,
    }
    environment.globals |= {"figure": _panel, "plots": plots, "words": words, "version": __version__}
    return environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
