"""sdnow inside someone else's process."""

import subprocess
import sys

import pytest

import sdnow

NOWCAST = "print(sdnow.fit(sdnow.sample(), 'ar2').nowcast()['median'].item(0))"


def printed(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def median():
    return pytest.approx(sdnow.fit(sdnow.sample(), "ar2").nowcast()["median"].item(0), abs=1e-6)


def test_a_caller_with_four_devices_can_run_twice_and_keeps_its_environment(median):
    script = f"""
import os, numpyro, sdnow
numpyro.set_host_device_count(4)
before = dict(os.environ)
{NOWCAST}
assert os.environ == before
"""
    assert [float(printed(script)) for _ in range(2)] == [median, median]


def test_code_compiled_after_jax_has_started_is_kept_apart(tmp_path, monkeypatch):
    """That code is slow, so a later process must compile its own."""
    monkeypatch.setenv("SDNOW_CACHE", str(tmp_path))
    script = """
from sdnow.compiling import compiled
from sdnow.models.priors import persistence
from sdnow.runtime import fixed_numerics
with fixed_numerics():
    compiled()(persistence)(0.5)
"""
    counts = []
    for start in ("import jax; jax.devices()", "", ""):
        printed(start + script)
        counts.append(len(list(tmp_path.glob("compiled/*/*"))))
    assert counts == [1, 2, 2]
