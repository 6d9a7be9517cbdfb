"""A model function with its data, seen as a function of one flat vector of raw parameters."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from sdnow.compiling import compiled, remembered
from sdnow.core.stability import log_amplification
from sdnow.inference.packing import PackedArrays
from sdnow.models.family import ModelCall
from sdnow.models.observation import FilterInputs
from sdnow.models.priors import Prior

Arrays = Mapping[str, Any]
MOST_DENSE = 400  # parameters


def _without_priors(function: Callable[..., FilterInputs]) -> Any:
    """Turns MAP into ML."""

    class Masked(numpyro.primitives.Messenger):
        def process_message(self, msg: dict[str, Any]) -> None:
            if msg["type"] == "sample" and not msg["is_observed"]:
                msg["fn"] = msg["fn"].mask(False)

    return Masked(function)


@dataclass(frozen=True)
class BoundModel:
    """A NumPyro function with its options: all that compiled code depends on, apart from the shapes
    of the data.
    """

    function: Callable[..., FilterInputs]
    options: tuple[tuple[str, Any], ...]
    sites: tuple[tuple[str, tuple[int, ...]], ...] = ()
    penalty: bool = False
    use_priors: bool = True

    def __call__(self, arrays: Arrays, predictive: bool = False) -> FilterInputs:
        model = self.function if self.use_priors else _without_priors(self.function)
        return model(**arrays, **dict(self.options), penalty=self.penalty, predictive=predictive)

    def unflatten(self, flat: Any) -> dict[str, Any]:
        ends = np.cumsum([math.prod(shape) for _, shape in self.sites])
        return {
            name: flat[..., end - math.prod(shape) : end].reshape(flat.shape[:-1] + shape)
            for (name, shape), end in zip(self.sites, ends, strict=True)
        }

    def flatten(self, raw: Arrays) -> np.ndarray:
        return np.concatenate(
            [np.broadcast_to(raw[name], shape).ravel() for name, shape in self.sites]
        ).astype(float)

    # Samplers call the loss many times while they are traced. Under jit the model is traced once.
    @partial(jax.jit, static_argnums=0)
    def loss(self, flat: Array, arrays: Arrays) -> Array:
        return -numpyro.infer.util.log_density(self, (arrays,), {}, self.unflatten(flat))[0]

    def log_prior(self, flat: Array, arrays: Arrays) -> Array:
        return numpyro.infer.util.log_density(
            numpyro.handlers.block(self, hide=["y", "stability", "steps"]),
            (arrays,),
            {},
            self.unflatten(flat),
        )[0]

    def run(self, flat: Array, arrays: Arrays) -> tuple[dict[str, Array], Array, FilterInputs]:
        """The parameters by name, the log-likelihood of each cell of the data, and the filter."""
        with (
            numpyro.handlers.trace() as sites,
            numpyro.handlers.substitute(data=self.unflatten(flat)),
        ):
            run = self(arrays)
        values = {
            name: site["value"] for name, site in sites.items() if site["type"] == "deterministic"
        }
        log_likelihood = sites["y"]["fn"].log_prob(sites["y"]["value"])
        if log_likelihood.ndim == 1:
            # A joint density is shared equally among the month's published series.
            observed = ~jnp.isnan(run.y)
            log_likelihood = observed * (log_likelihood / observed.sum(axis=1).clip(1))[:, None]
        return values, log_likelihood, run


class Description(NamedTuple):
    values: dict[str, np.ndarray]
    log_likelihood: np.ndarray  # (period, series), zero where missing
    observed: np.ndarray  # (period, series)
    growth: np.ndarray  # the largest log growth of a disturbance in any window


@compiled(static=1)
def _loss_and_gradient(model: BoundModel, flat: Array, arrays: Arrays) -> Array:
    loss, gradient = jax.value_and_grad(model.loss)(flat, arrays)
    return jnp.append(gradient, loss)


@compiled(static=1, often=False)
def _describe(model: BoundModel, flat: Array, arrays: Arrays) -> tuple[Any, ...]:
    values, log_likelihood, run = model.run(flat, arrays)
    return values, log_likelihood, ~jnp.isnan(run.y), jnp.max(log_amplification(*run))


@compiled(static=1, often=False)
def _values(model: BoundModel, flats: Array, arrays: Arrays) -> dict[str, Array]:
    return jax.vmap(lambda flat: model.run(flat, arrays)[0])(flats)


@dataclass(frozen=True)
class Problem:
    model: BoundModel
    arrays: Arrays
    starts: Callable[
        [], list[np.ndarray]
    ]  # cold starting points, worked out only when they are needed
    prior_precision: np.ndarray
    adam_steps: int = 0  # of a cold start
    smooth: bool = False  # it has no kinks
    prior_keys: frozenset[str] = frozenset()  # those of the priors that it uses
    first_variance: float = 0.0
    joint: bool = False  # its likelihood does not split by series

    @property
    def wide(self) -> bool:
        """Whether there are too many series for a dense curvature."""
        return (
            self.arrays["y"].ndim == 2
            and not self.joint
            and sum(math.prod(shape) for _, shape in self.model.sites) > MOST_DENSE
        )

    def with_model(self, **changes: Any) -> "Problem":
        return replace(self, model=replace(self.model, **changes))

    def loss_and_gradient(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        """The negative log posterior, which is infinite wherever the filter breaks down."""
        result = np.asarray(_loss_and_gradient(self.model, flat, self.arrays))
        if not np.isfinite(result).all():
            return math.inf, np.zeros_like(flat)
        return float(result[-1]), result[:-1]

    def describe(self, flat: np.ndarray) -> Description:
        return Description(
            *jax.device_get(_describe(replace(self.model, penalty=False), flat, self.arrays))
        )

    def values(self, flats: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters by name for raw vectors (chain, draw, parameter)."""
        values = jax.device_get(
            _values(self.model, flats.reshape(-1, flats.shape[-1]), self.arrays)
        )
        return {
            name: value.reshape(flats.shape[:2] + value.shape[1:]) for name, value in values.items()
        }


