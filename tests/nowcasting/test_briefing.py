"""The years, the recession, the contributions, judgement and scenarios, against brute force."""

import json

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook
from scipy import stats

import sdnow
from sdnow import InputError
from sdnow.cli import main
from sdnow.data.snapshots.scenarios import with_assumptions
from sdnow.models.layout import centre_and_spread
from sdnow.nowcasting.outlook import usual_revision

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


@pytest.fixture(scope="module")
def published(sample):
    return sample.snapshot().published


@pytest.fixture(scope="module")
def now(default_fit):
    """To the end of next year."""
    return default_fit.nowcast(ahead=5)


def yearly_growth(levels, nowcast):
    """By year and path, from a table of GDP's level in every quarter."""
    levels = levels.dropna()
    rows = {
        month.asfreq("Q"): np.full(nowcast.sizes["draw"], each) for month, each in levels.items()
    }
    for quarter in pd.PeriodIndex(nowcast["quarter"].values, freq="Q"):
        draws = nowcast["draws"].sel(quarter=str(quarter)).values
        rows[quarter] = rows[quarter - 1] * (1 + draws / 100)
    paths = pd.DataFrame(rows).T
    return 100 * paths.groupby(paths.index.year).mean().pct_change()


def assert_years_are(nowcast, growth):
    growth = growth.loc[nowcast["year"].values]
    np.testing.assert_allclose(nowcast["year_median"], growth.median(axis=1), atol=1e-9)
    np.testing.assert_allclose(nowcast["year_mean"], growth.mean(axis=1), atol=1e-9)
    quantiles = growth.quantile(nowcast["probability"].values, axis=1).T
    np.testing.assert_allclose(nowcast["year_quantiles"], quantiles, atol=1e-9)


def test_the_years_are_those_of_the_draws_however_many_quarters_are_shown(
    now, default_fit, published
):
    assert now["year"].values.tolist() == [2026, 2027]
    growth = yearly_growth(published["GDPC1"], now)
    assert_years_are(now, growth)
    assert_years_are(default_fit.nowcast(), growth)


def test_the_carry_over_is_growth_with_flat_quarters(now, published):
    flat = now.assign(draws=0 * now["draws"])
    this_year = yearly_growth(published["GDPC1"], flat).loc[2026, 0]
    flat_next_year = now.assign(draws=now["draws"].where(now["quarter"] < "2027", 0))
    next_year = yearly_growth(published["GDPC1"], flat_next_year).loc[2027].median()
    np.testing.assert_allclose(now["year_carry_over"], [this_year, next_year], atol=1e-9)


def test_a_recession_is_two_falls_in_a_row(now, fitted, sample):
    falls = now["draws"].values < 0
    expected = (falls[1:] & falls[:-1]).mean(axis=1)
    np.testing.assert_allclose(now["prob_recession"][1:], expected)
    after_a_fall = fitted("ar2").nowcast(sample, as_of="2009-03")
    assert after_a_fall["history"][-1] < -1
    assert after_a_fall["prob_recession"][0] > 0.9 * after_a_fall["prob_negative"][0] > 0.1


def test_the_last_quarter_may_yet_be_revised(fitted, published):
    """Bayes' rule by quadrature, from the stated revisions and the quarter's own nowcast."""
    fit, levels = fitted("ar2"), published[["GDPC1"]].dropna()
    grid = np.linspace(-3, 3, 600)
    prior = sdnow.density(fit.nowcast(levels[:-1]), grid)["pdf"].isel(quarter=0).values
    for growth in (-0.3, -0.01, 0.01):
        levels.iloc[-1] = levels.iloc[-2] * (1 + growth / 100)
        now = fit.nowcast(levels).isel(quarter=0)
        weights = prior * stats.t.pdf(grid, 4, growth, 0.25 / stats.t.ppf(0.75, 4))
        expected = np.average(grid < 0, weights=weights)
        assert now["prob_recession"] / now["prob_negative"] == pytest.approx(expected, abs=0.01)


