"""Files named by date, gathered into archives whose editions are parsed only when asked for."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from sdnow.data.files.grid import Dialect, NoTableError
from sdnow.data.files.listing import File
from sdnow.data.months import month_number
from sdnow.data.tables.column import Entry, Source
from sdnow.data.tables.vocabulary import fold, month_named
from sdnow.data.vintages.contents import Contents
from sdnow.data.vintages.recognition import of_file
from sdnow.data.vintages.timeline import implied_vintage
from sdnow.errors import InputError

_YEAR, _DAY = r"(?P<year>(?:19|20)\d\d)", r"(?P<day>[0-3]\d)"
_DATES_IN_NAMES = [
    re.compile(rf"(?<!\d){pattern}(?!\d)", re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}(?:-rev)?[-_. ]?m?(?P<month>0[1-9]|1[0-2])(?:[-_. ]?{_DAY})?",
        rf"{_YEAR}[-_m](?P<month>[1-9])",
        rf"{_YEAR}[-_ ]?q(?P<quarter>[1-4])",
        rf"(?:{_DAY}\.)?(?<!\d[-_])(?P<month>0[1-9]|1[0-2])[-_.]{_YEAR}",
        rf"(?P<name>[^\W\d_]{{3,}})[-_ ]?{_YEAR}",
        rf"{_YEAR}[-_ ]?(?P<name>[^\W\d_]{{3,}})",
    )
]
_FRED_WORDS = {"fred", "md", "fredmd", "rev"}  # FRED-MD's names have changed over the years
_LATEST_SAVING = 3  # months after its data that a lone file's name may date it


class Issue(NamedTuple):
    """What a file's name says: the archive it belongs to, its month, and its rank within that month."""

    archive: str
    month: int
    rank: tuple[int, bool]


def _date_in(text: str) -> tuple[int, int, str] | None:
    """The month and day in a name, and the rest of the name. Two dates are a range, not a vintage."""
    for pattern in _DATES_IN_NAMES:
        if len(matches := list(pattern.finditer(text))) > 1:
            return None
        for match in matches:
            parts = match.groupdict()
            month = (
                month_named(fold(parts["name"]))
                if "name" in parts
                else int(parts.get("month") or 3 * int(parts["quarter"]))
            )
            if month:
                return month_number(int(parts["year"]), month), int(parts.get("day") or 0), pattern.sub(" ", text)
    return None


def issue_of(file: File) -> Issue | None:
    """From the file's own name, or else from the nearest folder that is named by date."""
    parts = [*file.path.parent.parts, re.sub(r"(\.[a-z]\w{1,6})?(\.gz)?$", "", file.name, flags=re.IGNORECASE)]
    for position in reversed(range(len(parts))):
        if found := _date_in(parts[position]):
            month, day, rest = found
            rest = " ".join([rest, *parts[position + 1 :]]) if position == len(parts) - 1 else parts[-1]
            words = [word for word in re.findall(r"[^\W_]+", rest) if word.lower() not in _FRED_WORDS]
            return Issue(" ".join(words), month, (day, "rev" in fold(parts[position]).split()))
    return None


def _entries(files: Sequence[File], dialect: Dialect, title: str) -> list[Entry]:
    entries = []
    for file in files:
        contents = of_file(file, dialect, title or "value")
        entries += contents.entries
        # A download that states its own vintages counts for the newest of them.
        entries += [entry for source in contents.sources for entry in source.editions[source.dates[-1]]()]
    return entries


def _archive(issues: dict[File, Issue], dialect: Dialect) -> Source:
    by_month: dict[int, list[File]] = {}
    for file, issue in issues.items():
        by_month.setdefault(issue.month, []).append(file)
    title = next(iter(issues.values())).archive

    @lru_cache(maxsize=2)
    def edition(month: int) -> list[Entry]:
        last = max(issues[file].rank for file in by_month[month])
        return _entries([file for file in by_month[month] if issues[file].rank == last], dialect, title)

    editions: dict[int | None, Callable[[], list[Entry]]] = {month: partial(edition, month) for month in by_month}
    return Source(editions)


def loose_source(contents: Contents) -> Source:
    """The series that belong to no archive, as one vintage. A date in a name counts only if the data bear it out."""
    implied = implied_vintage(contents.entries) if contents.named_months else None
    likely = [month for month in contents.named_months if implied and -1 <= month - implied <= _LATEST_SAVING]
    return Source({max(likely, default=None): contents.entries.copy})


def _lone(file: File, issue: Issue | None, dialect: Dialect) -> Contents:
    try:
        contents = of_file(file, dialect)
    except NoTableError:
        if file.named:
            raise
        notes = re.search("read.?me|licen[cs]e|notes", file.name, re.IGNORECASE)
        return Contents([] if notes else [Entry.left_out("", f"No dated series was found in {file.name}")])
    publishers = {entry.publisher for entry in contents.entries}
    if "fred-md" in publishers or (issue and "fred-qd" in publishers):
        contents.sources.append(
            Source({issue.month if issue else implied_vintage(contents.entries): contents.entries.copy})
        )
        contents.entries = []
    elif issue and contents.entries:
        contents.named_months.append(issue.month)
    return contents


def of_files(files: Sequence[File], dialect: Dialect) -> Contents:
    archives: dict[str, dict[File, Issue]] = {}
    contents = Contents()
    for file in files:
        if issue := issue_of(file):
            archives.setdefault(issue.archive.casefold(), {})[file] = issue
        else:
            contents.add(_lone(file, None, dialect))
    for issues in archives.values():
        if len({(issue.month, issue.rank) for issue in issues.values()}) == 1:
            for file, issue in issues.items():
                contents.add(_lone(file, issue, dialect))
            continue
        contents.sources.append(_archive(issues, dialect))
        if dialect.sheets:
            contents.sheets += _sheets_of(next(iter(issues)), dialect)
    return contents


def _sheets_of(file: File, dialect: Dialect) -> list[str]:
    try:
        return of_file(file, dialect).sheets
    except InputError:
        return list(dialect.sheets)  # reported if this vintage is used
