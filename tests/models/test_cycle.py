"""The default's model against an oracle, and its prior against economies simulated from one."""

from dataclasses import replace

import cycle_oracle
import jax
import numpy as np
import numpyro
import pytest
from scipy import stats

import sdnow
from sdnow.core.recursion import run_filter, step
from sdnow.fitting.learning import pooling
from sdnow.models.cycle import monthly, monthly_parts, numbers, target
from sdnow.models.editions import UNLEARNT, PanelPrior
from sdnow.models.layout import Layout
from sdnow.specs.files import load_spec

pytestmark = pytest.mark.usefixtures("x64")
LOADING = np.array([0.7, 0.5, -0.4, 0.3, 0.45])
KIND = np.array([0, 0, 4, -1, 0])


def traced(model, seed, *arguments, **options):
    """The parameters of one draw from the first guesses, the site y, and the recursion."""
    with numpyro.handlers.trace() as sites, numpyro.handlers.seed(rng_seed=seed):
        run = model(*arguments, **options)
    values = {name: np.array(site["value"]) for name, site in sites.items()}
    return values, sites["y"], run


def ragged(seed, months=40):
    random = np.random.default_rng(seed)
    y = random.standard_t(3, (months, 5)) + random.standard_t(3, (months, 1)) * LOADING
    y[random.random(y.shape) < 0.25] = np.nan
    y[7], y[8, 1:] = np.nan, np.nan
    return y


@pytest.mark.parametrize("seed", range(2))
def test_the_monthly_stage_is_the_oracles(seed):
    y = ragged(seed)
    values, site, run = traced(sdnow.cycle_model, seed, y, LOADING, KIND)
    log_density, factors = cycle_oracle.months(y, values)
    np.testing.assert_allclose(site["fn"].log_prob(site["value"]), log_density, atol=1e-5)
    np.testing.assert_allclose(run_filter(*run).factors, factors, atol=1e-5)
    assert [plate.name for plate in site["cond_indep_stack"]] == ["period"]


def test_the_equation_for_gdp_is_the_oracles():
    random = np.random.default_rng(0)
    y = np.where(random.random(30) < 0.1, np.nan, random.standard_t(3, 30))
    known = random.normal(size=(30, 5, 3)), *random.standard_t(3, (2, 30, 5))
    values, site, _ = traced(sdnow.target_model, 0, y, *known)
    expected = cycle_oracle.quarters(y, *known, values)
    np.testing.assert_allclose(site["fn"].log_prob(site["value"])[:, 0], expected, atol=1e-5)


def moves(recursion, state, y, offset=None):
    """By field of the state, how many standard errors its mean update lies from zero."""
    updated = jax.vmap(lambda row: step(recursion, state, row, offset)[1].updated)(y)
    change = jax.tree.map(np.subtract, updated, state)
    return jax.tree.map(lambda x: np.abs(x.mean(0)) / (x.std(0) + 1e-9) * len(x) ** 0.5, change)


def test_every_monthly_update_has_mean_zero_under_the_skewed_density():
    recursion = traced(sdnow.cycle_model, 1, ragged(0), LOADING, KIND)[2].recursion
    state = recursion.start()
    state = state._replace(factor=state.factor._replace(shape=np.array([0.8])))
    published = np.array([True, True, True, True, False])
    density = monthly_parts.distribution(recursion.params, recursion.density(state), published)
    y = np.where(published, density.sample(jax.random.key(0), (40_000,)), np.nan)
    assert stats.skew(y[:, 0]) < -0.2
    found = moves(recursion, state, y)
    assert max(map(np.max, jax.tree.leaves((found.factor, found.own, found.own_scale)))) < 4


def test_every_quarterly_update_has_mean_zero_under_the_skewed_density():
    known = np.zeros((3, 5, 3)), np.full((3, 5), -2.0), np.zeros((3, 5))
    recursion = traced(sdnow.target_model, 1, np.zeros(3), *known)[2].recursion
    state, offset = recursion.start(), target.LocationScaleShape(-1.0, 0.0, 0.8)
    density = sdnow.SkewT(*recursion.density(state, offset), numbers.GDP_NU)
    found = moves(recursion, state, density.sample(jax.random.key(0), (40_000,)), offset)
    assert max(map(np.max, jax.tree.leaves(found))) < 4


def test_a_fit_hands_out_its_functions_on_its_own_rows(default_fit):
    function, arguments, mode = default_fit.numpyro_model("factor")
    assert function is sdnow.cycle_model and not np.isnan(arguments["y"][-1]).all()
    site = traced(numpyro.handlers.substitute(function, mode), 0, **arguments)[1]
    fitted = np.nansum(default_fit._model.members[0].estimates["factor"].log_likelihood)
    assert site["fn"].log_prob(site["value"]).sum() == pytest.approx(fitted)


TRUTH = {"location_ar": (0.4, 0.1), "common_scale": (0.3, 0.5), "scale_initial": (-0.5, 0.1)}


@jax.jit
def simulated(key):
    """Twenty-five years of one economy whose parameters are drawn from the prior `TRUTH`."""
    with numpyro.handlers.seed(rng_seed=key):
        priors = {name: (guess.centre, 0.1) for name, guess in numbers.MONTHLY.items()} | TRUTH
        recursion = monthly.cycle_model(np.zeros((1, 5)), LOADING, priors=priors).recursion

    def month(state, key):
        density = monthly_parts.distribution(
            recursion.params, recursion.density(state), np.ones(5, bool)
        )
        y = density.sample(key)
        return step(recursion, state, y)[0], y

    return jax.lax.scan(month, recursion.start(), jax.random.split(key, 300))[1]


def test_learning_recovers_a_known_prior_from_simulated_economies():
    spec, ones = replace(load_spec("default"), prior=None), np.ones(6)
    panel = PanelPrior(UNLEARNT, ("other",) * 5, 10**6, tuple(LOADING), (0.0,) * 5, (1.0,) * 5)
    layout = Layout(tuple("gabcde"), (True, *[False] * 5), 0, False, ones, ones, ones, prior=panel)
    examples = [
        pooling.Example(str(seed), spec, layout, np.pad(simulated(key), ((0, 0), (1, 0))))
        for seed, key in enumerate(jax.random.split(jax.random.key(0), 20))
    ]
    edition, settled = pooling.learn_stage(UNLEARNT, "factor", examples, [{} for _ in examples])
    assert settled
    for name, (centre, _) in TRUTH.items():
        assert abs(centre - numbers.MONTHLY[name].centre) >= 0.3
        assert edition.common[name] == pytest.approx(centre, abs=0.2), name
    assert edition.spreads["common_scale"] == pytest.approx(0.5, abs=0.15)
    assert edition.spreads["location_ar"] < 0.25


@pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")
def test_monthly_gdp_overrules_the_prior(sample):
    levels = sample.snapshot().published.loc["1995":"2019", ["INDPRO", "PAYEMS", "UNRATE"]]
    growth = np.random.default_rng(0).normal(0.002, 0.003, len(levels))
    growth[-3:] += 0.005
    levels = levels.assign(output=100 * np.exp(growth.cumsum()))
    gdp = levels["output"].rolling(3).mean().where(levels.index.month % 3 == 0)
    data = sdnow.read(levels.assign(GDP=gdp.iloc[:-1]), target="GDP")
    truth = 100 * (gdp.iloc[-1] / gdp.iloc[-4] - 1)
    assert sdnow.fit(data).nowcast()["median"].item(0) == pytest.approx(truth, abs=0.05)
