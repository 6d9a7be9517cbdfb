"""Limits on what is read, far above real use, so that a wrong file is refused quickly."""

from sdnow.data.months import month_label
from sdnow.errors import InputError

FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 8 * 2**30
WORKBOOK_BYTES = 2**30  # unpacked
DOWNLOAD_BYTES = 2**29
DATASET_BYTES = 4 * 2**30
FILES = 20_000
CELLS = 30_000_000
COLUMNS = 60_000
SERIES = 10_000
YEARS = 400


def check(amount: int, limit: int, what: str, where: str) -> None:
    """Refuse an `amount` of `what`, such as cells, that is past its limit."""
    if amount > limit:
        raise InputError(
            f"{where} holds {amount:,} {what}, past the limit of {limit:,}. Give only what you "
            "need."
        )


def check_span(first: int, last: int, where: str) -> None:
    """Refuse a run of months that is too long to be true."""
    if last - first > 12 * YEARS:
        raise InputError(
            f"The dates in {where} run from {month_label(first)} to {month_label(last)}, past the "
            f"limit of {YEARS} years. Look for a mistyped year."
        )
