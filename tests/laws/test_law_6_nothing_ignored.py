"""Nothing given is ignored in silence: it is used, or it is named in a message."""

import json

import pandas as pd
import pytest
from study import command, printed, said

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def test_a_misspelt_series_anywhere_in_a_spec_is_named(study):
    def misspell(world):
        world.spec["transforms"] = {"prodction": "difference"}
        world.spec["descriptions"] = {"jbos": "Employment"}
        world.spec["categories"] = {"Demand": ["slaes"]}

    other = study.variant(misspell)
    _, _, messages = command("inspect", *other.data_arguments, "--model", other.spec)
    assert all(f"'{name}'" in messages for name in ("prodction", "jbos", "slaes"))


def test_an_option_on_a_series_that_is_not_taken_is_named(study):
    data = study.read(series=["production"], lags={"jobs": 3})
    assert any("--lag" in note and "'jobs'" in note for note in data.snapshot(study.as_of).notes)


def test_a_prior_or_an_anchor_that_can_have_no_effect_is_named(fitted_study):
    def add_idle_keys(world):
        world.spec["priors"] = {"gdp_ar" if world.spec["family"] != "ar" else "nu": [0.5, 0.1]}
        if world.spec["family"] in ("joint", "bridge", "midas"):
            world.spec["anchor"] = "prodction"

    other = fitted_study.variant(add_idle_keys)
    messages = said(lambda: other.fit)
    assert "no effect" in messages
    assert ("'prodction'" in messages) == ("anchor" in other.world.spec)


def test_a_forecast_that_is_newer_than_the_data_is_used_or_named(fitted_study):
    study = fitted_study.variant(date="newest")
    # An undated file counts from the month after its last value, which may be after it was written.
    day = f"{study.snapshot.vintage + 1}-03"
    quarter = str(study.day.to_period("Q"))
    units = "y/y" if study.case["target"] == "yearly" else "q/q"
    rows = pd.DataFrame({"date": ["2019-12-01", day], "quarter": quarter, units: [0.5, 0.9]})
    data, fit = study.read(forecasts={"late": rows}), fitted_study.fit
    assert "'late'" in said(lambda: fit.nowcast(data, ahead=1))
    used = json.loads(fit.nowcast(data, as_of=day, ahead=1).attrs["forecasts"])
    assert [each["day"] for each in used] == [day]


def test_options_beside_a_saved_fit_without_data_are_used_or_named(fitted_study):
    study, path = fitted_study, fitted_study.folder / "alone.nc"
    study.fit.save(path)
    _, _, messages = command("nowcast", "--fit", path, "--series", "jobs")
    assert "--series" in messages
    status, _, messages = command("news", "--fit", path)
    assert status == 2 and "DATA" in messages
    coming = printed("nowcast", "--fit", path, "--lag", "production=24", "--upcoming")["upcoming"]
    assert all(each["due"] > "2021-06" for each in coming if each["series"] == "production")


def test_every_warning_in_the_terminal_is_in_the_json(fitted_study):
    """--refresh without --country is warned of before any file is read."""
    study, path = fitted_study, fitted_study.folder / "warned.nc"
    study.fit.save(path)
    arguments = [*study.data_arguments, *study.date_arguments, *study.answer_arguments]
    _, output, messages = command("nowcast", *arguments, "--fit", path, "--refresh", "--json")
    in_terminal = [" ".join(text.split()) for text in messages.split("warning: ")[1:]]
    assert in_terminal and set(in_terminal) <= set(json.loads(output)["warnings"])
