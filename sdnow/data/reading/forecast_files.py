"""Files and DataFrames of other people's forecasts."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from sdnow.data.files.formats import grids_in
from sdnow.data.files.grid import Dialect, Grid, NoTableError
from sdnow.data.files.listing import expanded, list_files
from sdnow.data.files.sheets import frame_grid
from sdnow.data.reading.forecast_table import forecast_rows
from sdnow.data.snapshots.forecasts import (
    ANNUALISED,
    QUARTERLY,
    YEARLY,
    ForecastFile,
    ForecastFiles,
    Forecasts,
)
from sdnow.errors import InputError


def _grids(source: ForecastFile, dialect: Dialect) -> tuple[str, list[Grid]]:
    if isinstance(source, pd.DataFrame):
        return "forecasts", [frame_grid(source, "The DataFrame of forecasts", "", dialect)]
    file, *others = list_files(source)
    if others:
        raise InputError(f"{source} holds several files. Give each file of forecasts by itself.")
    name = re.sub(r"(\.\w{2,7})?(\.(gz|bz2|xz))?$", "", file.name, flags=re.IGNORECASE)
    grids, _ = grids_in(file.read(), file.name, name, dialect)
    return name, grids


def _spaced(text: str) -> str:
    return text.casefold().replace("_", " ")


def _units_in(name: str) -> list[str]:
    found = [pattern.search(_spaced(name)) for pattern in (ANNUALISED, QUARTERLY, YEARLY)]
    return [match[0] for match in found if match]


def _of_file(source: ForecastFile, dialect: Dialect) -> Forecasts:
    """A workbook's later sheets add only the quarters that those before them lack."""
    name, grids = _grids(source, dialect)
    tables = []
    refusal = NoTableError(f"{name} has no worksheets. Give a file with forecasts.")
    for grid in grids:
        try:
            tables.append(forecast_rows(grid))
        except NoTableError as error:
            refusal = error
    if not tables:
        raise refusal
    (rows, words), *later_tables = tables
    for later, _ in later_tables:
        rows = pd.concat([rows, later[~later["quarter"].isin(rows["quarter"])]])
    rows = rows.sort_values(["day", "quarter"], ignore_index=True)
    return Forecasts(name, rows, " ".join([_spaced(words), *_units_in(name)]))


def read_forecasts(sources: ForecastFiles, dialect: Dialect | None = None) -> list[Forecasts]:
    """Each takes the name of its file, or its key in a mapping."""
    dialect = dialect or Dialect()
    if isinstance(sources, Mapping):
        return [
            replace(_of_file(source, dialect), name=str(name)) for name, source in sources.items()
        ]
    if isinstance(sources, str | os.PathLike | pd.DataFrame):
        sources = [sources]
    found = [_of_file(source, dialect) for source in expanded(sources)]
    names = [each.name for each in found]
    return [
        replace(each, name=f"{each.name} #{position}") if names.count(each.name) > 1 else each
        for position, each in enumerate(found, 1)
    ]
