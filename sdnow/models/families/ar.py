"""The benchmark: a Student-t AR(2) of the target, which uses no indicator."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from sdnow.core.state import LocationScaleShape
from sdnow.models.family import EstimationData, Family, ModelCall, Paths, Simulation, Stage
from sdnow.models.layout import pad
from sdnow.models.observation import FilterInputs, observe
from sdnow.models.priors import ParameterSites, PriorChanges, Values, persistence
from sdnow.models.quarterly import (
    TARGET,
    Equation,
    Regressors,
    quarter_ends,
    quarterly_filter,
    sample_level,
    simulate_quarters,
    trend_recursion,
)


def ar_model(
    y: ArrayLike, *, priors: PriorChanges = (), penalty: bool = False, predictive: bool = False
) -> FilterInputs:
    """A Student-t AR(2), given its first two values, as a NumPyro function.

    Parameters
    ----------
    y
        The standardised target (quarter,).
    priors, penalty, predictive
        As in `factor_model`.

    Returns
    -------
    FilterInputs
        The arguments of the recursion that it ran.

    Examples
    --------
    >>> import jax, numpy as np, numpyro
    >>> gdp = sdnow.sample().snapshot().transformed()["GDPC1"].dropna()
    >>> y = ((gdp - gdp.mean()) / gdp.std()).to_numpy()
    >>> with jax.enable_x64(), numpyro.handlers.seed(rng_seed=0):
    ...     run = sdnow.ar_model(y)
    """
    y = jnp.asarray(y)
    sites = ParameterSites(priors)
    sample_level(sites, nu_floor=1.1)
    sites.sample("gdp_ar", (2,), persistence)
    padded = jnp.pad(y, (2, 0), constant_values=jnp.nan)
    lags = jnp.stack([padded[1:-1], padded[:-2]], axis=-1)
    usable = jnp.where(jnp.isnan(lags).any(axis=-1), jnp.nan, y)
    run = quarterly_filter(EQUATION, sites.values, usable, Regressors(lags=jnp.nan_to_num(lags)))
    return observe(run, penalty=penalty, predictive=predictive)


def _offsets(values: Values, known: Regressors) -> LocationScaleShape:
    first, second = values["gdp_ar"]
    location = known.lags @ jnp.stack([first * (1 - second), second])
    return LocationScaleShape(location, jnp.zeros_like(location), jnp.zeros_like(location))


def _task(data: EstimationData) -> ModelCall:
    target = data.matrix[quarter_ends(data, first=0), 0]
    return ModelCall(ar_model, {"y": pad(target, "quarters")}, {})


def _simulate(data: EstimationData, wanted: Simulation) -> Paths:
    y = _task(data).arrays["y"]
    past = Regressors(lags=np.zeros((len(y), 2)))
    coming = [Regressors() for _ in wanted.ends]
    return Paths(simulate_quarters(EQUATION, data, wanted, y, past, coming), indicators={})


EQUATION = Equation(_offsets, trend_recursion)
FAMILY = Family("ar", {}, {"gdp": Stage(_task, TARGET, partial(quarter_ends, first=0))}, _simulate)
