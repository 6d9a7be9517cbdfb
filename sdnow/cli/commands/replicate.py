"""sdnow replicate: rebuild the paper's results, and print its tables."""

import argparse
import sys

import sdnow
from sdnow.cli.commands.evaluate import as_json
from sdnow.cli.economies import one_economy
from sdnow.cli.reading import read_data
from sdnow.cli.terminal import print_json, print_tables
from sdnow.replication.tables import formatted


def run(args: argparse.Namespace) -> None:
    args = one_economy(args)
    tables = sdnow.replicate(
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
