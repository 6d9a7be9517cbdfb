"""No output replaces an input, and no earlier output stops a run."""

import os
import shutil
import sys
import zipfile

import pytest
from economy import CLEAN, table, write

import sdnow
from sdnow import InputError
from sdnow.cli import main
from sdnow.outputs import check_outputs


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "data" / "deep" / "gdp.csv", table())
    return tmp_path / "data"


@pytest.mark.parametrize("given", ["data", "data/deep/gdp.csv", "./data/../data/deep"])
@pytest.mark.parametrize("role", ["data", "inputs"])
def test_an_input_under_any_spelling(folder, given, role):
    file = folder / "deep" / "gdp.csv"
    os.link(file, "hard.nc")
    spellings = [file, "data/deep/../deep/gdp.csv", "data/absent/../deep/gdp.csv", "hard.nc"]
    if sys.platform != "win32":
        os.symlink(file, "soft.nc")
        os.symlink(folder, "elsewhere")
        spellings += ["soft.nc", "elsewhere/deep/gdp.csv"]
    for output in spellings:
        with pytest.raises(InputError, match=r"would replace.*an input"):
            check_outputs(["other.nc", None, output], **{role: [given]})
    check_outputs([folder / "new.nc", folder / "gdp.csv"], **{role: [given]})


def test_a_zip_is_an_input_too(folder):
    with zipfile.ZipFile(folder / "more.zip", "w") as archive:
        archive.write(folder / "deep" / "gdp.csv", "gdp.csv")
    with pytest.raises(InputError, match="would replace"):
        check_outputs([folder / "more.zip"], data=[folder])


def test_two_outputs_that_are_one_file(folder):
    with pytest.raises(InputError, match="same file"):
        check_outputs(["new/a.png", folder.parent / "new" / "." / "a.png"])


def test_what_cannot_be_written_is_refused_before_the_work(folder):
    file = folder / "deep" / "gdp.csv"
    file.chmod(0o444)
    for output, reason in [(file, "read-only"), (folder, "is a folder")]:
        with pytest.raises(InputError, match=reason):
            check_outputs([output])


@pytest.fixture(scope="module")
def results(default_fit, tmp_path_factory):
    """One of each kind of file that sdnow writes."""
    out = tmp_path_factory.mktemp("results")
    sdnow.export(default_fit.nowcast(assume={("INDPRO", "2026-08"): 100}), out)
    for name in ("fit.nc", "fit 2021-07.nc", "fit 2021-08.nc"):
        default_fit.save(out / name)
    for command in (
        ["backtest", "--model", "ar2", "--from", "2025-01", "--to", "2025-03", "--out", out],
        ["evaluate", out, "--out", out],
        ["report", "--model", "ar2", "--out", out / "page.html"],
    ):
        assert main(list(map(str, command))) == 0
    return out


def test_results_and_litter_beside_the_data_change_nothing(results, folder):
    shutil.copytree(results, folder, dirs_exist_ok=True)
    (folder / "Thumbs.db").write_bytes(b"\xd0\xcf\x11\xe0 thumbnails")
    (folder / "~$book.xlsx").write_bytes(b"\x04Anna" + bytes(160))
    pattern = [path for path in folder.iterdir() if not path.name.startswith(".")]
    for sources in ([folder], pattern):
        snapshot = sdnow.read(*sources).snapshot()
        assert snapshot.fingerprint() == sdnow.read(CLEAN).snapshot().fingerprint()
        assert "nowcast.xlsx" in " ".join(snapshot.notes)
    assert "~$book.xlsx" in " ".join(snapshot.notes)


def test_a_result_among_the_data_may_be_replaced_unless_it_is_read(results):
    files = [path for path in results.glob("*.*") if not path.name.startswith(".")]
    check_outputs(files, data=[results])
    with pytest.raises(InputError, match="would replace"):
        check_outputs(files, data=[results], inputs=[results / "fit.nc"])


def test_data_with_the_name_of_a_result_are_still_data(folder):
    write(folder / "factors.csv", table())
    sdnow.read(CLEAN).save(folder / "nowcast.nc")
    for name in ("factors.csv", "nowcast.nc"):
        with pytest.raises(InputError, match="would replace"):
            check_outputs([folder / name], data=[folder])


def test_vintages_that_were_saved_beside_their_source_outlive_a_revision(folder):
    sdnow.read(folder).save(folder / "saved.nc")
    write(folder / "deep" / "gdp.csv", table(frame=CLEAN * 2))
    for sources in ([folder], folder.iterdir()):
        snapshot = sdnow.read(*sources).snapshot()
        assert snapshot.published["gdp"].max() == 2 * CLEAN["gdp"].max()
        assert "saved.nc is a saved copy" in snapshot.notes[0]
    # Beside a file with other series, they are data like any other.
    write(folder / "deep" / "gdp.csv", table(frame=CLEAN[["output"]].add_prefix("new_")))
    assert len(sdnow.read(folder).snapshot().published.columns) == 4
