"""Backtest yearly growth in economies whose seasonal pattern of GDP changes at one stroke.

Usage: python benchmarks/seasonal_change.py DATA [CODE ...]

Each economy's GDP gets a pattern of about 3%, which changes by about 1.5% in one year. It is given
as a level and as yearly rates. Each quarter from that year on is nowcast in its last month, from a
pseudo-vintage, and the rival is the last published yearly rate.
"""

import argparse
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd

import sdnow

INDICATORS = ["production", "retail_sales", "unemployment", "sentiment"]
YEAR_OF_CHANGE, LAST_YEAR = 2015, 2019


def with_seasons(gdp: pd.Series, code: str, change: float) -> pd.Series:
    old, shift = np.random.default_rng(zlib.crc32(code.encode())).normal(size=(2, 4))
    logs = 0.03 * old[gdp.index.quarter - 1]
    logs += (
        change * (shift - shift.mean())[gdp.index.quarter - 1] * (gdp.index.year >= YEAR_OF_CHANGE)
    )
    return gdp * np.exp(logs)


def scores(data: sdnow.Vintages, outcomes: pd.Series, model: str) -> pd.DataFrame:
    """By year since the change. The model is fitted each March."""
    rows = []
    for month in outcomes[str(YEAR_OF_CHANGE) : str(LAST_YEAR)].index:
        if month.month == 3:
            fit = sdnow.fit(data, model, as_of=str(month))
        now = fit.nowcast(data, as_of=str(month)).sel(quarter=str(month.asfreq("Q")))
        error = abs(now["year_on_year_median"].item() - outcomes[month])
        rows.append((month.year - YEAR_OF_CHANGE + 1, error, abs(outcomes.diff()[month])))
    return pd.DataFrame(rows, columns=["year", "sdnow", "last rate"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("codes", nargs="*", help="default: every economy in DATA/world")
    parser.add_argument("--model", default="default")
    parser.add_argument("--change", type=float, default=0.015)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    files, found = args.folder / "world", {}
    for code in args.codes or sorted(file.stem for file in files.glob("*.csv")):
        levels = sdnow.read(files / f"{code}.csv").snapshot().published.loc["2000":]
        gdp = with_seasons(levels["gdp"].dropna(), code, args.change)
        yearly = 100 * gdp.pct_change(4).dropna()
        for form, target in {"level": gdp, "yearly": yearly.rename("gdp y/y")}.items():
            data = sdnow.read(levels.filter(INDICATORS).join(target), lags={target.name: 2})
            found[form, code] = scores(data, yearly, args.model)
    errors = pd.concat(found, names=["form", "economy"]).set_index("year", append=True)
    print("Mean absolute errors, in points of yearly growth")
    for groups in (["form", "economy"], ["form", "year"], ["form"]):
        print(errors.groupby(groups).mean().round(2).to_string(), end="\n\n")


if __name__ == "__main__":
    main()
