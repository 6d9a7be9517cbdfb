"""R's saved objects as grids: data frames, matrices, and series of the classes ts, zoo and xts."""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from sdnow.data.files import limits
from sdnow.data.files.grid import Dialect, Grid
from sdnow.data.files.sheets import frame_grid
from sdnow.errors import refusing_damage

if TYPE_CHECKING:
    from rdata.parser import RObject, RObjectInfo

    Expand = Callable[[RObject], tuple[RObjectInfo, object]]

MARK = re.compile(rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]|A\n[23]\n\d+\n\d+\n")
_DEPTH = 8


class _Object(NamedTuple):
    # An array, a list of objects, or None for what holds no data, such as a function.
    values: Any
    attributes: dict[str, "_Object"]

    def get(self, attribute: str) -> list[Any]:
        found = self.attributes.get(attribute)
        return [] if found is None or found.values is None else list(found.values)


def _parsed(content: bytes, name: str) -> "RObject":
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def bounded(expand: "Expand") -> "Expand":
        def checked(state: "RObject") -> tuple["RObjectInfo", object]:
            # The sequence 1:1e9 takes a few bytes until it is expanded.
            limits.check(int(state.value[0]), limits.CELLS, "cells", name)
            return expand(state)

        return checked

    constructors = {
        key: bounded(expand) if key.startswith(b"compact") else expand
        for key, expand in DEFAULT_ALTREP_MAP.items()
    }
    return parse_data(content, altrep_constructor_dict=constructors).object


def _text(node: "RObject") -> str:
    node = node.referenced_object or node
    if node.info.type.name == "SYM":
        return _text(node.value)
    latin = node.info.gp & 4
    return (node.value or b"").decode("latin-1" if latin else "utf-8", "replace")


def _pairs(node: "RObject | None", depth: int) -> dict[str, _Object]:
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        first, rest = node.value
        pairs[_text(node.tag) if node.tag else ""] = _object(first, depth + 1)
        node = rest
    return pairs


def _object(node: "RObject", depth: int = 0) -> _Object:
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
    except (KeyError, ValueError, IndexError):
        # Whole quarters of an hour are midnight in the writer's zone, which the file does not name.
        plain = times.tz_localize(None)
        return plain if (seconds % 900 > 0).any() else plain.round("D")


def _periods(years: np.ndarray, frequency: float) -> np.ndarray | list[str]:
    """Labels for R's times, which are years with a fraction."""
    if frequency == 1:
        return np.floor(years)
    if frequency not in (4, 12):
        return [f"{year:.3f} (of {frequency:g} a year)" for year in years]
    mark = "Q" if frequency == 4 else "M"
    labels = []
    for count in np.round(years * frequency).tolist():
        year, period = divmod(count, frequency)
        labels.append("" if np.isnan(count) else f"{year:.0f}{mark}{period + 1:.0f}")
    return labels


def _column(vector: _Object) -> np.ndarray | pd.Index | list[str]:
    classes, values = vector.get("class"), vector.values
    if "factor" in classes:
        levels = vector.get("levels")
        return ["" if np.isnan(code) else levels[int(code) - 1] for code in values]
    if "Date" in classes:
        return _days(values * 86_400, "UTC")
    if "POSIXct" in classes or "tclass" in vector.attributes or "tzone" in vector.attributes:
        zone = next(filter(None, vector.get("tzone")), "unknown")
        return _days(values, zone)
    if "yearmon" in classes or "yearqtr" in classes:
        return _periods(values, 12 if "yearmon" in classes else 4)
    return values


def _is_vector(item: _Object) -> bool:
    return isinstance(item.values, np.ndarray) and item.get("dim")[1:] in ([], [1])


def _of_data_frame(item: _Object, where: str) -> pd.DataFrame | None:
    named = zip(item.get("names"), item.values, strict=False)
    vectors = [(name, vector) for name, vector in named if _is_vector(vector)]
    if not vectors:
        return None
    limits.check(sum(len(vector.values) for _, vector in vectors), limits.CELLS, "cells", where)
    columns = [pd.Series(_column(vector), name=name) for name, vector in vectors]
    rows = item.get("row.names")
    if rows and isinstance(rows[0], str):
        columns.insert(0, pd.Series(rows, name=""))
    return pd.concat(columns, axis=1)


def _of_matrix(name: str, item: _Object, where: str) -> pd.DataFrame | None:
    """A vector or matrix as a DataFrame, or None unless its rows are dated."""
    limits.check(len(item.values), limits.CELLS, "cells", where)
    shape = item.get("dim") or [len(item.values)]
    matrix = item.values.reshape(int(shape[0]), -1, order="F")
    dates, names, *_ = [*(each.values for each in item.get("dimnames")), None, None]
    if timing := item.get("tsp"):
        start, _, frequency = timing
        dates = _periods(start + np.arange(len(matrix)) / frequency, frequency)
    elif "index" in item.attributes:
        dates = _column(item.attributes["index"])
    elif dates is None:
        dates = item.get("names")
    if not len(dates):
        return None
    width = matrix.shape[1]
    if names is None:
        names = [name] if width == 1 else [f"{name} {number + 1}" for number in range(width)]
    return pd.DataFrame(matrix, pd.Index(dates, name="date"), list(names))


def _frames(name: str, item: _Object, where: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The object if it is a table, or the tables in it if it is a plain list."""
    frame = None
    if "data.frame" in item.get("class"):
        frame = _of_data_frame(item, where)
    elif isinstance(item.values, np.ndarray):
        is_table = len(item.values) and len(item.get("dim")) <= 2
        frame = _of_matrix(name, item, where) if is_table else None
    elif isinstance(item.values, list) and not item.get("class"):  # A fitted model has a class.
        keys = item.get("names")
        for at, inner in enumerate(item.values):
            key = keys[at] if keys else ""
            yield from _frames(key or f"{name} {at + 1}", inner, where)
    if frame is not None:
        yield name, frame


def r_grids(content: bytes, name: str, title: str, dialect: Dialect) -> dict[str, Grid]:
    """Each table in an R file, under the name of its object."""
    damaged = f"{name} is a damaged or unusual R file. Save the data alone, with saveRDS."
    grids: dict[str, Grid] = {}
    # The parser does not check that an object's attributes fit its values.
    with refusing_damage(damaged), warnings.catch_warnings(action="ignore"):
        root = _parsed(content, name)
        objects = _pairs(root, 0) or {title: _object(root)}
        for outer, item in objects.items():
            for key, frame in _frames(outer, item, name):
                label = key if key not in grids else f"{key} {len(grids) + 1}"
                grids[label] = frame_grid(frame, f"{name}, object '{label}'", key, dialect)
    return grids
