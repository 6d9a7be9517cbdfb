"""Real processes, on loopback only."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import sdnow
from sdnow.backtesting import workers

pytestmark = pytest.mark.filterwarnings("ignore:This is a pseudo-vintage")
START, END = "2011-09", "2020-06"


def run(**options):
    return sdnow.backtest(sdnow.sample(), "ar2", START, END, **options)


@pytest.fixture(scope="module")
def in_one_process():
    return run()


def wait_for(condition):
    for _ in range(20_000):
        if found := condition():
            return found
        time.sleep(0.01)
    raise TimeoutError


@pytest.mark.long
def test_killing_a_worker_changes_nothing(in_one_process, tmp_path):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        process_ids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            wait_for(lambda: list(tmp_path.glob("checkpoints/*.nc")))
            busy = wait_for(
                lambda: [address for address, tasks in client.processing().items() if tasks]
            )
            psutil.Process(process_ids[busy[0]]).kill()
            killed.append(not (tmp_path / "backtest.nc").exists())

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        result = run(scheduler=cluster.scheduler_address, out=tmp_path)
    assert killed == [True]
    xr.testing.assert_identical(result, in_one_process)


def test_a_killed_client_resumes_on_local_workers(in_one_process, tmp_path, monkeypatch):
    options = ["--model", "ar2", "--from", START, "--to", END, "--out", tmp_path]
    with subprocess.Popen([sys.executable, "-m", "sdnow", "backtest", *options]) as client:
        wait_for(lambda: list(tmp_path.glob("checkpoints/*.nc")) or client.poll() is not None)
        client.kill()
    assert list(tmp_path.glob("checkpoints/*.nc")) and not (tmp_path / "backtest.nc").exists()

    listening, real = set(), workers._Cluster.results

    def watched(self):
        for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                listening.update(
                    each.laddr.ip for each in process.net_connections() if each.status == "LISTEN"
                )
        return real(self)

    monkeypatch.setattr(workers._Cluster, "results", watched)
    environment = dict(os.environ)
    xr.testing.assert_identical(run(out=tmp_path, jobs=2), in_one_process)
    assert dict(os.environ) == environment
    assert listening == {"127.0.0.1"}


def test_a_scheduler_that_does_not_answer_gets_a_sentence(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with (
        socket.socket() as silent,
        pytest.raises(sdnow.InputError, match="No Dask scheduler answers"),
    ):
        silent.bind(("127.0.0.1", 0))
        sdnow.backtest(
            sdnow.sample(), "ar2", END, END, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        )


def test_many_economies_learn_at_once_that_the_scheduler_does_not_answer(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    economies = {"north": sdnow.sample(), "south": sdnow.sample()}
    with socket.socket() as silent, pytest.raises(sdnow.InputError, match=r"^No Dask scheduler"):
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        sdnow.backtest(economies, "ar2", END, END, scheduler=address)


def test_many_economies_run_on_a_cluster_of_threads_in_this_process():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        economies, address = {"north": sdnow.sample()}, cluster.scheduler_address
        runs = sdnow.backtest(economies, "ar2", END, END, scheduler=address)
    xr.testing.assert_identical(runs["north"], sdnow.backtest(sdnow.sample(), "ar2", END, END))


def test_a_file_is_written_without_the_locks_of_a_cluster(fitted, tmp_path, monkeypatch):
    """Such a lock would be named after a buffer, which the scheduler does not always know again."""
    fit = fitted("ar2")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with LocalCluster(n_workers=0, processes=False, **options) as cluster, Client(cluster):
        monkeypatch.setattr("dask.distributed.Lock", None)
        fit.save(tmp_path / "fit.nc")
    assert sdnow.load(tmp_path / "fit.nc").log_likelihood == fit.log_likelihood
