"""sdnow report"""

import argparse
from pathlib import Path

from sdnow.cli.data_options import add_data_options, add_forecast, check_run, read_data
from sdnow.cli.economies import one_economy
from sdnow.cli.fit_options import add_fit_file, add_save, saved_fit
from sdnow.cli.options import DATE, add_ahead, add_json, add_model_options
from sdnow.progress import Display


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_save(parser)
    add_ahead(parser)
    parser.add_argument(
        "--since", metavar=DATE, help="the vintage to compare with (default: the one before)"
    )
    parser.add_argument(
        "--backtest", type=Path, metavar="DIR", help="add the track record from this backtest"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.html", help="where to write the page"
    )
    add_forecast(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json
    from sdnow.report.page import write_report

    args = one_economy(args)
    check_run(args, args.out, args.save)
    fit = saved_fit(args, own_data=not args.data)
    data = None if fit and not args.data else read_data(args)
    model, seed = fit or args.model or "default", args.seed or 0
    keys = ("as_of", "since", "ahead", "backtest", "method", "save")
    options = {key: getattr(args, key) for key in keys}
    with Display() as report:
        write_report(data, args.out, model, seed=seed, progress=report, **options)
    if args.json:
        print_json({"report": str(args.out)})
    elif args.save:
        print(f"Wrote {args.out}, and saved the new fit to {args.save}.")
    else:
        print(f"Wrote {args.out}.")