def test_an_archive_gives_the_size_of_revisions(published):
    """Each quarter first comes out 0.6% too high. The oldest vintage's history does not count."""
    levels = published["GDPC1"].dropna()["2010":"2019"]
    rows = [(month, max(month + 4, levels.index[27]), level) for month, level in levels.items()]
    rows += [(month, month + 1, 1.006 * level) for month, level in levels.iloc[28:].items()]
    rows = [("gdp", str(month), f"{day}-28", level) for month, day, level in rows]
    data = sdnow.read(pd.DataFrame(rows, columns=["series", "date", "realtime_start", "value"]))
    assert usual_revision(data.snapshot()) == pytest.approx(0.6, abs=0.01)
    assert usual_revision(data.snapshot("2018-01")) == 0.25


def test_contributions_are_what_usual_values_would_take_away(now, default_fit, sample, published):
    """The usual values are put in as a scenario, which shares no code with the split."""
    for name in ("contributions", "category_contributions"):
        np.testing.assert_allclose(now[name].values.sum(axis=1), now["median"], atol=1e-9)
    snapshot, usual = sample.snapshot(), {}
    for name in published.columns[1:]:
        growth, _ = centre_and_spread(snapshot.transformed()[name]["2016-05":"2026-04"].values)
        change = f"{100 * np.expm1(growth / 100)}%"
        if snapshot.transform[name] == "difference":
            change = f"{growth}pt"
        usual |= {(name, month): change for month in ("2026-05", "2026-06", "2026-07")}
    parts = now["contributions"][0].to_series()
    assert parts["trend"] == pytest.approx(default_fit.nowcast(assume=usual)["median"].item())
    jobs = {cell: change for cell, change in usual.items() if cell[0] == "PAYEMS"}
    without = default_fit.nowcast(assume=jobs)["median"].item()
    assert parts["PAYEMS"] == pytest.approx(now["median"].item(0) - without, abs=1e-7)
    labour = now["category_contributions"].sel(category="Labour market")[0]
    assert labour == pytest.approx(parts[["PAYEMS", "CE16OV", "UNRATE"]].sum())
    assert abs(parts["interaction"]) < 0.03


def test_judgement_counts_in_full_and_flows_into_the_years_and_the_odds(
    now, default_fit, published
):
    judged = default_fit.nowcast(ahead=5, judgement={"2026Q3": -1.0, "2026q4": -0.5})
    points = np.array([-1, -0.5, 0, 0, 0, 0])
    np.testing.assert_allclose(judged["median"], now["median"] + points, atol=1e-8)
    np.testing.assert_allclose(judged["contributions"].sel(source="judgement"), points, atol=1e-8)
    np.testing.assert_allclose(judged["contributions"].sum("source"), judged["median"])
    shifted = now.assign(draws=now["draws"] + points[:, None])
    assert_years_are(judged, yearly_growth(published["GDPC1"], shifted))
    assert judged["prob_recession"][1] == (shifted["draws"][:2] < 0).all("quarter").mean()
    for name in ("median", "prob_negative", "prob_recession", "year_median"):
        np.testing.assert_allclose(judged[f"{name}_without_judgement"], now[name], atol=1e-9)


def test_a_forecast_of_a_quarter_that_is_not_shown_moves_its_year_and_is_named(fitted, sample):
    view = pd.DataFrame({"date": "2026-08-14", "quarter": ["2026Q3", "2027Q1"], "q/q": [0.0, -2.0]})
    fit, data = fitted("ar2"), sdnow.read(sample, forecasts={"bank": view})
    now, alone = fit.nowcast(data), fit.nowcast()
    assert now["year_median"][1] < alone["year_median"][1] - 1
    assert [each["quarter"] for each in json.loads(now.attrs["year_forecasts"])] == ["2027Q1"]
    part = now["contributions"].sel(source="bank")
    np.testing.assert_allclose(part, now["median"] - alone["median"], atol=1e-8)


