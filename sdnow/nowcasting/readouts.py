"""What can be read from a nowcast's Dataset: its risks, its exact density and its tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.transforms.growth import QUARTERLY_UNITS
from sdnow.errors import InputError
from sdnow.nowcasting.mixture import Mixture

_LATER_COLUMNS = (
    "prob_recession",
    "judgement",
    "median_without_judgement",
    "prob_negative_without_judgement",
    "prob_recession_without_judgement",
)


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


def _by_probability(quantiles: xr.DataArray) -> pd.DataFrame:
    return pd.DataFrame(quantiles.to_pandas()).rename(columns=lambda share: f"q{100 * share:02.0f}")


def table(nowcast: xr.Dataset) -> pd.DataFrame:
    """A nowcast's main figures, with one row a quarter.

    Parameters
    ----------
    nowcast : xarray.Dataset
        The result of `Fit.nowcast`.

    Returns
    -------
    pandas.DataFrame
        On a quarterly `PeriodIndex`: the `median`, `mean`, `prob_negative`, `prob_recession`, the
        quantiles `q05` to `q95` and more. Growth is in the nowcast's units. A figure that the data
        cannot give has no column.

    Examples
    --------
    >>> figures = sdnow.table(sdnow.fit(sdnow.sample(), "ar2").nowcast(ahead=1))
    >>> figures.index
    PeriodIndex(['2026Q3', '2026Q4'], dtype='period[Q-DEC]', name='quarter')
    """
    if not isinstance(nowcast, xr.Dataset) or not {"region68", "history"} <= set(nowcast):
        raise InputError("This is not a nowcast. Give the result of Fit.nowcast.")
    if "quarter" not in nowcast.dims:
        nowcast = nowcast.expand_dims("quarter")
        nowcast = nowcast.assign_coords(horizon=("quarter", [nowcast["horizon"].item()]))
    names = ("horizon", "median", "mean", "prob_negative", "spread", "skew")
    parts: list = [nowcast[name].to_series() for name in names]
    parts += [pd.DataFrame(nowcast["region68"].to_pandas()).add_prefix("region68_")]
    parts += [_by_probability(nowcast["quantiles"])]
    # A nowcast that was stored by an earlier release lacks some of the rest.
    if "year_on_year_median" in nowcast:
        parts += [nowcast[f"year_on_year_{name}"].to_series() for name in ("median", "mean")]
        parts += [_by_probability(nowcast["year_on_year_quantiles"]).add_prefix("year_on_year_")]
    for name in _LATER_COLUMNS:
        if name in nowcast and nowcast[name].notnull().any():
            parts.append(nowcast[name].to_series())
    result = pd.concat(parts, axis=1).rename_axis(columns=None)
    return result.set_axis(pd.PeriodIndex(result.index, freq="Q", name="quarter"))


def years_table(nowcast: xr.Dataset) -> pd.DataFrame:
    """Table a nowcast's calendar years. It is empty where the data can give none."""
    if "year" not in nowcast.dims:
        return pd.DataFrame()
    columns = {
        str(name).removeprefix("year_"): values.to_series()
        for name, values in nowcast.items()
        if values.dims == ("year",)
    }
    return pd.DataFrame(columns).join(_by_probability(nowcast["year_quantiles"]))
