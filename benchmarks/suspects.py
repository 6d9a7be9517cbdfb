"""How often the check of suspect values cries wolf, how often it finds a slip, and what it costs.

    python benchmarks/suspects.py DATA [--list]

DATA is a folder with world/, world_series.csv and the US files of cases.py. The check needs no
fit, so every series that a model might take is judged. A fit that screens some out names fewer.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from cases import CASES

import sdnow
from sdnow.data import Snapshot, Vintages
from sdnow.data.snapshots.suspects import flagged_values, period_of
from sdnow.errors import InputError
from sdnow.fitting.route import data_for
from sdnow.nowcasting.doubts import suspect_values
from sdnow.nowcasting.interface import information_of
from sdnow.specs.files import load_spec

WORLD_MONTHS = "2007-02", "2024-10"
GROWTH_OF_A_LEVEL = ("log-difference", "percent-change")


def snapshots(data: Vintages, start: str, end: str, model: str = "default") -> Iterator[Snapshot]:
    """Those that a backtest would nowcast."""
    chosen = data_for(data, load_spec(model))
    for month in pd.period_range(start, end, freq="M"):
        try:
            snapshot = chosen.snapshot(str(month))
            snapshot.transformed()
        except InputError:
            continue
        yield snapshot


def world(folder: Path) -> Iterator[tuple[str, Snapshot]]:
    for file in sorted(folder.glob("world/*.csv")):
        data = sdnow.read(file, folder / "world_series.csv")
        for snapshot in snapshots(data, *WORLD_MONTHS):
            yield file.stem, snapshot


def united_states(folder: Path, name: str) -> Iterator[tuple[str, Snapshot]]:
    case = CASES[name]
    for snapshot in snapshots(case.read(folder), case.start, case.end):
        yield "US", snapshot


def finds_a_slip(snapshot: Snapshot, random: np.random.Generator) -> bool:
    """Move the decimal point of one level's newest value by one place, either way."""
    levels = [name for name in snapshot.modelled if snapshot.transform[name] in GROWTH_OF_A_LEVEL]
    name = levels[random.integers(len(levels))]
    month = snapshot.last_month(name)
    value = snapshot.published[name].dropna().iloc[-1] * random.choice([0.1, 10])
    flagged = flagged_values(snapshot.with_cells({(name, month): value}))
    return (name, month) in [(each.series, each.month) for each in flagged]


def report(title: str, vintages: Iterable[tuple[str, Snapshot]], listing: bool) -> None:
    random, named = np.random.default_rng(0), Counter[str]()
    count = alarms = hits = 0
    for economy, snapshot in vintages:
        flagged = flagged_values(snapshot)
        count += 1
        alarms += bool(flagged)
        hits += finds_a_slip(snapshot, random)
        for each in flagged:
            period = period_of(snapshot, each.series, each.month)
            named[f"{economy} {each.series} {period} ({each.kind})"] += 1
    print(
        f"{title}: {count} vintages, {alarms} ({alarms / count:.2%}) name a value; "
        f"{hits} ({hits / count:.2%}) name a slipped decimal point"
    )
    if listing:
        for value, times in named.most_common():
            print(f"  {times:4} {value}")


def report_cost(repeats: int = 5) -> None:
    """Beside the nowcast of the sample from a fit that is at hand, which is the quickest kind."""
    fit = sdnow.fit(sdnow.sample())
    fit.nowcast()
    information = information_of(fit)
    assert not suspect_values(information)
    seconds = []
    for action in (fit.nowcast, lambda: suspect_values(information)):
        started = time.perf_counter()
        for _ in range(repeats):
            action()
        seconds.append((time.perf_counter() - started) / repeats)
    whole, check = seconds
    print(f"The check takes {check:.3f} s of the {whole:.2f} s of Fit.nowcast: {check / whole:.1%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--list", action="store_true", help="list the values that are named")
    args = parser.parse_args()
    report("30 economies", world(args.data), args.list)
    for name in ("us", "us-own"):
        report(CASES[name].title, united_states(args.data, name), args.list)
    report_cost()


if __name__ == "__main__":
    main()
