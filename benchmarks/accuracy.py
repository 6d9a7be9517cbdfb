"""Accuracy beside statsmodels and NowcastBox on the same vintages, and beside three professional nowcasts.

    python benchmarks/accuracy.py DATA --out DIR [--case NAME]... [--model NAME]... [--jobs N]

DATA is a folder with the files named in CASES and RIVALS. Each model's scores are kept in DIR/CASE/MODEL/scores.csv.
The peers' are reused; ours are computed afresh unless --resume is given.
"""

import argparse
import shutil
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from peers import PEERS, score

import sdnow
from sdnow.cli.evaluate import print_tables
from sdnow.data import Vintages
from sdnow.evaluation.accuracy import scored_rows, summarise
from sdnow.evaluation.periods import periods_held
from sdnow.evaluation.scoresheet import write_csv
from sdnow.inference.runtime import tune_process
from sdnow.models.spec_file import load_spec
from sdnow.report.text_tables import Table, number, tidy


@dataclass(frozen=True)
class Case:
    title: str
    files: Sequence[str]
    series: Sequence[str]
    start: str
    end: str
    target: str | None = None
    sheets: Sequence[str] | None = None
    peers: bool = True
    lags: Mapping[str, int] | None = None
    after_gdp: Sequence[str] = ()  # series whose third month is taken to come out after the first estimate of GDP

    def read(self, folder: Path) -> Vintages:
        files = [folder / file for file in self.files]
        data = sdnow.read(*files, target=self.target, series=self.series, sheet=self.sheets, lags=self.lags)
        return without_third_months(data, self.after_gdp) if self.after_gdp else data


def without_third_months(data: Vintages, names: Sequence[str]) -> Vintages:
    """In each vintage at horizon 0, hide the quarter's last month of these series."""
    archive = data.to_xarray()
    for vintage in pd.PeriodIndex(archive["vintage"].to_numpy(), freq="M"):
        if vintage.month % 3 == 1 and str(vintage - 1) in archive["month"]:
            archive["value"].loc[str(vintage), str(vintage - 1), list(names)] = np.nan
    return sdnow.read(archive)


US_FILES = ["us/fred-md.zip", "us/routputMvQd.xlsx"]
US_SERIES = [
    "RPI",
    "INDPRO",
    "CUMFNS",
    "CE16OV",
    "UNRATE",
    "PAYEMS",
    "DPCERA3M086SBEA",
    "RETAILx",
    "UMCSENTx",
    "S&P 500",
]
# The series and windows abroad were fixed before any model was run on them. The euro-area set mixes output, sales,
# surveys, labour, trade and markets. The UK set is ten large sections of output, none of which contains another.
EURO_SERIES = [
    "IP tot_cstr",
    "New cars",
    "Orders",
    "Ret turnover defl",
    "ECS ec sent ind",
    "PMS PMI",
    "URX",
    "extra EA trade Exp val",
    "Euro325",
    "Raw mat",
]
UK_FILES = ["abroad/uk_monthly_gdp_indicators.csv", "abroad/uk_gdp_qoq_growth.csv"]
UK_SERIES = [
    "C : Manufacturing",
    "F : Construction",
    "G : Wholesale, retail and motor trade",
    "J : Information and communication",
    "K : Financial and insurance activities",
    "L : Real estate activities",
    "M : Professional, scientific and technical activities",
    "N : Administrative and support service activities",
    "P : Education",
    "Q : Human health and social work activities",
]
# The ONS publishes a month's output about 40 days after it ends, and the quarter's GDP with its third month.
UK_LAGS = dict.fromkeys(["A-T : Monthly GDP", *UK_SERIES, "IHYQ"], 2)

