"""A slip is named whatever else the data hold, and one that is left out changes nothing."""

import json

import pytest
from features import SLIPPED
from layouts import DATED
from study import POINTS, assert_same_data

from sdnow.data.snapshots.suspects import flagged_values, period_of

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_the_slip_is_flagged_while_it_is_in_the_data(study):
    snapshot = study.snapshot
    flagged = [
        period_of(snapshot, each.series, each.month)
        for each in flagged_values(snapshot, ["production"])
    ]
    assert flagged == ([SLIPPED] if study.case["slip"] == "kept" else [])


def test_a_slip_that_lives_on_only_as_a_first_release_is_flagged(study):
    def mistype(world):
        world.series["gdp"].slipped_at_first = "2019-12-31"

    layout = study.case["layout"] if study.case["layout"] in DATED else "target vintages"
    levels = {"layout": layout, "date": "newest", "target": "level", "seasons": "none"}
    snapshot = study.variant(mistype, **levels).snapshot
    flagged = [period_of(snapshot, "gdp", each.month) for each in flagged_values(snapshot, ["gdp"])]
    assert flagged == ["2019Q4"]


def test_a_value_that_is_left_out_changes_nothing(study):
    def mistype(world):
        world.series["production"].level[f"{SLIPPED}-30"] = -1.0

    left_out = study.variant(slip="left out")
    assert_same_data(left_out.variant(mistype).snapshot, left_out.snapshot)


def test_the_median_without_a_value_is_the_nowcast_that_leaves_it_out(fitted_study):
    study = fitted_study
    suspects = json.loads(study.baseline.attrs["suspect"])
    is_used = "production" in study.baseline["series"]
    named = [each["series"] for each in suspects]
    assert ("production" in named) == (is_used and study.case["slip"] == "kept")
    for each in suspects:
        data = study.read(missing=[*study.options.get("missing", ()), *each["missing"]])
        without = study.fit.nowcast(data, as_of=study.as_of)["median"].sel(quarter=each["quarter"])
        assert each["median_without"] == pytest.approx(without.item(), abs=POINTS)
