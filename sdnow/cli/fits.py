"""From the arguments to a fit, a scenario and a judgement."""

import argparse

import sdnow
from sdnow.cli.reading import data_options_given, read_data
from sdnow.errors import InputError, issue_warnings
from sdnow.nowcasting.for_commands import with_options
from sdnow.nowcasting.interface import Fit
from sdnow.progress import Display


def saved_fit(args: argparse.Namespace, *, own_data: bool) -> Fit | None:
    """Load the fit that --fit names, if any, and apply --seed.

    `own_data` says that no others are read. Then --lag and --forecast apply to the fit's data, and
    any other reading option gets a warning.
    """
    if not args.fit:
        return None
    if args.model or args.method:
        raise InputError(
            "A saved fit has its own model and method. Leave out --model and --method, or --fit."
        )
    fit = sdnow.load(args.fit)
    if not own_data:
        return with_options(fit, args.seed)
    fit = with_options(fit, args.seed, dict(args.lag or ()), args.forecast or ())
    issue_warnings(
        f"{option} has no effect without DATA: the fit's own data are used as they were read."
        for option in data_options_given(args)
        if option != "--lag"
    )
    return fit


def new_fit(args: argparse.Namespace, progress: bool = True) -> Fit:
    data, model = read_data(args), args.model or "default"
    options = {"as_of": args.as_of, "method": args.method, "seed": args.seed or 0}
    with Display(show=progress) as report:
        return sdnow.fit(data, model, progress=report, **options)


def assumed(args: argparse.Namespace) -> dict[tuple[str, str], float | str]:
    values: dict[tuple[str, str], float | str] = {}
    for (name, month), value in args.assume or ():
        if (name, month) in values and values[name, month] != value:
            raise InputError(f"'{name}' is assumed twice for {month}. Give one value.")
        values[name, month] = value
    return values


def judged(args: argparse.Namespace) -> dict[str, float]:
    """Collect the points of --judgement by quarter. Several on one quarter add up."""
    points: dict[str, float] = {}
    for quarter, own in args.judgement or ():
        points[quarter] = points.get(quarter, 0.0) + own
    return points
