"""Totals since the start of the year, and growth on a year earlier, as the periods' own values and
changes.

Each array holds one value a period, and `months` gives the periods' last months.
"""

import numpy as np


def _previous(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[np.nan], values[:-1]])


def restart(months: np.ndarray, values: np.ndarray) -> tuple[int, float] | None:
    """If the values rise through each year and then fall: the month of the fall, from 0, and the
    share that is left.
    """
    known = np.isfinite(values)
    seasons, values = months[known] % 12, np.abs(values[known])
    falls = np.diff(values) < 0
    if falls.sum() < 2:
        return None
    season = int(np.bincount(seasons[1:][falls]).argmax())
    # Where January is published in some years and not in others, the total restarts in either
    # month.
    start = 0 if season <= 1 else season
    turns = np.diff((months[known] - start) // 12) > 0
    if turns.sum() < 2 or falls[turns].mean() < 0.9 or falls[~turns].sum() > 0.05 * (~turns).sum():
        return None
    return start, float(np.median(values[1:][turns] / np.maximum(values[:-1][turns], 1e-300)))


def own_values(months: np.ndarray, totals: np.ndarray, step: int) -> np.ndarray:
    """Each period's part of a running total. January and February, if merged, get parts that grow
    at one rate.
    """
    start = found[0] if (found := restart(months, totals)) else 0
    values = np.where((months - start) % 12 < step, totals, totals - _previous(totals))
    merged = np.flatnonzero(
        np.isnan(totals[:-1]) & np.isfinite(totals[1:]) & (months[:-1] % 12 == start) & (step == 1)
    )
    for january in merged.tolist():
        mean, december = totals[january + 1] / 2, values[january - 1] if january else np.nan
        # Without December there is no rate, and so no change into March either.
        rate = (
            (mean / december) ** (2 / 3)
            if mean > 0 and december > 0
            else 1.0
            if december == december
            else np.nan
        )
        values[january : january + 2] = 2 * mean * np.array([1, rate]) / (1 + rate)
    return values


def with_januaries(months: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Where January is not published, February's rate is that of the two months together."""
    following = np.concatenate([rates[1:], [np.nan]])
    januaries = (months % 12 == 0) & np.isfinite(following)
    merged = januaries & np.isnan(rates)
    return np.where(merged, following, rates) if merged.sum() > 2 else rates


def own_rates(months: np.ndarray, rates: np.ndarray, step: int) -> np.ndarray:
    """Each period's yearly log growth from that of the total since January, as if all periods
    weighed the same.
    """
    count = months % 12 // step + 1
    return np.where(count == 1, rates, count * rates - (count - 1) * _previous(rates))


def changes_from_yearly(rates: np.ndarray, period: int) -> np.ndarray:
    """Log changes on the period before that add up to these yearly ones, in whatever seasonal
    pattern that leaves.

    The first year is spread evenly. Each later change is then the one a year before it, plus the
    move in the rate.
    """
    known = np.flatnonzero(np.isfinite(rates))
    changes = np.full(len(rates), np.nan)
    if len(known):
        span = np.arange(known[0], known[-1] + 1)
        moves = np.diff(np.interp(span, known, rates[known]), prepend=rates[known[0]])
        for season in range(period):
            changes[span[season::period]] = rates[known[0]] / period + np.cumsum(
                moves[season::period]
            )
    return changes
