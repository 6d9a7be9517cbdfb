import json
from collections import namedtuple
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sdnow
from sdnow.fitting.fitted_model import stage_warnings
from sdnow.inference.nuts import _moves, _regrouped, arviz


@pytest.fixture(scope="module")
def sampled(sample):
    return sdnow.fit(sample, "ar2", method="nuts")


def test_nuts_mixes_and_the_approximations_agree_with_it(sample, sampled, fitted):
    exact = sampled.summary()
    assert sampled.converged and exact["r_hat"].max() < 1.01 and exact["ess_bulk"].min() > 400
    for fit in (
        fitted("ar2"),
        *(sdnow.fit(sample, "ar2", method=method) for method in ("laplace", "svi")),
    ):
        summary = fit.summary()
        assert fit.converged
        assert ((summary["estimate"] - exact["estimate"]).abs() < 0.4 * exact["std_error"]).all()
        np.testing.assert_allclose(summary["std_error"], exact["std_error"], rtol=0.3)
        np.testing.assert_allclose(
            fit.nowcast()["quantiles"], sampled.nowcast()["quantiles"], atol=0.1
        )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_reads_the_result_and_the_saved_file(sampled, tmp_path):
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    sampled.save(tmp_path / "fit.nc")
    with arviz() as az:
        for data in (sampled.to_arviz(), az.from_netcdf(tmp_path / "fit.nc")):
            assert len(az.summary(data)) == 5
            loo = az.loo(data)
            # With five parameters, leaving out costs a few log points.
            assert (
                0
                < sampled.log_likelihood - (loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd)
                < 15
            )
            az.plot_trace(data)
    plt.close("all")
    xr.testing.assert_identical(sdnow.load(tmp_path / "fit.nc").nowcast(), sampled.nowcast())


@pytest.mark.long
def test_two_stages_pass_their_uncertainty_on(sample, default_fit):
    fit = sdnow.fit(sample, method="laplace")
    now, data = fit.nowcast(), fit.to_arviz()
    # With every month known nothing is simulated, so only the parameters' draws differ.
    levels = sample.snapshot().published.loc[:"2026-06"].copy()
    levels.loc["2026-06", "GDPC1"] = np.nan
    locations = [each.nowcast(levels)["component_location"][0] for each in (default_fit, fit)]
    assert [np.unique(each.round(9)).size for each in locations] == [1, 200]
    band = now["factor_band90"]
    assert (
        (band.sel(bound="lower") <= now["factors"]) & (now["factors"] <= band.sel(bound="upper"))
    ).mean() > 0.95
    assert (band.diff("bound").median("month") > 0).all()
    np.testing.assert_allclose(now["quantiles"], default_fit.nowcast()["quantiles"], atol=0.08)

    assert data.posterior["gdp_beta"].dims == ("chain", "draw", "series")
    totals = data.log_likelihood["y"].sum("month")
    assert 0 < fit.log_likelihood - float(totals.median()) < len(fit._model.parameters())
    observed, predicted = data.observed_data["y"], data.posterior_predictive["y"]
    published = sample.snapshot().transformed().loc["2019-06", "PAYEMS"]
    assert observed.sel(month="2019-06", series="PAYEMS").item() == pytest.approx(published)
    inside = abs((predicted < observed).mean(("chain", "draw")) - 0.5) < 0.45
    assert 0.85 < inside.where(observed.notnull()).mean() < 0.95


def test_chains_that_have_not_mixed_say_so(sample, tmp_path):
    (tmp_path / "short.toml").write_text(
        'family = "ar"\n[estimation]\nmethod = "nuts"\nwarmup = 10\ndraws = 10'
    )
    with pytest.warns(sdnow.SdnowWarning, match="has not converged under NUTS.*more warmup"):
        fit = sdnow.fit(sample, tmp_path / "short.toml")
    attrs = fit.nowcast().attrs
    assert not json.loads(attrs["fit"])["converged"] and "R-hat" in attrs["warnings"]


def test_a_prior_in_a_spec_moves_the_estimate(sample, tmp_path):
    (tmp_path / "firm.toml").write_text('family = "ar"\n[priors]\ngdp_ar = [0.5, 0.001]')
    estimate = sdnow.fit(sample, tmp_path / "firm.toml").summary().loc["gdp_ar[2]", "estimate"]
    assert estimate == pytest.approx(np.tanh(0.5), abs=0.005)


@pytest.mark.long
def test_simulation_based_calibration_gives_uniform_ranks():
    from calibration import DRAWS, ranks

    found = ranks(replications=40, months=60, series=2, moving=("location",))
    counts = np.bincount(found.to_numpy().ravel() * 5 // (DRAWS + 1), minlength=5)
    assert stats.chisquare(counts).pvalue > 0.01


def test_only_a_chain_on_a_far_lower_peak_joins_the_leader():
    Chain = namedtuple("Chain", "z rng_key")
    chains = [Chain(np.full(100, place), key) for key, place in enumerate([0.0, 1.0, 2.0])]
    heights = np.array([[-130.0], [-100.0], [-104.0]]) + np.random.default_rng(0).normal(
        0, 1, (3, 50)
    )
    moved, gaps = _regrouped(chains, heights)
    assert [(chain.z[0], chain.rng_key) for chain in moved] == [(1.0, 0), (1.0, 1), (2.0, 2)]
    assert gaps == [pytest.approx(30, abs=0.5)]


def test_moves_are_counted_and_one_off_a_comparable_peak_is_warned_of(fitted):
    assert _moves([], 100) == {"chain_moves": 0, "close_chain_moves": 0}
    (member,) = fitted("ar2")._model.members

    def warnings_after(gaps):
        moved = replace(member.estimates["gdp"], diagnostics=_moves(gaps, 100))
        return stage_warnings(replace(member, estimates={"gdp": moved}))

    assert not warnings_after([30.0])
    assert "moved off a peak only 9.0 log points" in warnings_after([30.0, 9.0])[0]
