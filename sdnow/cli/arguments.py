"""The commands and their arguments. Nothing slow is imported here, so that --help is quick."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path

from sdnow.replication.published import END, START
from sdnow.version import __version__

DATE = "YYYY-MM[-DD]"
METHODS = ("ml", "map", "laplace", "svi", "nuts")


def count(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**31:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 0 to {2**31 - 1}")
    return int(text)


def _repeated(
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
        "--seed", type=count, metavar="N", help="seed of the simulations (default: 0)"
    )


def add_ahead(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--ahead", type=count, default=0, metavar="N", help="add this many later quarters"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.rpartition("=")
    if not (equals and name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form SERIES=VALUE")
    return name.strip(), value.strip()


def _lag(text: str) -> tuple[str, int | str]:
    name, lag = _setting(text)
    if not re.fullmatch(r"\d+|-?\d+[dD]", lag):
        raise argparse.ArgumentTypeError(
            f"'{lag}' is not a whole number of months, or of days such as 35d"
        )
    return name, int(lag) if lag.isdecimal() else lag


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
    _repeated(
        group, "--common", "FILE", "data that are not the economy's own, such as the world's series"
    )
    group.add_argument(
        "--target", metavar="NAME", help="the series to nowcast (default: the only quarterly one)"
    )
    _repeated(group, "--series", "NAME", 'an indicator, or "*" for all')
    if as_of:
        group.add_argument(
            "--as-of", metavar=DATE, help="the month or day of the vintage (default: the newest)"
        )
    _repeated(group, "--sheet", "NAME", "read only this sheet")
    _repeated(
        group,
        "--transform",
        "SERIES=KIND",
        "none, log-difference, deannualise, year-on-year, year-to-date, a FRED-MD code, ...",
        _setting,
    )
    _repeated(
        group,
        "--lag",
        "SERIES=LAG",
        "publication lag: months, so 1 if March is first known in April, or days, as in 35d",
        _lag,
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
    _repeated(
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
    _repeated(parser, "--forecast", "FILE", "other people's forecasts, to take in as information")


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
    _repeated(
        parser,
        "--assume",
        "SERIES:YYYY-MM=VALUE",
        "condition on a value in the series' published units, or on a change such as -2%% or "
        "+0.3pt",
        _assumption,
    )
    add_judgement(parser)


def add_judgement(parser: argparse.ArgumentParser) -> None:
    _repeated(
        parser,
        "--judgement",
        "QUARTER=POINTS",
        "add points of your own to a quarter's growth",
        _judgement,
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
            type=count,
            default=1,
            metavar="N",
            help="with --each, the processes that share the economies (default: 1)",
        )


def _release(text: str) -> int | str:
    if text == "latest":
        return text
    if text.isdecimal() and int(text) > 0:
        return int(text)
    raise argparse.ArgumentTypeError(f"'{text}' is neither a whole number from 1 nor 'latest'")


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
        "--jobs", type=count, default=1, metavar="N", help="processes on this machine (default: 1)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="use the Dask cluster of this scheduler"
    )


def _out_file(text: str) -> Path:
    if Path(text).suffix.lower() not in (".png", ".pdf", ".svg", ".xlsx"):
        raise argparse.ArgumentTypeError(
            f"'{text}' does not end in .xlsx, .png, .pdf or .svg (for the fit, use --save)"
        )
    return Path(text)


def _nowcast_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_each(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_ahead(parser)
    add_views(parser)
    _repeated(parser, "--quantile", "P", "show this quantile and its shortfall", float)
    _repeated(parser, "--below", "X", "show the chance of growth below X%%", float)
    parser.add_argument(
        "--upcoming",
        action="store_true",
        help="rank the next releases by how much they will tell, and date them",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="write the nowcast, its tables and its figures here"
    )
    add_forecast(parser)
    add_json(parser)


def _fit_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.nc", help="where to save the fit"
    )
    parser.add_argument("--details", action="store_true", help="also print the parameters")
    add_json(parser)


def _inspect_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    parser.add_argument(
        "--model",
        metavar="NAME-or-FILE.toml",
        help="show the series as this model takes them, and rank the indicators",
    )
    parser.add_argument(
        "--out", metavar="FILE.nc", help="save all the vintages as netCDF, to be read back as DATA"
    )
    add_forecast(parser)
    add_json(parser)


def _news_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_save(parser)
    span = parser.add_mutually_exclusive_group()
    span.add_argument(
        "--since", metavar=DATE, help="the earlier vintage (default: the last round of --fit)"
    )
    span.add_argument(
        "--track", metavar="YYYYQN", help="follow this quarter through all its vintages"
    )
    parser.add_argument(
        "--quarter",
        metavar="YYYYQN",
        help="the quarter to explain (default: the first unpublished quarter)",
    )
    parser.add_argument(
        "--by",
        choices=("series", "block", "category"),
        default="series",
        help="add up the series' effects by the spec's groups",
    )
    parser.add_argument(
        "--out",
        type=_out_file,
        metavar="FILE",
        help="also write it as a workbook (xlsx), or draw it (png, pdf or svg)",
    )
    add_judgement(parser)
    add_forecast(parser)
    add_json(parser)


def _report_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_each(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_save(parser)
    add_ahead(parser)
    parser.add_argument(
        "--since", metavar=DATE, help="the vintage to compare with (default: the one before)"
    )
    parser.add_argument(
        "--backtest", type=Path, metavar="DIR", help="add the track record from this backtest"
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.html", help="where to write the page"
    )
    parser.add_argument("--title", metavar="TEXT", help="the page's title")
    parser.add_argument(
        "--comment", type=Path, metavar="FILE", help="the desk's own words, as plain text"
    )
    add_views(parser)
    add_forecast(parser)
    add_json(parser)


def _backtest_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser, as_of=False)
    add_each(parser, jobs=False)
    add_model_options(parser, several=True)
    parser.add_argument(
        "--from", dest="start", metavar=DATE, help="the first vintage (default: the oldest)"
    )
    parser.add_argument(
        "--to", dest="end", metavar=DATE, help="the last vintage (default: the newest)"
    )
    parser.add_argument(
        "--release",
        type=_release,
        default=1,
        metavar="N",
        help="score against release N, or 'latest' (default: 1)",
    )
    parser.add_argument(
        "--every",
        choices=("month", "vintage"),
        default="month",
        help="nowcast in the last vintage of each month (default), or in every vintage",
    )
    add_ahead(parser)
    add_run_options(parser)
    add_forecast(parser)
    add_json(parser)


def _evaluate_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        metavar="DIR-or-SCORES.csv",
        help="backtest folders and scores files, or folders from backtest --each",
    )
    parser.add_argument("--benchmark", metavar="MODEL", help="compare every model with this one")
    parser.add_argument(
        "--period",
        action="append",
        metavar="[NAME=]PERIOD",
        help=(
            "all, normal, financial-crisis, covid, or a range such as 2010Q1:2019Q4; repeatable, "
            "and the first is shown by horizon (default: those four, where they hold nowcasts)"
        ),
    )
    parser.add_argument(
        "--by",
        choices=("horizon", "days"),
        default="horizon",
        help="rows by horizon (default) or by days to release",
    )
    _repeated(parser, "--rival", "FILE", "someone's forecasts, to score on the same dates")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="also write the tables, and a figure with --by days"
    )
    parser.add_argument(
        "--details", action="store_true", help="print every table: tails, tests, periods and rivals"
    )
    add_json(parser)


def _learn_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'Each DATA is one economy. A spec uses the result with prior = "FILE.json".'
    add_data_options(parser, as_of=False)
    parser.add_argument(
        "--model",
        metavar="NAME-or-FILE.toml",
        help="the spec that chooses the series and what moves (default: default)",
    )
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FILE.json", help="where to write the prior"
    )
    add_json(parser)


def _replicate_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser, as_of=False)
    parser.add_argument(
        "--from",
        dest="start",
        default=START,
        metavar=DATE,
        help="first vintage (default: %(default)s)",
    )
    parser.add_argument(
        "--to", dest="end", default=END, metavar=DATE, help="last vintage (default: %(default)s)"
    )
    parser.add_argument(
        "--bootstrap",
        type=count,
        default=100,
        metavar="N",
        help="samples (default: %(default)s; the paper has 1000)",
    )
    parser.add_argument(
        "--method", choices=METHODS, help="how to estimate (default: map; the paper used ml)"
    )
    parser.add_argument(
        "--seed", type=count, default=0, metavar="N", help="seed of the simulations (default: 0)"
    )
    add_run_options(parser)
    add_json(parser)


def _fetch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "For the US: sdnow fetch --model us --out us, then sdnow nowcast us --model us. For a "
        "backtest of another country: sdnow fetch --country SVK --from 2007-01 --out slovakia"
    )
    _repeated(
        parser,
        "--country",
        "CODE",
        "download this country's data from the OECD: an ISO code or an English name",
    )
    parser.add_argument(
        "series",
        nargs="*",
        metavar="SERIES",
        help="FRED series (default: FRED-MD and the Philadelphia Fed's real GDP)",
    )
    parser.add_argument(
        "--from",
        dest="start",
        metavar=DATE,
        help="the first vintage; for SERIES this needs FRED_API_KEY",
    )
    parser.add_argument(
        "--to", dest="end", metavar=DATE, help="the last vintage (default: the newest)"
    )
    parser.add_argument(
        "--model", metavar="NAME-or-FILE", help="download the FRED series that this spec needs"
    )
    parser.add_argument(
        "--out", metavar="DIR", help="the folder to fill (default: one in the cache)"
    )
    parser.add_argument(
        "--refresh",
        action="store_true",
        help="download again FRED-MD's vintages, or the OECD's data of today",
    )


COMMANDS = {
    "nowcast": (
        _nowcast_arguments,
        "print the density of GDP growth for every unpublished quarter",
    ),
    "fit": (_fit_arguments, "estimate a model and save it"),
    "inspect": (_inspect_arguments, "show what was read from the data, series by series"),
    "news": (
        _news_arguments,
        "split the change in the nowcast among releases, revisions and re-estimation",
    ),
    "report": (_report_arguments, "write a self-contained HTML page"),
    "backtest": (_backtest_arguments, "re-estimate and score the nowcast in each past vintage"),
    "evaluate": (_evaluate_arguments, "score and test the results of backtests"),
    "learn": (_learn_arguments, "learn a prior from many economies, for a spec to use"),
    "replicate": (_replicate_arguments, "rebuild the tables and figures of Labonne (2024)"),
    "fetch": (
        _fetch_arguments,
        "download a country's data from the OECD, or US data from the Federal Reserve",
    ),
}


def build_parser() -> argparse.ArgumentParser:
    """Build the parser of every command."""
    parser = argparse.ArgumentParser(
        prog="sdnow", description="Density nowcasts of quarterly GDP growth."
    )
    parser.add_argument("--version", action="version", version=f"sdnow {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_arguments, summary) in COMMANDS.items():
        # Without abbreviations, a new flag can never break a script.
        add_arguments(
            subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser
