"""Data as they stood, month by month."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdnow.data.months import month_label, parse_month
from sdnow.data.tables.column import Source
from sdnow.data.vintages.inspection import summarise
from sdnow.data.vintages.outcomes import Outcomes, Release, derived_releases
from sdnow.data.vintages.selection import Catalogue, Choices
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.timeline import Timeline
from sdnow.data.vintages.transforms import transform_name
from sdnow.data.vintages.view import View
from sdnow.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from sdnow.storage import PathLike


def make_choices(
    target: str | None = None,
    series: str | Sequence[str] | None = None,
    transforms: Mapping[str, str | int] | None = None,
    lags: Mapping[str, int] | None = None,
) -> Choices:
    for name, lag in (lags or {}).items():
        if not isinstance(lag, int | np.integer) or not 0 <= lag <= 24:
            raise InputError(f"The lag of '{name}' is {lag!r}. Give a whole number of months from 0 to 24.")
    return Choices(
        None if target is None else str(target),
        None if series is None else [series] if isinstance(series, str) else [str(name) for name in series],
        {str(name): transform_name(transform) for name, transform in (transforms or {}).items()},
        {str(name): int(lag) for name, lag in (lags or {}).items()},
    )


class Vintages:
    """Monthly and quarterly series as they were known in each month. Made by `read` or `sample`.

    Only the vintages and series that are asked for are parsed.
    """

    def __init__(self, sources: Sequence[Source], description: str, choices: Choices, outcomes: list[Outcomes]) -> None:
        self._timeline = Timeline(sources, choices)
        self._choices = choices
        self._outcomes = outcomes
        self._description = description

    def __repr__(self) -> str:
        first, *rest = self.vintages
        return f"<Vintages {first}{f' to {rest[-1]}' if rest else ''}: {self._description}>"

    @property
    def vintages(self) -> list[str]:
        """The vintages really held, as YYYY-MM. A single file holds one."""
        return [month_label(month) for month in self._timeline.months]

    def snapshot(
        self,
        as_of: str | pd.Period | None = None,
        *,
        target: str | None = None,
        series: Sequence[str] | None = None,
        fred_md_series: Sequence[str] | None = None,
        transforms: Mapping[str, str | int] | None = None,
    ) -> Snapshot:
        """The data known in the month `as_of`, by default the newest. Options given to `read` win over these.

        Single files are cut by publication lags to stand for an earlier month. `fred_md_series` are the indicators
        to use, where present, if the data are FRED-MD and no series were named.
        """
        view = self._view(as_of, make_choices(target, series, transforms))
        return view.snapshot(fred_md_series, self._description)

    def inspect(self, as_of: str | pd.Period | None = None) -> dict[str, Any]:
        """What was read and how, series by series: the content of `sdnow inspect --json`."""
        summary = summarise(self._view(as_of))
        return {"source": self._description, "vintages": self.vintages, **summary}

    def _view(self, as_of: str | pd.Period | None, defaults: Choices | None = None) -> View:
        month = self._timeline.months[-1] if as_of is None else parse_month(as_of, "The vintage")
        self._timeline.check(month)
        view = View(self._timeline, month, self._choices.over(defaults or Choices()))
        for name in [*self._choices.transforms, *self._choices.lags]:
            if not view.catalogue.candidates(name):  # series come and go, so only the newest vintage can refute a name
                Catalogue(self._timeline.at(self._timeline.months[-1])).resolve(name)
        return view

    def releases(self, n: Release = 1, target: str | None = None) -> pd.Series:
        """The target's `n`-th release of each quarter, or its "latest", in percent on the previous quarter.

        The first release is the value in the first vintage that holds the quarter, the second its value one month
        later, and so on. Data without vintages give their values as they stand.
        """
        if n != "latest" and not (isinstance(n, int | np.integer) and n >= 1):
            raise InputError(f"There is no release {n!r}. Give a whole number from 1, or 'latest'.")
        name, growth = None, {}
        if self._timeline.sources:
            view = self._view(None, make_choices(target))
            name = view.catalogue.require_target(view.choices)
            growth = derived_releases(self._timeline, view, name, n)
        for outcomes in self._outcomes:
            if name is None or name.upper() in map(str.upper, outcomes.names):
                growth.update(outcomes.growth.get(n, {}))
        return pd.Series(growth, dtype=float, name=name).sort_index().rename_axis("quarter")

    def to_xarray(self) -> xr.Dataset:
        """Every vintage as one dataset with the dimensions vintage, month and series, which `read` takes back."""
        from sdnow.data.vintages.netcdf import to_dataset

        # The target's vintages may run beyond the indicators', so its releases are stored too.
        target = self._view(None).catalogue.target(self._choices)
        releases: list[Release] = [1, 2, 3, "latest"] if target else []
        outcomes = Outcomes({release: self.releases(release).to_dict() for release in releases})
        return to_dataset(map(self._view, self.vintages), self._choices, outcomes, self._description)

    def save(self, path: PathLike) -> None:
        """Write `to_xarray()` as a netCDF file."""
        from sdnow.storage import write_netcdf

        write_netcdf(path, "vintages", self.to_xarray())
