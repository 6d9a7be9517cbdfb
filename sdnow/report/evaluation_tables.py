"""The tables that present an evaluation."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from sdnow.evaluation.summaries import FEWEST_FOR_TESTS
from sdnow.report.text_tables import STARS_NOTE, Table, number, printable, stars

_MEANS = {"crps": "CRPS", "log_score": "Log score", "mae": "MAE", "rmse": "RMSE", "bias": "Bias"}
_TAILS = {
    "pinball05": "Pinball 5%",
    "pinball95": "Pinball 95%",
    "brier": "Brier",
    "crps_left": "CRPS left",
    "crps_right": "CRPS right",
    "crps_tails": "CRPS tails",
}
_RIVAL_ERRORS = {
    "own_mae": "MAE",
    "rival_mae": "Rival's MAE",
    "own_rmse": "RMSE",
    "rival_rmse": "Rival's RMSE",
}
_GROUPINGS = {"horizon": "horizon", "days": "days to release"}
_TESTS = {
    "anderson_darling": "Anderson-Darling",
    "ljung_box": "Ljung-Box",
    "berkowitz": "Berkowitz",
    "diebold_gunther_tay": "Diebold-Gunther-Tay",
    "rossi_sekhposyan": "Rossi-Sekhposyan",
}

Row = Mapping[Any, Any]


def tidy(summaries: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Join the periods' summaries in one table, with a row a period, model, rival and group."""
    frames = {}
    for period, summary in summaries.items():
        dims = [dim for dim in ("model", "rival", *_GROUPINGS) if dim in summary.dims]
        frames[period] = summary.to_dataframe(dims)
    figures = pd.concat(frames, names=["period"]).reset_index()
    counts = figures.filter(["scored", "failed", "pending", "dates"])
    return figures[counts.sum(axis=1) > 0]


def evaluation_tables(
    figures: pd.DataFrame, benchmark: str | None, rivals: pd.DataFrame | None = None
) -> list[Table]:
    """Table the first period by horizon or days, with its tests, and then each period's means."""
    period = figures["period"].iloc[0]
    by = "days" if "days" in figures else "horizon"
    scope = "" if period == "all" else f", {period}"
    first = figures[figures["period"] == period]
    has_density = first[["crps", "log_score", "coverage90"]].notna().any(axis=1)
    densities = first[first["model"].isin(first.loc[has_density, "model"])]
    several_periods = figures["period"].nunique() > 1

    tables = [
        _means(f"Accuracy by {_GROUPINGS[by]}{scope}", first, "model", by),
        _tails(f"Tails and the model confidence set{scope}", first, by),
        _calibration(f"Calibration{scope}", densities[densities[by] != "all"], by),
    ]
    if benchmark is not None:
        others = densities[densities["model"] != benchmark]
        tables.append(_comparison(f"Against {benchmark}{scope}", others, by))
    if several_periods:
        pooled = figures[figures[by] == "all"]
        tables.append(_means("Accuracy by period, over all horizons", pooled, "model", "period"))
        tables.append(_tails("Tails by period, over all horizons", pooled, "period"))
    if rivals is not None:
        tables.append(_rivals(f"Against rivals{scope}", rivals[rivals["period"] == period], by))
        if several_periods:
            pooled = rivals[rivals[by] == "all"]
            tables.append(_rivals("Against rivals by period", pooled, "period"))
    return [table for table in tables if table.rows]


def _beside(subject: str, rival: str, ratio: float, score: str, p_value: float) -> str:
    size = f"{abs(ratio - 1):.0%} {'lower' if ratio < 1 else 'higher'}"
    test = "which could be chance" if p_value >= 0.05 else "which is significant"
    test = (
        "on too few quarters for a test" if math.isnan(p_value) else f"{test} (p = {p_value:.3f})"
    )
    return f"The {score} of {subject} is {size} than that of {rival}, {test}."


def verdict(
    figures: pd.DataFrame, benchmark: str | None, rivals: pd.DataFrame | None, period: str
) -> str:
    """One period in words: the best model, its bands, and how the models do against others."""

    def pooled(table: pd.DataFrame) -> list[dict[Any, Any]]:
        by = "days" if "days" in table else "horizon"
        return table[(table["period"] == period) & (table[by] == "all")].to_dict("records")

    scored = [row for row in pooled(figures) if not math.isnan(row["crps"])]
    sentences = []
    if scored:
        best = min(scored, key=lambda row: row["crps"])
        rank = "has the lowest CRPS," if len(scored) > 1 else "has a CRPS of"
        sentences.append(f"{best['model']} {rank} {best['crps']:.3f}.")
        if len({row["scored"] for row in scored}) > 1:
            sentences.append("The models are not scored on the same nowcasts.")
        if not math.isnan(held := best["coverage90"]):
            fit = "too narrow" if held < 0.85 else "too wide" if held > 0.95 else "about right"
            sentences.append(
                f"Its 90% band held {held:.0%} of {best['scored']} outcomes, so it looks {fit}."
            )
    for row in scored if benchmark else ():
        if row["model"] != benchmark and not math.isnan(ratio := row["crps_ratio"]):
            sentences.append(_beside(row["model"], str(benchmark), ratio, "CRPS", row["crps_dm_p"]))
    for row in () if rivals is None else pooled(rivals):
        if row["rival_mae"] > 0:
            ratio = row["own_mae"] / row["rival_mae"]
            sentences.append(_beside(row["model"], row["rival"], ratio, "MAE", row["mae_dm_p"]))
    scope = "" if period == "all" else f", {period}"
    return printable(f"Verdict{scope}: {' '.join(sentences) or 'no density has a score.'}")


