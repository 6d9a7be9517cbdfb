"""The experiments and `replicate`, on a small panel. One small model stands for the six factor
models.
"""

import json
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sdnow
from sdnow.backtesting import refits
from sdnow.cli import main
from sdnow.replication import experiments
from sdnow.replication import paper as replication
from sdnow.report import style
from sdnow.runtime import fixed_numerics
from sdnow.specs.files import load_spec

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


@pytest.fixture(scope="module")
def panel():
    levels = sdnow.sample().snapshot().published.loc["2011":, ["GDPC1", "INDPRO", "PAYEMS"]]
    return levels.rename(columns={"PAYEMS": "jobs $\\frac$"})


@pytest.fixture(scope="module")
def model(panel):
    return experiments.MonthlyModel.of(sdnow.fit(panel, "midas-lss", as_of="2020-10")._model)


def test_long_paths_fan_out_from_the_last_trends(model):
    fan = experiments.long_paths(model, 0, paths=200)
    with fixed_numerics():
        last = np.stack(model.filtered().updated.trend, -1)[-1]
    assert (fan["month"][0], fan["month"][-1], fan.attrs["exploded"]) == ("2020-10", "2030-09", 0)
    width = fan.sel(level=0.9) - fan.sel(level=0.1)
    assert (width[-1] > 3 * width[0]).all()
    assert (abs(fan.sel(level=0.5)[0] - last) < width[0]).all()


def test_disturbed_starts_have_the_stated_spread_and_are_forgotten(model):
    fan = experiments.disturbed_starts(model, 0).sel(factor="scale")
    with fixed_numerics():
        variation = np.std(np.asarray(model.filtered().updated.trend.scale), axis=0)
    width = fan.sel(level=0.9) - fan.sel(level=0.1)
    np.testing.assert_allclose(width[0], 2 * stats.norm.ppf(0.9) * variation, rtol=0.15)
    assert (width[-1] < width[0]).all()


def test_simulated_data_follow_the_fitted_densities(model):
    samples = experiments.simulated_data(model, 0, range(10))
    assert (np.isnan(samples) == np.isnan(model.y)).all()
    with fixed_numerics():
        pits = np.asarray(
            sdnow.SkewT(*model.filtered().predicted, model.recursion().params.nu).cdf(samples)
        )
    assert stats.kstest(pits[~np.isnan(samples)], "uniform").pvalue > 0.01


def test_a_larger_bootstrap_adds_only_the_new_samples(model, tmp_path, monkeypatch):
    monkeypatch.setattr(experiments, "BATCH", 2)
    whole = experiments.bootstrap(model, 0, 4, tmp_path / "whole")
    experiments.bootstrap(model, 0, 2, tmp_path / "resumed")
    batches, real = [], experiments._bootstrap_batch
    monkeypatch.setattr(
        experiments, "_bootstrap_batch", lambda *task: batches.append(task[-1]) or real(*task)
    )
    xr.testing.assert_identical(experiments.bootstrap(model, 0, 4, tmp_path / "resumed"), whole)
    assert batches == [1]
    assert (whole["factors"].std("sample").mean("month") > 0).all()


def test_replicate_writes_every_table_and_figure(panel, tmp_path, monkeypatch, capsys):
    fitted, real = {}, refits.fit_snapshot

    def shared_fit(snapshot, spec, **options):
        key = snapshot.vintage, spec.family
        return fitted.get(key) or fitted.setdefault(key, real(snapshot, spec, **options))

    monkeypatch.setattr(refits, "fit_snapshot", shared_fit)
    monkeypatch.setattr(
        replication,
        "load_spec",
        lambda name: replace(load_spec("ar2" if name == "ar2" else "midas-lss"), name=name),
    )
    monkeypatch.setattr(experiments, "BATCH", 2)
    monkeypatch.setitem(style._SETTINGS, "savefig.dpi", 30)
    panel.to_csv(tmp_path / "panel.csv")
    settings = dict(matplotlib.rcParams)
    options = [
        "--from",
        "2020-02",
        "--to",
        "2020-10",
        "--bootstrap",
        "2",
        "--json",
        "--out",
        str(tmp_path),
    ]
    assert main(["replicate", str(tmp_path / "panel.csv"), *options]) == 0
    assert dict(matplotlib.rcParams) == settings
    tables = json.loads(capsys.readouterr().out)
    assert any("pseudo" in warning.lower() for warning in tables.pop("warnings"))
    assert {name: len(rows) for name, rows in tables.items()} == {
        "table1": 21,
        "table2": 24,
        "table3": 7,
        "bootstrap": 3,
    }
    scores, table3 = (
        pd.read_csv(tmp_path / "scores.csv"),
        pd.read_csv(tmp_path / "tables/table3.csv"),
    )
    np.testing.assert_allclose(table3["crps"], scores.groupby("model", sort=False)["crps"].mean())
    assert [len(list(tmp_path.glob(pattern))) for pattern in ("*/*.pdf", "*/*.png", "*/*.tex")] == [
        11,
        11,
        4,
    ]
