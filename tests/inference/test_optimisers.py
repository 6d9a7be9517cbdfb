import json
import os
import subprocess
import sys
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import Trace_ELBO
from numpyro.infer.autoguide import AutoDelta

import sdnow
from sdnow.cli import main
from sdnow.core.recursion import simulate
from sdnow.inference import bfgs, optimise
from sdnow.inference.bfgs import minimise
from sdnow.inference.curvature import hessian, inverse_root, outer_product, posterior_root
from sdnow.inference.problem import bind
from sdnow.inference.svi import OrderedELBO
from sdnow.models.factor_params import factor_recursion
from sdnow.models.family import ModelCall
from sdnow.progress import silent

TRUTH = {
    "nu": [5.0, 8.0, 6.0],
    "location_initial": [0.2, 0.0, -0.3],
    "location_trend_gain": [0.004] * 3,
    "location_factor_gain": 0.08,
    "location_loading": [1.0, 1.5, -0.8],
    "location_ar": 0.8,
    "location_ar2": 0.0,
    "scale_initial": [-0.4, -0.2, -0.5],
    "scale_trend_gain": [0.003] * 3,
    "scale_factor_gain": 0.06,
    "scale_loading": [1.0, 0.6, 1.2],
    "scale_ar": 0.85,
    "shape_initial": [0.0, 0.2, -0.1],
    "shape_trend_gain": [0.001] * 3,
    "shape_factor_gain": 0.03,
    "shape_loading": [1.0, 0.5, -1.0],
    "shape_ar": 0.7,
}


@pytest.fixture
def simulated(x64):
    model = factor_recursion({name: jnp.array(value) for name, value in TRUTH.items()}, ())
    rng, empty = np.random.default_rng(0), np.full((2400, 3), np.nan)
    y = simulate(model, model.start(), empty, np.isnan(empty), 1 - rng.random((3, 2400, 3)))[0]
    y = np.where(rng.random(y.shape) < 0.02, np.nan, y)
    return bind(
        ModelCall(
            sdnow.factor_model,
            {"y": y},
            {},
            lambda: [{"location_loading_raw": np.array([0.5, -0.5])}],
        )
    )


def test_parameters_are_recovered_from_simulated_data(simulated):
    mode = optimise.find_mode(simulated, None, silent)
    assert mode.converged and mode.stable
    found = mode.description.values
    for name in (
        "nu",
        "location_loading",
        "scale_loading",
        "location_factor_gain",
        "scale_factor_gain",
        "scale_ar",
    ):
        np.testing.assert_allclose(found[name], TRUTH[name], rtol=0.3, err_msg=name)
    assert found["location_ar"] == pytest.approx(0.8, abs=0.1)
    assert found["shape_factor_gain"] == pytest.approx(0.03, abs=0.025)

    # The model is true here, so the two measures of curvature must give the same standard errors.
    errors = [
        np.linalg.norm(inverse_root(each(simulated, mode.flat)), axis=1)
        for each in (hessian, outer_product)
    ]
    assert np.median(np.abs(np.log(errors[0] / errors[1]))) < 0.1


def test_a_warm_start_in_chaos_falls_back_to_the_cold_result(simulated):
    cold = optimise.find_mode(simulated, None, silent)
    raw = simulated.model.unflatten(cold.flat) | {
        "scale_initial_raw": -800.0,
        "location_factor_gain_raw": 9.0,
    }
    recovered = optimise.find_mode(
        simulated, optimise.Start(simulated.model.flatten(raw), cold.covariance, False), silent
    )
    assert recovered.converged and recovered.loss == pytest.approx(cold.loss)


def test_the_ordered_elbo_is_numpyros(simulated):
    model, start = simulated.model, simulated.model.unflatten(simulated.starts()[0])
    arguments = (
        jax.random.key(0),
        {f"{name}_auto_loc": value for name, value in start.items()},
        model,
    )
    ours, theirs = (
        jax.jit(lambda elbo=elbo: elbo.loss(*arguments, AutoDelta(model), simulated.arrays))()
        for elbo in (OrderedELBO(), Trace_ELBO())
    )
    assert float(ours) == pytest.approx(float(theirs), rel=1e-12)


