"""Several economies' nowcasts in one table, for the terminal and the page."""

from collections.abc import Mapping

import xarray as xr

from sdnow.explaining.sentences import chance, is_yearly, vintage_of
from sdnow.report.text_tables import Table


def economies_table(nowcasts: Mapping[str, xr.Dataset]) -> Table:
    """One row for each economy and quarter."""
    rows = []
    for name, now in nowcasts.items():
        rate = "year on year" if is_yearly(now) else "quarterly"
        for quarter in now["quarter"].to_numpy().tolist():
            one = now.sel(quarter=quarter)
            low, high = one["region68"].to_numpy()
            q05, q95 = one["quantiles"].sel(probability=[0.05, 0.95]).to_numpy()
            median, fall = one["median"].item(), one["prob_negative"].item()
            figures = [f"{median:z.2f}", f"{low:z.2f} to {high:z.2f}", f"{q05:z.2f}", f"{q95:z.2f}"]
            rows.append([name, vintage_of(now), quarter, rate, *figures, chance(fall)])
    header = ["Economy", "As of", "Quarter", "Rate", "Median", "68% region", "5%", "95%", "P(fall)"]
    note = "Growth is in percent. P(fall) is the probability that it is below zero."
    return Table("GDP growth", header, rows, text_columns=4, note=note)
