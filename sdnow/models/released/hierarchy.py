"""Which parameters the economies share, and how far each economy may differ.

A raw parameter is `centre + spread * deviation`, and its site, `NAME_raw`, is the deviation. The
centre is learnt from many economies. The spread is fixed here, and where it is zero, every economy
takes the centre as it is.
"""

from collections import Counter
from collections.abc import Callable, Container, Mapping
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from sdnow.models.editions import OTHER, WORLD, PanelPrior
from sdnow.models.priors import PRIORS, ParameterSites, Prior, PriorChanges

Figures = dict[str, np.ndarray]
# What multiplies the value of a series' kind, to give that series' centre.
Factor = Literal["one", "direction", "vote", "response", "slow response"]
# An economy's own correlations are pulled towards those of their kind, as if by this many quarters.
CORRELATION_PRIOR = 30
# A series whose correlation with the target is well beyond this clearly moves with it, or against.
CLEAR_CORRELATION = 0.15
# The spreads of a series of unknown kind are this much wider.
WIDER_IF_OTHER = 2.5
# The target responds to the world's series mostly through the factors. Their history is the same in
# every economy, so pooling adds no evidence on a direct response, and it is held this close to
# none.
NARROWER_IF_WORLD = 0.3
# The spread of the response to a part of the target, which no economy can teach another.
ACCOUNTING_SPREAD = 0.5
# About what an economy's own data leave of a deviation's variance, which is one before them.
USUAL_VARIANCE = 0.2


class Shared(NamedTuple):
    """The prior of one raw parameter that the economies share.

    Attributes:
        guess: The centre before any learning.
        freedom: How far learning may move it, as a standard deviation.
        spread: How far one economy may differ from it, likewise.
        by_kind: For a parameter with one value a series, what multiplies its kind's centre.
    """

    guess: float
    freedom: float
    spread: float
    by_kind: Factor | None = None


MONTHLY = {
    "nu": Shared(1.3, 1.0, 0.4, "one"),
    "location_initial": Shared(0.0, 0.3, 0.1, "direction"),
    "location_trend_gain": Shared(-4.5, 1.0, 0.5, "one"),
    "location_loading": Shared(0.8, 0.5, 0.3, "direction"),
    "location_factor_gain": Shared(-0.5, 1.0, 0.3),
    "location_ar": Shared(1.0, 0.7, 0.15),
    "location_ar2": Shared(0.0, 0.3, 0.1),
    "echo": Shared(0.0, 0.5, 0.12, "one"),
    "echo_decay": Shared(0.0, 0.5, 0.2, "one"),
    "leading_weight": Shared(0.0, 0.1, 0.012, "vote"),
    "scale_initial": Shared(-0.3, 0.5, 0.3, "one"),
    "scale_trend_gain": Shared(-4.0, 1.0, 0.0, "one"),
    "scale_loading": Shared(1.0, 0.3, 0.0, "one"),
    "scale_factor_gain": Shared(-2.4, 1.0, 0.2),
    "scale_ar": Shared(1.3, 0.7, 0.15),
    "scale_leading": Shared(0.0, 1.0, 0.0),
    "shape_initial": Shared(0.0, 0.1, 0.0, "direction"),
    "shape_loading": Shared(1.0, 0.3, 0.0, "direction"),
    "shape_factor_gain": Shared(-4.5, 1.0, 0.0),
    "shape_ar": Shared(1.3, 0.7, 0.0),
}
QUARTERLY = {
    # A likelihood finds thin tails in any sample that lacks a great crisis, so these stay fat.
    "gdp_nu": Shared(1.0, 0.0, 0.3),
    "gdp_location_initial": Shared(0.0, 0.3, 0.3),
    "gdp_level_variance": Shared(-3.1, 0.0, 0.5),
    "gdp_beta": Shared(0.2, 0.3, 0.06, "response"),
    "gdp_slow_beta": Shared(0.0, 0.3, 0.025, "slow response"),
    "gdp_response_sd": Shared(0.0, 0.0, 0.0),
    "gdp_echo": Shared(0.0, 0.3, 0.1),
    "gdp_scale_initial": Shared(-0.5, 0.5, 0.4),
    "gdp_scale_factor_gain": Shared(-2.2, 0.5, 0.0),
    "gdp_scale_effect": Shared(0.5, 0.3, 0.1),
    "gdp_turbulence_effect": Shared(0.0, 0.3, 0.0),
    "gdp_shape_initial": Shared(0.0, 0.2, 0.05),
    "gdp_shape_on_signal": Shared(0.0, 0.2, 0.5),
    "gdp_shape_on_location": Shared(0.0, 0.5, 0.0),
    "gdp_shape_on_scale": Shared(0.0, 0.5, 0.0),
    "gdp_shape_effect": Shared(0.0, 0.5, 0.0),
}
# A spec may give any of these a prior of its own.
LEARNT_PRIORS = {
    name: (shared.guess, shared.freedom) for name, shared in (MONTHLY | QUARTERLY).items()
} | PRIORS


