"""sdnow nowcast: print the density of growth, for one economy or for many."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import sdnow
from sdnow.backtesting.workers import for_each, raise_failures, successes, warn_of_idle_jobs
from sdnow.cli import nowcast_view as view
from sdnow.cli.economies import (
    is_many,
    one_economy,
    print_each_as_json,
    warn_of_earlier_runs,
    with_checked_outputs,
)
from sdnow.cli.fits import assumed, judged, new_fit, saved_fit
from sdnow.cli.reading import check_run, read_data
from sdnow.cli.terminal import print_json, print_tables
from sdnow.errors import all_warnings
from sdnow.explaining.labels import due_is_guess
from sdnow.explaining.releases import upcoming_under
from sdnow.nowcasting.for_commands import baseline_of, listed_rounds
from sdnow.nowcasting.notes import Notes
from sdnow.report.economies_table import economies_tables


class Answer(NamedTuple):
    """All that is printed of one economy."""

    now: xr.Dataset
    tails: xr.Dataset
    baseline: xr.Dataset | None
    ranking: pd.DataFrame | None
    rounds: list[dict[str, Any]]


def run(args: argparse.Namespace) -> None:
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
    from sdnow.report.exports import nowcast_files  # It imports matplotlib, which is slow.

    return nowcast_files(args.out)


def _answer(args: argparse.Namespace, progress: bool = True) -> Answer:
    assume, judgement = assumed(args), judged(args)
    data, as_of = None, None
    if fit := saved_fit(args, own_data=not args.data):
        data, as_of = read_data(args, fit) if args.data else None, args.as_of
    else:
        fit = new_fit(args, progress)
    now = fit.nowcast(data, as_of=as_of, ahead=args.ahead, assume=assume, judgement=judgement)
    # The files get the warnings of the whole run, such as those of a download.
    now.attrs |= Notes(all_warnings(Notes.of(now).warnings)).attrs("warnings")
    baseline = baseline_of(fit, now, data, as_of, judgement) if assume else None
    tails = sdnow.risk(now, args.quantile or (0.05,), args.below or (0.0,))
    ranking = upcoming_under(fit, data, as_of, assume, judgement) if args.upcoming else None
    if args.out:
        sdnow.export(now, args.out, baseline=baseline)
    return Answer(now, tails, baseline, ranking, listed_rounds(fit, now))


def _print(answer: Answer, args: argparse.Namespace) -> None:
    view.print_nowcast(answer.now, answer.baseline)
    if args.quantile or args.below:
        view.print_risk(answer.now, answer.tails)
    if answer.ranking is not None:
        view.print_ranking(answer.ranking, answer.now)
    view.print_context(answer.now)
    if args.out:
        print(f"Wrote the nowcast, its tables and its figures to {args.out}.")


def _by_label(values: xr.DataArray) -> dict[str, float]:
    return {f"{label:.10g}": value for label, value in values.to_series().items()}


def _yearly(one: xr.Dataset) -> dict[str, Any] | None:
    if one["year_on_year_median"].isnull():
        return None
    keys = ("median", "mean", "region68")
    figures = {key: one[f"year_on_year_{key}"].to_numpy().tolist() for key in keys}
    return figures | {"quantiles": _by_label(one["year_on_year_quantiles"])}


def _quarters(now: xr.Dataset) -> list[dict[str, Any]]:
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


def _figure(value: xr.DataArray) -> float | None:
    return None if value.isnull() else value.item()


def _years(now: xr.Dataset) -> list[dict[str, Any]]:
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
    now, tails, baseline, ranking, rounds = answer
    nowcasts = _quarters(now)
    for entry in nowcasts:
        one = tails.sel(quarter=entry["quarter"])
        entry["quantiles"] |= _by_label(one["quantiles"])
        entry |= {key: _by_label(one[key]) for key in ("expected_shortfall", "prob_below")}
    notes, unfinished = Notes.of(now), now["unfinished_to"].to_series()
    result = {key: now.attrs[key] for key in ("model", "target", "as_of", "units", "source")}
    result |= {
        "day": now.attrs["day"] or None,
        "real_time": bool(now.attrs["real_time"]),
        "nowcasts": nowcasts,
        "years": _years(now),
        "rounds": rounds,
        **notes.plain("omitted", "year_forecasts"),
        "last_observed": now["last_observed"].to_series().to_dict(),
        "unfinished_to": unfinished[unfinished != ""].to_dict(),
    }
    result |= notes.plain("forecasts", "fit", "suspect", "warnings")
    if baseline is not None:
        result["assumptions"] = notes.assumptions
        result["baseline"] = _quarters(baseline)
        result["baseline_years"] = _years(baseline)
    if ranking is not None:
        guesses = [due_is_guess(now, name) for name in ranking["series"]]
        result["upcoming"] = ranking.assign(due_is_guess=guesses).to_dict("records")
    return result
