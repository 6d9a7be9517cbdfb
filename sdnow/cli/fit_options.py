"""From the arguments to a fit, with progress on stderr."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from sdnow.cli.data_options import read_data
from sdnow.errors import InputError, issue_warnings

if TYPE_CHECKING:
    from sdnow.data import Snapshot, Vintages
    from sdnow.fitting.fitted_model import FittedModel
    from sdnow.nowcasting.interface import Fit

QUIET_SECONDS = 10


def add_fit_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fit", metavar="FILE", help="use the parameters saved by 'sdnow fit' instead of estimating")


def add_save(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", metavar="FILE.nc", help="estimate on the newer data, and save that fit for next time")


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A moving bar on a terminal. In a log, a line at the start and then one every few seconds."""
    if sys.stderr.isatty():
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        from sdnow.cli.terminal import console

        columns = BarColumn(16), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=console(stderr=True), transient=True) as bar:
            task = bar.add_task("starting", total=None)
            yield lambda text: bar.update(task, description=text)
        return
    due = 0.0

    def log(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            print(text, file=sys.stderr)
            due = time.monotonic() + QUIET_SECONDS

    yield log


def saved_fit(args: argparse.Namespace) -> "Fit | None":
    """The fit that --fit names, with --seed and --forecast applied."""
    from dataclasses import replace

    from sdnow.data.forecasts import read_forecasts
    from sdnow.data.vintages.advice import advised
    from sdnow.inference.runtime import tune_process
    from sdnow.nowcasting.interface import Fit, load

    tune_process()
    if not getattr(args, "fit", None):
        return None
    if args.model or args.method:
        raise InputError("A saved fit has its own model and method. Leave out --model and --method, or --fit.")
    fit = load(args.fit)
    model = fit._model if args.seed is None else replace(fit._model, seed=args.seed)
    if args.forecast and not args.data:
        snapshot = advised(model.snapshot, read_forecasts(args.forecast), model.snapshot.first_releases)
        issue_warnings(note for note in snapshot.notes if note not in model.snapshot.notes)
        model = replace(model, snapshot=snapshot)
    return Fit(model)


def fitted(args: argparse.Namespace) -> tuple["FittedModel", "Snapshot", "Vintages | None"]:
    """The saved or newly estimated fit, the vintage to apply it to, and any data. Its warnings have been shown."""
    from sdnow.fitting.estimation import fit_snapshot, snapshot_for
    from sdnow.models.spec_file import load_spec

    if (saved := saved_fit(args)) is not None:
        fit, data = saved._model, read_data(args) if args.data else None
        snapshot = fit.snapshot_of(data, args.as_of)
        issue_warnings(text for text in fit.warnings_for(snapshot) if text not in saved.warnings)
        return fit, snapshot, data
    spec, data = load_spec(args.model or "default"), read_data(args)
    snapshot = snapshot_for(data, spec, args.as_of)
    with progress() as report:
        fit = fit_snapshot(snapshot, spec, method=args.method, seed=args.seed or 0, progress=report)
    issue_warnings(fit.warnings_for(snapshot))
    return fit, snapshot, data
