"""sdnow nowcast"""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdnow.cli.data_options import add_data_options, add_forecast
from sdnow.cli.fit_options import add_fit_file, fitted
from sdnow.cli.options import add_ahead, add_json, add_model_options

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def _assumption(text: str) -> tuple[tuple[str, str], float]:
    cell, _, value = text.rpartition("=")
    name, _, month = cell.rpartition(":")
    try:
        if name.strip():
            return (name.strip(), month.strip()), float(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not of the form SERIES:YYYY-MM=VALUE")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_ahead(parser)
    parser.add_argument(
        "--assume",
        action="append",
        type=_assumption,
        metavar="SERIES:YYYY-MM=VALUE",
        help="condition on a value in the series' published units; repeatable",
    )
    parser.add_argument(
        "--quantile",
        action="append",
        type=float,
        metavar="P",
        help="show this quantile and its shortfall; repeatable",
    )
    parser.add_argument(
        "--below",
        action="append",
        type=float,
        metavar="X",
        help="show the chance of growth below X%%; repeatable",
    )
    parser.add_argument(
        "--upcoming",
        action="store_true",
        help="rank the next releases by how much they will tell, and date them",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write the nowcast, its tables and its figures here"
    )
    add_forecast(parser)
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    from sdnow.cli import nowcast_view as view
    from sdnow.cli.terminal import print_json
    from sdnow.explaining.coming_releases import calendar_of, rank_releases
    from sdnow.nowcasting.dataset import nowcast_dataset, risk

    fit, snapshot, data = fitted(args)
    assumed = fit.assuming(snapshot, dict(args.assume)) if args.assume else snapshot
    now = nowcast_dataset(fit, assumed, args.ahead)
    baseline = (
        nowcast_dataset(fit, snapshot, until=now["quarter"].item(-1)) if args.assume else None
    )
    tails = risk(now, args.quantile or (0.05,), args.below or (0.0,))
    ranking = rank_releases(fit, assumed, calendar_of(assumed, data)) if args.upcoming else None
    if args.out:
        from sdnow.report.exports import export

        export(now, args.out, baseline=baseline)
    if args.json:
        print_json(_as_json(now, tails, baseline, args.assume or [], ranking))
        return
    view.print_nowcast(now, baseline, args.assume or [])
    if args.quantile or args.below:
        view.print_risk(now, tails)
    if ranking is not None:
        view.print_ranking(ranking, now)
    view.print_context(now)
    if args.out:
        print(f"Wrote the nowcast, its tables and its figures to {args.out}.")


def _by_label(values: "xr.DataArray") -> dict[str, float]:
    return {f"{label:.10g}": value for label, value in values.to_series().items()}


def _yearly(one: "xr.Dataset") -> dict[str, Any] | None:
    if one["year_on_year_median"].isnull():
        return None
    figures = {
        key: one[f"year_on_year_{key}"].to_numpy().tolist()
        for key in ("median", "mean", "region68")
    }
    return figures | {"quantiles": _by_label(one["year_on_year_quantiles"])}


def _quarters(now: "xr.Dataset") -> list[dict[str, Any]]:
    keys = ("quarter", "horizon", "median", "mean", "region68", "prob_negative", "spread", "skew")
    return [
        {key: one[key].to_numpy().tolist() for key in keys}
        | {"quantiles": _by_label(one["quantiles"]), "year_on_year": _yearly(one)}
        for one in (now.isel(quarter=position) for position in range(now.sizes["quarter"]))
    ]


def _as_json(
    now: "xr.Dataset",
    tails: "xr.Dataset",
    baseline: "xr.Dataset | None",
    assumed: list,
    ranking: "pd.DataFrame | None",
) -> dict[str, Any]:
    nowcasts = _quarters(now)
    for entry in nowcasts:
        one = tails.sel(quarter=entry["quarter"])
        entry["quantiles"] |= _by_label(one["quantiles"])
        entry |= {key: _by_label(one[key]) for key in ("expected_shortfall", "prob_below")}
    result = {key: now.attrs[key] for key in ("model", "target", "as_of", "units", "source")} | {
        "day": now.attrs["day"] or None,
        "real_time": bool(now.attrs["real_time"]),
        "nowcasts": nowcasts,
        "last_observed": now["last_observed"].to_series().to_dict(),
        "unfinished_to": {
            name: day for name, day in now["unfinished_to"].to_series().items() if day
        },
        "forecasts": json.loads(now.attrs["forecasts"]),
        "fit": json.loads(now.attrs["fit"]),
        "warnings": json.loads(now.attrs["warnings"]),
    }
    if baseline is not None:
        result["assumptions"] = [
            {"series": name, "month": month, "value": value} for (name, month), value in assumed
        ]
        result["baseline"] = _quarters(baseline)
    if ranking is not None:
        result["upcoming"] = ranking.to_dict("records")
    return result
