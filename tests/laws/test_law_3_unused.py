"""What is not used changes nothing."""

import pandas as pd
import pytest
from layouts import DATED
from study import assert_same_data, assert_same_nowcast, printed

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def scrambled(study):
    """With other values for all that comes out after the month that is nowcast.

    An inferred lag puts a value in its true month, but not on its true day.
    """

    def scramble(world):
        world.scrambled_after = study.day + pd.offsets.MonthEnd(0)
        if world.forecasts is not None:
            # A file that states no date may be taken for one of the month after.
            today = max(
                world.scrambled_after, pd.Timestamp(study.snapshot.record.today.day, unit="D")
            )
            later = world.forecasts["date"] > f"{today:%Y-%m-%d}"
            world.forecasts.loc[later, world.forecasts.columns[-1]] *= 3

    return scramble


def without_unused_column(world):
    world.series.pop("workdays", None)


def test_later_values_change_no_snapshot(study):
    other = study.variant(scrambled(study))
    assert_same_data(other.snapshot, study.snapshot)
    assert other.snapshot.fingerprint() == study.snapshot.fingerprint()


def test_later_vintages_change_no_snapshot(study):
    """Only a file with vintages can be cut back. One without is revised, and says so."""
    if study.case["layout"] not in DATED:
        pytest.skip("these files hold no earlier state of every series")
    earlier, expected = study.variant(until=study.day_before), study.data.snapshot(study.since)
    snapshot = earlier.data.snapshot(study.since)
    assert_same_data(snapshot, expected)
    assert (snapshot.lag, snapshot.fingerprint()) == (expected.lag, expected.fingerprint())


def test_the_order_of_files_and_a_column_that_is_left_out_change_no_snapshot(study):
    other = study.variant(without_unused_column)
    series = {"series": [name for name in study.snapshot.published if name != "workdays"][1:]}
    snapshot = other.read(*reversed(other.files), **series).snapshot(study.as_of)
    expected = study.read(**series).snapshot(study.as_of)
    assert_same_data(snapshot, expected)
    assert (snapshot.lag, snapshot.fingerprint()) == (expected.lag, expected.fingerprint())


def as_empty_cells(world):
    for span in world.options.pop("missing", ()):
        series, months = span.split(":")
        world.empty.append((series, months[:7], months[-7:]))


def test_leaving_values_out_is_the_same_as_emptying_their_cells(study):
    emptied = study.variant(as_empty_cells)
    for date in (study.as_of, study.since):
        snapshot, expected = study.data.snapshot(date), emptied.data.snapshot(date)
        assert_same_data(snapshot, expected)
        assert snapshot.fingerprint() == expected.fingerprint()
        # A table of changes loses a whole row, and with it a vintage of that series.
        if study.case["layout"] not in ("changed rows", "rows with ends"):
            assert snapshot.lag == expected.lag
    for release in (1, 2, "latest"):
        pd.testing.assert_series_equal(study.data.releases(release), emptied.data.releases(release))


def test_values_that_run_ahead_and_are_left_out_date_nothing(study):
    def run_ahead(world):
        world.series["jobs"].delay = -100
        span = f"jobs:{world.last_month}..{world.last_month + 3}"
        world.options["missing"] = [*world.options.get("missing", ()), span]

    def run_ahead_and_empty(world):
        run_ahead(world)
        as_empty_cells(world)

    snapshot, expected = (
        study.variant(change, layout="one file").data.snapshot(study.since)
        for change in (run_ahead, run_ahead_and_empty)
    )
    assert_same_data(snapshot, expected)
    assert snapshot.lag == expected.lag


def test_common_data_change_nothing_about_the_economys_own_series(study):
    def own_series(each):
        summary = printed("inspect", *each.data_arguments, "--as-of", each.since)
        return [series for series in summary["series"] if series["name"] in study.world.series]

    assert own_series(study) == own_series(study.variant(common="none"))


def test_none_of_those_nor_a_forecast_of_another_quarter_changes_the_nowcast(fitted_study):
    study = fitted_study

    def change(world):
        scrambled(study)(world)
        without_unused_column(world)
        as_empty_cells(world)

    other = study.variant(change)
    units = "y/y" if study.case["target"] == "yearly" else "q/q"
    old = pd.DataFrame({"date": ["2015-02-10"], "quarter": ["2015Q1"], units: [0.6]})
    old.to_csv(other.folder / "old.csv", index=False)
    forecasts = [other.folder / "old.csv", *other.options.get("forecasts", ())]
    data = other.read(*reversed(other.files), forecasts=forecasts)
    assert_same_nowcast(study.answer(other.fit_on(data, study.as_of)), study.nowcast)
