"""Files written by the first release, from the embedded sample, and what that release read from
them.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import sdnow

FOLDER = Path(__file__).parent / "format1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", ["pool.nc", "nuts.nc"])
def test_a_stored_fit_gives_its_nowcast(name):
    fit = sdnow.load(FOLDER / name)
    np.testing.assert_allclose(
        fit.nowcast()["quantiles"][0], EXPECTED[name]["quantiles"], atol=1e-6
    )
    assert fit.log_likelihood == pytest.approx(EXPECTED[name]["log_likelihood"])


def test_stored_vintages_read_as_data():
    data = sdnow.read(FOLDER / "vintages.nc")
    assert data.vintages == ["2026-08"]
    assert data.snapshot().published.loc["2020-04"].dropna().to_dict() == EXPECTED["vintages.nc"]


def test_a_stored_backtest_gives_its_scores():
    assert sdnow.evaluate(FOLDER / "backtest.nc")["crps"].mean().item() == pytest.approx(
        EXPECTED["backtest.nc"]
    )


@pytest.mark.parametrize(
    ("name", "reader"),
    [("pool.nc", sdnow.load), ("vintages.nc", sdnow.read), ("backtest.nc", sdnow.evaluate)],
)
def test_truncated_and_newer_files_are_refused(tmp_path, name, reader):
    import h5py

    content = (FOLDER / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(sdnow.InputError, match="truncated"):
        reader(tmp_path / name)
    (tmp_path / name).write_bytes(content)
    with h5py.File(tmp_path / name, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(sdnow.InputError, match="Upgrade"):
        reader(tmp_path / name)
