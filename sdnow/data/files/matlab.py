"""A MATLAB file as grids. Its dates, values and names are separate arrays, which are matched by
their lengths.
"""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.sheets import frame_grid
from sdnow.errors import InputError

MARK = re.compile(rb"MATLAB \d\.\d MAT-file")
_DAY_1970 = 719_529  # as datenum counts
_HEADER, _COMPRESSED = 128, 15
_NAMES = re.compile(r"mnem|name|label|series|id$|code|var", re.IGNORECASE)
Arrays = dict[str, np.ndarray]


def _check_unpacked(content: bytes, name: str) -> None:
    """Each variable is compressed by itself, and the reader would unpack all of it."""
    order, at, total = "<" if content[126:_HEADER] == b"IM" else ">", _HEADER, 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind == _COMPRESSED:  # it starts with its own unpacked size
            total += struct.unpack(
                f"{order}II", zlib.decompressobj().decompress(content[at + 8 : at + 4104], 8)
            )[1]
            limits.check(total, limits.FILE_BYTES, "or more unpacked bytes", name)
        at += 8 + size


def _loaded(content: bytes, name: str) -> dict[str, Any]:
    from scipy.io.matlab import MatReadError, loadmat, whosmat

    if content.startswith(b"MATLAB 7.3"):
        raise NoTableError(
            f"{name} is in MATLAB's format 7.3, which is not read. Save it with the option '-v7'."
        )
    try:
        _check_unpacked(content, name)
        with warnings.catch_warnings(action="ignore"):
            sizes = [int(np.prod(shape)) for _, shape, _ in whosmat(io.BytesIO(content))]
            limits.check(max(sizes, default=0), limits.CELLS, "cells", name)
            return loadmat(io.BytesIO(content), simplify_cells=True)
    except InputError:
        raise
    except (
        MatReadError,
        ValueError,
        TypeError,
        IndexError,
        OSError,
        struct.error,
        zlib.error,
    ) as error:
        raise InputError(
            f"{name} is a damaged or unusual MATLAB file. Save plain arrays, or export CSV."
        ) from error


def _scopes(
    variables: dict[str, Any], label: str, outer: Arrays
) -> Iterator[tuple[str, Arrays, Arrays]]:
    """The workspace and each struct in it: its name, its own arrays, and those with the ones around
    it.
    """
    own = {
        key: np.atleast_1d(value)
        for key, value in variables.items()
        if isinstance(value, np.ndarray | str)
        and not key.startswith("__")
        and np.ndim(value) <= 2
        and np.size(value)
    }
    yield label, own, outer | own
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _scopes(value, key, outer | own)


def _texts(array: np.ndarray) -> list[str] | None:
    is_text = (
        array.ndim == 1
        and array.dtype.kind in "OU"
        and all(isinstance(cell, str) for cell in array)
    )
    return [cell.strip() for cell in array] if is_text else None


def _dates(array: np.ndarray) -> list[Any] | None:
    """Date numbers, rows of year and month, numbers such as 2020.25, or text with digits; else
    None.
    """
    if texts := _texts(array):
        dated = len(set(texts)) == len(texts) > 3 and all(
            re.search(r"\d{4}|\d\d\W|\W\d\d", text) for text in texts
        )
        return texts if dated else None
    if array.dtype.kind not in "fiu" or len(array) < 4:
        return None
    if array.ndim == 2:
        years, parts = array[:, 0], array[:, 1]
        if (
            array.shape[1] in (2, 3, 6)
            and np.isin(years, range(1600, 2300)).all()
            and np.isin(parts, range(1, 13)).all()
        ):
            return ["-".join(f"{part:02.0f}" for part in row[:3]) for row in array.tolist()]
        return None
    steps = np.abs(np.diff(array.astype(float)))
    if not np.isfinite(array).all() or not (steps > 0).all():
        return None
    if (
        array.min() > 584_000
        and array.max() < 840_000
        and np.mean(np.abs(steps - np.median(steps)) <= 3) > 0.8
    ):
        whole = np.median(steps) <= 92 and not (array % 1).any()
        return (np.floor(array).astype(int) - _DAY_1970).astype("M8[D]").tolist() if whole else None
    # Other numbers are left to the reader of tables, if they repeat their steps as a calendar does.
    years_first = any(
        1600 * scale <= array.min() and array.max() < 2300 * scale for scale in (1, 10, 100, 10_000)
    )
    return array.tolist() if years_first and len(set(steps.round(2).tolist())) <= 3 else None


def _names(arrays: Arrays, width: int) -> tuple[list[str], dict[str, str]] | None:
    """The shortest list of distinct texts, one a column. The other lists describe those names."""
    lists = {
        key: texts
        for key, array in arrays.items()
        if (texts := _texts(array)) and len(texts) == width
    }
    distinct = [key for key, texts in lists.items() if len(set(texts)) == width]
    if not distinct:
        return None
    best = min(distinct, key=lambda key: (not _NAMES.search(key), sum(map(len, lists[key]))))
    others = [texts for key, texts in lists.items() if key != best]
    return lists[best], {
        name: "; ".join(words) for name, *words in zip(lists[best], *others, strict=True) if words
    }


def _table(dates: list[Any], own: Arrays, seen: Arrays) -> tuple[pd.DataFrame, dict[str, str]]:
    numbers = {
        key: (array if len(array) == len(dates) else array.T).reshape(len(dates), -1)
        for key, array in own.items()
        if array.dtype.kind in "fiu" and len(dates) in array.shape and not _dates(array)
    }
    widths = [array.shape[1] for array in numbers.values()]
    columns = {"date": dates}
    descriptions: dict[str, str] = {}
    for key, array in numbers.items():
        width = array.shape[1]
        found = _names(seen, width) if width > 1 else None
        names = (
            found[0] if found else [key] if width == 1 else [f"{key} {n + 1}" for n in range(width)]
        )
        labels = (
            [f"{name} ({key})" for name in names] if found and widths.count(width) > 1 else names
        )
        columns |= dict(zip(labels, array.T.astype(float), strict=True))
        descriptions |= {
            label: found[1][name]
            for label, name in zip(labels, names, strict=True)
            if found and found[1]
        }
    return pd.DataFrame(columns), descriptions


def matlab_grids(content: bytes, name: str, title: str, dialect: Dialect) -> dict[str, Grid]:
    """A table for each list of dates, under the name of its struct or of those dates."""
    grids = {}
    for label, own, seen in _scopes(_loaded(content, name), "", {}):
        found = {key: dates for key, array in seen.items() if (dates := _dates(array))}
        # Of several lists of one length, a struct's own comes first, and then one that is called
        # dates.
        order = sorted(
            found, key=lambda key: (key in own, bool(re.search("date|time", key, re.IGNORECASE)))
        )
        for key in {len(found[key]): key for key in order}.values():
            frame, descriptions = _table(found[key], own, seen)
            if frame.shape[1] > 1:
                part = f"{label}.{key}" if label else key
                grid = frame_grid(frame, f"{name}, dates '{part}'", label or title, dialect)
                grids[part] = replace(grid, descriptions=descriptions)
    if not grids:
        raise NoTableError(
            f"{name} has no matrix with a row for each of a list of dates. Save the dates with "
            "datenum, the values as a matrix and the names as a cell array: tables and datetime "
            "objects cannot be read."
        )
    return grids
