"""The paper's three tables and its bootstrap, with each published figure beside ours."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.evaluation.accuracy import summarise
from sdnow.evaluation.scoresheet import NAMED_PERIODS, periods_held
from sdnow.replication import published
from sdnow.report.evaluation_tables import tidy
from sdnow.report.text_tables import STARS_NOTE, Table, number, stars


class Column(NamedTuple):
    name: str
    heading: str
    decimals: int


class Layout(NamedTuple):
    title: str
    note: str
    columns: tuple[Column, ...]


_LAYOUTS = {
    "table1": Layout(
        "Table 1. Tests of calibration",
        STARS_NOTE,
        (
            Column("anderson_darling", "Anderson-Darling", 2),
            Column("ljung_box", "Ljung-Box", 2),
            Column("berkowitz", "Berkowitz", 2),
        ),
    ),
    "table2": Layout(
        "Table 2. Losses relative to the location model",
        "A ratio under 1 favours the model. DM is the corrected Diebold-Mariano statistic, "
        f"two-sided. {STARS_NOTE}",
        (
            Column("crps_ratio", "CRPS", 3),
            Column("crps_dm", "DM", 3),
            Column("log_score_ratio", "Log score", 3),
            Column("log_score_dm", "DM", 3),
        ),
    ),
    "table3": Layout(
        "Table 3. Mean scores by period",
        "The financial crisis is 2007Q4 to 2009Q2, and Covid 2020Q1 to 2020Q3.",
        (Column("crps", "CRPS", 3), Column("log_score", "Log score", 2)),
    ),
    "bootstrap": Layout(
        "Parametric bootstrap of the monthly model",
        "The standard deviation of each factor over the samples, averaged over the months.",
        (Column("deviation", "Standard deviation", 2),),
    ),
}


def _beside(
    table: str, labels: Mapping[str, object], ours: Mapping[Any, Any], paper: Sequence[float]
) -> dict[str, Any]:
    """One row, in which each of our figures is followed by any p-value and by the paper's."""
    row = dict(labels)
    for column, value in zip(_LAYOUTS[table].columns, paper, strict=True):
        for key in (column.name, f"{column.name}_p"):
            if key in ours:
                row[key] = ours[key]
        row[f"{column.name}_paper"] = value
    return row


def _figures(rows: pd.DataFrame, benchmark: str | None, period: str) -> dict[Any, Any]:
    """Summarise the scores by model and horizon."""
    figures = tidy({period: summarise(rows, benchmark, period)})
    return figures.set_index(["model", "horizon"]).to_dict("index")


def _at_every_horizon(rows: pd.DataFrame) -> pd.DataFrame:
    """Repeat at each horizon the one row that the author's scores give the AR(2) for all three."""
    once = rows.groupby("model")["horizon"].transform("nunique") == 1
    repeated = [rows[once].assign(horizon=horizon) for horizon in rows["horizon"].unique()]
    return pd.concat([rows[~once], *repeated])


def _calibration_table(rows: pd.DataFrame) -> pd.DataFrame:
    ours, table = _figures(rows, None, "all"), []
    for model, by_horizon in published.CALIBRATION.items():
        for horizon, paper in enumerate(by_horizon):
            if (model, horizon) in ours:
                labels = {"model": model, "horizon": horizon}
                table.append(_beside("table1", labels, ours[model, horizon], paper))
    return pd.DataFrame(table)


def _relative_table(rows: pd.DataFrame) -> pd.DataFrame:
    benchmarks = {benchmark for benchmark, _ in published.RELATIVE} & set(rows["model"])
    against = {benchmark: _figures(rows, benchmark, "all") for benchmark in sorted(benchmarks)}
    table = []
    for (benchmark, model), columns in published.RELATIVE.items():
        ours = against.get(benchmark, {})
        # The paper has no test over all the horizons.
        by_horizon = zip_longest(*columns, fillvalue=np.nan)
        for horizon, paper in zip((0, 1, 2, "all"), by_horizon, strict=True):
            if (model, horizon) in ours:
                labels = {"benchmark": benchmark, "model": model, "horizon": horizon}
                table.append(_beside("table2", labels, ours[model, horizon], paper))
    return pd.DataFrame(table)


def _sharpness_table(rows: pd.DataFrame) -> pd.DataFrame:
    table = []
    for period in periods_held(rows["quarter"]):
        ours = _figures(rows, None, period)
        for model, by_period in published.SHARPNESS.items():
            if (model, "all") in ours:
                labels = {"period": period, "model": model}
                paper = by_period[NAMED_PERIODS.index(period)]
                table.append(_beside("table3", labels, ours[model, "all"], paper))
    return pd.DataFrame(table)


def score_tables(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Tables 1 to 3, for those of the paper's models that are in `rows`."""
    rows = _at_every_horizon(rows)
    return {
        "table1": _calibration_table(rows),
        "table2": _relative_table(rows),
        "table3": _sharpness_table(rows),
    }


def bootstrap_table(bootstrap: xr.Dataset) -> pd.DataFrame:
    by_month = bootstrap["factors"].std("sample", ddof=1, skipna=False)
    deviation = by_month.mean("month", skipna=False).to_series()
    counts = {"samples": bootstrap.sizes["sample"], "converged": int(bootstrap["converged"].sum())}
    table = []
    for factor, paper in published.FACTOR_DEVIATION.items():
        ours = {"deviation": deviation[factor]}
        table.append(_beside("bootstrap", {"factor": factor} | counts, ours, [paper]))
    return pd.DataFrame(table)


def formatted(name: str, figures: pd.DataFrame) -> Table:
    """Format a table, in which the columns before the first figure are labels."""
    title, note, columns = _LAYOUTS[name]
    names = list(figures.columns)
    labels = names[: names.index(columns[0].name)]
    header = [label.capitalize() for label in labels]
    for column in columns:
        header += [column.heading, "Paper"]
    rows = []
    for row in figures.to_dict("records"):
        cells = [str(row[label]) for label in labels]
        for column in columns:
            p_value = row.get(f"{column.name}_p", 1.0)
            cells.append(number(row[column.name], column.decimals) + stars(p_value))
            cells.append(number(row[f"{column.name}_paper"], column.decimals))
        rows.append(cells)
    return Table(title, header, rows, len(labels), f"{note} Paper: Labonne (2024).")
