"""Downloads, against a server on loopback that misbehaves as the real ones are known to."""

import io
import json
import logging
import ssl
import threading
import zipfile
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest
import trustme
from economy import GDP, workbook

import sdnow
from sdnow import InputError
from sdnow.cli import main
from sdnow.data.download import checks, client, fred, us
from sdnow.fitting.route import snapshot_for
from sdnow.specs.files import load_spec

KEY = "abcdef0123456789abcdef0123456789"
PAGE = b"<!DOCTYPE html><html>Not here</html>"


class Handler(BaseHTTPRequestHandler):
    """Each route holds answers that are used up in turn, all but the last."""

    def do_GET(self):
        url = urlsplit(self.path)
        self.server.asked.append(url.path)
        self.server.agent = self.headers["User-Agent"]
        answers = self.server.routes.get(url.path, [PAGE])
        answer = answers.pop(0) if len(answers) > 1 else answers[0]
        if answer == "silence":
            self.server.closing.wait(5)
            return
        answer = answer(dict(parse_qsl(url.query))) if callable(answer) else answer
        status, body, headers = answer if isinstance(answer, tuple) else (200, answer, {})
        self.send_response(status)
        for header in ({"Content-Length": len(body)} | headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def fred_md(vintage):
    months = pd.period_range(end=pd.Period(vintage) - 1, periods=30)
    body = "".join(
        f"{month.month}/1/{month.year},{100 + n}.5,{n % 7}\n" for n, month in enumerate(months)
    )
    return f"sasdate,INDPRO,UNRATE\nTransform:,5,2\n{body}".encode()


def zipped(*vintages):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for vintage in vintages:
            archive.writestr(f"Vintages/FRED-MD_{vintage.replace('-', 'm')}.csv", fred_md(vintage))
    return content.getvalue()


@pytest.fixture
def server(tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    lines = [
        ["DATE", "ROUTPUT21M7", "ROUTPUT21M8"],
        *([f"{m.year}:Q{m.quarter}", v, v] for m, v in GDP.items()),
    ]
    server.routes = {
        "/routputMvQd.xlsx": [workbook(tmp_path / "gdp.xlsx", routput=lines).read_bytes()],
        "/monthly/2021-08-md.csv": [fred_md("2021-08")],
        "/monthly/current.csv": [fred_md("2021-01")],
    }
    server.asked, server.waits, server.closing = [], [], threading.Event()
    for variable in client.ADDRESSES:
        monkeypatch.setenv(variable, f"http://127.0.0.1:{server.server_port}")
    for variable, value in {
        "no_proxy": "*",
        "SDNOW_CACHE": str(tmp_path / "cache"),
        "FRED_API_KEY": KEY,
    }.items():
        monkeypatch.setenv(variable, value)
    monkeypatch.setattr(client, "sleep", server.waits.append)
    for module in (checks, us):
        monkeypatch.setattr(module, "this_month", lambda: pd.Period("2021-10").ordinal)
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


def test_the_newest_vintage_is_found_behind_unpublished_months(server, capsys):
    server.routes["/monthly/2021-09-md.csv"] = [(404, b"", {})]
    assert main(["fetch"]) == 0
    snapshot = sdnow.read(capsys.readouterr().out.strip()).snapshot()
    assert (str(snapshot.vintage), list(snapshot.published)) == (
        "2021-08",
        ["ROUTPUT", "INDPRO", "UNRATE"],
    )
    sdnow.fetch()
    assert server.asked.count("/monthly/2021-08-md.csv") == 1


def test_a_corrected_file_is_preferred(server):
    corrected = fred_md("2021-08").replace(b"129.5", b"130.5")
    server.routes["/monthly/2021-rev-08-md.csv"] = [corrected]
    assert (sdnow.fetch() / "2021-08.csv").read_bytes() == corrected


def test_older_vintages_come_from_the_zips(server, monkeypatch):
    monkeypatch.setattr(us, "this_month", lambda: pd.Period("2026-10").ordinal)
    server.routes["/historical_fred-md.zip"] = [zipped("2014-10", "2014-11", "2014-12")]
    server.routes["/historical-vintages-of-fred-md-2015-01-to-2025-12.zip"] = [
        zipped("2015-01", "2015-02")
    ]
    assert sdnow.read(sdnow.fetch(start="2014-11", end="2015-02")).vintages == [
        "2014-11",
        "2014-12",
        "2015-01",
        "2015-02",
    ]
    with pytest.raises(InputError, match="no FRED-MD vintage 2015-03"):
        sdnow.fetch(start="2015-02", end="2015-03")


def test_passing_trouble_is_retried(server, monkeypatch):
    monkeypatch.setattr(client, "SILENCE", 1.0)
    whole = fred_md("2021-08")
    cut = (200, whole[:100], {"Content-Length": len(whole)})
    server.routes["/monthly/2021-08-md.csv"] = [
        (429, b"", {"Retry-After": 7}),
        "silence",
        cut,
        whole,
    ]
    assert (sdnow.fetch() / "2021-08.csv").read_bytes() == whole
    assert [wait for wait in server.waits if wait >= 1] == [7, 2, 4]
    assert any(0 < wait <= client.INTERVAL for wait in server.waits)


@pytest.mark.parametrize(
    ("path", "answer", "message"),
    [
        ("/monthly/2021-08-md.csv", (403, PAGE, {}), "refused with status 403"),
        ("/monthly/2021-08-md.csv", (503, b"", {}), "answered 503"),
        ("/monthly/2021-08-md.csv", (200, b"", {"Content-Length": 2**40}), "broke off"),
        ("/monthly/2021-08-md.csv", fred_md("2021-01"), "not kept"),
        ("/monthly/2021-08-md.csv", fred_md("2021-08")[:-5], "not kept"),
        ("/monthly/2021-08-md.csv", b"Service unavailable", "not kept"),
        ("/routputMvQd.xlsx", b"PK\x03\x04 cut short", "not kept"),
        ("/routputMvQd.xlsx", PAGE, "has no routputMvQd"),
    ],
    ids=range(8),
)
def test_a_failure_keeps_the_old_files_and_says_where_to_go(server, path, answer, message):
    folder = sdnow.fetch()
    before = {file: file.read_bytes() for file in folder.iterdir()}
    server.routes[path] = [answer]
    with pytest.raises(InputError, match=f"{message}.*by hand from https://"):
        sdnow.fetch(refresh=True)
    assert {file: file.read_bytes() for file in folder.iterdir()} == before


# Period, first day, last day and value. The third is withdrawn.
HISTORY = [
    ("2009-03-01", "2009-04-10", "2012-06-09", "1.5"),
    ("2009-03-01", "2012-06-10", "9999-12-31", "2.5"),
    ("2009-04-01", "2009-05-10", "2020-02-09", "3.5"),
    ("2009-05-01", "2009-06-10", "9999-12-31", "4.5"),
    ("2009-06-01", "2009-07-10", "9999-12-31", "."),
]


def alfred(query):
    """Clips to the window and gives two rows a page."""
    today = date.today().isoformat()
    start, end = query.get("realtime_start", today), query.get("realtime_end", today)
    if query["api_key"] != KEY or query["series_id"] != "ORDERS":
        problem = (
            f"api_key {query['api_key']} is not registered"
            if query["api_key"] != KEY
            else "The series does not exist."
        )
        return 400, json.dumps({"error_message": problem}).encode(), {}
    if date.fromisoformat(min(end, today)) - date.fromisoformat(start) >= timedelta(2000):
        return 400, b'{"error_message": "This exceeds the maximum number of vintage dates"}', {}
    if end < HISTORY[0][1]:
        return (
            400,
            b'{"error_message": "The series does not exist in ALFRED but may exist in FRED."}',
            {},
        )
    rows = [
        {
            "date": period,
            "realtime_start": max(first, start),
            "realtime_end": min(last, end),
            "value": value,
        }
        for period, first, last, value in HISTORY
        if first <= end and last >= start
    ]
    offset = int(query["offset"])
    return json.dumps(
        {"count": len(rows), "offset": offset, "observations": rows[offset : offset + 2]}
    ).encode()


def test_windows_and_pages_invent_no_releases(server, capsys):
    server.routes["/series/observations"] = [(429, b"", {}), alfred]
    data = sdnow.read(sdnow.fetch("orders", start="2000-01"), GDP)
    assert data.vintages == ["2009-04", "2009-05", "2009-06", "2009-07", "2012-06", "2020-02"]
    for vintage, values in [
        ("2012-05", [1.5, 3.5, 4.5]),
        ("2012-06", [2.5, 3.5, 4.5]),
        ("2020-02", [2.5, 4.5]),
    ]:
        assert data.snapshot(vintage).published["ORDERS"].dropna().tolist() == values
    assert fred.NOTICE in capsys.readouterr().err


def test_vintages_are_fetched_by_day(server):
    server.routes["/series/observations"] = [alfred]
    data = sdnow.read(sdnow.fetch("orders", start="2009-04-20", end="2009-06-09"), GDP)
    assert data.days == ["2009-04-20", "2009-05-10"]
    assert data.snapshot("2009-05-09").published["ORDERS"].dropna().tolist() == [1.5]
    assert [file.name for file in sdnow.fetch(end="2021-09-15").glob("*.csv")] == ["2021-08.csv"]


def test_current_values_with_and_without_a_key(server, monkeypatch):
    server.routes["/series/observations"] = [alfred]
    assert pd.read_csv(sdnow.fetch("ORDERS") / "ORDERS.csv")["ORDERS"].dropna().tolist() == [
        2.5,
        4.5,
    ]
    monkeypatch.delenv("FRED_API_KEY")
    server.routes["/graph/fredgraph.csv"] = [GDP.rename("GDPC1").to_timestamp().to_csv().encode()]
    assert (
        sdnow.read(sdnow.fetch("GDPC1")).snapshot().published["GDPC1"].dropna().tolist()
        == GDP.tolist()
    )
    with pytest.raises(InputError, match="not kept"):
        sdnow.fetch("ORDERS")
    with pytest.raises(InputError, match="Set FRED_API_KEY"):
        sdnow.fetch("ORDERS", start="2020-01")


def test_a_spec_is_fetched_by_the_published_series_behind_it(server, monkeypatch, us_parts, capsys):
    monkeypatch.delenv("FRED_API_KEY")
    server.routes["/graph/fredgraph.csv"] = [
        lambda query: us_parts[query["id"]].dropna().to_timestamp().to_csv().encode()
    ]
    assert main(["fetch", "--model", "us"]) == 0
    folder = Path(capsys.readouterr().out.strip())
    assert {file.stem for file in folder.iterdir()} == set(us_parts)
    fetched, direct = (
        snapshot_for(sdnow.read(each), load_spec("us"), None) for each in (folder, us_parts)
    )
    pd.testing.assert_frame_equal(fetched.transformed(), direct.transformed())


def test_a_spec_without_series_of_its_own_fetches_fred_md_or_says_why_not(server, tmp_path):
    server.routes["/series/observations"] = [alfred]
    assert (sdnow.fetch(model="default") / "2021-08.csv").exists()
    (tmp_path / "own.toml").write_text('family = "joint"\nseries = ["*"]')
    for model, series, cause in [
        ("us2", [], "Did you mean 'us'"),
        (tmp_path / "own.toml", [], "names no series"),
        ("default", ["ORDERS"], "takes its series from FRED-MD"),
    ]:
        with pytest.raises(InputError, match=cause):
            sdnow.fetch(*series, model=model)
    (tmp_path / "own.toml").write_text('family = "joint"\ntarget = "ORDERS"')
    assert [file.name for file in sdnow.fetch("orders", model=tmp_path / "own.toml").iterdir()] == [
        "ORDERS.csv"
    ]


@pytest.mark.parametrize(
    ("key", "series", "answer", "message"),
    [
        (KEY[::-1], "ORDERS", alfred, "did not accept the key"),
        (KEY, "NOTHING", alfred, "no series 'NOTHING'"),
        (KEY, "ORDERS", (500, KEY.encode(), {}), "answered 500"),
        (KEY, "ORDERS", PAGE, "not kept"),
        (KEY, "ORDERS", (423, b"", {}), "locked this client out"),
        (
            KEY,
            "ORDERS",
            (400, f'{{"error_message": "Too many dates for {KEY}"}}'.encode(), {}),
            "Too many dates",
        ),
        (KEY, "../ORDERS", alfred, "not a FRED series"),
    ],
    ids=range(7),
)
def test_the_key_is_never_shown(server, monkeypatch, capsys, caplog, key, series, answer, message):
    monkeypatch.setenv("FRED_API_KEY", key)
    server.routes["/series/observations"] = [answer]
    with caplog.at_level(logging.INFO):
        assert main(["fetch", series]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert key not in printed.out + printed.err + caplog.text


def test_the_user_agent_is_a_familiar_one(server):
    sdnow.fetch(progress=False)
    assert server.agent.startswith("python-httpx/")


def test_a_certificate_is_checked_against_the_systems_and_its_failure_is_final(server, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    accept = server.get_request

    def secure():
        connection, address = accept()
        return context.wrap_socket(connection, server_side=True), address

    server.get_request = secure
    for variable in client.ADDRESSES:
        monkeypatch.setenv(variable, f"https://127.0.0.1:{server.server_port}")
    for variable in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.delenv(variable, raising=False)
    with pytest.raises(InputError, match="certificate is not trusted"):
        sdnow.fetch(progress=False)
    assert max(server.waits) < 1

    system = client.truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(system)
    monkeypatch.setattr(client.truststore, "SSLContext", lambda _: system)
    assert (sdnow.fetch(progress=False) / "2021-08.csv").exists()
