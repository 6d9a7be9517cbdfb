"""News between days, since a saved fit, and from weekly series."""

import json

import numpy as np
import pandas as pd
import pytest

import sdnow
from sdnow.cli import main
from sdnow.explaining.releases import listed_releases

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")


def assert_sums(result):
    np.testing.assert_allclose(
        result["contribution"].sum("source"), result["new"] - result["old"], atol=1e-9
    )


def movers(result):
    return set(result["source"][result["contribution"].any("statistic")].values)


def test_news_within_a_month_names_each_release_with_its_day(by_day, default_fit):
    result = sdnow.news(by_day, "2026-07-04", default_fit, as_of="2026-07-20")
    assert_sums(result)
    releases = listed_releases(result)
    days = {each["series"]: each["day"] for each in releases}
    assert days == {"PAYEMS": "2026-07-05", "UNRATE": "2026-07-05", "INDPRO": "2026-07-15"}
    assert sum(each["effect"] for each in releases) == pytest.approx(
        (result["new"] - result["old"])[0].item()
    )
    assert [result.attrs[key] for key in ("since", "since_day", "day")] == [
        "2026-07",
        "2026-07-04",
        "2026-07-20",
    ]


def test_coming_releases_have_their_days(by_day, default_fit):
    due = sdnow.upcoming(default_fit, by_day, as_of="2026-07-10").set_index("series")["due"]
    assert (due["INDPRO"], due["RPI"]) == ("2026-07-15", "2026-07-25")
    assert sdnow.upcoming(default_fit).set_index("series").loc["INDPRO", "due"] == "2026-09"
    assert default_fit.nowcast(by_day, as_of="2026-07-10")["quarter"].values.tolist() == [
        "2026Q2",
        "2026Q3",
    ]


@pytest.mark.long
def test_the_tracker_and_the_page_follow_every_release(by_day, default_fit, tmp_path):
    path = sdnow.track(by_day, "2026Q2", default_fit, as_of="2026-04-20")
    assert path["day"].values.tolist() == ["2026-04-05", "2026-04-15", "2026-04-20"]
    np.testing.assert_allclose(
        path["contribution"].sum("source")[1:], np.diff(path["value"], axis=0), atol=1e-9
    )
    np.testing.assert_allclose(
        path["quantiles"].sel(probability=0.5), path["value"].sel(statistic="median")
    )
    top, bottom = sdnow.plot_track(path).child_axes
    np.testing.assert_allclose(
        top.get_lines()[0].get_ydata(), path["quantiles"].sel(probability=0.5)
    )
    assert sum(bar.get_height() for bar in bottom.patches) == pytest.approx(
        np.diff(path["value"][[0, -1], 0]).item()
    )
    sdnow.write_report(
        by_day, tmp_path / "page.html", default_fit, as_of="2026-05-16", since="2026-05-06"
    )
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert all(
        text in page
        for text in ("The path of 2026Q2", "since 6 May 2026", "2026-05-15", "2026-05-25")
    )


def test_the_weekly_routine_with_one_overwritten_spreadsheet(sample, tmp_path, capsys):
    today, sheet, fit = (
        sample.snapshot().published.copy(),
        tmp_path / "today.csv",
        str(tmp_path / "fit.nc"),
    )
    last_week = today.copy()
    last_week.loc["2026-07", "INDPRO"] = np.nan
    last_week.loc["2026-06", "PAYEMS"] -= 200
    last_week.to_csv(sheet)
    before = sdnow.fit(sheet)
    before.save(fit)
    today.assign(RPI=np.nan).to_csv(sheet)

    result = sdnow.news(sheet, model=sdnow.load(fit))
    assert_sums(result)
    assert movers(result) == {"INDPRO", "revisions"} and "'RPI'" in result.attrs["warnings"]
    assert result["old"][0] == pytest.approx(before.nowcast()["median"][0])
    assert main(["report", str(sheet), "--fit", fit, "--out", str(tmp_path / "page.html")]) == 0
    assert "since the saved fit" in (tmp_path / "page.html").read_text(encoding="utf-8")

    capsys.readouterr()
    assert main(["news", str(sheet), "--fit", fit, "--save", fit, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["since"], printed["as_of"], printed["since_day"], printed["day"]) == (
        "2026-08",
    ) * 2 + (None,) * 2
    assert printed["statistics"]["median"]["new"] == pytest.approx(
        sdnow.load(fit).nowcast()["median"][0].item()
    )
    assert not movers(sdnow.news(sheet, model=sdnow.load(fit)))
    with pytest.raises(sdnow.InputError, match="Give newer data"):
        sdnow.news(today.loc[:"2026-05"], model=before)
    assert main(["news", str(sheet)]) == 2 and "--since" in capsys.readouterr().err


def test_a_new_week_is_a_release_and_an_altered_one_a_revision(sample, tmp_path):
    levels = sample.snapshot().published
    days = pd.date_range("1990-01-06", "2026-07-25", freq="7D")
    noise = np.random.default_rng(0).normal(1, 0.002, len(days))
    weekly = pd.Series(
        levels["INDPRO"].loc[days.to_period("M")].to_numpy() * noise, days, name="weekly"
    )
    monthly = levels.drop(columns="INDPRO").loc[:"2026-06"]
    sdnow.fit(sdnow.read(monthly, weekly[:"2026-07-11"])).save(tmp_path / "fit.nc")
    fit = sdnow.load(tmp_path / "fit.nc")
    now = fit.nowcast()
    assert [
        now[name].sel(series="weekly").item() for name in ("last_observed", "unfinished_to")
    ] == [
        "2026-06",
        "2026-07-11",
    ]
    assert not movers(sdnow.news(sdnow.read(monthly, weekly[:"2026-07-11"]), model=fit))

    fallen = weekly.where(days < "2026-07-11", 0.97 * weekly)
    for last, source in (
        ("2026-07-11", "revisions"),
        ("2026-07-18", "weekly"),
        ("2026-07-25", "weekly"),
    ):
        result = sdnow.news(sdnow.read(monthly, fallen[:last]), model=fit, quarter="2026Q3")
        assert_sums(result)
        assert movers(result) == {source} and result["new"][0] < result["old"][0]
        assert [each["unfinished"] for each in listed_releases(result)] == [
            last == "2026-07-18"
        ] * (source == "weekly")
