"""The factor model with scaled scores, an echo or further location factors."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from sdnow.core.recursion import Parts, Recursion
from sdnow.core.state import LocationScaleShape
from sdnow.models.factor_params import (
    anchored,
    factor_params,
    first_coefficient,
    per_ten_series,
    sample_factor_params,
)
from sdnow.models.priors import ParameterSites, Values, capped_exp, persistence
from sdnow.models.released import monthly_parts

Blocks = Sequence[Sequence[int]]
_TREND_GAIN_CAPS = {"scale": 0.05, "shape": 0.01}
_FACTOR_GAIN_CAPS = {"scale": 0.15, "shape": 0.02}


def sample_extended(
    sites: ParameterSites,
    count: int,
    moving: Sequence[str],
    scaled: bool,
    echo: bool,
    blocks: Blocks,
) -> None:
    """Declare the parameters of `factor_model` with any of its extensions."""
    if scaled:
        sample_factor_params(sites, count, moving, 2.0, _sample_scaled_dynamics)
    else:
        sample_factor_params(sites, count, moving)
    if echo:
        sites.sample("echo", (count,), jnp.tanh)
    if scaled:
        sample_blocks(sites, blocks, count)
    else:
        sample_blocks(sites, blocks, count, per_ten_series(count), "location_factor_gain")


def _sample_scaled_dynamics(sites: ParameterSites, moment: str, count: int) -> None:
    sites.sample(f"{moment}_loading", (count - 1,), anchored)
    if moment == "location":
        sites.sample("location_trend_gain", (count,), capped_exp(1.0), prior="scaled_trend_gain")
        sites.sample("location_factor_gain", (), capped_exp(1.0), prior="scaled_factor_gain")
    else:
        sites.sample(f"{moment}_trend_gain", (count,), capped_exp(_TREND_GAIN_CAPS[moment]))
        share: Array | float = per_ten_series(count)
        if moment == "shape":
            # Large loadings would get round the cap and make the filter chaotic, so each series
            # counts by its squared loading.
            share = 10 / jnp.sum(sites.values["shape_loading"] ** 2)
        gain = capped_exp(_FACTOR_GAIN_CAPS[moment])
        sites.sample(f"{moment}_factor_gain", (), lambda raw: gain(raw) * share)
    sites.sample(f"{moment}_ar", (), persistence)


def sample_blocks(
    sites: ParameterSites,
    blocks: Blocks,
    count: int,
    cap: Array | float = 1.0,
    gain_prior: str = "scaled_factor_gain",
) -> None:
    """Declare the further location factors, with the priors of the first."""
    if not blocks:
        return
    anchors = np.zeros((len(blocks), count))
    free_cells: list[tuple[int, int]] = []
    for row, (anchor, *others) in enumerate(blocks):
        anchors[row, anchor] = 1
        free_cells += [(row, column) for column in others]
    rows, columns = np.array(free_cells, int).reshape(-1, 2).T
    sites.sample(
        "block_loading", rows.shape, lambda raw: jnp.asarray(anchors).at[rows, columns].set(raw)
    )
    gain = capped_exp(1.0)
    sites.sample("block_factor_gain", (len(blocks),), lambda raw: cap * gain(raw), prior=gain_prior)
    sites.sample("block_ar", (len(blocks),), persistence, prior="location_ar")
    sites.sample("block_ar2", (len(blocks),), persistence, prior="location_ar2")


def monthly_recursion(parts: Parts, values: Values, quarterly: Sequence[bool]) -> Recursion:
    """Give `parts` their parameters. What `values` lack is left at zero."""
    zeros, zero, none = jnp.zeros_like(values["nu"]), jnp.zeros(()), jnp.zeros(0)
    second = values.get("block_ar2", none)
    blocks = monthly_parts.Blocks(
        loading=values.get("block_loading", jnp.zeros((0, len(zeros)))),
        gain=values.get("block_factor_gain", none),
        ar1=first_coefficient(values.get("block_ar", none), second),
        ar2=second,
    )
    push = LocationScaleShape(
        jnp.ones(()), -values.get("scale_leading", zero), -values.get("shape_leading", zero)
    )
    params = monthly_parts.Params(
        paper=factor_params(values, quarterly),
        blocks=blocks,
        echo=values.get("echo", zeros),
        echo_decay=values.get("echo_decay", zeros),
        leading_weight=values.get("leading_weight", zeros),
        leading_push=push,
    )
    return Recursion(parts, params)


def scaled_recursion(values: Values, quarterly: Sequence[bool]) -> Recursion:
    return monthly_recursion(monthly_parts.SCALED, values, quarterly)


def unscaled_recursion(values: Values, quarterly: Sequence[bool]) -> Recursion:
    return monthly_recursion(monthly_parts.UNSCALED, values, quarterly)
