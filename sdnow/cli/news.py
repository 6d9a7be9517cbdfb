"""sdnow news"""

import argparse
import json
from typing import TYPE_CHECKING, Any

from sdnow.cli.data_options import add_data_options, read_data
from sdnow.cli.fit_options import add_fit_file, progress, saved_fit
from sdnow.cli.options import add_json, add_model_options

if TYPE_CHECKING:
    import xarray as xr

HEADINGS = ["Median", "Spread", "Skew", "5%", "P(fall)"]
KEY = "Percent on the previous quarter. Spread: width of the central 68% band. Skew: from -1 (downside) to 1."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    add_fit_file(parser)
    span = parser.add_mutually_exclusive_group(required=True)
    span.add_argument("--since", metavar="YYYY-MM", help="the earlier vintage")
    span.add_argument("--track", metavar="YYYYQN", help="follow this quarter through all its vintages")
    parser.add_argument("--quarter", metavar="YYYYQN", help="with --since (default: the first unpublished quarter)")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli.terminal import print_json
    from sdnow.errors import InputError
    from sdnow.explaining.decomposition import news, track

    if args.track and args.quarter:
        raise InputError("--track already names the quarter. Leave out --quarter.")
    data, model = read_data(args), saved_fit(args) or args.model or "default"
    with progress() as report:
        options = {"as_of": args.as_of, "method": args.method, "seed": args.seed or 0, "progress": report}
        if args.track:
            result = track(data, args.track, model, **options)
        else:
            result = news(data, args.since, model, quarter=args.quarter, **options)
    if args.json:
        print_json(_track_json(result) if args.track else _news_json(result))
        return
    header = "{target} growth in {quarter}, from {since} to {as_of} (model: {model})\n".format(**result.attrs)
    print(header)
    (_print_track if args.track else _print_news)(result)
    print(f"\n{KEY}\nData: {data._description}")


def _header(result: "xr.Dataset") -> dict[str, Any]:
    return dict(result.attrs) | {"warnings": json.loads(result.attrs["warnings"])}


def _news_json(result: "xr.Dataset") -> dict[str, Any]:
    from sdnow.explaining.decomposition import listed_releases

    statistics = {}
    for name in result["statistic"].to_numpy().tolist():
        one = result.sel(statistic=name)
        contributions = one["contribution"].to_series().to_dict()
        statistics[name] = {"old": one["old"].item(), "new": one["new"].item(), "contributions": contributions}
    return _header(result) | {"statistics": statistics, "releases": listed_releases(result)}


def _track_json(result: "xr.Dataset") -> dict[str, Any]:
    vintages = [
        {
            "vintage": vintage,
            "statistics": result["value"].sel(vintage=vintage).to_series().to_dict(),
            "contributions": result["contribution"].sel(vintage=vintage).to_series().unstack().to_dict("index"),
        }
        for vintage in result["vintage"].to_numpy().tolist()
    ]
    return _header(result) | {"vintages": vintages}


def _cells(values: "xr.DataArray", sign: str = "") -> list[str]:
    *growth, probability = values.to_numpy()
    return [*(f"{value:{sign}z.3f}" for value in growth), f"{probability:{sign}z.1%}"]


def _largest_first(contribution: "xr.DataArray") -> list[str]:
    return abs(contribution.sel(statistic="median")).to_series().sort_values(ascending=False).index.tolist()


def _print_news(result: "xr.Dataset") -> None:
    from sdnow.cli.terminal import print_table
    from sdnow.explaining.decomposition import listed_releases

    parts = result["contribution"]
    moves = [[f"  {source}", *_cells(parts.sel(source=source), "+")] for source in _largest_first(parts)]
    rows = [[result.attrs["since"], *_cells(result["old"])], *moves, [result.attrs["as_of"], *_cells(result["new"])]]
    print_table(["", *HEADINGS], rows)
    releases = [
        [
            *(each[key] for key in ("series", "month", "transform")),
            "" if each["expected"] is None else f"{each['expected']:z.2f}",
            f"{each['actual']:z.2f}",
        ]
        for each in listed_releases(result)
    ]
    if releases:
        print()
        print_table(["Release", "Month", "Transform", "Expected", "Actual"], releases, text_columns=3)


def _print_track(result: "xr.Dataset") -> None:
    from sdnow.cli.terminal import print_table

    rows = []
    for position, vintage in enumerate(result["vintage"].to_numpy()):
        parts = result["contribution"].sel(vintage=vintage)
        moves = [f"{name} {parts.sel(source=name, statistic='median').item():+z.2f}" for name in _largest_first(parts)]
        rows.append([vintage, ", ".join(moves[:2]) if position else "", *_cells(result["value"].sel(vintage=vintage))])
    print_table(["Vintage", "Moved the median most", *HEADINGS], rows, text_columns=2)
