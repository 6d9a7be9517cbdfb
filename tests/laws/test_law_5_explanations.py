"""Explanations come from the nowcast's own model."""

import numpy as np
import pandas as pd
import pytest
from study import POINTS

import sdnow

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_with_no_new_data_there_is_no_news(fitted_study):
    """That holds for forecasts too, though the fit was made without them."""
    study = fitted_study
    fit = study.fit
    if study.world.forecasts is not None:
        fit = study.fit_on(sdnow.read(*study.files, **study.world.options), study.as_of)
    news = sdnow.news(study.data, None, fit, as_of=study.as_of)
    assert not news["contribution"].any() and not news.sizes["release"]


def test_with_no_revised_data_there_is_no_revision_and_a_release_was_expected_so(fitted_study):
    study = fitted_study.variant(revisions="none")
    fit = study.fit_before
    news = sdnow.news(study.data, None, fit, as_of=study.as_of)
    assert not news["contribution"].sel(source="revisions").any()

    releases = news[["release_series", "release_month", "expected"]].to_dataframe()
    expected = releases.set_index(["release_series", "release_month"])["expected"]
    coming = sdnow.upcoming(fit, quarter=news.attrs["quarter"]).set_index(["series", "month"])
    both = expected.index.intersection(coming.index)
    np.testing.assert_allclose(expected[both], coming["expected"][both].astype(float), atol=POINTS)
    medians = fit.nowcast(ahead=1)["median"].to_series()
    for month, value in expected.get("gdp", pd.Series()).items():
        assert value == pytest.approx(medians[str(pd.Period(month, "Q"))], abs=POINTS)


def test_what_is_expected_follows_the_months_other_releases(fitted_study):
    """The default draws a month's missing values given those that are in."""
    study = fitted_study
    draws_jointly = study.case["model"] in ("cycle", "joint", "pool")
    if not draws_jointly or study.case["transforms"] == "year to date":
        pytest.skip("needs a model that draws jointly, and jobs as a level")
    expected = []
    for factor in (0.99, 1.01):
        published = study.snapshot.published.copy()
        month = min(published[name].last_valid_index() for name in ("jobs", "production"))
        published.loc[month:, "production"] = np.nan
        published.loc[month, "jobs"] *= factor
        published.loc[month + 1 :] = np.nan
        data = sdnow.read(published, transforms=study.world.options["transforms"])
        coming = sdnow.upcoming(study.fit, data, quarter=str(month.asfreq("Q") + 1))
        expected.append(coming.set_index("series")["expected"].get("production"))
    if None in expected or "jobs" not in study.baseline["series"]:
        pytest.skip("one of the two series was screened out")
    assert expected[0] < expected[1] - 0.05


def test_a_scenario_calls_published_only_what_was(fitted_study):
    study = fitted_study
    for name in ("history", "last_observed"):
        pd.testing.assert_series_equal(
            study.nowcast[name].to_series(), study.baseline[name].to_series()
        )


def test_the_parts_sum_to_the_median_and_judgement_leaves_the_models_own_figure(fitted_study):
    study, now = fitted_study, fitted_study.nowcast
    for name in ("contributions", "category_contributions"):
        np.testing.assert_allclose(now[name].values.sum(axis=1), now["median"], atol=1e-6)
    assert ("year" in now.dims) == (study.case["target"] != "yearly")
    assert not (now["prob_recession"] > now["prob_negative"]).any()
    own = study.fit.nowcast(ahead=1, assume=study.assumed_levels)["median"].to_series()
    unjudged = now.get("median_without_judgement", now["median"]).to_series()
    np.testing.assert_allclose(unjudged[own.index], own, atol=1e-6)
    for quarter, points in study.judgement.items():
        assert now["median"].sel(quarter=quarter) == pytest.approx(unjudged[quarter] + points)


def test_an_export_says_what_was_assumed(slow_study):
    study, folder = slow_study, slow_study.folder / "export"
    sdnow.export(study.nowcast, folder)
    outturns = pd.read_csv(folder / "forecast_evaluation_outturns.csv")
    np.testing.assert_allclose(outturns["value"], study.baseline["history"])
    listed = {}
    if (folder / "assumptions.csv").exists():
        listed = pd.read_csv(folder / "assumptions.csv", index_col=[0, 1])["value"].to_dict()
    assert listed == pytest.approx(study.assumed_levels)
