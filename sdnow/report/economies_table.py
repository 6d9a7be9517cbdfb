"""Several economies' nowcasts in tables, for the terminal and the page."""

from collections.abc import Mapping

import xarray as xr

from sdnow.data.files.sdmx import OECD_CREDIT
from sdnow.explaining.briefing import omitted_sentences
from sdnow.explaining.sentences import chance, is_yearly, vintage_of
from sdnow.nowcasting.notes import (
    Notes,
)
from sdnow.report.text_tables import Table


def _quarter_figures(one: xr.Dataset) -> list[str]:
    low, high = one["region68"].to_numpy()
    q05, q95 = one["quantiles"].sel(probability=[0.05, 0.95]).to_numpy()
    figures = [f"{one['median'].item():z.2f}", f"{low:z.2f} to {high:z.2f}"]
    figures += [f"{q05:z.2f}", f"{q95:z.2f}", chance(one["prob_negative"].item())]
    recession = one["prob_recession"]
    figures.append(chance(recession.item()) if recession.notnull() else "")
    if "judgement" in one:
        figures.append(f"{one['median_without_judgement'].item():z.2f}")
    return figures


def _year_figures(one: xr.Dataset) -> list[str]:
    q05, q95 = one["year_quantiles"].sel(probability=[0.05, 0.95]).to_numpy()
    figures = [one["year_median"].item(), q05, q95, one["year_carry_over"].item()]
    if "judgement" in one:
        figures.append(one["year_median_without_judgement"].item())
    return [f"{figure:z.1f}" for figure in figures]


def economies_tables(nowcasts: Mapping[str, xr.Dataset]) -> list[Table]:
    """One with a row for each economy and quarter, and one by year. An empty one is left out."""
    quarters, years = [], []
    note = (
        "Growth is in percent. P(fall) is the probability that it is below zero, and P(recession) "
        "that it is so for the second quarter in a row."
    )
    for name, now in nowcasts.items():
        rate = "year on year" if is_yearly(now) else "quarterly"
        for quarter in now["quarter"].to_numpy().tolist():
            figures = _quarter_figures(now.sel(quarter=quarter))
            quarters.append([name, vintage_of(now), quarter, rate, *figures])
        for year in now["year"].to_numpy().tolist() if "year" in now.dims else ():
            years.append([name, str(year), *_year_figures(now.sel(year=year))])
        note += "".join(f" {name}: {sentence}" for sentence in omitted_sentences(now))
    if any(Notes.of(now).assumptions for now in nowcasts.values()):
        note += " These are scenarios, which rest on assumed values."
    own = ["Model's own"] if any("judgement" in now for now in nowcasts.values()) else []
    if own:
        note += " The figures include the desk's judgement. Model's own is the median without it."
    if credited := [name for name, now in nowcasts.items() if OECD_CREDIT in now.attrs["source"]]:
        note += f" Data: {', '.join(credited)} ({OECD_CREDIT})."

    header = ["Economy", "As of", "Quarter", "Rate", "Median", "68% region", "5%", "95%"]
    header += ["P(fall)", "P(recession)", *own]
    year_header = ["Economy", "Year", "Median", "5%", "95%", "Carry-over", *own]
    year_note = (
        "Carry-over is a year's growth if GDP stays flat through its quarters still to come."
    )
    tables = [
        Table("GDP growth", header, quarters, text_columns=4, note=note),
        Table("Calendar years", year_header, years, text_columns=2, note=year_note),
    ]
    return [table for table in tables if table.rows]
