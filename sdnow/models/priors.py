"""Priors, and how a parameter is drawn from one.

Every sampled site, `NAME_raw`, is unbounded, and the deterministic site `NAME` holds the parameter
itself. So the MAP estimate is also the centre of the Laplace approximation and of the NUTS starting
points. The data are standardised.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from sdnow.errors import unknown

PriorChanges = Mapping[str, tuple[float, float]] | Iterable[tuple[str, tuple[float, float]]]
Values = Mapping[str, Array]

# Centre and spread of each raw parameter, as the models declare them. docs/estimation.md gives the
# reasons.
PRIORS: dict[str, tuple[float, float]] = {}
declare_priors = PRIORS.update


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

    def __init__(self, changes: PriorChanges) -> None:
        if not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
            raise RuntimeError("sdnow's models need float64. Call numpyro.enable_x64() first.")
        self.changes = dict(changes)
        for name in self.changes:
            if name not in PRIORS:
                raise unknown("prior", name, PRIORS)
        self.priors = PRIORS | self.changes
        self.values: dict[str, Array] = {}

    def __call__(
        self,
        name: str,
        shape: tuple[int, ...] = (),
        transform: Callable[[Array], Array] = jnp.asarray,
        *,
        prior: str | None = None,
        shared: int = 1,
        family: Callable[[float, float], Any] | None = None,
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
