"""What is said of a release: its units, its day, and whether it comes in time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sdnow
from sdnow.data.transforms.kinds import TRANSFORMS
from sdnow.data.vintages.calendar import next_due, too_late
from sdnow.explaining.labels import MEASURES, measured_as, release_figures
from sdnow.explaining.releases import as_quoted, listed_releases
from sdnow.fitting.route import snapshot_for
from sdnow.specs.files import load_spec


def test_every_transform_has_words_and_the_target_is_always_growth():
    assert set(MEASURES) == set(TRANSFORMS)
    news = xr.Dataset(attrs={"target": "gdp"})
    assert [measured_as(news, {"series": name, "transform": "none"}) for name in ("gdp", "x")] == [
        "% change",
        "level",
    ]


@pytest.mark.parametrize("target", ["percent-change", "none"])
def test_a_contribution_goes_back_to_its_own_units(sample, target):
    levels = sample.snapshot().published
    growth = sample.snapshot().transformed()["GDPC1"]
    transforms = {"GDPC1": target, "RPI": "contribution", "PAYEMS": "stock-contribution"}
    data = levels.assign(GDPC1=growth) if target == "none" else levels
    snapshot = sdnow.read(data, transforms=transforms).snapshot()
    frame, changes = snapshot.transformed(), levels.diff()
    for month in pd.period_range("2026-02", "2026-06", freq="M"):
        found = [as_quoted(snapshot, frame, name, month.ordinal) for name in ("RPI", "PAYEMS")]
        expected = [changes.loc[month, "RPI"], changes.diff().loc[month, "PAYEMS"]]
        np.testing.assert_allclose(found, expected)
    assert as_quoted(snapshot, frame, "INDPRO", month.ordinal) == frame.loc[month, "INDPRO"]


def test_news_and_coming_releases_give_a_contribution_as_a_change(sample, default_fit):
    data = sdnow.read(sample, transforms={"PAYEMS": "contribution"})
    # Any parameters will do, so none are estimated.
    fit = sdnow.Fit(replace(default_fit._model, snapshot=data.snapshot()))
    (release,) = (
        each
        for each in listed_releases(sdnow.news(data, "2026-07", fit))
        if each["series"] == "PAYEMS"
    )
    assert release["actual"] == pytest.approx(
        sample.snapshot().published["PAYEMS"].diff()[release["month"]]
    )
    coming = sdnow.upcoming(fit, data, as_of="2026-07", quarter="2026Q3").set_index("series")
    assert coming.loc["PAYEMS", "expected"] == pytest.approx(release["expected"])


@pytest.mark.parametrize(
    ("day", "due"),
    [("2026-07-02", "2026-07-15"), ("2026-07-10", "2026-07-15"), ("2026-07-16", "2026-08-15")],
)
def test_a_derived_series_is_due_with_the_last_of_its_parts(by_day, tmp_path, day, due):
    (tmp_path / "own.toml").write_text('family = "joint"\n[derived]\nx = "INDPRO / PAYEMS"')
    snapshot = snapshot_for(by_day, load_spec(tmp_path / "own.toml"), day)
    assert str(next_due(snapshot, "x")) == due


@pytest.mark.parametrize(
    ("target", "own", "late"),
    [
        ("26d", "25d", False),
        ("25d", "25d", True),
        ("20d", "25d", True),
        ("5d", "25d", False),
        (1, 1, False),
        (1, 2, True),
    ],
)
def test_a_release_is_too_late_only_if_the_target_surely_comes_no_later(by_day, target, own, late):
    snapshot = by_day.snapshot("2026-07-10").with_lags({"GDPC1": target, "RPI": own})
    june = pd.Period("2026-06").ordinal
    assert too_late(snapshot, "RPI", june) == late and not too_late(snapshot, "RPI", june + 3)


def test_a_release_on_the_targets_day_narrows_nothing(by_day, default_fit):
    ranking = sdnow.upcoming(
        default_fit, sdnow.read(by_day, lags={"GDPC1": "25d"}), as_of="2026-07-10"
    )
    assert ranking.loc[ranking["narrowing"] != 0, "due"].tolist() == ["2026-07-15"]
    assert "2026-07-25" in ranking["due"].tolist()


def test_the_page_gives_a_halving_as_fifty_percent():
    release = {"series": "cars", "transform": "log-difference", "expected": 0.0, "actual": -69.3147}
    assert release_figures(xr.Dataset(attrs={"target": "gdp"}), release) == ("+0.0%", "-50.0%")
