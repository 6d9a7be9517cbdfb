"""sdnow backtest"""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sdnow.cli.commands.evaluate import figures_as_json, print_tables
from sdnow.cli.data_options import add_data_options, add_forecast, check_run, read_data
from sdnow.cli.economies import (
    add_each,
    is_many,
    one_economy,
    print_each_as_json,
    warn_of_earlier_runs,
    with_checked_outputs,
)
from sdnow.cli.options import DATE, add_ahead, add_json, add_model_options, count
from sdnow.cli.terminal import print_json

if TYPE_CHECKING:
    import pandas as pd


def _release(text: str) -> int | str:
    if text == "latest":
        return text
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"'{text}' is neither a whole number from 1 nor 'latest'")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the results; a run resumes from it",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=count, default=1, metavar="N", help="processes on this machine (default: 1)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the Dask cluster of this scheduler"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser, as_of=False)
    add_each(parser, jobs=False)
    add_model_options(parser, several=True)
    parser.add_argument(
        "--from", dest="start", metavar=DATE, help="the first vintage (default: the oldest)"
    )
    parser.add_argument(
        "--to", dest="end", metavar=DATE, help="the last vintage (default: the newest)"
    )
    parser.add_argument(
        "--release",
        type=_release,
        default=1,
        metavar="N",
        help="score against release N, or 'latest' (default: 1)",
    )
    parser.add_argument(
        "--every",
        choices=("month", "vintage"),
        default="month",
        help="nowcast in the last vintage of each month (default), or in every vintage",
    )
    add_ahead(parser)
    add_run_options(parser)
    add_forecast(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.runtime import preload_workers

    preload_workers(args.jobs, "sdnow.backtesting.batches")

    from sdnow.backtesting.economies import for_each, raise_failures, successes
    from sdnow.backtesting.workers import check_cluster
    from sdnow.report.evaluation_tables import economies_table, evaluation_tables
    from sdnow.runtime import tune_process

    tune_process()
    if not is_many(args):
        args = one_economy(args)
        check_run(args, *_outputs(args))
        figures = _backtest(args)
        if args.json:
            print_json(figures_as_json(figures, None))
        else:
            print_tables(evaluation_tables(figures, None)[:1])
        return

    check_cluster(args.jobs, args.scheduler)
    economies = with_checked_outputs(args, _outputs)
    results = for_each(partial(_backtest, progress=False), economies, args.jobs, progress=True)
    warn_of_earlier_runs(results, args.out)
    if args.json:
        print_each_as_json(results, partial(figures_as_json, benchmark=None))
    elif made := successes(results):
        print_tables([economies_table(made, None)])
    raise_failures(results)


def _outputs(args: argparse.Namespace) -> list[Path]:
    from sdnow.backtesting.running import backtest_files
    from sdnow.report.quantile_tables import quantile_files

    return [*backtest_files(args.out), *quantile_files(args.out)]


def _backtest(args: argparse.Namespace, progress: bool = True) -> "pd.DataFrame":
    """Write one economy's backtest, and keep only its mean scores."""
    from sdnow.backtesting.running import backtest
    from sdnow.evaluation.accuracy import scored_rows, summarise
    from sdnow.report.evaluation_tables import tidy
    from sdnow.report.quantile_tables import write_quantile_tables

    runs = backtest(
        read_data(args),
        args.model or "default",
        args.start,
        args.end,
        method=args.method,
        seed=args.seed or 0,
        release=args.release,
        out=args.out,
        jobs=args.jobs,
        scheduler=args.scheduler,
        progress=progress,
        every=args.every,
        ahead=args.ahead,
    )
    write_quantile_tables(runs, args.out)
    # The terminal shows neither the scores that need the draws nor the tests, which are slow.
    rows = scored_rows(runs if args.json else runs.drop_vars("draws"))
    return tidy({"all": summarise(rows, None, "all", calibration=args.json)})
