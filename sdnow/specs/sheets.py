"""The spec sheet of the New York Fed's nowcasting code, as keys to lay over those of `default`."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from sdnow.data.files.formats import grids_in
from sdnow.data.files.grid import Dialect, text_of
from sdnow.data.files.listing import list_files
from sdnow.errors import InputError, unknown

SHEET_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".csv")
# sdnow models the change on the period before, so the yearly and annualised forms come to the same.
_TRANSFORMS = {
    "lin": "none",
    "log": "log",
    "chg": "difference",
    "ch1": "difference",
    "pch": "percent-change",
    "pc1": "percent-change",
    "pca": "percent-change",
    "cch": "log-difference",
    "cca": "log-difference",
}
_GDP = re.compile(r"gdp|gross domestic product", re.IGNORECASE)
_REAL = re.compile(r"\breal\b|chained|volume|constant|^gdpc1\b", re.IGNORECASE)
_NOT_GROWTH = re.compile(
    r"deflator|price index|nominal|per capita|potential|^gdpdef\b", re.IGNORECASE
)

# A row's cells, under the keys of their headings.
Row = dict[str, str]


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()


def _rows(path: Path) -> tuple[list[str], list[Row]]:
    """The headings, and the rows below them that name a series."""
    grids, _ = grids_in(list_files(path)[0].read(), path.name, path.stem, Dialect())
    for grid in grids:
        lines = [list(map(text_of, row)) for row in grid.rows]
        for top, headings in enumerate(lines):
            keys = [_key(heading) for heading in headings]
            if "seriesid" in keys:
                rows = [dict(zip(keys, line, strict=True)) for line in lines[top + 1 :]]
                return headings, [row for row in rows if row["seriesid"]]
    raise InputError(
        "No column is headed SeriesID. Give a sheet in the New York Fed's layout, or a TOML file."
    )


def _is_marked(row: Row, heading: str) -> bool:
    mark = row.get(_key(heading), "1")
    if mark.casefold() not in ("1", "true", "0", "false", ""):
        raise InputError(f"'{row['seriesid']}' has '{mark}' under {heading}. Write 1 or 0.")
    return mark.casefold() in ("1", "true")


def _likeness_to_real_gdp(row: Row) -> int:
    text = " ".join(row.get(key, "") for key in ("seriesid", "seriesname", "units"))
    if not _GDP.search(text):
        return 0
    likeness = 1 if _NOT_GROWTH.search(text) else 3
    return likeness + 1 if _REAL.search(text) else likeness


def _blocks(headings: list[str], listed: list[Row], used: list[Row]) -> dict[str, list[str]]:
    blocks: dict[str, list[str]] = {}
    for heading in headings:
        if not _key(heading).startswith("block"):
            continue
        name = re.sub(r"(?i)^block\W*\d*[\W_]*", "", heading) or heading
        if name in blocks:
            raise InputError(f"Two blocks are called '{name}'. Rename one.")
        held = [row["seriesid"] for row in used if _is_marked(row, heading)]
        is_common_factor = len(held) == len(used)
        is_switched_off = not held and any(_is_marked(row, heading) for row in listed)
        if not is_common_factor and not is_switched_off:
            blocks[name] = held
    return blocks


def _transforms(rows: list[Row], target: Row | None) -> dict[str, str]:
    transforms = {}
    for row in rows:
        code = row.get("transformation", "").casefold()
        # A target's own units are recognised from the data.
        if not code or (code == "lin" and row is target):
            continue
        if code not in _TRANSFORMS:
            raise unknown(f"transformation of '{row['seriesid']}',", code, _TRANSFORMS)
        transforms[row["seriesid"]] = _TRANSFORMS[code]
    return transforms


def _categories(rows: list[Row]) -> dict[str, list[str]]:
    """Group the series by category, under each category's first spelling."""
    spellings: dict[str, str] = {}
    categories: dict[str, list[str]] = {}
    for row in rows:
        if category := row.get("category"):
            spelling = spellings.setdefault(category.casefold(), category)
            categories.setdefault(spelling, []).append(row["seriesid"])
    return categories


def sheet_keys(path: Path) -> dict[str, Any]:
    headings, listed = _rows(path)
    rows = [row for row in listed if _is_marked(row, "Model")]
    for name, count in Counter(row["seriesid"] for row in rows).items():
        if count > 1:
            raise InputError(
                f"'{name}' is in the model twice. Put 0 under Model in all its rows but one."
            )
    quarterly = [row for row in rows if row.get("frequency", "").casefold().startswith("q")]
    target = max(quarterly, key=_likeness_to_real_gdp, default=None)
    indicators = [row for row in rows if row is not target]
    if not indicators:
        raise InputError("No indicator is in the model. Put 1 under Model for each that is.")
    named = [row for row in rows if row.get("seriesname")]
    keys: dict[str, Any] = {
        "series": [row["seriesid"] for row in indicators],
        "transforms": _transforms(rows, target),
        "categories": _categories(rows),
        "descriptions": {row["seriesid"]: row["seriesname"] for row in named},
        "blocks": _blocks(headings, listed, indicators),
    }
    if target is not None:
        keys["target"] = target["seriesid"]
    return keys
