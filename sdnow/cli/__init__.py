"""The command line: arguments and printing only.

`arguments` parses, and then only the module of the command that was asked for is imported.
"""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from sdnow.cli.arguments import build_parser
from sdnow.errors import InputError, SdnowWarning, keep_warning, keeping_warnings
from sdnow.runtime import collect_less, preload_workers, tune_process

_WITHOUT_JAX = ("inspect", "evaluate", "fetch")


def _show_warning(shown: set[str], message: Warning | str, *_: object, **__: object) -> None:
    """Print each warning once, though a saved fit and the new data may both have it."""
    if str(message) not in shown:
        shown.add(str(message))
        keep_warning(str(message))
        print(f"warning: {message}", file=sys.stderr)


def _expand_patterns(args: argparse.Namespace) -> None:
    from sdnow.data.files.listing import expanded

    for name in ("data", "common", "forecast", "runs", "rival"):
        if getattr(args, name, None):
            setattr(args, name, expanded(getattr(args, name)))


def _run(args: argparse.Namespace) -> None:
    if args.command == "backtest":
        preload_workers(args.jobs, "sdnow.backtesting.batches")
    command = import_module(f"sdnow.cli.commands.{args.command}")
    if args.command not in _WITHOUT_JAX:
        tune_process()
    command.run(args)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A series' name must not crash an ASCII terminal.
        sys.stdout.reconfigure(errors="backslashreplace")
    if argv is None:
        collect_less()
    args = build_parser().parse_args(argv)
    _expand_patterns(args)
    try:
        with warnings.catch_warnings(), keeping_warnings():
            warnings.simplefilter("default", SdnowWarning)
            warnings.showwarning = partial(_show_warning, set())
            _run(args)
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