@remembered
def _discover(
    model: Callable[..., FilterInputs],
    options: tuple[tuple[str, Any], ...],
    shapes: str,
) -> tuple[BoundModel, dict[str, Prior]]:
    """Trace the model abstractly, to learn the shape and the prior of each raw site.

    `shapes` is the JSON of the arrays' shapes, which can be hashed whatever their nesting.
    """
    found: dict[str, tuple[tuple[int, ...], Prior]] = {}

    def note(site: dict[str, Any]) -> Array | None:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        found[site["name"]] = site["fn"].shape(), site["infer"]["prior"]
        return jnp.zeros(site["fn"].shape())

    traced = numpyro.handlers.substitute(BoundModel(model, options), substitute_fn=note)
    arrays = jax.tree.map(
        lambda shape: jax.ShapeDtypeStruct(tuple(shape), jnp.float64),
        json.loads(shapes),
        is_leaf=lambda item: isinstance(item, list),
    )
    jax.eval_shape(traced, arrays)
    sites = tuple((name, shape) for name, (shape, _) in found.items())
    return BoundModel(model, options, sites), {name: prior for name, (_, prior) in found.items()}


def bind(task: ModelCall) -> Problem:
    shapes = json.dumps(jax.tree.map(np.shape, dict(task.arrays)))
    model, priors = _discover(task.function, tuple(task.options.items()), shapes)
    centres = {name: prior.centre for name, prior in priors.items()}
    precision = model.flatten({name: prior.spread**-2.0 for name, prior in priors.items()})

    def starts() -> list[np.ndarray]:
        return [model.flatten({**centres, **start}) for start in task.starts()]

    return Problem(
        model,
        PackedArrays.of(task.arrays),
        starts,
        precision,
        task.adam_steps,
        task.smooth,
        frozenset(prior.key for prior in priors.values()),
        task.first_variance,
        task.joint,
    )
