"""From the arguments to a fit, with progress on stderr."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING

from sdnow.cli.data_options import data_options_given, read_data
from sdnow.errors import InputError, issue_warnings
from sdnow.progress import Display

if TYPE_CHECKING:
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
        help="estimate on the newer data, and save that fit with this round for next time",
    )


def _with_data_options(fit: "Fit", args: argparse.Namespace) -> "Fit":
    """Without DATA, lags and forecasts go to the data in the fit. Nothing else can."""
    from sdnow.data.reading.forecast_files import read_forecasts
    from sdnow.nowcasting.interface import Fit

    snapshot = fit._model.snapshot.with_lags(dict(args.lag or ()))
    if args.forecast:
        snapshot = snapshot.with_forecasts(read_forecasts(args.forecast), newest=True)
    fit._warn_of_news(snapshot.notes)
    issue_warnings(
        f"{option} has no effect without DATA: the fit's own data are used as they were read."
        for option in data_options_given(args)
        if option != "--lag"
    )
    return Fit(replace(fit._model, snapshot=snapshot))


def saved_fit(args: argparse.Namespace, *, own_data: bool) -> "Fit | None":
    """The fit that --fit names, with --seed applied. `own_data` says that no others are read."""
    from sdnow.nowcasting.interface import Fit, load
    from sdnow.runtime import tune_process

    tune_process()
    if not args.fit:
        return None
    if args.model or args.method:
        raise InputError(
            "A saved fit has its own model and method. Leave out --model and --method, or --fit."
        )
    fit = load(args.fit)
    if args.seed is not None:
        fit = Fit(replace(fit._model, seed=args.seed))
    return _with_data_options(fit, args) if own_data else fit


def new_fit(args: argparse.Namespace, progress: bool = True) -> "Fit":
    from sdnow.nowcasting.interface import fit
    from sdnow.runtime import tune_process

    tune_process()
    data, model = read_data(args), args.model or "default"
    options = {"as_of": args.as_of, "method": args.method, "seed": args.seed or 0}
    with Display(show=progress) as report:
        return fit(data, model, progress=report, **options)
