"""Checks on a download: of the vintages that are asked for, and of what the server sends."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

from sdnow.data.download.client import DownloadError
from sdnow.data.files.grid import Dialect
from sdnow.data.files.listing import File
from sdnow.data.months import When, day_number, parse_when, this_month
from sdnow.data.reading.recognition import of_file
from sdnow.data.vintages.chosen import Contents
from sdnow.errors import InputError


def asked_vintages(start: str | None, end: str | None) -> tuple[When | None, When | None]:
    """The first and the last vintage to download.

    Without a first only the last is wanted, and it may be None too.
    """
    last = None
    if end:
        last = min(parse_when(end, "The last vintage"), When.of_month(this_month()))
    first = parse_when(start, "The first vintage") if start else last
    today = day_number(datetime.date.today())
    if first and first.first_day > min(today, last.day if last else today):
        raise InputError(
            f"The first vintage, {start}, is in the future or after the last. Give an earlier "
            "--from."
        )
    return first, last


def contents_of(content: bytes, name: str) -> Contents:
    """Read a download before it is kept, and refuse one that holds no data."""
    try:
        return of_file(File(PurePath(name), len(content), lambda: content), Dialect())
    except InputError:
        raise unexpected(name) from None


def unexpected(name: str) -> DownloadError:
    """The error for a reply that is not what was asked for."""
    return DownloadError(
        f"What the server sent as {name} is incomplete or is something else, so it was not kept."
    )


@contextmanager
def by_hand(where: str) -> Iterator[None]:
    """Complete a failure's message with where the data can be had."""
    try:
        yield
    except DownloadError as error:
        raise InputError(
            f"{error} Try again later, or download by hand from {where} and give the file as DATA."
        ) from None
