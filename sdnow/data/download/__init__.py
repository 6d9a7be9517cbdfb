"""Downloads of US data into the cache."""

import datetime
import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from sdnow.data.download.client import Client
from sdnow.data.download.fred import fetch_series
from sdnow.data.download.us import fetch_fred_md, fetch_philadelphia
from sdnow.data.months import When, day_number, parse_when, this_month
from sdnow.errors import InputError
from sdnow.resources import cache_folder


def download(
    series: Sequence[str],
    start: str | None,
    end: str | None,
    out: str | os.PathLike[str] | None,
    refresh: bool,
    progress: bool,
) -> Path:
    """The work of `sdnow.fetch`."""
    for name in series:
        if not re.fullmatch(r"\w{1,60}", name, re.ASCII):
            raise InputError(
                f"'{name}' is not a FRED series. Give its code, such as GDPC1, or nothing for "
                "FRED-MD."
            )
    last = min(parse_when(end, "The last vintage"), When.of_month(this_month())) if end else None
    first = parse_when(start, "The first vintage") if start else last
    today = day_number(datetime.date.today())
    if first and first.first_day > min(today, last.day if last else today):
        raise InputError(
            f"The first vintage, {start}, is in the future or after the last. Give an earlier "
            "--from."
        )
    names = sorted({name.upper() for name in series})
    folder = (
        Path(out) if out else cache_folder() / "downloads" / _folder_name(names, first is not None)
    )
    with Client(progress) as client:
        if names:
            fetch_series(client, folder, names, first, last)
        else:
            fetch_fred_md(
                client,
                folder,
                first and first.last_whole_month,
                last and last.last_whole_month,
                refresh,
            )
            fetch_philadelphia(client, folder)
    return folder


def _folder_name(series: list[str], vintages: bool) -> str:
    """A folder is read whole, so each set of series has its own. Letters only, lest it pass for a
    date.
    """
    if not series:
        return "us"
    digest = hashlib.sha256(" ".join(series).encode()).digest()
    return ("alfred-" if vintages else "fred-") + "".join(
        chr(ord("a") + byte % 26) for byte in digest[:10]
    )
