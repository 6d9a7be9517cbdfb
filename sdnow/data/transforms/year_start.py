"""The month in which a running total, or its growth, restarts."""

import re

from sdnow.data.dates.years import speaks_of_fiscal_years
from sdnow.data.tables.column import Column
from sdnow.data.transforms.kinds import RUNNING_RATES, RUNNING_TOTALS
from sdnow.data.transforms.running_totals import restart
from sdnow.data.vocabulary import fold, month_named


def _stated_month(words: str) -> int | None:
    """The month in words such as "since April", with January as 0."""
    for word in re.findall(r"\b(?:since|seit|depuis|desde) (\w+)", words):
        if month := month_named(word):
            return month - 1
    return 0 if "calendar" in words else None


def year_start(
    name: str, column: Column, text: str, transform: str, fiscal: int | None
) -> tuple[int, list[str]]:
    """The month, with January as 0, and any doubt about it.

    `text` describes the series, and `fiscal` starts the user's fiscal year. A total shows where it
    restarts. Its growth does not, so there the words and the user decide.
    """
    if transform not in (*RUNNING_TOTALS, *RUNNING_RATES):
        return 0, []
    if transform in RUNNING_TOTALS and (found := restart(column.months, column.values)):
        return found.start, []
    stated = _stated_month(fold(text))
    if stated is not None:
        return stated, []
    if fiscal is not None:
        return fiscal, []
    if speaks_of_fiscal_years(text) or re.search(r"\b(fytd|fiscal ytd)\b", fold(text)):
        return 0, [
            f"'{name}' runs from the start of a fiscal year, which was taken to be January. If it "
            "is another month, say so as in --fiscal-year starts-April."
        ]
    return 0, []
