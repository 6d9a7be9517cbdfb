"""sdnow news: print why the nowcast moved, or a quarter's path through its vintages."""

import argparse
from pathlib import Path
from typing import Any

import xarray as xr

import sdnow
from sdnow.cli.economies import one_economy
from sdnow.cli.fits import judged, saved_fit
from sdnow.cli.reading import check_run, read_data
from sdnow.cli.terminal import print_json, print_table
from sdnow.data.reading.sources import SAMPLE_NAME
from sdnow.errors import InputError
from sdnow.explaining.decomposition import RE_ESTIMATION, REVISIONS
from sdnow.explaining.labels import (
    measured_as,
    start_name,
    start_of,
    units_of,
    vintage_of,
    with_code,
)
from sdnow.explaining.releases import listed_releases, listed_revisions
from sdnow.explaining.sentences import nothing_is_new
from sdnow.fitting.route import source_of
from sdnow.nowcasting.for_commands import about, listed_rounds
from sdnow.nowcasting.interface import Fit
from sdnow.nowcasting.notes import Notes
from sdnow.progress import Display

HEADINGS = ["Median", "Spread", "Skew", "5%", "P(fall)"]
RELEASE_STYLES = {"expected": "z.2f", "actual": "z.2f", "effect": "+z.3f"}
LEAST_SHOWN = 0.0005  # points, of a revision's effect
KEY = "Spread: width of the central 68% band. Skew: from -1 (downside) to 1."


def _check(args: argparse.Namespace) -> None:
    if args.track and args.quarter:
        raise InputError("--track already names the quarter. Leave out --quarter.")
    if args.track and args.save:
        raise InputError("--track saves no fit. Leave out --save, and use sdnow fit.")
    if args.track and args.judgement:
        raise InputError("--track follows the model's own figure. Leave out --judgement.")
    if args.track and args.by != "series":
        raise InputError("--track lists series. Leave out --by, or use --since.")
    if not (args.since or args.track or args.fit):
        raise InputError(
            "There is nothing to compare with. Give --since, --track, or a saved --fit."
        )


def _check_has_data(fit: Fit) -> None:
    """Refuse to use the embedded sample for missing DATA, unless the fit was made on it."""
    source = about(fit).source
    if not source.startswith(SAMPLE_NAME):
        raise InputError(
            f"There are no data to compare with the fit's, which are from {source}. Give the "
            "newer data as DATA."
        )


def run(args: argparse.Namespace) -> None:
    _check(args)
    args = one_economy(args)
    check_run(args, args.out, args.save)
    fit = saved_fit(args, own_data=False)
    if fit and not args.data:
        _check_has_data(fit)
    data, model = read_data(args, fit), fit or args.model or "default"
    with Display() as report:
        options = {"as_of": args.as_of, "method": args.method, "seed": args.seed or 0}
        options["progress"] = report
        if args.track:
            result = sdnow.track(data, args.track, model, **options)
        else:
            options |= {"quarter": args.quarter, "save": args.save, "by": args.by}
            result = sdnow.news(data, args.since, model, judgement=judged(args), **options)
    if args.out:
        _write(result, args.out)
    if args.json:
        output = _track_json(result) if args.track else _news_json(result)
        if not args.track:
            saved = sdnow.load(args.save) if args.save else fit
            output["rounds"] = listed_rounds(saved, result) if saved else []
        print_json(output)
        return
    attrs, start = result.attrs, start_of(result) or start_name(result)
    print(
        f"{attrs['target']} growth in {attrs['quarter']}, from {start} to {vintage_of(result)} "
        f"(model: {attrs['model']})\n"
    )
    if args.track:
        _print_track(result)
    else:
        _print_news(result)
        _print_releases(result)
        _print_revisions(result)
        if nothing_is_new(result):
            print(f"\nNothing is new since {start}.")
    print(f"\n{units_of(result)}. {KEY}\nData: {source_of(data)}")
    if args.save:
        print(f"Saved this round and the new fit to {args.save}.")


def _write(result: xr.Dataset, path: Path) -> None:
    from sdnow.report.exports import export_news  # It imports matplotlib, which is slow.

    export_news(result, path)


def _header(result: xr.Dataset) -> dict[str, Any]:
    header = {key: value for key, value in result.attrs.items() if key != "spec_words"}
    header |= {key: header[key] or None for key in ("since_day", "day")}
    return header | Notes.of(result).plain("suspect", "warnings", "descriptions")


