"""The paper's equation for the target alone, in section 3, as the parts of the recursion.

Each of the three parameters is a trend plus an offset, which carries the regressors. The state is
the trends.
"""

from typing import NamedTuple

import jax
from jax import Array

from sdnow.core import paper
from sdnow.core.recursion import Parts
from sdnow.core.state import LocationScaleShape

Trends = LocationScaleShape


class Params(NamedTuple):
    """The degrees of freedom, where the trends start, and their gains. Each has the shape (1,)."""

    nu: Array
    initial_trend: LocationScaleShape
    trend_gain: LocationScaleShape


def density(params: Params, trend: Trends, offset: LocationScaleShape) -> LocationScaleShape:
    """Give the target's mu, sigma and alpha."""
    return LocationScaleShape(
        trend.location + offset.location,
        paper.scale_link(trend.scale + offset.scale),
        paper.shape_link(trend.shape + offset.shape),
    )


def update(
    params: Params, trend: Trends, predicted: LocationScaleShape, y: Array, _: LocationScaleShape
) -> Trends:
    """Move each trend by its score, divided by the root of that score's information."""
    score = paper.scores(predicted, params.nu, y)
    scaled = paper.over_root_information(score, predicted, params.nu)
    return jax.tree.map(paper.update, trend, params.trend_gain, scaled)


PARTS: Parts[Params, Trends] = Parts(
    start=lambda params: params.initial_trend,
    density=density,
    update=update,
    predict=lambda _, trend: trend,
)
