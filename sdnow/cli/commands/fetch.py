"""sdnow fetch: download data, and print the folder that holds them."""

import argparse
import sys

import sdnow
from sdnow.data.download.oecd import fetch_countries
from sdnow.errors import issue_warnings
from sdnow.specs.downloads import check_only_countries, raise_failures


def run(args: argparse.Namespace) -> None:
    options = {"start": args.start, "end": args.end, "out": args.out, "refresh": args.refresh}
    if not args.country:
        print(sdnow.fetch(*args.series, model=args.model, **options))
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
