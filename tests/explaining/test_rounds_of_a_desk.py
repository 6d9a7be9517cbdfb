import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdnow
from sdnow.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::sdnow.SdnowWarning")
COMMENT = "=1+1 <b>Grève</b>"


def printed(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.read_text("utf-8"))).split())


@pytest.fixture(scope="module")
def levels(sample):
    return sample.snapshot().published[["GDPC1"]].dropna()


@pytest.fixture(scope="module")
def desk(levels, tmp_path_factory):
    """Two rounds on 2026Q2 from one overwritten file. The second follows a revision."""
    folder = tmp_path_factory.mktemp("desk")
    book, saved, before = folder / "gdp.csv", folder / "last.nc", levels[:-1].copy()
    before.to_csv(book)
    sdnow.fit(book, "ar2").save(saved)
    sdnow.news(book, None, sdnow.load(saved), save=saved, judgement={"2026Q2": -3})
    before.iloc[-1] *= 1.002
    before.to_csv(book)
    views = {"judgement": {"2026Q2": 0.2, "2026Q3": 0.5}, "comment": COMMENT}
    sdnow.write_report(book, folder / "page.html", sdnow.load(saved), save=saved, **views)
    return folder


@pytest.fixture
def here(desk, tmp_path, monkeypatch):
    shutil.copytree(desk, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_page_starts_at_the_last_headline_and_drawn_again_tells_the_same(here):
    rounds = sdnow.load("last.nc").rounds().query("quarter == '2026Q2'")
    old, new = (f"{median:.2f}".replace("-", "−") for median in rounds["median"])
    np.testing.assert_allclose(rounds["median"] - rounds["median_without_judgement"], [-3, 0.2])
    text = text_of(here / "page.html")
    assert f"we said {old}% for 2026Q2" in text and f"from {old}% to {new}%" in text
    assert "Judgement +3.20" in text and COMMENT in text.partition("The record")[2]

    arguments = ["gdp.csv", "--fit", "last.nc", "--save", "last.nc", "--out", "page.html"]
    assert main(["report", *arguments, "--judgement", "2026Q2=0.3"]) == 0
    text = text_of(here / "page.html")
    assert f"from {old}% to" in text and "Judgement +3.30" in text
    assert "judgement of +0.5 points on 2026Q3, and none is given now" in text
    assert sdnow.load("last.nc").rounds()["judgement"].tolist() == [-3, 0, 0.3, 0]


def test_the_outcome_is_the_first_release_and_judges_the_judgement(here, levels, capsys):
    first = 100 * levels["GDPC1"].pct_change().iloc[-1]
    levels.to_csv("gdp.csv")
    assert sdnow.load("last.nc").rounds()["outcome"].isna().all()
    routine = ["gdp.csv", "--fit", "last.nc"]
    news = printed(capsys, "news", *routine, "--save", "last.nc", "--out", "news.xlsx")
    said = news["rounds"][1]["nowcasts"]
    assert [each["outcome"] for each in said] == [pytest.approx(first), None]
    assert news["statistics"]["median"]["old"] == said[1]["median"]
    assert news["statistics"]["median"]["contributions"]["judgement"] == pytest.approx(-0.5)
    sheets = pd.read_excel("news.xlsx", sheet_name=None, engine="calamine")
    steps = sheets["News"]["median"]
    assert steps[:-1].sum() == pytest.approx(steps.iloc[-1])
    assert sheets["Releases"]["description"].tolist() == ["US real GDP"]

    levels.mul([*[1] * (len(levels) - 1), 1.003], axis=0).to_csv("gdp.csv")
    printed(capsys, "nowcast", *routine, "--out", "latest")
    rounds = pd.read_excel("latest/nowcast.xlsx", "Rounds", engine="calamine")
    rounds = rounds[rounds["quarter"] == "2026Q2"]
    np.testing.assert_allclose(rounds["outcome"], first)
    assert rounds["judgement_helped"].iloc[0] == "no" and rounds["comment"].iloc[1] == COMMENT


def test_a_round_that_cannot_follow_is_refused_before_anything_is_written(here, levels, capsys):
    levels[:-3].to_csv("older.csv")
    levels.rename(columns={"GDPC1": "GNP"}).to_csv("other.csv")
    (levels**3).to_csv("abroad.csv")
    before = Path("last.nc").read_bytes()
    for data, cause in {"older": "after these data", "other": "GNP", "abroad": "another"}.items():
        for model in (["--fit", "last.nc"], ["--model", "ar2"]):
            arguments = [f"{data}.csv", *model, "--save", "last.nc", "--out", "new.html"]
            assert main(["report", *arguments]) == 2 and cause in capsys.readouterr().err
    assert Path("last.nc").read_bytes() == before and not Path("new.html").exists()


def test_a_scenario_is_no_round_and_a_new_fit_loses_none(here, levels):
    rounds = sdnow.load("last.nc").rounds()
    options = {"assume": {("GDPC1", "2026Q2"): "-1%"}, "save": "last.nc"}
    with pytest.warns(sdnow.SdnowWarning, match="never a round"):
        sdnow.write_report("gdp.csv", "page.html", sdnow.load("last.nc"), **options)
    pd.testing.assert_frame_equal(sdnow.load("last.nc").rounds(), rounds)

    sdnow.fit(levels, "ar2").save("last.nc")
    with pytest.warns(sdnow.SdnowWarning, match="other data than the last round"):
        news = sdnow.news(levels, None, sdnow.load("last.nc"))
    assert news["old"].sel(statistic="median") == pytest.approx(rounds["median"].iloc[-1])

    with pytest.warns(sdnow.SdnowWarning, match="is kept as"):
        sdnow.fit(levels[:-8], "ar2").save("last.nc")
    assert sdnow.load("last.nc").rounds().empty
    assert len(sdnow.load("last (rounds 1).nc").rounds()) == len(rounds)


def test_a_failed_save_leaves_the_rounds_whole(here, levels, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    before = Path("last.nc").read_bytes()
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(sdnow.InputError, match="No space"):
        sdnow.news(levels, None, sdnow.load("last.nc"), save="last.nc")
    assert Path("last.nc").read_bytes() == before


def test_an_earlier_format_has_no_rounds():
    assert sdnow.load(Path(__file__).parents[1] / "release/format2/default.nc").rounds().empty


def test_a_revision_is_named_with_what_it_does_alone(default_fit, sample):
    published = sample.snapshot().published
    revised, alone = published.copy(), {}
    for name, month, factor in (("INDPRO", "2026-06", 0.99), ("PAYEMS", "2026-07", 1.001)):
        revised.loc[month, name] *= factor
        now = default_fit.nowcast(published.assign(**{name: revised[name]}))
        alone[name, month] = now["median"].item(0) - default_fit.nowcast()["median"].item(0)
    news = sdnow.news(revised, None, default_fit)
    rows = news[[f"revision_{key}" for key in ("series", "month", "old", "new", "effect")]]
    rows = rows.to_dataframe().set_index(["revision_series", "revision_month"])
    assert rows["revision_effect"].to_dict() == pytest.approx(alone, abs=0.005)
    for (name, month), (old, new, _) in rows.iterrows():
        assert (old, new) == (published[name][month], revised[name][month])


def test_the_news_goes_on_when_the_last_release_of_the_target_is_left_out(here, sample, capsys):
    sample.snapshot().published[["GDPC1", "INDPRO"]].to_csv("gdp.csv")
    saved = printed(capsys, "news", "gdp.csv", "--fit", "last.nc", "--save", "last.nc")
    routine = ["gdp.csv", "--fit", "last.nc", "--missing", "GDPC1:2026Q2"]
    news = printed(capsys, "news", *routine)
    median = news["statistics"]["median"]
    now = printed(capsys, "nowcast", *routine, "--ahead", "1")["nowcasts"][1]
    assert news["quarter"] == now["quarter"] == "2026Q3"
    assert median["old"] == pytest.approx(saved["statistics"]["median"]["new"])
    assert median["new"] == pytest.approx(now["median"])
    assert main(["news", *routine, "--quarter", "2026Q2"]) == 2
    assert "hold 2026Q2 as published" in capsys.readouterr().err
