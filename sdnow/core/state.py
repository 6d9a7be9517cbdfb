"""What the recursion takes, carries and gives.

An array has the shape (series,) within a period, and (period, series) along a path. NaN marks a
missing value.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import jax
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
NO_OFFSET = LocationScaleShape(0.0, 0.0, 0.0)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Switches:
    """Which of the functions in `extensions` the step calls. With none, it is the paper's model.

    Attributes:
        scaling: The scores are left as they are, or the location's is divided by its information,
            or each is divided by the root of its information.
        shape_bound: The size that the shape stays under.
        scale_floor: The value that the scale stays over.
        factor_precision: What is added to a location factor's information before it scales a step.
        scored_shape: Whether the shape has trends and follows its own score.
        symmetric_scores: Whether the scores are those of the symmetric density.
        blocks: Whether there are further location factors.
        echo: Whether a share of each surprise is expected again in the next period.
        lasting_echo: Whether that echo fades over several periods.
        leading: Whether a leading index pushes the factors.
        drift: Whether the response to the location's offset is score-driven.
        uncertain_response: Whether that response is uncertain, and returns to one.
        common_tail: Whether a collapse that most series share is followed in full.
        kalman_gain: Whether a lone series' location factor moves by less when its scale is high.
        median_scale: Whether the scale's trend follows the median error.
    """

    scaling: Literal["none", "location", "root"] = "none"
    shape_bound: float = 1.0
    scale_floor: float = 0.0
    factor_precision: float = 0.0
    scored_shape: bool = True
    symmetric_scores: bool = False
    blocks: bool = False
    echo: bool = False
    lasting_echo: bool = False
    leading: bool = False
    drift: bool = False
    uncertain_response: bool = False
    common_tail: bool = False
    kalman_gain: bool = False
    median_scale: bool = False


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Params:
    """The static parameters, which the paper calls Theta.

    Attributes:
        nu: (series,) The degrees of freedom.
        initial_trend: (series,) Where the trends start, before the links.
        trend_gain: (series,) A for each trend.
        loading: (series,) Lambda.
        factor_gain: () A for each factor.
        ar1: () Each factor's first autoregressive coefficient.
        ar2: () The location factor's second.
        weights: (lag, series) How each series adds up its monthly locations, newest first.
        extra: The parameters of the extensions, under the names that `extensions` gives them.
        switches: The extensions in use.
    """

    nu: Array
    initial_trend: LocationScaleShape
    trend_gain: LocationScaleShape
    loading: LocationScaleShape
    factor_gain: LocationScaleShape
    ar1: LocationScaleShape
    ar2: Array
    weights: Array
    extra: dict[str, Array] = field(default_factory=dict)
    switches: Switches = field(default=Switches(), metadata={"static": True})


class State(NamedTuple):
    """The dynamic components, which the paper calls f.

    Attributes:
        trend: (series,) Each series' own trends.
        factor: () The common factors.
        last_location_factor: () The location factor of the period before.
        past_locations: (series,) The monthly locations of the periods before, newest first.
        extra: What the extensions carry, under the names that `extensions` gives it.
    """

    trend: LocationScaleShape
    factor: LocationScaleShape
    last_location_factor: Array
    past_locations: tuple[Array, ...]
    extra: dict[str, Array]


class FilterOutput(NamedTuple):
    """What the filter finds in a period.

    Attributes:
        predicted: The density's parameters before the period's data.
        filtered: The same after them.
        updated: The state after them.
        transitory_shock: The part of the location factor's move that is not carried on.
    """

    predicted: LocationScaleShape
    filtered: LocationScaleShape
    updated: State
    transitory_shock: Array
