"""A model's arrays in one buffer.

Handing an array to compiled code costs about as much whatever its size. A model with a learnt prior
has dozens of small ones, and is called hundreds of times with the same.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import jax
import numpy as np


@jax.tree_util.register_pytree_node_class
class PackedArrays(Mapping[str, Any]):
    """Reads like the dictionary that it was made from, inside compiled code too."""

    def __init__(self, buffer: Any, structure: Any, shapes: tuple[tuple[int, ...], ...]) -> None:
        self._buffer, self._structure, self._shapes = buffer, structure, shapes

    @staticmethod
    def of(arrays: Mapping[str, Any]) -> "PackedArrays":
        leaves, structure = jax.tree.flatten(dict(arrays))
        buffer = np.concatenate([np.ravel(leaf) for leaf in leaves], dtype=float)
        return PackedArrays(buffer, structure, tuple(np.shape(leaf) for leaf in leaves))

    @cached_property
    def _positions(self) -> dict[str, Any]:
        """In the place of each array, its number among them all."""
        return jax.tree.unflatten(self._structure, range(len(self._shapes)))

    def _array(self, position: int) -> Any:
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

    def tree_flatten(self) -> tuple[tuple[Any], tuple[Any, ...]]:
        return (self._buffer,), (self._structure, self._shapes)

    @classmethod
    def tree_unflatten(cls, layout: tuple[Any, ...], leaves: tuple[Any]) -> "PackedArrays":
        return cls(*leaves, *layout)
