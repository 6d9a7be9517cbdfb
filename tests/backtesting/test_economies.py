"""Many economies in one run."""

import json

import pandas as pd
import pytest

import sdnow
from sdnow.cli import main

WINDOW = ["--from", "2019-02", "--to", "2019-07", "--model", "ar2"]


@pytest.fixture
def files(sample, tmp_path):
    published = sample.snapshot().published
    published.loc["1990":].to_csv(tmp_path / "north.csv", index_label="date")
    published.loc["2000":].to_csv(tmp_path / "south.csv", index_label="date")
    (tmp_path / "broken.csv").write_text("no,table\n")
    return [str(tmp_path / f"{name}.csv") for name in ("north", "broken", "south")]


def test_one_bad_file_stops_no_other_economy_and_the_run_resumes(files, tmp_path, capsys):
    out = tmp_path / "runs"
    assert main(["backtest", "--each", *files, *WINDOW, "--out", str(out)]) != 0
    assert "broken" in capsys.readouterr().err
    alone = sdnow.backtest(files[2], "ar2", "2019-02", "2019-07")
    scores = pd.read_csv(out / "south/scores.csv")
    assert scores["crps"].mean() == pytest.approx(float(alone["crps"].mean()), abs=1e-5)

    stored = {file: file.stat().st_mtime_ns for file in out.glob("*/checkpoints/*.nc")}
    assert main(["backtest", "--each", files[0], files[2], *WINDOW, "--out", str(out)]) == 0
    assert len(stored) == 2
    assert all(file.stat().st_mtime_ns == written for file, written in stored.items())

    capsys.readouterr()
    assert main(["evaluate", str(out), "--json"]) == 0
    assert sorted(json.loads(capsys.readouterr().out)["economies"]) == ["north", "south"]

    (out / "scores.csv").write_bytes((out / "south/scores.csv").read_bytes())
    assert main(["evaluate", str(out)]) == 0
    assert "are left out: 'north', 'south'" in capsys.readouterr().err


def test_the_table_of_economies_says_that_it_holds_a_judgement(files, capsys):
    assert main(["nowcast", "--each", files[0], "--model", "ar2", "--judgement", "2026Q3=-1"]) == 0
    assert "The figures include the desk's judgement" in capsys.readouterr().out


def test_options_that_are_of_one_economy_are_said_to_reach_all(files, tmp_path, capsys):
    (survey := tmp_path / "survey.csv").write_text("date,quarter,q/q\n2026-08-14,2026Q3,0.5\n")
    options = ["--model", "ar2", "--missing", "GDPC1:2026Q2", "--forecast", str(survey), "--json"]
    assert main(["nowcast", "--each", files[0], files[2], *options]) == 0
    output, messages = capsys.readouterr()
    assert "--missing GDPC1:2026Q2 applies to each of the 2 economies" in messages
    assert "--forecast is taken as a forecast of each of the 2 economies" in messages
    assert main(["nowcast", files[2], *options]) == 0
    alone, messages = capsys.readouterr()
    assert json.loads(output)["economies"]["south"] == json.loads(alone)
    assert "economies" not in messages


def test_jobs_without_economies_to_share_are_named(capsys):
    assert main(["nowcast", "--model", "ar2", "--jobs", "2"]) == 0
    assert "jobs has no effect" in capsys.readouterr().err


def test_two_economies_of_one_name_are_refused(files, tmp_path, capsys):
    (tmp_path / "other").mkdir()
    (twin := tmp_path / "other/North.csv").write_bytes((tmp_path / "north.csv").read_bytes())
    assert main(["nowcast", "--each", files[0], str(twin)]) != 0
    assert "north" in capsys.readouterr().err.lower()
