"""sdnow inspect: what was read and how, series by series."""

import argparse
import warnings
from typing import Any

from sdnow.cli.data_options import add_data_options, read_data
from sdnow.cli.options import add_json
from sdnow.errors import SdnowWarning


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    parser.add_argument("--out", metavar="FILE.nc", help="save all the vintages as netCDF, to be read back as DATA")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json

    data = read_data(args)
    summary = data.inspect(args.as_of)
    for note in summary["warnings"]:
        warnings.warn(note, SdnowWarning, stacklevel=1)
    if args.out:
        data.save(args.out)
    if args.json:
        print_json(summary)
    else:
        _print(summary)


def _row(series: dict[str, Any]) -> list[str]:
    averaged = f" (mean of {series['averaged_from']}, to {series['last_day']})" if series["averaged_from"] else ""
    chosen = {"inferred": "*", "user": " (given)", "file": ""}[series["transform_from"]]
    return [
        series["name"],
        series["frequency"] + averaged,
        series["transform"] + chosen + ", seasonally adjusted" * series["seasonally_adjusted"],
        *(str(series[key]) for key in ("first", "last", "observations", "gaps")),
        str(series["lag"]) if series["lag_days"] is None else f"{series['lag_days']}d",
        f"{series['last_value']:.8g}",
    ]


def _print(summary: dict[str, Any]) -> None:
    from sdnow.cli.terminal import print_table

    held = max(summary["days"], summary["vintages"], key=len)
    pseudo = "" if summary["real_time"] else " (pseudo-vintage, not real time)"
    archive = f" of {len(held)} from {held[0]} to {held[-1]}" if len(held) > 1 else ""
    print(f"Data: {summary['source']}")
    print(f"Vintage: {summary['day'] or summary['as_of']}{archive}{pseudo}")
    print(f"Target: {summary['target'] or 'none'}\n")
    header = ["Series", "Frequency", "Transform", "First", "Last", "Values", "Gaps", "Lag", "Last value"]
    print_table(header, map(_row, summary["series"]), text_columns=3)
    print("\nLag: months, or days (d), from the end of a period to the first vintage that holds it.")
    if any(series["transform_from"] == "inferred" for series in summary["series"]):
        print("* Inferred from the data. Change it with --transform SERIES=KIND.")
