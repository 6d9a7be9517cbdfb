"""Where a run may write, and which files are the results of an earlier run."""

import io
import os
import re
import stat
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from sdnow.checksums import is_netcdf, stored_kind
from sdnow.errors import InputError

PathLike = str | os.PathLike[str]

SIDE_FILE_BYTES = 64 * 2**20  # This is far more than any spec, prior or comment.
_FIGURE_MARKS = (b"\x89PNG", b"%PDF")
# How each of sdnow's tables and pages begins.
_RESULT_OPENINGS = re.compile(
    rb"model,target,as_of,case,quarter,"  # A nowcast.
    rb"|month,\w+,value\r?\n[^,]*,location,"  # Its factors.
    rb"|date,vintage_date,.*variable,frequency,metric\r?\n.* growth,Q,levels"  # Its quantiles.
    rb"|model,vintage,quarter,horizon,"  # A backtest's scores.
    rb"|(\w+,)?period,model,"  # Their evaluation.
    rb"|(?=.*\bmodel\b)(?=.*\bcrps\b)"  # Any other table of scores.
    rb"|\\begin\{tab"  # Tables in LaTeX.
    rb"|(?s:\s*<!DOCTYPE html>.*default-src 'none'; img-src data:)"  # The page.
    rb"|(?s:<\?xml.*<svg)"  # A figure.
)
_RESULT_SHEETS = [
    {b"Nowcast", b"Published", b"About"},
    {b"News", b"Releases", b"Revisions", b"About"},
    {b"News", b"Path", b"About"},
]


def read_whole(path: PathLike, most: int = SIDE_FILE_BYTES) -> bytes:
    """Read a side file, such as a spec. One of over `most` bytes is refused unread."""
    try:
        with open(os.path.expanduser(path), "rb") as file:
            content = b"" if os.fstat(file.fileno()).st_size > most else file.read(most + 1)
            if len(content) > most or file.read(1):
                raise InputError(f"{path} is past the limit of {most:,} bytes. Check the path.")
            return content
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def is_exported_result(content: bytes, name: str) -> bool:
    """Whether this is one of the tables, workbooks, pages or figures that sdnow writes."""
    if content.startswith(b"PK"):
        with suppress(Exception), zipfile.ZipFile(io.BytesIO(content)) as package:
            with package.open("xl/workbook.xml") as listing:
                sheets = re.findall(rb'<sheet name="([^"]*)"', listing.read(100_000))
            return any(set(sheets) >= own for own in _RESULT_SHEETS)
        return False
    opening = content[:2000].removeprefix(b"\xef\xbb\xbf")
    # A scenario's table is laid out as any long table of data may be, so its name must tell too.
    if name.startswith("assumptions") and opening.startswith(b"series,month,value"):
        return True
    return opening.startswith(_FIGURE_MARKS) or bool(_RESULT_OPENINGS.match(opening))


def _is_result(path: Path) -> bool:
    """Whether sdnow wrote this file, and passes over it among data. Saved vintages are data."""
    with suppress(OSError, InputError):
        content = read_whole(path, 4 * SIDE_FILE_BYTES)
        if is_netcdf(content):
            return stored_kind(content, path) not in (None, "vintages")
        return is_exported_result(content, path.name)
    return False


def _identity(path: PathLike) -> tuple[int, int] | str:
    """What is the same for every spelling of a file, and for every link to it."""
    real = os.path.realpath(path)
    with suppress(OSError):
        status = os.stat(real)
        if status.st_ino:  # Some network drives number no files.
            return status.st_dev, status.st_ino
    return os.path.normcase(real)


def _files_of(source: PathLike) -> Iterator[Path]:
    path = Path(os.path.expanduser(source))
    if not os.path.isdir(path):
        yield path
    for folder, _, names in os.walk(path):
        yield from (Path(folder, name) for name in names)


def check_writable(path: PathLike) -> None:
    """Refuse a path that cannot be written, or a file that is marked read-only."""
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        mode = None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot write {path}: {reason}. Choose another place.") from error
    # A file is written beside its place and then renamed, so its folder must be writable too.
    folder = next(each for each in Path(os.path.realpath(path), "_").parents if each.is_dir())
    if (mode is None or stat.S_ISREG(mode)) and not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is read-only. Choose a writable place.")
    if mode is None:
        return
    if stat.S_ISDIR(mode):
        raise InputError(f"Cannot write {path}: it is a folder. Give the name of a file.")
    # An administrator may write to any file, so its mode is asked too.
    anyone_may = mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    if not (anyone_may and os.access(path, os.W_OK)):
        raise InputError(
            f"Cannot write {path}: it is read-only. Make it writable, or choose another name."
        )


def check_outputs(
    outputs: Iterable[PathLike | None],
    *,
    data: Iterable[PathLike] = (),
    inputs: Iterable[PathLike | None] = (),
) -> None:
    """Refuse any output that would replace an input or another output, before a run starts.

    Files are compared under any spelling, and through symbolic and hard links.

    Parameters
    ----------
    outputs
        Every file that the run may write or delete. None stands for one that was not asked for.
    data
        The files, zips and folders that are read as data. Every file in a folder is protected,
        apart from sdnow's own results, which are not read.
    inputs
        The other files that are read, such as specs, forecasts and fits. Leave out a fit that the
        run is to save again under the same name.
    """
    written: dict[tuple[int, int] | str, PathLike] = {}
    for path in filter(None, outputs):
        check_writable(path)
        identity = _identity(path)
        if identity in written:
            raise InputError(
                f"Two outputs of this run are the same file, {written[identity]} and {path}. Give "
                "each a name of its own."
            )
        written[identity] = path
    for source in filter(None, inputs):
        for file in _files_of(source):
            if output := written.get(_identity(file)):
                raise _would_replace(output, file)
    for source in data:
        for file in _files_of(source):
            output = written.get(_identity(file))
            if output and not _is_result(file):
                raise _would_replace(output, file)


def _would_replace(output: PathLike, file: Path) -> InputError:
    which = "an input" if Path(output) == file else f"{file}, an input"
    return InputError(
        f"Writing {output} would replace {which} of this run. Choose another name or folder for "
        "the output."
    )
