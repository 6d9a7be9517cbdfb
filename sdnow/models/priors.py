"""Priors, and how a parameter is drawn from one.

Every sampled site, `NAME_raw`, is unbounded, and the deterministic site `NAME` holds the parameter
itself. So the MAP estimate is also the centre of the Laplace approximation and of the NUTS starting
points. The data are standardised.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from sdnow.errors import unknown
from sdnow.models.released import priors as released

PriorChanges = Mapping[str, tuple[float, float]] | Iterable[tuple[str, tuple[float, float]]]
Values = Mapping[str, Array]

# The centre and spread of each raw parameter of the paper's models. docs/estimation.md gives the
# reasons.
PRIORS = released.PRIORS | {
    "nu": (1.5, 1.0),
    "location_initial": (0.0, 1.0),
    "scale_initial": (-0.4, 1.0),
    "shape_initial": (0.0, 0.3),
    "location_trend_gain": (-5.6, 1.0),
    "scale_trend_gain": (-5.6, 1.0),
    "shape_trend_gain": (-5.6, 1.0),
    "location_factor_gain": (-4.6, 1.5),
    "scale_factor_gain": (-4.6, 1.5),
    "shape_factor_gain": (-4.6, 1.5),
    "location_loading": (0.0, 2.0),
    "scale_loading": (0.7, 0.5),
    "shape_loading": (0.0, 1.0),
    "location_ar": (1.0, 0.7),
    "location_ar2": (0.0, 0.5),
    "scale_ar": (1.0, 0.7),
    "shape_ar": (0.7, 0.7),
    "gdp_nu": (1.5, 1.0),
    "gdp_location_initial": (0.0, 1.0),
    "gdp_scale_initial": (-0.5, 1.0),
    "gdp_shape_initial": (0.0, 0.2),
    "gdp_location_trend_gain": (-3.5, 1.0),
    "gdp_scale_trend_gain": (-3.0, 0.7),
    "gdp_shape_trend_gain": (-5.0, 1.0),
    "gdp_location_effect": (0.0, 3.0),
    "gdp_scale_effect": (0.5, 0.5),
    "gdp_shape_effect": (0.0, 1.0),
    "gdp_almon": (0.0, 1.0),
    "gdp_ar": (0.0, 0.7),
}


class Prior(NamedTuple):
    """What a sampled site says of its prior."""

    key: str  # under which a spec can change it
    centre: float
    spread: float


def capped_exp(cap: float) -> Callable[[Array], Array]:
    """A map onto (0, cap) that is exp for small values, so that a prior reads as one on the log."""
    return lambda raw: cap * jax.nn.sigmoid(raw - jnp.log(cap))


def degrees_of_freedom(floor: float) -> Callable[[Array], Array]:
    return lambda raw: floor + capped_exp(1000 - floor)(raw)


def persistence(raw: Array) -> Array:
    """A partial autocorrelation that stays short of one, even in floating point."""
    return 0.999 * jnp.tanh(raw)


class ParameterSites:
    """Declares a model's parameters and remembers their values."""

    def __init__(
        self, changes: PriorChanges, priors: Mapping[str, tuple[float, float]] = PRIORS
    ) -> None:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise RuntimeError("sdnow's models need float64. Call numpyro.enable_x64() first.")
        self.changes = dict(changes)
        for name in self.changes:
            if name not in priors:
                raise unknown("prior", name, priors)
        self.priors = {**priors, **self.changes}
        self.values: dict[str, Array] = {}

    def sample(
        self,
        name: str,
        shape: tuple[int, ...] = (),
        transform: Callable[[Array], Array] = jnp.asarray,
        *,
        prior: str | None = None,
        shared: int = 1,
        family: Callable[[float, float], numpyro.distributions.Distribution] | None = None,
    ) -> None:
        """Sample a parameter. `shared` values divide the prior's variance among them.

        It takes the prior of the name `prior`, unless the user gives one under its own name.
        """
        key = prior if prior and name not in self.changes else name
        centre, spread = self.priors[key]
        spread /= shared**0.5
        distribution = (family or numpyro.distributions.Normal)(centre, spread)
        raw = jnp.zeros(0)
        if 0 not in shape:
            site = distribution.expand(shape).to_event(len(shape))
            raw = numpyro.sample(f"{name}_raw", site, infer={"prior": Prior(key, centre, spread)})
        self.derive(name, transform(jnp.asarray(raw)))

    def derive(self, name: str, value: Array) -> None:
        self.values[name] = numpyro.deterministic(name, value)
