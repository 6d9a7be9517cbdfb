"""Time and memory beside NowcastBox and statsmodels, each on one core. Linux only.

python benchmarks/speed.py DATA [commands] [backtest] [workers] [workbooks]
    [news] [series] [gradient]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

US = ["us/fred-md.zip", "us/routputMvQd.xlsx"]
WINDOW = ("2007-02", "2023-04")
CORES = sorted(os.sched_getaffinity(0))


def timed(label: str, *arguments: object, cores: int = 1, runs: int = 1) -> float:
    """Run Python in a new process, and print the best time and the peak memory."""
    best, memory, command = float("inf"), 0.0, [sys.executable, *map(str, arguments)]
    os.sched_setaffinity(0, CORES[:cores])
    for _ in range(runs):
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"Failed: {' '.join(command)}")
        best, memory = min(best, time.perf_counter() - start), usage.ru_maxrss / 1024
    os.sched_setaffinity(0, CORES[:1])
    print(f"{label:60} {best:8.2f} s {memory:6.0f} MB", flush=True)
    return best


def sdnow_command(label: str, *arguments: object, cores: int = 1, runs: int = 1) -> float:
    return timed(label, "-m", "sdnow", *arguments, cores=cores, runs=runs)


def first_and_later(label: str, *arguments: object, runs: int = 2) -> None:
    sdnow_command(f"{label}, first run", *arguments)
    sdnow_command(f"{label}, later", *arguments, runs=runs)


def peer(label: str, *arguments: object, runs: int = 1) -> float:
    return timed(label, Path(__file__).with_name("peers.py"), *arguments, runs=runs)


def commands(_: Path, folder: Path) -> None:
    sdnow_command("sdnow --help", "--help", runs=3)
    first_and_later("sdnow nowcast", "nowcast", runs=3)
    for method in ("laplace", "svi"):
        sdnow_command(
            f"sdnow nowcast --method {method}, later", "nowcast", "--method", method, runs=2
        )
    sdnow_command("sdnow fit", "fit", "--out", folder / "fit.nc", runs=2)
    sdnow_command("sdnow nowcast --fit", "nowcast", "--fit", folder / "fit.nc", runs=3)


def backtest(data: Path, folder: Path) -> None:
    arguments = [
        "backtest",
        *(data / file for file in US),
        "--from",
        WINDOW[0],
        "--to",
        WINDOW[1],
        "--out",
    ]
    first = sdnow_command("backtest, first run", *arguments, folder / "first")
    later = min(sdnow_command("backtest, later", *arguments, folder / str(run)) for run in range(2))
    theirs = peer("backtest, NowcastBox, refitted monthly", data, "us", "nowcastbox-1", runs=2)
    peer("backtest, statsmodels, refitted yearly", data, "us", "statsmodels-1")
    print(f"Against NowcastBox: {first / theirs:.2f} on a first run, {later / theirs:.2f} later")


def workers(data: Path, folder: Path) -> None:
    arguments = [
        "backtest",
        data / "us-weekly/vintages.zip",
        "--target",
        "GDPC1",
        "--every",
        "vintage",
        "--out",
    ]
    sdnow_command(
        "weekly backtest, two workers, first run",
        *arguments,
        folder / "first",
        "--jobs",
        2,
        cores=2,
    )
    both = sdnow_command(
        "weekly backtest, two workers", *arguments, folder / "two", "--jobs", 2, cores=2
    )
    alone = sdnow_command("weekly backtest, one worker", *arguments, folder / "one")
    print(f"Two workers are {alone / both:.2f} times as fast")


def workbooks(data: Path, _: Path) -> None:
    for code, case in (("DE", "germany-wide"), ("EA", "euro-area-wide")):
        first_and_later(
            f"sdnow nowcast, {code}",
            "nowcast",
            data / f"abroad/{code}data.xlsx",
            "--target",
            f"GDP_{code}",
        )
        peer(f"statsmodels, {code}", data, case, "statsmodels-1", "--last", runs=2)


def news(data: Path, folder: Path) -> None:
    files, fit = [data / file for file in US], folder / "news.nc"
    for label, series in (("ten series", []), ("all of FRED-MD", ["--series", "*"])):
        first_and_later(
            f"sdnow fit, {label}", "fit", *files, *series, "--as-of", "2020-04", "--out", fit
        )
        first_and_later(
            f"sdnow news, {label}",
            "news",
            *files,
            "--since",
            "2020-04",
            "--as-of",
            "2020-05",
            "--fit",
            fit,
        )


def series(_: Path, folder: Path) -> None:
    """Thirty years of a simulated factor model, with every series kept."""
    import numpy as np
    import pandas as pd

    (spec := folder / "all.toml").write_text('family = "joint"\n')
    for count in (100, 1000):
        rng, months = (
            np.random.default_rng(0),
            pd.period_range("1990-01", periods=360, freq="M").astype(str),
        )
        factor = np.convolve(rng.standard_normal(360), 0.7 ** np.arange(20))[:360]
        values = np.outer(factor, rng.uniform(0.2, 0.8, count)) + rng.standard_t(6, (360, count))
        panel = pd.DataFrame(values, months).add_prefix("series ")
        growth = (
            0.5 + np.convolve(factor, [1, 2, 3, 2, 1])[:360] / 20 + 0.3 * rng.standard_normal(360)
        )
        panel.assign(GDP=pd.Series(growth, months).iloc[2:-3:3]).to_csv(
            file := folder / f"{count}.csv"
        )
        first_and_later(
            f"sdnow fit, {count} series",
            "fit",
            file,
            "--model",
            spec,
            "--out",
            folder / "fit.nc",
            runs=1,
        )


def milliseconds(call: Callable[[], Any], repeats: int = 200) -> float:
    """The median time of a call, after one to compile it."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1000 * sorted(times)[repeats // 2]


