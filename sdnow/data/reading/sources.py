"""The entry points: `read` for the user's data and `sample` for the embedded one."""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from sdnow.data.files.listing import File, expanded, list_files
from sdnow.data.files.sdmx import OECD_CREDIT, OECD_DOWNLOAD
from sdnow.data.names import meanings
from sdnow.data.reading.archives import of_files
from sdnow.data.reading.forecast_files import read_forecasts
from sdnow.data.reading.recognition import of_frame
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.forecasts import ForecastFiles
from sdnow.data.tables.column import Source
from sdnow.data.vintages.chosen import ChosenData, Contents, Given
from sdnow.data.vintages.collection import Vintages
from sdnow.data.vintages.editing import as_common
from sdnow.data.vintages.selection import entries_named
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
    common: object = (),
) -> Vintages:
    """Read any mix of files, folders, zips, DataFrames and saved vintages.

    Parameters
    ----------
    *sources
        Each is recognised by its content. A path may hold the wildcards * and ?.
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
        "gdp:2024Q2" or ``"*:2020-03..2020-09"``, in which * stands for every series.
    fiscal_year : str, optional
        "starts-April" if the fiscal year 2020 starts in April 2020, and "ends-June" if it ends in
        June 2020.
    adjust : bool, default True
        Whether to adjust the series that are clearly seasonal, inside each vintage.
    forecasts : file, DataFrame, or a list or dict of them, optional
        Other people's forecasts, which every nowcast from these data takes in.
    common : optional
        Data that are not the economy's own, such as the world's series: anything that `sources`
        takes, or a list of such. They are indicators only, and keep their own dates.

    Returns
    -------
    Vintages

    Examples
    --------
    >>> data = sdnow.read(sdnow.sample(), series=["INDPRO", "PAYEMS"], lags={"PAYEMS": "5d"})
    >>> list(data.snapshot("2020-04-10").published)
    ['GDPC1', 'INDPRO', 'PAYEMS']
    """
    answers: dict[str, Any] = {"sheet": sheet, "date_order": date_order, "decimal": decimal}
    answers |= {"missing": missing, "encoding": encoding, "fiscal_year": fiscal_year}
    options = Choices.checked(target, series, transforms, lags, adjust, **answers)
    return read_given(Given(sources, common, forecasts), options)


def read_given(given: Given, options: Choices, usual: Choices | None = None) -> Vintages:
    """Read the sources with options that have been checked.

    The `usual` choices, of a fit or a spec, answer what `options` do not.
    """
    data = _read_all(given, options, Choices(reading=usual.reading if usual else {}))
    sheets, asked = data.contents.sheets, options.dialect.sheets
    if asked and not sheets:
        raise InputError(
            f"The sheet '{asked[0]}' was asked for, but the data hold no workbook. Leave out "
            "--sheet."
        )
    if usual and not asked and len(set(sheets)) > 1:
        asked = data.contents.options.dialect.sheets
    for name in asked:
        if not meanings(name, sheets):
            raise unknown("sheet", name, sheets)
    return Vintages(data)


def _read_all(given: Given, options: Choices, usual: Choices) -> ChosenData:
    dialect = options.over(usual).dialect
    forecasts = read_forecasts(given.forecasts, replace(dialect, sheets=()))
    contents, names = _gather(given.sources, options, usual)
    if not (contents.sources or contents.tables):
        raise InputError(
            "No series were found. Give files, folders or DataFrames with dated numbers."
        )
    # Common data are gathered apart, so that none of their files joins an archive of the economy.
    shared = given.common if isinstance(given.common, list | tuple) else [given.common]
    common, common_names = _gather([each for each in shared if each is not None], options, usual)
    listed = common.options.listed
    common.sources = [
        source.edited(lambda entries: as_common(entries_named(entries, listed)))
        for source in common.sources
    ]
    common.options = replace(common.options, target=None, series=None, adjust=True)
    contents.add(replace(common, forecasts=[]))
    contents.options = options.over(contents.options).over(usual)
    contents.forecasts = forecasts or contents.forecasts

    names += common_names
    more = f" and {len(names) - 5} more" if len(names) > 5 else ""
    return ChosenData(contents, ", ".join(names[:5]) + more, given, paths_of(given))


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
    data._data.description = f"{SAMPLE_NAME}, vintage {data.vintages[-1]}"
    return data


def paths_of(given: object) -> list[str]:
    """The files and folders behind anything that `read` takes, or a list or dictionary of such."""
    if isinstance(given, str | os.PathLike):
        return [os.path.abspath(os.path.expanduser(path)) for path in expanded([given])]
    if isinstance(given, Vintages):
        return list(given._data.paths)
    if isinstance(given, Mapping):
        return paths_of(list(given.values()))
    if isinstance(given, list | tuple):
        return [path for each in given for path in paths_of(each)]
    return []


def _read_before(data: ChosenData, options: Choices, usual: Choices) -> Contents:
    """What some vintages hold. Their files are read again if there are new answers about them."""
    wanted = Choices(reading=options.reading).over(data.contents.options)
    if wanted.over(usual).reading != data.contents.options.reading:
        data = _read_all(data.given, wanted, usual)
    return data.contents


def _gather(
    sources: Sequence[object], options: Choices, usual: Choices
) -> tuple[Contents, list[str]]:
    """What the sources hold, and what to call each."""
    contents, dialect = Contents(), options.over(usual).dialect
    files: list[File] = []
    names: list[str] = []
    for position, source in enumerate(expanded(sources), 1):
        if isinstance(source, str | os.PathLike):
            own, name = list(list_files(source)), Path(os.path.abspath(source)).name
            is_oecd = any(OECD_DOWNLOAD.fullmatch(file.path.name) for file in own)
            files += own
            # The credit comes first, since a long list of names is cut short.
            names = [f"{name} ({OECD_CREDIT})", *names] if is_oecd else [*names, name]
        elif isinstance(source, pd.DataFrame | pd.Series):
            contents.add(of_frame(source, position, dialect))
            names.append(f"a {type(source).__name__}")
        elif isinstance(source, Vintages):
            contents.add(_read_before(source._data, options, usual))
            names.append(source._data.description)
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
    if contents.entries:
        contents.sources.append(Source({None: contents.entries.copy}))
        contents.entries = []
    return contents, names
