"""Several economies' nowcasts in tables, for the terminal and the page."""

from collections.abc import Mapping

import xarray as xr

from sdnow.data.files.sdmx import OECD_CREDIT
from sdnow.explaining.labels import chance, is_yearly, vintage_of
from sdnow.explaining.sentences import omitted_sentences, rates, year_figures
from sdnow.nowcasting.notes import (
    Notes,
)
from sdnow.report.text_tables import Table


def _quarter_figures(one: xr.Dataset) -> list[str]:
    own, *_ = rates(one).values()
    median, low, high, q05, q95 = (f"{figure:z.2f}" for figure in own)
    figures = [median, f"{low} to {high}", q05, q95, chance(one["prob_negative"].item())]
    recession = one["prob_recession"]
    figures.append(chance(recession.item()) if recession.notnull() else "")
    if "judgement" in one:
        figures.append(f"{one['median_without_judgement'].item():z.2f}")
    return figures


def economies_tables(nowcasts: Mapping[str, xr.Dataset]) -> list[Table]:
    """Table the economies by quarter and by year. An empty table is left out."""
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
            one = now.sel(year=year)
            years.append([name, str(year), *year_figures(one)])
            if "judgement" in one:
                years[-1].append(f"{one['year_median_without_judgement'].item():z.1f}")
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
