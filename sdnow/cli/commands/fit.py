"""sdnow fit"""

import argparse
from pathlib import Path

from sdnow.cli.data_options import add_data_options
from sdnow.cli.fit_options import fitted
from sdnow.cli.options import add_json, add_model_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.nc", help="where to save the fit"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json, print_table
    from sdnow.explaining.sentences import describe_health
    from sdnow.fitting.fit_file import write_fit

    fit, snapshot, _ = fitted(args)
    write_fit(args.out, fit)
    summary = fit.summary()
    if args.json:
        header = {
            "model": fit.spec.name,
            "target": snapshot.target,
            "as_of": str(snapshot.vintage),
            "day": snapshot.day,
        }
        print_json(
            header
            | {
                "fit": fit.health(),
                "parameters": summary.to_dict("index"),
                "warnings": fit.warnings_for(snapshot),
            }
        )
        return
    print(f"{fit.spec.name} of {snapshot.target}: parameters on standardised data\n")
    formats = {"r_hat": ".3f", "ess_bulk": ".0f"}
    rows = [
        [
            str(label),
            *(format(value, formats.get(str(column), "z.4f")) for column, value in row.items()),
        ]
        for label, row in summary.iterrows()
    ]
    print_table(["parameter", *summary.columns], rows)
    print(
        f"\nData: {snapshot.source}",
        *describe_health(fit.health()),
        f"Saved to {args.out}.",
        sep="\n",
    )
