"""A nowcast density: a weighted mixture of skew-t components, one for each simulated path.

This is NumPy and SciPy, because JAX's incomplete beta function is too slow on a CPU for thousands
of components.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import gammaln, stdtr

FIELDS = ("location", "scale", "shape", "nu", "weight")
REGION_STEPS = 40
WHOLE_FALL = -100.0  # The tails reach further, and that part of them counts as lying here.


def annualised(growth: Any) -> Any:
    """Compound growth on the previous quarter over four quarters, in percent."""
    return 100 * (np.maximum(1 + growth / 100, 0) ** 4 - 1)


def pooled_draws(by_member: Sequence[np.ndarray], weights: Sequence[float]) -> np.ndarray:
    """Take each member's share of the paths. The golden ratio spreads the shares evenly."""
    paths = np.arange(len(by_member[0]))
    bounds = np.cumsum(weights)[:-1] / np.sum(weights)
    owner = np.searchsorted(bounds, paths * (5**0.5 - 1) / 2 % 1)
    return np.stack(by_member)[owner, paths]


@dataclass(frozen=True, eq=False)
class Mixture:
    location: np.ndarray
    scale: np.ndarray
    shape: np.ndarray
    nu: np.ndarray
    weight: np.ndarray
    draws: np.ndarray

    @staticmethod
    def pool(members: Sequence["Mixture"], weights: Sequence[float]) -> "Mixture":
        if len(members) == 1:
            return members[0]
        joined = {}
        for name in FIELDS:
            joined[name] = np.concatenate([getattr(member, name) for member in members])
        joined["weight"] *= np.repeat(weights, [len(member.weight) for member in members])
        return Mixture(**joined, draws=pooled_draws([each.draws for each in members], weights))

    @staticmethod
    def from_dataset(nowcast: xr.Dataset, quarter: str) -> "Mixture":
        one = nowcast.sel(quarter=quarter)
        fields = {name: one[f"component_{name}"].to_numpy() for name in FIELDS}
        return Mixture(**fields, draws=one["draws"].to_numpy())

    @cached_property
    def _distinct(self) -> "Mixture":
        """The same mixture with each run of equal components as one.

        Once every month is known, the paths of a parameter draw all agree.
        """
        fields = np.stack([self.location, self.scale, self.shape, self.nu])
        firsts = np.flatnonzero(np.diff(fields, prepend=np.nan).any(axis=0))
        location, scale, shape, nu = fields[:, firsts]
        return Mixture(location, scale, shape, nu, np.add.reduceat(self.weight, firsts), self.draws)

    def _pdf_and_log_slope(self, x: float) -> tuple[float, float]:
        """The density, and the slope of its log."""
        own = self._distinct
        t, width = own._standardise(x)
        parts = np.exp(own._log_densities(t)) * own.weight
        pdf = max(float(parts.sum()), 1e-300)
        log_slopes = -(own.nu + 1) * t / (own.nu + t**2) / (own.scale * width)
        return pdf, float(parts @ log_slopes) / pdf

    @cached_property
    def _log_peak(self) -> np.ndarray:
        """Each component's log density at its mode."""
        log_gamma_ratio = gammaln((self.nu + 1) / 2) - gammaln(self.nu / 2)
        return log_gamma_ratio - np.log(self.scale * np.sqrt(self.nu * np.pi))

    def _standardise(self, x: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The Student-t value of `x` in each component, and the width of the half it lies in."""
        z = (np.asarray(x, float)[..., None] - self.location) / self.scale
        width = np.where(z < 0, 1 + self.shape, 1 - self.shape)
        return z / width, width

    def _log_densities(self, t: np.ndarray) -> np.ndarray:
        return self._log_peak - (self.nu + 1) / 2 * np.log1p(t**2 / self.nu)

    def logpdf(self, x: ArrayLike) -> np.ndarray:
        t, _ = self._standardise(x)
        logs = self._log_densities(t)
        top = logs.max(axis=-1)
        return top + np.log(np.exp(logs - top[..., None]) @ self.weight)

    def pdf(self, x: ArrayLike) -> np.ndarray:
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> np.ndarray:
        own = self._distinct
        return np.clip(own._cdfs(x) @ own.weight, 0, 1)

    def _cdfs(self, x: ArrayLike) -> np.ndarray:
        """Evaluate each component's distribution function."""
        t, width = self._standardise(x)
        tail = width * stdtr(self.nu, -np.abs(t))
        return np.where(t < 0, tail, 1 - tail)

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        return np.maximum(self._quantiles(probability), WHOLE_FALL)

    def _quantiles(self, probability: ArrayLike) -> np.ndarray:
        return np.vectorize(self._quantile, otypes=[float])(probability)[()]

    def _quantile(self, probability: float) -> float:
        """Find a quantile by Halley's method from the draws' own, kept inside a bracket."""
        x, first, third = np.quantile(self.draws, [probability, 0.25, 0.75])
        low, high = -np.inf, np.inf
        reach = spread = third - first or float(self.scale.mean())
        for _ in range(200):
            gap = probability - float(self.cdf(x))
            if gap > 0:
                low = x
            else:
                high = x
            pdf, log_slope = self._pdf_and_log_slope(x)
            move = min(max(gap / pdf, -reach), reach)
            move /= max(1 + move * log_slope / 2, 0.5)
            # The error is the cube of the step, so one this small ends near the limit of float64.
            if abs(move) < 1e-4 * spread:
                return x + move
            x = x + move if low < x + move < high else (low + high) / 2
            reach *= 2
        return x

    def _partial_means(self, x: ArrayLike) -> np.ndarray:
        """Integrate (y - location) times each component's density over y below `x`."""
        t, width = self._standardise(x)
        factor = self.scale**2 / (self.nu - 1)
        beyond = factor * width**2 * (self.nu + t**2) * np.exp(self._log_densities(t))
        return np.where(t < 0, -beyond, self._mean_shifts() - beyond)

    def _mean_shifts(self) -> np.ndarray:
        return -4 * self.shape * self.scale**2 * np.exp(self._log_peak) * self.nu / (self.nu - 1)

    def mean(self) -> float:
        return max(float((self.location + self._mean_shifts()) @ self.weight), WHOLE_FALL)

    def expected_shortfall(self, probability: float) -> float:
        """The mean of growth, given that it falls below its `probability` quantile."""
        bound = self._quantiles(probability)
        below = self.location * self._cdfs(bound) + self._partial_means(bound)
        return max(float(below @ self.weight / probability), WHOLE_FALL)

    def annualised_shortfall(self, probability: float) -> float:
        """The expected shortfall of annualised growth, which is not linear in growth.

        By parts, it is an integral of the CDF.
        """
        bound = float(self.quantile(probability))
        if bound <= WHOLE_FALL:
            return WHOLE_FALL
        unit = float(np.ptp(np.quantile(self.draws, [0.25, 0.75])))
        nodes, weights = np.polynomial.legendre.leggauss(64)
        half = np.log1p((bound + 100) / unit) / 2  # the nodes thin out towards a fall of 100%
        depth = unit * np.expm1(half * (nodes + 1))
        slope = 4 * (1 + (bound - depth) / 100) ** 3
        integral = half * weights @ (slope * self.cdf(bound - depth) * (depth + unit))
        return float(annualised(bound) - integral / probability)

    def region(self, probability: float) -> tuple[float, float]:
        """The shortest interval that holds `probability`."""
        rest = 1 - probability
        lower_tails = np.linspace(0, rest, REGION_STEPS + 1)[1:-1]
        starts = np.quantile(self.draws, lower_tails)
        ends = np.quantile(self.draws, lower_tails + probability)
        # The draws choose among the humps. The exact interval has the same density at both ends.
        tail = lower_tails[np.argmin(ends - starts)]
        low, high = 0.0, rest
        for _ in range(REGION_STEPS):
            bounds = self._quantiles([tail, tail + probability])
            logs = self.logpdf(bounds)
            log_at_start, log_at_end = logs
            if abs(log_at_end - log_at_start) < 1e-7:
                break
            if log_at_start < log_at_end:
                low = tail
            else:
                high = tail
            nudge = 1e-6 * np.ptp(bounds)
            slopes = (self.logpdf(bounds + nudge) - logs) / nudge / np.exp(logs)
            slope_at_start, slope_at_end = slopes
            newton = tail + (log_at_end - log_at_start) / (slope_at_start - slope_at_end)
            tail = newton if low < newton < high else (low + high) / 2
        start, end = np.maximum(bounds, WHOLE_FALL)
        return float(start), float(end)
