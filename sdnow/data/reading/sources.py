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
from sdnow.data.reading.archives import of_files
from sdnow.data.reading.contents import Contents
from sdnow.data.reading.forecast_files import ForecastFiles, read_forecasts
from sdnow.data.reading.recognition import of_frame
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.left_out import names_values, parse_span
from sdnow.data.tables.column import Source
from sdnow.data.vintages.chosen import Holdings
from sdnow.data.vintages.collection import Vintages
from sdnow.errors import InputError, unknown
from sdnow.resources import shipped

if TYPE_CHECKING:
    import xarray as xr

SAMPLE_NAME = "the embedded US sample"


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
    """Read any mix of files, folders, zips, DataFrames and saved vintages.

    Parameters
    ----------
    *sources
        Each is recognised by its content.
    target : str, optional
        The quarterly series to nowcast. It is needed only where several could be GDP.
    series : list of str, optional
        The indicators to keep, or ["*"] for all.
    sheet : str or list of str, optional
        The sheets to read from a workbook that has them.
    transforms : dict, optional
        Transforms by series, as names or FRED-MD codes, in place of those found or inferred.
    lags : dict, optional
        Publication lags by series: in months, so 1 if March is first known in April, or in days, as
        in "35d".
    date_order, decimal, encoding : optional
        Answers to what a file leaves open. A refusal says which is needed.
    missing : str, float or list, optional
        Codes for a missing value, such as -999, or values to leave out, such as "sales:2024-09",
        "gdp:2024Q2" or "sales:2024-07..2024-09".
    fiscal_year : str, optional
        "starts-April" if the fiscal year 2020 starts in April 2020, and "ends-June" if it ends in
        June 2020.
    adjust : bool, default True
        Whether to adjust the series that are clearly seasonal, inside each vintage.
    forecasts : file, DataFrame, or a list or dict of them, optional
        Other people's forecasts, which every nowcast from these data takes in.

    Returns
    -------
    Vintages

    Examples
    --------
    >>> data = sdnow.read(sdnow.sample(), series=["INDPRO", "PAYEMS"], lags={"PAYEMS": "5d"})
    >>> list(data.snapshot("2020-04-10").published)
    ['GDPC1', 'INDPRO', 'PAYEMS']
    """
    options = replace(Choices.checked(target, series, transforms, lags), adjust=bool(adjust))
    codes = [text for text in _as_tuple(missing) if not names_values(text)]
    options = replace(options, left_out=[text for text in _as_tuple(missing) if text not in codes])
    for text in options.left_out:
        parse_span(text)
    dialect = _dialect(sheet, date_order, decimal, codes, encoding)
    if fiscal_year is not None:
        fiscal = parse_fiscal_year(str(fiscal_year))
        dialect = replace(dialect, fiscal_year=fiscal)
        options = replace(options, fiscal_start=fiscal.start - 1)
    given_forecasts = read_forecasts(forecasts, replace(dialect, sheets=()))
    contents, names = _gather(sources, dialect)
    _check_sheets(dialect.sheets, contents.sheets)
    if contents.entries:
        contents.sources.append(Source({None: contents.entries.copy}, named=contents.named))
    if not (contents.sources or contents.tables):
        raise InputError(
            "No series were found. Give files, folders or DataFrames with dated numbers."
        )
    description = ", ".join(names[:5])
    if len(names) > 5:
        description += f" and {len(names) - 5} more"
    holdings = Holdings(
        contents.sources,
        description,
        options.over(contents.options),
        contents.tables,
        given_forecasts or contents.forecasts,
        paths_of([*sources, forecasts]),
    )
    return Vintages(holdings)


def sample() -> Vintages:
    """The embedded US sample: eight monthly indicators and real GDP, in one vintage.

    Returns
    -------
    Vintages

    Examples
    --------
    >>> sdnow.sample().snapshot().target
    'GDPC1'
    """
    data = read(shipped("data") / "us_sample.csv")
    data._holdings.description = f"{SAMPLE_NAME}, vintage {data.vintages[-1]}"
    return data


def paths_of(given: object) -> list[str]:
    """The files and folders behind anything that `read` takes, or a list or dictionary of such."""
    if isinstance(given, str | os.PathLike):
        return [os.path.abspath(os.path.expanduser(given))]
    if isinstance(given, Vintages):
        return list(given._holdings.paths)
    if isinstance(given, Mapping):
        return paths_of(list(given.values()))
    if isinstance(given, list | tuple):
        return [path for each in given for path in paths_of(each)]
    return []


def _check_sheets(asked: Sequence[str], found: Sequence[str]) -> None:
    known = {name.strip().casefold() for name in found}
    for name in asked:
        if not found:
            raise InputError(
                f"The sheet '{name}' was asked for, but the data hold no workbook. Leave out "
                "--sheet."
            )
        if name.strip().casefold() not in known:
            raise unknown("sheet", name, found)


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
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding '{encoding}'. Give one such as utf-8, cp1250 or shift_jis."
        ) from None
    return Dialect(_as_tuple(sheet), order, decimal, _as_tuple(missing), encoding)


def _read_before(holdings: Holdings) -> Contents:
    return Contents(
        sources=list(holdings.sources),
        tables=list(holdings.tables),
        options=holdings.options,
        forecasts=list(holdings.forecasts),
    )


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
            contents.add(_read_before(source._holdings))
            names.append(source._holdings.description)
        elif "xarray" in sys.modules and isinstance(source, sys.modules["xarray"].Dataset):
            from sdnow.data.reading.saved import from_dataset

            contents.add(from_dataset(source, "the Dataset"))
            names.append(source.attrs.get("source", "a Dataset"))
        else:
            raise InputError(
                f"Cannot read a {type(source).__name__}. Give paths, DataFrames, Series or "
                "vintages, one an argument."
            )
    contents.add(of_files(files, dialect))
    return contents, names
