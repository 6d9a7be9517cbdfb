"""How far each value of a vintage moves, by its series' own standard, and who else moves then."""

import math
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sdnow.data.snapshots.snapshot import Snapshot
from sdnow.data.tables.column import STEP
from sdnow.data.transforms.running_totals import lagged

_FEWEST = 12  # moves, from which to tell what is usual
_LARGE = 0.9  # The quantile of a series' moves that counts as a surprise of 1.
# A shock reaches some series later than others, and a rebound follows it.
_MONTHS_BEFORE, _MONTHS_AFTER = 4, 2
_WITNESSES = 0.2  # the share of the other series that must be surprised too
_STIRRED = 2.0  # the least surprise of a witness
_IN_PROPORTION = 12.0  # how many times its witnesses' surprise a shared one may be
_COLLAPSE = 6.0  # the surprise of the witnesses to a collapse
_NEAR = 1.4  # the factor by which a true move may blur a power of ten
_PERCENT_CHANGES = ("percent-change", "year-to-date")


def is_power_of_ten(log_ratio: ArrayLike) -> np.ndarray:
    """Whether a ratio is as near to 1, 10, 1/10 and so on as a slipped decimal point leaves it."""
    places = np.divide(log_ratio, math.log(10))
    return np.abs(places - np.round(places)) < math.log10(_NEAR)


def _changes(values: np.ndarray, step: int) -> np.ndarray:
    return values - lagged(values, step)


def _standardised(moves: np.ndarray) -> tuple[np.ndarray, float]:
    """The moves over the size of a large one, and that size. Both are NaN if it is unknown."""
    known = moves[np.isfinite(moves)]
    if len(known) < _FEWEST:
        return np.full(len(moves), np.nan), np.nan
    middle = np.median(known)
    large = float(np.quantile(np.abs(known - middle), _LARGE)) or np.nan
    return (moves - middle) / large, large


class Surprises:
    """The moves of a snapshot's series, each by its own standard.

    Positions count months from the snapshot's first.
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, frame = snapshot, snapshot.transformed()
        # A derived series would only echo a slip in one of its terms.
        self._names = [name for name in snapshot.record.series if name not in snapshot.formulas]
        self._levels: set[str] = set()
        self._sizes = np.column_stack(
            [self._measured(name, frame[name].to_numpy()) for name in self._names]
        )

    def _measured(self, name: str, modelled: np.ndarray) -> np.ndarray:
        step = STEP[self._snapshot.frequency[name]]
        if self._snapshot.treatment(name).yearly:
            # The changes that are worked out of yearly rates repeat a slip every year. The rates
            # show it once, and a move that only undoes that of a year before is no surprise.
            moves = _changes(np.log1p(self._snapshot.yearly_rates(name).to_numpy() / 100), step)
            sizes, _ = _standardised(moves)
            left = 2 * sizes - _changes(sizes, 12)
            return np.where(np.abs(left) < np.abs(sizes), left, sizes)
        if self._snapshot.transform[name] in _PERCENT_CHANGES:
            # In logs a fall and its reversal are equally large.
            modelled = np.log1p(modelled / 100)
        sizes, large = _standardised(modelled)
        if self._snapshot.transform[name] in ("none", "log"):
            changes, large_change = _standardised(_changes(modelled, step))
            if large_change < large:
                self._levels.add(name)
                return changes
        return sizes

    def of(self, name: str) -> np.ndarray:
        """Each move as a multiple of those that the series makes in one period in ten."""
        return self._sizes[:, self._names.index(name)]

    def is_level(self, name: str) -> bool:
        """Whether the series is modelled as a level that lasts, so that its changes are judged."""
        return name in self._levels

    def _witnessed(self, around: np.ndarray, name: str) -> float:
        """The size that enough of the other series reach in some months, or 0."""
        peaks = np.fmax.reduce(np.abs(np.delete(around, self._names.index(name), axis=1)), axis=0)
        peaks = np.sort(peaks[np.isfinite(peaks)])
        needed = 1 if len(peaks) < 3 else max(2, math.ceil(_WITNESSES * len(peaks)))
        return float(peaks[-needed]) if len(peaks) else 0.0

    def is_shared(self, name: str, at: int) -> bool:
        """Whether other series are surprised too, and not out of all proportion less."""
        around = self._sizes[max(at - _MONTHS_BEFORE, 0) : at + _MONTHS_AFTER + 1]
        return self._witnessed(around, name) > max(
            _STIRRED, abs(self.of(name)[at]) / _IN_PROPORTION
        )

    @cached_property
    def _true_moves(self) -> np.ndarray:
        """The surprises, less those that could be slips, which must not vouch for each other."""
        sizes = self._sizes.copy()
        for column, name in enumerate(self._names):
            series = self._snapshot.series(name)
            ratios = _changes(
                np.log(np.where(series.values > 0, series.values, np.nan)), series.step
            )
            sizes[is_power_of_ten(ratios) & (np.abs(ratios) > 1), column] = 0
        return sizes

    def in_collapse(self, name: str, at: int) -> bool:
        """Whether other series move as in a shutdown, in that period or in the month before it."""
        step = STEP[self._snapshot.frequency[name]]
        witnessed = self._witnessed(self._true_moves[max(at - step, 0) : at + 1], name)
        return witnessed > max(_COLLAPSE, abs(self.of(name)[at]) / _IN_PROPORTION)

    def recent(self, months: int) -> pd.DataFrame:
        """Every series' surprises in the last months of the data."""
        return pd.DataFrame(self._sizes[-months:], columns=self._names)

    def largest_other_lone_move(self, name: str, at: int) -> float:
        """The series' largest surprise that was not shared, away from that month and its sequel."""
        sizes = np.nan_to_num(np.abs(self.of(name)))
        sizes[at : at + 2 * STEP[self._snapshot.frequency[name]] + 1] = 0
        for other in np.argsort(-sizes).tolist():
            if sizes[other] < 1 or not self.is_shared(name, other):
                return float(sizes[other])
        return 0.0
