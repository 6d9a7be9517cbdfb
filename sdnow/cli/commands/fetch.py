"""sdnow fetch: download US data, and print the folder that holds them."""

import argparse

from sdnow.cli.options import DATE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "To nowcast from the newest data: sdnow fetch --model us --out us, then sdnow nowcast us "
        "--model us"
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
    parser.add_argument("--refresh", action="store_true", help="download FRED-MD vintages again")


def run(args: argparse.Namespace) -> None:
    from sdnow.specs.downloads import fetch

    print(
        fetch(
            *args.series,
            start=args.start,
            end=args.end,
            out=args.out,
            refresh=args.refresh,
            model=args.model,
        )
    )
