"""From DATA, --country, --each and --common to the data of one economy or of many."""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdnow.backtesting.workers import successes
from sdnow.cli.reading import check_run
from sdnow.cli.terminal import print_json
from sdnow.data.names import find_name
from sdnow.data.reading.economies import by_economy, folder_of
from sdnow.data.snapshots.choices import names_values
from sdnow.errors import InputError, all_warnings, issue_warnings, typed, warn

if TYPE_CHECKING:
    from sdnow.data.download.oecd import Fetched


def _countries(args: argparse.Namespace) -> "list[Fetched]":
    if not args.country:
        if args.refresh:
            warn("--refresh has no effect without --country.")
        return []
    from sdnow.data.download.oecd import fetch_countries  # It is slow to import.

    return fetch_countries(args.country, refresh=args.refresh)


def is_many(args: argparse.Namespace) -> bool:
    return getattr(args, "each", False) or len(args.country or ()) > 1


def one_economy(args: argparse.Namespace) -> argparse.Namespace:
    """Download any --country, and return the arguments with its folder among DATA."""
    if len(args.country or ()) > 1:
        raise InputError(f"sdnow {args.command} takes one economy. Give --country once.")
    for fetched in _countries(args):
        if fetched.error:
            raise fetched.error
        data = [*args.data, str(fetched.folder)]
        return _changed(args, data=data, notes=fetched.notes, country_name=fetched.country.name)
    if args.common and not args.data:
        raise InputError("--common adds to an economy's own data. Give those as DATA.")
    return _changed(args, country_name=None)


def _changed(args: argparse.Namespace, **changes: object) -> argparse.Namespace:
    settled = {"country": None, "refresh": False, "each": False, "notes": (), "for_many": False}
    return argparse.Namespace(**vars(args) | settled | changes)


def _warn_of_one_economys_options(args: argparse.Namespace, count: int) -> None:
    """Warn that a value left out, or a forecast, applies to every economy, though it is one's."""
    sentences = [
        f"--missing {typed(text)} applies to each of the {count} economies. To leave the value out "
        "of only one, empty its cell in that economy's file, or run that economy alone."
        for text in args.missing or ()
        if names_values(text) and not text.startswith("*:")
    ]
    if getattr(args, "forecast", None):
        sentences.append(
            f"--forecast is taken as a forecast of each of the {count} economies. If it is of only "
            "one, run that economy alone."
        )
    issue_warnings(sentences)


def many_economies(args: argparse.Namespace) -> dict[str, argparse.Namespace | InputError]:
    """Split the arguments into those of each economy by name, or the reason that it has no data."""
    for option in ("fit", "save"):
        if getattr(args, option, None):
            raise InputError(f"A saved fit is of one economy. Leave out --{option}, or --each.")
    own = partial(_changed, args, jobs=1, for_many=True)
    economies: dict[str, argparse.Namespace | InputError] = {
        name: own(data=[source]) for name, source in by_economy(args.data).items()
    }
    for fetched in _countries(args):
        name, folder = fetched.country.name, str(fetched.folder)
        if find_name(name, list(economies)):
            raise InputError(f"A file and a country are both named '{name}'. Rename the file.")
        economies[name] = fetched.error or own(data=[folder], notes=fetched.notes)
    if not economies:
        raise InputError("There is no economy. Give a file, a folder or a --country for each.")
    if len(economies) > 1:
        _warn_of_one_economys_options(args, len(economies))
    return economies


def in_own_folders(economies: Mapping[str, argparse.Namespace | InputError], option: str) -> None:
    """Point each economy's `option`, which names a folder, at its own folder inside it."""
    for name, args in economies.items():
        if not isinstance(args, InputError):
            setattr(args, option, folder_of(name, getattr(args, option)))


def with_checked_outputs(
    args: argparse.Namespace, outputs: Callable[[argparse.Namespace], list[Path]]
) -> dict[str, argparse.Namespace | InputError]:
    """Split the arguments by economy, each with a folder in --out that can take its `outputs`."""
    economies = many_economies(args)
    in_own_folders(economies, "out")
    check_run(args, *(file for own in successes(economies).values() for file in outputs(own)))
    return economies


def warn_of_earlier_runs(results: Mapping[str, object], out: Path | None) -> None:
    for name, result in results.items():
        if out and isinstance(result, InputError) and any((out / name).glob("*.nc")):
            warn(f"{name} failed, so what {out / name} holds is from an earlier run.")


def print_each_as_json(
    results: Mapping[str, Any], as_json: Callable[[Any], Any], **shared: object
) -> None:
    economies, said = {}, all_warnings()
    for name, result in results.items():
        own = {"error": str(result)} if isinstance(result, InputError) else as_json(result)
        named = [text.removeprefix(f"{name}: ") for text in said if text.startswith(f"{name}: ")]
        economies[name] = own if "error" in own else {"warnings": named} | own
    print_json(shared | {"economies": economies})
