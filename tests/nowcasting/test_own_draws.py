"""Draws from a user's own NumPyro run, handed back to a fit."""

from functools import partial

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS, init_to_value

import sdnow
from sdnow import InputError, SdnowWarning


def repeated(mode, count=100):
    return {site: np.stack([value] * count) for site, value in mode.items()}


@pytest.mark.long
def test_a_users_chain_gives_a_posterior_nowcast_that_can_be_saved(fitted, tmp_path, x64):
    fit = fitted("ar2")
    function, arguments, mode = fit.numpyro_model()
    kernel = NUTS(partial(function, **arguments), init_strategy=init_to_value(values=mode))
    mcmc = MCMC(kernel, num_warmup=200, num_samples=600, progress_bar=False)
    with pytest.raises(InputError, match="no draws yet"):
        fit.with_draws(mcmc)
    mcmc.run(jax.random.key(0))
    own = fit.with_draws(mcmc)
    assert own.converged
    np.testing.assert_allclose(
        own.to_arviz()["posterior"]["gdp_ar"][0], mcmc.get_samples()["gdp_ar"]
    )
    now = own.nowcast()
    assert np.unique(now["component_nu"]).size > 100
    assert now["median"].item() == pytest.approx(fit.nowcast()["median"].item(), abs=0.03)
    own.save(tmp_path / "own.nc")
    assert sdnow.load(tmp_path / "own.nc").nowcast()["median"] == now["median"]


def test_the_draws_decide_the_nowcast_and_are_said_to_be_unchecked(fitted):
    fit = fitted("ar2")
    _, _, mode = fit.numpyro_model()
    with pytest.warns(SdnowWarning, match="cannot check"):
        at_mode = fit.with_draws(repeated(mode)).nowcast()
        raised = mode | {"gdp_location_initial_raw": mode["gdp_location_initial_raw"] + 0.1}
        higher = fit.with_draws(repeated(raised)).nowcast()
    np.testing.assert_allclose(at_mode["quantiles"], fit.nowcast()["quantiles"], atol=1e-8)
    spread = fit._model.members[0].layout.spread[0]
    assert (higher["median"] - at_mode["median"]).item() == pytest.approx(0.1 * spread)


def test_draws_that_are_not_of_this_fit_are_refused(fitted):
    fit = fitted("ar2")
    _, _, mode = fit.numpyro_model()
    draws = repeated(mode)
    wrong = {
        "lack the site": {},
        "have the shape": mode,
        "same number": draws | {"gdp_nu_raw": draws["gdp_nu_raw"][:50]},
        "not finite": draws | {"gdp_nu_raw": np.nan * draws["gdp_nu_raw"]},
        "far too unlikely": {site: values + 5 for site, values in draws.items()},
        "Give a numpyro": [1, 2],
    }
    for message, given in wrong.items():
        with pytest.raises(InputError, match=message):
            fit.with_draws(given)
