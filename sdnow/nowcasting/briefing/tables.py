"""A nowcast's Dataset as pandas tables."""

import pandas as pd
import xarray as xr

from sdnow.errors import InputError

_LATER_COLUMNS = (
    "prob_recession",
    "judgement",
    "median_without_judgement",
    "prob_negative_without_judgement",
    "prob_recession_without_judgement",
)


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
    """One row a calendar year. It is empty where the data can give none."""
    if "year" not in nowcast.dims:
        return pd.DataFrame()
    columns = {
        str(name).removeprefix("year_"): values.to_series()
        for name, values in nowcast.items()
        if values.dims == ("year",)
    }
    return pd.DataFrame(columns).join(_by_probability(nowcast["year_quantiles"]))