def test_a_kink_at_the_mode_does_not_pass_for_certainty():
    bowl = SimpleNamespace(loss_and_gradient=lambda x: (None, 4 * x + 0.1 * np.sign(x)))
    np.testing.assert_allclose(posterior_root(bowl, np.zeros(3)), np.eye(3) / 2, atol=1e-6)


def test_bfgs_follows_a_kinked_valley():
    def objective(x):
        side = 10 * np.sign(x[1] - x[0] ** 2)
        return (1 - x[0]) ** 2 + side * (x[1] - x[0] ** 2), np.array(
            [2 * (x[0] - 1) - 2 * side * x[0], side]
        )

    found = minimise(objective, np.array([-1.2, 1.0]), np.eye(2), 500, 1e-12, 1e-12)
    np.testing.assert_allclose(found.point.x, [1, 1], atol=1e-4)
    assert minimise(objective, np.array([-1.2, 1.0]), np.eye(2), 500, 1e-12, 1e-4).ending == "kink"


def test_a_search_that_stalls_has_not_converged(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(bfgs, "_line_search", lambda *_: None)
    assert main(["fit", "--model", "ar2", "--json", "--out", str(tmp_path / "fit.nc")]) == 0
    printed = capsys.readouterr()
    health = json.loads(printed.out)["fit"]
    assert (
        not health["converged"]
        and health["stages"][0]["search"] == "stalled"
        and "stalled" in printed.err
    )
    with pytest.warns(sdnow.SdnowWarning, match="stalled"):
        assert not sdnow.load(tmp_path / "fit.nc").converged


@pytest.mark.long
def test_a_rescued_fit_says_that_it_is_penalised(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(optimise.Mode, "stable", property(lambda mode: mode.penalised))
    assert main(["fit", "--model", "ar2", "--out", str(tmp_path / "fit.nc")]) == 0
    assert "penalised for stability" in capsys.readouterr().out
    with pytest.warns(sdnow.SdnowWarning, match="is penalised"):
        assert json.loads(sdnow.load(tmp_path / "fit.nc").nowcast().attrs["fit"])["penalised"]


@pytest.mark.parametrize(
    ("model", "reference"),
    [("mf-l", "mf-l_2023-04"), ("midas-lss", "monthly-lss_2023-04"), ("mf-lss", "mf-lss_2020-07")],
)
@pytest.mark.filterwarnings("ignore:The factor stage of mf-lss")
def test_ml_from_a_cold_start_reaches_the_authors_likelihood(shared, us, model, reference):
    stored = json.loads((shared / "reference" / f"{reference}.json").read_text())
    fit = sdnow.fit(us, model, as_of=reference[-7:], method="ml")
    (member,) = fit._model.members
    ours = member.log_likelihood("factor")
    if member.layout.rolling:
        # The author's data are the rolling sums, in which a month has a weight of a third.
        ours = np.where(member.layout.quarterly, ours, ours + np.log(3))
    assert np.isfinite(ours).sum() == np.isfinite(np.array(stored["y"], float)).sum()
    assert np.nansum(ours) >= stored["log_likelihood_in_data_units"] * (1 + 1e-7)
    assert fit.stable and (fit.converged or (model == "mf-lss" and "stalled" in str(fit.warnings)))


@pytest.mark.long
def test_another_process_reuses_compiled_code_and_repairs_it(tmp_path):
    command, kept = (
        [sys.executable, "-m", "sdnow", "nowcast", "--model", "ar2", "--method", "svi"],
        [],
    )
    for hash_seed in "12":
        subprocess.run(
            command,
            env=os.environ | {"SDNOW_CACHE": str(tmp_path), "PYTHONHASHSEED": hash_seed},
            check=True,
        )
        kept.append({file: file.stat().st_mtime_ns for file in tmp_path.glob("compiled/*/*")})
    assert kept[0] and kept[0] == kept[1]
    sizes = {file: file.stat().st_size for file in kept[0]}
    # The smallest of each kind: a remembered trace, and machine code.
    damaged = [
        min((file for file in sizes if sizes[file] > least), key=sizes.get) for least in (0, 5000)
    ]
    for file in damaged:
        file.write_bytes(file.read_bytes()[:100])
    subprocess.run(command, env=os.environ | {"SDNOW_CACHE": str(tmp_path)}, check=True)
    assert [file.stat().st_size for file in damaged] == pytest.approx(
        [sizes[file] for file in damaged], rel=0.05
    )
