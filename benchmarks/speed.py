"""Time and memory beside NowcastBox, statsmodels and an earlier release, on one core. Linux only.

    python benchmarks/speed.py DATA [PART]... [--earlier CHECKOUT]

The parts are commands, backtest, league, workbooks, news, series and gradient. CHECKOUT is a folder
with the source of the earlier release, which runs in this same environment.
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
TURNS = 3
CORES = sorted(os.sched_getaffinity(0))
HERE = Path(__file__).resolve().parents[1]


def timed(
    label: str, *arguments: object, cores: int = 1, runs: int = 1, checkout: Path = HERE
) -> float:
    """Run Python in a new process, and print the best time and the peak memory of any process."""
    best, memory, command = float("inf"), 0.0, [sys.executable, *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    os.sched_setaffinity(0, CORES[:cores])
    for _ in range(runs):
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=checkout, env=environment, **quiet)
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            # Workers are no direct children, so their memory is read while they live.
            memory = max(memory, workers_memory(process.pid) if cores > 1 else 0)
            time.sleep(0.5 if cores > 1 else 0.01)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"Failed: {' '.join(command)}")
        best, memory = min(best, time.perf_counter() - start), max(memory, usage.ru_maxrss / 1024)
    os.sched_setaffinity(0, CORES[:1])
    print(f"{label:60} {best:8.2f} s {memory:6.0f} MB", flush=True)
    return best


def workers_memory(process_id: int) -> float:
    import psutil

    try:
        children = psutil.Process(process_id).children(recursive=True)
        return max((child.memory_info().rss / 2**20 for child in children), default=0)
    except psutil.NoSuchProcess:
        return 0


def sdnow_command(label: str, *arguments: object, **options: Any) -> float:
    return timed(label, "-m", "sdnow", *arguments, **options)


def first_and_later(label: str, *arguments: object, runs: int = 2, checkout: Path = HERE) -> float:
    sdnow_command(f"{label}, first run", *arguments, checkout=checkout)
    return sdnow_command(f"{label}, later", *arguments, runs=runs, checkout=checkout)


def releases(args: argparse.Namespace) -> dict[str, Path]:
    return {"": HERE} | ({"earlier ": args.earlier.resolve()} if args.earlier else {})


def commands(args: argparse.Namespace, folder: Path) -> None:
    for release, checkout in releases(args).items():
        first_and_later(f"{release}sdnow nowcast", "nowcast", runs=3, checkout=checkout)
        report = ["report", "--out", folder / "page.html"]
        first_and_later(f"{release}sdnow report", *report, checkout=checkout)


def backtest(args: argparse.Namespace, folder: Path) -> None:
    files = [args.data / file for file in US]

    def run(label: str, jobs: int = 1) -> float:
        window = ["--from", WINDOW[0], "--to", WINDOW[1]]
        options = ["--out", tempfile.mkdtemp(dir=folder), "--jobs", jobs]
        return sdnow_command(
            f"backtest, {label}", "backtest", *files, *window, *options, cores=jobs
        )

    def run_peer(label: str) -> float:
        script = HERE / "benchmarks/plain_nowcastbox.py"
        return timed(f"backtest, NowcastBox, {label}", script, args.data)

    # NowcastBox keeps compiled code on disk too, so each side has a first run and later ones.
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
    first, their_first = run("first run"), run_peer("first run")
    # They take turns, since the speed of a shared machine drifts.
    turns = [(run("later"), run("two workers", jobs=2), run_peer("later")) for _ in range(TURNS)]
    later, both, theirs = map(min, zip(*turns, strict=True))
    print(
        f"Against NowcastBox: {first / their_first:.2f} on first runs, {later / theirs:.2f} later"
    )
    print(f"Two workers are {later / both:.2f} times as fast")


def league(args: argparse.Namespace, folder: Path) -> None:
    files = sorted(args.data.glob("world/*.csv"))
    options = ["--target", "gdp", "--from", "2007-02", "--to", "2024-10", "--jobs", 2]
    for label, own in (("first run", files), ("later", files), ("later", files[::10])):
        arguments = ["backtest", "--each", *own, *options, "--out", tempfile.mkdtemp(dir=folder)]
        sdnow_command(f"{len(own)} economies on two cores, {label}", *arguments, cores=2)


def workbooks(args: argparse.Namespace, _: Path) -> None:
    """Time a nowcast from Germany's whole workbook, and from ten of its series."""
    import pandas as pd

    file = args.data / "wide/DE.xlsx"
    names = pd.read_excel(file, index_col=0, engine="calamine").drop(columns="GDP_DE")
    monthly = names.columns[names.notna().mean() > 0.5]
    command = ["nowcast", file, "--target", "GDP_DE"]
    whole = first_and_later(f"sdnow nowcast, {names.shape[1]} series", *command)
    ten = [part for name in monthly[:10] for part in ("--series", name)]
    narrow = first_and_later("sdnow nowcast, 10 of them", *command, *ten)
    print(f"The whole workbook takes {whole / narrow:.2f} times as long")


def news(args: argparse.Namespace, folder: Path) -> None:
    files, fit = [args.data / file for file in US], folder / "news.nc"
    for release, checkout in releases(args).items():
        fitting = ["fit", *files, "--as-of", "2020-04", "--out", fit]
        first_and_later(f"{release}sdnow fit", *fitting, runs=1, checkout=checkout)
        month = ["news", *files, "--since", "2020-04", "--as-of", "2020-05", "--fit", fit]
        first_and_later(f"{release}sdnow news --fit", *month, checkout=checkout)


def series(_: argparse.Namespace, folder: Path) -> None:
    """Thirty years of a simulated factor model, with every series kept."""
    import numpy as np
    import pandas as pd

    (spec := folder / "all.toml").write_text('family = "cycle"\nprior = true\n')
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


def gradient(args: argparse.Namespace, folder: Path) -> None:
    from peers import statsmodels_model

    import sdnow
    from sdnow.fitting.member import Member
    from sdnow.fitting.panel import lay_out
    from sdnow.fitting.panel_prior import edition_for
    from sdnow.fitting.route import snapshot_for
    from sdnow.runtime import fixed_numerics, tune_process
    from sdnow.specs.files import load_spec

    tune_process()
    vintages = sdnow.read(*(args.data / file for file in US))
    for name in ("default", "joint", "bridge", "mf-lss"):
        spec = load_spec(name)
        snapshot = snapshot_for(vintages, spec, WINDOW[1])
        edition, _ = edition_for(spec, snapshot)
        layout, _ = lay_out(snapshot, snapshot.transformed(), spec, edition)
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
    part.__name__: part for part in (commands, backtest, league, workbooks, news, series, gradient)
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT")
    args = parser.parse_args()
    args.data = args.data.resolve()
    os.sched_setaffinity(0, CORES[:1])
    print(f"Python {sys.version.split()[0]}")
    for name in sorted(args.parts or PARTS, key=list(PARTS).index):
        with tempfile.TemporaryDirectory() as folder:  # so each part starts with nothing compiled
            os.environ |= {"SDNOW_CACHE": folder, "OMP_NUM_THREADS": "1"}
            PARTS[name](args, Path(folder))


if __name__ == "__main__":
    main()
