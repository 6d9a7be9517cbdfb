"""R's saved objects as grids: data frames, matrices, and series of the classes ts, zoo and xts."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid
from sdnow.data.files.sheets import frame_grid
from sdnow.errors import InputError

MARK = re.compile(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d+\n\d+\n")
_DEPTH = 8


class _Object(NamedTuple):
    values: Any  # an array, a list of objects, or None for what holds no data, such as a function
    attributes: dict[str, "_Object"]

    def get(self, attribute: str) -> list[Any]:
        found = self.attributes.get(attribute)
        return [] if found is None or found.values is None else list(found.values)


def _parsed(content: bytes, name: str) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def bounded(expand: Any) -> Any:
        def checked(state: Any) -> Any:  # 1:1e9 takes a few bytes until it is expanded
            limits.check(int(state.value[0]), limits.CELLS, "cells", name)
            return expand(state)

        return checked

    compact = {
        key: bounded(expand)
        for key, expand in DEFAULT_ALTREP_MAP.items()
        if key.startswith(b"compact")
    }
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse_data(
                content, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **compact}
            ).object
    except InputError:
        raise
    except Exception as error:  # the parser has no error of its own
        raise InputError(
            f"{name} is a damaged or unusual R file. Save the data alone, with saveRDS."
        ) from error


def _text(node: Any) -> str:
    node = node.referenced_object or node
    if node.info.type.name == "SYM":
        return _text(node.value)
    latin = node.info.gp & 4
    return (node.value or b"").decode("latin-1" if latin else "utf-8", "replace")


def _pairs(node: Any, depth: int) -> dict[str, _Object]:
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        first, rest = node.value
        pairs[_text(node.tag) if node.tag else ""] = _object(first, depth + 1)
        node = rest
    return pairs


def _object(node: Any, depth: int = 0) -> _Object:
    kind = node.info.type.name if depth < _DEPTH else ""
    values: Any = None
    if kind in ("INT", "REAL", "LGL"):
        values = np.ma.filled(node.value.astype(float), np.nan)
    elif kind == "STR":
        values = np.array([_text(item) for item in node.value], object)
    elif kind == "VEC":
        values = [_object(item, depth + 1) for item in node.value]
    return _Object(values, _pairs(node.attributes, depth) if values is not None else {})


def _days(seconds: np.ndarray, zone: str) -> pd.Index:
    times = pd.to_datetime(seconds, unit="s", utc=True, errors="coerce")
    try:
        return times.tz_convert(zone).tz_localize(None)
    except (
        KeyError,
        ValueError,
        IndexError,
    ):  # midnight in the writer's own zone, which the file does not name
        return (
            times.tz_localize(None).round("D")
            if not (seconds % 900 > 0).any()
            else times.tz_localize(None)
        )


def _periods(years: np.ndarray, frequency: float) -> Any:
    if frequency not in (4, 12):
        return (
            np.floor(years)
            if frequency == 1
            else [f"{year:.3f} (of {frequency:g} a year)" for year in years]
        )
    mark = "Q" if frequency == 4 else "M"
    counts = np.round(years * frequency)
    return [
        f"{n // frequency:.0f}{mark}{n % frequency + 1:.0f}" if n == n else ""
        for n in counts.tolist()
    ]


def _column(vector: _Object) -> Any:
    classes, values = vector.get("class"), vector.values
    if "factor" in classes:
        levels = vector.get("levels")
        return [levels[int(code) - 1] if code == code else "" for code in values]
    if "Date" in classes:
        return _days(values * 86_400, "UTC")
    if "POSIXct" in classes or "tclass" in vector.attributes or "tzone" in vector.attributes:
        return _days(values, (vector.get("tzone") or [""])[0] or "unknown")
    if "yearmon" in classes or "yearqtr" in classes:
        return _periods(values, 12 if "yearmon" in classes else 4)
    return values


def _frame(name: str, item: _Object, where: str) -> pd.DataFrame | None:
    """None for what is not a table."""
    values = item.values
    if "data.frame" in item.get("class"):
        vectors = [
            (key, each)
            for key, each in zip(item.get("names"), values, strict=False)
            if _is_vector(each)
        ]
        limits.check(sum(len(each.values) for _, each in vectors), limits.CELLS, "cells", where)
        columns = [pd.Series(_column(each), name=key) for key, each in vectors]
        rows = item.get("row.names")
        labels = [pd.Series(rows, name="")] if rows and isinstance(rows[0], str) else []
        return pd.concat(labels + columns, axis=1) if columns else None
    if not isinstance(values, np.ndarray) or len(item.get("dim")) > 2 or not len(values):
        return None
    limits.check(len(values), limits.CELLS, "cells", where)
    matrix = values.reshape(int((item.get("dim") or [len(values)])[0]), -1, order="F")
    dates, names, *_ = [*(each.values for each in item.get("dimnames")), None, None]
    if timing := item.get("tsp"):
        dates = _periods(timing[0] + np.arange(len(matrix)) / timing[2], timing[2])
    elif "index" in item.attributes:
        dates = _column(item.attributes["index"])
    elif dates is None and not (dates := item.get("names")):
        return None
    if names is None:
        names = (
            [name] if matrix.shape[1] == 1 else [f"{name} {n + 1}" for n in range(matrix.shape[1])]
        )
    return pd.DataFrame(matrix, pd.Index(dates, name="date"), list(names))


def _is_vector(item: _Object) -> bool:
    return isinstance(item.values, np.ndarray) and item.get("dim")[1:] in ([], [1])


def _frames(name: str, item: _Object, where: str) -> Iterator[tuple[str, pd.DataFrame]]:
    if (frame := _frame(name, item, where)) is not None:
        yield name, frame
    elif isinstance(item.values, list) and not item.get(
        "class"
    ):  # a plain list, not a fitted model
        keys = item.get("names")
        for at, inner in enumerate(item.values):
            yield from _frames(keys[at] if keys and keys[at] else f"{name} {at + 1}", inner, where)


def r_grids(content: bytes, name: str, title: str, dialect: Dialect) -> dict[str, Grid]:
    """Each table, under the name of its object."""
    root = _parsed(content, name)
    objects = _pairs(root, 0) or {title: _object(root)}
    grids: dict[str, Grid] = {}
    for key, frame in (found for named in objects.items() for found in _frames(*named, name)):
        label = key if key not in grids else f"{key} {len(grids) + 1}"
        grids[label] = frame_grid(frame, f"{name}, object '{label}'", key, dialect)
    return grids
