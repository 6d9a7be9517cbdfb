"""The years' bands and the odds of a recession, on the league of 30 economies.

    python benchmarks/briefing.py SHARED --out DIR

Each economy is fitted every April and October, in pseudo-real time, under a prior that was learnt
without it. DIR may be that of league.py, whose priors are then reused, as are finished economies.
"""

import argparse
import sys
import warnings
from pathlib import Path

import pandas as pd
from league import END, FOLDS, START, learn_folds, write_spec

import sdnow
from sdnow.nowcasting.interface import information_of
from sdnow.nowcasting.outlook import recession_odds, years_dataset, years_of
from sdnow.nowcasting.quarters import quarters_until
from sdnow.runtime import tune_process

MONTHS = {4: "April", 10: "October"}
PANDEMIC = (2020, 2021)


def second_falls(level: pd.Series) -> pd.Series:
    falls = level.pct_change().dropna() < 0
    return (falls & falls.shift(fill_value=False)).iloc[1:]


def forecasts(fit: sdnow.Fit, vintage: pd.Period, level: pd.Series) -> list[dict]:
    """The bands of the vintage's year and the next, and the odds in the first two quarters."""
    information = information_of(fit)
    snapshot = information.snapshot
    quarters = quarters_until(information.frame, f"{years_of(snapshot)[1]}Q4")
    densities = information.densities(quarters)
    years, _ = years_dataset(information, densities, (0.05, 0.5, 0.95))
    by_year = level.groupby(level.index.year)
    outcomes = 100 * by_year.mean().where(by_year.count() == 4).pct_change(fill_method=None)

    rows = []
    for year, (low, median, high) in years["year_quantiles"].to_pandas().iterrows():
        row = {"figure": "year", "year": year, "ahead": year - vintage.year}
        row |= {"low": low, "median": median, "high": high}
        rows.append(row | {"outcome": outcomes.get(year)})

    known = snapshot.published["gdp"].dropna()
    past, outcomes = second_falls(known), second_falls(level)
    fell = known.pct_change() < 0
    for ahead, odds in enumerate(recession_odds(information, densities)[:2]):
        month = pd.Period(ordinal=quarters[ahead], freq="M")
        # The harder rival knows whether the last published quarter fell.
        alike = past[fell.shift(ahead + 1).reindex(past.index) == fell.iloc[-1]]
        row = {"figure": "recession", "year": month.year, "ahead": ahead, "odds": odds}
        row |= {"base": past.mean(), "given_last": alike.mean() if len(alike) else past.mean()}
        rows.append(row | {"outcome": outcomes.astype(float).get(month)})
    return rows


def economy(file: Path, spec: Path) -> pd.DataFrame:
    data, rows = sdnow.read(file, target="gdp"), []
    level = data.snapshot().published["gdp"].dropna()
    for vintage in pd.period_range(START, END, freq="M"):
        if vintage.month in MONTHS:
            fit = sdnow.fit(data, spec, as_of=str(vintage))
            about = {"economy": file.stem, "vintage": str(vintage), "made": MONTHS[vintage.month]}
            about["sound"] = fit.converged and fit.stable
            rows += [about | row for row in forecasts(fit, vintage, level)]
    return pd.DataFrame(rows)


def report(rows: pd.DataFrame) -> None:
    fits = rows.groupby(["economy", "vintage"])["sound"].first()
    print(f"{len(fits)} fits, of which {(~fits).sum()} are unconverged or unstable; all count.")
    rows = rows.dropna(subset="outcome")
    for title, own in (
        ("Without 2020 and 2021", rows[~rows["year"].isin(PANDEMIC)]),
        ("All", rows),
    ):
        years = own[own["figure"] == "year"]
        years = years.assign(
            covered=years["outcome"].between(years["low"], years["high"]),
            width=years["high"] - years["low"],
            error=(years["outcome"] - years["median"]).abs(),
        )
        table = years.groupby(["ahead", "made"]).agg(
            count=("covered", "size"),
            coverage90=("covered", "mean"),
            median_width=("width", "median"),
            mae=("error", "mean"),
        )
        print(f"\n{title}: the year, by years ahead\n{table.round(3)}")

        quarters = own[own["figure"] == "recession"].set_index("ahead")
        errors = quarters[["odds", "base", "given_last"]].sub(quarters["outcome"], axis=0) ** 2
        table = errors.groupby("ahead").mean()
        table[["count", "recessions"]] = quarters.groupby("ahead")["outcome"].agg(["size", "sum"])
        print(f"\n{title}: Brier scores of a recession, by quarters ahead\n{table.round(4)}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("shared", type=Path, metavar="SHARED")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    args = parser.parse_args()
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    files, folder = sorted(args.shared.glob("data/world/*.csv")), args.out / "briefing"
    folder.mkdir(parents=True, exist_ok=True)
    learn_folds(files, args.out)
    for position, file in enumerate(files):
        if not (folder / file.name).exists():
            print(file.stem, file=sys.stderr, flush=True)
            spec = write_spec("own", position % FOLDS, args.out)
            economy(file, spec).to_csv(folder / file.name, index=False)
    report(pd.concat(pd.read_csv(folder / file.name) for file in files))


if __name__ == "__main__":
    main()
