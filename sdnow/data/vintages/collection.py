"""Data as they stood, vintage by vintage."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sdnow.data.months import When, month_label, parse_when, quarter_label
from sdnow.data.tables.column import Source
from sdnow.data.transforms.kinds import YEARLY, transform_name
from sdnow.data.vintages.calendar import MEMORY, Cell, arrivals, learnt_lags, release_days
from sdnow.data.vintages.deriving import derived_snapshot
from sdnow.data.vintages.inspection import summarise
from sdnow.data.vintages.known_forecasts import advised
from sdnow.data.vintages.lags import Lag, checked_lag
from sdnow.data.vintages.outcomes import Outcomes, Release, derived_releases, first_held
from sdnow.data.vintages.selection import Choices
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.data.vintages.timeline import Timeline
from sdnow.data.vintages.view import View
from sdnow.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from sdnow.storage import PathLike


def make_choices(
    target: str | None = None,
    series: str | Sequence[str] | None = None,
    transforms: Mapping[str, str | int] | None = None,
    lags: Mapping[str, Lag] | None = None,
) -> Choices:
    return Choices(
        None if target is None else str(target),
        None
        if series is None
        else [series]
        if isinstance(series, str)
        else [str(name) for name in series],
        {str(name): transform_name(transform) for name, transform in (transforms or {}).items()},
        {str(name): checked_lag(name, lag) for name, lag in (lags or {}).items()},
    )


class Vintages:
    """Monthly and quarterly series as they were known on each day or in each month. Made by `read`
    or `sample`.

    Only the vintages and series that are asked for are parsed.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        description: str,
        choices: Choices,
        outcomes: list[Outcomes],
    ) -> None:
        self._timeline = Timeline(sources, choices)
        self._choices = choices
        self._outcomes = outcomes
        self._description = description
        self._known_releases: dict[tuple[str, str, bool], dict[str, float]] = {}

    def __repr__(self) -> str:
        first, *rest = self.vintages
        return f"<Vintages {first}{f' to {rest[-1]}' if rest else ''}: {self._description}>"

    @property
    def vintages(self) -> list[str]:
        """The months in which vintages are really held, as YYYY-MM. A single file holds one."""
        return [month_label(month) for month in self._timeline.months]

    @property
    def days(self) -> list[str]:
        """The days of those vintages that are dated by day, as YYYY-MM-DD."""
        return [str(when) for when in self._timeline.held if not when.month_only]

    def snapshot(
        self,
        as_of: str | pd.Period | None = None,
        *,
        target: str | None = None,
        series: Sequence[str] | None = None,
        fred_md_series: Sequence[str] | None = None,
        transforms: Mapping[str, str | int] | None = None,
    ) -> Snapshot:
        """The data known in the month or on the day `as_of`, by default the newest.

        Single files are cut by publication lags to stand for an earlier date. `fred_md_series` are
        the indicators to use, where present, if the data are FRED-MD and no series were named.
        Options given to `read` win over these.
        """
        return self._snapshot(
            self._view(as_of, make_choices(target, series, transforms)), fred_md_series
        )

    def _snapshot(self, view: View, fred_md_series: Sequence[str] | None = None) -> Snapshot:
        snapshot = (derived_snapshot if view.choices.derived else View.snapshot)(
            self._checked(view), fred_md_series, self._description
        )
        if not view.choices.forecasts:
            return snapshot
        return advised(
            snapshot, view.choices.forecasts, self._first_releases(snapshot, from_files=True)
        )

    def _first_releases(self, snapshot: Snapshot, *, from_files: bool = False) -> dict[str, float]:
        """Of the quarters that `snapshot` holds, where its data have a record of them.

        An archive of files would have to be read whole for that, so it counts only with
        `from_files`.
        """
        target = snapshot.target
        key = target, snapshot.transform[target], from_files
        if key not in self._known_releases:
            source = self._view(None, make_choices(target)).dated(target).source
            in_one_file = source.continuous or any(
                each.recorded and target.upper() in map(str.upper, each.names)
                for each in self._outcomes
            )
            recorded = (
                in_one_file or (from_files and len(source.dates) > 1)
            ) and target not in snapshot.adjusted
            self._known_releases[key] = (
                self._outcomes_like(snapshot, 1).to_dict() if recorded else {}
            )
        held = snapshot.published[target].last_valid_index()
        last = quarter_label(held.ordinal)  # type: ignore[union-attr]
        return {
            quarter: value
            for quarter, value in self._known_releases[key].items()
            if quarter <= last
        }

    def inspect(self, as_of: str | pd.Period | None = None) -> dict[str, Any]:
        """What was read and how, series by series: the content of `sdnow inspect --json`."""
        summary = summarise(self._checked(self._view(as_of)))
        return {
            "source": self._description,
            "vintages": self.vintages,
            "days": self.days,
            **summary,
        }

    def _view(
        self, as_of: object, defaults: Choices | None = None, before: Snapshot | None = None
    ) -> View:
        newest = When.of_month(self._timeline.months[-1])
        asked = newest if as_of is None else parse_when(as_of, "The vintage")
        self._timeline.check(asked)
        return View(self._timeline, asked, self._choices.over(defaults or Choices()), before)

    def _checked(self, view: View) -> View:
        """`view`, if the options name known series. Only a view for a spec knows of its derived
        ones.
        """
        for name in [*self._choices.transforms, *self._choices.lags]:
            # Series come and go, so only the newest vintage can refute a name.
            if name not in view.choices.derived and not view.catalogue.candidates(name):
                self._view(None).catalogue.resolve(name)
        return view

    def _like(
        self, other: Snapshot, series: Sequence[str], derived: Mapping[str, str], as_of: object
    ) -> Snapshot:
        """With the target and treatment of `other`, which also stands in for earlier vintages where
        there are none.
        """
        transforms = {name: other.transform[name] for name in (other.target, *series, *other.terms)}
        choices = replace(
            make_choices(other.target, series or None, transforms),
            adjusted=other.adjusted,
            derived=derived,
        )
        return self._snapshot(self._view(as_of, choices, other))

    def _views(self, dates: Iterable[When]) -> Iterator[View]:
        """Of those dates that can be read."""
        for when in dates:
            with suppress(InputError):
                yield self._view(when)

    def _between(self, first: When, last: When) -> list[When]:
        """Every vintage from `first` to `last`. Single files have a pseudo-vintage for each release
        and each month.
        """
        dates = set(self._timeline.held)
        if not self._timeline.archived:
            view = self._view(None)
            if not all(
                map(view.catalogue.candidates, view.choices.series or ())
            ):  # some are for a spec to derive
                view.choices = replace(view.choices, series=None)
            dates |= release_days(view.readings(view.catalogue.target(view.choices), None)[0])
            dates |= {When.of_month(month) for month in range(first.month, last.month + 1)}
            last = min(last, self._timeline.held[0], key=lambda when: when.day)
        by_day = {when.day: when for when in sorted(dates) if first.day <= when.day <= last.day}
        return list(by_day.values())

    def _arrivals(self, since: When, snapshot: Snapshot) -> dict[Cell, When]:
        """When each value of `snapshot` that came out after `since` did so."""
        held = self._timeline.held if self._timeline.archived else []
        steps = [when for when in held if since.day < when.day < snapshot.when.day]
        return arrivals(
            self._views([When(since.day), *steps, snapshot.when]), list(snapshot.published)
        )

    def _calendar(self, snapshot: Snapshot) -> dict[str, Lag]:
        """Each series' lag: as given, else as in the vintages up to `snapshot`, else as its ragged
        edge suggests.
        """
        if not self._timeline.archived:
            return snapshot.lag
        learnt = learnt_lags(self._arrivals(When(snapshot.when.day - MEMORY), snapshot))
        given = self._view(snapshot.when).catalogue.by_name(self._choices.lags)
        return (
            snapshot.lag
            | {name: lag for name, lag in learnt.items() if name not in snapshot.next_day}
            | given
        )

    def _first_held(self, target: str) -> dict[str, When]:
        return first_held(self._timeline, self._view(None, make_choices(target)), target)

    def _stored_views(self) -> Iterator[View]:
        """One for each vintage, and one for each month in which another source added to the last of
        them.
        """
        for month, dates in groupby(self._timeline.held, lambda when: when.month):
            views = [
                *(self._view(when) for when in dates if not when.month_only),
                self._view(When.of_month(month)),
            ]
            yield from {view.when: view for view in views}.values()

    def releases(self, n: Release = 1, target: str | None = None) -> pd.Series:
        """The target's `n`-th release of each quarter, or its "latest", in the units of its
        nowcasts.

        The first release is the value in the first vintage that holds the quarter, the second its
        value in the next month, and so on. Data without vintages give their values as they stand.
        """
        if n != "latest" and not (isinstance(n, int | np.integer) and n >= 1):
            raise InputError(f"There is no release {n!r}. Give a whole number from 1, or 'latest'.")
        name, growth, yearly = None, {}, False
        if self._timeline.sources:
            view = self._view(None, make_choices(target))
            name = view.catalogue.require_target(view.choices)
            growth = derived_releases(self._timeline, view, name, n)
            yearly = bool(
                (reading := view.reading(name, is_target=True)) and reading.transform in YEARLY
            )
        for outcomes in self._outcomes:
            if (
                yearly and not outcomes.saved
            ):  # a publisher's table of releases holds quarterly growth
                continue
            if name is None or name.upper() in map(str.upper, outcomes.names):
                growth.update(outcomes.growth.get(n, {}))
        return pd.Series(growth, dtype=float, name=name).sort_index().rename_axis("quarter")

    def _outcomes_like(self, snapshot: Snapshot, n: Release) -> pd.Series:
        """`releases`, with the target treated as it is in `snapshot`."""
        own = Choices(
            transforms={snapshot.target: snapshot.transform[snapshot.target]},
            adjusted=snapshot.adjusted,
        )
        data = Vintages(
            self._timeline.sources, self._description, own.over(self._choices), self._outcomes
        )
        return data.releases(n, snapshot.target)

    def to_xarray(self) -> xr.Dataset:
        """Every vintage as one dataset with the dimensions vintage, month and series, which `read`
        takes back.
        """
        from sdnow.data.vintages.netcdf import to_dataset

        # The target's vintages may run beyond the indicators', so its releases are stored too.
        target = self._checked(self._view(None)).catalogue.target(self._choices)
        releases: list[Release] = [1, 2, 3, "latest"] if target else []
        outcomes = Outcomes({release: self.releases(release).to_dict() for release in releases})
        if target and self._first_releases(self.snapshot(target=target, series=[])):
            outcomes = replace(outcomes, recorded=True)
        return to_dataset(self._stored_views(), self._choices, outcomes, self._description)

    def save(self, path: PathLike) -> None:
        """Write `to_xarray()` as a netCDF file."""
        from sdnow.storage import write_netcdf

        write_netcdf(path, "vintages", self.to_xarray())
