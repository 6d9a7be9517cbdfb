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
_TRANSFORMS = {"lin": "none", "log": "log"} | dict.fromkeys(("chg", "ch1"), "difference")
_TRANSFORMS |= dict.fromkeys(("pch", "pc1", "pca"), "percent-change") | dict.fromkeys(
    ("cch", "cca"), "log-difference"
)
_GDP = re.compile(r"gdp|gross domestic product", re.IGNORECASE)
_REAL = re.compile(r"\breal\b|chained|volume|constant|^gdpc1\b", re.IGNORECASE)
_NOT_GROWTH = re.compile(
    r"deflator|price index|nominal|per capita|potential|^gdpdef\b", re.IGNORECASE
)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading).casefold()


def _rows(path: Path) -> tuple[list[str], list[dict[str, str]]]:
    """The headings, and the rows below them that name a series."""
    for grid in grids_in(list_files(path)[0].read(), path.name, path.stem, Dialect())[0]:
        lines = [list(map(text_of, row)) for row in grid.rows]
        for top, headings in enumerate(lines):
            if "seriesid" in (keys := list(map(_key, headings))):
                rows = (dict(zip(keys, line, strict=True)) for line in lines[top + 1 :])
                return headings, [row for row in rows if row["seriesid"]]
    raise InputError(
        "No column is headed SeriesID. Give a sheet in the New York Fed's layout, or a TOML file."
    )


def _is_marked(row: dict[str, str], heading: str) -> bool:
    if (mark := row.get(_key(heading), "1")).casefold() not in ("1", "true", "0", "false", ""):
        raise InputError(f"'{row['seriesid']}' has '{mark}' under {heading}. Write 1 or 0.")
    return mark.casefold() in ("1", "true")


def _likeness_to_real_gdp(row: dict[str, str]) -> tuple[bool, ...]:
    text = " ".join(row.get(key, "") for key in ("seriesid", "seriesname", "units"))
    is_gdp = bool(_GDP.search(text))
    return is_gdp, is_gdp and not _NOT_GROWTH.search(text), is_gdp and bool(_REAL.search(text))


def _blocks(
    headings: list[str], listed: list[dict[str, str]], used: list[dict[str, str]]
) -> dict[str, list[str]]:
    """Without one of every series, which is the common factor, or one whose series are all switched
    off.
    """
    blocks: dict[str, list[str]] = {}
    for heading in (heading for heading in headings if _key(heading).startswith("block")):
        name = re.sub(r"(?i)^block\W*\d*[\W_]*", "", heading) or heading
        if name in blocks:
            raise InputError(f"Two blocks are called '{name}'. Rename one.")
        held = [row["seriesid"] for row in used if _is_marked(row, heading)]
        if len(held) < len(used) and (held or not any(_is_marked(row, heading) for row in listed)):
            blocks[name] = held
    return blocks


def sheet_keys(path: Path) -> dict[str, Any]:
    headings, listed = _rows(path)
    rows = [row for row in listed if _is_marked(row, "Model")]
    for name, count in Counter(row["seriesid"] for row in rows).items():
        if count > 1:
            raise InputError(
                f"'{name}' is in the model twice. Put 0 under Model in all its rows but one."
            )
    quarterly = [row for row in rows if row.get("frequency", "").casefold().startswith("q")]
    targets = sorted(quarterly, key=_likeness_to_real_gdp, reverse=True)
    indicators = [row for row in rows if row not in targets[:1]]
    if not indicators:
        raise InputError("No indicator is in the model. Put 1 under Model for each that is.")
    keys: dict[str, Any] = {"target": targets[0]["seriesid"]} if targets else {}
    keys |= {"series": [row["seriesid"] for row in indicators], "transforms": {}, "categories": {}}
    keys["descriptions"] = {
        row["seriesid"]: row["seriesname"] for row in rows if row.get("seriesname")
    }
    spellings: dict[str, str] = {}
    for row in rows:
        if code := row.get("transformation", "").casefold():
            if code not in _TRANSFORMS:
                raise unknown(f"transformation of '{row['seriesid']}',", code, _TRANSFORMS)
            if (
                code != "lin" or row in indicators
            ):  # a target's own units are recognised from the data
                keys["transforms"][row["seriesid"]] = _TRANSFORMS[code]
        if category := row.get("category"):
            keys["categories"].setdefault(
                spellings.setdefault(category.casefold(), category), []
            ).append(row["seriesid"])
    return keys | {"blocks": _blocks(headings, listed, indicators)}
