"""sdnow evaluate: print and write the scores and tests of backtests."""

import argparse
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from sdnow.backtesting.workers import for_each, raise_failures, successes
from sdnow.cli.economies import print_each_as_json
from sdnow.cli.terminal import print_json, print_tables
from sdnow.evaluation.accuracy import (
    against_rivals,
    in_period,
    scored_rows,
    summarise,
    warn_of_undated,
)
from sdnow.evaluation.scoresheet import economies_in, periods_held, write_csv
from sdnow.outputs import check_outputs
from sdnow.report.evaluation_tables import economies_table, evaluation_tables, tidy, verdict
from sdnow.report.text_tables import Table, to_latex
from sdnow.storage import write_bytes


def as_json(figures: pd.DataFrame) -> list[dict]:
    """List a table's rows as objects, with null for a figure that does not exist."""
    return figures.astype(object).where(figures.notna(), None).to_dict("records")


def figures_as_json(
    figures: pd.DataFrame, benchmark: str | None, rivals: pd.DataFrame | None = None
) -> dict[str, Any]:
    output = {"benchmark": benchmark, "results": as_json(figures)}
    if rivals is not None:
        output["rivals"] = as_json(rivals)
    return output


def _named_periods(texts: Iterable[str]) -> dict[str, str]:
    """Parse each --period into a name and a period. One without a name is its own name."""
    periods = {}
    for text in texts:
        name, _, period = text.rpartition("=")
        periods[name or period] = period
    return periods


def run(args: argparse.Namespace) -> None:
    if args.out:
        names = ("evaluation.csv", "evaluation.tex", "rivals.csv", "error_by_days.png")
        files = [run for run in args.runs if not Path(run).is_dir()]
        check_outputs([args.out / name for name in names], inputs=[*files, *(args.rival or ())])
    if economies := economies_in(args.runs, args.rival):
        _run_each(economies, args)
    else:
        _run_one(args)


def _periods(rows: pd.DataFrame, args: argparse.Namespace) -> dict[str, str]:
    warn_of_undated(rows, args.by)
    quarters = in_period(rows, "all", args.by)["quarter"]
    return _named_periods(args.period or periods_held(quarters))


def _figures(rows: pd.DataFrame, periods: dict[str, str], args: argparse.Namespace) -> pd.DataFrame:
    return tidy(
        {name: summarise(rows, args.benchmark, period, args.by) for name, period in periods.items()}
    )


def _write(out: Path, figures: pd.DataFrame, tables: list[Table]) -> None:
    write_csv(out / "evaluation.csv", figures)
    write_bytes(out / "evaluation.tex", to_latex(tables).encode())


def _run_one(args: argparse.Namespace) -> None:
    rows = scored_rows(args.runs, args.rival or ())
    periods = _periods(rows, args)
    figures, rivals = _figures(rows, periods, args), None
    if args.rival:
        rivals = tidy({name: against_rivals(rows, span, args.by) for name, span in periods.items()})
    tables = evaluation_tables(figures, args.benchmark, rivals)
    if args.out:
        _write(args.out, figures, tables)
        if rivals is not None:
            write_csv(args.out / "rivals.csv", rivals)
        if args.by == "days":
            # These import matplotlib, which is slow.
            from sdnow.report.backtest_plots import errors_figure
            from sdnow.report.style import save

            save(errors_figure(rows, periods), args.out / "error_by_days.png")
    if args.json:
        print_json(figures_as_json(figures, args.benchmark, rivals))
        return
    print_tables(tables if args.details else tables[:1])
    # The first period is that of the table. Any others are judged only if they were asked for.
    for period in list(periods)[: None if args.period else 1]:
        print(f"\n{verdict(figures, args.benchmark, rivals, period)}")
    if not args.details:
        print("--details prints the other tables.")


def _economy_figures(args: argparse.Namespace, folders: list[Path | None]) -> pd.DataFrame:
    rows = scored_rows(folders)
    return _figures(rows, _periods(rows, args), args)


def _run_each(economies: dict[str, list[Path | None]], args: argparse.Namespace) -> None:
    """Evaluate many economies, each over its whole backtest unless periods are named."""
    args.period = args.period or ["all"]
    results = for_each(partial(_economy_figures, args), economies, jobs=1, progress=False)
    made = successes(results)
    tables = [economies_table(made, args.benchmark)] if made else []
    if args.out and made:
        _write(args.out, pd.concat(made, names=["economy"]).reset_index("economy"), tables)
    if args.json:
        print_each_as_json(results, partial(figures_as_json, benchmark=args.benchmark))
    else:
        print_tables(tables)
    raise_failures(results)
