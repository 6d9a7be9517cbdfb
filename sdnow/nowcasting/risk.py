"""What can be read from a nowcast's exact density."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from sdnow.data.transforms.growth import QUARTERLY_UNITS
from sdnow.errors import InputError
from sdnow.nowcasting.mixture import Mixture


def _mixtures(nowcast: xr.Dataset) -> list[Mixture]:
    return [Mixture.from_dataset(nowcast, quarter) for quarter in nowcast["quarter"].to_numpy()]


def _units(nowcast: xr.Dataset) -> dict[str, str]:
    return {"units": nowcast.attrs.get("units", QUARTERLY_UNITS)}


def risk(
    nowcast: xr.Dataset, quantiles: Sequence[float] = (0.05,), below: Sequence[float] = (0.0,)
) -> xr.Dataset:
    """Growth at risk from a nowcast's exact density, in its units.

    Parameters
    ----------
    nowcast : xarray.Dataset
        The result of `Fit.nowcast`.
    quantiles : sequence of float
        Probabilities, such as 0.05.
    below : sequence of float
        Thresholds of growth, in percent.

    Returns
    -------
    xarray.Dataset
        `quantiles` and `expected_shortfall` by quarter and probability, and `prob_below` by quarter
        and threshold. The shortfall is the mean of growth below the quantile.

    Examples
    --------
    >>> now = sdnow.fit(sdnow.sample(), "ar2").nowcast()
    >>> sdnow.risk(now, quantiles=[0.01, 0.05])["expected_shortfall"].shape
    (1, 2)
    """
    probabilities = np.unique(np.asarray(quantiles, float))
    thresholds = np.unique(np.asarray(below, float))
    for probability in probabilities:
        if not 1e-9 <= probability <= 1 - 1e-9:
            raise InputError(
                f"The quantile {probability:g} is not between 0 and 1. Write 5% as 0.05."
            )
    if not np.isfinite(thresholds).all():
        raise InputError("A threshold is not a finite number. Give growth in percent.")
    bounds, shortfalls, chances = [], [], []
    for mixture in _mixtures(nowcast):
        bounds.append(mixture.quantile(probabilities))
        shortfalls.append([mixture.expected_shortfall(each) for each in probabilities])
        chances.append(mixture.cdf(thresholds))
    variables = {
        "quantiles": (("quarter", "probability"), bounds),
        "expected_shortfall": (("quarter", "probability"), shortfalls),
        "prob_below": (("quarter", "threshold"), chances),
    }
    coords = {"quarter": nowcast["quarter"], "probability": probabilities, "threshold": thresholds}
    return xr.Dataset(variables, coords, _units(nowcast))


def density(nowcast: xr.Dataset, growth: Sequence[float] | np.ndarray) -> xr.Dataset:
    """A nowcast's exact density and distribution function.

    Parameters
    ----------
    nowcast : xarray.Dataset
        The result of `Fit.nowcast`.
    growth : sequence of float
        The values at which to take them, in the nowcast's units.

    Returns
    -------
    xarray.Dataset
        `pdf` and `cdf`, by quarter and growth.

    Examples
    --------
    >>> now = sdnow.fit(sdnow.sample(), "ar2").nowcast()
    >>> round(sdnow.density(now, [now["median"].item()])["cdf"].item(), 3)
    0.5
    """
    points, mixtures = np.atleast_1d(np.asarray(growth, float)), _mixtures(nowcast)
    variables = {
        "pdf": (("quarter", "growth"), [mixture.pdf(points) for mixture in mixtures]),
        "cdf": (("quarter", "growth"), [mixture.cdf(points) for mixture in mixtures]),
    }
    return xr.Dataset(variables, {"quarter": nowcast["quarter"], "growth": points}, _units(nowcast))
