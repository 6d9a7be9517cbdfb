"""The two tables that the Bank of England's forecast-evaluation package reads."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.months import When, parse_when
from sdnow.evaluation.scoresheet import write_csv
from sdnow.explaining.labels import vintage_of
from sdnow.nowcasting.notes import (
    Notes,
)
from sdnow.nowcasting.readouts import risk

GRID = np.round([0.01, 0.025, *np.arange(0.05, 1, 0.05), 0.975, 0.99], 3)


def quantile_files(folder: Path) -> list[Path]:
    return [folder / "forecast_evaluation.csv", folder / "forecast_evaluation_outturns.csv"]


def write_quantile_tables(result: xr.Dataset, folder: Path) -> None:
    """Write the quantiles and the outturns of a nowcast or a backtest.

    The variable is growth itself, because the package takes a density as a level.
    """
    is_nowcast = "history" in result
    forecasts, outturns = _nowcast_tables(result) if is_nowcast else _backtest_tables(result)
    variable = f"{result.attrs['target']} growth"
    shared = {"variable": variable, "frequency": "Q", "metric": "levels"}
    for file, table in zip(quantile_files(folder), (forecasts, outturns), strict=True):
        write_csv(file, _dated(table).assign(**shared), for_excel=False)


def _nowcast_tables(now: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    quantiles = risk(now, GRID.tolist())["quantiles"].drop_vars("horizon", errors="ignore")
    forecasts = quantiles.rename(probability="quantile").to_dataframe("value").reset_index()
    outturns = now["history"].rename(past_quarter="quarter").to_dataframe("value").reset_index()
    source = f"{now.attrs['model']} scenario" if Notes.of(now).assumptions else now.attrs["model"]
    if "judgement" in now:
        source += " with judgement"
    forecasts = forecasts.assign(source=source, vintage=vintage_of(now))
    # A quarter that a scenario assumes has no nowcast, but is unpublished all the same.
    first_open = _ordinals(outturns).max() + 1
    return _with_horizon(forecasts, first_open), outturns.assign(vintage=vintage_of(now))


def _month_after(quarter: str, vintage: str) -> str:
    """Date an outcome in the month after both its quarter and its last nowcast."""
    return str(max(pd.Period(vintage, "M"), pd.Period(quarter, "Q").asfreq("M")) + 1)


def _backtest_tables(runs: xr.Dataset) -> tuple[pd.DataFrame, pd.DataFrame]:
    quantiles = runs["draws"].quantile(GRID, "draw", skipna=False).transpose(..., "quantile")
    vintage = runs["nowcast_vintage"]
    if "nowcast_day" in runs:
        vintage = runs["nowcast_day"].where(runs["nowcast_day"] != "", vintage)
    forecasts = xr.Dataset({"value": quantiles, "vintage": vintage}).to_dataframe()
    forecasts = forecasts.dropna().reset_index().rename(columns={"model": "source"})
    forecasts = forecasts.drop(columns=["horizon", "back"], errors="ignore")
    last = forecasts.groupby("quarter")["vintage"].max()
    dates = list(map(_month_after, last.index, last))
    outturns = pd.DataFrame({"vintage": dates, "value": runs["outcome"].to_series()[last.index]})
    by_vintage = _ordinals(forecasts).groupby([forecasts["source"], forecasts["vintage"]])
    return _with_horizon(forecasts, by_vintage.transform("min")), outturns.dropna().reset_index()


def _ordinals(table: pd.DataFrame) -> pd.Series:
    return pd.Series(pd.PeriodIndex(table["quarter"], freq="Q").asi8, table.index)


def _with_horizon(forecasts: pd.DataFrame, first_open: pd.Series | int) -> pd.DataFrame:
    """Add the horizon as the package counts it: in quarters from the first unpublished one."""
    return forecasts.assign(forecast_horizon=_ordinals(forecasts) - first_open)


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    """Replace each quarter and vintage by its last day."""
    last_days = {each: str(When(parse_when(each, "").day)) for each in set(table["vintage"])}
    dates = pd.DataFrame(index=table.index)
    dates["date"] = pd.PeriodIndex(table["quarter"], freq="Q").asfreq("D").astype(str)
    dates["vintage_date"] = table["vintage"].map(last_days)
    return pd.concat([dates, table.drop(columns=["quarter", "vintage"])], axis=1)
