"""Backtest yearly growth in two economies, given as clean levels, as yearly rates and with a
seasonal pattern.

Usage: python benchmarks/published_forms.py DATA

The US is the embedded sample and the UK is the ONS's files in the folder. Both are cut into
pseudo-vintages.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import sdnow

US_RATES = ["CUMFNS", "UNRATE"]  # which nobody quotes as growth
UK_SECTORS = ["A-T", "B-E", "C", "F", "G", "G-T", "H", "J"]
FIRST_YEAR, LAST_YEAR = 2008, 2024


def economies(folder: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """Levels by month, with GDP first."""
    yield "US", sdnow.sample().snapshot().published.loc["1985":].rename(columns={"GDPC1": "GDP"})
    uk = sdnow.read(
        folder / "abroad/uk_gdp_qoq_growth.csv", folder / "abroad/uk_monthly_gdp_indicators.csv"
    )
    published = uk.snapshot().published.loc["1997":]
    sectors = published.rename(columns=lambda name: name.split(" :")[0])[UK_SECTORS]
    yield (
        "UK",
        pd.concat(
            [(1 + published.iloc[:, 0] / 100).cumprod().rename("GDP") * 1000, sectors], axis=1
        ),
    )


def with_seasons(levels: pd.DataFrame, drift: float = 0) -> pd.DataFrame:
    """Each series gets its own pattern of about 3%, which wanders by `drift` times that in ten
    years.
    """
    random, years = np.random.default_rng(0), levels.index.year - levels.index.year[0]
    shape = (years.max() + 1, 12, levels.shape[1])
    patterns = 0.03 * (
        random.normal(size=shape[1:]) + random.normal(0, drift / 10**0.5, shape).cumsum(axis=0)
    )
    return levels * np.exp(patterns[years, levels.index.month - 1])


def yearly_growth(levels: pd.DataFrame) -> pd.DataFrame:
    return 100 * (levels / levels.shift(12) - 1)


def as_yearly_rates(levels: pd.DataFrame) -> pd.DataFrame:
    """Rounded to one decimal, as they are published."""
    rates = [name for name in levels if name in US_RATES]
    return (
        yearly_growth(levels.drop(columns=rates)).round(1).add_suffix(", % y/y").join(levels[rates])
    )


def errors(published: pd.DataFrame, outcomes: pd.Series, model: str) -> pd.Series:
    """Of the median for the first open quarter, in every month.

    The model is fitted each January.
    """
    data, found = sdnow.read(published), {}
    for month in pd.period_range(f"{FIRST_YEAR}-01", f"{LAST_YEAR}-12", freq="M"):
        if month.month == 1:
            fit = sdnow.fit(data, model, as_of=str(month))
        first = fit.nowcast(data, as_of=str(month)).isel(quarter=0)
        quarter = pd.Period(first["quarter"].item(), "Q")
        found[quarter, month] = first["year_on_year_median"].item() - outcomes[quarter.asfreq("M")]
    return pd.Series(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="default")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    rows = {}
    for country, levels in economies(args.folder):
        seasonal, drifting = with_seasons(levels), with_seasons(levels, 0.1)
        forms = {
            "clean levels": (levels, levels),
            "yearly rates": (as_yearly_rates(levels), levels),
            "seasonal levels": (seasonal, seasonal),
            "yearly rates of those": (as_yearly_rates(seasonal), seasonal),
            "drifting seasons": (drifting, drifting),
        }
        for form, (published, truth) in forms.items():
            start = time.process_time()
            missed = errors(published, yearly_growth(truth)["GDP"], args.model)
            rows[country, form] = {
                "MAE": missed.abs().mean(),
                "RMSE": missed.pow(2).mean() ** 0.5,
                "seconds": time.process_time() - start,
            }
    table = pd.DataFrame(rows).T
    ratios = (
        table.div(table.xs("clean levels", level=1), level=0)
        .drop(columns="seconds")
        .add_suffix(" ratio")
    )
    print(table.join(ratios).round(3).to_string())


if __name__ == "__main__":
    main()
