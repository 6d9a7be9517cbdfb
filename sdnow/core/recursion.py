"""The score recursion. One `step` serves the likelihood, filtering, simulation and news.

A model gives it its `Parts`, with parameters and a state of that model's own types. An array has
the shape (series,) within a period, and (period, series) along a path. NaN marks a missing value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from numpyro.distributions import Distribution

from sdnow.core.copula import Dependence, joint_errors
from sdnow.core.skewt import from_uniforms


class HasTails(Protocol):
    """Parameters that include each series' degrees of freedom."""

    @property
    def nu(self) -> Array: ...


Params = TypeVar("Params", bound=HasTails)
State = TypeVar("State")
# What regressors add to the location, scale and shape. A monthly model has none, and gets None.
Offset = Any
# A `LocationScaleShape`, or a tuple with those three fields and more if the density is joint.
Density = Any


@dataclass(frozen=True)
class Parts(Generic[Params, State]):
    """The equations of one model.

    Attributes:
        start: The state before the first period.
        density: Each series' location, scale and shape in a state.
        update: The state after a period's values, given the density that was predicted for them.
        predict: The next period's state, from the updated one.
        factors: The location, scale and shape factors in a state, and then any further ones.
        distribution: The joint density of the published series. Without it they are independent
            skew-ts.
        draw: Every series, drawn from uniforms given the published ones, under that joint density.
    """

    start: Callable[[Params], State]
    density: Callable[[Params, State, Offset], Density]
    update: Callable[[Params, State, Density, Array, Offset], State]
    predict: Callable[[Params, State], State]
    factors: Callable[[State], Array] = lambda _: jnp.zeros(0)
    distribution: Callable[[Params, Density, Array], Distribution] | None = None
    draw: Callable[[Params, State, Array, Array], Array] | None = None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Recursion(Generic[Params, State]):
    """A model's equations with values for their parameters."""

    parts: Parts[Params, State] = field(metadata={"static": True})
    params: Params

    def start(self) -> State:
        return self.parts.start(self.params)

    def density(self, state: State, offset: Offset = None) -> Density:
        return self.parts.density(self.params, state, offset)

    def predict(self, updated: State) -> State:
        return self.parts.predict(self.params, updated)


class FilterOutput(NamedTuple, Generic[State]):
    """What the filter finds in a period.

    Attributes:
        predicted: The density's parameters before the period's data.
        filtered: The same after them.
        updated: The state after them.
        factors: The factors in that state.
    """

    predicted: Density
    filtered: Density
    updated: State
    factors: Array


def step(
    model: Recursion[Params, State], state: State, y: Array, offset: Offset = None
) -> tuple[State, FilterOutput[State]]:
    """Run one period: predict the density, score `y` and update, and move on to the next."""
    predicted = model.density(state, offset)
    updated = model.parts.update(model.params, state, predicted, y, offset)
    filtered = model.density(updated, offset)
    output = FilterOutput(predicted, filtered, updated, model.parts.factors(updated))
    return model.predict(updated), output


def scan_periods(advance: Callable[[Any, Any], tuple[Any, Any]], start: Any, periods: Any) -> Any:
    """Scan with a gradient that works each period out again, which is quicker than storing it."""
    _, outputs = jax.lax.scan(jax.checkpoint(advance, prevent_cse=False), start, periods)
    return outputs


def run_filter(
    model: Recursion[Params, State], y: Array, offsets: Offset = None
) -> FilterOutput[State]:
    """Run the recursion over every period of `y`, with each period's `offsets` if there are any."""
    return scan_periods(lambda state, row: step(model, state, *row), model.start(), (y, offsets))


def draw_step(
    model: Recursion[Params, State],
    state: State,
    y: Array,
    drawn: Array,
    uniforms: Array,
    dependence: Dependence | None = None,
) -> tuple[State, tuple[Array, FilterOutput[State]]]:
    """Run one period in which the cells where `drawn` is true are drawn, and the rest are `y`.

    `uniforms` is (3, shock). Independent errors may be tied together by a `dependence`.
    """
    if model.parts.draw:
        value = model.parts.draw(model.params, state, y, uniforms)
    else:
        (mu, sigma, alpha), nu = model.density(state), model.params.nu
        if dependence is None:
            error = from_uniforms(uniforms, alpha, nu)
        else:
            error = joint_errors(dependence, (y - mu) / sigma, uniforms, alpha, nu)
        value = mu + sigma * error
    value = jnp.where(drawn, value, y)
    state, output = step(model, state, value)
    return state, (value, output)


def simulate(
    model: Recursion[Params, State], state: State, y: Array, drawn: Array, uniforms: Array
) -> tuple[Array, FilterOutput[State]]:
    """Carry on from `state` with `uniforms` (3, period, series), and give the data and the path."""
    periods = y, drawn, jnp.moveaxis(uniforms, 1, 0)
    _, outputs = jax.lax.scan(lambda state, row: draw_step(model, state, *row), state, periods)
    return outputs
