"""From DATA, --country, --each and --common to the data of one economy or of many."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from sdnow.cli.data_options import check_run
from sdnow.cli.options import count
from sdnow.errors import InputError, issue_warnings, typed


def add_common(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--common",
        action="append",
        metavar="FILE",
        help="data that every economy gets too, such as the world's series; repeatable",
    )


def add_each(parser: argparse.ArgumentParser, *, jobs: bool = True) -> None:
    parser.add_argument(
        "--each",
        action="store_true",
        help="take every DATA as an economy of its own; a repeated --country implies it",
    )
    add_common(parser)
    if jobs:
        parser.add_argument(
            "--jobs",
            type=count,
            default=1,
            metavar="N",
            help="with --each, the processes that share the economies (default: 1)",
        )


def _countries(args: argparse.Namespace) -> dict[str, str | InputError]:
    """Each country's folder of downloaded data, or the reason why it has none."""
    if not args.country:
        if args.refresh:
            issue_warnings(["--refresh has no effect without --country."])
        return {}
    from sdnow.data.download.oecd import fetch_countries

    found: dict[str, str | InputError] = {}
    for fetched in fetch_countries(args.country, refresh=args.refresh):
        issue_warnings(fetched.notes)
        found[fetched.country.name] = fetched.error or str(fetched.folder)
    return found


def is_many(args: argparse.Namespace) -> bool:
    return getattr(args, "each", False) or len(args.country or ()) > 1


def one_economy(args: argparse.Namespace) -> argparse.Namespace:
    """The arguments with a country's download and the common data among DATA."""
    if len(args.country or ()) > 1:
        raise InputError(f"sdnow {args.command} takes one economy. Give --country once.")
    data = list(args.data)
    countries = _countries(args)
    for folder in countries.values():
        if isinstance(folder, InputError):
            raise folder
        data.append(folder)
    common = getattr(args, "common", None) or []
    if common and not data:
        raise InputError("--common adds to an economy's own data. Give those as DATA.")
    return _changed(args, data=[*data, *common], country_name=next(iter(countries), None))


def _changed(args: argparse.Namespace, **changes: Any) -> argparse.Namespace:
    settled = {"country": None, "refresh": False, "each": False, "common": None}
    return argparse.Namespace(**vars(args) | settled | changes)


def _warn_of_one_economys_options(args: argparse.Namespace, count: int) -> None:
    """A slip or a forecast belongs to one economy, though the others' series have its names."""
    from sdnow.data.snapshots.left_out import names_values

    sentences = [
        f"--missing {typed(text)} applies to each of the {count} economies. To leave the value out "
        "of only one, empty its cell in that economy's file, or run that economy alone."
        for text in args.missing or ()
        if names_values(text)
    ]
    if getattr(args, "forecast", None):
        sentences.append(
            f"--forecast is taken as a forecast of each of the {count} economies. If it is of only "
            "one, run that economy alone."
        )
    issue_warnings(sentences)


def many_economies(args: argparse.Namespace) -> dict[str, argparse.Namespace | InputError]:
    """By name, the arguments that would run each economy by itself, or why it has no data."""
    from sdnow.data.reading.economies import by_economy

    for option in ("fit", "save"):
        if getattr(args, option, None):
            raise InputError(f"A saved fit is of one economy. Leave out --{option}, or --each.")
    sources = by_economy(args.data)
    for name, folder in _countries(args).items():
        if name.casefold() in map(str.casefold, sources):
            raise InputError(f"A file and a country are both named '{name}'. Rename the file.")
        sources[name] = folder
    if not sources:
        raise InputError("There is no economy. Give a file, a folder or a --country for each.")
    if len(sources) > 1:
        _warn_of_one_economys_options(args, len(sources))
    economies: dict[str, argparse.Namespace | InputError] = {}
    for name, source in sources.items():
        if isinstance(source, InputError):
            economies[name] = source
        else:
            economies[name] = _changed(args, data=[source, *(args.common or ())], jobs=1)
    return economies


def in_own_folders(economies: Mapping[str, Any], option: str) -> None:
    """Point each economy's `option`, which names a folder, at its own folder inside it."""
    from sdnow.data.reading.economies import folder_of

    for name, args in economies.items():
        if not isinstance(args, InputError):
            setattr(args, option, folder_of(name, getattr(args, option)))


def with_checked_outputs(
    args: argparse.Namespace, outputs: Callable[[argparse.Namespace], list[Path]]
) -> dict[str, argparse.Namespace | InputError]:
    """`many_economies`, each with its own folder in --out, where its `outputs` may be written."""
    from sdnow.backtesting.economies import successes

    economies = many_economies(args)
    in_own_folders(economies, "out")
    check_run(args, *(file for own in successes(economies).values() for file in outputs(own)))
    return economies


def print_each_as_json(
    results: Mapping[str, Any], as_json: Callable[[Any], Any], **shared: Any
) -> None:
    from sdnow.cli.terminal import print_json

    economies = {
        name: {"error": str(result)} if isinstance(result, InputError) else as_json(result)
        for name, result in results.items()
    }
    print_json(shared | {"economies": economies})
