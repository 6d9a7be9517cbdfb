import functools
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

import sdnow

SHARED = Path(__file__).resolve().parents[2] / "shared"


# Each of these takes long to compile or to fit, and a simpler relative is in the plain run.
LONG_MODELS = {"mf-lss-scaled", "broad", "pool"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        model = item.callspec.params.get("model") if hasattr(item, "callspec") else None
        if isinstance(model, str) and model in LONG_MODELS:
            item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session")
def run_folder(tmp_path_factory):
    """One for all the processes of this run."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def compiled_code(run_folder):
    """Share compiled code with the commands that tests start, and keep out of the user's own
    cache.
    """
    from sdnow.runtime import tune_process

    os.environ.setdefault("SDNOW_CACHE", str(run_folder / "compiled-code"))
    tune_process()


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the reference files and real data in ../shared, which is absent")
    return SHARED


@pytest.fixture(scope="session")
def us(shared):
    return sdnow.read(shared / "data/us/fred-md.zip", shared / "data/us/routputMvQd.xlsx")


@pytest.fixture(scope="session")
def sample():
    return sdnow.sample()


@pytest.fixture(scope="session")
def fitted(sample, run_folder):
    """A model fitted to the embedded sample, once for all tests in all processes."""

    @functools.cache
    def fit(model):
        # Pickled, so that a test of `Fit.save` has a fit that never went through it.
        file = run_folder / f"{model}.pickle"
        with FileLock(file.with_suffix(".lock")):
            if not file.exists():
                file.write_bytes(pickle.dumps(sdnow.fit(sample, model)))
            return pickle.loads(file.read_bytes())

    return fit


@pytest.fixture(scope="session")
def default_fit(fitted):
    return fitted("default")


@pytest.fixture(scope="session")
def by_day(sample):
    """The sample with a release calendar in days."""
    lags = dict.fromkeys(sample.snapshot().published, "25d") | {
        "PAYEMS": "5d",
        "UNRATE": "5d",
        "INDPRO": "15d",
    }
    return sdnow.read(sample, lags=lags | {"GDPC1": "28d"})


@pytest.fixture(scope="session")
def us_parts(sample):
    """Every series that the spec `us` needs, from 2012. Those that the sample lacks are invented
    around its cycle.
    """
    real, random = sample.snapshot().published.loc["2012":], np.random.default_rng(0)
    parts = real[["GDPC1", "INDPRO", "PAYEMS"]].copy()

    def wander(size):
        return np.exp(np.cumsum(random.normal(0.001, size, len(real))))

    for name in ("IQ", "IR", "PCEPI", "CPIAUCSL", "CPILFESL"):
        parts[name] = 100 * wander(0.002)
    for name in ("BOPTEXP", "BOPTIMP", "TTLCONS", "AMDMVS", "BUSINV", "HOUST"):
        parts[name] = 20 * real["INDPRO"] * wander(0.01)
    parts["PCEC96"], parts["RSAFS"] = 120 * real["DPCERA3M086SBEA"], real["RETAILx"]
    parts["GACDFSA066MSFRBPHI"] = random.normal(5, 10, len(real))
    parts["GCEC1"] = np.where(real["GDPC1"].notna(), 3000 * wander(0.003), np.nan)
    return parts.loc[:"2026-07"].round(3)


@pytest.fixture
def x64():
    import jax

    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def awkward(sample):
    """The sample under names that a browser, a spreadsheet, matplotlib or a terminal could take for
    code.
    """
    names = {
        "GDPC1": "=1+1",
        "RPI": "<script>alert(1)</script>",
        "INDPRO": "US$ bn $",
        "CUMFNS": "Βιομηχανία",
        "CE16OV": "$\\frac$",
        "UNRATE": "[bold]x[/]",
        "PAYEMS": "{=A1}",
    }
    data = sdnow.read(sample.snapshot().published.rename(columns=names))
    return data, sdnow.fit(data), list(names.values())
