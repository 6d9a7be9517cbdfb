"""Countries' data, from a server on loopback that behaves as the OECD's is reported to."""

import json
import os
import re
import time
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
from economy import CLEAN, GDP, MONTHS
from oecd_server import FINMARK, KEI, QNA, REVISIONS, Server

import sdnow
from sdnow import InputError, SdnowWarning
from sdnow.cli import main
from sdnow.data.download import client
from sdnow.data.download.countries import country_named
from sdnow.data.download.oecd import fetch_countries
from sdnow.data.tables.column import Column
from sdnow.data.transforms.indicator_kinds import indicator_kind

pytestmark = pytest.mark.filterwarnings("ignore:The OECD has no", "ignore:The OECD's")
REAL_GDP = "Q.Y.{}.S1.S1.B1GQ._Z._Z._Z.XDC.L.N.T0102"
KEYS = {
    "production": "DEU.M.PRVM.IX.BTE.Y._Z",
    "retail_sales": "DEU.M.TOVM.IX.G47.Y._Z",
    "unemployment": "DEU.M.UNEMP.PT_LF._T.Y._Z",
    "exports": "DEU.M.EX.USD._T.Y._Z",
    "imports": "DEU.M.IM.USD._T.Y._Z",
    "shares": "DEU.M.SHARE.IX._Z._Z._Z._Z.N",
    "consumer_survey": "DEU.M.CCICP.PB._Z.Y._Z",
    "industry_survey": "DEU.M.BCICP.PB.C.Y._Z",
    "world_production": "OECD.M.PRVM.IX.BTE.Y._Z",
    "world_imports": "G20.M.IM.USD._T.Y._Z",
    "world_shares": "USA.M.SHARE.IX._Z._Z._Z._Z.N",
    "world_sentiment": "EA20.M.BCICP.PB.C.Y._Z",
}
STEPS = np.random.default_rng(5).normal(0, 0.02, (len(MONTHS), len(KEYS)))
GERMANY = pd.DataFrame(100 * np.exp(STEPS.cumsum(0)), MONTHS, list(KEYS)).round(3)
GERMANY[["consumer_survey", "industry_survey", "world_sentiment"]] -= 100
GERMANY["unemployment"] /= 16
GERMANY.loc["2021-08", ["production", "exports"]] = np.nan
GERMANY.insert(0, "gdp", CLEAN["gdp"])
OUTPUT = CLEAN["output"]


