"""A nowcast and a fit in a notebook."""

import sys
from collections.abc import Iterable
from html import escape

import pandas as pd
import xarray as xr

from sdnow.errors import InputError
from sdnow.fitting.fitted_model import FittedModel
from sdnow.nowcasting.notes import Notes
from sdnow.nowcasting.readouts import table, years_table

_SHOWN = {
    "median": "median",
    "q05": "5%",
    "q95": "95%",
    "prob_negative": "P(fall)",
    "prob_recession": "P(recession)",
    "carry_over": "carry-over",
    "judgement": "judgement",
    "median_without_judgement": "median without it",
}


def _paragraphs(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)


def _figures(figures: pd.DataFrame) -> str:
    if figures.empty:
        return ""
    shown = figures[[name for name in _SHOWN if name in figures]].rename(columns=_SHOWN)
    return shown.rename_axis(None).to_html(float_format="{:z.2f}".format, border=0)


def nowcast_html(nowcast: xr.Dataset) -> str:
    """The main figures and any warnings, above the Dataset's own display, which is folded."""
    attrs, notes = nowcast.attrs, Notes.of(nowcast)
    title = f"{attrs['target']} growth in {attrs['units']}, as of {attrs['day'] or attrs['as_of']}"
    assumed = [
        f"Scenario: {each['series']} is {each['value']:.10g} in {each['month']}."
        for each in notes.assumptions
    ]
    warnings = [f"Warning: {sentence}" for sentence in notes.warnings]
    return (
        f"<div><b>{escape(title)} (model: {escape(attrs['model'])})</b>{_paragraphs(assumed)}"
        f"{_figures(table(nowcast))}{_figures(years_table(nowcast))}{_paragraphs(warnings)}"
        f"<details><summary>All variables</summary>{nowcast._repr_html_()}</details></div>"
    )


def _dataset_html(dataset: xr.Dataset) -> str:
    """Display a whole nowcast as one, and leave any other Dataset its own display."""
    try:
        return nowcast_html(dataset)
    except (InputError, KeyError, TypeError, ValueError):
        return dataset._repr_html_()


def show_nowcasts_in_notebooks() -> None:
    """Tell a running IPython how to display a nowcast, unless its user has chosen a display.

    A subclass of Dataset would need no such step, but it would not equal its own stored file.
    """
    ipython = sys.modules.get("IPython")
    if shell := ipython and ipython.get_ipython():
        formatter = shell.display_formatter.formatters["text/html"]
        if xr.Dataset not in formatter:
            formatter.for_type(xr.Dataset, _dataset_html)


def fit_html(model: FittedModel) -> str:
    snapshot, health = model.snapshot, model.health()
    rows = {
        "Target": snapshot.target,
        "Vintage": str(snapshot.when),
        "Indicators": ", ".join(model.series[1:]) or "none",
        "Method": model.method,
        "Prior": ", ".join(f"learnt, edition {each}" for each in health["prior_editions"])
        or "fixed",
        "Converged": "yes" if model.converged else "NO",
        "Stable filter": "yes" if model.stable else "NO",
        "Log-likelihood": f"{model.log_likelihood:.1f}",
    }
    if model.method == "ml":
        rows["Prior"] = "none"
    cells = "".join(
        f'<tr><th>{label}</th><td style="text-align: left">{escape(text)}</td></tr>'
        for label, text in rows.items()
    )
    warnings = _paragraphs(f"Warning: {sentence}" for sentence in model.warnings_for(snapshot))
    return f"<div><b>sdnow.Fit: {escape(model.spec.name)}</b><table>{cells}</table>{warnings}</div>"