CASES = {
    "us": Case("United States, real time, ten series", US_FILES, US_SERIES, "2007-02", "2023-04"),
    "us-strict": Case(
        "United States, ten series, without what may have come out after the advance estimate",
        US_FILES,
        US_SERIES,
        "2007-02",
        "2023-04",
        after_gdp=["RPI", "DPCERA3M086SBEA"],
    ),
    "us-wide": Case("United States, real time, all of FRED-MD", US_FILES, ["*"], "2007-02", "2023-04", peers=False),
    "euro-area": Case(
        "Euro area, pseudo-real time",
        ["abroad/euro_area_2009-10-15.xlsx"],
        EURO_SERIES,
        "2002-02",
        "2009-07",
        "GDP",
        ["MonthlyLong", "QuarterlyLong"],
    ),
    "uk": Case(
        "United Kingdom, pseudo-real time, with monthly GDP",
        UK_FILES,
        ["A-T : Monthly GDP", *UK_SERIES],
        "2012-02",
        "2026-01",
        lags=UK_LAGS,
    ),
    "uk-sectors": Case(
        "United Kingdom, pseudo-real time, sectors only", UK_FILES, UK_SERIES, "2012-02", "2026-01", lags=UK_LAGS
    ),
}


def new_york_fed(folder: Path) -> pd.DataFrame:
    """The last weekly nowcast of each month."""
    sheet = pd.read_excel(folder / "rivals/nyfed_nowcast.xlsx", "Forecasts By Quarter", header=13, engine="calamine")
    weekly = sheet.melt("Forecast Date", var_name="quarter", value_name="annualised").dropna()
    weekly = weekly.sort_values("Forecast Date")
    vintages = pd.PeriodIndex(weekly["Forecast Date"], freq="M")
    weekly["horizon"] = pd.PeriodIndex(weekly["quarter"], freq="Q").asfreq("M").asi8 - vintages.asi8 + 1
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
    for model in [*(args.model or ["default"]) * (not args.peers_only), *(PEERS if case.peers else ())]:
        out = args.out / name / (model if model in PEERS else load_spec(model).name)
        files.append(out / "scores.csv")
        started = time.perf_counter()
        if model not in PEERS:
            if not args.resume:
                shutil.rmtree(out, ignore_errors=True)
            sdnow.backtest(data, model, case.start, case.end, out=out, jobs=args.jobs, progress=True)
        elif not files[-1].exists():
            run_peer(model, case, data, out)
        else:
            continue
        print(f"{name}, {model}: {time.perf_counter() - started:.0f} s", file=sys.stderr)
    return scored_rows(files)


def accuracy_table(case: Case, rows: pd.DataFrame) -> Table:
    figures = tidy({period: summarise(rows, None, period) for period in periods_held(rows["quarter"])})
    lines = [
        [row["period"], row["model"], str(row["scored"]), str(row["failed"])]
        + [number(row[name]) for name in ("crps", "log_score", "mae")]
        + [number(100 * row[name], 0) for name in ("coverage68", "coverage90")]
        for row in figures[figures["horizon"] == "all"].to_dict("records")
    ]
    header = ["Period", "Model", "Scored", "Failed", "CRPS", "Log score", "MAE", "In 68%", "In 90%"]
    return Table(case.title, header, lines, 2, f"Vintages {case.start} to {case.end}; means over the horizons.")


def rivals_table(folder: Path, rows: pd.DataFrame) -> Table:
    lines, models = [], rows["model"].unique().tolist()
    for rival, load in RIVALS.items():
        both = rows[rows["status"] == "scored"].merge(load(folder).dropna(), on=["quarter", "horizon"])
        dates = both.drop_duplicates(["quarter", "horizon"])
        rival_error = (dates["outcome"] - 100 * ((1 + dates["annualised"] / 100) ** 0.25 - 1)).abs().mean()
        errors = both["error"].abs().groupby(both["model"]).mean()
        span = f"{dates['quarter'].min()} to {dates['quarter'].max()}"
        lines.append([rival, span, str(len(dates)), number(rival_error), *(number(errors[model]) for model in models)])
    header = ["Rival", "Quarters", "Nowcasts", "Its error", *models]
    return Table("Mean absolute error of the median", header, lines, 2, "On the dates that each rival covers.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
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
