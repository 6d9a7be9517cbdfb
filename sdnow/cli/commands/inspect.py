"""sdnow inspect: what was read and how, series by series."""

import argparse
import warnings
from typing import TYPE_CHECKING, Any

from sdnow.cli.data_options import add_data_options, read_data
from sdnow.cli.options import add_json
from sdnow.errors import SdnowWarning

if TYPE_CHECKING:
    from sdnow.data import Vintages


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    parser.add_argument(
        "--model",
        metavar="NAME-or-FILE.toml",
        help="show the series as this model takes them, with its derived ones",
    )
    parser.add_argument(
        "--out", metavar="FILE.nc", help="save all the vintages as netCDF, to be read back as DATA"
    )
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json

    data = read_data(args)
    summary = _for_model(data, args.model, args.as_of) if args.model else data.inspect(args.as_of)
    for note in summary["warnings"]:
        warnings.warn(note, SdnowWarning, stacklevel=1)
    if args.out:
        data.save(args.out)
    if args.json:
        print_json(summary)
    else:
        _print(summary)


def _for_model(data: "Vintages", model: str, as_of: str | None) -> dict[str, Any]:
    from dataclasses import replace

    from sdnow.data.vintages.collection import make_choices
    from sdnow.data.vintages.inspection import summarise_snapshot
    from sdnow.fitting.estimation import snapshot_for
    from sdnow.specs.files import load_spec

    spec = load_spec(model)
    choices = replace(
        make_choices(transforms=spec.shared("transforms")), derived=spec.shared("derived") or {}
    )
    summary = summarise_snapshot(data._view(as_of, choices), snapshot_for(data, spec, as_of))
    return {"source": data._description, "vintages": data.vintages, "days": data.days, **summary}


def _row(series: dict[str, Any], terms: list[str]) -> list[str]:
    averaged = (
        f" (mean of {series['averaged_from']}, to {series['last_day']})"
        if series["averaged_from"]
        else ""
    )
    chosen = {"inferred": "*", "user": " (given)", "file": ""}[series["transform_from"]]
    transform = (
        series["transform"] + chosen + ", seasonally adjusted" * series["seasonally_adjusted"]
    )
    return [
        series["name"],
        series["frequency"] + averaged,
        "(only in a formula)" if series["name"] in terms else transform,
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
    header = [
        "Series",
        "Frequency",
        "Transform",
        "First",
        "Last",
        "Values",
        "Gaps",
        "Lag",
        "Last value",
    ]
    terms = summary.get("terms", [])
    print_table(header, [_row(series, terms) for series in summary["series"]], text_columns=3)
    if derived := summary.get("derived"):
        print("", *(f"{name} = {formula}" for name, formula in derived.items()), sep="\n")
    print(
        "\nLag: months, or days (d), from the end of a period to the first vintage that holds it."
    )
    if any(
        series["transform_from"] == "inferred" and series["name"] not in terms
        for series in summary["series"]
    ):
        print("* Inferred from the data. Change it with --transform SERIES=KIND.")
