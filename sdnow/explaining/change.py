"""Two vintages on one grid, and the data as they would stand if only some of the news had come."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.snapshots.treating import treated_as
from sdnow.data.transforms.kinds import CONTRIBUTIONS
from sdnow.data.vintages.calendar import Cell
from sdnow.fitting.fitted_model import FittedModel
from sdnow.models.layout import ProvisionalCell
from sdnow.nowcasting.information import InformationSet

REVISIONS = "revisions"
_ROUNDING = 1e-9  # of a series' size: a new base or other units change its growth by less


class _Steps(NamedTuple):
    """The same cells in the old vintage, with the revisions alone, and in the new vintage."""

    before: np.ndarray
    revised: np.ndarray
    after: np.ndarray

    @staticmethod
    def of(before: np.ndarray, revised: np.ndarray, after: np.ndarray) -> "_Steps":
        size = np.nan_to_num(np.abs(before)).max(axis=0)
        unchanged = np.abs(revised - before) <= _ROUNDING * size
        return _Steps(before, np.where(unchanged, before, revised), after)

    @property
    def is_revised(self) -> np.ndarray:
        return ~np.isclose(self.before, self.revised, rtol=0, atol=0, equal_nan=True)

    def mixed(self, arrived: np.ndarray | bool, revisions: np.ndarray | np.bool_) -> np.ndarray:
        """Combine the steps. A cell whose release has `arrived` moves from `revised` to `after`."""
        shifted = self.before + np.nan_to_num(self.after - self.revised)
        unrevised = np.where(arrived, np.where(self.is_revised, shifted, self.after), self.before)
        return np.where(revisions, np.where(arrived, self.after, self.revised), unrevised)


class Change:
    """What was released and what was revised between two vintages, as one fit sees them.

    A release extends a series, or its unfinished month. It also brings whatever it changes in the
    modelled values of earlier months: their seasons, and the target's level under a contribution.
    Any other difference is a revision.
    """

    def __init__(self, old: Snapshot, new: Snapshot, fit: FittedModel) -> None:
        self._fit = fit
        self.old, self.new = treated_as(old, fit.snapshot), treated_as(new, fit.snapshot)
        self._published = self.old.provisional().published, self.new.provisional().published
        before, after = InformationSet.of_data(fit, self.old), InformationSet.of_data(fit, self.new)
        self.names = list(dict.fromkeys([*new.published, *old.published]))
        self._column = {name: at for at, name in enumerate(self.names)}
        months = before.frame.index.union(after.frame.index)
        self._index = pd.period_range(months[0], months[-1])
        self._season_months = before.seasons.index.union(after.seasons.index)

        self.released = self._released(self._grid(before), self._grid(after))
        revised = InformationSet.of_data(fit, treated_as(self._without_releases(), fit.snapshot))
        steps = before, revised, after
        self._values = self._steps([self._grid(each) for each in steps])
        self._sds = self._steps([self._provisional_sds(each) for each in steps])
        seasons = [each.seasons.reindex(self._season_months).to_numpy() for each in steps]
        self._seasons = _Steps.of(*seasons)
        self._doubts = [each.seasonal_doubt for each in steps]
        self._waiting = {name: self._waits_for(name) for name in self.new.record.series}

    def _row(self, month: int) -> int:
        return month - self._index[0].ordinal

    def _grid(self, information: InformationSet) -> np.ndarray:
        return information.frame.reindex(index=self._index, columns=self.names).to_numpy()

    def _provisional_sds(self, information: InformationSet) -> np.ndarray:
        sds = np.zeros((len(self._index), len(self.names)))
        for name, month, sd in information.provisional:
            sds[self._row(month), self._column[name]] = sd
        return sds

    def _steps(self, grids: list[np.ndarray]) -> _Steps:
        before, revised, after = grids
        return _Steps.of(before, np.where(self.released, before, revised), after)

    def _begun(self, released: np.ndarray, name: str) -> np.ndarray:
        """The months from a series' first release on."""
        return np.cumsum(released[:, self._column[name]]) > 0

    def _released(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        known = ~np.isnan(before)
        for name, month in self.old.unfinished.items():
            later = self.new.unfinished.get(name)
            stood_still = later is not None and later.last_day <= month.last_day
            known[self._row(month.month), self._column[name]] = stood_still
        beyond_end = np.cumsum(known[::-1], axis=0)[::-1] == 0
        released = beyond_end & ~np.isnan(after)
        for key in self.new.formulas:
            # A derived value that comes with no published one is a revision.
            begun = [self._begun(released, name) for name in self.new.inputs([key])]
            released[:, self._column[key]] &= np.any(begun, axis=0)
        return released

    def _without_releases(self) -> Snapshot:
        old, new = self.old, self.new
        published = new.published.reindex(self._index)
        published = published.mask(self.released[:, : published.shape[1]])

        def is_released(name: str, month: int) -> bool:
            return bool(self.released[self._row(month), self._column[name]])

        unfinished = {
            name: each for name, each in new.unfinished.items() if not is_released(name, each.month)
        }
        unfinished |= {
            name: each for name, each in old.unfinished.items() if is_released(name, each.month)
        }
        return replace(new, published=published, unfinished=unfinished)

    def has_releases(self, name: str) -> bool:
        return name in self._column and bool(self.released[:, self._column[name]].any())

    def _waits_for(self, name: str) -> dict[str, np.ndarray]:
        """Find the months of `name` that need the releases of each published series."""
        snapshot, past = self.new, ~self.released[:, self._column[name]]
        waiting = {}
        for behind in filter(self.has_releases, snapshot.inputs([name])):
            waiting[behind] = self._begun(self.released, behind)
            if snapshot.treatment(name).removes_seasons:
                waiting[behind] |= past
        if snapshot.transform[name] in CONTRIBUTIONS and self.has_releases(snapshot.target):
            waiting[snapshot.target] = past
        return waiting

    def has_revisions(self, names: list[str]) -> bool:
        columns = [self._column[name] for name in names if name in self._column]
        return any(steps.is_revised[:, columns].any() for steps in (self._values, self._sds))

    def published(self, name: str, month: int) -> tuple[float, float]:
        """A value as it stood in the old vintage, and as it stands in the new."""
        period = pd.Period(ordinal=month, freq="M")
        old, new = (each.get(name, {}).get(period, np.nan) for each in self._published)
        return float(old), float(new)

    def revisions_of(self, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A series' revised cells, as a (month, series) array, with each one's size and month.

        A new level changes the next period's growth too, so a cell's month is that of the latest
        published value up to it that has changed.
        """
        column, values = self._column[name], self._values
        cells = np.zeros(self.released.shape, bool)
        cells[:, column] = (values.is_revised | self._sds.is_revised)[:, column]
        both = [each.reindex(index=self._index, columns=[name])[name] for each in self._published]
        changed = ~np.isclose(both[0], both[1], rtol=_ROUNDING, atol=0, equal_nan=True)
        months = self._index.asi8
        owners = pd.Series(months).where(changed).ffill().fillna(months[0]).to_numpy(int)
        sizes = np.abs(np.nan_to_num(values.revised) - np.nan_to_num(values.before))
        return cells, sizes[cells], owners[cells[:, column]]

    def cells(self, chosen: np.ndarray) -> list[Cell]:
        """The cells that are true in a (month, series) array, by month."""
        return [
            (self.names[column], self._index[row].ordinal)
            for row, column in np.argwhere(chosen).tolist()
        ]

    def information(self, arrived: frozenset[str], revised: np.ndarray | None) -> InformationSet:
        """Build the data with the `arrived` releases, and the revisions if they are among them.

        `revised` chooses the revisions by month and series instead.
        """
        have_come = np.zeros(self.released.shape, bool)
        for name, waiting in self._waiting.items():
            needed = np.any(list(waiting.values()), axis=0)
            lacking = [months for behind, months in waiting.items() if behind not in arrived]
            have_come[:, self._column[name]] = needed & ~np.any(lacking, axis=0)
        if revised is None:
            revised = np.full(have_come.shape, REVISIONS in arrived)
        values, sds = (steps.mixed(have_come, revised) for steps in (self._values, self._sds))
        is_out, is_revised = self.new.target in arrived, revised[:, 0].any()
        seasons = self._seasons.mixed(is_out, is_revised)
        old_doubt, revised_doubt, new_doubt = self._doubts
        provisional = [
            ProvisionalCell(name, month, sd)
            for (name, month), sd in zip(self.cells(sds > 0), sds[sds > 0], strict=True)
        ]
        return InformationSet(
            self._fit,
            self.new,
            frame=pd.DataFrame(values, self._index, self.names),
            seasons=pd.Series(seasons, self._season_months),
            provisional=provisional,
            seasonal_doubt=new_doubt if is_out else revised_doubt if is_revised else old_doubt,
        )
