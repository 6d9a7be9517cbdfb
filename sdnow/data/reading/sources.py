"""The entry points: `read` for the user's data and `sample` for the embedded one."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from sdnow.data.dates.cells import ORDERS
from sdnow.data.dates.years import parse_fiscal_year
from sdnow.data.files.grid import Dialect, text_of
from sdnow.data.files.listing import File, list_files
from sdnow.data.reading.archives import loose_sources, of_files
from sdnow.data.reading.recognition import of_frame
from sdnow.data.vintages.collection import Vintages, make_choices
from sdnow.data.vintages.contents import Contents
from sdnow.data.vintages.forecasts import ForecastFiles, read_forecasts
from sdnow.errors import InputError, unknown
from sdnow.resources import shipped

if TYPE_CHECKING:
    import xarray as xr


def read(
    *sources: str | os.PathLike[str] | pd.DataFrame | pd.Series | xr.Dataset | Vintages,
    target: str | None = None,
    series: Sequence[str] | None = None,
    sheet: str | Sequence[str] | None = None,
    transforms: Mapping[str, str | int] | None = None,
    lags: Mapping[str, int | str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    encoding: str | None = None,
    fiscal_year: str | None = None,
    adjust: bool = True,
    forecasts: ForecastFiles = (),
) -> Vintages:
    """Read any mix of files, folders, zips, DataFrames and saved vintages, each recognised by its
    content.

    Args:
        target: The quarterly series to nowcast. Needed only where there are several.
        series: The indicators to keep, or ["*"] for all.
        sheet: The sheets to read from a workbook that has them.
        transforms: Transforms by series, as names or FRED-MD codes, in place of those found or
            inferred.
        lags: Publication lags by series: in months, so 1 if March is first known in April, or in
            days, as "35d".
        date_order, decimal, missing, encoding: Answers to what a file leaves open; the refusal says
            which is needed.
        fiscal_year: "starts-April" if the fiscal year 2020 starts in April 2020, "ends-June" if it
            ends in June 2020.
        adjust: Whether to adjust the series that are clearly seasonal, inside each vintage.
        forecasts: Files of other people's forecasts, which every nowcast from these data takes in.

    Example:
        >>> data = sdnow.read("fred-md.zip", "routputMvQd.xlsx")
        >>> data.snapshot("2020-04").transformed()
    """
    choices = replace(
        make_choices(target, series, transforms, lags), adjusted=None if adjust else ()
    )
    dialect = _dialect(sheet, date_order, decimal, missing, encoding)
    if fiscal_year is not None:
        dialect = replace(dialect, fiscal_year=parse_fiscal_year(str(fiscal_year)))
    choices = replace(choices, forecasts=read_forecasts(forecasts, replace(dialect, sheets=())))
    contents, names = _gather(sources, dialect)
    for asked in dialect.sheets:
        if not contents.sheets:
            raise InputError(
                f"The sheet '{asked}' was asked for, but the data hold no workbook. Leave out "
                "--sheet."
            )
        if asked.strip().casefold() not in {name.strip().casefold() for name in contents.sheets}:
            raise unknown("sheet", asked, contents.sheets)
    if contents.entries:
        contents.sources += loose_sources(contents)
    if not (contents.sources or contents.outcomes):
        raise InputError(
            "No series were found. Give files, folders or DataFrames with dated numbers."
        )
    description = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
    return Vintages(
        contents.sources, description, choices.over(contents.choices), contents.outcomes
    )


def sample() -> Vintages:
    """The embedded US sample: eight monthly indicators and real GDP, in one vintage."""
    data = read(shipped("data") / "us_sample.csv")
    data._description = f"the embedded US sample, vintage {data.vintages[-1]}"
    return data


def _as_tuple(given: object) -> tuple[str, ...]:
    if given is None:
        return ()
    return tuple(map(text_of, given if isinstance(given, list | tuple | set) else [given]))


def _dialect(
    sheet: object, order: str | None, decimal: str | None, missing: object, encoding: str | None
) -> Dialect:
    if order is not None and order not in ORDERS:
        raise unknown("date order", str(order), ORDERS)
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark cannot be '{decimal}'. Give '.' or ','.")
    try:
        "a".encode(encoding or "utf-8")
    except LookupError:
        raise InputError(
            f"Unknown encoding '{encoding}'. Give one such as utf-8, cp1250 or shift_jis."
        ) from None
    return Dialect(_as_tuple(sheet), order, decimal, _as_tuple(missing), encoding)


def _gather(sources: Sequence[object], dialect: Dialect) -> tuple[Contents, list[str]]:
    """What the sources hold, and what to call each."""
    contents = Contents()
    files: list[File] = []
    names = []
    for position, source in enumerate(sources, 1):
        if isinstance(source, str | os.PathLike):
            files += list_files(source)
            names.append(Path(os.path.abspath(source)).name)
        elif isinstance(source, pd.DataFrame | pd.Series):
            contents.add(of_frame(source, position, dialect))
            names.append(f"a {type(source).__name__}")
        elif isinstance(source, Vintages):
            contents.add(
                Contents([], source._timeline.sources, source._outcomes, choices=source._choices)
            )
            names.append(source._description)
        elif "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset):
            from sdnow.data.vintages.netcdf import from_dataset

            contents.add(from_dataset(source, "the Dataset"))
            names.append(source.attrs.get("source", "a Dataset"))
        else:
            raise InputError(
                f"Cannot read a {type(source).__name__}. Give paths, DataFrames, Series or "
                "vintages, one an argument."
            )
    contents.add(of_files(files, dialect))
    return contents, names
