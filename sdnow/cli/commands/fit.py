"""sdnow fit"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sdnow.cli.data_options import add_data_options, check_run
from sdnow.cli.economies import one_economy
from sdnow.cli.fit_options import new_fit
from sdnow.cli.options import add_json, add_model_options

if TYPE_CHECKING:
    import pandas as pd

_FORMATS = {"r_hat": ".3f", "ess_bulk": ".0f"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.nc", help="where to save the fit"
    )
    parser.add_argument("--details", action="store_true", help="also print the parameters")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json
    from sdnow.data.names import quoted
    from sdnow.explaining.sentences import describe_health
    from sdnow.nowcasting.dataset import health_of

    args = one_economy(args)
    check_run(args, args.out)
    fit = new_fit(args)
    fit.save(args.out)
    model, snapshot = fit._model, fit._model.snapshot
    if args.json:
        result = {
            "model": model.spec.name,
            "target": snapshot.target,
            "as_of": str(snapshot.vintage),
            "day": snapshot.day,
            "fit": health_of(model),
            "parameters": fit.summary().to_dict("index"),
            "warnings": fit.warnings,
        }
        print_json(result)
        return
    print(f"{model.spec.name} of {snapshot.target}, as of {snapshot.when}")
    print(f"Data: {snapshot.source}")
    print(f"Indicators: {quoted(model.series[1:]) or 'none'}")
    for sentence in describe_health(health_of(model)):
        print(sentence)
    if args.details:
        _print_parameters(fit.summary())
    print(f"Saved to {args.out}.{'' if args.details else ' --details prints the parameters.'}")


def _print_parameters(summary: "pd.DataFrame") -> None:
    from sdnow.cli.terminal import print_table

    print("\nThe parameters, on standardised data:\n")
    rows = []
    for label, row in summary.iterrows():
        cells = [format(row[column], _FORMATS.get(column, "z.4f")) for column in summary.columns]
        rows.append([str(label), *cells])
    print_table(["parameter", *summary.columns], rows)
