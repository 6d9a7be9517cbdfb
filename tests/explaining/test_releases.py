"""What is said of a release: its units, its day, and whether it comes in time."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sdnow
from sdnow.data.transforms.kinds import TRANSFORMS
from sdnow.data.vintages.calendar import Calendar
from sdnow.explaining.decomposition import listed_releases
from sdnow.explaining.sentences import MEASURES, measured_as
from sdnow.fitting.estimation import snapshot_for
from sdnow.specs.files import load_spec

pytestmark = pytest.mark.filterwarnings("ignore:This is (not real time|a pseudo-vintage)")


def test_every_transform_has_words_and_the_target_is_always_growth():
    assert set(MEASURES) == set(TRANSFORMS)
    news = xr.Dataset(attrs={"target": "gdp"})
    assert [measured_as(news, {"series": name, "transform": "none"}) for name in ("gdp", "x")] == [
        "% change",
        "level",
    ]


@pytest.mark.parametrize("target", ["percent-change", "none"])
def test_a_contribution_goes_back_to_its_own_units(sample, target):
    own = sample.snapshot()
    levels = own.published["GDPC1"]
    snapshot = replace(
        own,
        published=own.published.assign(
            GDPC1=own.transformed()["GDPC1"] if target == "none" else levels
        ),
        transform=own.transform
        | {"GDPC1": target, "RPI": "contribution", "PAYEMS": "stock-contribution"},
    )
    frame, changes = snapshot.transformed(), own.published.diff()
    for month in pd.period_range("2026-02", "2026-06", freq="M"):
        found = [
            snapshot.in_own_units(name, month.ordinal, frame.loc[month, name])
            for name in ("RPI", "PAYEMS")
        ]
        np.testing.assert_allclose(
            found, [changes.loc[month, "RPI"], changes.diff().loc[month, "PAYEMS"]]
        )
    assert snapshot.in_own_units("INDPRO", month.ordinal, 0.3) == 0.3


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
    """An archive's calendar is learnt for the published series alone."""
    (tmp_path / "own.toml").write_text('family = "joint"\n[derived]\nx = "INDPRO / PAYEMS"')
    snapshot = snapshot_for(by_day, load_spec(tmp_path / "own.toml"), day)
    assert str(Calendar(snapshot, snapshot.lag | {"x": 2}).due("x")) == due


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
    calendar, june = (
        Calendar(by_day.snapshot("2026-07-10"), {"GDPC1": target, "RPI": own}),
        pd.Period("2026-06").ordinal,
    )
    assert calendar.too_late("RPI", june) == late and not calendar.too_late("RPI", june + 3)


def test_a_release_on_the_targets_day_narrows_nothing(by_day, default_fit):
    ranking = sdnow.upcoming(
        default_fit, sdnow.read(by_day, lags={"GDPC1": "25d"}), as_of="2026-07-10"
    )
    assert ranking.loc[ranking["narrowing"] != 0, "due"].tolist() == ["2026-07-15"]
    assert "2026-07-25" in ranking["due"].tolist()
