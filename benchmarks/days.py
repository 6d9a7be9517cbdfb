"""The backtest in every vintage of the weekly US archive, and what weekly claims add.

    python benchmarks/days.py DATA-FOLDER OUT-FOLDER [--jobs 2] [--model default]

DATA-FOLDER holds us-weekly/vintages.zip, us/gdp_first_releases.csv, fred/ICSA.csv and the files in
rivals/.
"""

import argparse
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import sdnow

ARCHIVE = "us-weekly/vintages.zip"
RIVALS = ("rivals/gdpnow_daily.csv", "rivals/nyfed_nowcast.xlsx")


def timed_backtest(data: Path, out: Path, jobs: int, model: str) -> None:
    options = [
        "--target",
        "GDPC1",
        "--every",
        "vintage",
        "--jobs",
        str(jobs),
        "--model",
        model,
        "--out",
        str(out),
    ]
    start, memory, seconds = time.monotonic(), 0, {}
    with psutil.Popen(
        [sys.executable, "-m", "sdnow", "backtest", str(data / ARCHIVE), *options]
    ) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for process in [run, *run.children(recursive=True)]:
                    memory, seconds[process.pid] = (
                        max(memory, process.memory_info().rss),
                        sum(process.cpu_times()[:2]),
                    )
            time.sleep(0.5)
    if run.returncode:
        sys.exit("The backtest failed.")
    print(
        f"\n{time.monotonic() - start:.0f} s, {sum(seconds.values()):.0f} s of processor time,",
        end=" ",
    )
    print(f"at most {memory / 2**20:.0f} MB in one process")


def check_outcomes(data: Path, out: Path) -> None:
    first = pd.read_csv(data / "us/gdp_first_releases.csv", index_col=0, parse_dates=True).iloc[
        :, 1
    ]
    first = (100 * ((1 + first / 100) ** 0.25 - 1)).set_axis(first.index.to_period("Q").astype(str))
    outcomes = (
        pd.read_csv(out / "scores.csv").groupby("quarter")["outcome"].first().dropna()["2016Q4":]
    )
    print(
        f"{len(outcomes)} outcomes differ from the first releases by at most "
        f"{(outcomes - first).abs().max():.1e}\n"
    )


def claims(data: Path, model: str) -> None:
    for day in ("2020-03-20", "2020-03-27"):
        for label, beside in (("without", []), ("with", [data / "fred/ICSA.csv"])):
            fit = sdnow.fit(sdnow.read(data / ARCHIVE, *beside, target="GDPC1"), model, as_of=day)
            print(
                f"5% quantile of 2020Q1 on {day}, {label} claims: "
                f"{fit.nowcast()['q05'].sel(quarter='2020Q1'):.2f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--model", default="default")
    args = parser.parse_args()
    if args.out.exists():
        sys.exit(f"{args.out} exists, and a resumed run would be too quick. Give a new folder.")
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    timed_backtest(args.data, args.out, args.jobs, args.model)
    check_outcomes(args.data, args.out)
    rivals = [part for name in RIVALS for part in ("--rival", str(args.data / name))]
    evaluate = [
        "evaluate",
        str(args.out),
        "--by",
        "days",
        "--period",
        "normal",
        "--out",
        str(args.out),
        *rivals,
    ]
    subprocess.run([sys.executable, "-m", "sdnow", *evaluate], check=True)
    claims(args.data, args.model)
