"""How a series moves. Every measure uses ranks or ratios, so none depends on its units."""

import numpy as np

from sdnow.data.tables.column import STEP, Column
from sdnow.data.transforms.seasonal import is_seasonal, ranks


def _correlation(left: np.ndarray, right: np.ndarray) -> float:
    if len(left) < 3 or np.ptp(left) == 0 or np.ptp(right) == 0:
        return 0.0
    return float(np.corrcoef(left, right)[0, 1])


def persistence(values: np.ndarray, lag: int = 1) -> float:
    """The rank correlation of the values with those `lag` periods before."""
    ranked = ranks(values)
    return _correlation(ranked[lag:], ranked[:-lag])


def trend(values: np.ndarray) -> float:
    """The rank correlation of the values with time."""
    return _correlation(ranks(values), np.arange(len(values), dtype=float))


def typical_move(values: np.ndarray) -> float:
    """A positive series' usual relative change: small in a level, and large in a growth rate."""
    if len(values) < 2:
        return 0.0
    return float(np.quantile(np.abs(np.diff(np.log(values))), 0.75))


def yearly_echo(column: Column) -> float:
    """How far each move is undone a year later, in standard errors.

    It is large in growth on a year earlier, from which each shock drops out after a year.
    """
    moves = np.diff(column.values)
    return -persistence(moves, 12 // STEP[column.frequency]) * np.sqrt(len(moves))


def moves_as_yearly(column: Column) -> bool:
    """Whether a series moves as growth on a year earlier does."""
    return (
        yearly_echo(column) > 2.5
        and persistence(column.values) > 0.6
        and persistence(np.diff(column.values)) > -0.15
    )


def _yearly_log_changes(column: Column) -> np.ndarray:
    periods, logs = 12 // STEP[column.frequency], np.log(column.values)
    return logs[periods:] - logs[:-periods]


def is_seasonal_level(column: Column) -> bool:
    """Whether a positive series' large moves are those of the seasons, and are gone in a year."""
    changes = np.diff(np.log(column.values))
    if not len(changes) or not is_seasonal(column.months[1:], changes, STEP[column.frequency]):
        return False
    return bool(np.median(np.abs(_yearly_log_changes(column))) < 0.15)


def moves_as_a_rate(column: Column) -> bool:
    """Whether a positive series moves as a rate of unemployment or of interest does.

    Such a rate swings slowly and widely without growing. So may share prices, for decades. But a
    rate falls in most years, rises faster than it falls, and is rounded so that its values recur.
    Any two of those three marks will do.
    """
    values, yearly = column.values, _yearly_log_changes(column)
    low, high = np.quantile(values, [0.05, 0.95])
    wanders = trend(values) < 0.7 and persistence(values) > 0.9 and high > 1.35 * low
    if not wanders or not len(yearly):
        return False
    seldom_rises = np.mean(yearly > 0) < 0.52
    rises_faster = np.mean((yearly - yearly.mean()) ** 3) > 0
    values_recur = len(np.unique(values)) < 0.8 * len(values)
    return int(seldom_rises) + int(rises_faster) + int(values_recur) >= 2
