"""Options that mean the same in every command that reads data."""

from __future__ import annotations

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from sdnow.cli.options import DATE
from sdnow.errors import issue_warnings

if TYPE_CHECKING:
    from sdnow.data import Vintages
    from sdnow.data.snapshots.choices import Choices
    from sdnow.nowcasting.interface import Fit

_ANSWERS = ("sheet", "date_order", "decimal", "missing", "encoding", "fiscal_year")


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
    group.add_argument(
        "--common",
        action="append",
        metavar="FILE",
        help="data that are not the economy's own, such as the world's series; repeatable",
    )
    group.add_argument(
        "--target", metavar="NAME", help="the series to nowcast (default: the only quarterly one)"
    )
    group.add_argument(
        "--series", action="append", metavar="NAME", help='an indicator, or "*" for all; repeatable'
    )
    if as_of:
        group.add_argument(
            "--as-of", metavar=DATE, help="the month or day of the vintage (default: the newest)"
        )
    group.add_argument(
        "--sheet", action="append", metavar="NAME", help="read only this sheet; repeatable"
    )
    group.add_argument(
        "--transform",
        action="append",
        type=_setting,
        metavar="SERIES=KIND",
        help=(
            "none, log-difference, deannualise, year-on-year, year-to-date, a FRED-MD code, ...; "
            "repeatable"
        ),
    )
    group.add_argument(
        "--lag",
        action="append",
        type=_lag,
        metavar="SERIES=LAG",
        help=(
            "publication lag: months, so 1 if March is first known in April, or days, as in 35d; "
            "repeatable"
        ),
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
    group.add_argument(
        "--missing",
        action="append",
        metavar="CODE",
        help=(
            "a code for a missing value, such as -999, or 'none' if such values are true; or "
            "values to leave out, as in sales:2024-09 or '*:2020-03..2020-09', in every economy "
            "if there are several; repeatable"
        ),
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
    parser.add_argument(
        "--forecast",
        action="append",
        metavar="FILE",
        help="other people's forecasts, to take in as information; repeatable",
    )


def data_options_given(args: argparse.Namespace) -> list[str]:
    """The options that say how to read DATA, of those that were given."""
    names = ["target", "series", "transform", "lag", "no_adjust", *_ANSWERS]
    return ["--" + name.replace("_", "-") for name in names if getattr(args, name)]


def check_run(args: argparse.Namespace, *outputs: str | Path | None) -> None:
    """Before any work, refuse an output that would replace something that the arguments name."""
    from sdnow.outputs import check_outputs

    if not any(outputs):
        return
    given = vars(args)
    inputs = [*(given.get("forecast") or ()), given.get("comment")]
    if models := given.get("model"):
        from sdnow.specs.files import spec_files  # It imports JAX, which is slow.

        for model in models if isinstance(models, list) else [models]:
            inputs += spec_files(model)
    # A fit may be saved again under its own name, and nothing else may take that name.
    others = [output for output in outputs if output is not given.get("save")]
    check_outputs(others, inputs=[given.get("fit")])
    check_outputs(outputs, data=[*args.data, *(args.common or ())], inputs=inputs)


def _usual_choices(args: argparse.Namespace, fit: Fit | None) -> Choices | None:
    """How the saved fit or the specs would have the files read."""
    models = getattr(args, "model", None) or []
    if not (fit or models):
        return None
    from sdnow.fitting.route import usual_choices  # It imports JAX, which is slow.
    from sdnow.specs.files import load_spec

    if fit:
        return usual_choices([fit._model.spec], fit._model.snapshot)
    return usual_choices(list(map(load_spec, models if isinstance(models, list) else [models])))


def read_data(args: argparse.Namespace, fit: Fit | None = None) -> Vintages:
    """One economy's data, with the warnings of its download."""
    from sdnow.data.reading.sources import read_given, sample
    from sdnow.data.snapshots.choices import Choices
    from sdnow.data.vintages.chosen import Given

    issue_warnings(args.notes)
    answers = {name: getattr(args, name) for name in _ANSWERS}
    by_series = dict(args.transform or ()), dict(args.lag or ())
    options = Choices.checked(args.target, args.series, *by_series, not args.no_adjust, **answers)
    given = Given(args.data or [sample()], args.common, getattr(args, "forecast", None) or ())
    return read_given(given, replace(options, for_many=args.for_many), _usual_choices(args, fit))
