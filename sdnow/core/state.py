"""What every model shares: the three parameters that move, and the weights of a quarter."""

from typing import NamedTuple

from jax import Array

# The weights of equation (9), which turn five monthly changes into the quarter's, newest first.
QUARTERLY_WEIGHTS = (1 / 3, 2 / 3, 1.0, 2 / 3, 1 / 3)
LAGS = len(QUARTERLY_WEIGHTS)


class LocationScaleShape(NamedTuple):
    """One value for each of the three parameters that move."""

    location: Array
    scale: Array
    shape: Array


MOMENTS = LocationScaleShape._fields
