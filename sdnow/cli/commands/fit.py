"""sdnow fit: estimate a model, save it, and say how the estimation went."""

import argparse

import pandas as pd

from sdnow.cli.economies import one_economy
from sdnow.cli.fits import new_fit
from sdnow.cli.reading import check_run
from sdnow.cli.terminal import print_json, print_table
from sdnow.data.names import quoted
from sdnow.explaining.sentences import health_sentences
from sdnow.nowcasting.for_commands import about

_FORMATS = {"r_hat": ".3f", "ess_bulk": ".0f"}


def run(args: argparse.Namespace) -> None:
    args = one_economy(args)
    check_run(args, args.out)
    fit = new_fit(args)
    fit.save(args.out)
    model, target, source, indicators, health = about(fit)
    if args.json:
        result = {
            "model": model,
            "target": target,
            "as_of": health["as_of"],
            "day": health["day"],
            "fit": health,
            "parameters": fit.summary().to_dict("index"),
            "warnings": fit.warnings,
        }
        print_json(result)
        return
    print(f"{model} of {target}, as of {health['day'] or health['as_of']}")
    print(f"Data: {source}")
    print(f"Indicators: {quoted(indicators) or 'none'}")
    print(*health_sentences(health), sep="\n")
    if args.details:
        _print_parameters(fit.summary())
    print(f"Saved to {args.out}.{'' if args.details else ' --details prints the parameters.'}")


def _print_parameters(summary: pd.DataFrame) -> None:
    print("\nThe parameters, on standardised data:\n")
    rows = []
    for label, row in summary.iterrows():
        cells = [format(row[column], _FORMATS.get(column, "z.4f")) for column in summary.columns]
        rows.append([str(label), *cells])
    print_table(["parameter", *summary.columns], rows)
