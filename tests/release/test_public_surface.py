"""A program written against a release keeps working: surface.json may grow, but never shrink or
change.
"""

import argparse
import inspect
import json
from pathlib import Path

import sdnow
from sdnow.cli import build_parser, main

PINNED = json.loads((Path(__file__).parent / "surface.json").read_text())
METHODS = {
    "Fit": "nowcast summary to_arviz numpyro_model with_draws save converged stable log_likelihood "
    "warnings rounds",
    "Vintages": "vintages days inspect snapshot releases to_xarray save",
    "SkewT": "sample log_prob cdf icdf shortest_region mean variance mode",
}


def arguments(item):
    """Each argument as name or name=default, after a * if it is taken by keyword only."""
    if not callable(item) or item in (
        sdnow.Fit,
        sdnow.Vintages,
        sdnow.InputError,
        sdnow.SdnowWarning,
    ):
        return []
    return [
        "*" * (each.kind == each.KEYWORD_ONLY)
        + name
        + ("" if each.default is each.empty else f"={each.default!r}")
        for name, each in inspect.signature(item).parameters.items()
    ]


def python_surface():
    items = {name: getattr(sdnow, name) for name in sdnow.__all__}
    items |= {
        f"{owner}.{name}": getattr(items[owner], name)
        for owner in METHODS
        for name in METHODS[owner].split()
    }
    return {name: arguments(item) for name, item in items.items()}


def command_surface():
    commands = next(
        each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction)
    )
    return {
        name: sorted(
            flag for action in parser._actions for flag in action.option_strings or [action.metavar]
        )
        for name, parser in commands.choices.items()
    }


def test_public_names_and_arguments_are_the_pinned_ones():
    assert python_surface() == PINNED["python"]


def test_commands_and_flags_are_the_pinned_ones():
    assert command_surface() == PINNED["commands"]


def test_nothing_else_looks_public(default_fit, sample):
    for item in (default_fit, sample):
        assert {name for name in dir(item) if name[0] != "_"} == set(
            METHODS[type(item).__name__].split()
        )


def json_surface(folder, capsys):
    """The keys of each object in the commands' JSON, apart from those that the data name."""

    def printed(*arguments):
        assert main([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    (folder / "theirs.csv").write_text("date,quarter,forecast\n2026-08-14,2026Q3,0.5")
    advised = ["--forecast", folder / "theirs.csv", "--assume", "GDPC1:2026-06=24000", "--upcoming"]
    now, fit = (
        printed("nowcast", "--model", "ar2", *advised),
        printed("fit", "--model", "ar2", "--out", folder / "f.nc"),
    )
    news, track = (
        printed("news", "--model", "ar2", *span)
        for span in (["--since", "2026-06"], ["--track", "2026Q2"])
    )
    data, scores = (
        printed("inspect"),
        printed("evaluate", Path(__file__).parent / "format1/backtest.nc"),
    )
    objects = {
        "nowcast": now,
        **{
            f"nowcast.{key}": now[key][0]
            for key in ("nowcasts", "forecasts", "assumptions", "baseline")
        },
        "nowcast.nowcasts.year_on_year": now["nowcasts"][0]["year_on_year"],
        "nowcast.fit": now["fit"],
        "fit": fit,
        "news": news,
        "news.statistics": news["statistics"],
        "news.releases": news["releases"][0],
        "news --track": track,
        "news --track.vintages": track["vintages"][0],
        "inspect": data,
        "inspect.series": data["series"][0],
        "evaluate": scores,
        "evaluate.results": scores["results"][0],
    }
    return {name: sorted(each) for name, each in objects.items()}


def test_json_keys_are_the_pinned_ones(tmp_path, capsys):
    assert json_surface(tmp_path, capsys) == PINNED["json"]
