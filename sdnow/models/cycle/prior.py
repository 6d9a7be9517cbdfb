"""The default's prior: a learnt centre and spread for each parameter, as they bear on one panel.

A raw parameter is `centre + spread * deviation`. Its site, `NAME_raw`, is the deviation.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from sdnow.models.cycle import numbers
from sdnow.models.cycle.numbers import Guess
from sdnow.models.editions import NOMINAL, OTHER, PanelPrior
from sdnow.models.priors import ParameterSites, Prior, PriorChanges

# By parameter, its centre and its spread along the first axis, and then any axis of series.
Figures = Mapping[str, np.ndarray]
UNLEARNT_SPREAD = numbers.FIRST_SPREAD * numbers.WIDER_IF_UNLEARNT
# What a spec's [priors] may change, with what holds before any learning.
FIRST_PRIORS = {
    name: (guess.centre, guess.width * UNLEARNT_SPREAD)
    for name, guess in (numbers.MONTHLY | numbers.QUARTERLY).items()
}
# About what an economy's own data leave of a deviation's variance, which is one before them. It
# only speeds the search.
USUAL_VARIANCE = 0.2
# The common surprise is an error over a loading, so a loading cannot be quite zero.
_LEAST_LOADING = 1e-4


def correlations(panel: PanelPrior, name: str = "correlation") -> np.ndarray:
    """Give the series' own correlations with the target, pulled towards those of their kinds."""
    usual = [panel.edition.by_kind.get(kind, {}).get(name, 0.0) for kind in panel.kinds]
    trust = panel.quarters / (panel.quarters + numbers.CORRELATION_PRIOR)
    return trust * np.array(getattr(panel, name)) + (1 - trust) * np.array(usual)


def loadings(panel: PanelPrior) -> np.ndarray:
    """Give the loadings on the cycle. A nominal series has none, so it cannot widen the band."""
    real = np.where(np.array(panel.kinds) == NOMINAL, 0.0, correlations(panel))
    return np.where(np.abs(real) < _LEAST_LOADING, _LEAST_LOADING, real)


def shares(kinds: Sequence[str]) -> np.ndarray:
    """Give each series' share of what its kind tells, so that ten of a kind do not count tenfold.

    The series of no known kind stand in for the kinds that the panel lacks.
    """
    sizes = Counter(kinds)
    lacking = max(numbers.USUAL_KINDS - len(sizes.keys() - {OTHER}), 1)
    return np.array([min((lacking if kind == OTHER else 1) / sizes[kind], 1) for kind in kinds])


def multipliers(guess: Guess, panel: PanelPrior) -> np.ndarray:
    """Give what multiplies a learnt figure to make the centre: one value, or one a series."""
    if guess.by_series is None:
        return np.ones(())
    if guess.by_series == "zero":
        return np.zeros(len(panel.kinds))
    if guess.by_series == "one":
        return np.ones(len(panel.kinds))
    return correlations(panel, guess.by_series) * shares(panel.kinds)


def fixed_spreads(name: str, accounting: Sequence[bool]) -> np.ndarray:
    """Give the spreads that are not learnt, and NaN for those that are."""
    if name == "gdp_beta" and any(accounting):
        return np.where(accounting, numbers.SPREAD_OF_A_PART, np.nan)
    return np.array(numbers.SPREAD_OF_SKEW if name == "gdp_shape_on_signal" else np.nan)


def figures(table: Mapping[str, Guess], panel: PanelPrior, accounting: Sequence[bool]) -> Figures:
    """Give the centre and spread of each parameter in `table`, under the panel's edition."""
    edition, found = panel.edition, {}
    for name, guess in table.items():
        centre = np.array(edition.common.get(name, guess.centre))
        spread = np.array(edition.spreads.get(name, guess.width * UNLEARNT_SPREAD))
        if guess.by_series:
            by_kind = [edition.by_kind.get(kind, {}) for kind in panel.kinds]
            centre = np.array([learnt.get(name, centre) for learnt in by_kind])
            if name in edition.spreads:
                is_learnt = [name in learnt for learnt in by_kind]
                spread = spread * np.where(is_learnt, 1.0, numbers.WIDER_IF_UNLEARNT)
            if guess.by_series != "one":
                spread = spread * np.sqrt(shares(panel.kinds))
        fixed = fixed_spreads(name, accounting)
        spread = np.where(np.isnan(fixed), spread, fixed)
        found[name] = np.stack(np.broadcast_arrays(centre * multipliers(guess, panel), spread))
    return found


def with_long_tails(deviation: Array) -> Array:
    """Stretch a very large deviation, so that clear evidence can overrule the prior.

    No economy that it was learnt from had monthly GDP, for example, which leaves next to no noise.
    """
    beyond = jnp.maximum(jnp.abs(deviation) - numbers.NORMAL_UP_TO, 0.0)
    return deviation + jnp.sign(deviation) * beyond**3


class Sites(ParameterSites):
    """Declares parameters around their centres. `changes` overrule `prior`, and it the guesses."""

    def __init__(self, series: int, prior: Figures | None, changes: PriorChanges) -> None:
        super().__init__(changes, FIRST_PRIORS)
        self._prior: dict[str, Any] = {**FIRST_PRIORS, **(prior or {}), **self.changes}
        self._series = numpyro.plate("series", series)

    def around(self, name: str, transform: Callable[[Array], Array] = jnp.asarray) -> None:
        """Sample the economy's deviation from the centre, and record the parameter itself."""
        centre, spread = self._prior[name]
        by_series = (numbers.MONTHLY | numbers.QUARTERLY)[name].by_series
        with self._series if by_series else nullcontext():
            standard, noted = numpyro.distributions.Normal(), {"prior": Prior(name, 0.0, 1.0)}
            deviation = numpyro.sample(f"{name}_raw", standard, infer=noted)
            if name in numbers.QUARTERLY and name not in self.changes:
                deviation = with_long_tails(deviation)
            self.derive(name, transform(centre + spread * deviation))
