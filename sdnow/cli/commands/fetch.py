"""sdnow fetch: download data, and print the folder that holds them."""

import argparse
import sys

from sdnow.cli.options import DATE
from sdnow.errors import issue_warnings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "For the US: sdnow fetch --model us --out us, then sdnow nowcast us --model us. For a "
        "backtest of another country: sdnow fetch --country SVK --from 2007-01 --out slovakia"
    )
    parser.add_argument(
        "--country",
        action="append",
        metavar="CODE",
        help=(
            "download this country's data from the OECD: an ISO code or an English name; repeatable"
        ),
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


def run(args: argparse.Namespace) -> None:
    from sdnow.data.download.oecd import fetch_countries
    from sdnow.specs.downloads import check_only_countries, fetch, raise_failures

    options = {"start": args.start, "end": args.end, "out": args.out, "refresh": args.refresh}
    if not args.country:
        print(fetch(*args.series, model=args.model, **options))
        return
    check_only_countries(args.series, args.model)
    results = fetch_countries(args.country, **options)
    for result in results:
        issue_warnings(result.notes)
        if result.folder:
            print(result.folder)
    if any(result.folder for result in results):
        print("Source: OECD, whose terms ask for credit where the data are used.", file=sys.stderr)
    raise_failures(results)
