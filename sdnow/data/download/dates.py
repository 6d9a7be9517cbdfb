"""The vintages that a user asks to download."""

import datetime

from sdnow.data.months import When, day_number, parse_when, this_month
from sdnow.errors import InputError


def asked_vintages(start: str | None, end: str | None) -> tuple[When | None, When | None]:
    """The first and the last. Without a first only the last is wanted, and it may be None too."""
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
