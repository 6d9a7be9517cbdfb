"""sdnow backtest"""

import argparse
from pathlib import Path

from sdnow.cli.commands.evaluate import print_figures, print_tables
from sdnow.cli.data_options import add_data_options, add_forecast, read_data
from sdnow.cli.options import DATE, add_ahead, add_json, add_model_options, count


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

    from sdnow.backtesting.running import backtest
    from sdnow.evaluation.accuracy import scored_rows, summarise
    from sdnow.report.evaluation_tables import evaluation_tables, tidy
    from sdnow.report.quantile_tables import write_quantile_tables
    from sdnow.runtime import tune_process

    tune_process()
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
        progress=True,
        every=args.every,
        ahead=args.ahead,
    )
    write_quantile_tables(runs, args.out)
    if args.json:
        print_figures(tidy({"all": summarise(scored_rows(runs), None, "all")}), None)
        return
    # The table of means needs neither the draws nor the tests.
    summary = summarise(scored_rows(runs.drop_vars("draws")), None, "all", calibration=False)
    means, *_ = evaluation_tables(tidy({"all": summary}), None)
    print_tables([means])
