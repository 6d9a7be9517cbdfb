"""A MATLAB file as grids.

Its dates, values and names are separate arrays, which are matched by their lengths.
"""

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.sheets import frame_grid
from sdnow.errors import refusing_damage

_HEADER = 128  # bytes
# The types of elements, and the classes of arrays, as "MAT-File Format" numbers them.
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_ARRAY, _COMPRESSED = 14, 15
_CHARACTERS, _SPARSE, _LAST_NUMERIC = 4, 5, 15
_COMPLEX = 0x800

MARK = re.compile(rb"MATLAB \d\.\d MAT-file")
_DAY_1970 = 719_529  # As datenum counts days.
_NAMES = re.compile(r"mnem|name|label|series|id$|code|var", re.IGNORECASE)
Arrays = dict[str, np.ndarray]


class _Element(NamedTuple):
    kind: int
    content: memoryview


def _elements(content: memoryview, order: str) -> Iterator[_Element]:
    at = 0
    while at + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        short_size, short_kind = divmod(kind, 2**16)
        if short_size:  # Up to four bytes are packed into the tag itself.
            yield _Element(short_kind, content[at + 4 : at + 4 + short_size])
            at += 8
            continue
        yield _Element(kind, content[at + 8 : at + 8 + size])
        padding = 0 if kind == _COMPRESSED else -size % 8
        at += 8 + size + padding


def _check_array(array: memoryview, order: str, name: str) -> None:
    parts = list(_elements(array, order))
    if not parts:
        return
    head, shape, *_ = parts
    flags, _ = struct.unpack(f"{order}II", head.content)
    array_class = flags % 256
    if array_class <= _LAST_NUMERIC and array_class != _SPARSE:
        lengths = [length for (length,) in struct.iter_unpack(f"{order}I", shape.content)]
        if not lengths:
            raise ValueError("An array has no shape.")
        limits.check(math.prod(lengths), limits.CELLS, "cells", name)
    if _CHARACTERS <= array_class <= _LAST_NUMERIC:
        # These are its flags, shape, name and values, and two lists of positions if it is sparse.
        expected = 6 if array_class == _SPARSE else 4
        if flags & _COMPLEX:
            expected += 1
        if len(parts) != expected or any(part.kind not in _PLAIN_TYPES for part in parts):
            raise ValueError("An array's parts do not fit its class.")
    for part in parts:
        if part.kind == _ARRAY:
            _check_array(part.content, order, name)


def _check_structure(content: bytes, name: str) -> None:
    """Raise an error for a file that is too large when unpacked, or whose arrays are malformed.

    SciPy trusts the types and sizes that the file states. A damaged type crashes the whole process,
    and a damaged size exhausts the memory.
    """
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    unpacked_size = 0
    for element in _elements(memoryview(content)[_HEADER:], order):
        variables = [element]
        if element.kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(element.content, limits.FILE_BYTES + 1)
            unpacked_size += len(unpacked)
            limits.check(unpacked_size, limits.FILE_BYTES, "or more unpacked bytes", name)
            variables = list(_elements(memoryview(unpacked), order))
        for variable in variables:
            if variable.kind == _ARRAY:
                _check_array(variable.content, order, name)


class _Scope(NamedTuple):
    """The workspace, or a struct in it."""

    label: str
    own: Arrays
    seen: Arrays  # Its own arrays and those around it.


def _loaded(content: bytes, name: str) -> dict[str, object]:
    from scipy.io.matlab import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise NoTableError(
            f"{name} is in MATLAB's format 7.3, which is not read. Save it with the option '-v7'."
        )
    damaged = f"{name} is a damaged or unusual MATLAB file. Save plain arrays, or export CSV."
    with refusing_damage(damaged), warnings.catch_warnings(action="ignore"):
        _check_structure(content, name)
        return loadmat(io.BytesIO(content), simplify_cells=True)


def _is_array(value: object) -> TypeGuard[np.ndarray | str]:
    return isinstance(value, np.ndarray | str) and np.ndim(value) <= 2 and np.size(value) > 0


def _scopes(variables: dict[str, object], label: str, outer: Arrays) -> Iterator[_Scope]:
    own = {
        key: np.atleast_1d(value)
        for key, value in variables.items()
        if _is_array(value) and not key.startswith("__")
    }
    yield _Scope(label, own, outer | own)
    for key, value in variables.items():
        if isinstance(value, dict):
            yield from _scopes(value, key, outer | own)


def _texts(array: np.ndarray) -> list[str] | None:
    if array.ndim != 1 or array.dtype.kind not in "OU":
        return None
    if not all(isinstance(cell, str) for cell in array):
        return None
    return [cell.strip() for cell in array]


