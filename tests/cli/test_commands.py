import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

from sdnow import storage
from sdnow.cli import main


@pytest.fixture(scope="module")
def saved(default_fit, tmp_path_factory):
    path = tmp_path_factory.mktemp("fit") / "fit.nc"
    default_fit.save(path)
    return str(path)


def output(capsys, *arguments):
    assert main(list(map(str, arguments))) == 0
    return capsys.readouterr().out


def refusal(capsys, *arguments):
    assert main(list(map(str, arguments))) == 2
    captured = capsys.readouterr()
    assert not captured.out
    return captured.err


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        env=os.environ | environment,
        check=True,
    ).stdout


def test_nowcast_prints_the_density_and_where_it_came_from(capsys, default_fit):
    text, now = output(capsys, "nowcast"), default_fit.nowcast()
    median = now["median"].item()
    for expected in (
        "2026Q3",
        f"{median:.2f}",
        f"{100 * ((1 + median / 100) ** 4 - 1):.1f}",
        "embedded",
        "2026-08",
    ):
        assert expected in text
    assert (
        "Uncertainty is" in text
        and "Industrial production (INDPRO)" in text
        and "converged" in text
    )


def test_json_has_the_contracts_keys_and_a_saved_fit_gives_the_same(capsys, tmp_path):
    result = json.loads(output(capsys, "nowcast", "--json"))
    assert {"model", "target", "as_of", "units", "nowcasts", "fit", "warnings"} <= result.keys()
    assert {"quarter", "horizon", "median", "mean", "region68", "prob_negative"} <= result[
        "nowcasts"
    ][0].keys()
    assert list(result["nowcasts"][0]["quantiles"]) == ["0.05", "0.16", "0.5", "0.84", "0.95"]
    assert {"method": "map", "converged": True, "stable": True}.items() <= result["fit"].items()
    assert "std_error" in output(capsys, "fit", "--details", "--out", tmp_path / "fit.nc")
    assert json.loads(output(capsys, "nowcast", "--fit", tmp_path / "fit.nc", "--json")) == result


def test_a_scenario_stands_beside_its_baseline(capsys, saved, sample):
    slump = 0.95 * sample.snapshot().published["INDPRO"].dropna().iloc[-1]
    arguments = [
        "nowcast",
        "--fit",
        saved,
        "--assume",
        f"INDPRO:2026-08={slump}",
        "--quantile",
        "0.01",
        "--below",
        "-1",
    ]
    result = json.loads(output(capsys, *arguments, "--json"))
    scenario = result["nowcasts"][0]
    assert scenario["median"] < result["baseline"][0]["median"] - 0.1
    assert (
        scenario["expected_shortfall"]["0.01"] < scenario["quantiles"]["0.01"]
        and scenario["prob_below"]["-1"] > 0
    )
    text = output(capsys, *arguments, "--upcoming")
    assert all(word in text for word in ("baseline", "scenario", "expected shortfall", "Narrowing"))


def test_news_json_follows_the_contract(capsys):
    result = json.loads(output(capsys, "news", "--model", "ar2", "--since", "2026-06", "--json"))
    assert (result["quarter"], result["since"], result["as_of"]) == ("2026Q3", "2026-06", "2026-08")
    assert list(result["statistics"]) == ["median", "spread", "skew", "q05", "prob_negative"]
    for statistic in result["statistics"].values():
        assert sum(statistic["contributions"].values()) == pytest.approx(
            statistic["new"] - statistic["old"], abs=1e-9
        )
    assert "re-estimation" in output(capsys, "news", "--model", "ar2", "--since", "2026-06")
    assert "2026-06" in output(capsys, "news", "--model", "ar2", "--track", "2026Q2")


def test_mistakes_exit_2_with_the_cause(capsys, tmp_path, sample, saved):
    levels = sample.snapshot().published
    levels.loc["2024":].to_csv(tmp_path / "short.csv")
    levels.assign(flat=5.0).to_csv(tmp_path / "flat.csv")
    (tmp_path / "bad.toml").write_text('family = "bridge"\nscald = true')
    assert "Too few observations" in refusal(capsys, "nowcast", tmp_path / "short.csv")
    assert "'flat' is constant" in refusal(capsys, "nowcast", tmp_path / "flat.csv")
    assert "Did you mean 'mf-lss'" in refusal(capsys, "nowcast", "--model", "mf_lss")
    assert "Did you mean 'scaled'" in refusal(capsys, "nowcast", "--model", tmp_path / "bad.toml")
    assert "Leave out --model" in refusal(capsys, "nowcast", "--fit", saved, "--model", "ar2")
    assert "limit is 40" in refusal(capsys, "nowcast", "--fit", saved, "--ahead", "99")
    assert "PAYEMS" in refusal(capsys, "nowcast", "--fit", saved, "--assume", "PAYEM:2026-08=1")


def test_damaged_and_newer_files_are_refused(capsys, tmp_path, saved, default_fit, monkeypatch):
    with open(saved, "rb") as file:
        (tmp_path / "cut.nc").write_bytes(file.read(50_000))
    assert "truncated" in refusal(capsys, "nowcast", "--fit", tmp_path / "cut.nc")
    xr.Dataset({"x": ("x", np.arange(3))}).to_netcdf(tmp_path / "other.nc")
    assert "not written by sdnow" in refusal(capsys, "nowcast", "--fit", tmp_path / "other.nc")
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        default_fit.save(tmp_path / "newer.nc")
    assert "Upgrade sdnow" in refusal(capsys, "nowcast", "--fit", tmp_path / "newer.nc")


def test_a_full_disk_leaves_the_old_file_whole(capsys, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in refusal(capsys, "fit", "--model", "ar2", "--out", tmp_path / "fit.nc")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_two_runs_cannot_share_a_folder(capsys, tmp_path, saved):
    with storage.exclusive(tmp_path):
        assert "Another sdnow run" in refusal(capsys, "nowcast", "--fit", saved, "--out", tmp_path)


def test_a_cache_that_cannot_be_written_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    command = [sys.executable, "-m", "sdnow", "nowcast", "--model", "ar2"]
    environment = os.environ | {"SDNOW_CACHE": str(tmp_path / "file" / "cache")}
    result = subprocess.run(command, capture_output=True, text=True, env=environment, check=True)
    assert "2026Q3" in result.stdout and "Cannot keep compiled code" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_ends_with_a_sentence_and_no_file(tmp_path):
    # A process started in the background inherits an ignored SIGINT, so Python's handler is put
    # back.
    code = (
        "import signal, sdnow.cli; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "exit(sdnow.cli.main())"
    )
    command = [sys.executable, "-c", code, "fit", "--method", "nuts", "--out", tmp_path / "fit.nc"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130 and "Interrupted" in rest and "Traceback" not in rest
    assert not list(tmp_path.iterdir())


def test_help_and_reading_load_no_jax():
    code = (
        "import sys, sdnow.cli; sdnow.cli.build_parser(); print('numpy' in sys.modules); "
        "sdnow.sample().snapshot()"
    )
    assert python(code + "; print('jax' in sys.modules)").split() == ["False", "False"]


def test_the_callers_precision_and_plot_settings_are_left_alone():
    code = """
import jax, matplotlib, sdnow
before = dict(dict.items(matplotlib.rcParams))
[getattr(sdnow, name) for name in sdnow.__all__]
print(jax.numpy.ones(1).dtype, dict(dict.items(matplotlib.rcParams)) == before)
"""
    assert python(code).split() == ["float32", "True"]
