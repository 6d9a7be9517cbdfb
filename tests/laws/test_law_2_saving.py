"""Saving changes nothing: what is read back gives, with any options, what its sources would."""

import pandas as pd
import pytest
import xarray as xr
from study import assert_same_data, assert_same_nowcast, printed

import sdnow

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def assert_same_vintages(data, expected, dates):
    for date in dates:
        snapshot, own = data.snapshot(date), expected.snapshot(date)
        assert_same_data(snapshot, own)
        assert (snapshot.day, snapshot.real_time) == (own.day, own.real_time)
        assert (snapshot.lag, snapshot.fingerprint()) == (own.lag, own.fingerprint())
    for release in (1, 2, "latest"):
        pd.testing.assert_series_equal(data.releases(release), expected.releases(release))


def test_vintages_saved_with_the_options_give_what_their_files_do(study):
    study.data.save(study.folder / "with.nc")
    saved = sdnow.read(study.folder / "with.nc")
    assert_same_vintages(saved, study.data, [study.as_of, study.since])


def test_vintages_saved_without_the_options_take_them_later(study):
    common = study.options.get("common", ())
    sdnow.read(*study.files, target="gdp", common=common).save(study.folder / "without.nc")
    saved = study.read(study.folder / "without.nc", common=())
    assert_same_vintages(saved, study.data, [study.as_of, study.since])


def test_a_saved_fit_gives_its_nowcast_and_its_calendar(fitted_study):
    study, path = fitted_study, fitted_study.folder / "fit.nc"
    study.fit.save(path)
    assert_same_nowcast(printed("nowcast", "--fit", path, *study.answer_arguments), study.nowcast)
    from_file = sdnow.upcoming(sdnow.load(path))
    from_data = sdnow.upcoming(study.fit, study.data, as_of=study.as_of)
    pd.testing.assert_frame_equal(from_file, from_data, atol=1e-6)


def test_a_backtest_that_is_split_saved_or_begun_later_gives_the_same(slow_study):
    study, folder = slow_study, slow_study.folder / "runs"
    options = {"every": "vintage" if study.world.by_day else "month"}
    whole = study.backtest("2019-12", "2020-02", **options)
    study.backtest("2019-12", "2020-01", out=folder, **options)
    resumed = study.backtest("2019-12", "2020-02", out=folder, **options)
    xr.testing.assert_allclose(resumed[["median", "crps"]], whole[["median", "crps"]])

    # A block of warm starts begins in January of an even year.
    later = study.backtest("2020-01", "2020-02", **options)["median"].to_series().dropna()
    pd.testing.assert_series_equal(later, whole["median"].to_series()[later.index])

    figures = ["scored", "crps", "mae", "pinball05"]
    from_csv = sdnow.evaluate(folder / "scores.csv")
    xr.testing.assert_allclose(from_csv[figures], sdnow.evaluate(whole)[figures])
