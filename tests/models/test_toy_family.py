"""A family defined here, without a change to the source: the target on the last month's location
factor.
"""

from functools import partial

import jax.numpy as jnp
import pytest
import xarray as xr

import sdnow
from sdnow.core.state import LocationScaleShape
from sdnow.models import quarterly
from sdnow.models.factor_stage import INDICATORS, MONTHLY_KEYS, factor_stage
from sdnow.models.families import FAMILIES, register
from sdnow.models.family import Family, ModelCall, Stage
from sdnow.models.observation import observe
from sdnow.models.priors import PRIORS, ParameterSites
from sdnow.models.spec import at_least

TOY_PRIORS = PRIORS | {"gdp_slope": (0.0, 2.0)}


def offsets(values, known):
    location = values["gdp_slope"] * known.factors[..., 0, 0]
    return LocationScaleShape(location, jnp.zeros_like(location), jnp.zeros_like(location))


def toy_model(y, factors, *, nu_floor, priors=(), penalty=False, predictive=False):
    sites = ParameterSites(priors, TOY_PRIORS)
    quarterly.sample_level(sites, nu_floor)
    sites.sample("gdp_slope")
    run = quarterly.quarterly_filter(
        EQUATION, sites.values, y, quarterly.Regressors(factors=factors)
    )
    return observe(run, penalty=penalty, predictive=predictive)


def task(data):
    y, known = quarterly.past_quarters(data)
    return ModelCall(
        toy_model, {"y": y, "factors": known.factors}, {"nu_floor": data.spec.options["least_nu"]}
    )


EQUATION = quarterly.Equation(offsets, quarterly.trend_recursion)
STAGES = {
    "factor": factor_stage(INDICATORS),
    "gdp": Stage(task, quarterly.TARGET, quarterly.quarter_ends, priors=TOY_PRIORS),
}
KEYS = MONTHLY_KEYS | {"least_nu": at_least(2)}


@pytest.mark.filterwarnings("ignore:This is a pseudo-vintage")
def test_it_fits_nowcasts_saves_loads_and_backtests(sample, tmp_path, request):
    simulate = partial(quarterly.densities_from_indicators, EQUATION)
    register(Family("toy", KEYS, STAGES, simulate))
    request.addfinalizer(lambda: FAMILIES.pop("toy"))
    spec = tmp_path / "toy.toml"
    spec.write_text(
        'family = "toy"\nscaled = true\necho = true\nleast_nu = 30\n'
        "[priors]\ngdp_slope = [0.5, 2.0]"
    )

    fit = sdnow.fit(sample, spec)
    estimates, now = fit.summary()["estimate"], fit.nowcast()
    assert fit.converged and estimates["gdp_slope"] > 0.3 and estimates["gdp_nu"] > 30
    assert -0.5 < now["median"].item() < 1.5
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(sdnow.load(tmp_path / "fit.nc").nowcast(), now)
    assert sdnow.backtest(sample, spec, "2025-02", "2025-04")["crps"].count() == 3
