"""Time reading the paper's ten series from every FRED-MD vintage, beside plain pandas, and at ten
times the size.

Usage: python benchmarks/reading.py fred-md.zip routputMvQd.xlsx
"""

import argparse
import resource
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sdnow.data import read

TEN = [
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


def every_vintage(indicators: Path, gdp: Path) -> None:
    data = read(indicators, gdp, series=TEN)
    for vintage in data.vintages:
        data.snapshot(vintage).transformed()


def with_pandas(indicators: Path, gdp: Path) -> None:
    """The least that a script would do: no checks, no alignment and no transforms."""
    pd.read_excel(gdp, engine="calamine")
    with zipfile.ZipFile(indicators) as archive:
        for name in archive.namelist():
            frame = pd.read_csv(archive.open(name), usecols=["sasdate", *TEN], skiprows=[1])
            pd.to_datetime(frame["sasdate"], format="%m/%d/%Y")


def repeated_vintages(indicators: Path, folder: Path, count: int) -> Path:
    path = folder / f"{count} vintages.zip"
    with (
        zipfile.ZipFile(indicators) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy,
    ):
        content = source.read(max(source.namelist()))
        for vintage in pd.period_range("2024-01", periods=count, freq="M"):
            copy.writestr(f"{vintage}.csv", content)
    return path


def own_table(folder: Path, series: int, layout: str) -> Path:
    levels = 100 * np.exp(
        np.random.default_rng(0).normal(0.002, 0.01, (600, series)).cumsum(axis=0)
    )
    months = pd.period_range("1970-01", periods=600, freq="M", name="date")
    frame = pd.DataFrame(levels.round(2), months).add_prefix("x")
    path = folder / f"{layout} of {series} series.csv"
    (frame if layout == "wide" else frame.melt(ignore_index=False)).to_csv(path)
    return path


def seconds(job: Callable[[], object]) -> tuple[float, float]:
    """On the clock and on the processor, which differ on a busy machine."""
    wall, processor = time.perf_counter(), time.process_time()
    job()
    return time.perf_counter() - wall, time.process_time() - processor


def show_growth(title: str, small: Callable[[], object], large: Callable[[], object]) -> None:
    before, after = seconds(small)[1], seconds(large)[1]
    print(f"{title}: {before:.2f} s to {after:.2f} s of processor time, {after / before:.1f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("indicators", type=Path)
    parser.add_argument("gdp", type=Path)
    args = parser.parse_args()
    for name, job in (("sdnow", every_vintage), ("plain pandas", with_pandas)):
        wall, processor = seconds(partial(job, args.indicators, args.gdp))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )
        print(
            f"{name}: {wall:.2f} s ({processor:.2f} s of processor time), peak memory so far "
            f"{peak:.0f} MB"
        )
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        archives = (repeated_vintages(args.indicators, folder, count) for count in (40, 400))
        show_growth(
            "40 to 400 vintages",
            *(partial(every_vintage, archive, args.gdp) for archive in archives),
        )
        for layout in ("wide", "long"):
            tables = (own_table(folder, series, layout) for series in (100, 1000))
            jobs = (partial(lambda table: read(table).inspect(), table) for table in tables)
            show_growth(f"100 to 1000 series, {layout}", *jobs)


if __name__ == "__main__":
    main()
