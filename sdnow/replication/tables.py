"""The paper's three tables and its bootstrap, with each published figure beside ours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.evaluation.accuracy import summarise
from sdnow.evaluation.periods import NAMED_PERIODS, periods_held
from sdnow.replication import published
from sdnow.report.text_tables import STARS_NOTE, Table, number, stars, tidy

# For each table: its title, its note, and the heading and decimals of each figure.
_LAYOUT: dict[str, tuple[str, str, dict[str, tuple[str, int]]]] = {
    "table1": (
        "Table 1. Tests of calibration",
        STARS_NOTE,
        {
            "anderson_darling": ("Anderson-Darling", 2),
            "ljung_box": ("Ljung-Box", 2),
            "berkowitz": ("Berkowitz", 2),
        },
    ),
    "table2": (
        "Table 2. Losses relative to the location model",
        "A ratio under 1 favours the model. DM is the corrected Diebold-Mariano statistic, "
        f"two-sided. {STARS_NOTE}",
        {
            "crps_ratio": ("CRPS", 3),
            "crps_dm": ("DM", 3),
            "log_score_ratio": ("Log score", 3),
            "log_score_dm": ("DM", 3),
        },
    ),
    "table3": (
        "Table 3. Mean scores by period",
        "The financial crisis is 2007Q4 to 2009Q2, and Covid 2020Q1 to 2020Q3.",
        {"crps": ("CRPS", 3), "log_score": ("Log score", 2)},
    ),
    "bootstrap": (
        "Parametric bootstrap of the monthly model",
        "The standard deviation of each factor over the samples, averaged over the months.",
        {"deviation": ("Standard deviation", 2)},
    ),
}


def _beside(
    table: str, labels: Mapping[str, object], ours: Mapping[Any, Any], paper: Sequence[float]
) -> dict[str, Any]:
    row = dict(labels)
    for name, value in zip(_LAYOUT[table][2], paper, strict=True):
        row |= {key: ours[key] for key in (name, f"{name}_p") if key in ours} | {
            f"{name}_paper": value
        }
    return row


def _figures(rows: pd.DataFrame, benchmark: str | None, period: str) -> dict[Any, Any]:
    """By model and horizon."""
    return (
        tidy({period: summarise(rows, benchmark, period)})
        .set_index(["model", "horizon"])
        .to_dict("index")
    )


def score_tables(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Tables 1 to 3, for those of the paper's models that are in `rows`."""
    # The author's own scores give the AR(2), which sees no monthly data, one row a quarter for all
    # three horizons.
    once = rows.groupby("model")["horizon"].transform("nunique") == 1
    rows = pd.concat(
        [rows[~once], *(rows[once].assign(horizon=h) for h in rows["horizon"].unique())]
    )
    whole = _figures(rows, None, "all")
    calibration = [
        _beside("table1", {"model": model, "horizon": horizon}, whole[model, horizon], paper)
        for model, by_horizon in published.CALIBRATION.items()
        for horizon, paper in enumerate(by_horizon)
        if (model, horizon) in whole
    ]
    against = {
        name: _figures(rows, name, "all") for name in ("mf-l", "midas-l") if (name, "all") in whole
    }
    relative = [
        _beside(
            "table2",
            {"benchmark": benchmark, "model": model, "horizon": horizon},
            against[benchmark][model, horizon],
            [(*column, np.nan)[position] for column in paper],
        )
        for (benchmark, model), paper in published.RELATIVE.items()
        for position, horizon in enumerate((0, 1, 2, "all"))
        if (model, horizon) in against.get(benchmark, {})
    ]
    by_period = {period: _figures(rows, None, period) for period in periods_held(rows["quarter"])}
    sharpness = [
        _beside(
            "table3",
            {"period": period, "model": model},
            figures[model, "all"],
            paper[NAMED_PERIODS.index(period)],
        )
        for period, figures in by_period.items()
        for model, paper in published.SHARPNESS.items()
        if (model, "all") in figures
    ]
    return {
        "table1": pd.DataFrame(calibration),
        "table2": pd.DataFrame(relative),
        "table3": pd.DataFrame(sharpness),
    }


def bootstrap_table(bootstrap: xr.Dataset) -> pd.DataFrame:
    deviation = (
        bootstrap["factors"]
        .std("sample", ddof=1, skipna=False)
        .mean("month", skipna=False)
        .to_series()
    )
    counts = {"samples": bootstrap.sizes["sample"], "converged": int(bootstrap["converged"].sum())}
    return pd.DataFrame(
        _beside("bootstrap", {"factor": factor} | counts, {"deviation": deviation[factor]}, [paper])
        for factor, paper in published.FACTOR_DEVIATION.items()
    )


def formatted(name: str, figures: pd.DataFrame) -> Table:
    title, note, columns = _LAYOUT[name]
    labels = list(figures.columns[: figures.columns.get_loc(next(iter(columns)))])  # type: ignore[misc]
    rows = []
    for row in figures.to_dict("records"):
        cells = [str(row[label]) for label in labels]
        for column, (_, decimals) in columns.items():
            cells += [number(row[column], decimals) + stars(row.get(f"{column}_p", 1.0))]
            cells += [number(row[f"{column}_paper"], decimals)]
        rows.append(cells)
    header = [
        *map(str.capitalize, labels),
        *(text for heading, _ in columns.values() for text in (heading, "Paper")),
    ]
    return Table(title, header, rows, len(labels), f"{note} Paper: Labonne (2024).")
