"""What Windows and Excel need, imitated on any system."""

import codecs
import os
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import sdnow
from sdnow.errors import typed


def test_an_output_that_is_open_loses_nothing(default_fit, tmp_path, monkeypatch):
    def replace(self, target, real=Path.replace):
        if target.name == "nowcast.csv":
            raise PermissionError(13, "Access is denied")
        return real(self, target)

    (tmp_path / "nowcast.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(sdnow.InputError, match=r"open in another program.*nowcast \(new\).csv"):
        sdnow.export(default_fit.nowcast(), tmp_path)
    assert (tmp_path / "nowcast.csv").read_text() == "old" and (tmp_path / "nowcast.xlsx").exists()
    assert "median" in pd.read_csv(tmp_path / "nowcast (new).csv")["statistic"].tolist()
    assert (tmp_path / "factors.csv").read_bytes().startswith(codecs.BOM_UTF8)


def test_suggested_arguments_can_be_typed_in_any_shell():
    assert [typed(text) for text in ("gdp=none", "S&P 500=none")] == ["gdp=none", '"S&P 500=none"']
    assert typed("US$x=none") == ('"US$x=none"' if os.name == "nt" else "'US$x=none'")


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc to list open files")
def test_a_zip_is_not_left_open(sample, tmp_path):
    levels = sample.snapshot().published
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("2026-07.csv", levels.iloc[:-1].to_csv())
        archive.writestr("2026-08.csv", levels.to_csv())
    data = sdnow.read(tmp_path / "data.zip")
    assert len(data.snapshot("2026-07").published) == len(levels) - 1
    assert tmp_path / "data.zip" not in {link.resolve() for link in Path("/proc/self/fd").iterdir()}
