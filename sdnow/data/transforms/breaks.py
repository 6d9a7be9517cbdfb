"""A seasonal pattern that changed at one stroke, as when an office changes its methods.

A smoother would take many years to follow it. Here each period is weighed as the start of a new
pattern, against that of a turbulent year. A new pattern moves the level up as much as down, and
then repeats. A crisis does neither.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import logsumexp

_YEARS = 5  # that show the old pattern, and at most that many show the new
_MEMORY = 10  # years, after which the smoother has followed a break by itself
_NU = 5  # the errors' degrees of freedom
# The sizes that a break or a turbulent year may have, in usual errors, and the odds of each in a
# year. Breaks are mostly small, and crises are of any size.
_SIZES = np.array([2.0, 4.0, 10.0, 24.0])
_BREAK, _TURBULENCE = np.array([0.4, 0.3, 0.04, 0.01]), 0.025
_LEAST = 0.3  # A break that is less probable than this is not worth moving a pattern for.


class Seasons(NamedTuple):
    """What the season and the calendar add to each change, and its error if the pattern broke."""

    part: np.ndarray
    doubt: np.ndarray


def _log_density(errors: np.ndarray, scale: np.ndarray | float = 1.0) -> np.ndarray:
    """The log density of Student-t errors along the last axis, less a constant. Gaps add 0."""
    return -np.nansum((_NU + 1) / 2 * np.log1p((errors / scale) ** 2 / _NU) + np.log(scale), -1)


def _design(length: int, period: int) -> np.ndarray:
    """The matrix (change, season) of what a shift in each season's level does. They sum to zero."""
    levels = np.eye(period)[np.arange(length) % period] - 1 / period
    return np.diff(levels, axis=0, prepend=0)


def _fitted(departures: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The new pattern, its covariance and its log evidence by Laplace, for each size and start."""
    design, known = _design(departures.shape[1], period), np.isfinite(departures)
    prior = np.eye(period) / _SIZES[:, None, None, None] ** 2
    weights = np.broadcast_to(known, (len(_SIZES), *known.shape)).astype(float)
    for _ in range(4):
        weighted = design.T * weights[..., None, :]
        covariance = np.linalg.inv(weighted @ design + prior)
        pattern = (covariance @ weighted @ np.nan_to_num(departures)[..., None])[..., 0]
        errors = departures - pattern @ design.T
        weights = np.nan_to_num((_NU + 1) / (_NU + errors**2))
    unlikeliness = ((pattern / _SIZES[:, None, None]) ** 2).sum(-1)
    narrowing = np.linalg.slogdet(covariance @ prior)[1]
    return pattern, covariance, _log_density(errors) + (narrowing - unlikeliness) / 2


def _departures(changes: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The errors from each start on, of the pattern as it stood and of one that adapts slowly.

    Both are in units of the usual error before that start, which comes third.
    """
    series = pd.Series(changes)
    growth = series.rolling(period, center=True).mean()
    seasons = series - growth.rolling(4 * period + 1, center=True, min_periods=1).median()
    years_before = pd.concat([seasons.shift(period * (n + 1)) for n in range(_YEARS)], axis=1)
    old = years_before.median(axis=1).where(years_before.count(axis=1) > 2)
    errors = seasons - old
    usual = errors.abs().rolling(8 * period, min_periods=period).median().shift()
    scale = 1.2 * usual.to_numpy()[:, None] + 1e-12

    def from_each(values: pd.Series) -> np.ndarray:
        padded = np.append(values, np.full(_YEARS * period - 1, np.nan))
        return sliding_window_view(padded, _YEARS * period)

    standing = np.tile(from_each(old)[:, :period], _YEARS)
    return (from_each(seasons) - standing) / scale, from_each(errors) / scale, scale[:, 0]


def breaks_in(changes: np.ndarray, period: int) -> Seasons:
    """What the two likeliest breaks add to each change, and to those of two more years.

    The second is looked for in what the first leaves.
    """
    first = _likeliest(changes, period)
    if not first.part.any():
        return first
    second = _likeliest(changes - first.part[: len(changes)], period)
    return Seasons(first.part + second.part, np.hypot(first.doubt, second.doubt))


def _likeliest(changes: np.ndarray, period: int) -> Seasons:
    """The effect of one break, averaged over the starts near the likeliest by probability."""
    older = max(len(changes) - _MEMORY * period, 0)
    departures, errors, scale = (each[older:] for each in _departures(changes, period))
    patterns, covariances, evidence = _fitted(departures, period)
    log_odds = evidence - _log_density(errors) + np.log(_BREAK[:, None] / period)
    first_year = errors[:, : period + 1]
    wider = np.array([_log_density(first_year, size) for size in _SIZES]) - _log_density(first_year)
    turbulent = logsumexp(wider, axis=0) + np.log(_TURBULENCE / period)
    rivals = sliding_window_view(np.pad(turbulent, period, constant_values=-np.inf), 2 * period + 1)
    log_odds = log_odds - np.logaddexp(0, logsumexp(rivals, axis=1))
    # Less than a year cannot show that the level moves up as much as down.
    log_odds[:, np.isnan(scale)] = log_odds[:, 1 - period :] = -np.inf

    best, length = int(log_odds.max(axis=0).argmax()), len(changes) + 2 * period
    starts = np.arange(max(best - period, 0), min(best + period + 1, len(scale)))
    chances = np.exp(log_odds[:, starts] - np.logaddexp(0, logsumexp(log_odds[:, starts])))
    mean, square = np.zeros(length), np.zeros(length)
    if chances.sum() >= _LEAST:
        for size, at in zip(*np.nonzero(chances), strict=True):
            start = starts[at]
            design = scale[start] * _design(length - older - start, period)
            shift = design @ patterns[size, start]
            variance = (design @ covariances[size, start] * design).sum(axis=1)
            mean[older + start :] += chances[size, at] * shift
            square[older + start :] += chances[size, at] * (shift**2 + variance)
    return Seasons(mean, np.sqrt(np.maximum(square - mean**2, 0)))
