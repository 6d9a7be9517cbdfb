"""The desk's own words on a page."""

import codecs
import os
from pathlib import Path

from sdnow.errors import InputError, issue_warnings, warn
from sdnow.outputs import read_whole

# What the first page has room for, beside a full set of figures.
LINE_CHARACTERS = 105
MOST_LINES = 9


def printed_lines(text: str) -> int:
    return sum(1 + len(line) // LINE_CHARACTERS for line in text.splitlines())


def _read(path: Path) -> str:
    content = read_whole(path)
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content or content.startswith((b"%PDF", b"{\\rtf")):
        raise InputError(f"The comment {path} is not plain text. Save it as text, in UTF-8.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        issue_warnings([f"The comment {path} is not in UTF-8, and was read as Windows-1252."])
        return content.decode("cp1252", errors="replace")


def comment_text(comment: str | os.PathLike[str] | None) -> str:
    """A string is the comment itself, and a path is a file that holds it. It is never cut."""
    text = _read(Path(comment)) if isinstance(comment, os.PathLike) else comment or ""
    if printed_lines(text.strip()) > MOST_LINES:
        warn(
            f"The comment takes more than {MOST_LINES} lines, so the first page may not print "
            "on one sheet."
        )
    # A string from a terminal may hold bytes that are no characters, which no file can store.
    text = text.encode(errors="replace").decode().replace("\0", "")
    return "\n".join(text.strip().splitlines())
