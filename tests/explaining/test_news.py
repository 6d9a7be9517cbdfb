from itertools import permutations

import numpy as np
import pytest

import sdnow
from sdnow.explaining.shapley import shapley_values
from sdnow.runtime import fixed_numerics

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_exact_shapley_values_equal_the_mean_over_all_orders():
    table = np.random.default_rng(0).normal(size=16)

    def value(arrived):
        return table[[sum(2 ** "abcd".index(player) for player in arrived)]]

    for player, share in shapley_values(list("dbca"), value, 0).items():
        earlier = [set(order[: order.index(player)]) for order in permutations("abcd")]
        assert share == pytest.approx(
            np.mean([value(before | {player}) - value(before) for before in earlier])
        )


def test_sampled_shapley_values_are_exact_for_two_way_interactions():
    players, sizes = (
        [f"p{number:02}" for number in range(30)],
        np.random.default_rng(1).normal(size=30),
    )
    shares = shapley_values(
        players, lambda arrived: np.array([sizes[np.isin(players, list(arrived))].sum() ** 2]), 0
    )
    np.testing.assert_allclose([shares[player][0] for player in players], sizes * sizes.sum())


@pytest.mark.parametrize("model", ["default", "mf-lss", "midas-lss", "ar2", "pool"])
def test_news_sums_to_the_change_across_a_gdp_release(fitted, sample, model):
    fit = fitted(model)
    result = sdnow.news(sample, "2026-07", fit)
    np.testing.assert_allclose(
        result["contribution"].sum("source"), result["new"] - result["old"], atol=1e-9
    )
    now = fit.nowcast().sel(quarter=result.attrs["quarter"])
    np.testing.assert_allclose(
        result["new"], [now[name] for name in result["statistic"].to_numpy()], atol=1e-9
    )
    assert "GDPC1" in result["release_series"] and np.isfinite(result["expected"]).all()
    assert (result["contribution"].sel(source=["revisions", "re-estimation"]) == 0).all()


@pytest.mark.long
def test_march_2020_pulls_the_median_down_and_widens_the_density(us):
    result = sdnow.news(us, "2020-03", as_of="2020-04")
    np.testing.assert_allclose(
        result["contribution"].sum("source"), result["new"] - result["old"], atol=1e-9
    )
    for key, as_of in (("old", "2020-03"), ("new", "2020-04")):
        median = sdnow.fit(us, as_of=as_of).nowcast()["median"].item()
        assert result[key].sel(statistic="median").item() == pytest.approx(median, abs=1e-9)
    releases = result["contribution"].drop_sel(source=["revisions", "re-estimation"]).sum("source")
    assert releases.sel(statistic="median") < -0.5 and releases.sel(statistic="spread") > 0.1
    assert (result["contribution"].sel(source="ROUTPUT") == 0).all()
    assert (result["contribution"].sel(source=["revisions", "re-estimation"]) != 0).all()
    assert (result["actual"] < result["expected"]).sum() == 9  # all but unemployment, which rose


def test_a_rolling_models_expected_release_completes_its_predicted_quarter(fitted):
    fit = fitted("mf-lss")
    expected = sdnow.upcoming(fit).set_index("series").loc["PAYEMS", "expected"]
    member, frame = fit._model.members[0], fit._model.frame.copy()
    frame.loc[frame.index[-1] + 1, "PAYEMS"] = expected
    matrix, column = member.layout.matrix(frame), member.layout.series.index("PAYEMS")
    point = member.estimates["factor"].point
    with fixed_numerics():
        predicted = [
            values[len(matrix) - 1, column] for values in member.history(matrix, point).predicted
        ]
        assert sdnow.SkewT(*predicted, point["nu"][column]).cdf(
            matrix[-1, column]
        ) == pytest.approx(0.5, abs=0.03)


def test_spending_or_production_will_tell_the_most(fitted):
    monthly = sdnow.upcoming(fitted("default")).set_index("series")
    assert (
        monthly.index[0] in ("DPCERA3M086SBEA", "INDPRO", "CUMFNS")
        and 0.01 < monthly["narrowing"].iloc[0] < 0.3
    )
    assert sdnow.upcoming(fitted("ar2")).empty


def test_the_tracker_follows_a_quarter_until_it_is_published(default_fit, sample):
    data = sdnow.read(sample, lags={"GDPC1": 2})
    path = sdnow.track(data, "2026Q2", default_fit)
    assert path["vintage"].to_numpy().tolist() == ["2026-04", "2026-05", "2026-06", "2026-07"]
    np.testing.assert_allclose(
        path["contribution"].sum("source")[1:], path["value"].diff("vintage"), atol=1e-9
    )


def test_impossible_questions_are_refused(default_fit, sample):
    with pytest.raises(sdnow.InputError, match="not before"):
        sdnow.news(sample, "2026-08", default_fit)
    with pytest.raises(sdnow.InputError, match="already published"):
        sdnow.news(sample, "2026-07", default_fit, quarter="2026Q1")