def test_a_scenario_that_leaves_less_than_no_output_is_refused(default_fit):
    with pytest.raises(InputError, match="more than 100%"):
        default_fit.nowcast(assume={("UNRATE", "2026-08"): "+1400pt"})


def test_a_judgement_on_a_later_quarter_brings_that_quarter_into_view(fitted):
    judged = fitted("ar2").nowcast(judgement=pd.Series({"2027Q1": 0.3}))
    assert judged["judgement"].to_series().to_dict() == {"2026Q3": 0, "2026Q4": 0, "2027Q1": 0.3}


@pytest.mark.parametrize(
    ("views", "message"),
    [
        ({"judgement": {"2026Q2": 0.1}}, "2026Q2: it is already published"),
        ({"judgement": {"2099Q1": 0.1}}, "2099Q1: it is too far ahead"),
        ({"judgement": {"2026Q3": np.nan}}, "judgement on 2026Q3 is nan"),
        ({"judgement": {"2026Q3": 1e308}}, "judgement on 2026Q3 is 1e"),
        ({"judgement": {"2026Q3": 1}, "assume": {("GDPC1", "2026-09"): "1%"}}, "it is assumed"),
        ({"assume": {("INDPRO", "2026-09"): "-2%"}}, "2026-08 is missing"),
        ({"assume": {("INDPRO", "2026-08"): 1e308}}, "far beyond its published range"),
        ({"assume": {("INDPRO", "2026-08"): 1e-300}}, "far beyond its published range"),
        ({"assume": {("UNRATE", "2026-08"): "1e308pt"}}, "far beyond its published range"),
        ({"assume": {("INDPRO", "2026-08"): "-150%"}}, "beyond any series"),
        ({"assume": {("INDPRO", "2026-08"): "a lot%"}}, "Give a finite number"),
    ],
)
def test_a_view_that_cannot_be_taken_is_named(fitted, views, message):
    with pytest.raises(InputError, match=message):
        fitted("ar2").nowcast(**views)


def test_a_change_equals_the_level_that_it_leads_to(sample, published):
    last = published.loc["2026-07"]
    changes = {("INDPRO", "2026-09"): "+1%", ("INDPRO", "2026-08"): "-2%"}
    changes[("UNRATE", "2026-08")] = "+0.3pt"
    levels = {
        ("INDPRO", "2026-08"): 0.98 * last["INDPRO"],
        ("UNRATE", "2026-08"): last["UNRATE"] + 0.3,
    }
    levels[("INDPRO", "2026-09")] = 0.98 * 1.01 * last["INDPRO"]
    by_change, by_level = (
        with_assumptions(sample.snapshot(), each).published for each in (changes, levels)
    )
    pd.testing.assert_frame_equal(by_change, by_level, rtol=1e-12)


@pytest.mark.parametrize(
    ("transform", "form"),
    [
        ("percent-change", lambda level: level),
        ("none", lambda level: 100 * level.pct_change()),
        ("deannualise", lambda level: 100 * ((level / level.shift()) ** 4 - 1)),
        ("from-log", np.log),
    ],
)
def test_a_change_in_percent_is_one_of_gdp_in_whatever_form_it_is_published(
    published, transform, form
):
    data = published[["INDPRO"]].assign(gdp=form(published["GDPC1"].dropna()))
    snapshot = sdnow.read(data, target="gdp", transforms={"gdp": transform}).snapshot()
    growth = with_assumptions(snapshot, {("gdp", "2026-09"): "-2%"}).transformed()["gdp"]
    assert growth["2026-09"] == pytest.approx(-2)


def test_an_assumed_quarter_counts_in_its_year_but_not_in_the_carry_over(fitted, published):
    fit, assume = fitted("ar2"), {("GDPC1", "2026-09"): "-1%", ("GDPC1", "2026-12"): "-1%"}
    scenario, levels = fit.nowcast(ahead=3, assume=assume), published["GDPC1"].dropna()
    for month in pd.PeriodIndex(["2026-09", "2026-12"], freq="M"):
        levels[month] = 0.99 * levels.iloc[-1]
    assert scenario["year"].values.tolist() == [2026, 2027]
    assert_years_are(scenario, yearly_growth(levels, scenario))
    assert scenario["year_carry_over"][0] == fit.nowcast()["year_carry_over"][0]
    assert scenario["prob_recession"][0] == scenario["prob_negative"][0]


