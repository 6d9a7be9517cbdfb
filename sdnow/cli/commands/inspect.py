"""sdnow inspect: what was read and how, series by series."""

import argparse
from typing import Any

from sdnow.cli.economies import one_economy
from sdnow.cli.reading import check_run, read_data
from sdnow.cli.terminal import print_json, print_table
from sdnow.data.names import quoted
from sdnow.errors import issue_warnings

_HEADER = ["Series", "Kind", "Frequency", "Transform", "First", "Last", "Values", "Gaps", "Lag"]
_MARKS = {"inferred": "*", "user": " (given)", "file": ""}
_LISTINGS = {
    "changes": "list only what changed",
    "periods": "give the days on which each value was in force",
}


def run(args: argparse.Namespace) -> None:
    args = one_economy(args)
    check_run(args, args.out)
    data = read_data(args)
    if args.model:
        from sdnow.fitting.ranking import inspect_for  # It imports JAX, which is slow.

        summary = inspect_for(data, args.model, args.as_of)
    else:
        summary = data.inspect(args.as_of)
    issue_warnings(summary["warnings"])
    if args.out:
        data.save(args.out)
    if args.json:
        print_json(summary)
    else:
        _print(summary)


def _transform(series: dict[str, Any]) -> str:
    text = series["transform"] + _MARKS[series["transform_from"]]
    if series["year_starts"] not in (None, 1):
        text += f", from month {series['year_starts']}"
    if series["seasonally_adjusted"]:
        text += ", seasonally adjusted"
    return text


def _row(series: dict[str, Any], terms: list[str]) -> list[str]:
    frequency = series["frequency"]
    if series["averaged_from"]:
        frequency += f" (mean of {series['averaged_from']}, to {series['last_day']})"
    lag = str(series["lag"]) if series["lag_days"] is None else f"{series['lag_days']}d"
    return [
        series["name"],
        series["kind"] or "target",
        frequency,
        "(only in a formula)" if series["name"] in terms else _transform(series),
        *(str(series[key]) for key in ("first", "last", "observations", "gaps")),
        f"{lag}*" if series["lag_from"] == "inferred" else lag,
        f"{series['last_value']:.8g}",
    ]


def _vintage(summary: dict[str, Any]) -> str:
    text = summary["day"] or summary["as_of"]
    if summary["date_from"] == "inferred":
        text += "*"
    held = max(summary["days"], summary["vintages"], key=len)
    if len(held) > 1:
        text += f" of {len(held)} from {held[0]} to {held[-1]}"
    if not summary["real_time"]:
        text += " (pseudo-vintage, not real time)"
    return text


def _remarks(summary: dict[str, Any]) -> list[str]:
    remarks = [f"{name} = {formula}" for name, formula in summary["derived"].items()]
    for listing, meaning in _LISTINGS.items():
        names = [each["name"] for each in summary["series"] if each["vintages_are"] == listing]
        if names:
            remarks.append(f"The vintages of {quoted(names)} {meaning}.")
    for source in summary["forecasts"]:
        units = source["units"] + _MARKS[source["units_from"]]
        remarks.append(f"'{source['name']}' has {source['forecasts']} forecasts, in {units}")
    return remarks


def _ranking_row(series: dict[str, Any]) -> list[str]:
    lag = f"{series['lag']} m" if series["lag_days"] is None else f"{series['lag_days']} d"
    weight = f"{series['weight']:.1%}" if series["used"] else "out"
    return [str(series["rank"]), series["name"], series["kind"], lag, weight, series["reason"]]


def _print(summary: dict[str, Any]) -> None:
    print(f"Data: {summary['source']}")
    print(f"Vintage: {_vintage(summary)}")
    print(f"Target: {summary['target'] or 'none'}\n")
    rows = [_row(series, summary["terms"]) for series in summary["series"]]
    print_table([*_HEADER, "Last value"], rows, text_columns=4)
    if remarks := _remarks(summary):
        print("", *remarks, sep="\n")
    print(
        "\nLag: months, or days (d), from the end of a period to the first vintage that holds it."
    )
    print("* Inferred from the data. Change it with --transform SERIES=KIND or --lag SERIES=LAG.")
    ranked = [series for series in summary["series"] if series.get("rank")]
    if ranked:
        print("\nThe indicators, by their share of what the model's signal for the target does:\n")
        rows = [_ranking_row(each) for each in sorted(ranked, key=lambda each: each["rank"])]
        print_table(["Rank", "Series", "Kind", "Lag", "Weight", "Why"], rows, text_columns=6)
