"""The default on two leagues of economies, each under a prior that was learnt without it.

    python benchmarks/league.py SHARED --out DIR [--run NAME]... [--jobs N]

SHARED has data/world/, data/wide/, data/world_series.csv and league/, which holds earlier scores
and the script that compares with them. Priors and backtests that DIR holds already are reused.
"""

import argparse
import runpy
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scoringrules
from scipy import stats

import sdnow
from sdnow.data import Vintages
from sdnow.evaluation.scoresheet import to_rows
from sdnow.runtime import tune_process
from sdnow.specs.prior_file import write_prior

ROOT = Path(__file__).resolve().parents[1]
FOLDS = 2
START, END = "2007-02", "2024-10"
WIDE_START, WIDE_END = "2008-02", "2025-12"
# The wide economies under their codes in the thin league. The euro area has none, and so Germany's.
WIDE = {"BE": "BEL", "DE": "DEU", "EA": "DEU", "ES": "ESP", "FR": "FRA", "IT": "ITA", "PT": "PRT"}
SHORT_YEARS = 6
RECENT_QUARTERS = 40
KEYS = ["economy", "quarter", "horizon"]


class Run(NamedTuple):
    """`changes` replace lines of default.toml. A short run sees only each economy's last years."""

    changes: dict[str, str]
    world: bool = False
    ahead: int = 0
    short: bool = False
    wide: bool = False


NO_PRIOR = {"prior = true": "prior = false"}
RUNS = {
    "own": Run({}),
    "wide": Run({}, wide=True),
    "world": Run({}, world=True),
    "no-shape": Run({'"scale", "shape"]': '"scale"]'}),
    "no-prior": Run(NO_PRIOR, ahead=1),
    "ahead": Run({}, ahead=4),
    "short": Run({}, short=True),
    "short-no-prior": Run(NO_PRIOR, short=True),
}


def learn_folds(files: list[Path], out: Path) -> None:
    """The prior of a fold is learnt as the shipped one is, from all the other economies."""
    learn_from = runpy.run_path(str(ROOT / "data/build_prior.py"))["learn_from"]
    for fold in range(FOLDS):
        if not (out / f"prior-{fold}.json").exists():
            others = [file for file in files if file not in files[fold::FOLDS]]
            write_prior(out / f"prior-{fold}.json", learn_from(others))


def write_spec(name: str, fold: int, out: Path) -> Path:
    text = (ROOT / "models/default.toml").read_text()
    for old, new in RUNS[name].changes.items():
        assert old in text
        text = text.replace(old, new)
    spec = out / f"{name}-{fold}.toml"
    spec.write_text(text.replace("prior = true", f'prior = "prior-{fold}.json"'))
    return spec


def backtest(name: str, files: list[Path], world: Path, out: Path, jobs: int) -> None:
    run = RUNS[name]
    for fold in range(FOLDS):
        spec, economies = write_spec(name, fold, out), {}
        for file in files[fold::FOLDS]:
            if not (out / name / file.stem / "scores.csv").exists():
                economies[file.stem] = sdnow.read(file, *[world] * run.world, target="gdp")
        if run.short:
            for code, data in economies.items():
                short_backtest(data, spec, out / name / code)
        elif economies:
            sdnow.backtest(economies, spec, START, END, out=out / name, jobs=jobs, ahead=run.ahead)


def wide_backtest(name: str, files: list[Path], folder: Path, out: Path, jobs: int) -> None:
    for fold in range(FOLDS):
        unseen, economies = [file.stem for file in files[fold::FOLDS]], {}
        for code, thin in WIDE.items():
            if thin in unseen and not (out / name / code / "scores.csv").exists():
                gdp = f"GDP_{code}"
                economies[code] = sdnow.read(folder / f"{code}.xlsx", target=gdp, lags={gdp: 2})
        if economies:
            spec = write_spec(name, fold, out)
            sdnow.backtest(economies, spec, WIDE_START, WIDE_END, out=out / name, jobs=jobs)


def short_backtest(data: Vintages, spec: Path, out: Path) -> None:
    """Each year's third quarter at three horizons, from only the years just before it."""
    scores = []
    for year in range(int(START[:4]), int(END[:4]) + 1):
        recent = data.snapshot().published.loc[f"{year - SHORT_YEARS}-01" :]
        own = sdnow.read(recent, target="gdp")
        runs = sdnow.backtest(own, spec, f"{year}-08", f"{year}-10")
        scores.append(to_rows(runs.drop_vars("draws")))
    out.mkdir(parents=True, exist_ok=True)
    pd.concat(scores).to_csv(out / "scores.csv", index=False)


