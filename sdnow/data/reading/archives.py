"""Files named by date, gathered into archives whose editions are parsed only when asked for."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

from sdnow.data.dates.file_names import FileVintage, vintage_in_name
from sdnow.data.files.grid import ClutterError, Dialect, NoTableError
from sdnow.data.files.listing import File
from sdnow.data.months import When
from sdnow.data.reading.recognition import of_file
from sdnow.data.tables.column import Edition, Entry, Source
from sdnow.data.vintages.contents import Contents
from sdnow.data.vintages.repairs import with_repairs
from sdnow.data.vintages.selection import quoted
from sdnow.data.vintages.timeline import implied_vintage, is_by_day
from sdnow.errors import InputError

_LATEST_SAVING = 3  # months after its data that a file's name may date it
_CACHES = {
    ".mat",
    ".rda",
    ".rdata",
    ".rds",
    ".dta",
}  # what programs write beside the spreadsheets that they read
FileVintages = dict[File, FileVintage]


def _was_meant(file: File, error: InputError) -> bool:
    """Whether the user gave this file as data, so that its holding none stops the run."""
    return file.named and not isinstance(error, ClutterError)


def _passed_over(files: Iterable[File]) -> Entry:
    return Entry.left_out(
        "", f"No dated series was found in {quoted((file.name for file in files), 3)}"
    )


def _held(file: File, dialect: Dialect, title: str) -> list[Entry]:
    contents = of_file(file, dialect, title or "value")
    # A download that states its own vintages counts for the newest of them.
    return contents.entries + [
        entry for source in contents.sources for entry in source.editions[source.dates[-1]]()
    ]


def _edition(files: Sequence[File], dialect: Dialect, title: str) -> list[Entry]:
    entries, others = [], []
    for file in files:
        try:
            entries += _held(file, dialect, title)
        except NoTableError as error:
            others.append(file)
            if _was_meant(file, error) or len(others) == len(files):
                raise
    return entries + [_passed_over([file]) for file in others]


def _borne_out(dates: Iterable[When], entries: Sequence[Entry]) -> list[When]:
    """Those of the dates that come soon after the end of the data."""
    implied = implied_vintage(
        [entry for entry in entries if not is_by_day(entry)]
    ) or implied_vintage(entries)
    return [when for when in dates if implied and -1 <= when.month - implied <= _LATEST_SAVING]


def _order(dated_files: FileVintages, dialect: Dialect) -> str:
    """Whether day or month comes first in the names: whichever fits them all, else whichever the
    data bear out.
    """
    orders = [
        order
        for order in ("dmy", "mdy")
        if all(order in named.dates for named in dated_files.values())
    ]
    if not orders:
        odd = (
            next(file.name for file in dated_files if order not in dated_files[file].dates)
            for order in ("dmy", "mdy")
        )
        raise InputError(
            f"The names {quoted(odd)} put day and month in different orders. Use YYYY-MM-DD in all."
        )
    file = max(
        dated_files,
        key=lambda file: (
            max(days := [when.day for when in dated_files[file].dates.values()]) - min(days)
        ),
    )
    dates = dated_files[file].dates
    if len(orders) == 1 or dates["dmy"] == dates["mdy"]:
        return orders[0]
    if len(likely := _borne_out(dates.values(), _held(file, dialect, ""))) == 1:
        return "dmy" if dates["dmy"] in likely else "mdy"
    if dialect.date_order not in orders:
        raise InputError(
            f"Day and month cannot be told apart in file names such as {file.name}. Give "
            "--date-order dmy or --date-order mdy, or name the files with YYYY-MM-DD."
        )
    return dialect.date_order


def _archive(dated_files: FileVintages, dialect: Dialect) -> Source:
    order, title = _order(dated_files, dialect), next(iter(dated_files.values())).archive
    by_date: dict[When, list[File]] = {}
    for file, named in dated_files.items():
        by_date.setdefault(named.dates[order], []).append(file)
    editions: dict[When | None, Edition] = {
        when: partial(
            _edition,
            [file for file in files if dated_files[file].corrected] or files,
            dialect,
            title,
        )
        for when, files in by_date.items()
    }
    return with_repairs(Source(editions))


def loose_sources(contents: Contents) -> list[Source]:
    """The series that belong to no archive, as one vintage. A date in a name counts only if the
    data bear it out.
    """
    named = {when for dates in contents.named.values() for when in dates}
    when = max(_borne_out(named, contents.entries), default=None) if named else None
    # A weekly file beside a dated one may run on for years, and says nothing of that date.
    apart = [
        entry
        for entry in contents.entries
        if when and entry not in contents.named and is_by_day(entry)
    ]
    together = [entry for entry in contents.entries if entry not in apart]
    return [Source({when: together.copy})] + [Source({None: apart.copy})] * bool(apart)


def _lone(file: File, named: FileVintage | None, dialect: Dialect) -> Contents:
    try:
        contents = of_file(file, dialect)
    except ClutterError as error:
        return Contents([Entry.left_out("", str(error))])
    except NoTableError:
        if file.named:
            raise
        return Contents(
            []
            if re.search("read.?me|licen[cs]e", file.name, re.IGNORECASE)
            else [_passed_over([file])]
        )
    dates = set(named.dates.values()) if named else set()
    if len(dates) > 1 and len(dates := set(_borne_out(dates, contents.entries))) > 1:
        dates = (
            {named.dates[dialect.date_order]}
            if named and dialect.date_order in named.dates
            else set()
        )
    publishers = {entry.publisher for entry in contents.entries}
    if "fred-md" in publishers or (dates and "fred-qd" in publishers):
        implied = None if dates else implied_vintage(contents.entries)
        when = max(dates, default=None) if implied is None else When.of_month(implied)
        contents.sources.append(Source({when: contents.entries.copy}))
        contents.entries = []
    elif dates:
        contents.named = dict.fromkeys(contents.entries, dates)
    return contents


def _holds_data(file: File, dialect: Dialect) -> bool:
    try:
        of_file(file, dialect)
    except InputError as error:  # any other fault is reported if this vintage is used
        return _was_meant(file, error) or not isinstance(error, NoTableError)
    return True


def _clutter(dated_files: FileVintages, dialect: Dialect, alone: bool) -> list[list[File]]:
    """The dated files that are no vintages, such as caches, logs and saved fits. Each kind is
    judged by two of them.
    """
    kinds: dict[str, list[File]] = {}
    for file in dated_files:
        kinds.setdefault(file.path.suffix.lower(), []).append(file)
    if len(dated_files) == 1 or (alone and len(kinds) == 1):
        return []
    copies = _CACHES if set(kinds) - _CACHES else ()
    return [
        files
        for kind, files in kinds.items()
        if (kind in copies and not files[0].named)
        or not any(_holds_data(files[at], dialect) for at in (0, -1))
    ]


def of_files(files: Sequence[File], dialect: Dialect) -> Contents:
    archives: dict[str, FileVintages] = {}
    contents = Contents()
    for file in files:
        if named := vintage_in_name(file):
            archives.setdefault(named.archive.casefold(), {})[file] = named
        else:
            contents.add(_lone(file, None, dialect))
    for dated_files in archives.values():
        for clutter in _clutter(dated_files, dialect, alone=len(dated_files) == len(files)):
            reason = f"The content of {quoted((file.name for file in clutter), 3)} is no vintage"
            contents.entries.append(Entry.left_out("", reason))
            dated_files = {
                file: named for file, named in dated_files.items() if file not in clutter
            }
        if len({(*named.dates.values(), named.corrected) for named in dated_files.values()}) <= 1:
            for file, named in dated_files.items():
                contents.add(_lone(file, named, dialect))
            continue
        contents.sources.append(_archive(dated_files, dialect))
        if dialect.sheets:
            contents.sheets += _sheets_of(next(iter(dated_files)), dialect)
    return contents


def _sheets_of(file: File, dialect: Dialect) -> list[str]:
    try:
        return of_file(file, dialect).sheets
    except InputError:
        return list(dialect.sheets)  # reported if this vintage is used
