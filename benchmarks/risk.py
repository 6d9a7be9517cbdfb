"""The default's US growth at risk, beside a quantile regression and the forecasters' survey.

    python benchmarks/risk.py DATA --out DIR [--jobs N]

A backtest that DIR holds already is reused.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from cases import CASES, US_FILES, US_SERIES
from statsmodels.regression.quantile_regression import QuantReg

import sdnow
from sdnow.cli.terminal import print_tables
from sdnow.data import Snapshot
from sdnow.evaluation.accuracy import scored_rows
from sdnow.evaluation.scores import pinball
from sdnow.report.text_tables import Table, number
from sdnow.runtime import tune_process

US = CASES["us"]


def regression_quantile(snapshot: Snapshot, ahead: int) -> float:
    """The 5% quantile from the last month's NFCI and the last published growth, in a quarter's
    middle month.
    """
    data = snapshot.transformed()
    growth = data[snapshot.target].dropna()
    conditions = (
        snapshot.published["NFCI"].loc[: snapshot.vintage - 1].shift(-1).reindex(growth.index)
    )
    known = pd.DataFrame({"constant": 1.0, "growth": growth, "conditions": conditions}).dropna()
    later = growth.shift(-1 - ahead).reindex(known.index).dropna()
    return float(QuantReg(later, known.loc[later.index]).fit(q=0.05).params @ known.iloc[-1])


def at_risk_table(data: sdnow.Vintages, rows: pd.DataFrame) -> Table:
    lines = []
    for ahead in (1, 4):
        own = rows[(rows["horizon"] == 2 + 3 * ahead) & ~rows["quarter"].str.startswith("2020")]
        vintages = pd.PeriodIndex(own["quarter"], freq="Q").asfreq("M") - 1 - 3 * ahead
        theirs = np.array(
            [regression_quantile(data.snapshot(str(vintage)), ahead) for vintage in vintages]
        )
        losses = [own["pinball05"].mean(), pinball(own["outcome"], theirs, 0.05).mean()]
        lines.append([str(ahead), str(len(own)), *map(number, losses)])
    return Table(
        "Pinball loss at 5%",
        ["Quarters ahead", "Forecasts", "default", "Regression"],
        lines,
        1,
        "Without 2020.",
    )


def fall_table(folder: Path, rows: pd.DataFrame) -> Table:
    survey = pd.read_excel(folder / "rivals/Mean_RECESS_Level.xlsx", engine="calamine")
    asked = pd.PeriodIndex(
        survey["YEAR"].astype(str) + "Q" + survey["QUARTER"].astype(str), freq="Q"
    )
    lines = []
    for ahead in (0, 1, 4):
        chances = pd.to_numeric(survey[f"RECESS{ahead + 1}"], errors="coerce") / 100
        theirs = pd.DataFrame({"quarter": (asked + ahead).astype(str), "chance": chances}).dropna()
        both = rows[rows["horizon"] == 2 + 3 * ahead].merge(theirs, on="quarter")
        scores = [both["brier"].mean(), ((both["chance"] - (both["outcome"] < 0)) ** 2).mean()]
        lines.append([str(ahead), str(len(both)), *map(number, scores)])
    return Table(
        "Brier score of a fall", ["Quarters ahead", "Forecasts", "default", "Survey"], lines, 1, ""
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    tune_process()
    warnings.simplefilter("ignore")

    files = [args.data / file for file in [*US_FILES, "fred/NFCI.csv"]]
    data = sdnow.read(*files, series=[*US_SERIES, "NFCI"])
    runs = sdnow.backtest(data, "default", US.start, US.end, out=args.out, jobs=args.jobs, ahead=4)
    rows = scored_rows(runs)
    rows = rows[rows["status"] == "scored"]
    print_tables([at_risk_table(data, rows), fall_table(args.data, rows)])


if __name__ == "__main__":
    main()
