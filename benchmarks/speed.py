"""Time and memory beside NowcastBox and statsmodels, each on one core. Linux only.

python benchmarks/speed.py [commands] [backtest] [news] [wide] [gradient] [scaling]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

DATA = Path(__file__).resolve().parents[2] / "shared/data/us"
FILES = [str(DATA / "fred-md.zip"), str(DATA / "routputMvQd.xlsx")]
WINDOW = ("2007-02", "2023-04")
CORES = sorted(os.sched_getaffinity(0))


def timed(label: str, *arguments: str, cores: int = 1, runs: int = 1) -> float:
    """Run Python in a new process, and print the best time and the peak memory."""
    best, memory = float("inf"), 0.0
    os.sched_setaffinity(0, CORES[:cores])
    for _ in range(runs):
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"Failed: {' '.join(arguments)}")
        best, memory = min(best, time.perf_counter() - start), usage.ru_maxrss / 1024
    os.sched_setaffinity(0, CORES[:1])
    print(f"{label:60} {best:8.2f} s {memory:6.0f} MB", flush=True)
    return best


def sdnow_command(label: str, *arguments: str, cores: int = 1, runs: int = 1) -> float:
    return timed(label, "-m", "sdnow", *arguments, cores=cores, runs=runs)


def milliseconds(call: Callable[[], Any], repeats: int = 200) -> float:
    """The median time of a call, after one to compile it."""
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return 1000 * sorted(times)[repeats // 2]


def gradient(_: Path) -> None:
    from peers import statsmodels_model

    import sdnow
    from sdnow.fitting.estimation import snapshot_for
    from sdnow.fitting.member import Member
    from sdnow.fitting.panel import lay_out
    from sdnow.inference.runtime import float64, tune_process
    from sdnow.models.spec_file import load_spec

    tune_process()
    for name in ("default", "mf-lss"):
        spec = load_spec(name)
        snapshot = snapshot_for(sdnow.read(*FILES), spec, WINDOW[1])
        layout = lay_out(snapshot, snapshot.transformed(), spec)[0]
        with float64():
            problem = Member(spec, layout, {}).problem("factor", layout.matrix(snapshot.transformed()))
            start = problem.starts()[0]
            taken = milliseconds(lambda problem=problem, start=start: problem.loss_and_gradient(start))
        print(f"{'log-likelihood and gradient, ' + name:60} {taken:8.2f} ms")
    peer = statsmodels_model(snapshot)
    parameters = peer.start_params
    print(f"{'log-likelihood alone, statsmodels':60} {milliseconds(lambda: peer.loglike(parameters), 20):8.2f} ms")


def scaling(_: Path) -> None:
    import jax
    import numpy as np

    from sdnow.inference.problem import bind
    from sdnow.inference.runtime import float64, tune_process
    from sdnow.models.factor import factor_model
    from sdnow.models.family import Task

    tune_process()
    for months, series in ((780, 10), (780, 100), (7800, 10)):
        y = np.random.default_rng(0).standard_t(5, (months, series))
        with float64():
            problem = bind(Task(factor_model, {"y": y}, {"scaled": True, "echo": True}))
            start = problem.starts()[0]
            taken = milliseconds(lambda problem=problem, start=start: problem.loss_and_gradient(start), 50)
            compiled = jax.jit(jax.value_and_grad(problem.model.loss)).lower(start, problem.arrays).compile()
        memory = compiled.memory_analysis().temp_size_in_bytes / 2**20
        print(f"{f'gradient, {months} months of {series} series':60} {taken:8.2f} ms {memory:5.1f} MB")


def commands(folder: Path) -> None:
    sdnow_command("sdnow --help", "--help", runs=3)
    sdnow_command("sdnow nowcast, first run", "nowcast")
    sdnow_command("sdnow nowcast, later runs", "nowcast", runs=3)
    for method in ("laplace", "svi"):
        sdnow_command(f"sdnow nowcast --method {method}, later runs", "nowcast", "--method", method, runs=2)
    sdnow_command("sdnow fit", "fit", "--out", str(folder / "fit.nc"), runs=2)
    sdnow_command("sdnow nowcast --fit", "nowcast", "--fit", str(folder / "fit.nc"), runs=3)


def backtest(folder: Path) -> None:
    arguments = ["backtest", *FILES, "--from", WINDOW[0], "--to", WINDOW[1], "--out"]
    sdnow_command("backtest, default, first run", *arguments, str(folder / "first"))
    alone = sdnow_command("backtest, default, later run", *arguments, str(folder / "later"))
    if len(CORES) > 1:
        both = sdnow_command("backtest, default, two workers", *arguments, str(folder / "two"), "--jobs", "2", cores=2)
        print(f"{'speed-up on two workers':60} {alone / both:8.2f}")
    timed("backtest, NowcastBox, refitted monthly", __file__, "--peer", "nowcastbox-1")
    timed("backtest, statsmodels, refitted yearly", __file__, "--peer", "statsmodels-1")


def peer_backtest(name: str) -> None:
    import pandas as pd
    from accuracy import US_SERIES
    from peers import PEERS

    import sdnow

    data = sdnow.read(*FILES, series=US_SERIES)
    list(PEERS[name](data.snapshot(str(month)) for month in pd.period_range(*WINDOW, freq="M")))


def _news(folder: Path, label: str, runs: int, since: str, as_of: str, *series: str) -> None:
    fit, vintages = str(folder / "news.nc"), ["--since", since, "--as-of", as_of]
    sdnow_command(f"sdnow fit, {label}", "fit", *FILES, *series, "--as-of", "2020-04", "--out", fit, runs=runs)
    sdnow_command(f"sdnow news --fit, {label}", "news", *FILES, *vintages, "--fit", fit, runs=runs)


def news(folder: Path) -> None:
    _news(folder, "ten series", 2, "2020-03", "2020-04")


def wide(folder: Path) -> None:
    # A saved fit needs all its series, and FRED-MD replaced one in 2020-04.
    _news(folder, "all of FRED-MD, first run", 1, "2020-04", "2020-05", "--series", "*")


# The parts that load JAX here come last, because a child's peak memory starts from its parent's.
PARTS = {part.__name__: part for part in (commands, backtest, news, wide, gradient, scaling)}


def main(arguments: list[str]) -> None:
    if not DATA.is_dir():
        raise SystemExit("This benchmark needs the real data in ../shared, which is absent.")
    os.sched_setaffinity(0, CORES[:1])
    if arguments[:1] == ["--peer"]:
        peer_backtest(arguments[1])
        return
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"SDNOW_CACHE": folder, "OMP_NUM_THREADS": "1"}
        print(f"Python {sys.version.split()[0]}")
        for name in sorted(arguments or PARTS, key=list(PARTS).index):
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
