"""The two tables that the Bank of England's forecast-evaluation package reads."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.months import When, parse_when
from sdnow.evaluation.scoresheet import write_csv
from sdnow.explaining.sentences import vintage_of
from sdnow.nowcasting.dataset import risk

GRID = np.round([0.01, 0.025, *np.arange(0.05, 1, 0.05), 0.975, 0.99], 3)


def write_quantile_tables(result: xr.Dataset, folder: Path) -> None:
    """For a nowcast or a backtest. The variable is growth itself, because the package takes a
    density as a level.
    """
    forecasts, outturns = (
        _nowcast_tables(result) if "history" in result else _backtest_tables(result)
    )
    shared = {"variable": f"{result.attrs['target']} growth", "frequency": "Q", "metric": "levels"}
    write_csv(
        folder / "forecast_evaluation.csv", _dated(forecasts).assign(**shared), for_excel=False
    )
    write_csv(
        folder / "forecast_evaluation_outturns.csv",
        _dated(outturns).assign(**shared),
        for_excel=False,
    )


def _nowcast_tables(now: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    quantiles = risk(now, GRID.tolist())["quantiles"].drop_vars("horizon", errors="ignore")
    forecasts = quantiles.rename(probability="quantile").to_dataframe("value").reset_index()
    outturns = now["history"].rename(past_quarter="quarter").to_dataframe("value").reset_index()
    vintage = vintage_of(now)
    return _with_horizon(
        forecasts.assign(source=now.attrs["model"], vintage=vintage)
    ), outturns.assign(vintage=vintage)


def _backtest_tables(runs: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    quantiles = runs["draws"].quantile(GRID, "draw", skipna=False).transpose(..., "quantile")
    months = runs["nowcast_vintage"]
    vintage = (
        runs["nowcast_day"].where(runs["nowcast_day"] != "", months)
        if "nowcast_day" in runs
        else months
    )
    forecasts = (
        xr.Dataset({"value": quantiles, "vintage": vintage}).to_dataframe().dropna().reset_index()
    )
    # An outcome is dated after its quarter, and after its last nowcast.
    last = forecasts.groupby("quarter")["vintage"].max()
    earliest = [
        str(max(pd.Period(month, "M"), pd.Period(str(q), "Q").asfreq("M")) + 1)
        for q, month in last.items()
    ]
    outturns = pd.DataFrame({"vintage": earliest, "value": runs["outcome"].to_series()[last.index]})
    forecasts = forecasts.rename(columns={"model": "source"}).drop(
        columns=["horizon", "back"], errors="ignore"
    )
    return _with_horizon(forecasts), outturns.dropna().reset_index()


def _with_horizon(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The package counts quarters from the first unpublished one."""
    quarters = pd.Series(pd.PeriodIndex(forecasts["quarter"], freq="Q").asi8, forecasts.index)
    first = quarters.groupby([forecasts["source"], forecasts["vintage"]]).transform("min")
    return forecasts.assign(forecast_horizon=quarters - first)


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    ends = {
        "date": pd.PeriodIndex(table["quarter"], freq="Q").asfreq("D").astype(str),
        "vintage_date": table["vintage"].map(
            {each: str(When(parse_when(each, "").day)) for each in set(table["vintage"])}
        ),
    }
    return pd.concat(
        [pd.DataFrame(ends, table.index), table.drop(columns=["quarter", "vintage"])], axis=1
    )
