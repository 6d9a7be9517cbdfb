"""From the arguments to a fit, with progress on stderr."""

import argparse
from typing import TYPE_CHECKING

from sdnow.cli.data_options import read_data
from sdnow.errors import InputError, issue_warnings
from sdnow.progress import Display

if TYPE_CHECKING:
    from sdnow.data import Snapshot, Vintages
    from sdnow.fitting.fitted_model import FittedModel
    from sdnow.nowcasting.interface import Fit


def add_fit_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fit",
        metavar="FILE",
        help="use the parameters saved by 'sdnow fit' instead of estimating",
    )


def add_save(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--save",
        metavar="FILE.nc",
        help="estimate on the newer data, and save that fit for next time",
    )


def saved_fit(args: argparse.Namespace) -> "Fit | None":
    """The fit that --fit names, with --seed and --forecast applied."""
    from dataclasses import replace

    from sdnow.data.vintages.forecasts import read_forecasts
    from sdnow.data.vintages.known_forecasts import advised
    from sdnow.nowcasting.interface import Fit, load
    from sdnow.runtime import tune_process

    tune_process()
    if not getattr(args, "fit", None):
        return None
    if args.model or args.method:
        raise InputError(
            "A saved fit has its own model and method. Leave out --model and --method, or --fit."
        )
    fit = load(args.fit)
    model = fit._model if args.seed is None else replace(fit._model, seed=args.seed)
    if args.forecast and not args.data:
        snapshot = advised(
            model.snapshot, read_forecasts(args.forecast), model.snapshot.first_releases
        )
        issue_warnings(note for note in snapshot.notes if note not in model.snapshot.notes)
        model = replace(model, snapshot=snapshot)
    return Fit(model)


def fitted(args: argparse.Namespace) -> tuple["FittedModel", "Snapshot", "Vintages | None"]:
    """The saved or newly estimated fit, the vintage to apply it to, and any data. Its warnings have
    been shown.
    """
    from sdnow.fitting.estimation import fit_snapshot, snapshot_for
    from sdnow.specs.files import load_spec

    if (saved := saved_fit(args)) is not None:
        fit, data = saved._model, read_data(args) if args.data else None
        snapshot = fit.snapshot_of(data, args.as_of)
        issue_warnings(text for text in fit.warnings_for(snapshot) if text not in saved.warnings)
        return fit, snapshot, data
    spec, data = load_spec(args.model or "default"), read_data(args)
    snapshot = snapshot_for(data, spec, args.as_of)
    with Display() as report:
        fit = fit_snapshot(snapshot, spec, method=args.method, seed=args.seed or 0, progress=report)
    issue_warnings(fit.warnings_for(snapshot))
    return fit, snapshot, data
