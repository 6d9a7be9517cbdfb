"""Tables of formatted text, for the terminal and for LaTeX, and those that present an
evaluation.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from sdnow.evaluation.accuracy import FEWEST_FOR_TESTS

STARS_NOTE = "*, ** and *** mark p-values under 0.1, 0.05 and 0.01."
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the end of a row it would open an optional argument
    "*": "{*}",
}
_MEANS = {"crps": "CRPS", "log_score": "Log score", "mae": "MAE", "rmse": "RMSE", "bias": "Bias"}
_TAILS = {"crps_left": "CRPS left", "crps_right": "CRPS right", "crps_tails": "CRPS tails"}
_RISKS = {"pinball05": "Pinball 5%", "pinball95": "Pinball 95%", "brier": "Brier"}
_GROUPINGS = {"horizon": "horizon", "days": "days to release"}
_TESTS = {
    "anderson_darling": "Anderson-Darling",
    "ljung_box": "Ljung-Box",
    "berkowitz": "Berkowitz",
    "diebold_gunther_tay": "Diebold-Gunther-Tay",
    "rossi_sekhposyan": "Rossi-Sekhposyan",
}


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int
    note: str


def number(value: float, decimals: int = 3) -> str:
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def stars(p_value: float) -> str:
    return "*" * sum(p_value < level for level in (0.1, 0.05, 0.01))


def printable(text: str) -> str:
    """Control characters in a user's names could steer the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def to_latex(tables: Iterable[Table]) -> str:
    """Table environments that need the booktabs package alone."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in printable(text))

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    lines = []
    for table in tables:
        alignment = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize",
            rf"\caption{{{escape(table.title)}}}",
        ]
        lines += [
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            line(table.header),
            r"\midrule",
        ]
        lines += [*map(line, table.rows), r"\bottomrule", r"\end{tabular}"]
        lines += [rf"\par\smallskip {escape(table.note)}", r"\end{table}", ""]
    return "\n".join(lines)


def tidy(summaries: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Every figure of the summaries, which are keyed by period: one row a period, model, any rival,
    and group.
    """
    dims = [
        dim for dim in ("model", "rival", *_GROUPINGS) if dim in next(iter(summaries.values())).dims
    ]
    frames = {period: summary.to_dataframe(dims) for period, summary in summaries.items()}
    figures = pd.concat(frames, names=["period"]).reset_index()
    return figures[figures.filter(["scored", "failed", "pending", "dates"]).sum(axis=1) > 0]


def evaluation_tables(
    figures: pd.DataFrame, benchmark: str | None, rivals: pd.DataFrame | None = None
) -> list[Table]:
    """The first period by horizon or days, with its tests, then the means of each period if there
    are several.
    """
    period, by = figures["period"].iloc[0], "days" if "days" in figures else "horizon"
    first, pooled = figures[figures["period"] == period], figures[figures[by] == "all"]
    scope = "" if period == "all" else f", {period}"
    has_density = first["model"].isin(
        first.loc[first[["crps", "log_score", "coverage90"]].notna().any(axis=1), "model"]
    )
    tables = [
        _means(f"Accuracy by {_GROUPINGS[by]}{scope}", first, by),
        _tails(f"Tails and the model confidence set{scope}", first, by),
        _calibration(f"Calibration{scope}", first[has_density & (first[by] != "all")], by),
    ]
    if benchmark is not None:
        tables.append(
            _comparison(
                f"Against {benchmark}{scope}",
                first[has_density & (first["model"] != benchmark)],
                by,
            )
        )
    if several := figures["period"].nunique() > 1:
        tables.append(_means("Accuracy by period, over all horizons", pooled, "period"))
        tables.append(_tails("Tails by period, over all horizons", pooled, "period"))
    if rivals is not None:
        tables.append(_rivals(f"Against rivals{scope}", rivals[rivals["period"] == period], by))
        tables += [
            _rivals("Against rivals by period", rivals[rivals[by] == "all"], "period")
        ] * several
    return [table for table in tables if table.rows]


def _records(figures: pd.DataFrame) -> list[dict[Any, Any]]:
    return figures.to_dict("records")


