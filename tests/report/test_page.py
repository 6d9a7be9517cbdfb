import base64
import html
import re
import shutil
from dataclasses import replace
from xml.etree import ElementTree

import pytest

import sdnow
from sdnow.cli import main


def text_of(path):
    return " ".join(
        html.unescape(re.sub(r"<[^>]*>", " ", path.read_text(encoding="utf-8"))).split()
    )


def figure_texts(path):
    pictures = re.findall(r"base64,([^\"]+)", path.read_text(encoding="utf-8"))
    return {
        text
        for picture in pictures
        for text in ElementTree.fromstring(base64.b64decode(picture)).itertext()
    }


@pytest.fixture(scope="module")
def page(awkward, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "page.html"
    sdnow.write_report(awkward[0], path, awkward[1], ahead=1)
    return path


def test_the_page_gives_the_nowcast_and_its_news(page, awkward):
    data, fit, _ = awkward
    text, now, news = text_of(page), fit.nowcast(), sdnow.news(data, "2026-07", fit)
    assert f"=1+1 is expected to grow by {now['median'].item():.2f}% in 2026Q3" in text
    assert "2026Q4" in text and "since July 2026" in text and "in and awaited" in text
    assert f"{news['actual'].item(-1):+.2f}%".replace("-", "−") in text
    assert f"put at {now['year_median'].item(0):.1f}% in 2026" in text
    assert f"Trend {now['contributions'].sel(source='trend').item():+.2f}" in text
    assert "with the learnt prior of 20" in text.partition("Annex")[0]
    assert not re.search(r"\bnan\b", text) and "(a guess)" in text
    first, _, _ = text.partition("Annex")
    assert "Data:" not in first and "% in 2027" not in first and "0.00 pt" not in first


def test_growth_at_risk_is_that_of_the_nowcast(page, awkward):
    ahead = awkward[1].nowcast(ahead=4).isel(quarter=slice(1, None))
    quantiles = " ".join(f"{value:z.2f}".replace("-", "−") for value in ahead["q05"].values)
    falls = " ".join(f"{value:.0%}" for value in ahead["prob_negative"].values)
    assert (
        f"2026Q4 2027Q1 2027Q2 2027Q3 5% quantile {quantiles} Chance of a fall {falls}"
        in text_of(page)
    )


def test_names_stay_text_in_the_page_and_its_figures(page, awkward):
    assert "<script" not in page.read_text(encoding="utf-8")
    assert all(name in text_of(page) for name in awkward[2])
    assert set(awkward[2][1:]) <= figure_texts(page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")
def test_chromium_shows_it_with_no_error_no_request_and_no_overflow(page):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for width in (1200, 375):
            tab, events = (
                browser.new_page(viewport={"width": width, "height": 800}, offline=True),
                [],
            )
            for event in ("console", "pageerror", "dialog", "request"):
                tab.on(event, lambda each, events=events: events.append(getattr(each, "url", each)))
            tab.goto(page.as_uri())
            assert events == [page.as_uri()]
            assert tab.evaluate("document.documentElement.scrollWidth") == width
            assert (
                tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)")
                == [True] * 10
            )
        # A4 leaves 180 by 269 mm inside the page's margins, and a millimetre is 3.78 pixels.
        tab.set_viewport_size({"width": 680, "height": 800})
        tab.emulate_media(media="print")
        assert tab.evaluate("document.querySelector('.first').offsetHeight") < 269 * 3.78
        assert tab.evaluate("document.images[0].width") > 250
        browser.close()


def test_the_command_adds_the_track_record_of_the_same_model_only(tmp_path, capsys, sample):
    runs = sdnow.backtest(sample, "ar2", "2025-02", "2025-10", out=tmp_path)
    arguments = ["report", "--backtest", str(tmp_path), "--out", str(tmp_path / "page.html")]
    assert main(arguments) == 2 and "same model" in capsys.readouterr().err
    assert main([*arguments, "--model", "ar2"]) == 0
    text = text_of(tmp_path / "page.html")
    assert "Track record" in text and "not real time" in text and "US real GDP" in text
    assert f"{runs['crps'].sel(horizon=0).mean().item():.2f}" in text
    assert main([*arguments, "--model", "ar2", "--since", "2026-08"]) == 2


def test_a_fit_that_did_not_converge_says_so_at_the_top(tmp_path, fitted):
    fit = fitted("ar2")
    member = fit._model.members[0]
    broken = replace(
        fit._model,
        members=(
            replace(member, estimates={"gdp": replace(member.estimates["gdp"], converged=False)}),
        ),
    )
    with pytest.warns(sdnow.SdnowWarning, match="not converged"):
        sdnow.write_report(None, tmp_path / "page.html", sdnow.Fit(broken))
    text = text_of(tmp_path / "page.html")
    assert text.index("Do not rely") < text.index("has not converged") < text.index("expected to")
    assert "no earlier nowcast" in text


def test_the_first_page_has_the_desks_words_its_views_and_a_suspect_value(tmp_path, sample):
    published = sample.snapshot().published.rename(columns={"GDPC1": "real_gdp"})
    published.loc["2026-06", "real_gdp"] *= 10
    published.to_csv(tmp_path / "a.csv")
    (tmp_path / "words.txt").write_text("Grève <b>{{ 1 + 1 }}</b>", encoding="utf-16")
    arguments = ["report", tmp_path / "a.csv", "--model", "ar2", "--title", "<i>Ours</i>"]
    arguments += ["--comment", tmp_path / "words.txt", "--judgement", "2026Q4=-0.2"]
    assert main(list(map(str, [*arguments, "--out", tmp_path / "words.txt"]))) == 2
    assert main(list(map(str, [*arguments, "--out", tmp_path / "page.html"]))) == 0
    first, _, _ = text_of(tmp_path / "page.html").partition("Annex")
    assert "<i>Ours</i>" in first and "Grève <b>{{ 1 + 1 }}</b>" in first
    assert "Real GDP in 2026Q2" in first and "is suspect" in first
    assert "they may be much further off than the median" in first
    assert "takes 0.2 points off 2026Q4" in first and "with fixed priors" in first


def test_the_first_page_says_that_a_scenario_rests_on_a_suspect_value(tmp_path, sample):
    published = sample.snapshot().published.copy()
    published.loc["2026-06", "GDPC1"] *= 10
    assume = {("GDPC1", "2026Q3"): "-1%"}
    with pytest.warns(sdnow.SdnowWarning):
        sdnow.write_report(published, tmp_path / "page.html", "ar2", assume=assume)
    first, _, _ = text_of(tmp_path / "page.html").partition("This is a scenario")
    assert "is reckoned from the suspect value" in first


def test_python_replaces_no_input(tmp_path, sample):
    data, vintages = tmp_path / "factors.csv", tmp_path / "vintages.nc"
    sample.snapshot().published.to_csv(data)
    sample.save(vintages)
    before = data.read_bytes(), vintages.read_bytes()
    fit = sdnow.fit(data, "ar2")
    fit.save(tmp_path / "fit.nc")
    for action in (
        lambda: sdnow.write_report(data, data, "ar2"),
        lambda: sdnow.write_report(None, data, fit),
        lambda: sdnow.write_report(data, tmp_path / "fit.nc", sdnow.load(tmp_path / "fit.nc")),
        lambda: sdnow.write_report(vintages, tmp_path / "page.html", "ar2", save=vintages),
        lambda: sdnow.export(fit.nowcast(), tmp_path),
        lambda: sdnow.fit(vintages, "ar2").save(vintages),
    ):
        with pytest.raises(sdnow.InputError, match="would replace"):
            action()
    assert (data.read_bytes(), vintages.read_bytes()) == before
    assert not (tmp_path / "page.html").exists() and not (tmp_path / "nowcast.nc").exists()
