"""Where two features meet in a backtest or its evaluation, the value that is right."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from study import said, write_spec

import sdnow

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


@pytest.fixture(scope="module")
def truth(economy):
    growth = 100 * economy["gdp"].dropna().pct_change().dropna()
    return growth.set_axis(growth.index.asfreq("Q"))


@pytest.fixture(scope="module")
def annualising_rival(truth):
    """It is always 0.1 points too high, and its file does not state its units."""
    days = [f"{quarter.asfreq('M', 'start')}-15" for quarter in truth.index]
    values = 100 * ((1 + (truth.to_numpy() + 0.1) / 100) ** 4 - 1)
    return pd.DataFrame({"date": days, "quarter": truth.index.astype(str), "nowcast": values})


@pytest.fixture(scope="module")
def every_vintage(economy):
    data = sdnow.read(economy[["gdp", "jobs"]], lags={"gdp": "28d", "jobs": "5d"})
    return sdnow.backtest(data, "ar2", "2017-01", "2019-03", every="vintage")


def test_a_rivals_units_do_not_hang_on_the_length_of_the_backtest(truth, annualising_rival):
    scores = truth.rename("outcome").rename_axis("quarter").rename(index=str).reset_index()
    scores = scores.assign(model="own", horizon=1, median=0.5)
    brisk = scores[scores["outcome"] > 0.5].tail(4)
    for rows in (scores, brisk):
        result = sdnow.evaluate(rows, rivals={"rival": annualising_rival})
        assert result["mae"].sel(model="rival").item() == pytest.approx(0.1)


def test_the_scores_file_of_a_yearly_target_refuses_a_quarterly_rival(economy, tmp_path):
    table = economy.assign(gdp=100 * economy["gdp"].dropna().pct_change(4))
    data = sdnow.read(table, transforms={"gdp": "year-on-year"})
    sdnow.backtest(data, "ar2", "2018-02", "2018-04", out=tmp_path)
    rival = pd.DataFrame({"date": ["2018-01-15"], "quarter": ["2018Q1"], "q/q": [0.5]})
    for source in (tmp_path, tmp_path / "scores.csv"):
        with pytest.raises(sdnow.InputError, match="year"):
            sdnow.evaluate(source, rivals={"rival": rival})


def test_a_months_last_nowcast_has_days_to_release_and_is_the_one_tested(every_vintage):
    by_horizon = sdnow.evaluate(every_vintage)
    assert sdnow.evaluate(every_vintage, by="days")["scored"].sum() == by_horizon["scored"].sum()
    last = every_vintage["pit"].sel(model="ar2", horizon=1, back=0).dropna("quarter")
    p_value = by_horizon["rossi_sekhposyan_p"].sel(model="ar2", horizon=1)
    assert p_value == pytest.approx(stats.kstest(last, "uniform").pvalue)


def test_nowcasts_without_days_are_not_left_out_in_silence():
    scores = pd.DataFrame({"quarter": ["2019Q1", "2019Q2"], "days_to_release": [20, np.nan]})
    scores = scores.assign(model="own", horizon=1, median=0.5, outcome=0.4)
    assert "1 of 2 scored nowcasts" in said(lambda: sdnow.evaluate(scores, by="days"))


def test_the_track_record_draws_every_quarter_that_was_nowcast(every_vintage):
    ax = sdnow.plot_track_record(every_vintage, horizon=0, ax=Figure().subplots())
    (medians,) = (line.get_ydata() for line in ax.lines if line.get_label() == "Median")
    made = every_vintage["median"].sel(model="ar2", horizon=0)
    assert made.sel(back=0).count() < made.notnull().any("back").sum() == np.isfinite(medians).sum()


def test_a_backtest_does_not_resume_once_first_releases_are_added(economy, gdp_rows, tmp_path):
    indicators = economy.drop(columns="gdp")
    dated = sdnow.read(indicators, gdp_rows)
    known = dated.snapshot("2018-02").published
    sdnow.backtest(known, "ar2", "2018-02", "2018-02", out=tmp_path)
    assert sdnow.read(known).snapshot().fingerprint() != dated.snapshot("2018-02").fingerprint()
    with pytest.raises(sdnow.InputError, match="other data"):
        sdnow.backtest(dated, "ar2", "2018-02", "2018-02", out=tmp_path)


def test_a_page_refuses_the_record_of_another_spec_with_the_same_name(economy, tmp_path):
    spec = write_spec(tmp_path / "own.toml", {"family": "ar"})
    runs = sdnow.backtest(economy, spec, "2018-02", "2018-03")
    write_spec(spec, {"family": "ar", "priors": {"gdp_ar": [1.0, 0.1]}})
    with pytest.raises(sdnow.InputError, match="backtest"):
        sdnow.write_report(economy, tmp_path / "page.html", spec, backtest=runs)


def test_a_page_takes_the_record_of_its_own_model_under_another_name(economy, tmp_path):
    first, second = (write_spec(tmp_path / f"{name}.toml", {"family": "ar"}) for name in "ab")
    data = sdnow.read(economy, transforms={"jobs": "difference"})
    runs = sdnow.backtest(data, first, "2018-02", "2018-03")
    page = tmp_path / "page.html"
    warned = said(lambda: sdnow.write_report(economy, page, second, backtest=runs))
    assert "a backtest with other transforms" in warned
    assert "<tr><th>b</th><td>1</td>" in page.read_text()


def test_a_release_that_the_data_lack_is_not_replaced_in_silence(economy, gdp_rows):
    def warnings_of(*data):
        return said(
            lambda: sdnow.backtest(sdnow.read(*data), "ar2", "2018-02", "2018-02", release=2)
        )

    assert "lack release 2 of 'gdp' for '2018Q1'" in warnings_of(economy)
    assert "lack release" not in warnings_of(economy.drop(columns="gdp"), gdp_rows)


@pytest.mark.parametrize(("late_quarters", "steps"), [(40, 2), (3, 1)])
def test_errors_overlap_where_the_quarter_before_was_usually_unpublished(late_quarters, steps):
    quarters = pd.period_range("2010Q1", periods=41, freq="Q").astype(str)
    shocks = np.random.default_rng(0).normal(size=41)
    pits = stats.norm.cdf((shocks[1:] + shocks[:-1]) / np.sqrt(2))
    early = pd.DataFrame({"quarter": quarters[1:], "horizon": 2, "pit": pits})
    backcasts = pd.DataFrame({"quarter": quarters[:late_quarters], "horizon": -1, "pit": 0.5})
    result = sdnow.evaluate(pd.concat([early, backcasts]).assign(model="own")).sel(horizon=2)
    worst = min(stats.kstest(pits[first::steps], "uniform").pvalue for first in range(steps))
    assert result["rossi_sekhposyan_p"].item() == pytest.approx(min(1, steps * worst))


def test_an_inputs_number_holds_for_an_economy_that_another_input_lacks(annualising_rival):
    def scores(median):
        row = {"model": "own", "quarter": "2019Q1", "horizon": 1, "median": median, "outcome": 0}
        return pd.DataFrame([row])

    inputs = [{"north": scores(1)}, *({"north": scores(n), "south": scores(n)} for n in (2, 3))]
    errors = sdnow.evaluate(inputs)["mae"].sel(horizon=1).to_pandas()
    np.testing.assert_array_equal(errors.loc[["north", "south"]], [[1, 2, 3], [np.nan, 2, 3]])
    with pytest.raises(sdnow.InputError, match="A rival forecasts one economy"):
        sdnow.evaluate(inputs[1], rivals={"rival": annualising_rival})


def test_a_backtest_does_not_resume_once_a_heading_changes_a_kind(economy, tmp_path):
    def run(heading):
        table = economy[["gdp", "jobs"]].rename(columns={"jobs": "X1"}).to_csv(index_label="month")
        (tmp_path / "a.csv").write_text(f",Real GDP,{heading}\n{table}")
        data = sdnow.read(tmp_path / "a.csv", transforms={"X1": "difference"})
        sdnow.backtest(data, "ar2", "2018-02", "2018-02", out=tmp_path / "runs")

    run("Employment")
    run("Total employment")
    with pytest.raises(sdnow.InputError, match="other data"):
        run("Consumer prices")
