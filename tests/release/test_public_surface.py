"""A program written against a release keeps working: surface.json may grow, but never shrink or change."""

import argparse
import inspect
import json
from pathlib import Path

import sdnow
from sdnow.cli import build_parser

PINNED = json.loads((Path(__file__).parent / "surface.json").read_text())
METHODS = {
    "Fit": "nowcast summary to_arviz numpyro_model save converged stable log_likelihood warnings",
    "Vintages": "vintages days inspect snapshot releases to_xarray save",
    "SkewT": "sample log_prob cdf icdf shortest_region mean variance mode",
}


def arguments(item):
    """Each argument as name or name=default, after a * if it is taken by keyword only."""
    if not callable(item) or item in (sdnow.Fit, sdnow.Vintages, sdnow.InputError, sdnow.SdnowWarning):
        return []
    return [
        "*" * (each.kind == each.KEYWORD_ONLY) + name + ("" if each.default is each.empty else f"={each.default!r}")
        for name, each in inspect.signature(item).parameters.items()
    ]


def python_surface():
    items = {name: getattr(sdnow, name) for name in sdnow.__all__}
    items |= {f"{owner}.{name}": getattr(items[owner], name) for owner in METHODS for name in METHODS[owner].split()}
    return {name: arguments(item) for name, item in items.items()}


def command_surface():
    commands = next(each for each in build_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {
        name: sorted(flag for action in parser._actions for flag in action.option_strings or [action.metavar])
        for name, parser in commands.choices.items()
    }


def test_public_names_and_arguments_are_the_pinned_ones():
    assert python_surface() == PINNED["python"]


def test_commands_and_flags_are_the_pinned_ones():
    assert command_surface() == PINNED["commands"]


def test_nothing_else_looks_public(default_fit, sample):
    for item in (default_fit, sample):
        assert {name for name in dir(item) if name[0] != "_"} == set(METHODS[type(item).__name__].split())
