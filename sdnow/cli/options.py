"""The options that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path

from sdnow.cli.values import (
    parse_assumption,
    parse_count,
    parse_judgement,
    parse_lag,
    parse_setting,
)

DATE = "YYYY-MM[-DD]"
METHODS = ("ml", "map", "laplace", "svi", "nuts")


def add_repeated(
    parser: "argparse._ActionsContainer",
    flag: str,
    metavar: str,
    about: str,
    parse: Callable[[str], object] = str,
) -> None:
    """Add an option that may be given several times."""
    parser.add_argument(
        flag, action="append", type=parse, metavar=metavar, help=f"{about}; repeatable"
    )


def add_model_options(parser: argparse.ArgumentParser, *, several: bool = False) -> None:
    """Add --model, --method and --seed. Each is None when it is not given."""
    group = parser.add_argument_group("model")
    about = "a built-in model or a spec file (default: default)"
    group.add_argument(
        "--model",
        action="append" if several else "store",
        metavar="NAME-or-FILE.toml",
        help=f"{about}; repeatable" if several else about,
    )
    group.add_argument(
        "--method", choices=METHODS, help="how to estimate (default: map, or the spec's own)"
    )
    group.add_argument(
        "--seed", type=parse_count, metavar="N", help="seed of the simulations (default: 0)"
    )


def add_ahead(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ahead", type=parse_count, default=0, metavar="N", help="add this many later quarters"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def add_data_options(parser: argparse.ArgumentParser, *, as_of: bool = True) -> None:
    parser.add_argument(
        "data",
        nargs="*",
        metavar="DATA",
        help="files, folders and zips (default: the embedded sample)",
    )
    group = parser.add_argument_group("data")
    group.add_argument(
        "--country",
        action="append",
        metavar="CODE",
        help="take this country's data from the OECD: an ISO code or an English name",
    )
    group.add_argument(
        "--refresh", action="store_true", help="download a country again, although it came today"
    )
    add_repeated(
        group, "--common", "FILE", "data that are not the economy's own, such as the world's series"
    )
    group.add_argument(
        "--target", metavar="NAME", help="the series to nowcast (default: the only quarterly one)"
    )
    add_repeated(group, "--series", "NAME", 'an indicator, or "*" for all')
    if as_of:
        group.add_argument(
            "--as-of", metavar=DATE, help="the month or day of the vintage (default: the newest)"
        )
    add_repeated(group, "--sheet", "NAME", "read only this sheet")
    add_repeated(
        group,
        "--transform",
        "SERIES=KIND",
        "none, log-difference, deannualise, year-on-year, year-to-date, a FRED-MD code, ...",
        parse_setting,
    )
    add_repeated(
        group,
        "--lag",
        "SERIES=LAG",
        "publication lag: months, so 1 if March is first known in April, or days, as in 35d",
        parse_lag,
    )
    group.add_argument(
        "--no-adjust", action="store_true", help="do not adjust the series that are seasonal"
    )
    group = parser.add_argument_group("what a file may leave open")
    group.add_argument(
        "--date-order", choices=("dmy", "mdy", "ymd"), help="the order of day, month and year"
    )
    group.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: '.' or ','"
    )
    add_repeated(
        group,
        "--missing",
        "CODE",
        "a code for a missing value, such as -999, or 'none' if such values are true; or "
        "values to leave out, as in sales:2024-09 or '*:2020-03..2020-09', in every economy "
        "if there are several",
    )
    group.add_argument(
        "--encoding", metavar="NAME", help="the encoding of text files, such as cp1250"
    )
    group.add_argument(
        "--fiscal-year",
        metavar="WHEN",
        help=(
            "starts-April if the fiscal year 2020 starts in April 2020, ends-June if it ends in "
            "June 2020, and so on"
        ),
    )


def add_forecast(parser: argparse.ArgumentParser) -> None:
    add_repeated(
        parser, "--forecast", "FILE", "other people's forecasts, to take in as information"
    )


def add_views(parser: argparse.ArgumentParser) -> None:
    add_repeated(
        parser,
        "--assume",
        "SERIES:YYYY-MM=VALUE",
        "condition on a value in the series' published units, or on a change such as -2%% or "
        "+0.3pt",
        parse_assumption,
    )
    add_judgement(parser)


def add_judgement(parser: argparse.ArgumentParser) -> None:
    add_repeated(
        parser,
        "--judgement",
        "QUARTER=POINTS",
        "add points of your own to a quarter's growth",
        parse_judgement,
    )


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


def add_each(parser: argparse.ArgumentParser, *, jobs: bool = True) -> None:
    parser.add_argument(
        "--each",
        action="store_true",
        help="take every DATA as an economy of its own; a repeated --country implies it",
    )
    if jobs:
        parser.add_argument(
            "--jobs",
            type=parse_count,
            default=1,
            metavar="N",
            help="with --each, the processes that share the economies (default: 1)",
        )


def add_run_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="for the results; a run resumes from it",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=parse_count,
        default=1,
        metavar="N",
        help="processes on this machine (default: 1)",
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the Dask cluster of this scheduler"
    )
