"""A model function with its data, seen as a function of one flat vector of raw parameters."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from jax.tree_util import PyTreeDef

from sdnow.compiling import compiled, remembered
from sdnow.core.stability import log_amplification
from sdnow.models.family import ModelCall
from sdnow.models.observation import FilterInputs
from sdnow.models.priors import Prior

Arrays = Mapping[str, Any]
MOST_DENSE = 400  # parameters


@jax.tree_util.register_pytree_node_class
class PackedArrays(Mapping[str, Any]):
    """A model's arrays in one buffer, which reads like a dictionary, inside compiled code too.

    Handing an array to compiled code costs about as much whatever its size. A model with a learnt
    prior has dozens of small ones, and is called hundreds of times with the same.
    """

    def __init__(
        self, buffer: np.ndarray, structure: PyTreeDef, shapes: tuple[tuple[int, ...], ...]
    ) -> None:
        self._buffer, self._structure, self._shapes = buffer, structure, shapes

    @staticmethod
    def of(arrays: Mapping[str, Any]) -> "PackedArrays":
        leaves, structure = jax.tree.flatten(dict(arrays))
        buffer = np.concatenate([np.ravel(leaf) for leaf in leaves], dtype=float)
        return PackedArrays(buffer, structure, tuple(np.shape(leaf) for leaf in leaves))

    @cached_property
    def _positions(self) -> dict[str, Any]:
        """Replace each array by its number among them all."""
        return jax.tree.unflatten(self._structure, range(len(self._shapes)))

    def _array(self, position: int) -> np.ndarray:
        # A slice is never kept, since one that was made inside a trace is of no use outside it.
        start = sum(math.prod(shape) for shape in self._shapes[:position])
        shape = self._shapes[position]
        return self._buffer[start : start + math.prod(shape)].reshape(shape)

    def __getitem__(self, name: str) -> Any:
        return jax.tree.map(self._array, self._positions[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._positions)

    def __len__(self) -> int:
        return len(self._positions)

    def tree_flatten(self) -> tuple[tuple[np.ndarray], tuple[Any, ...]]:
        return (self._buffer,), (self._structure, self._shapes)

    @classmethod
    def tree_unflatten(cls, layout: tuple[Any, ...], leaves: tuple[np.ndarray]) -> "PackedArrays":
        return cls(*leaves, *layout)


def _without_priors(function: Callable[..., FilterInputs]) -> Callable[..., FilterInputs]:
    """Turns MAP into ML."""

    class Masked(numpyro.primitives.Messenger):
        def process_message(self, msg: dict[str, Any]) -> None:
            if msg["type"] == "sample" and not msg["is_observed"]:
                msg["fn"] = msg["fn"].mask(False)

    return Masked(function)


@dataclass(frozen=True)
class BoundModel:
    """A NumPyro function with its options, which with the data's shapes decide what compiles."""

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
        priors = numpyro.handlers.block(self, hide=["y", "stability", "steps"])
        return numpyro.infer.util.log_density(priors, (arrays,), {}, self.unflatten(flat))[0]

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
    # Padding has a growth of zero, so a filter that only forgets gets zero without padding too.
    growth = jnp.max(log_amplification(*run), initial=0.0)
    return values, log_likelihood, ~jnp.isnan(run.y), growth


@compiled(static=1, often=False)
def _values(model: BoundModel, flats: Array, arrays: Arrays) -> dict[str, Array]:
    return jax.vmap(lambda flat: model.run(flat, arrays)[0])(flats)


@dataclass(frozen=True)
class Problem:
    model: BoundModel
    arrays: Arrays
    call: ModelCall
    priors: Mapping[str, Prior]  # by site

    def starts(self) -> list[np.ndarray]:
        """Work out the points from which a cold search starts."""
        centres = {name: prior.centre for name, prior in self.priors.items()}
        return [self.model.flatten({**centres, **start}) for start in self.call.starts()]

    @property
    def prior_precision(self) -> np.ndarray:
        return self.model.flatten({name: prior.spread**-2.0 for name, prior in self.priors.items()})

    @property
    def wide(self) -> bool:
        """Whether there are too many series for a dense curvature."""
        size = sum(math.prod(shape) for _, shape in self.model.sites)
        return self.arrays["y"].ndim == 2 and not self.call.joint and size > MOST_DENSE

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
    return Problem(model, PackedArrays.of(task.arrays), task, priors)
