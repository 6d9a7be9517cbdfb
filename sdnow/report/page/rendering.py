"""From contents to HTML. Every text is escaped, and every figure is an image."""

import base64
import re
from collections.abc import Callable
from functools import cache
from typing import Any, SupportsFloat

import jinja2
import xarray as xr
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdnow.explaining import labels, sentences
from sdnow.explaining.releases import listed_revisions
from sdnow.nowcasting.notes import (
    Notes,
)
from sdnow.report import factor_plots, path_plots, plots
from sdnow.report.page import first_page, record
from sdnow.report.page.contents import Contents
from sdnow.report.style import new_figure, render, styled
from sdnow.version import __version__

PANEL_WIDTH = 4.3  # inches: two abreast on paper, and still legible alone on a phone


@styled()
def _panel(
    plot: Callable[..., Axes], height: float, *arguments: object, width: float = PANEL_WIDTH
) -> Markup:
    figure = new_figure(height, width)
    plot(*arguments, ax=figure.subplots())
    return _image(figure)


def _image(figure: Figure) -> Markup:
    """Embed a figure as an SVG in an img element, where no series' name can run a script."""
    titles = ". ".join(ax.get_title("left") for ax in figure.axes)
    svg = base64.b64encode(render(figure, "svg"))
    return Markup('<img alt="{}" src="data:image/svg+xml;base64,{}">').format(titles, svg.decode())


def _track_record(runs: xr.Dataset, model: str) -> tuple[Markup, list[dict[Any, Any]]]:
    """The figure and the rows of scores. They need SciPy's statistics, which are slow to import."""
    from sdnow.report.backtest_plots import plot_track_record
    from sdnow.report.page.track_record import score_rows

    return _panel(plot_track_record, 2.9, runs, model, width=6.4), score_rows(runs, model)


def _number(value: SupportsFloat | None, style: str = "z.2f") -> str:
    return "" if value is None else format(float(value), style).replace("-", "−")


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(str(__package__), "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "number": _number,
        "chance": lambda value: labels.chance(float(value)),
        "month": labels.month_name,
        "minus": lambda text: re.sub(r"(?<!\w)-(?=\d)", "−", text),
    }
    environment.globals |= {
        "figure": _panel,
        "image": _image,
        "panel_width": PANEL_WIDTH,
        "plots": plots,
        "factor_plots": factor_plots,
        "path_plots": path_plots,
        "labels": labels,
        "sentences": sentences,
        "first_page": first_page,
        "record": record,
        "listed_revisions": listed_revisions,
        "track_record": _track_record,
        "version": __version__,
    }
    return environment


def rendered(template: str, contents: Contents | None = None, **more: object) -> Markup:
    """Render a template, which sees the fields of `contents` and of its comparison by name."""
    if contents:
        more |= vars(contents.compared) | vars(contents)
        more |= {"contents": contents, "quarter": contents.quarter}
        more |= {"health": Notes.of(contents.now).fit}
    return Markup(_templates().get_template(template).render(more))
