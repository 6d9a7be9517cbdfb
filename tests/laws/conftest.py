"""The cases over which the laws are tested.

The plain suite takes a quick sample. SDNOW_LAWS=500 takes that many cases, and SDNOW_LAWS=100:200
takes a range of them. A test asks for one of three fixtures:

- `study`, if it compares data and fits nothing;
- `fitted_study`, if it fits;
- `slow_study`, if it fits many times or draws a page. A long run gives it only the cases that make
  all the pairs meet.
"""

import os
import shutil
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from features import cases
from study import Study, write_spec
from world import World

import sdnow

QUICK = 8  # cases, which is enough for every level of every feature
# The quick sample fits models of one shape only, since each shape must be compiled.
ONE_SHAPE = {"estimator": "map", "blocks": "none"}
QUICK_FITS = [
    {"model": "cycle", "layout": "archive", "target": "level", "revisions": "revised"}
    | {"forecasts": "none", "screening": "named", "transforms": "given", "weekly": "none"}
    | {"prior": "learnt", "slip": "kept"},
    {"model": "ar", "layout": "one file", "target": "yearly", "forecasts": "stated"},
]


def _chosen():
    """The cases for `study`, for `fitted_study` and for `slow_study`."""
    if asked := os.environ.get("SDNOW_LAWS"):
        start, _, stop = asked.rpartition(":")
        every = list(islice(cases(), int(start or 0), int(stop)))
        return every, every, [case for case in every if case["meets_a_new_pair"]]
    sample = list(islice(cases(), QUICK))
    fitted = [case | ONE_SHAPE | levels for case, levels in zip(sample, QUICK_FITS, strict=False)]
    return sample, fitted, fitted[-1:]


FIXTURES = dict(zip(("study", "fitted_study", "slow_study"), _chosen(), strict=True))


def pytest_generate_tests(metafunc):
    # `slow_study` rests on `fitted_study`, and so is looked for first.
    for name, own in reversed(FIXTURES.items()):
        if name in metafunc.fixturenames:
            metafunc.parametrize("case", own, ids=[str(case["seed"]) for case in own])
            return


def pytest_collection_modifyitems(items):
    """The tests of a case run together, so that they share its files and its fit."""
    positions = [at for at, item in enumerate(items) if "case_study" in item.fixturenames]
    by_case = sorted((items[at] for at in positions), key=lambda item: item.callspec.id.zfill(9))
    for at, item in zip(positions, by_case, strict=True):
        items[at] = item


@pytest.fixture(scope="session")
def recent_studies():
    return []


@pytest.fixture
def case_study(case, recent_studies, tmp_path_factory):
    print(case)
    for study in recent_studies:
        if study.case == case:
            return study
    if len(recent_studies) == QUICK + len(QUICK_FITS):
        shutil.rmtree(recent_studies.pop(0).folder)
    recent_studies.append(Study(case, tmp_path_factory.getbasetemp()))
    return recent_studies[-1]


@pytest.fixture
def study(case_study):
    return case_study


@pytest.fixture
def fitted_study(case_study):
    """The released rolling model can refuse a Gaussian approximation, and then has no answer."""
    if case_study.case["model"] == "rolling" and case_study.case["estimator"] in ("laplace", "svi"):
        try:
            case_study.fit  # noqa: B018
        except sdnow.InputError as error:
            if "breaks down in every draw" not in str(error):
                raise
            pytest.skip(str(error))
    return case_study


@pytest.fixture
def slow_study(fitted_study):
    return fitted_study


@pytest.fixture(scope="session")
def economy():
    """One plain table of levels, as it would stand in September 2019."""
    levels = {name: own.level.to_period("M") for name, own in World(seed=0).series.items()}
    return pd.concat(levels, axis=1, sort=True).loc[:"2019-08"]


@pytest.fixture(scope="session")
def joint(tmp_path_factory):
    """A spec of the joint family, for the tests of its right values."""
    keys = {"family": "joint", "echo": True, "drift": True, "first_releases": True}
    return write_spec(tmp_path_factory.mktemp("spec") / "own.toml", keys)


@pytest.fixture(scope="session")
def joint_fit(economy, joint):
    return sdnow.fit(economy, joint)


@pytest.fixture(scope="session")
def gdp_rows(economy):
    """Vintages of GDP. Each quarter comes out a month after its end, and is revised three later."""
    errors, rows = np.random.default_rng(0), []
    for month, level in economy["gdp"].dropna().items():
        rows.append(("gdp", str(month), f"{month + 1}-28", level * errors.normal(1, 0.004)))
        if month + 4 <= economy.index[-1]:
            rows.append(("gdp", str(month), f"{month + 4}-28", level))
    return pd.DataFrame(rows, columns=["series", "date", "realtime_start", "value"])
