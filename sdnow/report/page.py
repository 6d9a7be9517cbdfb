"""The report: one HTML page with nothing to fetch and no script."""

import base64
import json
from collections.abc import Callable
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup
from matplotlib.figure import Figure

from sdnow.data import Snapshot
from sdnow.data.vintages.calendar import next_due
from sdnow.errors import issue_warnings
from sdnow.explaining import sentences as words
from sdnow.explaining.coming_releases import rank_releases
from sdnow.explaining.fitted_vintages import FittedVintages, Model
from sdnow.explaining.growth_at_risk import risk_history
from sdnow.fitting.fit_file import write_fit
from sdnow.nowcasting.dataset import nowcast_dataset
from sdnow.nowcasting.quarters import last_month
from sdnow.progress import Progress
from sdnow.report import backtest_plots, factor_plots, path_plots, plots, risk_plots
from sdnow.report.comparison import comparison
from sdnow.report.style import new_figure, render, styled
from sdnow.report.track_record import load_track_record, score_rows
from sdnow.storage import PathLike, write_bytes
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
    save: PathLike | None = None,
) -> None:
    """Write a nowcast, with its news and its risks, as one HTML page.

    Parameters
    ----------
    data
        The result of `read`, or one thing that `read` takes. With a `Fit` as the model it may be
        None, and the page then has no news.
    path : str or path
        The page to write.
    model : str, path or Fit, default "default"
    as_of : str, optional
        The month or the day of the vintage, by default the newest.
    since : str, optional
        The vintage to compare with. The default is the one before, or the data in a `Fit` if they
        have since been overwritten or if `save` is given.
    ahead : int, default 0
        How many later quarters to add.
    backtest : xarray.Dataset, str or path, optional
        A backtest of the same model, or its folder. It adds the model's track record.
    method, seed, progress : optional
        As in `fit`.
    save : str or path, optional
        As in `news`.

    Examples
    --------
    >>> sdnow.write_report(sdnow.sample(), "nowcast.html", "ar2")
    """
    vintages = FittedVintages(data, model, method, seed, progress)
    new = None if save is None else vintages.estimated(as_of)
    snapshot = new.snapshot if new else vintages.snapshot(as_of)
    runs, caveats = None, list[str]()
    if backtest is not None:
        runs, caveats = load_track_record(backtest, vintages, snapshot)
    if since:
        # A wrong date is refused before any long wait.
        vintages.earlier(since, snapshot)

    new = new or vintages.fitted(snapshot)
    now = nowcast_dataset(new, ahead)
    quarter = now["quarter"].item(0)
    compared = comparison(vintages, new, quarter, since, with_saved=save is not None)
    vintages.progress("growth at risk")
    at_risk = risk_history(new)
    vintages.progress("drawing the page")
    sentences = [*json.loads(now.attrs["warnings"]), *compared.warnings, *caveats]
    sentences = list(dict.fromkeys(sentences))
    issue_warnings(sentences)
    factors = None
    if "factors" in now:
        factors = _image(factor_plots.factors_figure(now, 1.3, PANEL_WIDTH))
    page = _template().render(
        vars(compared),
        now=now,
        quarter=quarter,
        factors=factors,
        at_risk=at_risk,
        runs=runs,
        record=[] if runs is None else score_rows(runs, vintages.spec.name),
        awaited=_awaited(snapshot, now, rank_releases(new, quarter)),
        months=_months_of(quarter),
        health=json.loads(now.attrs["fit"]),
        warnings=sentences,
    )
    write_bytes(path, page.encode())
    if save is not None:
        write_fit(save, new.fit)


def _months_of(quarter: str) -> pd.PeriodIndex:
    return pd.period_range(end=pd.Period(ordinal=last_month(quarter), freq="M"), periods=3)


def _mark(snapshot: Snapshot, name: str, month: pd.Period) -> str:
    """Whether a series' month is in, partly in, or awaited."""
    if name in snapshot.published and not np.isnan(snapshot.published[name].get(month, np.nan)):
        return "●"
    unfinished = snapshot.unfinished.get(name)
    return "◐" if unfinished and unfinished.month == month.ordinal else "○"


def _awaited(snapshot: Snapshot, now: xr.Dataset, ranking: pd.DataFrame) -> list[dict[str, Any]]:
    """Each series with the first quarter's months that it has, the most telling release first."""
    months = _months_of(now["quarter"].item(0))
    narrowing = dict(zip(ranking["series"], ranking["narrowing"], strict=True))
    rows = []
    for name in now["series"].to_numpy().tolist():
        one = now.sel(series=name)
        rows.append(
            {
                "series": name,
                "last": one["unfinished_to"].item() or one["last_observed"].item(),
                "quarterly": snapshot.frequency.get(name) == "quarterly",
                "marks": [_mark(snapshot, name, month) for month in months],
                "due": str(next_due(snapshot, name)) if name in snapshot.frequency else "",
                "narrowing": narrowing.get(name),
            }
        )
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
    titles = ". ".join(ax.get_title("left") for ax in figure.axes)
    svg = base64.b64encode(render(figure, "svg"))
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
        "backtest_plots": backtest_plots,
        "factor_plots": factor_plots,
        "path_plots": path_plots,
        "risk_plots": risk_plots,
        "words": words,
        "version": __version__,
    }
    text = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(text)
