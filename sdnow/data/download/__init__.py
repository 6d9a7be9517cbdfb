"""Downloads: US data from the Federal Reserve, and any country's from the OECD."""

import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from sdnow.data.download.checks import asked_vintages
from sdnow.data.download.client import Client
from sdnow.data.download.fred import fetch_series
from sdnow.data.download.us import fetch_fred_md, fetch_philadelphia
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
    """Download US series, or with none FRED-MD and GDP, and give the folder. See `sdnow.fetch`."""
    for name in series:
        if not re.fullmatch(r"\w{1,60}", name, re.ASCII):
            raise InputError(
                f"'{name}' is not a FRED series. Give its code, such as GDPC1, or nothing for "
                "FRED-MD."
            )
    first, last = asked_vintages(start, end)
    names = sorted({name.upper() for name in series})
    folder = Path(out or cache_folder() / "downloads" / _folder_name(names, first is not None))
    with Client(progress) as client:
        if names:
            fetch_series(client, folder, names, first, last)
        else:
            first_month = first.last_whole_month if first else None
            last_month = last.last_whole_month if last else None
            fetch_fred_md(client, folder, first_month, last_month, refresh)
            fetch_philadelphia(client, folder)
    return folder


def _folder_name(series: list[str], vintages: bool) -> str:
    """A name for the folder of one set of series, since a folder is read whole.

    It has only letters, so that it cannot pass for a date.
    """
    if not series:
        return "us"
    digest = hashlib.sha256(" ".join(series).encode()).digest()
    letters = "".join(chr(ord("a") + byte % 26) for byte in digest[:10])
    return f"alfred-{letters}" if vintages else f"fred-{letters}"
