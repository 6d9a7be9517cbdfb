"""Delimited text as a grid, whatever its encoding and separator."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.errors import InputError

_WIDE = 30  # columns

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = "cp1251 cp932 gb18030 cp949 cp950 cp1253 cp1256 cp1255 cp874 euc_jp"
_JAPANESE = (
    "0年 1年 2年 1月 2月 四半期 指数 前年 前期 季節 総生産 単位 実質 生産 時点 年月 平成 令和"
)
# Words that statistical tables are full of. They tell code pages apart where a few names are too
# little for a detector.
_TELLTALES = {
    "gb18030": (
        "0年 1年 2年 1月 2月 季度 指标 指数 同比 环比 累计 总值 时间 日期 单位 亿元 数据 工业 当月"
    ),
    "cp932": _JAPANESE,
    "euc_jp": _JAPANESE,
    "cp949": (
        "0년 1년 2년 1월 2월 분기 지수 전년 전기 계절 총생산 단위 실질 생산 시점 항목 날짜 통계"
    ),
    "cp950": "0年 1年 2年 1月 2月 1季 指數 年增率 統計 生產 單位 實質 期間 百萬",
    "cp1250": (
        "kwartał październik styczeń ogółem wartość przemysł sprzedaż čtvrtletí březen červen "
        "období průmysl"
    ),
    "cp1254": "Şubat Mayıs Ağustos Kasım Aralık Yıl değişim yıllık Hasıla",
    "cp1251": "квартал январь Январь год ВВП индекс Индекс Дата",
}
_SEPARATORS = "\t;|,"  # A comma comes last, being also a decimal mark and common in names.
_LONG_ROW = 16  # fields


class _Line(Sequence[str]):
    """A row that is split on first use."""

    def __init__(self, text: str, separator: str) -> None:
        self._text, self._separator = text, separator

    @cached_property
    def _cells(self) -> list[str]:
        return self._text.split(self._separator)

    def __getitem__(self, position: Any) -> Any:
        return self._cells[position]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cells)

    def __len__(self) -> int:
        return len(self._cells)


def _regular_columns(lines: list[str], separator: str) -> Callable[[int], list[object]] | None:
    """A function that cuts one column out of wide, regular text, or None for any other text.

    A model wants few of FRED-MD's columns, and making a string of every cell costs more than all
    the rest of reading. Regular lines are unquoted, ASCII and of one length in fields.
    """
    width = lines[0].count(separator) + 1
    if width < _WIDE or separator == " ":
        return None
    text = separator.join(["", *lines, ""])
    if not text.isascii() or '"' in text:
        return None
    bounds = np.flatnonzero(np.frombuffer(text.encode(), np.uint8) == ord(separator))
    line_ends = np.cumsum([0, *(len(line) + 1 for line in lines)])
    if len(bounds) != len(lines) * width + 1 or not np.array_equal(bounds[::width], line_ends):
        return None

    def cells(column: int) -> list[object]:
        starts, ends = bounds[column:-1:width] + 1, bounds[column + 1 :: width]
        return [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]

    return cells


def _unicode_encoding(content: bytes) -> str:
    for mark, name in _MARKS.items():
        if content.startswith(mark):
            return name
    head = content[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    return "utf-8"


def _guessed(content: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """Decode text that is not valid UTF-8. The guess can garble names, but not numbers."""
    lenient = content.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f]", lenient)) > 3 * lenient.count("\ufffd"):
        note = f"{name} has a few bytes that are not UTF-8, which show in names as '\ufffd'."
        return lenient, (note,)
    head = content[:100_000]
    encoding = _told_by_words(head) or _detected(head)
    if encoding:
        note = f"{name} was read as {encoding} text. If names look wrong, give its --encoding."
        return content.decode(encoding, "replace"), (note,)
    return content.decode("cp1252", "replace"), ()


def _told_by_words(head: bytes) -> str | None:
    def count(encoding: str) -> int:
        text = head.decode(encoding, "replace")
        if text.count("\ufffd") >= 3:
            return 0
        return sum(word in text for word in _TELLTALES[encoding].split())

    counts = {encoding: count(encoding) for encoding in _TELLTALES}
    best = max(counts, key=counts.__getitem__)
    return best if counts[best] else None


def _detected(head: bytes) -> str | None:
    # Western text has accents here and there, which is too little for a detector; other scripts
    # come in runs.
    runs = re.findall(rb"[\x80-\xff]{4}[^\r\n,;\t]*", head)
    if not runs:
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(dict.fromkeys(runs)), cp_isolation=_CODE_PAGES.split()).best()
    return best.encoding if best else None


def _decode(content: bytes, name: str, given: str | None) -> tuple[str, tuple[str, ...]]:
    encoding = given or _unicode_encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff"), ()
    except UnicodeError as error:
        if given or not encoding.startswith("utf-8"):
            raise NoTableError(
                f"{name} is not {encoding} text. Save it as UTF-8, or give its --encoding."
            ) from error
    return _guessed(content.removeprefix(codecs.BOM_UTF8), name)


def _check_is_table(text: str, name: str) -> None:
    start = text[:1000].lstrip()
    if not start and not text.strip():
        raise NoTableError(f"{name} is empty. Export or download it again.")
    starts_with_tag = re.match(r"<[!?a-zA-Z].*>", start, re.DOTALL)
    if starts_with_tag and re.search(r"<(html|!doctype|\?xml|table|head)", start.lower()):
        raise NoTableError(
            f"{name} is a web page or XML, not a table. Download it again, or save it as CSV or "
            "xlsx."
        )
    if start.count("\0") > 1 or start.startswith(("{", "[{", "%PDF")):
        raise NoTableError(
            f"{name} is not CSV, Excel, Parquet, Stata, R, MATLAB or saved vintages. Save it as "
            "one of those."
        )


def _lines(text: str) -> list[str]:
    """Split text into lines. `splitlines` would also break at characters that may be in a name."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    while not lines[-1]:
        lines.pop()
    return lines


