"""The form of the data changes nothing: its layout, its units, its base, or growth for a level."""

import pandas as pd
import pytest
from layouts import DATED, UNDATED
from study import assert_same_data, assert_same_nowcast

from sdnow.fitting.route import snapshot_for
from sdnow.specs.files import load_spec

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")

# Yearly rates fix the quarters only up to a seasonal pattern, so they are no form of a level.
FORMS = ["level", "growth", "annualised"]


def _after(level, alike):
    return alike[(alike.index(level) + 1) % len(alike)] if level in alike else level


def other_layout(study):
    """One that holds the same vintages."""
    layout = study.case["layout"]
    return _after(layout, list(DATED if layout in DATED else UNDATED))


def other_form(study):
    """A level that is left out takes two growth rates with it, so then the form is kept."""
    has_gap = study.case["missing"] in ("target", "every series")
    return study.case["target"] if has_gap else _after(study.case["target"], FORMS)


def in_other_units(world):
    for name in ("gdp", "production"):
        world.series[name].level *= 1024


def as_named(study, date):
    """Take the series that the case names, also where its spec names them.

    Otherwise the column that runs a year ahead is taken, and dates whatever shares its file.
    """
    if study.case["screening"] == "named" and "series" in study.world.spec:
        return snapshot_for(study.data, load_spec(study.spec), date)
    return study.data.snapshot(date)


def test_another_layout_gives_the_same_vintages_and_releases(study):
    other = study.variant(layout=other_layout(study))
    for date in (study.as_of, study.since):
        snapshot, expected = as_named(other, date), as_named(study, date)
        assert_same_data(snapshot, expected)
        assert snapshot.fingerprint() == expected.fingerprint()
    for release in (1, 2, "latest"):
        pd.testing.assert_series_equal(other.data.releases(release), study.data.releases(release))


def test_other_units_and_another_form_of_the_target_give_the_same_growth(study):
    other = study.variant(in_other_units, target=other_form(study))
    frame, expected = other.snapshot.transformed(), study.snapshot.transformed()
    if study.case["transforms"] == "contribution":
        # A contribution is known only up to a factor, which the models estimate.
        frame["sales"] *= expected["sales"].std() / frame["sales"].std()
    frame, expected = frame.dropna(how="all"), expected.dropna(how="all")
    pd.testing.assert_frame_equal(frame, expected, atol=1e-8, check_freq=False, check_like=True)
    pd.testing.assert_series_equal(other.data.releases(), study.data.releases(), atol=1e-8)


def test_all_of_those_together_give_the_same_nowcast(fitted_study):
    study = fitted_study
    levels = {"layout": other_layout(study), "target": other_form(study)}
    other = study.variant(in_other_units, **levels)
    assert_same_nowcast(other.fit.nowcast(), study.baseline)


def test_vintages_in_which_nothing_is_revised_give_the_nowcast_of_their_newest(fitted_study):
    levels = {"revisions": "none", "date": "newest", "dating": "months", "lags": "inferred"}
    if fitted_study.case["weekly"] != "none":
        # Its last week dates an undated file a month later, and a forecast's weight goes by date.
        levels["forecasts"] = "none"
    dated = fitted_study.variant(layout="rows with ends", **levels)
    plain = fitted_study.variant(layout="one file", **levels)
    assert_same_nowcast(dated.fit.nowcast(), plain.fit.nowcast())
