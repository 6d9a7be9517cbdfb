"""A check that the filter forgets its starting point.

At large gains it turns chaotic while its likelihood still looks good.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from sdnow.core.recursion import Offset, Recursion, State, scan_periods, step
from sdnow.core.state import LocationScaleShape

WINDOW = 24
# Log growth of a disturbance within one window. Estimation is penalised above the first; the second
# is unstable.
TOLERATED_AMPLIFICATION = 1.5
UNSTABLE_AMPLIFICATION = 4.0


def disturbed_filter(
    model: Recursion, y: Array, offsets: Offset = None
) -> tuple[LocationScaleShape, Array]:
    """Predict the densities, and measure a disturbance's log growth over each `WINDOW`.

    Growth is zero after the last observation, so that padding counts for nothing.
    """

    def advance(
        carry: tuple[State, State], period: tuple[Array, Offset]
    ) -> tuple[tuple[State, State], tuple[LocationScaleShape, Array]]:
        run = partial(step, model, y=period[0], offset=period[1])
        state, tangent, path = jax.jvp(run, carry[:1], carry[1:], has_aux=True)
        tangent, squared_norm = _normalised(tangent)
        return (state, tangent), (path.predicted, squared_norm)

    start = model.start()
    disturbance, _ = _normalised(jax.tree.map(jnp.ones_like, start))
    predicted, squared_norms = scan_periods(advance, (start, disturbance), (y, offsets))
    total = jnp.cumsum(jnp.log(squared_norms)) / 2
    data_follow = jnp.cumsum(~jnp.isnan(y[::-1]).all(axis=1))[::-1] > 0
    return predicted, jnp.where(data_follow, total - jnp.pad(total, (WINDOW, 0))[:-WINDOW], 0.0)


def log_amplification(model: Recursion, y: Array, offsets: Offset = None) -> Array:
    return disturbed_filter(model, y, offsets)[1]


def instability(amplification: Array) -> Array:
    """The penalty: zero for a filter that forgets, and growing smoothly as it stops forgetting."""
    return jnp.sum(jnp.maximum(amplification - TOLERATED_AMPLIFICATION, 0) ** 2)


def _normalised(tangent: State) -> tuple[State, Array]:
    leaves = jax.tree.leaves(tangent)
    shapes = dict.fromkeys(leaf.shape for leaf in leaves)
    squared_norm: Any = sum(
        jnp.sum(sum(leaf**2 for leaf in leaves if leaf.shape == shape)) for shape in shapes
    )
    shrink = jax.lax.rsqrt(squared_norm)
    return jax.tree.map(lambda leaf: leaf * shrink, tangent), squared_norm