def _news_json(result: xr.Dataset) -> dict[str, Any]:
    statistics = {}
    for name in result["statistic"].to_numpy().tolist():
        one = result.sel(statistic=name)
        contributions = one["contribution"].to_series().to_dict()
        statistics[name] = {
            "old": one["old"].item(),
            "new": one["new"].item(),
            "contributions": contributions,
        }
    year = None
    if "year" in result:
        year = {side: result[f"year_{side}"].item() for side in ("old", "new")}
        contributions = result["year_contribution"].to_series().to_dict()
        year = {"year": result["year"].item(), **year, "contributions": contributions}
    lists = {"releases": listed_releases(result), "revisions": listed_revisions(result)}
    return _header(result) | {"statistics": statistics, "year": year} | lists


def _steps(result: xr.Dataset) -> list[xr.Dataset]:
    return [result.isel(vintage=position) for position in range(result.sizes["vintage"])]


def _track_json(result: xr.Dataset) -> dict[str, Any]:
    vintages = []
    for one in _steps(result):
        quantiles = one["quantiles"].to_series()
        vintages.append(
            {
                "vintage": one["vintage"].item(),
                "day": one["day"].item() or None,
                "statistics": one["value"].to_series().to_dict(),
                "quantiles": {f"{level:g}": value for level, value in quantiles.items()},
                "contributions": one["contribution"].to_series().unstack().to_dict("index"),
            }
        )
    return _header(result) | {"vintages": vintages}


def _cells(values: xr.DataArray, sign: str = "") -> list[str]:
    *growth, probability = values.to_numpy()
    return [*(f"{value:{sign}z.3f}" for value in growth), f"{probability:{sign}z.1%}"]


def _largest_first(result: xr.Dataset) -> list[str]:
    """Order the sources by their effect, without the many series that did nothing."""
    parts = result["contribution"]
    moved = parts.any("statistic") | (result.get("year_contribution", 0) != 0)
    sizes = abs(parts.sel(statistic="median")).to_series().sort_values(ascending=False)
    return [
        source
        for source in sizes.index
        if source in (REVISIONS, RE_ESTIMATION) or moved.sel(source=source)
    ]


def _print_news(result: xr.Dataset) -> None:

    def row(label: str, figures: xr.Dataset, name: str, sign: str = "") -> list[str]:
        year = [f"{figures[f'year_{name}'].item():{sign}z.3f}"] if "year" in result else []
        return [label, *_cells(figures[name], sign), *year]

    start = start_of(result)
    rows = [row(start or "before", result, "old")]
    for source in _largest_first(result):
        label = f"  {with_code(result, source)}"
        rows.append(row(label, result.sel(source=source), "contribution", "+"))
    rows.append(row(vintage_of(result) if start else "now", result, "new"))
    year = [f"Year {result['year'].item()}"] if "year" in result else []
    print_table(["", *HEADINGS, *year], rows)


def _print_revisions(result: xr.Dataset) -> None:
    rows = []
    for each in listed_revisions(result):
        if abs(each["effect"]) >= LEAST_SHOWN:
            values = ["" if each[side] is None else f"{each[side]:.7g}" for side in ("old", "new")]
            rows.append(
                [each["series"], each["month"] or "others", *values, f"{each['effect']:+.3f}"]
            )
    if rows:
        print()
        print_table(["Revised", "Month", "Old", "New", "Effect on median"], rows, text_columns=2)


def _print_releases(result: xr.Dataset) -> None:
    releases = listed_releases(result)
    if not releases:
        return
    header = ["Day", "Release", "Month", "Measured as", "Expected", "Actual", "Effect on median"]
    rows = []
    for each in releases:
        month = f"{each['month']} so far" if each["unfinished"] else each["month"]
        row = [each["day"] or "", each["series"], month, measured_as(result, each)]
        for key, style in RELEASE_STYLES.items():
            row.append("" if each[key] is None else format(each[key], style))
        rows.append(row)
    first = 0 if any(each["day"] for each in releases) else 1
    print()
    print_table(header[first:], [row[first:] for row in rows], text_columns=4 - first)


def _print_track(result: xr.Dataset) -> None:
    rows = []
    for one in _steps(result):
        parts, date = one["contribution"], one["day"].item() or one["vintage"].item()
        effects = parts.sel(statistic="median").to_series()[_largest_first(one)]
        moves = [f"{name} {effect:+z.2f}" for name, effect in effects.items() if effect]
        rows.append([date, ", ".join(moves[:2]), *_cells(one["value"])])
    print_table(["Vintage", "Moved the median most", *HEADINGS], rows, text_columns=2)