def is_estimated(name: str, own_priors: Container[str]) -> bool:
    """Whether an economy estimates the parameter, or takes it from the prior as it is."""
    shared = (MONTHLY | QUARTERLY).get(name)
    return shared is None or shared.spread > 0 or name in own_priors


def learnt_kinds(panel: PanelPrior) -> list[str]:
    """Each indicator's kind, among those that the edition has learnt."""
    return [panel.edition.nearest_kind(kind) for kind in panel.kinds]


def _is_world(panel: PanelPrior) -> np.ndarray:
    return np.array([kind.startswith(f"{WORLD} ") for kind in panel.kinds])


def _shares(panel: PanelPrior) -> np.ndarray:
    """Each series' share of what its kind tells, so that ten of a kind do not count tenfold.

    Series of no known kind share what a whole panel of them would tell.
    """
    groups = list(zip(learnt_kinds(panel), _is_world(panel), strict=True))
    sizes = Counter(groups)
    return np.array(
        [1 / (len(groups) if kind == OTHER else sizes[kind, world]) for kind, world in groups]
    )


def _correlations(panel: PanelPrior, name: str) -> np.ndarray:
    """Pull the economy's own correlations towards what is usual for each kind."""
    by_kind = panel.edition.by_kind
    usual = [0.0 if kind == OTHER else by_kind[kind][name] for kind in learnt_kinds(panel)]
    trust = panel.quarters / (panel.quarters + CORRELATION_PRIOR)
    return trust * np.array(getattr(panel, name)) + (1 - trust) * np.array(usual)


def factors(panel: PanelPrior) -> dict[Factor, np.ndarray]:
    """Give the things that may multiply a kind's centre, by series."""
    correlation, share = _correlations(panel, "correlation"), _shares(panel)
    direction = np.tanh(correlation / CLEAR_CORRELATION)
    own_share = np.where(_is_world(panel), 0.0, share)
    return {
        "one": np.ones(len(share)),
        "direction": direction,
        "vote": direction * share,
        "response": correlation * own_share,
        "slow response": _correlations(panel, "slow_correlation") * own_share,
    }


def centres(table: Mapping[str, Shared], panel: PanelPrior) -> Figures:
    """The centre of each parameter in `table`. One that the edition lacks has its first guess."""
    edition, kinds, multipliers = panel.edition, learnt_kinds(panel), factors(panel)
    found = {}
    for name, shared in table.items():
        if shared.by_kind:
            values = [edition.by_kind[kind].get(name, shared.guess) for kind in kinds]
            found[name] = np.array(values) * multipliers[shared.by_kind]
        else:
            found[name] = np.array(edition.common.get(name, shared.guess))
    return found


def spreads(
    table: Mapping[str, Shared], panel: PanelPrior, accounting: tuple[bool, ...]
) -> Figures:
    """The spread of each parameter in `table` that an economy estimates for itself."""
    width = np.where(np.array(learnt_kinds(panel)) == OTHER, WIDER_IF_OTHER, 1.0)
    shared_width = width * np.sqrt(_shares(panel))
    response_width = shared_width * np.where(_is_world(panel), NARROWER_IF_WORLD, 1.0)
    widths = {
        None: np.ones(()),
        "one": width,
        "direction": width,
        "vote": shared_width,
        "response": response_width,
        "slow response": response_width,
    }
    found = {
        name: np.array(shared.spread * widths[shared.by_kind])
        for name, shared in table.items()
        if shared.spread > 0
    }
    if "gdp_beta" in found:
        found["gdp_beta"] = np.where(accounting, ACCOUNTING_SPREAD, found["gdp_beta"])
    return found


class LearntSites(ParameterSites):
    """Declares parameters around their learnt centres.

    A spec's own prior takes a centre's place.
    """

    def __init__(self, centre: Figures, spread: Figures, changes: PriorChanges) -> None:
        super().__init__(changes, LEARNT_PRIORS)
        self._centre, self._spread = centre, spread

    def around(
        self,
        name: str,
        transform: Callable[[Array], Array] = jnp.asarray,
        family: type = numpyro.distributions.Normal,
    ) -> None:
        """Sample the economy's deviation from the centre, which has the distribution `family`."""
        raw = jnp.asarray(self._centre[name])
        if name in self.changes:
            self.sample(name, raw.shape, transform)
            return
        if name in self._spread:
            deviation = family(0.0, 1.0).expand(raw.shape).to_event(raw.ndim)
            prior = Prior(name, centre=0.0, spread=1.0)
            raw += self._spread[name] * numpyro.sample(
                f"{name}_raw", deviation, infer={"prior": prior}
            )
        self.derive(name, transform(raw))
