"""The fixed priors that only these models have: the centre and spread of each raw parameter."""

PRIORS = {
    "scaled_trend_gain": (-4.6, 1.0),
    "scaled_factor_gain": (0.0, 1.0),
    "echo": (0.0, 0.3),
    "block_loading": (0.0, 1.0),
    "leading_weight": (0.0, 0.015),
    "scale_leading": (1.0, 1.0),
    # The shape is shrunk hard: left free it harms the nowcast, and pays only quarters ahead, with
    # financial conditions.
    "shape_leading": (0.0, 0.2),
    "gdp_beta": (0.0, 0.1),
    "gdp_echo": (0.0, 0.3),
    "gdp_drift": (-3.3, 0.3),
    "gdp_size_effect": (-0.7, 0.7),
}
