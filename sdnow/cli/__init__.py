"""The command line: arguments and printing only.

Each command is a module with `add_arguments(parser)` and `run(args)`. Heavy imports wait until
`run`.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from sdnow.errors import InputError, SdnowWarning, keep_warning, keeping_warnings
from sdnow.runtime import collect_less
from sdnow.version import __version__

COMMANDS = {
    "nowcast": "print the density of GDP growth for every unpublished quarter",
    "fit": "estimate a model and save it",
    "inspect": "show what was read from the data, series by series",
    "news": "split the change in the nowcast among releases, revisions and re-estimation",
    "report": "write a self-contained HTML page",
    "backtest": "re-estimate and score the nowcast in each past vintage",
    "evaluate": "score and test the results of backtests",
    "learn": "learn a prior from many economies, for a spec to use",
    "replicate": "rebuild the tables and figures of Labonne (2024)",
    "fetch": "download a country's data from the OECD, or US data from the Federal Reserve",
}


def build_parser(commands: Sequence[str] = tuple(COMMANDS)) -> argparse.ArgumentParser:
    """The parser, with the arguments of `commands` filled in."""
    parser = argparse.ArgumentParser(
        prog="sdnow", description="Density nowcasts of quarterly GDP growth."
    )
    parser.add_argument("--version", action="version", version=f"sdnow {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # Without abbreviations, a new flag can never break a script.
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        if name in commands:
            command = import_module(f"sdnow.cli.commands.{name}")
            command.add_arguments(subparser)
            subparser.set_defaults(run=command.run)
    return parser


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    """Each sentence once, though a saved fit and the new data may both have it."""
    if str(message) not in shown:
        shown.add(str(message))
        keep_warning(str(message))
        print(f"warning: {message}", file=sys.stderr)


def _expand_patterns(args: argparse.Namespace) -> None:
    from sdnow.data.files.listing import expanded

    for name in ("data", "common", "forecast", "runs", "rival"):
        if getattr(args, name, None):
            setattr(args, name, expanded(getattr(args, name)))


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A series' name must not crash an ASCII terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        collect_less()
    args = build_parser(arguments[:1]).parse_args(arguments)
    _expand_patterns(args)
    try:
        with warnings.catch_warnings(), keeping_warnings():
            warnings.simplefilter("default", SdnowWarning)
            warnings.showwarning = partial(_show_warning, set())
            args.run(args)
            sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(
            "Interrupted. Finished work is kept, and no file was left half written.",
            file=sys.stderr,
        )
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0
