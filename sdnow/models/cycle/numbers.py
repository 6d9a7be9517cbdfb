"""Every number in the default that is set by hand. docs/equations.md gives the reason for each."""

from typing import Literal, NamedTuple

# The densities.
LEAST_NU = 2.0
MOST_NU = 30.0
LEAST_SCALE = 0.05
MOST_SHAPE = 0.7
MOST_KIND_CORRELATION = 0.9
MOST_GAIN = 0.5

# GDP.
GDP_NU = 4.7
LARGEST_PUSH = 2.0
SCALE_EFFECT = 0.5
TREND_VARIANCE = 0.02
LASTING_GAIN = 0.025
RESPONSE_KEPT = 0.6
PASSING_SCALE_KEPT = 0.5
# This one follows from GDP_NU: it gives the bounded score of the scale a mean of zero.
USUAL_SQUARE = 0.4576

# The prior.
CORRELATION_PRIOR = 30  # quarters
USUAL_KINDS = 5
FIRST_SPREAD = 0.3  # of a parameter's width
KIND_WIDTH = 0.5  # likewise
NORMAL_UP_TO = 3.0  # spreads
WIDER_IF_UNLEARNT = 2.0
IMAGINED_ECONOMIES = 2
SPREAD_OF_A_PART = 0.5
SPREAD_OF_SKEW = 0.5

# The choice of series.
NEXT_OF_A_KIND = 0.8


class Guess(NamedTuple):
    """What is believed of a raw parameter before any economy is seen.

    Attributes:
        centre: The first guess.
        width: How far the learnt centre may lie from it, as a standard deviation.
        by_series: For a parameter with one value a series, what multiplies its kind's centre.
    """

    centre: float
    width: float
    by_series: Literal["zero", "one", "slow_correlation"] | None = None


_HIGH, _LOW = 1.0, -2.0
_WIDE, _NARROW = 1.0, 0.3
MONTHLY = {
    "nu": Guess(_HIGH, _WIDE),
    "common_nu": Guess(_HIGH, _WIDE),
    "scale_initial": Guess(0.0, _WIDE, "one"),
    "scale_trend_gain": Guess(_LOW, _WIDE),
    "echo": Guess(0.0, _NARROW, "one"),
    "kind_correlation": Guess(0.0, _WIDE),
    "common_scale": Guess(0.0, _WIDE),
    "location_factor_gain": Guess(0.0, _WIDE),
    "location_ar": Guess(_HIGH, _WIDE),
    "scale_factor_gain": Guess(0.0, _WIDE),
    "scale_ar": Guess(_HIGH, _WIDE),
    "shape_factor_gain": Guess(_LOW, _WIDE),
    "shape_ar": Guess(_HIGH, _WIDE),
}
QUARTERLY = {
    "gdp_location_initial": Guess(0.0, _NARROW),
    "gdp_location_effect": Guess(_HIGH, _WIDE),
    # GDP follows the indicators through the cycle, unless its own history shows otherwise.
    "gdp_beta": Guess(0.0, _NARROW, "zero"),
    "gdp_slow_beta": Guess(0.0, _NARROW, "slow_correlation"),
    "gdp_scale_initial": Guess(0.0, _WIDE),
    "gdp_scale_gain": Guess(_LOW, _WIDE),
    "gdp_shape_initial": Guess(0.0, _NARROW),
    "gdp_shape_on_signal": Guess(0.0, _NARROW),
    "gdp_shape_effect": Guess(0.0, _NARROW),
}
