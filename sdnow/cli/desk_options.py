"""--assume and --judgement: the desk's own views."""

import argparse
import re

from sdnow.errors import InputError


def _assumption(text: str) -> tuple[tuple[str, str], float | str]:
    cell, _, value = text.rpartition("=")
    name, _, month = cell.rpartition(":")
    value = value.strip().replace("−", "-")
    amount = re.sub(r"(?i)\s*(%|pts?)$", "", value)
    try:
        if name.strip():
            number = float(amount)
            return (name.strip(), month.strip()), number if amount == value else value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"'{text}' is not of the form SERIES:YYYY-MM=VALUE, with a VALUE such as 102.5, -2% or "
        "+0.3pt"
    )


def _judgement(text: str) -> tuple[str, float]:
    quarter, _, points = text.partition("=")
    try:
        return quarter.strip(), float(re.sub(r"(?i)pts?$", "", points.strip()).replace("−", "-"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is not of the form QUARTER=POINTS, such as 2026Q3=-0.2"
        ) from None


def add_views(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--assume",
        action="append",
        type=_assumption,
        metavar="SERIES:YYYY-MM=VALUE",
        help="condition on a value in the series' published units, or on a change such as -2%% or "
        "+0.3pt; repeatable",
    )
    add_judgement(parser)


def add_judgement(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--judgement",
        action="append",
        type=_judgement,
        metavar="QUARTER=POINTS",
        help="add points of your own to a quarter's growth; repeatable",
    )


def assumed(args: argparse.Namespace) -> dict[tuple[str, str], float | str]:
    values: dict[tuple[str, str], float | str] = {}
    for (name, month), value in args.assume or ():
        if (name, month) in values and values[name, month] != value:
            raise InputError(f"'{name}' is assumed twice for {month}. Give one value.")
        values[name, month] = value
    return values


def judged(args: argparse.Namespace) -> dict[str, float]:
    """Several judgements on one quarter add up."""
    points: dict[str, float] = {}
    for quarter, own in args.judgement or ():
        points[quarter] = points.get(quarter, 0.0) + own
    return points
