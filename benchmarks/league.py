"""The default on two leagues of economies, each under a prior that was learnt without it.

    python benchmarks/league.py SHARED --out DIR [--run NAME]... [--jobs N]

SHARED has data/world/, data/wide/, data/world_series.csv and league/, which holds earlier scores,
the script that compares with them and the one that runs peers. Priors and backtests that DIR holds
already are reused. A peer's scores are compared with ours if they are in DIR/peer-NAME.csv.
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
from sdnow.runtime import tune_process
from sdnow.specs.prior_file import write_prior

ROOT = Path(__file__).resolve().parents[1]
FOLDS = 2
START, END = "2007-02", "2024-10"
WIDE_START, WIDE_END = "2008-02", "2025-12"
# The wide economies under their codes in the thin league. The euro area has none, and so Germany's.
WIDE = {"BE": "BEL", "DE": "DEU", "EA": "DEU", "ES": "ESP", "FR": "FRA", "IT": "ITA", "PT": "PRT"}
RECENT_QUARTERS = 40
KEYS = ["economy", "quarter", "horizon"]


class Run(NamedTuple):
    """One backtest of a league, in which `changes` replace parts of default.toml."""

    changes: dict[str, str]
    world: bool = False
    ahead: int = 0
    wide: bool = False


NO_PRIOR = {"prior = true": "prior = false"}
LAST_LINE = '"S&P 500",\n]\n'
# A prior with next to no spread holds a gain, or an effect, at zero.
NO_LOCATION = "[priors]\nlocation_factor_gain = [-20, 1e-6]\ngdp_location_effect = [0, 1e-6]\n"
NO_SCALE = "[priors]\nscale_factor_gain = [-20, 1e-6]\n"
WITHOUT = {
    "location": {LAST_LINE: LAST_LINE + NO_LOCATION},
    "scale": {LAST_LINE: LAST_LINE + NO_SCALE},
    "shape": {', "shape"': ""},
}
RUNS = {
    "own": Run({}),
    "wide": Run({}, wide=True),
    **{f"own-no-{factor}": Run(changes) for factor, changes in WITHOUT.items()},
    **{f"wide-no-{factor}": Run(changes, wide=True) for factor, changes in WITHOUT.items()},
    "ahead": Run({}, ahead=4),
    "world": Run({}, world=True),
    "own-no-prior": Run(NO_PRIOR),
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
        if economies:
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


def cycle_correlation(files: list[Path], out: Path, vintage: str) -> float:
    """Give the location factor's mean correlation with quarterly growth, over the economies."""
    correlations = []
    for at, file in enumerate(files):
        data = sdnow.read(file, target="gdp")
        fit = sdnow.fit(data, write_spec("own", at % FOLDS, out), as_of=vintage)
        factor = fit.nowcast()["factors"].sel(moment="location").to_series()
        quarterly = np.convolve(factor, [1, 2, 3, 2, 1])[: len(factor)]
        quarterly = pd.Series(quarterly, pd.PeriodIndex(factor.index, freq="M"))
        correlations.append(quarterly.corr(data.snapshot(vintage).transformed()["gdp"]))
    return float(np.mean(correlations))


def report(shared: Path, files: list[Path], out: Path) -> None:
    compare = runpy.run_path(str(shared / "league/score.py"))["compare"]
    rows = {name: scored(out / name) for name in RUNS if any((out / name).glob("*/scores.csv"))}

    def show(name: str, rival: str, baseline: pd.DataFrame) -> None:
        print(f"\n{name}, against {rival}\n{compare(rows[name], baseline).round(3).to_string()}")

    for name in rows:
        if name in ("own", "world"):
            show(name, "1.1.0", pd.read_csv(shared / "league/sdnow-1.1.0.csv"))
        if name == "wide":
            show(name, "1.2.0", pd.read_csv(shared / "league/wide-1.2.0.csv"))
        if (whole := name.partition("-no-")[0]) != name and whole in rows:
            show(name, whole, rows[whole][rows[whole]["horizon"] <= 2])
    for file in sorted(out.glob("peer-*.csv")):
        show("own", file.stem, pd.read_csv(file))
    if "ahead" in rows:
        next_year = rows["ahead"][rows["ahead"]["horizon"] == 13]
        ratio = crps_ratio(next_year, recent_mean(next_year, files), "2020")
        print(f"\nFour quarters ahead, CRPS against recent mean growth, without 2020: {ratio:.3f}")
        since = next_year[next_year["quarter"] >= "2012"]
        print(f"Medians too high since 2012: {(since['median'] > since['outcome']).mean():.0%}")
        for vintage in ("2010-06", "2019-06", END):
            correlation = cycle_correlation(files, out, vintage)
            print(f"The location factor's correlation with GDP in {vintage}: {correlation:.2f}")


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
