"""sdnow nowcast"""

import argparse
import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sdnow.cli.data_options import add_data_options, add_forecast, check_run, read_data
from sdnow.cli.desk_options import add_views, assumed, judged
from sdnow.cli.economies import (
    add_each,
    is_many,
    one_economy,
    print_each_as_json,
    warn_of_earlier_runs,
    with_checked_outputs,
)
from sdnow.cli.fit_options import add_fit_file, new_fit, saved_fit
from sdnow.cli.options import add_ahead, add_json, add_model_options
from sdnow.errors import all_warnings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_each(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_ahead(parser)
    add_views(parser)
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


class Answer(NamedTuple):
    """All that is printed of one economy."""

    now: "xr.Dataset"
    tails: "xr.Dataset"
    baseline: "xr.Dataset | None"
    ranking: "pd.DataFrame | None"
    rounds: list[dict[str, Any]]


def run(args: argparse.Namespace) -> None:
    from sdnow.backtesting.economies import warn_of_idle_jobs
    from sdnow.cli.terminal import print_json

    if is_many(args):
        _run_each(args)
        return
    args = one_economy(args)
    warn_of_idle_jobs(args.jobs)
    check_run(args, *_outputs(args))
    answer = _answer(args)
    if args.json:
        print_json(_as_json(answer))
    else:
        _print(answer, args)


def _run_each(args: argparse.Namespace) -> None:
    from sdnow.backtesting.economies import for_each, raise_failures, successes
    from sdnow.cli.commands.evaluate import print_tables
    from sdnow.report.economies_table import economies_tables
    from sdnow.runtime import tune_process

    tune_process()
    economies = with_checked_outputs(args, _outputs)
    answers = for_each(partial(_answer, progress=False), economies, args.jobs, progress=True)
    warn_of_earlier_runs(answers, args.out)
    if args.json:
        print_each_as_json(answers, _as_json)
    elif made := successes(answers):
        # The table has no room for what these options ask.
        if args.quantile or args.below or args.upcoming or args.assume or args.judgement:
            for name, answer in made.items():
                print(f"{name}:")
                _print(answer, successes(economies)[name])
                print()
        print_tables(economies_tables({name: answer.now for name, answer in made.items()}))
        if args.out:
            which = (
                "each nowcast" if len(made) == len(answers) else f"{len(made)} of {len(answers)}"
            )
            print(f"Wrote {which}, with tables and figures, to a folder each in {args.out}.")
    raise_failures(answers)


def _outputs(args: argparse.Namespace) -> list[Path]:
    if not args.out:
        return []
    from sdnow.report.exports import nowcast_files

    return nowcast_files(args.out)


def _answer(args: argparse.Namespace, progress: bool = True) -> Answer:
    from sdnow.explaining.coming_releases import rank_releases
    from sdnow.nowcasting.dataset import nowcast_dataset
    from sdnow.nowcasting.record import listed_rounds
    from sdnow.nowcasting.risk import risk

    scenario, judgement = assumed(args), judged(args)
    if fit := saved_fit(args, own_data=not args.data):
        actual = fit._applied(read_data(args, fit) if args.data else None, args.as_of)
    else:
        fit = new_fit(args, progress)
        actual = fit._applied(None, None)
    applied = actual.assuming(scenario).judged(judgement)
    now = nowcast_dataset(applied, args.ahead)
    fit._warn_of_news(json.loads(now.attrs["warnings"]))
    now.attrs["warnings"] = json.dumps(all_warnings(json.loads(now.attrs["warnings"])))
    baseline = None
    if scenario:
        baseline = nowcast_dataset(actual.judged(judgement), until=now["quarter"].item(-1))
    tails = risk(now, args.quantile or (0.05,), args.below or (0.0,))
    ranking = rank_releases(applied) if args.upcoming else None
    if args.out:
        from sdnow.report.exports import export

        export(now, args.out, baseline=baseline)
    rounds = listed_rounds(fit._model.rounds, now)
    return Answer(now, tails, baseline, ranking, rounds)


def _print(answer: Answer, args: argparse.Namespace) -> None:
    from sdnow.cli import nowcast_view as view

    view.print_nowcast(answer.now, answer.baseline)
    if args.quantile or args.below:
        view.print_risk(answer.now, answer.tails)
    if answer.ranking is not None:
        view.print_ranking(answer.ranking, answer.now)
    view.print_context(answer.now)
    if args.out:
        print(f"Wrote the nowcast, its tables and its figures to {args.out}.")


def _by_label(values: "xr.DataArray") -> dict[str, float]:
    return {f"{label:.10g}": value for label, value in values.to_series().items()}


def _yearly(one: "xr.Dataset") -> dict[str, Any] | None:
    if one["year_on_year_median"].isnull():
        return None
    keys = ("median", "mean", "region68")
    figures = {key: one[f"year_on_year_{key}"].to_numpy().tolist() for key in keys}
    return figures | {"quantiles": _by_label(one["year_on_year_quantiles"])}


def _quarters(now: "xr.Dataset") -> list[dict[str, Any]]:
    keys = ("quarter", "horizon", "median", "mean", "region68", "prob_negative", "spread", "skew")
    entries = []
    for position in range(now.sizes["quarter"]):
        one = now.isel(quarter=position)
        entry = {key: one[key].to_numpy().tolist() for key in keys}
        entry |= {"quantiles": _by_label(one["quantiles"]), "year_on_year": _yearly(one)}
        entry["prob_recession"] = _figure(one["prob_recession"])
        for key in ("contributions", "category_contributions"):
            if key in one:
                entry[key] = one[key].to_series().to_dict()
        if "judgement" in one:
            entry["judgement"] = one["judgement"].item()
            entry["without_judgement"] = {
                key: _figure(one[f"{key}_without_judgement"])
                for key in ("median", "prob_negative", "prob_recession")
            }
        entries.append(entry)
    return entries


def _figure(value: "xr.DataArray") -> float | None:
    return None if value.isnull() else value.item()


def _years(now: "xr.Dataset") -> list[dict[str, Any]]:
    entries = []
    for position in range(now.sizes.get("year", 0)):
        one = now.isel(year=position)
        entry = {"year": one["year"].item()}
        for key in ("median", "mean", "prob_negative", "carry_over"):
            entry[key] = one[f"year_{key}"].item()
        entry["quantiles"] = _by_label(one["year_quantiles"])
        if "judgement" in one:
            entry["without_judgement"] = {
                key: one[f"year_{key}_without_judgement"].item()
                for key in ("median", "prob_negative")
            }
        entries.append(entry)
    return entries


def _as_json(answer: Answer) -> dict[str, Any]:
    from sdnow.explaining.sentences import due_is_guess

    now, tails, baseline, ranking, rounds = answer
    nowcasts = _quarters(now)
    for entry in nowcasts:
        one = tails.sel(quarter=entry["quarter"])
        entry["quantiles"] |= _by_label(one["quantiles"])
        entry |= {key: _by_label(one[key]) for key in ("expected_shortfall", "prob_below")}
    unfinished = now["unfinished_to"].to_series()
    result = {key: now.attrs[key] for key in ("model", "target", "as_of", "units", "source")}
    result |= {
        "day": now.attrs["day"] or None,
        "real_time": bool(now.attrs["real_time"]),
        "nowcasts": nowcasts,
        "years": _years(now),
        "rounds": rounds,
        "omitted": json.loads(now.attrs["omitted"]),
        "year_forecasts": json.loads(now.attrs["year_forecasts"]),
        "last_observed": now["last_observed"].to_series().to_dict(),
        "unfinished_to": unfinished[unfinished != ""].to_dict(),
    }
    result |= {
        key: json.loads(now.attrs[key]) for key in ("forecasts", "fit", "suspect", "warnings")
    }
    if baseline is not None:
        result["assumptions"] = json.loads(now.attrs["assumptions"])
        result["baseline"] = _quarters(baseline)
        result["baseline_years"] = _years(baseline)
    if ranking is not None:
        guesses = [due_is_guess(now, name) for name in ranking["series"]]
        result["upcoming"] = ranking.assign(due_is_guess=guesses).to_dict("records")
    return result
