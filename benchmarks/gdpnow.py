"""`us`, alone and with GDPNow as a forecast, beside the rivals on every Friday of the weekly
archive.

    python benchmarks/gdpnow.py DATA --out DIR [--jobs N]

A backtest that DIR holds already is reused.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd
from accuracy import covered

import sdnow
from sdnow.cli.terminal import print_tables
from sdnow.data import Snapshot
from sdnow.evaluation.accuracy import DAYS, scored_rows
from sdnow.evaluation.scoresheet import within
from sdnow.report.text_tables import Table, number
from sdnow.runtime import tune_process

ARCHIVE = "us-weekly/vintages.zip"
GDPNOW, NEW_YORK = "rivals/gdpnow_daily.csv", "rivals/nyfed_nowcast.xlsx"
NAIVE_QUARTERS = 40
FLAWED = [
    *(
        "2017-02-03",
        "2017-12-29",
        "2018-12-28",
        "2019-12-27",
        "2020-12-25",
        "2021-12-31",
        "2022-12-30",
    ),  # shifted
    *("2017-06-30", "2017-12-08", "2018-03-02", "2022-12-02"),  # with empty columns
]


def naive_mean(snapshot: Snapshot) -> float:
    """Of the last ten years' growth, as published on that day."""
    return float(snapshot.transformed()["GDPC1"].dropna().iloc[-NAIVE_QUARTERS:].mean())


def errors_table(title: str, rows: pd.DataFrame) -> Table:
    lines = []
    for model, own in rows.groupby("model", sort=False):
        error, days = own["error"].abs(), own["days_to_release"]
        by_days = error.groupby(pd.cut(days, [-1, *DAYS.values()]), observed=False).mean()
        bands = covered(own) if own["pit"].notna().all() else ["", ""]
        lines.append(
            [
                str(model),
                str(len(own)),
                *map(number, [error.mean(), error[days <= 30].mean(), *by_days]),
                *bands,
            ]
        )
    header = ["Model", "Nowcasts", "All", "Last 30 days", *DAYS, "In 68%", "In 90%"]
    return Table(
        title, header, lines, 1, "Mean absolute error by days to release, without 2020Q1 to 2020Q3."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    args = parser.parse_args()
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    data = sdnow.read(args.data / ARCHIVE, target="GDPC1")
    advised = sdnow.read(args.data / ARCHIVE, target="GDPC1", forecasts=args.data / GDPNOW)
    runs = [
        sdnow.backtest(
            data, ["us", "default"], out=args.out / "alone", jobs=args.jobs, every="vintage"
        ),
        sdnow.backtest(
            advised, "us", out=args.out / "advised", jobs=args.jobs, every="vintage"
        ).assign_coords(model=["us with GDPNow"]),
    ]
    days = sorted(set(scored_rows(runs[0])["day"]))
    naive_means = {day: naive_mean(data.snapshot(day)) for day in days}
    for rival in (GDPNOW, NEW_YORK):
        rows = scored_rows(runs, [args.data / rival])
        rows = rows[
            (rows["status"] == "scored") & (pd.to_datetime(rows["day"]).dt.day_name() == "Friday")
        ]
        rows = rows[~rows["day"].isin(FLAWED)]
        naive = rows[rows["rival"]].assign(model="naive mean")
        naive["error"] = naive["outcome"] - [naive_means[day] for day in naive["day"]]
        both = pd.concat([rows, naive], ignore_index=True)
        print_tables(
            [errors_table(f"On the days of {rival}", both[~within(both["quarter"], "covid")])]
        )
        print(
            "CRPS with those quarters in:",
            rows.groupby("model")["crps"].mean().dropna().round(3).to_dict(),
            end="\n\n",
        )


if __name__ == "__main__":
    main()
