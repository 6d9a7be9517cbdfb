"""A download is read before it is kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

from sdnow.data.download.client import DownloadError
from sdnow.data.files.grid import Dialect
from sdnow.data.files.listing import File
from sdnow.data.reading.recognition import of_file
from sdnow.data.vintages.chosen import Contents
from sdnow.errors import InputError


def contents_of(content: bytes, name: str) -> Contents:
    try:
        return of_file(File(PurePath(name), len(content), lambda: content), Dialect())
    except InputError:
        raise unexpected(name) from None


def unexpected(name: str) -> DownloadError:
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
