"""Totals since the start of the year and yearly rates, as the periods' own values and changes.

Each array holds one value a period, and `months` gives the periods' last months. A year starts in
the month `start`, with January as 0.
"""

from typing import NamedTuple

import numpy as np


class Restart(NamedTuple):
    """The point at which a running total falls back to one period's worth."""

    start: int
    share_left: float  # of the year's total, just after the fall


def lagged(values: np.ndarray, step: int = 1) -> np.ndarray:
    """The values that stand `step` positions earlier, with NaN for the first."""
    return np.concatenate([np.full(step, np.nan), values])[: len(values)]


def restart(months: np.ndarray, values: np.ndarray) -> Restart | None:
    """Find where a running total restarts, if the values rise through each year and then fall."""
    known = np.isfinite(values)
    months, sizes = months[known], np.abs(values[known])
    falls = np.diff(sizes) < 0
    if falls.sum() < 2:
        return None
    usual_month = int(np.bincount(months[1:][falls] % 12).argmax())
    # Where January is published in some years only, the total restarts in either month.
    start = 0 if usual_month <= 1 else usual_month
    new_year = np.diff((months - start) // 12) > 0
    if new_year.sum() < 2 or falls[new_year].mean() < 0.9:
        return None
    if falls[~new_year].sum() > 0.05 * (~new_year).sum():
        return None
    shares = sizes[1:][new_year] / np.maximum(sizes[:-1][new_year], 1e-300)
    return Restart(start, float(np.median(shares)))


def own_values(months: np.ndarray, totals: np.ndarray, step: int, start: int) -> np.ndarray:
    """Each period's part of a running total."""
    opens_year = (months - start) % 12 < step
    values = np.where(opens_year, totals, totals - lagged(totals))
    if step == 1:
        merged = opens_year[:-1] & np.isnan(totals[:-1]) & np.isfinite(totals[1:])
        for january in np.flatnonzero(merged).tolist():
            december = values[january - 1] if january else np.nan
            values[january : january + 2] = _split(totals[january + 1], december)
    return values


def _split(total: float, december: float) -> np.ndarray:
    """The parts of a merged January and February that grow at one rate from December."""
    if np.isnan(december):
        # Without December there is no rate, and so no change into March either.
        return np.full(2, np.nan)
    rate = (total / 2 / december) ** (2 / 3) if total > 0 and december > 0 else 1.0
    return total * np.array([1, rate]) / (1 + rate)


def with_januaries(months: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The rates with each unpublished January given February's, which is that of both months."""
    following = np.concatenate([rates[1:], [np.nan]])
    merged = (months % 12 == 0) & np.isnan(rates) & np.isfinite(following)
    return np.where(merged, following, rates) if merged.sum() > 2 else rates


def own_rates(months: np.ndarray, rates: np.ndarray, step: int, start: int) -> np.ndarray:
    """Each period's yearly log growth, from that of the running total.

    All the periods of a year are taken to weigh the same.
    """
    count = (months - start) % 12 // step + 1
    return np.where(count == 1, rates, count * rates - (count - 1) * lagged(rates))


def changes_from_yearly(rates: np.ndarray, period: int) -> np.ndarray:
    """Log changes on the period before that add up to these yearly ones.

    The first year is spread evenly. Each later change is the one a year before it, plus the move in
    the rate.
    """
    known = np.flatnonzero(np.isfinite(rates))
    changes = np.full(len(rates), np.nan)
    if not len(known):
        return changes
    span, first_rate = np.arange(known[0], known[-1] + 1), rates[known[0]]
    moves = np.diff(np.interp(span, known, rates[known]), prepend=first_rate)
    for season in range(period):
        changes[span[season::period]] = first_rate / period + np.cumsum(moves[season::period])
    return changes
