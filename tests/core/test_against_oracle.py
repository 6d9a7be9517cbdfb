"""The filter agrees with a plain loop, for the paper's models and for every extension."""

import numpy as np
import oracle
import pytest

from sdnow.core.recursion import run_filter
from sdnow.core.state import QUARTERLY_WEIGHTS, LocationScaleShape, Params, Switches

pytestmark = pytest.mark.usefixtures("x64")
SERIES, PERIODS = 3, 60
SCALED = {"scaling": "location", "bound": 0.7, "floor": 0.05}
ECHO = {"echo": np.array([-0.3, 0.1, 0.2])}
DRIFT = {"drift": np.full(SERIES, 0.05)}
LEADING = {
    "leading_weight": np.array([0.2, -0.1, 0.05]),
    "leading_on_scale": -0.5,
    "leading_on_shape": -0.3,
}
JOINT = SCALED | ECHO | LEADING | {"common_tail": True, "unscored": True, "symmetric": True}
LEARNT = JOINT | {
    "unscored": False,
    "factor_precision": 0.2,
    "echo_decay": np.array([0.1, 0.8, -0.2]),
}
RESPONSE = {"response_sd": np.full(SERIES, 0.8), "response_persistence": 0.6}
TARGET = SCALED | ECHO | RESPONSE | {"symmetric": True, "kalman": True, "median": True}
# Each has its number of location factors, and its extensions.
CASES = {
    "monthly": (1, {"weights": np.ones((1, SERIES))}),
    "mixed frequency": (1, {}),
    "midas": (1, {"scaling": "root"}),
    "unscaled blocks": (3, {}),
    "scaled": (1, SCALED),
    "leading": (1, SCALED | LEADING),
    "common tail": (1, SCALED | {"common_tail": True}),
    "bridge": (1, SCALED | ECHO | DRIFT | {"scaling": "root"}),
    "joint": (1, JOINT),
    "joint with blocks": (3, JOINT),
    "learnt, monthly": (1, LEARNT),
    "learnt, quarterly": (1, TARGET),
}


def parameters(random, factors):
    weights = np.eye(5, 1).repeat(SERIES, axis=1)
    weights[:, 0] = QUARTERLY_WEIGHTS
    return {
        "nu": random.uniform(3, 9, SERIES),
        "initial": random.normal(0, 0.2, (3, SERIES)),
        "trend_gain": random.uniform(0.005, 0.03, (3, SERIES)),
        "cycle_loading": random.normal(0.5, 0.5, (factors, SERIES)),
        "cycle_gain": random.uniform(0.05, 0.2, factors),
        "cycle_ar": random.uniform(0.1, 0.45, (2, factors)),
        "risk_loading": random.uniform(0.3, 1, (2, SERIES)),
        "risk_gain": random.uniform(0.01, 0.04, 2),
        "risk_ar": random.uniform(0.5, 0.9, 2),
        "weights": weights,
    }


def as_params(p):
    def with_first_cycle(role, cycles):
        return LocationScaleShape(cycles[0], *p[f"risk_{role}"])

    extra = {
        key: p[key] for key in ("echo", "echo_decay", "drift", *LEADING, *RESPONSE) if key in p
    }
    extra |= {"block_loading": p["cycle_loading"][1:], "block_gain": p["cycle_gain"][1:]}
    extra |= {"block_ar1": p["cycle_ar"][0, 1:], "block_ar2": p["cycle_ar"][1, 1:]}
    switches = Switches(
        scaling=p.get("scaling", "none"),
        shape_bound=p.get("bound", 1.0),
        scale_floor=p.get("floor", 0.0),
        factor_precision=p.get("factor_precision", 0.0),
        scored_shape=not p.get("unscored"),
        symmetric_scores=p.get("symmetric", False),
        lasting_echo="echo_decay" in p,
        uncertain_response="response_sd" in p,
        kalman_gain=p.get("kalman", False),
        median_scale=p.get("median", False),
        blocks=len(p["cycle_gain"]) > 1,
        echo="echo" in p,
        leading="leading_weight" in p,
        drift="drift" in p,
        common_tail=p.get("common_tail", False),
    )
    return Params(
        nu=p["nu"],
        initial_trend=LocationScaleShape(*p["initial"]),
        trend_gain=LocationScaleShape(*p["trend_gain"]),
        loading=with_first_cycle("loading", p["cycle_loading"]),
        factor_gain=with_first_cycle("gain", p["cycle_gain"]),
        ar1=with_first_cycle("ar", p["cycle_ar"][0]),
        ar2=p["cycle_ar"][1, 0],
        weights=p["weights"],
        extra=extra,
        switches=switches,
    )


@pytest.mark.parametrize("case", CASES)
def test_the_filter_matches_the_oracle(case):
    factors, extensions = CASES[case]
    random = np.random.default_rng(0)
    p = parameters(random, factors) | extensions
    y = random.standard_t(4, (PERIODS, SERIES))
    y[30] = [-12, -9, -15]
    y[random.random(y.shape) < 0.15] = np.nan
    offsets = random.normal(0, 0.3, (PERIODS, 3, SERIES))

    expected = oracle.run(p, y, offsets)
    found = run_filter(as_params(p), y, LocationScaleShape(*offsets.transpose(1, 0, 2)))

    factor = found.updated.factor
    blocks = found.updated.extra.get("block_factors", np.empty((PERIODS, 0)))
    ours = {
        "predicted": np.stack(found.predicted, axis=1),
        "filtered": np.stack(found.filtered, axis=1),
        "cycle": np.column_stack([factor.location, blocks]),
        "risk": np.column_stack([factor.scale, factor.shape]),
        "transitory": found.transitory_shock,
    }
    for name, values in expected.items():
        np.testing.assert_allclose(ours[name], values, rtol=0, atol=1e-9, err_msg=name)
