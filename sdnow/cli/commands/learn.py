"""sdnow learn: learn a prior from many economies, and list its editions."""

import argparse

import sdnow
from sdnow.cli.economies import many_economies
from sdnow.cli.reading import check_run, read_data
from sdnow.cli.terminal import print_json, print_table
from sdnow.errors import InputError
from sdnow.progress import Display


def run(args: argparse.Namespace) -> None:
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
        editions = sdnow.learn(economies, args.out, args.model or "default", progress=report)
    counts = {str(edition): int(count) for edition, count in editions["economies"].items()}
    if args.json:
        print_json({"prior": str(args.out), "editions": counts})
        return
    print_table(["Edition", "Economies"], [[known, str(count)] for known, count in counts.items()])
    print(f'\nWrote {args.out}. A spec beside it uses it with: prior = "{args.out.name}"')
