"""The model functions and SkewT in a user's own NumPyro code."""

from functools import partial

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, init_to_value
from numpyro.infer.autoguide import AutoNormal
from scipy import stats

import sdnow
from sdnow.core.recursion import simulate
from sdnow.models.factor_params import factor_recursion
from sdnow.models.released.scaled import scaled_recursion


@pytest.mark.usefixtures("x64")
@pytest.mark.long
def test_mcmc_svi_and_predictive_agree_with_the_mode(fitted):
    fit = fitted("ar2")
    model, arguments, mode = fit.numpyro_model()
    assert model is sdnow.ar_model
    model = partial(model, **arguments)
    mcmc = MCMC(
        NUTS(model, init_strategy=init_to_value(values=mode)),
        num_warmup=200,
        num_samples=400,
        progress_bar=False,
    )
    mcmc.run(jax.random.key(0))
    draws = mcmc.get_samples()
    np.testing.assert_allclose(draws["gdp_ar_raw"].mean(axis=0), mode["gdp_ar_raw"], atol=0.03)

    guide = AutoNormal(model)
    result = SVI(model, guide, numpyro.optim.Adam(0.01), Trace_ELBO()).run(
        jax.random.key(1), 1500, progress_bar=False
    )
    np.testing.assert_allclose(
        guide.median(result.params)["gdp_ar_raw"], mode["gdp_ar_raw"], atol=0.06
    )

    y = arguments["y"]
    predicted = Predictive(model, draws)(jax.random.key(2), predictive=True)["y"][..., 0]
    low, high = np.quantile(predicted, [0.05, 0.95], axis=0)
    assert 0.83 < np.mean(((low < y) & (y < high))[~np.isnan(y)]) < 0.96


@pytest.mark.usefixtures("x64")
def test_skewt_serves_in_a_model_of_ones_own():
    rng = np.random.default_rng(0)
    y = np.abs(stats.t.rvs(6, size=1500, random_state=rng)) * np.where(
        rng.random(1500) < 0.7, -1.4, 0.6
    )

    def model():
        numpyro.sample(
            "y", sdnow.SkewT(0.0, 1.0, numpyro.sample("alpha", dist.Uniform(-1, 1)), 6.0), obs=y
        )

    mcmc = MCMC(NUTS(model), num_warmup=100, num_samples=200, progress_bar=False)
    mcmc.run(jax.random.key(0))
    assert mcmc.get_samples()["alpha"].mean() == pytest.approx(0.4, abs=0.05)


@pytest.mark.usefixtures("x64")
def test_large_shape_loadings_cannot_get_round_the_cap_on_the_gain():
    raw = {"shape_loading_raw": np.full(3, 5.0), "shape_factor_gain_raw": np.array(9.0)}
    values = Predictive(numpyro.handlers.substitute(sdnow.factor_model, raw), num_samples=1)(
        jax.random.key(0), np.zeros((2, 4)), scaled=True
    )
    assert values["shape_factor_gain"] * np.sum(values["shape_loading"] ** 2) == pytest.approx(
        0.2, rel=0.01
    )


def test_single_precision_is_refused_with_the_cure():
    with pytest.raises(RuntimeError, match="enable_x64"):
        numpyro.handlers.seed(sdnow.factor_model, 0)(np.zeros((5, 2)))


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("scaled", [False, True])
def test_the_priors_imply_data_of_about_the_standardised_size(scaled):
    """Prior predictive simulation: twenty years of ten series from each of 300 draws of the
    parameters.
    """
    empty = np.full((240, 10), np.nan)
    values = Predictive(sdnow.factor_model, num_samples=300)(
        jax.random.key(0), empty[:1], scaled=scaled
    )

    def economy(draw, uniforms):
        model = (scaled_recursion if scaled else factor_recursion)(draw, ())
        return simulate(model, model.start(), empty, np.isnan(empty), uniforms)[0]

    y = np.asarray(
        jax.jit(jax.vmap(economy))(values, 1 - np.random.default_rng(0).random((300, 3, 240, 10)))
    )
    assert np.isfinite(y).all(axis=(1, 2)).mean() > 0.97
    spreads = np.subtract(*np.quantile(y, [0.84, 0.16], axis=1)) / 2
    low, middle, high = np.nanquantile(spreads, [0.05, 0.5, 0.95])
    assert 0.05 < low < 0.5 < middle < 2 < high < 20