def economies_table(by_economy: Mapping[str, pd.DataFrame], benchmark: str | None) -> Table:
    """Table the mean scores over all horizons, with one row an economy, model and period."""
    figures = pd.concat(by_economy, names=["economy"]).reset_index("economy")
    by = "days" if "days" in figures else "horizon"
    pooled = figures[figures[by] == "all"]
    labels = ["economy", "model"]
    if set(pooled["period"]) != {"all"}:
        labels.append("period")
    table = _means("Accuracy by economy, over all horizons", pooled, *labels)
    if benchmark is None:
        return table
    ratios = map(number, pooled["crps_ratio"])
    rows = [[*row, ratio] for row, ratio in zip(table.rows, ratios, strict=True)]
    return table._replace(header=[*table.header, f"CRPS to {benchmark}"], rows=rows)


def _held(headings: Mapping[str, str], figures: pd.DataFrame) -> dict[str, str]:
    """The columns in which some model has a figure."""
    return {name: heading for name, heading in headings.items() if figures[name].notna().any()}


def _tested(row: Row, name: str, decimals: int) -> str:
    p_value = row[f"{name}_p"]
    if math.isnan(p_value):
        return "-"
    return f"{row[name]:.{decimals}f}{stars(p_value)} ({p_value:.3f})"


def _membership(row: Row) -> str:
    if math.isnan(row["mcs_p"]):
        return "-"
    side = "in" if row["in_mcs"] else "out"
    return f"{side} ({row['mcs_p']:.3f})"


def _means(title: str, figures: pd.DataFrame, *keys: str) -> Table:
    counts = ["scored", *(name for name in ("failed", "pending") if figures[name].any())]
    labels = [*keys, *counts]
    means = _held(_MEANS, figures)
    rows = []
    for row in figures.to_dict("records"):
        cells = [str(row[label]) for label in labels]
        cells += [number(row[name]) for name in means]
        cells += [number(100 * row[name], 0) for name in ("coverage68", "coverage90")]
        rows.append(cells)
    header = [*map(str.capitalize, labels), *means.values(), "In 68%", "In 90%"]
    note = (
        "A lower CRPS and a higher log score are better. The last two columns give the percent "
        "of outcomes in a band."
    )
    if {"mae", "rmse"} <= set(means):
        # Without this, an RMSE below the MAE would look like a fault.
        note += " The MAE is of the median, and the RMSE and the bias are of the mean."
    if "pending" in counts:
        note += " Pending nowcasts have no outcome yet."
    return Table(title, header, rows, text_columns=len(keys), note=note)


def _tails(title: str, figures: pd.DataFrame, by: str) -> Table:
    means = _held(_TAILS, figures)
    has_set = figures["mcs_p"].notna().any()
    rows = []
    for row in figures.dropna(how="all", subset=[*means, "mcs_p"]).to_dict("records"):
        cells = [row["model"], str(row[by]), *(number(row[name]) for name in means)]
        if has_set:
            cells.append(_membership(row))
        rows.append(cells)
    header = ["Model", by.capitalize(), *means.values()]
    note = "Lower is better. The Brier score is that of the chance of a fall."
    if has_set:
        header.append("90% set")
        note += (
            " The set holds the model with the best CRPS with 90% confidence; p-values are in "
            "brackets."
        )
    return Table(title, header, rows, text_columns=2, note=note)


def _rivals(title: str, figures: pd.DataFrame, by: str) -> Table:
    labels = ["model", "rival", by, "dates"]
    rows = []
    for row in figures.to_dict("records"):
        cells = [str(row[label]) for label in labels]
        cells += [number(row[name]) for name in _RIVAL_ERRORS]
        rows.append([*cells, _tested(row, "mae_dm", 2)])
    header = [*map(str.capitalize, labels), *_RIVAL_ERRORS.values(), "MAE DM"]
    note = (
        "On the dates that both cover. A negative Diebold-Mariano statistic favours the model; a "
        "quarter counts once."
    )
    return Table(title, header, rows, text_columns=3, note=note)


def _calibration(title: str, figures: pd.DataFrame, by: str) -> Table:
    rows = []
    for row in figures.to_dict("records"):
        rows.append([row["model"], str(row[by]), *(_tested(row, name, 2) for name in _TESTS)])
    note = (
        f"Statistics, with p-values in brackets. {STARS_NOTE} A test needs the PITs of "
        f"{FEWEST_FOR_TESTS} quarters whose errors do not overlap."
    )
    header = ["Model", by.capitalize(), *_TESTS.values()]
    return Table(title, header, rows, text_columns=2, note=note)


def _comparison(title: str, figures: pd.DataFrame, by: str) -> Table:
    header = [
        "Model",
        by.capitalize(),
        "CRPS ratio",
        "CRPS DM",
        "Log score ratio",
        "Log score gain",
        "Log score DM",
    ]
    rows = [
        [
            row["model"],
            str(row[by]),
            number(row["crps_ratio"]),
            _tested(row, "crps_dm", 3),
            number(row["log_score_ratio"]),
            number(row["log_score_difference"]),
            _tested(row, "log_score_dm", 3),
        ]
        for row in figures.to_dict("records")
    ]
    note = (
        "A ratio under 1 and a negative Diebold-Mariano statistic favour the model. The test is "
        f"two-sided, and needs {FEWEST_FOR_TESTS} quarters. Log scores have a ratio only where "
        "the benchmark's is negative."
    )
    return Table(title, header, rows, text_columns=2, note=note)
