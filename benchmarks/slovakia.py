"""A backtest on Slovakia's true vintages from the OECD, beside recent mean growth.

python benchmarks/slovakia.py DATA
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from league import recent_mean_crps

import sdnow
from sdnow.evaluation.scoresheet import to_rows
from sdnow.runtime import tune_process


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    args = parser.parse_args()
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    data = sdnow.read(args.data / "oecd/slovakia")
    runs = sdnow.backtest(data, ["default", "joint"], "2007-01")
    rows = to_rows(runs.drop_vars("draws")).dropna(subset="crps")
    naive = rows[rows["model"] == "default"].assign(model="recent mean")
    naive["crps"] = [recent_mean_crps(data, row.vintage, row.outcome) for row in naive.itertuples()]
    rows = pd.concat([rows, naive], ignore_index=True)
    outside_2020 = rows["crps"].mask(rows["quarter"].str.startswith("2020"))
    by_model = rows.assign(without_2020=outside_2020).groupby("model")
    print(rows["quarter"].min(), "to", rows["quarter"].max(), by_model.size().to_dict())
    print(by_model[["crps", "without_2020"]].mean().round(3))


if __name__ == "__main__":
    main()
