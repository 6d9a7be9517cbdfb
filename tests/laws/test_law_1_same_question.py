"""The same question gets the same answer, whichever way it is put."""

import html
import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from study import POINTS, assert_is_nowcast, assert_same_nowcast, command, printed

import sdnow

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def move_options_into_the_spec(world):
    world.spec["transforms"], world.options["transforms"] = world.options["transforms"], {}
    if "series" in world.options:
        world.spec["series"] = world.options.pop("series")
    for key in {"missing", "fiscal_year"} & set(world.options):
        world.spec[key] = world.options.pop(key)


def inspected(study):
    arguments = [*study.data_arguments, *study.date_arguments, "--model", study.spec]
    summary = printed("inspect", *arguments)
    return [summary[key] for key in ("as_of", "day", "real_time", "series")]


def test_a_spec_and_the_options_that_say_the_same_take_the_same_data(study):
    assert inspected(study.variant(move_options_into_the_spec)) == inspected(study)


def test_the_command_line_and_a_spec_give_what_python_and_the_options_do(fitted_study):
    other = fitted_study.variant(move_options_into_the_spec)
    arguments = [*other.data_arguments, *other.date_arguments, *fitted_study.answer_arguments]
    result = printed("nowcast", *arguments, "--model", other.spec, "--method", other.world.method)
    assert_same_nowcast(result, fitted_study.nowcast)


def test_an_economy_among_others_gets_the_nowcast_that_it_gets_alone(fitted_study):
    """Its files are in a folder, and its neighbour has no file."""
    study, own = fitted_study, fitted_study.folder / "own"
    own.mkdir()
    for path in study.files:
        (shutil.copytree if path.is_dir() else shutil.copy)(path, own / path.name)
    options = study.data_arguments[len(study.files) :]
    arguments = ["--each", own, study.folder / "lost.csv", *options]
    arguments += [*study.date_arguments, *study.answer_arguments, "--json"]
    arguments += ["--model", study.spec, "--method", study.world.method]
    status, output, _ = command("nowcast", *arguments)
    economies = json.loads(output)["economies"]
    assert status != 0 and "lost.csv" in economies["lost"]["error"]
    assert_same_nowcast(economies[own.stem], study.nowcast)


def test_a_fit_applied_to_its_own_data_gives_its_nowcast(fitted_study):
    study = fitted_study
    assert_same_nowcast(study.answer(study.fit, study.data), study.nowcast)


def test_news_runs_from_the_earlier_nowcast_to_the_later(fitted_study):
    study = fitted_study
    options = {"as_of": study.as_of, "method": study.world.method}
    news = sdnow.news(study.data, study.since, study.spec, **options)
    quarter = news.attrs["quarter"]
    assert_is_nowcast(news["new"], study.baseline, quarter)
    assert_is_nowcast(news["old"], study.fit_before.nowcast(ahead=1), quarter)
    change = news["new"] - news["old"]
    np.testing.assert_allclose(news["contribution"].sum("source"), change, atol=1e-9)


def test_a_fit_that_the_routine_saves_is_the_fit_of_that_day(fitted_study):
    """The options are given once, with the first fit, as in the walk-through."""
    study, path = fitted_study, fitted_study.folder / "routine.nc"
    study.fit_before.save(path)
    arguments = [*study.files, *study.common_arguments, *study.date_arguments]
    printed("news", *arguments, *study.forecast_arguments, "--fit", path, "--save", path)
    assert_same_nowcast(study.answer(sdnow.load(path)), study.nowcast)


def test_a_backtests_fresh_fit_gives_the_nowcast(fitted_study):
    study = fitted_study
    # With no date, the question is that of the newest vintage's month, and not of its day.
    date = study.as_of or study.baseline.attrs["as_of"]
    medians = study.backtest(date, date)["median"].isel(model=0).max("horizon").to_series()
    expected = study.fit.nowcast(ahead=1)["median"].to_series()[medians.index]
    np.testing.assert_allclose(medians, expected, atol=POINTS, rtol=0)


def test_each_point_of_a_path_is_the_nowcast_of_its_day(slow_study):
    study = slow_study
    # A path needs two vintages, which a quarter has only from its second month.
    quarter = "2020Q1" if study.day >= pd.Timestamp("2020-02") else "2019Q4"
    options = {"as_of": study.as_of, "method": study.world.method}
    path = sdnow.track(study.data, quarter, study.spec, **options)
    first = path.isel(vintage=0)
    fit = study.fit_on(study.data, first["day"].item() or first["vintage"].item())
    assert_is_nowcast(first["value"], fit.nowcast(ahead=2), quarter)


def page_of(study, *arguments):
    path = study.folder / "page.html"
    status, _, messages = command("report", *arguments, "--out", path)
    assert status == 0, messages
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", path.read_text("utf-8"))).split())


def test_the_page_gives_the_nowcast_and_a_second_run_tells_no_other_story(slow_study):
    study, path = slow_study, slow_study.folder / "friday.nc"
    study.fit_before.save(path)
    arguments = [*study.data_arguments, *study.date_arguments, *study.forecast_arguments]
    first, second = (page_of(study, *arguments, "--fit", path, "--save", path) for _ in range(2))
    headline = f"by {abs(study.baseline['median'].item(0)):.2f}% in"
    assert headline in first and headline in second
    assert "Nothing is new" in second and "Nothing is new" not in first
