"""Files named by date, gathered into archives whose editions are parsed only when asked for."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial

from sdnow.data.dates.file_names import FileVintage, vintage_in_name
from sdnow.data.files.grid import ClutterError, Dialect, NoTableError
from sdnow.data.files.listing import File
from sdnow.data.months import When
from sdnow.data.names import quoted
from sdnow.data.reading.recognition import of_file
from sdnow.data.tables.column import Edition, Entry, Source
from sdnow.data.vintages.chosen import Contents
from sdnow.data.vintages.repairs import with_repairs
from sdnow.data.vintages.timeline import borne_out, implied_vintage
from sdnow.errors import InputError

# What programs write beside the spreadsheets that they read.
_CACHES = {".mat", ".rda", ".rdata", ".rds", ".dta"}
_ORDERS = ("dmy", "mdy")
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
    entries = contents.entries
    for source in contents.sources:
        # A download that states its own vintages counts for the newest of them.
        entries += source.editions[source.dates[-1] if source.dates else None]()
    return entries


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


def _days_apart(named: FileVintage) -> int:
    days = [when.day for when in named.dates.values()]
    return max(days) - min(days)


def _order(dated_files: FileVintages, dialect: Dialect) -> str:
    """Whether day or month comes first in the names: as fits them all, or as the data bear out."""
    misfits = {}
    for order in _ORDERS:
        misfits[order] = [file.name for file in dated_files if order not in dated_files[file].dates]
    orders = [order for order in _ORDERS if not misfits[order]]
    if not orders:
        odd = quoted(names[0] for names in misfits.values())
        raise InputError(
            f"The names {odd} put day and month in different orders. Use YYYY-MM-DD in all."
        )
    telling = max(dated_files, key=lambda file: _days_apart(dated_files[file]))
    dates = dated_files[telling].dates
    if len(orders) == 1 or dates["dmy"] == dates["mdy"]:
        return orders[0]
    likely = borne_out(dates.values(), _held(telling, dialect, ""))
    if len(likely) == 1:
        return "dmy" if dates["dmy"] in likely else "mdy"
    if dialect.date_order not in orders:
        raise InputError(
            f"Day and month cannot be told apart in file names such as {telling.name}. Give "
            "--date-order dmy or --date-order mdy, or name the files with YYYY-MM-DD."
        )
    return dialect.date_order


def _archive(dated_files: FileVintages, dialect: Dialect) -> Source:
    order = _order(dated_files, dialect)
    title = next(iter(dated_files.values())).archive
    by_date: dict[When, list[File]] = {}
    for file, named in dated_files.items():
        by_date.setdefault(named.dates[order], []).append(file)
    editions: dict[When | None, Edition] = {}
    for when, files in by_date.items():
        corrected = [file for file in files if dated_files[file].corrected]
        editions[when] = partial(_edition, corrected or files, dialect, title)
    return with_repairs(Source(editions))


def _lone(file: File, named: FileVintage | None, dialect: Dialect) -> Contents:
    try:
        contents = of_file(file, dialect)
    except ClutterError as error:
        return Contents([Entry.left_out("", str(error))])
    except NoTableError:
        if file.named:
            raise
        is_notice = re.search("read.?me|licen[cs]e", file.name, re.IGNORECASE)
        return Contents([] if is_notice else [_passed_over([file])])
    dates = list(set(named.dates.values())) if named else []
    if named and len(dates) > 1:
        dates = borne_out(dates, contents.entries)
        if len(dates) > 1 and dialect.date_order in named.dates:
            dates = [named.dates[dialect.date_order]]
        elif len(dates) > 1:
            reason = f"The date in the name {file.name} needs --date-order to tell day from month"
            dates, contents.entries = [], [*contents.entries, Entry.left_out("", reason)]
    publishers = {entry.publisher for entry in contents.entries}
    if "fred-md" in publishers or (dates and "fred-qd" in publishers):
        # Such a file is a whole vintage, whatever else lies beside it.
        when = max(dates, default=None)
        if when is None:
            implied = implied_vintage(contents.entries)
            when = None if implied is None else When.of_month(implied)
        contents.sources.append(Source({when: contents.entries.copy}, date_inferred=not dates))
        contents.entries = []
    elif dates:
        contents.entries = [each.changed(file_dates=frozenset(dates)) for each in contents.entries]
    return contents


def _holds_data(file: File, dialect: Dialect) -> bool:
    try:
        of_file(file, dialect)
    except InputError as error:  # Any other fault is reported if this vintage is used.
        return _was_meant(file, error) or not isinstance(error, NoTableError)
    return True


def _clutter(dated_files: FileVintages, dialect: Dialect, alone: bool) -> list[list[File]]:
    """The dated files that are no vintages, such as caches, logs and saved fits.

    Each kind is judged by two of them.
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


def _of_files(files: Sequence[File], dialect: Dialect) -> Contents:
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
        vintages = {(*named.dates.values(), named.corrected) for named in dated_files.values()}
        if len(vintages) <= 1:
            for file, named in dated_files.items():
                contents.add(_lone(file, named, dialect))
            continue
        contents.sources.append(_archive(dated_files, dialect))
        if dialect.sheets:
            contents.sheets += _sheets_of(next(iter(dated_files)), dialect)
    return contents


def _series_and_dates(contents: Contents) -> tuple[set[str], set[When]]:
    entries, dates = list(contents.entries), set()
    for source in contents.sources:
        entries += source.newest()
        dates.update(source.dates)
    return {entry.name for entry in entries if not entry.omission}, dates


def _saved_copies(files: Sequence[File], dialect: Dialect) -> list[File]:
    """The saved vintages that have no series and no date that the other files lack.

    They were saved from those files, and would clash with them after any revision.
    """
    saved = {}
    for file in files:
        if file.path.suffix.lower() == ".nc":
            with suppress(NoTableError):
                saved[file] = _series_and_dates(of_file(file, dialect))
    others = [file for file in files if file not in saved]
    if not (saved and others):
        return []
    series, dates = _series_and_dates(_of_files(others, dialect))
    return [
        file
        for file, (own_series, own_dates) in saved.items()
        if own_series <= series and own_dates <= dates
    ]


def of_files(files: Sequence[File], dialect: Dialect) -> Contents:
    """Read some files, and gather those that are named by date into archives."""
    copies = _saved_copies(files, dialect) if len(files) > 1 else []
    contents = _of_files([file for file in files if file not in copies], dialect)
    for file in copies:
        reason = f"{file.name} is a saved copy of series that the other files hold"
        contents.entries.append(Entry.left_out("", reason))
    return contents


def _sheets_of(file: File, dialect: Dialect) -> list[str]:
    try:
        return of_file(file, dialect).sheets
    except InputError:
        return list(dialect.sheets)  # reported if this vintage is used