def gradient(data: Path, _: Path) -> None:
    from peers import statsmodels_model

    import sdnow
    from sdnow.fitting.member import Member
    from sdnow.fitting.panel import lay_out
    from sdnow.fitting.route import snapshot_for
    from sdnow.runtime import fixed_numerics, tune_process
    from sdnow.specs.files import load_spec

    tune_process()
    vintages = sdnow.read(*(data / file for file in US))
    for name in ("default", "bridge", "mf-lss"):
        spec = load_spec(name)
        snapshot = snapshot_for(vintages, spec, WINDOW[1])
        layout = lay_out(snapshot, snapshot.transformed(), spec)[0]
        with fixed_numerics():
            problem = Member(spec, layout, {}).problem(
                "factor", layout.matrix(snapshot.transformed())
            )
            taken = milliseconds(partial(problem.loss_and_gradient, problem.starts()[0]))
        print(f"{'log-likelihood and gradient, ' + name:60} {taken:8.2f} ms")
    model = statsmodels_model(snapshot)
    taken = milliseconds(partial(model.loglike, model.start_params), 20)
    print(f"{'log-likelihood alone, statsmodels':60} {taken:8.2f} ms")


# The parts that load much here come last, because a child's peak memory starts from its parent's.
PARTS = {
    part.__name__: part for part in (commands, backtest, workers, workbooks, news, series, gradient)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("parts", nargs="*", metavar="PART")
    args = parser.parse_args()
    os.sched_setaffinity(0, CORES[:1])
    print(f"Python {sys.version.split()[0]}")
    for name in sorted(args.parts or PARTS, key=list(PARTS).index):
        with tempfile.TemporaryDirectory() as folder:  # so each part starts with nothing compiled
            os.environ |= {"SDNOW_CACHE": folder, "OMP_NUM_THREADS": "1"}
            PARTS[name](args.data, Path(folder))


if __name__ == "__main__":
    main()
