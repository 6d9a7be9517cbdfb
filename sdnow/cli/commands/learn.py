"""sdnow learn"""

import argparse
from pathlib import Path

from sdnow.cli.data_options import add_data_options, check_run, read_data
from sdnow.cli.economies import many_economies
from sdnow.cli.options import add_json
from sdnow.errors import InputError
from sdnow.progress import Display


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'Each DATA is one economy. A spec uses the result with prior = "FILE.json".'
    add_data_options(parser, as_of=False)
    parser.add_argument(
        "--model",
        metavar="NAME-or-FILE.toml",
        help="the spec that chooses the series and what moves (default: default)",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.json", help="where to write the prior"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json, print_table
    from sdnow.fitting.learning.interface import learn
    from sdnow.runtime import tune_process

    tune_process()
    check_run(args, args.out)
    economies = {}
    for name, own in many_economies(args).items():
        try:
            if isinstance(own, InputError):
                raise own
            economies[name] = read_data(own)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    with Display() as report:
        editions = learn(economies, args.out, args.model or "default", progress=report)
    counts = {str(edition): int(count) for edition, count in editions["economies"].items()}
    if args.json:
        print_json({"prior": str(args.out), "editions": counts})
        return
    print_table(["Edition", "Economies"], [[known, str(count)] for known, count in counts.items()])
    print(f'\nWrote {args.out}. A spec beside it uses it with: prior = "{args.out.name}"')
