"""The commands and their arguments. Nothing slow is imported here, so that --help is quick."""

import argparse
from pathlib import Path

from sdnow.cli.options import (
    DATE,
    METHODS,
    add_ahead,
    add_data_options,
    add_each,
    add_fit_file,
    add_forecast,
    add_json,
    add_judgement,
    add_model_options,
    add_repeated,
    add_run_options,
    add_save,
    add_views,
)
from sdnow.cli.values import (
    parse_count,
    parse_out_file,
    parse_release,
)
from sdnow.replication.published import END, START
from sdnow.version import __version__


def _nowcast_arguments(parser: argparse.ArgumentParser) -> None:
    add_data_options(parser)
    add_each(parser)
    add_model_options(parser)
    add_fit_file(parser)
    add_ahead(parser)
    add_views(parser)
    add_repeated(parser, "--quantile", "P", "show this quantile and its shortfall", float)
    add_repeated(parser, "--below", "X", "show the chance of growth below X%%", float)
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
        type=parse_out_file,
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
        type=parse_release,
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
    add_repeated(parser, "--rival", "FILE", "someone's forecasts, to score on the same dates")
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
        type=parse_count,
        default=100,
        metavar="N",
        help="samples (default: %(default)s; the paper has 1000)",
    )
    parser.add_argument(
        "--method", choices=METHODS, help="how to estimate (default: map; the paper used ml)"
    )
    parser.add_argument(
        "--seed",
        type=parse_count,
        default=0,
        metavar="N",
        help="seed of the simulations (default: 0)",
    )
    add_run_options(parser)
    add_json(parser)


def _fetch_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "For the US: sdnow fetch --model us --out us, then sdnow nowcast us --model us. For a "
        "backtest of another country: sdnow fetch --country SVK --from 2007-01 --out slovakia"
    )
    add_repeated(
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