def scored(folder: Path) -> pd.DataFrame:
    files = sorted(folder.glob("*/scores.csv"))
    rows = pd.concat(pd.read_csv(file).assign(economy=file.parent.name) for file in files)
    return rows.dropna(subset="crps")


def recent_mean_crps(data: Vintages, vintage: str, outcome: float) -> float:
    """Of the last ten years' mean growth, with Student-t errors fitted to those years."""
    snapshot = data.snapshot(vintage)
    recent = snapshot.transformed()[snapshot.target].dropna().iloc[-RECENT_QUARTERS:].to_numpy()
    nu, _, scale = stats.t.fit(recent, floc=recent.mean())
    # The CRPS needs a finite variance.
    return float(scoringrules.crps_t(outcome, np.clip(nu, 2.1, 50), recent.mean(), scale))


def recent_mean(rows: pd.DataFrame, files: list[Path]) -> pd.DataFrame:
    data = {file.stem: sdnow.read(file, target="gdp") for file in files}
    crps = [
        recent_mean_crps(data[row.economy], row.vintage, row.outcome) for row in rows.itertuples()
    ]
    return rows[KEYS].assign(crps=crps)


def crps_ratio(rows: pd.DataFrame, rival: pd.DataFrame, without: str = "none") -> float:
    """The geometric mean over economies, on the forecasts that both made."""
    both = rows.merge(rival, on=KEYS, suffixes=("", "_rival"))
    both = both[~both["quarter"].str.startswith(without)]
    means = both.groupby("economy")[["crps", "crps_rival"]].mean()
    return float(np.exp(np.log(means["crps"] / means["crps_rival"]).mean()))


def report(shared: Path, files: list[Path], out: Path) -> None:
    compare = runpy.run_path(str(shared / "league/score.py"))["compare"]
    rows = {name: scored(out / name) for name in RUNS if any((out / name).glob("*/scores.csv"))}
    released = pd.read_csv(shared / "league/sdnow-1.1.0.csv")

    def show(title: str, name: str, baseline: pd.DataFrame) -> None:
        print(f"\n{title}\n{compare(rows[name], baseline).round(3).to_string()}")

    def nowcasts(name: str) -> pd.DataFrame:
        return rows[name][rows[name]["horizon"] <= 2]

    for name in rows:
        if RUNS[name].wide:
            show(f"{name}, against 1.2.0", name, pd.read_csv(shared / "league/wide-1.2.0.csv"))
        elif not RUNS[name].short and name != "ahead":
            show(f"{name}, against sdnow 1.1.0", name, released)
    for name, baseline in (("world", "own"), ("no-shape", "own"), ("short", "short-no-prior")):
        if name in rows and baseline in rows:
            held = nowcasts(baseline)
            show(
                f"{name}, against {baseline}", name, held[held["economy"].isin(rows[name].economy)]
            )
    if "ahead" in rows and "no-prior" in rows:
        next_quarter = rows["ahead"][rows["ahead"]["horizon"].between(3, 5)]
        for without in ("none", "2020"):
            ratio = crps_ratio(next_quarter, rows["no-prior"], without)
            print(f"One quarter ahead, CRPS against no-prior, without {without}: {ratio:.3f}")
    if "ahead" in rows:
        next_year = rows["ahead"][rows["ahead"]["horizon"] == 13]
        ratio = crps_ratio(next_year, recent_mean(next_year, files), "2020")
        print(f"Four quarters ahead, CRPS against recent mean growth, without 2020: {ratio:.3f}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("shared", type=Path, metavar="SHARED")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    parser.add_argument("--run", action="append", choices=RUNS, help="repeatable (default: all)")
    parser.add_argument("--jobs", type=int, default=1, metavar="N")
    args = parser.parse_args()
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    files = sorted(args.shared.glob("data/world/*.csv"))
    world = args.shared / "data/world_series.csv"
    args.out.mkdir(parents=True, exist_ok=True)
    learn_folds(files, args.out)
    for name in args.run or RUNS:
        print(f"Backtesting {name}", file=sys.stderr, flush=True)
        if RUNS[name].wide:
            wide_backtest(name, files, args.shared / "data/wide", args.out, args.jobs)
        else:
            backtest(name, files, world, args.out, args.jobs)
    report(args.shared, files, args.out)


if __name__ == "__main__":
    main()
