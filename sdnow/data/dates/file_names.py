"""The date in a file's name, or in that of its folder."""

import datetime
import re
from typing import NamedTuple

from sdnow.data.files.listing import File
from sdnow.data.months import When, day_number, month_number
from sdnow.data.vocabulary import fold, month_named

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH = r"(?P<month>0[1-9]|1[0-2])"
_NAME = r"(?P<name>[^\W\d_]{3,})"
_DAY = r"(?P<day>[0-3]\d)"
_SHORT_DAY = r"(?P<day>[0-3]?\d)"
_DATES_IN_NAMES = [
    re.compile(rf"(?<!\d){pattern}(?!\d)", re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}(?P<gap>[-_.])(?P<month>1[0-2]|0?[1-9])(?P=gap){_SHORT_DAY}",
        rf"{_YEAR}(?:-rev)?[-_. ]?m?{_MONTH}(?:[-_. ]?{_DAY})?",
        rf"{_YEAR}[-_m](?P<month>[1-9])",
        rf"{_YEAR}[-_ ]?q(?P<quarter>[1-4])",
        rf"(?P<day>[0-3]?\d)(?P<gap>[-_. ])(?P<either>[0-3]?\d)(?P=gap){_YEAR}",
        rf"{_DAY}(?P<either>[0-3]\d){_YEAR}",
        rf"(?<!\d[-_]){_MONTH}[-_.]{_YEAR}",
        rf"{_NAME}[-_ ]?{_SHORT_DAY},?[-_ ]{_YEAR}",
        rf"(?:(?<![^\W_]){_SHORT_DAY}[-_. ]{{0,2}})?{_NAME}[-_ ]?{_YEAR}",
        rf"{_YEAR}[-_ ]?{_NAME}(?:[-_ ]?{_SHORT_DAY})?",
    )
]
_FRED_WORDS = {"fred", "md", "fredmd", "rev"}  # FRED-MD's names have changed over the years.


class FileVintage(NamedTuple):
    """The vintage that a file's name gives."""

    archive: str  # The rest of the name, which the files of one archive share.
    dates: dict[str, When]  # Its date under each order, dmy and mdy, that fits the name.
    corrected: bool  # Whether it corrects another file of that date.


def _day(year: int, month: int, day: int) -> When | None:
    try:
        return When(day_number(datetime.date(year, month, day)))
    except ValueError:
        return None


def _readings(parts: dict[str, str]) -> dict[str, When]:
    year, day = int(parts["year"]), int(parts.get("day") or 0)
    if "either" in parts:
        dmy, mdy = _day(year, int(parts["either"]), day), _day(year, day, int(parts["either"]))
        if dmy and parts.get("gap") == ".":  # No country puts the month first with dots.
            mdy = None
        return {order: when for order, when in (("dmy", dmy), ("mdy", mdy)) if when}
    if "name" in parts:
        month = month_named(fold(parts["name"]))
    elif "quarter" in parts:
        month = 3 * int(parts["quarter"])
    else:
        month = int(parts["month"])
    if not month:
        return {}
    when = _day(year, month, day) or When.of_month(month_number(year, month))
    return {"dmy": when, "mdy": when}


def _date_in(text: str) -> tuple[dict[str, When], str] | None:
    """The date in a name, and the rest of the name. Two dates are a range, not a vintage."""
    for pattern in _DATES_IN_NAMES:
        matches = list(pattern.finditer(text))
        if len(matches) > 1:
            return None
        dates = _readings(matches[0].groupdict()) if matches else {}
        if dates:
            return dates, pattern.sub(" ", text)
    return None


def vintage_in_name(file: File) -> FileVintage | None:
    """The vintage in a file's name, or else in the nearest folder that is named by date."""
    stem = re.sub(r"(\.[a-z]\w{1,6})?(\.gz)?$", "", file.name, flags=re.IGNORECASE)
    for name in (stem, *reversed(file.path.parent.parts)):
        if found := _date_in(name):
            dates, rest = found
            words = re.findall(r"[^\W_]+", rest if name == stem else stem)
            archive = " ".join(word for word in words if word.lower() not in _FRED_WORDS)
            return FileVintage(archive, dates, corrected="rev" in fold(name).split())
    return None
