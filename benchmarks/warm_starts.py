"""How far a backtest's warm fits are from fresh ones, on the embedded sample.

python benchmarks/warm_starts.py [MODEL]
"""

import sys
import warnings

import pandas as pd

import sdnow
from sdnow.runtime import tune_process

FIRST, LAST = "2018-01", "2021-12"


def main(model: str = "default") -> None:
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    data, gaps = sdnow.sample(), {}
    runs = sdnow.backtest(data, model, FIRST, LAST)[["median", "nowcast_vintage"]]
    rows = runs.to_dataframe().dropna().reset_index()
    for vintage, own in rows.groupby("nowcast_vintage"):
        fresh = sdnow.fit(data, model, as_of=str(vintage)).nowcast()["median"].to_series()
        gaps[vintage] = (own.set_index("quarter")["median"] - fresh).abs().max()
    points = pd.Series(gaps)
    print(
        f"{len(points)} vintages. The medians differ by {points.median():.4f} points in a typical "
        f"one, and by at most {points.max():.4f}, in {points.idxmax()}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
