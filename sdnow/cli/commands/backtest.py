"""sdnow backtest: nowcast in each past vintage, and print the mean scores."""

import argparse
from functools import partial
from pathlib import Path

import pandas as pd

import sdnow
from sdnow.backtesting.running import backtest_files
from sdnow.backtesting.workers import check_cluster, for_each, raise_failures, successes
from sdnow.cli.commands.evaluate import figures_as_json
from sdnow.cli.economies import (
    is_many,
    one_economy,
    print_each_as_json,
    warn_of_earlier_runs,
    with_checked_outputs,
)
from sdnow.cli.reading import check_run, read_data
from sdnow.cli.terminal import print_json, print_tables
from sdnow.evaluation.accuracy import scored_rows, summarise
from sdnow.report.evaluation_tables import economies_table, evaluation_tables, tidy
from sdnow.report.quantile_tables import quantile_files, write_quantile_tables


def run(args: argparse.Namespace) -> None:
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
    return [*backtest_files(args.out), *quantile_files(args.out)]


def _backtest(args: argparse.Namespace, progress: bool = True) -> pd.DataFrame:
    """Write one economy's backtest, and keep only its mean scores."""
    runs = sdnow.backtest(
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