def _unwrapped(lines: list[str]) -> list[str]:
    """The lines without the quotes that a spreadsheet put around each.

    One that expects another separator takes each line for one cell.
    """

    def unwrap(line: str) -> str:
        cell = re.fullmatch(r'"((?:[^"]|"")*)";*', line)
        if cell and re.search(r"[,;\t]", cell[1]):
            return cell[1].replace('""', '"')
        return line

    middle = lines[len(lines) // 2 :][:5]
    if any(unwrap(line) == line for line in middle):
        return lines
    return list(map(unwrap, lines))


def _separator(lines: list[str]) -> str:
    if declared := re.fullmatch(r'"?sep=([^\w"])"?\W*', lines[0], re.IGNORECASE):
        return declared[1]
    sample = [re.sub(r'"[^"]*"', "", line) for line in lines[:: len(lines) // 40 + 1]]
    counts = {separator: sum(separator in line for line in sample) for separator in _SEPARATORS}
    most = max(counts.values())
    # A few long rows, with periods across, may lie among many lines of notes.
    long_rows = sum(max(map(line.count, _SEPARATORS)) >= _LONG_ROW for line in sample)
    filled = [line for line in sample if line.strip()]
    if most < len(filled) / 3 and long_rows < 2:
        return " "
    return next(separator for separator, count in counts.items() if count >= 0.7 * most)


def text_grid(content: bytes, name: str, title: str, dialect: Dialect) -> Grid:
    """Decode a text file, find its separator, and split it into cells."""
    text, notes = _decode(content, name, dialect.encoding)
    _check_is_table(text, name)
    lines = _unwrapped(_lines(text))
    separator = _separator(lines)
    if len(text) > limits.CELLS:
        limits.check(text.count(separator) + len(lines), limits.CELLS, "cells", name)
    if columns := _regular_columns(lines, separator):
        lazy = [_Line(line, separator) for line in lines]
        return Grid(lazy, name, title, dialect, separator, notes=notes, quick_column=columns)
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
    return Grid(rows, name, title, dialect, separator, lengths, notes)


def _quoted_rows(lines: list[str], separator: str, name: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    swallowed_row = re.compile(rf"\n\d[^\n]*{re.escape(separator)} *-?\d")
    line = 0
    try:
        for row in reader:
            # A quote that is never closed swallows the rows after it.
            if reader.line_num > line + 1 and any(map(swallowed_row.search, row)):
                raise csv.Error
            rows.append(row)
            line = reader.line_num
    except csv.Error as error:
        raise InputError(
            f"A quotation mark on line {line + 1} of {name} is not closed. Close or remove it."
        ) from error
    return rows
