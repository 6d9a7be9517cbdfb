"""Whether `mf-ls` and `mf-lss` converge, and give the same answer twice.

    python benchmarks/convergence.py DATA REPLICATION

REPLICATION is the folder that `sdnow replicate` wrote, whose fits were warm. In 20 of its vintages
they are compared with cold fits, and those with fits of data that have noise of 1e-6 in them.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import CASES

import sdnow
from sdnow.runtime import tune_process

MODELS = ("mf-ls", "mf-lss")
VINTAGES = pd.period_range("2007-06", "2023-04", freq="M")[::10].astype(str)
NOISE = 1e-6
CLOSE = 0.02  # points of growth


def first_median(data: sdnow.Vintages, model: str) -> float:
    return sdnow.fit(data, model).nowcast()["median"].item(0)


def gaps(data: sdnow.Vintages, model: str, vintage: str, warm: pd.DataFrame) -> dict[str, float]:
    """Give how far noise, and a warm start, move the median from that of a cold fit."""
    snapshot = data.snapshot(vintage)
    growth = snapshot.transformed()
    noise = np.random.default_rng(0).normal(0, NOISE, growth.shape) * growth.std().to_numpy()
    as_given = {"target": snapshot.target, "transforms": dict.fromkeys(growth, "none")}
    clean, noisy = (
        first_median(sdnow.read(values, adjust=False, **as_given), model)
        for values in (growth, growth + noise)
    )
    said = warm[(warm["model"] == model) & (warm["vintage"] == vintage)]
    return {"noise": abs(noisy - clean), "warm": abs(said["median"].iloc[0] - clean)}


def main(folder: Path, replication: Path) -> None:
    data, warm = CASES["us"].read(folder), pd.read_csv(replication / "scores.csv")
    for model in MODELS:
        moved = pd.DataFrame({each: gaps(data, model, each, warm) for each in VINTAGES}).T
        for cause, points in moved.items():
            print(
                f"{model}, {cause}: under {CLOSE} in {(points < CLOSE).sum()} of {len(points)}, "
                f"and at most {points.max():.3f}, in {points.idxmax()}",
                flush=True,
            )
    files = sorted(folder.glob("world/*.csv"))[::3]
    converged = [
        sdnow.backtest(sdnow.read(file, target="gdp"), "mf-lss", "2019-01", "2021-12")["converged"]
        for file in files
    ]
    print(f"mf-lss in {len(files)} economies: {np.mean(converged):.1%} of the fits converged")


if __name__ == "__main__":
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    main(*map(Path, sys.argv[1:]))