def _dates(array: np.ndarray) -> Sequence[object] | None:
    """The array as a column of dates, or None if it is none."""
    if len(array) < 4:
        return None
    if texts := _texts(array):
        all_dated = all(re.search(r"\d{4}|\d\d\W|\W\d\d", text) for text in texts)
        return texts if all_dated and len(set(texts)) == len(texts) else None
    if array.dtype.kind not in "fiu":
        return None
    return _date_vectors(array) if array.ndim == 2 else _date_numbers(array)


def _date_vectors(array: np.ndarray) -> list[str] | None:
    """Read rows of a year, a month and perhaps a day and a time as dates."""
    if array.shape[1] not in (2, 3, 6):
        return None
    years, months = array[:, 0], array[:, 1]
    if not (np.isin(years, range(1600, 2300)).all() and np.isin(months, range(1, 13)).all()):
        return None
    return ["-".join(f"{part:02.0f}" for part in row[:3]) for row in array.tolist()]


def _date_numbers(array: np.ndarray) -> Sequence[object] | None:
    """Read MATLAB's own date numbers, or numbers such as 2020.25, as dates."""
    if not (np.abs(array) < 1e9).all():
        return None
    steps = np.abs(np.diff(array.astype(float)))
    if not steps.all():
        return None
    evenly_spaced = np.mean(np.abs(steps - np.median(steps)) <= 3) > 0.8
    if array.min() > 584_000 and array.max() < 840_000 and evenly_spaced:
        if np.median(steps) > 92 or (array % 1).any():
            return None
        return (array.astype(int) - _DAY_1970).astype("M8[D]").tolist()
    # Other numbers are left to the reader of tables, if they repeat their steps as a calendar does.
    years_first = any(
        1600 * scale <= array.min() and array.max() < 2300 * scale for scale in (1, 10, 100, 10_000)
    )
    return array.tolist() if years_first and len(set(steps.round(2).tolist())) <= 3 else None


def _described_names(arrays: Arrays, width: int) -> dict[str, str]:
    """A name and a description for each of `width` columns, or nothing if there are no names.

    The names are the shortest list of distinct texts. The other lists describe them.
    """
    all_lists = {key: _texts(array) or [] for key, array in arrays.items()}
    lists = {key: texts for key, texts in all_lists.items() if len(texts) == width}
    distinct = [key for key, texts in lists.items() if len(set(texts)) == width]
    if width == 1 or not distinct:
        return {}
    best = min(distinct, key=lambda key: (not _NAMES.search(key), sum(map(len, lists[key]))))
    names = lists.pop(best)
    return {name: "; ".join(words) for name, *words in zip(names, *lists.values(), strict=True)}


def _table(dates: Sequence[object], scope: _Scope) -> tuple[pd.DataFrame, dict[str, str]]:
    """The scope's numbers that fit these dates, and their descriptions."""
    matrices = {}
    for key, array in scope.own.items():
        if array.dtype.kind in "fiu" and len(dates) in array.shape and not _dates(array):
            upright = array if len(array) == len(dates) else array.T
            matrices[key] = upright.reshape(len(dates), -1)
    widths = [matrix.shape[1] for matrix in matrices.values()]
    columns: dict[str, object] = {"date": dates}
    descriptions: dict[str, str] = {}
    for key, matrix in matrices.items():
        width = matrix.shape[1]
        described = _described_names(scope.seen, width)
        if not described:
            names = [key] if width == 1 else [f"{key} {number + 1}" for number in range(width)]
            described = dict.fromkeys(names, "")
        elif widths.count(width) > 1:
            described = {f"{name} ({key})": words for name, words in described.items()}
        columns |= dict(zip(described, matrix.T.astype(float), strict=True))
        descriptions |= {name: words for name, words in described.items() if words}
    return pd.DataFrame(columns), descriptions


def _date_lists(scope: _Scope) -> dict[str, Sequence[object]]:
    """One list of dates of each length: a struct's own, or else one that is called dates."""

    def merit(key: str) -> tuple[bool, bool]:
        return key in scope.own, bool(re.search("date|time", key, re.IGNORECASE))

    found = {key: _dates(array) or [] for key, array in scope.seen.items()}
    best = {len(found[key]): key for key in sorted(found, key=merit) if found[key]}
    return {key: found[key] for key in best.values()}


def matlab_grids(content: bytes, name: str, title: str, dialect: Dialect) -> dict[str, Grid]:
    """A table for each list of dates, under the name of its struct or of those dates."""
    grids = {}
    for scope in _scopes(_loaded(content, name), "", {}):
        for key, dates in _date_lists(scope).items():
            frame, descriptions = _table(dates, scope)
            if len(frame.columns) > 1:
                part = f"{scope.label}.{key}" if scope.label else key
                grid = frame_grid(frame, f"{name}, dates '{part}'", scope.label or title, dialect)
                grids[part] = replace(grid, descriptions=descriptions)
    if not grids:
        raise NoTableError(
            f"{name} has no matrix with a row for each of a list of dates. Save the dates with "
            "datenum, the values as a matrix and the names as a cell array: tables and datetime "
            "objects cannot be read."
        )
    return grids
