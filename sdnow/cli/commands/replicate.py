"""sdnow replicate"""

import argparse
import sys

from sdnow.cli.commands.backtest import add_run_options
from sdnow.cli.commands.evaluate import as_json, print_tables
from sdnow.cli.data_options import add_data_options, read_data
from sdnow.cli.economies import one_economy
from sdnow.cli.options import DATE, METHODS, add_json, count
from sdnow.replication.published import END, START


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser, as_of=False)
    parser.add_argument(
        "--from",
        dest="start",
        default=START,
        metavar=DATE,
        help="first vintage (default: %(default)s)",
    )
    parser.add_argument(
        "--to", dest="end", default=END, metavar=DATE, help="last vintage (default: %(default)s)"
    )
    parser.add_argument(
        "--bootstrap",
        type=count,
        default=100,
        metavar="N",
        help="samples (default: %(default)s; the paper has 1000)",
    )
    parser.add_argument(
        "--method", choices=METHODS, help="how to estimate (default: map; the paper used ml)"
    )
    parser.add_argument(
        "--seed", type=count, default=0, metavar="N", help="seed of the simulations (default: 0)"
    )
    add_run_options(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json
    from sdnow.replication.paper import replicate
    from sdnow.replication.tables import formatted
    from sdnow.runtime import tune_process

    args = one_economy(args)
    tune_process()
    tables = replicate(
        read_data(args),
        args.out,
        start=args.start,
        end=args.end,
        bootstrap=args.bootstrap,
        method=args.method,
        seed=args.seed,
        jobs=args.jobs,
        scheduler=args.scheduler,
        progress=True,
    )
    if args.json:
        print_json({name: as_json(table) for name, table in tables.items()})
    else:
        print_tables(formatted(name, table) for name, table in tables.items())
    print(f"The tables and figures are in {args.out}.", file=sys.stderr)