def _means(title: str, figures: pd.DataFrame, by: str) -> Table:
    counts = [
        name for name in ("scored", "failed", "pending") if name == "scored" or figures[name].any()
    ]
    means = {name: heading for name, heading in _MEANS.items() if figures[name].notna().any()}
    rows = [
        [
            row["model"],
            str(row[by]),
            *(str(row[name]) for name in counts),
            *(number(row[name]) for name in means),
        ]
        + [number(100 * row[name], 0) for name in ("coverage68", "coverage90")]
        for row in _records(figures)
    ]
    header = [
        "Model",
        by.capitalize(),
        *map(str.capitalize, counts),
        *means.values(),
        "In 68%",
        "In 90%",
    ]
    note = (
        "A lower CRPS and a higher log score are better. The last two columns give the percent "
        "of outcomes in a band."
    )
    return Table(
        title,
        header,
        rows,
        2,
        note + (" Pending nowcasts have no outcome yet." * ("pending" in counts)),
    )


def _tails(title: str, figures: pd.DataFrame, by: str) -> Table:
    means = {
        name: heading for name, heading in (_RISKS | _TAILS).items() if figures[name].notna().any()
    }
    tested = bool(figures["mcs_p"].notna().any())
    rows = [
        [row["model"], str(row[by]), *(number(row[name]) for name in means)]
        + [
            "-"
            if math.isnan(row["mcs_p"])
            else f"{'in' if row['in_mcs'] else 'out'} ({row['mcs_p']:.3f})"
        ]
        * tested
        for row in _records(figures.dropna(how="all", subset=[*means, "mcs_p"]))
    ]
    note = "Lower is better. The Brier score is that of the chance of a fall."
    note += (
        " The set holds the model with the best CRPS with 90% confidence; p-values are in brackets."
        * tested
    )
    return Table(
        title, ["Model", by.capitalize(), *means.values()] + ["90% set"] * tested, rows, 2, note
    )


def _rivals(title: str, figures: pd.DataFrame, by: str) -> Table:
    labels = ("model", "rival", by, "dates")
    errors = {
        "own_mae": "MAE",
        "rival_mae": "Rival's MAE",
        "own_rmse": "RMSE",
        "rival_rmse": "Rival's RMSE",
    }
    rows = [
        [
            *(str(row[key]) for key in labels),
            *(number(row[name]) for name in errors),
            _tested(row, "mae_dm", 2),
        ]
        for row in _records(figures)
    ]
    note = (
        "On the dates that both cover. A negative Diebold-Mariano statistic favours the model; a "
        "quarter counts once."
    )
    return Table(title, [*map(str.capitalize, labels), *errors.values(), "MAE DM"], rows, 3, note)


def _tested(row: Mapping[str, float], name: str, decimals: int) -> str:
    p_value = row[f"{name}_p"]
    return (
        "-" if math.isnan(p_value) else f"{row[name]:.{decimals}f}{stars(p_value)} ({p_value:.3f})"
    )


def _calibration(title: str, figures: pd.DataFrame, by: str) -> Table:
    rows = [
        [row["model"], str(row[by]), *(_tested(row, n, 2) for n in _TESTS)]
        for row in _records(figures)
    ]
    note = (
        f"Statistics, with p-values in brackets. {STARS_NOTE} A test needs the PITs of "
        f"{FEWEST_FOR_TESTS} quarters."
    )
    return Table(title, ["Model", by.capitalize(), *_TESTS.values()], rows, 2, note)


def _comparison(title: str, figures: pd.DataFrame, by: str) -> Table:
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
        for row in _records(figures)
    ]
    header = [
        "Model",
        by.capitalize(),
        "CRPS ratio",
        "CRPS DM",
        "Log score ratio",
        "Log score gain",
        "Log score DM",
    ]
    note = (
        "A ratio under 1 and a negative Diebold-Mariano statistic favour the model. The test is "
        f"two-sided, and needs {FEWEST_FOR_TESTS} quarters. Log scores have a ratio only where "
        "the benchmark's is negative."
    )
    return Table(title, header, rows, 2, note)
