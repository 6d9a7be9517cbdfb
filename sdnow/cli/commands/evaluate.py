"""sdnow evaluate"""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sdnow.cli.options import add_json

if TYPE_CHECKING:
    import pandas as pd

    from sdnow.report.text_tables import Table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs", nargs="+", metavar="DIR-or-SCORES.csv", help="backtest folders and scores files"
    )
    parser.add_argument("--benchmark", metavar="MODEL", help="compare every model with this one")
    parser.add_argument(
        "--period",
        action="append",
        metavar="[NAME=]PERIOD",
        help=(
            "all, normal, financial-crisis, covid, or a range such as 2010Q1:2019Q4; repeatable, "
            "and the first is shown by horizon (default: those four, where they hold nowcasts)"
        ),
    )
    parser.add_argument(
        "--by",
        choices=("horizon", "days"),
        default="horizon",
        help="rows by horizon (default) or by days to release",
    )
    parser.add_argument(
        "--rival",
        action="append",
        metavar="FILE",
        help="someone's forecasts, to score on the same dates; repeatable",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="also write the tables, and a figure with --by days"
    )
    add_json(parser)


def print_tables(tables: Iterable[Table]) -> None:
    from sdnow.cli.terminal import print_table
    from sdnow.report.text_tables import printable

    for position, table in enumerate(tables):
        if position:
            print()
        print(printable(table.title), end="\n\n")
        rows = [list(map(printable, row)) for row in table.rows]
        print_table(table.header, rows, text_columns=table.text_columns)
        print(f"\n{table.note}")


def as_json(figures: pd.DataFrame) -> list[dict]:
    """One object a row, with null for a figure that does not exist."""
    return figures.astype(object).where(figures.notna(), None).to_dict("records")


def print_figures(
    figures: pd.DataFrame, benchmark: str | None, rivals: pd.DataFrame | None = None
) -> None:
    from sdnow.cli.terminal import print_json

    output = {"benchmark": benchmark, "results": as_json(figures)}
    if rivals is not None:
        output["rivals"] = as_json(rivals)
    print_json(output)


def _named_periods(texts: Iterable[str]) -> dict[str, str]:
    """A period that is given without a name is its own name."""
    periods = {}
    for text in texts:
        name, _, period = text.rpartition("=")
        periods[name or period] = period
    return periods


def run(args: argparse.Namespace) -> None:
    from sdnow.evaluation import accuracy
    from sdnow.evaluation.periods import periods_held
    from sdnow.evaluation.scoresheet import write_csv
    from sdnow.report.evaluation_tables import evaluation_tables, tidy
    from sdnow.report.text_tables import to_latex
    from sdnow.storage import write_bytes

    rows = accuracy.scored_rows(args.runs, args.rival or ())
    accuracy.warn_of_undated(rows, args.by)
    quarters = accuracy.in_period(rows, "all", args.by)["quarter"]
    periods = _named_periods(args.period or periods_held(quarters))
    summaries, comparisons = {}, {}
    for name, period in periods.items():
        summaries[name] = accuracy.summarise(rows, args.benchmark, period, args.by)
        if args.rival:
            comparisons[name] = accuracy.against_rivals(rows, period, args.by)
    figures = tidy(summaries)
    rivals = tidy(comparisons) if args.rival else None
    tables = evaluation_tables(figures, args.benchmark, rivals)
    if args.out:
        write_csv(args.out / "evaluation.csv", figures)
        write_bytes(args.out / "evaluation.tex", to_latex(tables).encode())
        if rivals is not None:
            write_csv(args.out / "rivals.csv", rivals)
        if args.by == "days":
            from sdnow.report.backtest_plots import errors_figure
            from sdnow.report.style import save

            save(errors_figure(rows, periods), args.out / "error_by_days.png")
    if args.json:
        print_figures(figures, args.benchmark, rivals)
    else:
        print_tables(tables)