def test_a_seasonal_target_has_the_years_of_the_published_series(published):
    """With one quarter left, the year follows from the yearly rate of that quarter."""
    gdp = published["GDPC1"].dropna()[:"2025-09"]
    gdp *= gdp.index.month.map({3: 0.9, 6: 1.0, 9: 1.02, 12: 1.08})
    fit = sdnow.fit(gdp.to_frame("gdp"), "ar2")
    scenario = fit.nowcast(assume={("gdp", "2025Q4"): "-1%"})
    assert f"the model sees {scenario['assumed'].item():+.2f}" in scenario.attrs["warnings"]
    now = fit.nowcast()
    assert now["seasonally_adjusted"].item()
    last = gdp["2024-12"] * (1 + now["year_on_year_median"].item() / 100)
    expected = 100 * ((gdp["2025"].sum() + last) / gdp["2024"].sum() - 1)
    assert now["year_median"].item(0) == pytest.approx(expected, abs=0.01)


def printed(capsys, *arguments):
    assert main(["nowcast", "--model", "ar2", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def test_a_yearly_target_has_no_years_and_says_why(published, tmp_path, capsys):
    rates = 100 * published["GDPC1"].dropna().pct_change(4)
    rates.rename("gdp").to_csv(tmp_path / "a.csv")
    arguments = [tmp_path / "a.csv", "--transform", "gdp=year-on-year", "--judgement", "2026Q3=-1"]
    assert "known only as growth on a year earlier" in printed(capsys, *arguments)
    result = json.loads(printed(capsys, *arguments, "--ahead", 1, "--json"))
    assert result["years"] == [] and set(result["omitted"]) == {"years", "prob_recession"}
    for entry in result["nowcasts"]:
        assert entry["prob_recession"] is None
        # The loss of level stays in the next quarter's yearly rate.
        assert entry["median"] - entry["without_judgement"]["median"] == pytest.approx(-1, abs=0.02)
        assert sum(entry["contributions"].values()) == pytest.approx(entry["median"])


def test_a_gap_costs_only_the_year_that_it_touches(published):
    gdp = published[["GDPC1"]].copy()
    gdp.loc["2025-06"] = np.nan
    now = sdnow.fit(gdp, "ar2").nowcast()
    assert now["year"].values.tolist() == [2027]
    assert "2025Q2 is missing" in now.attrs["omitted"]


def test_a_last_value_that_a_gap_leaves_without_growth_is_named(fitted, sample):
    now = fitted("ar2").nowcast(sdnow.read(sample.snapshot().published, missing=["GDPC1:2026Q1"]))
    assert now["quarter"].item(0) == "2026Q1"
    assert "has a value in 2026Q2, but its growth is unknown" in now.attrs["warnings"]
    assert "growth is unknown" not in fitted("ar2").nowcast().attrs["warnings"]


def test_a_quarterly_series_is_assumed_by_its_quarter(sample):
    by_quarter = with_assumptions(sample.snapshot(), {("GDPC1", "2026Q3"): "-1%"})
    by_month = with_assumptions(sample.snapshot(), {("GDPC1", "2026-08"): "-1%"})
    assert by_quarter.assumptions == by_month.assumptions
    with pytest.raises(InputError, match="is not a month"):
        with_assumptions(sample.snapshot(), {("INDPRO", "2026Q3"): "-1%"})


def test_the_worlds_production_is_not_counted_as_the_economys(published):
    now = sdnow.fit(published.rename(columns={"CUMFNS": "world_production"})).nowcast()
    world = now["category_contributions"].sel(category="The world")
    np.testing.assert_allclose(world, now["contributions"].sel(source="world_production"))


def test_the_terminal_the_json_the_table_and_the_workbook_agree(fitted, tmp_path, capsys):
    now = fitted("ar2").nowcast(judgement={"2026Q4": -0.5})
    views = ["--judgement", "2026Q4=-0.2", "--judgement", "2026Q4=-0.3"]
    result = json.loads(printed(capsys, *views, "--json", "--out", tmp_path))
    table, book = sdnow.table(now), load_workbook(tmp_path / "nowcast.xlsx")
    pd.testing.assert_index_equal(
        table.index, pd.period_range("2026Q3", "2026Q4", freq="Q", name="quarter")
    )
    for key in ("median", "prob_recession", "judgement"):
        np.testing.assert_allclose([entry[key] for entry in result["nowcasts"]], table[key])
    header, *rows = book["Years"].values
    for key in ("median", "carry_over"):
        np.testing.assert_allclose([entry[key] for entry in result["years"]], now[f"year_{key}"])
        np.testing.assert_allclose([row[header.index(key)] for row in rows], now[f"year_{key}"])
    parts = {row[0]: row[2] for row in list(book["Contributions"].values)[1:]}
    assert parts == pytest.approx(result["nowcasts"][1]["contributions"])
    own = now["median_without_judgement"].item(1)
    assert f"the model's own is {own:.2f}%" in printed(capsys, *views)


def test_a_series_called_trend_keeps_a_part_of_its_own(published):
    now = sdnow.fit(published.rename(columns={"PAYEMS": "trend"})).nowcast()
    parts = now["contributions"][0].to_series()
    assert parts["trend"] > 0.3 and parts["trend (data)"] != 0
    assert parts.sum() == pytest.approx(now["median"].item())


def test_a_notebook_shows_tables_in_which_names_stay_text(awkward):
    InteractiveShell = pytest.importorskip("IPython").InteractiveShell
    _, fit, _ = awkward
    shell = InteractiveShell.instance()
    try:
        now = fit.nowcast()
        whole, part, fitted = (
            shell.display_formatter.format(each)[0]["text/html"]
            for each in (now, now[["median"]], fit)
        )
    finally:
        InteractiveShell.clear_instance()
    assert f"<td>{now['year_median'].item(0):.2f}</td>" in whole and "P(recession)" not in part
    assert "learnt, edition" in fitted and "&lt;script&gt;" in fitted
    assert "<script" not in whole + fitted


def test_a_scenario_says_which_forecasts_damp_it_and_which_it_overrules(fitted, published):
    rows = pd.DataFrame({"date": "2026-08-14", "quarter": ["2026Q3", "2026Q4"], "q/q": 0.5})
    data, fit = sdnow.read(published, forecasts={"survey": rows}), fitted("ar2")
    assert "scenario" not in fit.nowcast(data, ahead=1).attrs["warnings"]
    warnings = fit.nowcast(data, assume={("GDPC1", "2026Q3"): "-1%"}).attrs["warnings"]
    assert "What 'survey' forecasts for 2026Q3 has no effect" in warnings
    assert "'survey' did not know the scenario" in warnings


def test_a_category_takes_a_derived_series_by_its_terms_and_no_forecast(published, tmp_path):
    (spec := tmp_path / "desk.toml").write_text(
        """
        series = ["INDPRO", "per_head"]
        derived = {per_head = "RPI / PAYEMS"}
        categories = {income = ["RPI", "PAYEMS"], bank = ["INDPRO"]}
        """
    )
    view = pd.DataFrame({"date": ["2026-08-14"], "quarter": "2026Q3", "q/q": 0.0})
    now = sdnow.fit(sdnow.read(published, forecasts={"bank": view}), spec).nowcast()
    by_category = now["category_contributions"].sel(category=["income", "bank (data)", "bank"])
    by_source = now["contributions"].sel(source=["per_head", "INDPRO", "bank"])
    np.testing.assert_allclose(by_category, by_source)