@pytest.fixture
def server(tmp_path, monkeypatch):
    server = Server()
    server.add(QNA, REAL_GDP.format("DEU"), GDP, power=6)
    for name, key in KEYS.items():
        server.add(FINMARK if "shares" in name else KEI, key, GERMANY[name])
    # Each of these is a worse version of a series above, or another series altogether.
    server.add(QNA, REAL_GDP.format("DEU").replace(".L.", ".V."), 3 * GDP**1.1)
    server.add(QNA, REAL_GDP.format("DEU").replace("Q.Y", "Q.N"), GDP + 40)
    server.add(KEI, "DEU.Q.B1GQ_Q.GR._T.Y.G1", GDP.pct_change().round(3))
    server.add(KEI, "DEU.Q.PRVM.IX.BTE.Y._Z", GDP)
    for key in ("PRVM.GR.BTE.Y.GY", "PRVM.IX.F.Y._Z", "PRVM.IX.C.Y._Z", "BCICP.PB.F.Y._Z"):
        server.add(KEI, f"DEU.M.{key}", OUTPUT)
    server.add(KEI, "EA19.M.BCICP.PB.C.Y._Z", OUTPUT[:"2015"])
    # Australia has only GDP's growth and quarterly production, and Chile has no GDP.
    server.add(KEI, "AUS.Q.B1GQ_Q.GR._T.Y.G1", 100 * GDP.pct_change())
    server.add(KEI, "AUS.Q.PRVM.IX.C.Y._Z", OUTPUT[GDP.index])
    server.add(KEI, "AUS.M.PRVM.IX.BTE.Y._Z", OUTPUT[:"2005"])
    server.add(KEI, "AUS.M.TOVM.GR.G47.Y.G1", 100 * OUTPUT.pct_change())
    server.add(KEI, "CHL.M.PRVM.IX.BTE.Y._Z", OUTPUT)
    monkeypatch.setenv("SDNOW_OECD_URL", server.url)
    monkeypatch.setenv("SDNOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(client, "sleep", lambda _: None)
    yield server
    server.close()


def age(folder, days):
    for file in folder.iterdir():
        os.utime(file, (time.time() - days * 86_400,) * 2)


def test_a_country_is_read_as_the_same_numbers_in_a_table_are(server, capsys):
    assert main(["fetch", "--country", "Germany"]) == 0
    snapshot = sdnow.read(capsys.readouterr().out.strip()).snapshot()
    pd.testing.assert_frame_equal(snapshot.published, GERMANY, check_freq=False)
    plain = sdnow.read(GERMANY).snapshot()
    assert (snapshot.fingerprint(), snapshot.lag) == (plain.fingerprint(), plain.lag)
    assert snapshot.notes == ()
    differenced = [name for name, kind in snapshot.transform.items() if kind == "difference"]
    assert set(differenced) == {
        "unemployment",
        "consumer_survey",
        "industry_survey",
        "world_sentiment",
    }
    assert snapshot.description["gdp"] == "Real GDP; national currency; millions"
    kinds = [indicator_kind(name, snapshot.description[name], Column.empty()) for name in KEYS]
    assert kinds == [indicator_kind(name, "", Column.empty()) for name in KEYS]
    assert "other" not in kinds


def test_a_countrys_page_bears_its_name_and_credits_the_oecd(server, tmp_path, capsys):
    page = tmp_path / "page.html"
    assert main(["report", "--country", "DE", "--model", "ar2", "--out", str(page)]) == 0
    assert "<h1>Germany</h1>" in page.read_text(encoding="utf-8")
    assert "Data: DEU (source: OECD)" in page.read_text(encoding="utf-8")
    assert main(["inspect", str(sdnow.fetch(country="DE", out=tmp_path / "own"))]) == 0
    assert "Data: own (source: OECD)" in capsys.readouterr().out


def test_what_comes_is_taken_and_what_is_missing_is_named(server):
    with pytest.warns(SdnowWarning, match="for Australia.*unemployment, exports"):
        snapshot = sdnow.read(sdnow.fetch(country="AU")).snapshot()
    growth = snapshot.transformed()
    np.testing.assert_allclose(growth["gdp"].dropna(), 100 * GDP.pct_change().dropna())
    np.testing.assert_allclose(
        growth["retail_sales"].dropna(), 100 * OUTPUT.dropna().pct_change()[1:]
    )
    assert snapshot.frequency["production"] == "quarterly"


def test_many_countries_take_three_requests_and_a_repeat_takes_none(server, tmp_path, capsys):
    command = ["fetch", "--country", "CHL", "--country", "de", "--country", "Australia"]
    for _ in range(2):
        assert main([*command, "--out", str(tmp_path / "all")]) == 2
        printed = capsys.readouterr()
        assert printed.out.split() == [str(tmp_path / "all" / code) for code in ("DEU", "AUS")]
        assert "error: Chile: The OECD has no quarterly GDP" in printed.err
        assert "--refresh asks again" in printed.err
        assert len(server.asked) == 3
    folder = sdnow.fetch(country="DEU")
    assert len(server.asked) == 3
    sdnow.fetch(country="DEU", refresh=True)
    age(folder, 1)
    assert sdnow.fetch(country=["DEU"]) == [folder]
    assert len(server.asked) == 9


def test_passing_trouble_costs_one_more_request_at_most(server):
    server.spoil = lambda status, body: (503 if len(server.asked) % 2 else status, body, {})
    with pytest.warns(SdnowWarning, match="quarterly accounts: the server answered 503"):
        sdnow.fetch(country="DEU")
    assert len(server.asked) == 4


def failing(server, flow, status):
    def spoil(usual, body):
        return (status, b"<html>No</html>", {}) if flow in server.asked[-1] else (usual, body, {})

    return spoil


@pytest.mark.parametrize("status", [403, 404, 429, 500])
def test_gdp_is_kept_without_share_prices_and_they_are_asked_for_again(server, status):
    usual, server.spoil = server.spoil, failing(server, "FINMARK", status)
    with pytest.warns(SdnowWarning) as caught:
        published = sdnow.read(sdnow.fetch(country="DEU")).snapshot().published
    assert "share prices" in str(caught[0].message)
    assert "did not come, so they were left out: shares, world_shares" in str(caught[1].message)
    assert list(published) == [name for name in GERMANY if "shares" not in name]
    server.spoil = usual
    (again,) = fetch_countries(["DEU"])
    assert again.notes == ()
    assert list(sdnow.read(again.folder).snapshot().published) == list(GERMANY)


def test_a_failure_is_not_kept_as_a_country_without_gdp(server):
    server.add(QNA, REAL_GDP.format("CHL"), GDP)
    usual, server.spoil = server.spoil, failing(server, "QNA", 404)
    with pytest.raises(InputError, match="quarterly accounts: the server refused with status 404"):
        sdnow.fetch(country="CHL")
    server.spoil = usual
    with pytest.warns(SdnowWarning, match="for Chile.*little to go on"):
        assert sdnow.read(sdnow.fetch(country="CHL")).snapshot().target == "gdp"


def test_a_flow_that_was_superseded_is_asked_for_in_its_newest_version(server):
    server.superseded = {KEI, QNA}
    published = sdnow.read(sdnow.fetch(country="DEU")).snapshot().published
    pd.testing.assert_frame_equal(published, GERMANY, check_freq=False)


def test_share_prices_alone_are_no_download(server):
    server.series[KEI].clear()
    with pytest.raises(InputError, match="key indicators: the service has none of them"):
        sdnow.fetch(country="DEU")


def test_a_fresh_series_or_area_beats_a_stale_one_and_is_named(server):
    server.add(KEI, KEYS["production"], GERMANY["production"].dropna()[:-5])
    server.add(KEI, KEYS["world_sentiment"], GERMANY["world_sentiment"][:-5])
    server.add(KEI, "EA.M.BCICP.PB.C.Y._Z", OUTPUT - 100)
    for _ in ("downloaded", "from the cache"):
        (germany,) = fetch_countries(["DEU"])
        assert "'production' is its 'Industrial production in manufacturing" in germany.notes[0]
        assert "of EA20 ends in" in germany.notes[1]
    published = sdnow.read(germany.folder).snapshot().published
    assert published["production"].dropna().tolist() == OUTPUT.dropna().tolist()
    assert published["world_sentiment"].dropna().tolist() == (OUTPUT - 100).dropna().tolist()


@pytest.mark.parametrize(
    "reply",
    [(403, b"Forbidden", {}), (429, b"<html>Just a moment</html>", {"cf-mitigated": "challenge"})],
)
def test_a_block_is_not_the_limit_and_replies_saved_by_hand_give_the_same_data(server, reply):
    usual, server.spoil = server.spoil, lambda *_: reply
    with pytest.raises(InputError, match=r"blocked this connection.*VPNs") as refusal:
        sdnow.fetch(country="DEU")
    assert "Try again in" not in str(refusal.value)
    assert len(server.asked) == 1

    blocking, server.spoil = server.spoil, usual
    for url, file in re.findall(r"(http\S+) as (.+?\.csv)", str(refusal.value)):
        assert url.startswith(server.url)
        Path(file).write_bytes(httpx.get(url, headers={"Accept-Language": "en"}).content)
    server.spoil = blocking
    published = sdnow.read(sdnow.fetch(country="DEU")).snapshot().published
    pd.testing.assert_frame_equal(published, GERMANY, check_freq=False)


def test_with_no_network_the_cache_is_used_and_its_age_is_given(server):
    folder = sdnow.fetch(country="DEU")
    age(folder, 3)
    server.close()
    for refresh in (False, True):
        with pytest.warns(SdnowWarning, match="Germany come from the cache, and are 3 days old"):
            assert sdnow.fetch(country="DEU", refresh=refresh) == folder
    with pytest.raises(InputError, match=r"Australia: .*could not be reached"):
        sdnow.fetch(country="AUS")


@pytest.mark.parametrize(
    ("status", "wait", "minutes"), [(429, "0", 60), (429, "90", 2), (403, "", 60)]
)
@pytest.mark.parametrize("start", [None, "2020-01"])
def test_a_refusal_for_rate_says_when_to_try_again(server, status, wait, minutes, start):
    words = b"You have exceeded the number of requests currently permitted"
    server.spoil = lambda *_: (status, words, {"Retry-After": wait})
    with pytest.raises(InputError, match=f"France: .*Try again in {minutes} minutes"):
        sdnow.fetch(country=["DEU", "FRA"], start=start)
    assert len(server.asked) == 1


SPOILT = {
    "broken off": lambda body: (200, body[:5000], {"Content-Length": len(body)}),
    "cut in a row": lambda body: (200, body[: body.rindex(b",A,")], {}),
    "cut in the last field": lambda body: (200, body[:-4], {}),
    "cut between rows": lambda body: (200, body[: body.index(b"\n", len(body) // 2) + 1], {}),
    "a web page": lambda body: (200, b"<!DOCTYPE html><html>Maintenance</html>", {}),
    "empty": lambda body: (200, b"", {}),
    "other columns": lambda body: (200, body.replace(b"REF_AREA", b"LOCATION"), {}),
    "no values": lambda body: (200, body.replace(b"OBS_VALUE", b"Value"), {}),
    "words for values": lambda body: (200, body.replace(b"5,A,", b"5 kg,A,"), {}),
    "no periods": lambda body: (200, body.replace(b",2001-", b",soon-"), {}),
    "a wrong key": lambda body: (403, b"Not enough key values in query", {}),
}


@pytest.mark.parametrize("kind", SPOILT)
def test_a_bad_reply_is_never_read_and_leaves_the_cache(server, kind):
    (file,) = sdnow.fetch(country="DEU").iterdir()
    before = file.read_bytes(), file.stat().st_mtime_ns
    server.spoil = lambda _, body: SPOILT[kind](body)
    with pytest.raises(InputError, match=f"by hand.* {server.url}/data/.*KEI,/DEU") as refusal:
        sdnow.fetch(country="DEU", refresh=True)
    assert "Try again in" not in str(refusal.value)
    assert (file.read_bytes(), file.stat().st_mtime_ns) == before


def test_a_reply_need_not_end_its_last_line(server):
    server.spoil = lambda status, body: (status, b"\xef\xbb\xbf" + body.rstrip(), {})
    assert len(sdnow.read(sdnow.fetch(country="DEU")).snapshot().published.columns) == 13


@pytest.mark.parametrize(
    ("code", "names"),
    [
        ("KOR", ["KR", "kor", "South Korea", "Korea"]),
        ("SVK", ["Slovakia", "Slovak Republic"]),
        ("TUR", ["Turkey", "Türkiye", "turkiye"]),
        ("GBR", ["UK", "GB", "the United Kingdom"]),
        ("EA", ["euro area", "EA19", "EA20", "EA21"]),
    ],
)
def test_a_country_by_any_of_its_names(code, names):
    assert {country_named(name).code for name in names} == {code}


def test_mistakes_cost_no_request(server):
    with pytest.raises(InputError, match=r"Unknown country 'Germny'. Did you mean Germany \(DEU\)"):
        sdnow.fetch(country=["FR", "Germny"])
    with pytest.raises(InputError, match="one or the other"):
        sdnow.fetch("GDPC1", country="US")
    assert not server.asked


def test_the_euro_area_under_whichever_code_is_current(server):
    server.add(QNA, REAL_GDP.format("EA"), GDP)
    server.add(KEI, "EA20.M.PRVM.IX.BTE.Y._Z", OUTPUT[:"2015"])
    server.add(KEI, "EA19.M.PRVM.IX.BTE.Y._Z", OUTPUT)
    published = sdnow.read(sdnow.fetch(country="euro area")).snapshot().published
    assert published["production"].dropna().tolist() == OUTPUT.dropna().tolist()
    assert "industry_survey" in published
    assert "world_sentiment" not in published


@pytest.fixture
def editions(server):
    """GDP is unadjusted until March 2020. In July it gets a new base, and a shorter history."""
    seasons = np.tile([0.95, 1.02, 1.05, 0.98], len(GDP))[: len(GDP)]
    for edition in pd.period_range("2019-10", "2020-12", freq="M"):
        label = edition.strftime("%Y%m")
        gdp = GDP * seasons if edition <= pd.Period("2020-03") else GDP
        if edition >= pd.Period("2020-07"):
            gdp = 1.25 * gdp["2012":]
        server.add(REVISIONS, f"SVK.Q.B1GQ_Q.XDC._T.{label}", gdp[: edition - 2])
        if label != "202001":
            server.add(REVISIONS, f"SVK.M.PRVM.IX.BTE.{label}", OUTPUT[: edition - 2])
        server.add(REVISIONS, f"OECD.M.PRVM.IX.BTE.{label}", 2 * OUTPUT[: edition - 3])
    return server


def test_an_edition_counts_from_the_next_month(editions, tmp_path):
    data = sdnow.read(
        sdnow.fetch(country="SVK", start="2020-02", end="2020-10", out=tmp_path / "a")
    )
    assert data.vintages == [f"2020-{month:02d}" for month in range(2, 11)]
    snapshot = data.snapshot("2020-06")
    last = {name: str(values.last_valid_index()) for name, values in snapshot.published.items()}
    assert last == {"gdp": "2020-03", "production": "2020-03", "world_production": "2020-02"}
    assert snapshot.real_time
    # January's edition has no production, so December's stands.
    assert str(data.snapshot("2020-02").published["production"].last_valid_index()) == "2019-10"
    assert sdnow.read(sdnow.fetch(country="SVK", start="2001-01")).vintages[0] == "2019-11"
    assert len(editions.asked) == 2


def test_each_edition_has_its_own_base_and_its_own_seasons(editions):
    data = sdnow.read(sdnow.fetch(country="SVK", start="2020-01"))
    assert [data.snapshot(month).adjusted for month in ("2020-04", "2020-05")] == [("gdp",), ()]
    growth = data.snapshot("2020-08").transformed()["gdp"].dropna()
    np.testing.assert_allclose(growth, 100 * GDP["2012":"2020-03"].pct_change()[1:])


def test_a_country_without_editions_does_not_stop_the_others(editions):
    chile, slovakia = fetch_countries(["CHL", "SVK"], start="2020-01")
    assert "no editions of quarterly GDP for Chile" in str(chile.error)
    assert slovakia.folder
    (early,) = fetch_countries(["SVK"], start="2010-01", end="2011-01")
    assert "run from 2019-11 to 2021-01" in str(early.error)


def test_from_a_countrys_name_to_a_nowcast_a_page_and_a_backtest(editions, tmp_path, capsys):
    def printed(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    quick = ["--model", "ar2"]
    GERMANY.to_csv(tmp_path / "germany.csv")
    fetched, plain = (
        json.loads(printed("nowcast", *data, *quick, "--json"))
        for data in (["--country", "Germany"], [tmp_path / "germany.csv"])
    )
    assert fetched["nowcasts"][0]["quantiles"] == pytest.approx(plain["nowcasts"][0]["quantiles"])

    page = tmp_path / "both.html"
    table = printed("report", "--country", "DE", "--country", "AU", *quick, "--out", page)
    for text in (table, page.read_text(encoding="utf-8")):
        assert "Data: Germany, Australia (source: OECD)" in " ".join(text.split())
        assert f"{plain['nowcasts'][0]['median']:.2f}" in text

    printed("fetch", "--country", "SVK", "--from", "2020-01", "--out", tmp_path / "slovakia")
    printed("backtest", tmp_path / "slovakia", *quick, "--out", tmp_path / "run")
    assert pd.read_csv(tmp_path / "run" / "scores.csv")["crps"].notna().sum() >= 6
