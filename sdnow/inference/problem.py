"""A model function with its data, seen as a function of one flat vector of raw parameters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import handlers
from numpyro.infer.util import log_density
from numpyro.primitives import Messenger

from sdnow.core.stability import window_growth
from sdnow.inference.compiled import compiled
from sdnow.models.observation import Filter

Arrays = Mapping[str, Any]


class _without_priors(Messenger):
    """Turns MAP into ML."""

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample" and not msg["is_observed"]:
            msg["fn"] = msg["fn"].mask(False)


@dataclass(frozen=True)
class Form:
    """All that compiled code depends on, apart from the shapes of the data."""

    model: Callable[..., Filter]
    options: tuple[tuple[str, Any], ...]
    sites: tuple[tuple[str, tuple[int, ...]], ...] = ()
    penalty: bool = False
    use_priors: bool = True

    def __repr__(self) -> str:
        """Names our own model functions, so that their compiled code can be found by a later process."""
        own = getattr(self.model, "__module__", "").startswith("sdnow.")
        return repr((self.model.__name__ if own else self.model, self.options, self.penalty, self.use_priors))

    def __call__(self, arrays: Arrays, predictive: bool = False) -> Filter:
        model = self.model if self.use_priors else _without_priors(self.model)
        return model(**arrays, **dict(self.options), penalty=self.penalty, predictive=predictive)

    def unflatten(self, flat: Any) -> dict[str, Any]:
        ends = np.cumsum([math.prod(shape) for _, shape in self.sites])
        return {
            name: flat[..., end - math.prod(shape) : end].reshape(flat.shape[:-1] + shape)
            for (name, shape), end in zip(self.sites, ends, strict=True)
        }

    def flatten(self, raw: Arrays) -> np.ndarray:
        return np.concatenate([np.broadcast_to(raw[name], shape).ravel() for name, shape in self.sites]).astype(float)

    # Samplers call the loss many times while they are traced. Under jit the model is traced once.
    @partial(jax.jit, static_argnums=0)
    def loss(self, flat: Array, arrays: Arrays) -> Array:
        return -log_density(self, (arrays,), {}, self.unflatten(flat))[0]

    def log_prior(self, flat: Array, arrays: Arrays) -> Array:
        return log_density(handlers.block(self, hide=["y", "stability"]), (arrays,), {}, self.unflatten(flat))[0]

    def run(self, flat: Array, arrays: Arrays) -> tuple[dict[str, Array], Array, Filter]:
        """The parameters by name, the log-likelihood of each cell of the data, and the filter."""
        with handlers.trace() as sites, handlers.substitute(data=self.unflatten(flat)):
            run = self(arrays)
        values = {name: site["value"] for name, site in sites.items() if site["type"] == "deterministic"}
        return values, sites["y"]["fn"].log_prob(sites["y"]["value"]), run


class Description(NamedTuple):
    values: dict[str, np.ndarray]
    log_likelihood: np.ndarray  # (period, series), zero where missing
    observed: np.ndarray  # (period, series)
    growth: np.ndarray  # the largest log growth of a disturbance in any window


@compiled(static=1)
def _loss_and_gradient(form: Form, flat: Array, arrays: Arrays) -> Array:
    loss, gradient = jax.value_and_grad(form.loss)(flat, arrays)
    return jnp.append(gradient, loss)


@compiled(static=1)
def _describe(form: Form, flat: Array, arrays: Arrays) -> tuple[Any, ...]:
    values, log_likelihood, run = form.run(flat, arrays)
    return values, log_likelihood, ~jnp.isnan(run.y), jnp.max(window_growth(*run))


@compiled(static=1)
def _values(form: Form, flats: Array, arrays: Arrays) -> dict[str, Array]:
    return jax.vmap(lambda flat: form.run(flat, arrays)[0])(flats)


@dataclass(frozen=True)
class Problem:
    form: Form
    arrays: Arrays
    starts: Callable[[], list[np.ndarray]]  # cold starting points, worked out only when they are needed
    adam_steps: int = 0  # of a cold start
    rough: bool = False  # the likelihood has many small local maxima

    def with_form(self, **changes: Any) -> "Problem":
        return replace(self, form=replace(self.form, **changes))

    def loss_and_gradient(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior, which is infinite wherever the filter breaks down."""
        result = np.asarray(_loss_and_gradient(self.form, flat, self.arrays))
        if not np.isfinite(result).all():
            return math.inf, np.zeros_like(flat)
        return float(result[-1]), result[:-1]

    def describe(self, flat: np.ndarray) -> Description:
        return Description(*jax.device_get(_describe(replace(self.form, penalty=False), flat, self.arrays)))

    def values(self, flats: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters by name for raw vectors (chain, draw, parameter)."""
        values = jax.device_get(_values(self.form, flats.reshape(-1, flats.shape[-1]), self.arrays))
        return {name: value.reshape(flats.shape[:2] + value.shape[1:]) for name, value in values.items()}


@lru_cache(maxsize=256)
def _discover(
    model: Callable[..., Filter], options: tuple[tuple[str, Any], ...], shapes: tuple[tuple[str, tuple[int, ...]], ...]
) -> tuple[Form, dict[str, float]]:
    """Trace the model abstractly, to learn the shape and the prior centre of each raw site."""
    found: dict[str, tuple[tuple[int, ...], float]] = {}

    def note(site: dict[str, Any]) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        found[site["name"]] = site["fn"].shape(), site["infer"]["centre"]
        return jnp.zeros(site["fn"].shape())

    traced = handlers.substitute(Form(model, options), substitute_fn=note)
    jax.eval_shape(traced, {name: jax.ShapeDtypeStruct(shape, jnp.float64) for name, shape in shapes})
    sites = tuple((name, shape) for name, (shape, _) in found.items())
    return Form(model, options, sites), {name: centre for name, (_, centre) in found.items()}


def pose(model: Callable[..., Filter], arrays: Arrays, options: Arrays, starts: Callable[[], list[Arrays]]) -> Problem:
    """Bind `model` to its data. Each start gives some raw parameters; the others begin at their prior's centre."""
    shapes = tuple((name, np.shape(array)) for name, array in arrays.items())
    form, centres = _discover(model, tuple(options.items()), shapes)
    return Problem(
        form,
        jax.device_put(dict(arrays)),
        lambda: [form.flatten({**centres, **start}) for start in starts()],
    )
