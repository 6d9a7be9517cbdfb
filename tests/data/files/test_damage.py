"""Damaged files are read or refused, and never end in a traceback."""

from collections import Counter

import fuzz
import openpyxl
import pytest
from economy import CLEAN, table, workbook, write

import sdnow
from sdnow import InputError


def test_a_sample_of_mutations(tmp_path):
    """`benchmarks/fuzz.py` runs many more."""
    outcomes = Counter()
    for name, sample in fuzz.samples().items():
        (tmp_path / name).write_bytes(sample.content)
        sample.use(tmp_path / name)
        outcomes.update(fuzz.attempt(name, trial, tmp_path) for trial in range(8))
    assert min(outcomes["read"], outcomes["refused"]) > 30


def test_a_huge_number_in_a_cell_formatted_as_a_duration(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=table(value=float))
    book = openpyxl.load_workbook(path)
    book["Data"]["C5"].value, book["Data"]["C5"].number_format = 1e12, "[h]:mm:ss"
    book.save(path)
    with pytest.raises(InputError, match=r"a\.xlsx is formatted as a duration"):
        sdnow.read(path)


def test_a_matlab_array_of_no_known_type(tmp_path):
    """SciPy alone would crash the process."""
    content = fuzz.samples()["arrays.mat"].content
    text_tag = (16).to_bytes(4, "little") + (6).to_bytes(4, "little") + b"output"
    assert text_tag in content
    (tmp_path / "a.mat").write_bytes(content.replace(text_tag, b"\0" + text_tag[1:]))
    with pytest.raises(InputError, match="damaged or unusual MATLAB"):
        sdnow.read(tmp_path / "a.mat")


@pytest.mark.parametrize("encoding", ["hex", "rot13", "idna", "punycode", "unicode_escape"])
def test_a_codec_that_is_no_text_encoding(encoding):
    with pytest.raises(InputError, match="Unknown encoding"):
        sdnow.read(CLEAN, encoding=encoding)


@pytest.mark.parametrize(
    "line",
    [
        "most_series = 1" + "0" * 30,
        "most_series = 1" + "0" * 5000,
        "priors.nu = [1" + "0" * 400 + ", 1]",
        "priors.nu = [0, 1e-300]",
        "estimation.chains = 100000",
        "series = " + "[" * 3000,
    ],
    ids=range(6),
)
def test_absurd_numbers_in_a_spec(tmp_path, line):
    path = write(tmp_path / "a.toml", [['family = "joint"'], [line]])
    with pytest.raises(InputError, match=r"must be|not valid TOML"):
        sdnow.fit(CLEAN, path)
