"""Data as they stood, vintage by vintage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdnow.data.months import month_label
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.vintages.chosen import ChosenData
from sdnow.data.vintages.inspection import summarise
from sdnow.data.vintages.outcomes import Release
from sdnow.errors import InputError
from sdnow.outputs import check_outputs

if TYPE_CHECKING:
    import xarray as xr

    from sdnow.storage import PathLike


def check_release(release: object) -> None:
    is_number = isinstance(release, int | np.integer) and release >= 1
    if not is_number and release != "latest":
        raise InputError(
            f"There is no release {release!r}. Give a whole number from 1, or 'latest'."
        )


class Vintages:
    """Monthly and quarterly series as they were known on each day or in each month.

    Get them from `read` or `sample`. Only the vintages and series that are needed are parsed.

    Examples
    --------
    >>> sdnow.sample().vintages
    ['2026-08']
    """

    def __init__(self, data: ChosenData) -> None:
        self._data = data

    def __repr__(self) -> str:
        first, *rest = self.vintages
        span = f"{first} to {rest[-1]}" if rest else first
        return f"<Vintages {span}: {self._data.description}>"

    @property
    def vintages(self) -> list[str]:
        """The months in which vintages are really held, as YYYY-MM. A single file holds one.

        Examples
        --------
        >>> sdnow.sample().vintages
        ['2026-08']
        """
        return [month_label(month) for month in self._data.timeline.months]

    @property
    def days(self) -> list[str]:
        """The days of those vintages that are dated by day, as YYYY-MM-DD.

        Examples
        --------
        >>> sdnow.sample().days
        []
        """
        held = self._data.timeline.held
        return [str(when) for when in held if not when.month_only]

    def snapshot(
        self,
        as_of: str | pd.Period | None = None,
        *,
        target: str | None = None,
        series: Sequence[str] | None = None,
        fred_md_series: Sequence[str] | None = None,
        transforms: Mapping[str, str | int] | None = None,
    ) -> Snapshot:
        """The data that were known on one day, or in one month.

        Parameters
        ----------
        as_of : str, optional
            The month or the day, by default the newest. A single file is cut by its series'
            publication lags to stand for an earlier date.
        target, series, transforms : optional
            As in `read`, whose own options win over these.
        fred_md_series : list of str, optional
            The indicators to use, where present, if the data are FRED-MD and no series are named.

        Returns
        -------
        Snapshot
            Its `published` is a DataFrame by month with the target first, and `transformed()`
            gives the series as the models see them.

        Examples
        --------
        >>> snapshot = sdnow.sample().snapshot("2020-04")
        >>> str(snapshot.published["PAYEMS"].last_valid_index())
        '2020-03'
        """
        choices = Choices.checked(target, series, transforms)
        choices = replace(choices, fred_md_series=fred_md_series or ())
        return self._data.under(choices).snapshot(as_of)

    def inspect(self, as_of: str | pd.Period | None = None) -> dict[str, Any]:
        """What was read and how, series by series.

        Parameters
        ----------
        as_of : str, optional
            The month or the day, by default the newest.

        Returns
        -------
        dict
            The content of `sdnow inspect --json`.

        Examples
        --------
        >>> sdnow.sample().inspect()["target"]
        'GDPC1'
        """
        return summarise(self._data, as_of)

    def releases(self, n: Release = 1, target: str | None = None) -> pd.Series:
        """The target's growth in one release of each quarter.

        Parameters
        ----------
        n : int or "latest", default 1
            The first release is the value in the first vintage that holds the quarter, the second
            is its value at the end of the next month, and so on. From a vintage with a day, the
            second is its value 45 days later. Data without vintages give their values as they
            stand.
        target : str, optional
            As in `read`.

        Returns
        -------
        pandas.Series
            By quarter, in the units of the target's nowcasts.

        Examples
        --------
        >>> bool(sdnow.sample().releases()["2020Q2"] < -7)
        True
        """
        check_release(n)
        if self._data.contents.sources:
            data = self._data.under(Choices.checked(target))
            growth, name = data.outcomes(n), data.view().target_reading().name
            values = growth.series(growth.units)
        else:
            name, by_quarter = None, dict[str, float]()
            for table in self._data.contents.tables:
                by_quarter |= table.values.get(n, {})
            values = pd.Series(by_quarter, dtype=float).sort_index()
        return values.rename(name).rename_axis("quarter")

    def to_xarray(self) -> xr.Dataset:
        """Every vintage as one dataset, which `read` takes back.

        Returns
        -------
        xarray.Dataset
            Its `value(vintage, month, series)` holds the series as published.

        Examples
        --------
        >>> sdnow.sample().to_xarray()["value"].dims
        ('vintage', 'month', 'series')
        """
        from sdnow.data.vintages.netcdf import to_dataset  # Importing xarray is slow.

        return to_dataset(self._data)

    def save(self, path: PathLike) -> None:
        """Write `to_xarray()` as a netCDF file.

        Parameters
        ----------
        path : str or path
            The file to write. `read` takes it back, and with any options gives what the sources
            would.

        Examples
        --------
        >>> sdnow.sample().save("vintages.nc")
        """
        from sdnow.storage import write_netcdf

        check_outputs([path], data=self._data.paths)
        write_netcdf(path, "vintages", self.to_xarray())
