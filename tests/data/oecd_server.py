"""A stand-in for the OECD's service on loopback, with the habits that its clients report."""

import random
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pandas as pd

KEI = "OECD.SDD.STES,DSD_KEI@DF_KEI,4.0"
QNA = "OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA,1.1"
FINMARK = "OECD.SDD.STES,DSD_STES@DF_FINMARK,"
REVISIONS = "OECD.SDD.STES,DSD_STES_REVISIONS@DF_STES_REVISIONS,4.0"
_STES = "REF_AREA.FREQ.MEASURE.UNIT_MEASURE.ACTIVITY"
DIMENSIONS = {
    KEI: f"{_STES}.ADJUSTMENT.TRANSFORMATION",
    FINMARK: f"{_STES}.ADJUSTMENT.TRANSFORMATION.TIME_HORIZ.METHODOLOGY",
    REVISIONS: f"{_STES}.EDITION",
    QNA: "FREQ.ADJUSTMENT.REF_AREA.SECTOR.COUNTERPART_SECTOR.TRANSACTION.INSTR_ASSET.ACTIVITY."
    "EXPENDITURE.UNIT_MEASURE.PRICE_BASE.TRANSFORMATION.TABLE_IDENTIFIER",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        self.server.asked.append(unquote(url.path))
        flow, key = unquote(url.path).removeprefix("/data/").split("/")
        status, body = self.server.answer(flow, key)
        if self.headers["Accept-Language"] != "en":
            status, body = 500, b"Internal server error"
        if dict(parse_qsl(url.query)).get("format") != "csvfile":
            status, body = 200, b"<?xml version='1.0'?><message:GenericData/>"
        status, body, headers = self.server.spoil(status, body)
        self.send_response(status)
        for header in ({"Content-Length": len(body)} | headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """Replace `spoil` to make it misbehave."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.series = {flow: {} for flow in DIMENSIONS}
        self.asked = []
        self.superseded = set()  # Flows that answer only if no version is asked for.
        self.spoil = lambda status, body: (status, body, {})
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def add(self, flow, key, values: pd.Series, power=0):
        """`values` are by month, with a quarter in its last month."""
        values = values.dropna()
        style = "%Y-Q%q" if "Q" in key.split(".")[:2] else "%Y-%m"
        start = f"{flow.replace(',', ':')},{key.replace('.', ',')}"
        self.series[flow][key] = [
            f"{start},{period},{value!r},A,{power},1,2015"
            for period, value in zip(values.index.strftime(style), values.tolist(), strict=True)
        ]

    def answer(self, flow, key):
        if flow in self.superseded:
            return 404, b"NoResultsFound"
        flow = next(known for known in DIMENSIONS if known.startswith(flow))
        wanted = [position.split("+") for position in key.split(".")]
        dimensions = DIMENSIONS[flow].split(".")
        if len(wanted) != len(dimensions):
            return 422, b"Not enough key values in query"
        rows = []
        for held, lines in self.series[flow].items():
            pairs = zip(held.split("."), wanted, strict=True)
            if all(codes == [""] or code in codes for code, codes in pairs):
                rows += lines
        if not rows:
            return 404, b"NoRecordsFound"
        random.Random(0).shuffle(rows)
        attributes = "TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT,DECIMALS,BASE_PER"
        header = ",".join(["DATAFLOW", *dimensions, attributes])
        return 200, "\r\n".join([header, *rows, ""]).encode()

    def close(self):
        self.shutdown()
        self.server_close()
