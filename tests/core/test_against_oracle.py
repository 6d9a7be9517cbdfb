"""Each recursion of the paper and of the earlier releases agrees with a plain loop."""

import numpy as np
import oracle
import pytest

from sdnow.core import factor_parts, midas_parts
from sdnow.core.recursion import Recursion, run_filter
from sdnow.core.state import QUARTERLY_WEIGHTS, LocationScaleShape
from sdnow.models.released import monthly_parts, target_parts

pytestmark = pytest.mark.usefixtures("x64")
PERIODS = 60
BOUNDED = {"bound": 0.7, "floor": 0.05}
SCALED = BOUNDED | {"scaling": "location", "echo": np.array([-0.3, 0.1, 0.2])}
LEADING = {
    "leading_weight": np.array([0.2, -0.1, 0.05]),
    "leading_on_scale": -0.5,
    "leading_on_shape": -0.3,
}
JOINT = SCALED | LEADING | {"common_tail": True, "unscored": True, "symmetric": True}
LEARNT = JOINT | {
    "unscored": False,
    "factor_precision": 0.2,
    "echo_decay": np.array([0.1, 0.8, -0.2]),
}
# Each has its parts, its number of location factors, and the oracle's keys for its extensions.
MONTHLY = {
    "monthly": (factor_parts.PARTS, 1, {"weights": np.ones((1, 3))}),
    "mixed frequency": (factor_parts.PARTS, 1, {}),
    "unscaled blocks": (monthly_parts.UNSCALED, 3, {}),
    "scaled": (monthly_parts.SCALED, 1, SCALED),
    "joint": (monthly_parts.JOINT, 1, JOINT),
    "joint with blocks": (monthly_parts.JOINT, 3, JOINT),
    "learnt": (monthly_parts.LEARNT, 1, LEARNT),
}
NO_FACTORS = {"cycle_loading": np.zeros((1, 1)), "risk_loading": np.zeros((2, 1))}
LEARNT_TARGET = BOUNDED | {
    "scaling": "location",
    "symmetric": True,
    "kalman": True,
    "median": True,
    "echo": np.array([-0.3]),
    "response_sd": np.array([0.8]),
    "response_persistence": 0.6,
    # With one series, a factor is a part of its own location or scale that fades.
    "cycle_loading": np.ones((1, 1)),
    "cycle_ar": np.array([[0.9], [0.0]]),
    "risk_loading": np.array([[1.0], [0.0]]),
    "risk_ar": np.array([0.5, 0.0]),
    "trend_gain": np.array([[0.0], [0.025], [0.0]]),
}
BRIDGE = NO_FACTORS | BOUNDED | {"echo": np.array([0.2]), "drift": np.array([0.05])}
QUARTERLY = {
    "midas": (midas_parts.PARTS, NO_FACTORS | {"scaling": "root"}),
    "bridge": (target_parts.BRIDGE, BRIDGE | {"scaling": "root"}),
    "learnt": (target_parts.LEARNT, LEARNT_TARGET),
}


def parameters(random, factors, series):
    weights = np.eye(5, 1).repeat(series, axis=1)
    weights[:, 0] = QUARTERLY_WEIGHTS
    return {
        "nu": random.uniform(3, 9, series),
        "initial": random.normal(0, 0.2, (3, series)),
        "trend_gain": random.uniform(0.005, 0.03, (3, series)),
        "cycle_loading": random.normal(0.5, 0.5, (factors, series)),
        "cycle_gain": random.uniform(0.05, 0.2, factors),
        "cycle_ar": random.uniform(0.1, 0.45, (2, factors)),
        "risk_loading": random.uniform(0.3, 1, (2, series)),
        "risk_gain": random.uniform(0.01, 0.04, 2),
        "risk_ar": random.uniform(0.5, 0.9, 2),
        "weights": weights if series > 1 else np.ones((1, 1)),
    }


def data(random, series):
    y = random.standard_t(4, (PERIODS, series))
    y[random.random(y.shape) < 0.15] = np.nan
    y[30] = [-12, -9, -15][:series]
    return y


def trend_params(p):
    return p["nu"], LocationScaleShape(*p["initial"]), LocationScaleShape(*p["trend_gain"])


def monthly_params(parts, p):
    def with_first_cycle(role, cycles):
        return LocationScaleShape(cycles[0], *p[f"risk_{role}"])

    paper = factor_parts.Params(
        *trend_params(p),
        loading=with_first_cycle("loading", p["cycle_loading"]),
        factor_gain=with_first_cycle("gain", p["cycle_gain"]),
        ar1=with_first_cycle("ar", p["cycle_ar"][0]),
        ar2=p["cycle_ar"][1, 0],
        weights=p["weights"],
    )
    if parts is factor_parts.PARTS:
        return paper
    return monthly_parts.Params(
        paper,
        monthly_parts.Blocks(p["cycle_loading"][1:], p["cycle_gain"][1:], *p["cycle_ar"][:, 1:]),
        *(p.get(key, np.zeros(3)) for key in ("echo", "echo_decay", "leading_weight")),
        LocationScaleShape(1.0, p.get("leading_on_scale", 0.0), p.get("leading_on_shape", 0.0)),
    )


def assert_same_densities(found, expected):
    for name in ("predicted", "filtered"):
        ours = np.stack(getattr(found, name), axis=1)
        np.testing.assert_allclose(ours, expected[name], rtol=0, atol=1e-9, err_msg=name)


@pytest.mark.parametrize("case", MONTHLY)
def test_a_monthly_filter_matches_the_oracle(case):
    parts, factors, extensions = MONTHLY[case]
    random = np.random.default_rng(0)
    p, y = parameters(random, factors, 3) | extensions, data(random, 3)

    if p.get("unscored"):
        p["trend_gain"][2] = p["risk_gain"][1] = 0

    expected = oracle.run(p, y, np.zeros((PERIODS, 3, 3)))
    found = run_filter(Recursion(parts, monthly_params(parts, p)), y)

    assert_same_densities(found, expected)
    cycle = expected["cycle"][:, 0] + expected["transitory"]
    all_factors = np.column_stack([cycle, expected["risk"], expected["cycle"][:, 1:]])
    np.testing.assert_allclose(found.factors, all_factors, rtol=0, atol=1e-9)


@pytest.mark.parametrize("case", QUARTERLY)
def test_a_filter_of_the_target_matches_the_oracle(case):
    parts, extensions = QUARTERLY[case]
    random = np.random.default_rng(0)
    p, y = parameters(random, 1, 1) | extensions, data(random, 1)
    offsets = random.normal(0, 0.3, (PERIODS, 3, 1))
    params = midas_parts.Params(*trend_params(p))
    if case != "midas":
        further = [p.get(key, np.zeros(1)) for key in ("echo", "drift", "response_sd")]
        params = target_parts.Params(*params, *further, p["cycle_gain"], p["risk_gain"][:1])

    found = run_filter(Recursion(parts, params), y, LocationScaleShape(*offsets.transpose(1, 0, 2)))

    assert_same_densities(found, oracle.run(p, y, offsets))
