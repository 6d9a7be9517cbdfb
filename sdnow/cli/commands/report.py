"""sdnow report: write the page of one economy or of many."""

import argparse
from typing import Any

import sdnow
from sdnow.backtesting.workers import for_each, raise_failures, successes
from sdnow.cli.economies import (
    in_own_folders,
    is_many,
    many_economies,
    one_economy,
    print_each_as_json,
)
from sdnow.cli.fits import assumed, judged, saved_fit
from sdnow.cli.reading import check_run, read_data
from sdnow.cli.terminal import print_json, print_tables
from sdnow.errors import InputError
from sdnow.outputs import check_outputs
from sdnow.progress import Display
from sdnow.report.economies_table import economies_tables
from sdnow.report.page.contents import Request, comment_text
from sdnow.report.page.writing import (
    Section,
    anchors,
    backtest_paths,
    economies_page,
    section_of,
    write_page,
)


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """Pick the options that decide an economy's figures, named as in `write_report`."""
    options = {key: getattr(args, key) for key in ("as_of", "since", "ahead", "backtest", "method")}
    return options | {"seed": args.seed or 0, "assume": assumed(args), "judgement": judged(args)}


def run(args: argparse.Namespace) -> None:
    if is_many(args):
        _run_each(args)
        return
    args = one_economy(args)
    check_run(args, args.out, args.save)
    fit = saved_fit(args, own_data=not args.data)
    data = None if fit and not args.data else read_data(args, fit)
    options = _options(args) | {key: getattr(args, key) for key in ("save", "comment", "jobs")}
    options["title"] = args.title or args.country_name
    with Display() as report:
        sdnow.write_report(
            data, args.out, fit or args.model or "default", progress=report, **options
        )
    if args.json:
        print_json({"report": str(args.out)})
    elif args.save:
        print(f"Wrote {args.out}, and saved the new fit to {args.save}.")
    else:
        print(f"Wrote {args.out}.")


def _section(economy: tuple[str, argparse.Namespace]) -> Section:
    name, args = economy
    return section_of((name, read_data(args), Request(args.model or "default", **_options(args))))


def _run_each(args: argparse.Namespace) -> None:
    check_run(args, args.out)
    check_outputs([args.out], inputs=backtest_paths(args.backtest))
    comment, economies = comment_text(args.comment), many_economies(args)
    in_own_folders(economies, "backtest")
    named = {
        name: own if isinstance(own, InputError) else (name, own) for name, own in economies.items()
    }
    sections = for_each(_section, named, args.jobs, progress=True)
    write_page(args.out, economies_page(sections, args.title, comment))
    made = successes(sections)
    if args.json:
        links = {name: f"{args.out}#{anchor}" for name, anchor in anchors(sections).items()}
        results = sections | {name: links[name] for name in made}
        print_each_as_json(results, lambda link: {"report": link}, report=str(args.out))
    else:
        print_tables(economies_tables({name: section.now for name, section in made.items()}))
        print(f"Wrote {args.out}.")
    raise_failures(sections)
