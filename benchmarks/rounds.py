"""A desk's routine on real data, what a long record costs, and the odds of a recession.

    python benchmarks/rounds.py SHARED --out DIR

Twelve Fridays of 2022 overwrite one undated workbook, across a release of GDP and with a judgement
that changes. Each Friday's page is left in DIR. The odds are those of each US month from 2007 to
2023 in real time, judged by the newest GDP. The exit status is 1 if a check fails.
"""

import argparse
import html
import re
import sys
import time
import warnings
import zipfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

import sdnow
from sdnow.fitting.fit_file import read_fit, write_fit
from sdnow.nowcasting.interface import information_of
from sdnow.nowcasting.outlook import recession_odds
from sdnow.runtime import tune_process

FRIDAYS = pd.date_range("2022-06-10", periods=12, freq="W-FRI").strftime("%Y-%m-%d")
POINTS = [-0.2, -0.2, 0.2, -0.3, -0.3, 0, -0.4, 0.1, 0.1, -0.1, 0, 0.2]
RELEASE = "2022-07-28"  # of 2022Q2
ROUNDS = 260


def fridays(archive: zipfile.ZipFile, out: Path) -> bool:
    """Whether each page starts from the headline before, and each bridge adds up."""
    book, saved, before, sound = out / "economy.xlsx", out / "last.nc", None, True
    saved.unlink(missing_ok=True)
    book.write_bytes(archive.read("2022-06-03.xlsx"))
    sdnow.fit(book, target="GDPC1").save(saved)
    for day, points in zip(FRIDAYS, POINTS, strict=True):
        book.write_bytes(archive.read(f"{day}.xlsx"))
        quarter, page = "2022Q2" if day < RELEASE else "2022Q3", out / f"{day}.html"
        views = {"judgement": {quarter: points} if points else None, "comment": f"Week to {day}."}
        sdnow.write_report(book, page, sdnow.load(saved), save=saved, **views)

        text = html.unescape(page.read_text("utf-8")).replace("−", "-")
        verb, size = re.search(r"expected to (.*?) by ([\d.]+)%", text).groups()
        headline = -float(size) if "shr" in verb else float(size)
        said = re.search(r"we said (\S+)%", text)
        last_time = float(said[1]) if said else None

        rounds = read_fit(saved).rounds
        news = rounds[-1].news
        medians = [{own["quarter"]: own["median"] for own in each.nowcasts} for each in rounds]
        start = medians[-2][quarter] if len(rounds) > 1 else news["old"].item(0)
        parts = news["contribution"].sel(statistic="median")
        gaps = [start + parts.sum() - medians[-1][quarter]]
        gaps += [news["revision_effect"].sum() - parts.sel(source="revisions")]
        start = rounds[-2].years[0]["median"] if len(rounds) > 1 else news["year_old"]
        gaps += [start + news["year_contribution"].sum() - rounds[-1].years[0]["median"]]
        gap = max(abs(float(each)) for each in gaps)
        print(f"{day} {quarter}: last time {last_time}, now {headline}, largest gap {gap:.1e}")
        sound &= last_time == before and gap < 0.001
        before = headline
    return sound and len(rounds) == len(FRIDAYS)


def opening(out: Path) -> bool:
    """Whether a file with many rounds opens in under a second more than one with none."""
    fit, seconds = read_fit(out / "last.nc"), {}
    for count in (0, ROUNDS):
        path = out / f"{count} rounds.nc"
        path.unlink(missing_ok=True)
        rounds = tuple(replace(fit.rounds[-1], data=str(number)) for number in range(count))
        write_fit(path, replace(fit, rounds=rounds))
        times = []
        for _ in range(5):
            start = time.perf_counter()
            table = sdnow.load(path).rounds()
            times.append(time.perf_counter() - start)
        seconds[count] = min(times)
        print(
            f"{table['round'].nunique()} rounds: {min(times):.2f} s, {path.stat().st_size:,} bytes"
        )
    return seconds[ROUNDS] - seconds[0] < 1


def recessions(us: Path) -> bool:
    """Whether allowing for revision scores no worse than taking the last release as final."""
    newest = sdnow.read(us / "routputMvQd.xlsx").snapshot()
    falls = newest.growth().series(newest.units) < 0
    data, rows = sdnow.read(us / "fred-md.zip", us / "routputMvQd.xlsx"), []
    for month in pd.period_range("2007-02", "2023-04", freq="M"):
        information = information_of(sdnow.fit(data, as_of=str(month)))
        densities = information.densities(information.open_quarters()[:1])
        ((quarter, density),) = densities.items()
        has_fallen = information.frame.iloc[:, 0].dropna().iloc[-1] < 0
        odds = {
            "revised": recession_odds(information, densities)[0],
            "final": has_fallen * density.cdf(0),
        }
        rows.append(pd.Series(odds) - falls[:quarter].iloc[-2:].all())
    brier = (pd.DataFrame(rows) ** 2).mean()
    print(
        f"Brier score of {len(rows)} months: {brier['revised']:.5f}, against {brier['final']:.5f}"
    )
    return brier["revised"] <= brier["final"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("shared", type=Path, metavar="SHARED")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    args = parser.parse_args()
    tune_process()
    warnings.simplefilter("ignore", sdnow.SdnowWarning)
    args.out.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(args.shared / "data/us-weekly/vintages.zip") as archive:
        checks = [fridays(archive, args.out), opening(args.out)]
    checks.append(recessions(args.shared / "data/us"))
    sys.exit(not all(checks))


if __name__ == "__main__":
    main()
