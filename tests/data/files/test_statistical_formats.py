"""Stata, R and MATLAB files, written by their libraries."""

import bz2
import gzip
import lzma
import struct

import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHLY, assert_clean
from scipy.io import savemat

import sdnow
from sdnow import InputError
from sdnow.data.files import limits

DAYS = CLEAN.index.to_timestamp()
DATENUMS = np.array([day.toordinal() + 366.0 for day in DAYS])
NAMES = np.array(list(CLEAN), object)


def stata(path, version=118, **options):
    frame = CLEAN.astype("float32").assign(t=DAYS)
    frame.to_stata(path, write_index=False, convert_dates={"t": "tm"}, version=version, **options)
    return path


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata(tmp_path, version):
    data = sdnow.read(
        stata(tmp_path / "a.dta", version, variable_labels={"output": "Industrial production"})
    )
    assert_clean(data)
    assert list(data.snapshot(series=["industrial production"]).published) == ["gdp", "output"]


def test_stata_quarters(tmp_path):
    frame = pd.DataFrame({"t": GDP.index.to_timestamp(), "gdp": GDP.to_numpy()})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"t": "tq"})
    assert_clean(sdnow.read(tmp_path / "a.dta", MONTHLY))


def serialised(values, **attributes):
    """An object in the format of R Internals, section 1.8. The R library's writer knows no dates or
    time series.
    """
    flags = 0x200 * bool(attributes) + 0x100 * ("class" in attributes)
    if isinstance(values[0], bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(values[0], str):
        kind, body = 16, b"".join(map(text, values))
    else:
        kind, body = 14, np.asarray(values, ">f8").tobytes()
    return (
        struct.pack(">ii", kind + flags, len(values))
        + body
        + (pairs(attributes) if attributes else b"")
    )


def text(value):
    return struct.pack(">ii", 0x8009, len(value.encode())) + value.encode()


def pairs(items):
    tagged = (struct.pack(">ii", 0x402, 1) + text(key) + value for key, value in items.items())
    return b"".join(tagged) + NULL


def classed(values, *classes, **attributes):
    return serialised(values, **attributes, **{"class": serialised(classes)})


NULL = struct.pack(">i", 254)
START = b"X\n" + struct.pack(">iii", 2, 0x40000, 0x20300)
R_DAYS = (DAYS - pd.Timestamp("1970-01-01")).days.to_numpy()


def r_frame(dates):
    return classed(
        [dates, *(serialised(CLEAN[n].to_numpy()) for n in CLEAN)],
        "data.frame",
        names=serialised(["t", *CLEAN]),
    )


def r_matrix(frame, *classes, **attributes):
    shape = {
        "dim": serialised(frame.shape),
        "dimnames": serialised([NULL, serialised(list(frame))]),
    }
    return classed(frame.to_numpy().ravel("F"), *classes, **shape, **attributes)


R_OBJECTS = {
    "Date": r_frame(classed(R_DAYS, "Date")),
    "POSIXct": r_frame(
        classed(R_DAYS * 86_400 - 9 * 3600, "POSIXct", tzone=serialised(["Asia/Tokyo"]))
    ),
    "local time": r_frame(classed(R_DAYS * 86_400 - 3600, "POSIXct", tzone=serialised([""]))),
    "factor": r_frame(
        classed(np.arange(len(DAYS)) + 1, "factor", levels=serialised(list(map(str, CLEAN.index))))
    ),
    "zoo": r_matrix(CLEAN, "zoo", index=classed(1995 + np.arange(len(DAYS)) / 12, "yearmon")),
    "xts": r_matrix(
        CLEAN, "xts", "zoo", index=serialised(R_DAYS * 86_400, tzone=serialised(["UTC"]))
    ),
    "list of ts": serialised(
        [
            r_matrix(MONTHLY, "mts", "ts", tsp=serialised([1995, 2021.583, 12])),
            classed(GDP.to_numpy(), "ts", tsp=serialised([1995, 2021.25, 4])),
        ],
        names=serialised(["monthly", "gdp"]),
    ),
}


@pytest.mark.parametrize("kind", R_OBJECTS)
def test_r_objects(tmp_path, kind):
    (tmp_path / "a.rds").write_bytes(gzip.compress(START + R_OBJECTS[kind]))
    assert_clean(sdnow.read(tmp_path / "a.rds"))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_an_r_workspace(tmp_path, pack):
    objects = {"seed": serialised([1.0]), "panel": R_OBJECTS["Date"]}
    (tmp_path / "a.rda").write_bytes(pack(b"RDX2\n" + START + pairs(objects)))
    assert_clean(sdnow.read(tmp_path / "a.rda"))


MATLAB = {
    "matrix": {
        "Z": CLEAN.to_numpy(),
        "Time": DATENUMS,
        "Mnem": NAMES,
        "Units": np.array(["bn", "bn", "points"], object),
    },
    "rows": {
        "X": CLEAN.to_numpy().T,
        "dates": 1995 + np.arange(len(DAYS)) / 12,
        "names": list(CLEAN),
    },
    "vectors": {
        "ym": np.column_stack([DAYS.year, DAYS.month]),
        **{name: CLEAN[name].to_numpy() for name in CLEAN},
    },
    "structs": {
        "m": {
            "data": MONTHLY.to_numpy(),
            "dates": np.array(DAYS.strftime("%d-%b-%Y"), object),
            "names": NAMES[1:],
        },
        "q": {"gdp": GDP.to_numpy(), "dates": DATENUMS[2::3]},
    },
}


@pytest.mark.parametrize("kind", MATLAB)
def test_matlab(tmp_path, kind):
    savemat(tmp_path / "a.mat", MATLAB[kind], do_compression=kind != "rows")
    assert_clean(sdnow.read(tmp_path / "a.mat"))


def test_matlab_without_dates(tmp_path):
    savemat(tmp_path / "a.mat", {"Z": CLEAN.to_numpy()})
    with pytest.raises(InputError, match="datenum"):
        sdnow.read(tmp_path / "a.mat")


@pytest.fixture(params=["Stata", "R", "MATLAB"])
def saved(request, tmp_path):
    path = tmp_path / "a"
    if request.param == "Stata":
        stata(path)
    elif request.param == "R":
        path.write_bytes(gzip.compress(START + R_OBJECTS["Date"]))
    else:
        savemat(path, MATLAB["matrix"], do_compression=True, appendmat=False)
    return path


@pytest.mark.parametrize("share", [0.02, 0.3, 0.7])
def test_truncated_files(saved, share):
    saved.write_bytes(saved.read_bytes()[: int(share * saved.stat().st_size)])
    with pytest.raises(InputError, match="damaged"):
        sdnow.read(saved)


@pytest.mark.parametrize("limit", ["CELLS", "FILE_BYTES"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 500 if limit == "CELLS" else 6000)
    with pytest.raises(InputError, match="past the limit"):
        sdnow.read(saved)
