"""Stored files notice damage, and writing one keeps what the user set up around it."""

import os
import stat
import subprocess
import sys
import threading

import h5py
import numpy as np
import pytest
import xarray as xr
from economy import CLEAN, assert_clean

import sdnow
from sdnow import InputError
from sdnow.storage import read_netcdf, write_bytes, write_netcdf

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files")
NUMBERS = xr.Dataset({"x": ("n", np.arange(50.0))})


@pytest.fixture
def stored(tmp_path):
    write_netcdf(tmp_path / "a.nc", "fit", NUMBERS)
    return tmp_path / "a.nc"


def test_a_flipped_bit_in_any_byte_is_refused(stored):
    content = stored.read_bytes()
    ends = [*range(100), *range(len(content) - 100, len(content))]
    for at in [*ends, *range(100, len(content), 37)]:
        damaged = bytearray(content)
        damaged[at] ^= 1 << (at % 8)
        stored.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            read_netcdf(stored, "fit")


def test_damage_is_found_before_hdf5_parses_anything(tmp_path, monkeypatch):
    path = tmp_path / "vintages.nc"
    sdnow.read(CLEAN).save(path)
    content = path.read_bytes()
    opened = []
    monkeypatch.setattr(h5py.File, "__init__", lambda *_, **__: opened.append(True))
    damaged = [content[:-1], content[:-77], content[:-500], content + b"more"]
    for start in range(0, len(content), 512):
        sector = content[start : start + 512]
        if any(sector):
            damaged.append(content[:start] + bytes(len(sector)) + content[start + 512 :])
    for each in damaged:
        path.write_bytes(each)
        with pytest.raises(InputError, match="damaged"):
            sdnow.read(path)
    assert not opened


def test_a_file_is_plain_netcdf_that_can_be_saved_again_or_edited(stored, tmp_path):
    with xr.open_dataset(stored) as opened:
        xr.testing.assert_equal(opened, NUMBERS)
        opened.to_netcdf(tmp_path / "again.nc")
    xr.testing.assert_equal(read_netcdf(tmp_path / "again.nc", "fit")[""], NUMBERS)
    with h5py.File(stored, "r+") as file:
        file["x"][0] = 7
    assert read_netcdf(stored, "fit")[""]["x"][0] == 7


def test_vintages_that_xarray_saved_again_are_still_data(tmp_path):
    sdnow.read(CLEAN).save(tmp_path / "a.nc")
    xr.load_dataset(tmp_path / "a.nc").to_netcdf(tmp_path / "b.nc")
    assert_clean(sdnow.read(tmp_path / "b.nc"))


def test_netcdf_never_replaces_a_table(tmp_path):
    (tmp_path / "gdp.csv").write_text("date,gdp")
    with pytest.raises(InputError, match="would replace"):
        write_netcdf(tmp_path / "gdp.csv", "fit", NUMBERS)
    assert (tmp_path / "gdp.csv").read_text() == "date,gdp"


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664, 0o755])
def test_a_file_keeps_its_permissions(stored, mode):
    stored.chmod(mode)
    write_bytes(stored, b"new")
    assert (stat.S_IMODE(stored.stat().st_mode), stored.read_bytes()) == (mode, b"new")


def test_a_read_only_file_is_refused(stored):
    content = stored.read_bytes()
    stored.chmod(0o444)
    with pytest.raises(InputError, match="read-only"):
        write_bytes(stored, b"new")
    assert [path.read_bytes() for path in stored.parent.iterdir()] == [content]


@posix
@pytest.mark.parametrize("name", ["a.nc", "later/b.nc"])
def test_a_link_is_followed(stored, tmp_path, name):
    link = tmp_path / "latest.nc"
    link.symlink_to(name)
    write_bytes(link, b"new")
    assert link.is_symlink()
    assert (tmp_path / name).read_bytes() == b"new"


@posix
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    write_bytes(pipe, b"new")
    reader.join(10)
    assert received == [b"new"]
    assert pipe.is_fifo()


@pytest.mark.parametrize("start", ["", "sys.modules['dask'] = None"])
def test_saving_a_fit_needs_no_dask_and_imports_no_cluster_engine(start, tmp_path):
    """xarray imports Dask's arrays by itself wherever they are installed."""
    script = f"""
import sys
{start}
import sdnow
sdnow.fit(sdnow.sample(), "ar2").save("fit.nc")
assert "distributed" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert sdnow.load(tmp_path / "fit.nc").converged
