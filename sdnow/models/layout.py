"""The matrix that a model sees: which series, in what order, from when and on what scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import toeplitz

from sdnow.core.state import LAGS, QUARTERLY_WEIGHTS
from sdnow.models.editions import PanelPrior

# Data are padded with missing values to a multiple of these, so that a backtest compiles only a few
# times.
PADDING = {"months": 420, "costly months": 120, "quarters": 140}
# The share of an indicator's level that is left after a quarter: a half-life of about two years.
LEVEL_MEMORY = 0.91
# The most that one quarter adds to that level, in standard deviations.
LARGEST_CHANGE = 5.0


class ProvisionalCell(NamedTuple):
    """A value in a frame that stands for an unfinished month."""

    series: str
    month: int
    sd: float  # of what is still unknown, in the frame's units


ProvisionalCells = Sequence[ProvisionalCell]


@dataclass(frozen=True, eq=False)
class Layout:
    """The series that a model sees, with their start and scale. The target is series 0.

    It is fixed at estimation, so that newer data are put on the same scale.
    """

    series: tuple[str, ...]
    quarterly: tuple[bool, ...]
    start: int  # month
    rolling: bool
    centre: np.ndarray
    spread: np.ndarray
    quarterly_spread: np.ndarray  # of each standardised series once aggregated to quarters
    # The location factors after the first, by name: the positions of their series, of which the
    # first loads by one.
    blocks: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    accounting: tuple[bool, ...] = ()  # which indicators are parts of the target
    left_out: Mapping[str, str] = field(default_factory=dict)  # by choice, with the reason
    # By month from the start, the target's first releases where the model learns from them.
    first_releases: np.ndarray | None = None
    prior: PanelPrior | None = None  # the edition of a learnt prior, if one applies

    def matrix(self, frame: pd.DataFrame, end: int | None = None) -> np.ndarray:
        """Standardised data (month, series) up to `end`. A series that `frame` lacks is missing."""
        end = frame.index[-1].ordinal if end is None else end
        values = cells_of(frame, self.series, self.start - LAGS + 1, end)
        if self.rolling:
            values = rolling_quarterly(values, self.quarterly)
        values = values[LAGS - 1 :]
        values[:, 0] = towards_first_releases(values[:, 0], self.first_releases)
        return (values - self.centre) / self.spread

    def provisional_sd(self, provisional: ProvisionalCells, months: int) -> np.ndarray:
        """Put each provisional value's standardised deviation in its cell of the matrix."""
        result = np.zeros((months, len(self.series)))
        for name, month, deviation in provisional:
            if name in self.series and 0 <= month - self.start < months:
                result[month - self.start, self.series.index(name)] = deviation
        return result / self.spread * (QUARTERLY_WEIGHTS[0] if self.rolling else 1)


def towards_first_releases(latest: np.ndarray, first: np.ndarray | None) -> np.ndarray:
    """Move the target halfway to its first release, in the months that have one.

    The first and the latest value are two noisy measures of a quarter, and a nowcast meets the
    first.
    """
    if first is None:
        return latest
    first = np.append(first, np.full(len(latest), np.nan))[: len(latest)]
    return latest + np.nan_to_num(first - latest) / 2


def cells_of(frame: pd.DataFrame, series: tuple[str, ...], first: int, last: int) -> np.ndarray:
    """The months `first` to `last`, with NaN for any month or series that `frame` lacks."""
    rows = np.arange(first, last + 1) - frame.index[0].ordinal
    rows = np.where((rows >= 0) & (rows < len(frame)), rows, -1)
    position = {name: column for column, name in enumerate(frame.columns.tolist())}
    columns = np.array([position.get(name, -1) for name in series])
    # Position -1 is a row and a column of NaN.
    padded = np.pad(frame.to_numpy(float), ((0, 1), (0, 1)), constant_values=np.nan)
    return padded[np.ix_(rows, columns)]


def rolling_quarterly(values: np.ndarray, quarterly: tuple[bool, ...]) -> np.ndarray:
    """Growth on three months earlier, from monthly growth (Mariano and Murasawa 2003)."""
    padded = np.pad(values, ((LAGS - 1, 0), (0, 0)), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, LAGS, axis=0)
    return np.where(quarterly, values, windows @ np.array(QUARTERLY_WEIGHTS))


def next_level(level: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Add one standardised quarterly change to an indicator's level against its recent past."""
    return LEVEL_MEMORY * level + change.clip(-LARGEST_CHANGE, LARGEST_CHANGE)


def discounted_sums(changes: np.ndarray) -> np.ndarray:
    """Run `next_level` over the quarters of (quarter, series), starting from zero."""
    quarters = np.arange(len(changes))
    weights = toeplitz(LEVEL_MEMORY**quarters, (quarters == 0).astype(float))
    return weights @ changes.clip(-LARGEST_CHANGE, LARGEST_CHANGE)


def centre_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The mean and standard deviation, with extremes pulled in lest a crisis rescale history."""
    values = values[~np.isnan(values)]
    if not len(values):
        return 0.0, 1.0
    if np.ptp(values) == 0:
        return float(values[0]), 1.0
    ordered = np.sort(values)
    low, middle, high = (ordered[round(share * (len(values) - 1))] for share in (0.1, 0.5, 0.9))
    reach = 1.5 * (high - low) if high - low > 1e-6 * values.std() else np.inf
    tamed = np.clip(values, middle - reach, middle + reach)
    return float(tamed.mean()), float(tamed.std())


def centred_ranks(values: np.ndarray) -> np.ndarray:
    """Rank each column, with a mean of zero and a variance of one. A missing value is average."""
    # Rounding keeps ties as ties whatever the units.
    ranks = pd.DataFrame(np.round(values, 9)).rank().to_numpy()
    counts = np.sum(~np.isnan(values), axis=0)
    return 12**0.5 * np.nan_to_num(ranks / (counts + 1) - 0.5)


def rank_correlations(reference: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Correlate each column's ranks with those of `reference`."""
    # Gaps count as average, so a short overlap scores less.
    ranks = centred_ranks(np.column_stack([reference, others])[~np.isnan(reference)])
    return ranks[:, 0] @ ranks[:, 1:] / max(len(ranks), 1)


def principal_loadings(y: np.ndarray, blocks: Sequence[Sequence[int]]) -> list[np.ndarray]:
    """Each block's first principal component, in what is left to explain.

    The first column's factor is taken out first, and then each earlier block's.
    """
    if not blocks:
        return []
    rest = np.nan_to_num(y).clip(-3, 3)
    factor = rest @ (rest.T @ rest[:, 0])
    found = []
    for block in blocks:
        rest = rest - np.outer(factor, factor @ rest) / (factor @ factor + 1e-12)
        left, _, right = np.linalg.svd(rest[:, list(block)], full_matrices=False)
        factor = left[:, 0]
        found.append(right[0])
    return found


def pad(values: np.ndarray, periods: str, fill: float = np.nan) -> np.ndarray:
    length = math.ceil(len(values) / PADDING[periods]) * PADDING[periods]
    padded = np.full((length, *values.shape[1:]), fill)
    padded[: len(values)] = values
    return padded
