import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate

from sdnow import SkewT
from sdnow.core import paper
from sdnow.core.factor_parts import PARTS, Params
from sdnow.core.recursion import Recursion, run_filter, simulate
from sdnow.core.stability import UNSTABLE_AMPLIFICATION, WINDOW, log_amplification
from sdnow.core.state import LocationScaleShape
from sdnow.models.factor_params import aggregation_weights
from sdnow.models.released.equations import bounded_scores

pytestmark = pytest.mark.usefixtures("x64")
REFERENCES = [
    "mf-l_2023-04",
    "mf-ls_2023-04",
    "mf-lss_2008-10",
    "mf-lss_2020-07",
    "mf-lss_2023-04",
    "monthly-lss_2023-04",
]


def example(count=3, **changes):
    def each(*values):
        return LocationScaleShape(*(jnp.full(count, value) for value in values))

    params = Params(
        nu=jnp.linspace(4.0, 9.0, count),
        initial_trend=each(0.1, -0.3, 0.1),
        trend_gain=each(0.02, 0.02, 0.01),
        loading=LocationScaleShape(*[jnp.linspace(1.0, 0.5, count)] * 3),
        factor_gain=LocationScaleShape(*jnp.array([0.1, 0.05, 0.02])),
        ar1=LocationScaleShape(*jnp.array([0.6, 0.8, 0.7])),
        ar2=jnp.array(0.2),
        weights=jnp.asarray(aggregation_weights([True] + [False] * (count - 1), count)),
    )
    return Recursion(PARTS, params._replace(**changes))


@pytest.mark.parametrize("name", REFERENCES)
def test_matches_the_authors_program(shared, name):
    stored = json.loads((shared / "reference" / f"{name}.json").read_text())
    given, y = stored["params"], jnp.asarray(np.array(stored["y"], float))
    roles = ("initial_trend", "trend_gain", "loading", "factor_gain")
    params = Params(
        jnp.array(given["nu"]),
        *(
            LocationScaleShape(
                *(jnp.array(given[role][moment], float) for moment in LocationScaleShape._fields)
            )
            for role in roles
        ),
        LocationScaleShape(
            *(jnp.array(given["ar"][moment][0], float) for moment in LocationScaleShape._fields)
        ),
        jnp.array(given["ar"]["location"][1]),
        jnp.asarray(aggregation_weights(stored["quarterly_weights"], y.shape[1])),
    )
    path = jax.jit(run_filter)(Recursion(PARTS, params), y)
    log_likelihood = np.nansum(SkewT(*path.predicted, params.nu, validate_args=False).log_prob(y))
    assert log_likelihood == pytest.approx(stored["log_likelihood"], rel=1e-7)
    for moment, factor, filtered in zip(
        LocationScaleShape._fields, path.updated.factor, path.filtered, strict=True
    ):
        np.testing.assert_allclose(factor, stored["filtered_factor"][moment], rtol=0, atol=1e-7)
        np.testing.assert_allclose(
            filtered[:, 0], stored["filtered_first_series"][moment], rtol=0, atol=1e-7
        )


@pytest.mark.parametrize(
    ("scores", "bound", "floor"), [(paper.scores, 1.0, 0.0), (bounded_scores, 0.7, 0.05)]
)
def test_scores_equal_autodiff_of_the_density(scores, bound, floor):
    rng = np.random.default_rng(0)
    params = example(200).params
    raw, y = (
        LocationScaleShape(*jnp.asarray(rng.normal(size=(3, 200)))),
        jnp.asarray(3 * rng.normal(size=200)),
    )

    def linked(raw):
        return LocationScaleShape(
            raw.location, floor + jnp.exp(raw.scale), bound * jnp.tanh(raw.shape)
        )

    expected = jax.grad(lambda raw: SkewT(*linked(raw), params.nu).log_prob(y).sum())(raw)
    np.testing.assert_allclose(scores(linked(raw), params.nu, y), expected, rtol=1e-9, atol=1e-12)


def test_information_is_the_variance_of_the_score():
    params, density = example(1).params, LocationScaleShape(*jnp.array([[0.0], [0.7], [0.4]]))

    @jax.jit
    def weighted_square(x):
        squares = jnp.concatenate(paper.scores(density, params.nu, jnp.array([x]))) ** 2
        return squares * jnp.exp(SkewT(*density, params.nu).log_prob(x))

    expected = integrate.quad_vec(
        lambda x: np.asarray(weighted_square(x)), -np.inf, np.inf, points=[0]
    )[0]
    np.testing.assert_allclose(
        np.ravel(paper.information(density.scale, density.shape, 1 / params.nu)),
        expected,
        rtol=1e-6,
    )


def test_a_missing_series_changes_nothing_and_leaves_the_gradient_finite():
    y = np.random.default_rng(1).normal(size=(40, 3))
    y[:, 2] = np.nan
    three = example()
    two = jax.tree.map(lambda leaf: leaf[..., :2] if leaf.ndim else leaf, three)
    np.testing.assert_allclose(
        run_filter(three, y).updated.factor, run_filter(two, y[:, :2]).updated.factor
    )
    gradient = jax.grad(lambda params: sum(part.sum() for part in run_filter(params, y).predicted))(
        three
    )
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(gradient))


def test_filtering_simulated_data_retraces_the_simulation():
    rng = np.random.default_rng(2)
    params, known = (
        example(),
        rng.normal(size=(30, 3)),
    )
    drawn = rng.random((30, 3)) < 0.5
    y, path = simulate(params, params.start(), known, drawn, rng.random((3, 30, 3)))
    np.testing.assert_array_equal(np.asarray(y) == known, ~drawn)
    np.testing.assert_allclose(run_filter(params, y).predicted, path.predicted, atol=1e-12)


def test_growth_equals_the_spread_of_two_nearby_filters_and_flags_chaos():
    y = np.random.default_rng(3).normal(size=(200, 1))
    zero = jnp.zeros(1)
    calm = example(
        1,
        weights=jnp.ones((1, 1)),
        factor_gain=LocationScaleShape(*jnp.zeros(3)),
        loading=LocationScaleShape(zero, zero, zero),
    )
    wild = Recursion(
        PARTS, calm.params._replace(trend_gain=LocationScaleShape(zero + 8, zero + 0.1, zero + 0.1))
    )
    assert log_amplification(calm, y).max() < 1
    assert log_amplification(wild, y).max() > UNSTABLE_AMPLIFICATION

    start = jax.tree.map(lambda trend: trend + 1e-12, wild.params.initial_trend)
    nudged = Recursion(PARTS, wild.params._replace(initial_trend=start))
    apart = np.subtract(run_filter(nudged, y).updated.trend, run_filter(wild, y).updated.trend)[
        :, WINDOW - 1
    ]
    # The disturbance starts in seven states of equal size: three trends, three factors and one lag.
    assert log_amplification(wild, y)[WINDOW - 1] == pytest.approx(
        np.log(np.linalg.norm(apart) / 1e-12 / 7**0.5), abs=0.02
    )
