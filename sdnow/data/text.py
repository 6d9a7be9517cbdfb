"""Delimited text as a grid, whatever its encoding and separator."""

import codecs
import csv
import io
import re

from sdnow.data import limits
from sdnow.data.grid import Dialect, Grid, NoTableError
from sdnow.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SEPARATORS = "\t;|,"  # a comma comes last, being also a decimal mark and common in names


def _encoding(content: bytes) -> str:
    if marked := next((name for mark, name in _MARKS.items() if content.startswith(mark)), None):
        return marked
    head = content[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    try:
        content.isascii() or content.decode("utf-8")
    except UnicodeDecodeError:
        # Western text has accents here and there, which is too little for a detector; other scripts come in runs.
        if runs := re.findall(rb"[^\r\n]{0,40}[\x80-\xff]{4,}[^\r\n]{0,200}", content[:100_000]):
            from charset_normalizer import from_bytes

            if best := from_bytes(b"\n".join(runs)).best():
                return best.encoding
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", content) else "cp1252"
    return "utf-8"


def _decode(content: bytes, name: str, encoding: str | None) -> str:
    encoding = encoding or _encoding(content)
    try:
        text = content.decode(encoding).lstrip("\ufeff")
    except UnicodeError as error:
        raise NoTableError(f"{name} is not {encoding} text. Save it as UTF-8, or give its --encoding.") from error
    start = text[:1000].lstrip()
    if not start and not text.strip():
        raise NoTableError(f"{name} is empty. Export or download it again.")
    if re.match(r"<[!?a-zA-Z].*>", start, re.DOTALL) and re.search(r"<(html|!doctype|\?xml|table|head)", start.lower()):
        raise NoTableError(f"{name} is a web page or XML, not a table. Download it again, or save it as CSV or xlsx.")
    if "\0" in start or start.startswith(("{", "[{", "%PDF")):
        raise NoTableError(f"{name} is not CSV, Excel, Parquet or saved vintages. Save it as one of those.")
    return text


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:: len(lines) // 40 + 1]]
    counts = {separator: sum(separator in line for line in sample) for separator in _SEPARATORS}
    most = max(counts.values())
    if most < sum(bool(line.strip()) for line in sample) / 3:
        return " "
    return next(separator for separator, count in counts.items() if count >= 0.7 * most)


def text_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    text = _decode(content, name, dialect.encoding)
    lines = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).split("\n")
    separator = _separator(lines)
    if len(text) > limits.CELLS:
        limits.check(text.count(separator) + len(lines), limits.CELLS, "cells", name)
    if '"' not in text:
        rows = [line.split(None if separator == " " else separator) for line in lines]
    else:
        rows = _quoted_rows(lines, separator, name)
    lengths = list(map(len, rows))
    width = max(lengths)
    limits.check(len(rows) * width, limits.CELLS, "cells", name)
    for row, length in zip(rows, lengths, strict=True):
        if length < width:
            row += [""] * (width - length)
    return Grid(rows, name, title, dialect, separator, lengths)


def _quoted_rows(lines: list[str], separator: str, name: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    line = 0
    try:
        for row in reader:
            # A quote that is never closed swallows the rows after it.
            if reader.line_num > line + 1 and any(re.search(rf"\n\d[^\n]*[{separator}] *-?\d", cell) for cell in row):
                raise csv.Error
            rows.append(row)
            line = reader.line_num
    except csv.Error as error:
        raise InputError(f"A quotation mark on line {line + 1} of {name} is not closed. Close or remove it.") from error
    return rows
