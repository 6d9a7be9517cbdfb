"""Reading FRED-MD, the Philadelphia Fed's workbook and DataFrames."""

import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdnow.data.column import Column, Edition, Entry, Source
from sdnow.data.months import month_number
from sdnow.data.timeline import implied_vintage
from sdnow.data.transforms import FRED_CODES
from sdnow.data.vintages import Vintages, make_choices
from sdnow.errors import InputError
from sdnow.resources import shipped


def _column(months: np.ndarray, cells: Callable[[], Sequence[Any]], transform: str | None = None) -> Column:
    values = np.array([np.nan if cell in ("", "#N/A") else float(cell) for cell in cells()])
    months, values = months[np.isfinite(values)], values[np.isfinite(values)]
    if len(months) > 1 and not (np.diff(months) % 3).any():
        return Column("quarterly", months + 2 - months % 3, values, transform)
    return Column("monthly", months, values, transform)


def _entries(name: str, rows: Sequence[Sequence[Any]], months: np.ndarray, at: int, origin: str, **more: Any) -> Entry:
    transform = more.pop("transform", None)
    return Entry(name, origin, partial(_column, months, lambda: [row[at] for row in rows], transform), **more)


def _fred_md(origin: str, content: Callable[[], bytes]) -> list[Entry]:
    names, codes, *rows = (line.split(",") for line in content().decode().splitlines() if line.strip(","))
    dates = [row[0].split("/") for row in rows]
    months = np.array([month_number(int(date[2]), int(date[0])) for date in dates])
    return [
        _entries(name, rows, months, at, origin, transform=FRED_CODES[codes[at][0]], publisher="fred-md",
                 frequency="quarterly" if name == "GDPC1" else "monthly")
        for at, name in enumerate(names) if at
    ]  # fmt: skip


def _philadelphia(path: Path) -> Source:
    from python_calamine import CalamineWorkbook

    names, *rows = CalamineWorkbook.from_path(path).get_sheet_by_index(0).to_python()
    months = np.array([month_number(int(str(row[0])[:4]), 3 * int(str(row[0])[-1])) for row in rows])
    editions: dict[int | None, Edition] = {}
    for at, name in enumerate(names[1:], 1):
        year, month = map(int, re.findall(r"\d+", str(name)))
        entry = _entries("ROUTPUT", rows, months, at, path.name, frequency="quarterly", publisher="philadelphia")
        editions[month_number(year + (1900 if year >= 65 else 2000), month)] = partial(list, [entry])
    return Source(path.name, editions, monthly=False)


def _source(source: Any) -> Source:
    if isinstance(source, pd.DataFrame | pd.Series):
        frame = pd.DataFrame(source).sort_index()
        index = frame.index.asfreq("M") if isinstance(frame.index, pd.PeriodIndex) else frame.index.to_period("M")
        entries = [Entry.of(str(name), "a DataFrame", _column(index.asi8, frame[name].tolist)) for name in frame]
        return Source("a DataFrame", {None: lambda: entries}, not all(entry.quarterly for entry in entries))
    path = Path(source)
    if not path.exists():
        raise InputError(f"There is no file or folder {path}. Check the path.")
    if path.suffix == ".xlsx":
        return _philadelphia(path)
    files: dict[str, Callable[[], bytes]]
    if path.suffix == ".zip":
        archive = zipfile.ZipFile(path)
        files = {name: partial(archive.read, name) for name in archive.namelist()}
    else:
        files = {file.name: file.read_bytes for file in (path.glob("*.csv") if path.is_dir() else [path])}
    editions: dict[int | None, Edition] = {}
    for name, content in files.items():
        edition = partial(_fred_md, name, content)
        date = re.search(r"(\d{4})[-m](\d\d)", name)
        editions[month_number(int(date[1]), int(date[2])) if date else implied_vintage(edition())] = edition
    return Source(path.name, editions)


def read(
    *sources: Any,
    target: str | None = None,
    series: Sequence[str] | None = None,
    sheet: str | Sequence[str] | None = None,
    transforms: Mapping[str, str | int] | None = None,
    lags: Mapping[str, int] | None = None,
) -> Vintages:
    """Read files, folders, zips and DataFrames."""
    choices = make_choices(target, series, transforms, lags)
    if len(sources) == 1 and isinstance(held := sources[0], Vintages):
        return Vintages(held._timeline.sources, held.description, choices.over(held._choices), held._outcomes)
    found = [_source(source) for source in sources]
    return Vintages(found, ", ".join(source.name for source in found), choices, {})


def sample() -> Vintages:
    """The embedded US sample: eight monthly indicators and real GDP."""
    data = read(shipped("data") / "us_sample.csv")
    data.description = f"the embedded US sample, vintage {data.vintages[-1]}"
    return data
