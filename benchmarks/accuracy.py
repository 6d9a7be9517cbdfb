"""Accuracy beside statsmodels and NowcastBox on the same vintages, and beside three professional
nowcasts.

    python benchmarks/accuracy.py DATA --out DIR [--case NAME]... [--model NAME]... [--jobs N]

DATA is a folder with the files named in cases.py and RIVALS. Each model's scores are kept in
DIR/CASE/MODEL/scores.csv. The peers' are reused; ours are computed afresh unless --resume is given.
"""

import argparse
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from cases import CASES, Case
from peers import PEERS, score

import sdnow
from sdnow.cli.terminal import print_tables
from sdnow.data import Vintages
from sdnow.evaluation.accuracy import scored_rows
from sdnow.evaluation.scoresheet import periods_held, within, write_csv
from sdnow.report.text_tables import Table, number
from sdnow.runtime import tune_process
from sdnow.specs.files import load_spec


def new_york_fed(folder: Path) -> pd.DataFrame:
    """The last weekly nowcast of each month."""
    sheet = pd.read_excel(
        folder / "rivals/nyfed_nowcast.xlsx", "Forecasts By Quarter", header=13, engine="calamine"
    )
    weekly = sheet.melt("Forecast Date", var_name="quarter", value_name="annualised").dropna()
    weekly = weekly.sort_values("Forecast Date")
    vintages = pd.PeriodIndex(weekly["Forecast Date"], freq="M")
    weekly["horizon"] = (
        pd.PeriodIndex(weekly["quarter"], freq="Q").asfreq("M").asi8 - vintages.asi8 + 1
    )
    return weekly.drop_duplicates(["quarter", "horizon"], keep="last")


def professional_forecasters(folder: Path) -> pd.DataFrame:
    """The survey's median for the current quarter, collected in its middle month."""
    sheet = pd.read_excel(folder / "rivals/medianGrowth.xlsx", "RGDP", engine="calamine")
    quarters = sheet["YEAR"].astype(str) + "Q" + sheet["QUARTER"].astype(str)
    return pd.DataFrame({"quarter": quarters, "horizon": 2, "annualised": sheet["drgdp2"]})


def gdpnow(folder: Path) -> pd.DataFrame:
    """The final nowcast of each quarter."""
    final = pd.read_csv(folder / "rivals/GDPNOW.csv", index_col=0)["GDPNOW"]
    quarters = pd.PeriodIndex(final.index, freq="Q").astype(str)
    return pd.DataFrame({"quarter": quarters, "horizon": 0, "annualised": final.to_numpy()})


RIVALS: dict[str, Callable[[Path], pd.DataFrame]] = {
    "New York Fed Staff Nowcast": new_york_fed,
    "Survey of Professional Forecasters": professional_forecasters,
    "Atlanta Fed GDPNow": gdpnow,
}


def run_peer(peer: str, case: Case, data: Vintages, out: Path) -> None:
    snapshots = (data.snapshot(month) for month in pd.period_range(case.start, case.end, freq="M"))
    write_csv(out / "scores.csv", score(peer, PEERS[peer](snapshots), data.releases()))


def run_case(name: str, args: argparse.Namespace) -> pd.DataFrame:
    """The scored nowcasts of every model."""
    case, files = CASES[name], []
    data = case.read(args.data)
    for model in [
        *(args.model or ["default"]) * (not args.peers_only),
        *(peer for peer in PEERS if peer.startswith(tuple(case.peers))),
    ]:
        out = args.out / name / (model if model in PEERS else load_spec(model).name)
        files.append(out / "scores.csv")
        started = time.perf_counter()
        if model not in PEERS:
            if not args.resume:
                shutil.rmtree(out, ignore_errors=True)
            sdnow.backtest(
                data, model, case.start, case.end, out=out, jobs=args.jobs, progress=True
            )
        elif not files[-1].exists():
            run_peer(model, case, data, out)
        else:
            continue
        print(f"{name}, {model}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
    return scored_rows(files)


def covered(rows: pd.DataFrame) -> list[str]:
    """The percent of outcomes inside the central 68% and 90% bands."""
    return [
        number(100 * ((rows["pit"] - 0.5).abs() < level / 2).mean(), 0) for level in (0.68, 0.9)
    ]


def accuracy_table(case: Case, rows: pd.DataFrame) -> Table:
    periods = {period: within(rows["quarter"], period) for period in periods_held(rows["quarter"])}
    if "covid" in periods:
        periods["without 2020"] = ~rows["quarter"].str.startswith("2020")
    lines = []
    for period, held in periods.items():
        for model, own in rows[held].groupby("model", sort=False):
            scored = own[own["status"] == "scored"]
            slope = np.polyfit(scored["median"], scored["outcome"], 1)[0]
            means = [
                scored["crps"].mean(),
                scored["log_score"].mean(),
                scored["error"].abs().mean(),
                slope,
            ]
            counts = [len(scored), (own["status"] == "failed").sum()]
            lines.append(
                [period, str(model), *map(str, counts), *map(number, means), *covered(scored)]
            )
    header = [
        "Period",
        "Model",
        "Scored",
        "Failed",
        "CRPS",
        "Log score",
        "MAE",
        "Slope",
        "In 68%",
        "In 90%",
    ]
    return Table(
        case.title,
        header,
        lines,
        2,
        f"Vintages {case.start} to {case.end}; means over the horizons.",
    )


def rivals_table(folder: Path, rows: pd.DataFrame) -> Table:
    lines, models = [], rows["model"].unique().tolist()
    for rival, load in RIVALS.items():
        both = rows[rows["status"] == "scored"].merge(
            load(folder).dropna(), on=["quarter", "horizon"]
        )
        dates = both.drop_duplicates(["quarter", "horizon"])
        rival_error = (
            (dates["outcome"] - 100 * ((1 + dates["annualised"] / 100) ** 0.25 - 1)).abs().mean()
        )
        errors = both["error"].abs().groupby(both["model"]).mean()
        span = f"{dates['quarter'].min()} to {dates['quarter'].max()}"
        lines.append(
            [
                rival,
                span,
                str(len(dates)),
                number(rival_error),
                *(number(errors[model]) for model in models),
            ]
        )
    header = ["Rival", "Quarters", "Nowcasts", "Its error", *models]
    return Table(
        "Mean absolute error of the median",
        header,
        lines,
        2,
        "On the dates that each rival covers.",
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--case", action="append", choices=CASES, help="repeatable (default: all)")
    parser.add_argument("--model", action="append", help="ours; repeatable (default: default)")
    parser.add_argument("--peers-only", action="store_true", help="run none of ours")
    parser.add_argument("--resume", action="store_true", help="keep our stored work too")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    args = parser.parse_args()
    tune_process()
    for name in args.case or CASES:
        if CASES[name].peers or not args.peers_only:
            rows = run_case(name, args)
            print_tables(
                [
                    accuracy_table(CASES[name], rows),
                    *([rivals_table(args.data, rows)] if name in ("us", "us-strict") else []),
                ]
            )
            print(flush=True)


if __name__ == "__main__":
    try:
        main()
    except sdnow.InputError as error:
        sys.exit(f"error: {error}")
