"""Two vintages on one grid, and the data as they would stand if only some of the news had come."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sdnow.data import Snapshot
from sdnow.data.transforms.kinds import YEARLY
from sdnow.data.vintages.calendar import Cell
from sdnow.nowcasting.information import InformationSet

REVISIONS = "revisions"


def _differ(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (left != right) & ~(np.isnan(left) & np.isnan(right))


def _mixed(
    before: np.ndarray, revised: np.ndarray, after: np.ndarray, releases: object, revisions: bool
) -> np.ndarray:
    """`revised` has the revisions and no release. A release brings whatever is left of the way to
    `after`.
    """
    if revisions:
        return np.where(np.asarray(releases), after, revised)
    shift = np.nan_to_num(after - revised)
    return np.where(
        np.asarray(releases), np.where(_differ(before, revised), before + shift, after), before
    )


class Change:
    """Two vintages on one grid, as values and doubts, and the cells that were released or revised
    between them.
    """

    def __init__(self, old: Snapshot, new: Snapshot) -> None:
        sides = InformationSet.of(old), InformationSet.of(new)
        self.names = list(dict.fromkeys([*new.published, *old.published]))
        months = sides[0].frame.index.union(sides[1].frame.index)
        self.index = pd.period_range(months[0], months[-1])
        self.before, self.after = map(self._on_grid, sides)
        # A release extends a series, or its unfinished month. Any other difference is a revision.
        known = ~np.isnan(self.before[0])
        for name, month in old.unfinished.items():
            later = new.unfinished.get(name)
            known[self._position(name, month.month)] = bool(
                later and later.last_day <= month.last_day
            )
        self.released = (np.cumsum(known[::-1], axis=0)[::-1] == 0) & ~np.isnan(self.after[0])
        # A derived value comes with the last of the published ones behind it, or else it is a
        # revision.
        self._waits_for = {}
        for key in new.formulas:
            inputs, column = new.inputs([key]), self.names.index(key)
            begun = (
                np.cumsum(self.released[:, [self.names.index(name) for name in inputs]], axis=0) > 0
            )
            self.released[:, column] &= begun.any(axis=1)
            self._waits_for[column] = inputs, begun
        self._revised = np.where(self.released, self.before, self.after)
        adjusted = [
            name for name, kind in new.transform.items() if kind in YEARLY or name in new.adjusted
        ]
        middle = self._without_releases(old, new, adjusted)
        for name in adjusted:
            # A new month moves the seasonal estimates of all the others, and that is part of its
            # news.
            column, past = self.names.index(name), ~self.released[:, self.names.index(name)]
            self._revised[0, past, column] = middle.frame[name].reindex(self.index).to_numpy()[past]
        self._yearly, self._months = (
            new.yearly,
            sides[0].seasons.index.union(sides[1].seasons.index),
        )
        self._seasons = [
            each.seasons.reindex(self._months).to_numpy() for each in (sides[0], middle, sides[1])
        ]
        self.has_revisions = bool(_differ(self.before, self._revised).any())

    def _without_releases(self, old: Snapshot, new: Snapshot, names: list[str]) -> InformationSet:
        """The new vintage, less what was released of the series `names`."""
        before, after = (
            each.provisional().published.reindex(index=self.index, columns=list(new.published))
            for each in (old, new)
        )
        published = after.mask(
            self.released[:, : after.shape[1]] & after.columns.isin(names), before
        )
        return InformationSet.of(replace(new, published=published, unfinished={}))

    def _position(self, name: str, month: int) -> tuple[int, int]:
        return month - self.index[0].ordinal, self.names.index(name)

    def _on_grid(self, information: InformationSet) -> np.ndarray:
        values = information.frame.reindex(index=self.index, columns=self.names).to_numpy()
        provisional = np.zeros_like(values)
        for name, month, deviation in information.provisional:
            provisional[self._position(name, month)] = deviation
        return np.stack([values, provisional])

    def cells(self, chosen: np.ndarray) -> list[Cell]:
        return [
            (self.names[column], self.index[row].ordinal)
            for row, column in np.argwhere(chosen).tolist()
        ]

    def information(self, arrived: frozenset[str]) -> InformationSet:
        releases, revisions = (
            np.tile([name in arrived for name in self.names], (len(self.index), 1)),
            REVISIONS in arrived,
        )
        for column, (inputs, begun) in self._waits_for.items():
            releases[:, column] = ~(begun & [name not in arrived for name in inputs]).any(axis=1)
        values, provisional = _mixed(self.before, self._revised, self.after, releases, revisions)
        before, revised, after = self._seasons
        seasons = pd.Series(_mixed(before, revised, after, releases[0, 0], revisions), self._months)
        doubtful = [
            (*cell, each)
            for cell, each in zip(
                self.cells(provisional > 0), provisional[provisional > 0], strict=True
            )
        ]
        return InformationSet(
            pd.DataFrame(values, self.index, self.names), seasons, self._yearly, doubtful
        )
