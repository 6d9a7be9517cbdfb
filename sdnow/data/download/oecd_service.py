"""Requests to the OECD's SDMX service, which allows 60 downloads an hour."""

import datetime
import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from sdnow.data.download.checks import unexpected
from sdnow.data.download.client import Client, DownloadError, Reply, address
from sdnow.data.files.sdmx import EDITION, VALUE, Message, message_in_text
from sdnow.data.reading.sdmx_series import known_from, period_dates
from sdnow.errors import InputError
from sdnow.resources import cache_folder

# Without the language, several clients have been answered with status 500.
_HEADERS = {"Accept-Language": "en"}
_SILENCE = 180.0  # Seconds without a byte. A large reply is assembled before any of it is sent.
_MOST_GAPS = 0.05  # The share of its quarters that GDP may lack in a reply that is whole.
_NO_DATA = re.compile(rb"No ?(Records|Results) ?Found", re.IGNORECASE)
_WRONG_KEY = re.compile(rb"key values|dimensions", re.IGNORECASE)
_PAST_LIMIT = re.compile(rb"exceeded the number of requests|too many requests", re.IGNORECASE)


class Flow(NamedTuple):
    """One of the service's tables."""

    title: str
    identifier: str  # It ends with the version that is known to work, if there is one.
    key: str  # An empty position matches everything.
    columns: tuple[str, ...]  # Those that a reply must have, beside periods and values.


_MEASURED = ("REF_AREA", "FREQ", "MEASURE", "UNIT_MEASURE")
INDICATORS = Flow(
    "the OECD's key indicators",
    "OECD.SDD.STES,DSD_KEI@DF_KEI,4.0",
    "{areas}.M+Q.{measures}....",
    _MEASURED,
)
ACCOUNTS = Flow(
    "the OECD's quarterly accounts",
    "OECD.SDD.NAD,DSD_NAMAIN1@DF_QNA,1.1",
    "Q..{areas}.S1.S1.{measures}._Z._Z._Z....T0102",
    ("REF_AREA", "FREQ", "TRANSACTION", "UNIT_MEASURE", "PRICE_BASE"),
)
MARKETS = Flow(
    "the OECD's share prices",
    "OECD.SDD.STES,DSD_STES@DF_FINMARK,",
    "{areas}.M.{measures}.IX.....",
    _MEASURED,
)
REVISIONS = Flow(
    "the OECD's editions",
    "OECD.SDD.STES,DSD_STES_REVISIONS@DF_STES_REVISIONS,4.0",
    "{areas}.M+Q.{measures}...",
    (*_MEASURED, EDITION),
)
# Every flow's observations are given these columns, so that they can be put together.
_DEFAULTS = {
    "ACTIVITY": "_Z",
    "ADJUSTMENT": "_Z",
    "TRANSFORMATION": "_Z",
    "UNIT_MULT": "",
    EDITION: "",
}
_COLUMNS = [*_MEASURED, *_DEFAULTS, "TIME_PERIOD", VALUE, "month"]


class Request(NamedTuple):
    """A request for all that a flow has of some measures for some areas."""

    flow: Flow
    areas: Sequence[str]
    measures: Sequence[str]

    @property
    def key(self) -> str:
        areas, measures = ("+".join(dict.fromkeys(each)) for each in (self.areas, self.measures))
        return self.flow.key.format(areas=areas, measures=measures)

    def url(self, *, newest: bool = False) -> str:
        """The address of the request. With `newest` it names no version of the flow."""
        flow = re.sub(r"[\d.]+$", "", self.flow.identifier) if newest else self.flow.identifier
        return f"{address('SDNOW_OECD_URL')}/data/{flow}/{self.key}?format=csvfile"

    @property
    def by_hand(self) -> Path:
        """Give the place in which a reply that was saved from a browser is looked for."""
        return cache_folder() / f"oecd-{hashlib.sha256(self.key.encode()).hexdigest()[:6]}.csv"


def advice(requests: Sequence[Request]) -> str:
    """A sentence on how to download by hand.

    The replies hold many areas and versions, so they are no DATA.
    """
    with suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    files = "; ".join(f"{each.url(newest=True)} as {each.by_hand}" for each in requests)
    return f"To download by hand, save these from a browser and run this again today: {files}"


def is_from_today(file: Path) -> bool:
    return file.is_file() and day_of(file) == datetime.date.today()


def day_of(file: Path) -> datetime.date:
    return datetime.date.fromtimestamp(file.stat().st_mtime)


class RefusedError(DownloadError):
    """The service takes no more requests for now."""


def _refusal(what: str, reply: Reply) -> DownloadError:
    is_past_limit = reply.status == 429 or _PAST_LIMIT.search(reply.content)
    is_forbidden = reply.status == 403 and not _WRONG_KEY.search(reply.content)
    if reply.challenged or (is_forbidden and not is_past_limit):
        return RefusedError(
            f"Cannot download {what}: the service has blocked this connection (status "
            f"{reply.status}). It blocks VPNs, so turn yours off, or try from another network."
        )
    if not is_past_limit:
        return DownloadError(
            f"Cannot download {what}: the server refused with status {reply.status}."
        )
    # The service may send a wait of 0, which is not true.
    wait = datetime.timedelta(seconds=min(reply.retry_after or 3600, 86_400))
    minutes = -(-wait // datetime.timedelta(minutes=1))
    time = datetime.datetime.now() + datetime.timedelta(minutes=minutes)
    return RefusedError(
        f"Cannot download {what}: the service allows 60 downloads an hour, and has refused more "
        f"(status {reply.status}). Try again in {minutes} minutes, at {time:%H:%M}."
    )


def _ends_in_mid_row(content: bytes, message: Message) -> bool:
    """Whether the last line is open, and its last field is not one that other rows have too."""
    if content.endswith((b"\n", b'"')) or message.rows.empty:
        return False
    last_field = content[content.rfind(message.separator.encode()) :]
    return last_field + b"\r\n" not in content and last_field + b"\n" not in content


def _is_full_of_gaps(rows: pd.DataFrame, dimensions: Sequence[str]) -> bool:
    """Whether GDP has gaps throughout, as in a reply that ended early, whose rows have no order."""
    gdp = rows[(rows["MEASURE"] == "B1GQ_Q") & (rows["FREQ"] == "Q")]
    keys = [name for name in (*dimensions, EDITION) if name in gdp]
    months = gdp.groupby(keys, observed=True)["month"]
    quarters = (months.max() - months.min()) // 3 + 1
    return bool(len(gdp) < (1 - _MOST_GAPS) * quarters.sum())


def _observations(content: bytes, flow: Flow) -> pd.DataFrame:
    """The rows of a reply that hold a value, each with the last `month` of its period."""
    message = message_in_text(content, flow.title)
    if (
        not message
        or not set(flow.columns) <= set(message.rows)
        or _ends_in_mid_row(content, message)
    ):
        raise unexpected(flow.title)
    if message.rows.empty:
        return no_observations()
    rows = message.rows
    try:
        rows = rows.assign(month=period_dates(message).months)
        has_value = {text: _is_value(text) for text in rows[VALUE].unique()}
        if flow is REVISIONS:
            for edition in rows[EDITION].unique():
                known_from(edition, flow.title)
    except (InputError, ValueError):
        raise unexpected(flow.title) from None
    rows = rows[rows[VALUE].map(has_value).astype(bool)]
    if flow is ACCOUNTS:
        in_volume = rows["PRICE_BASE"].isin(["L", "LR", "Q", "QR"])
        rows = rows[in_volume & (rows["TRANSACTION"] == "B1GQ")].assign(MEASURE="B1GQ_Q")
        # The kinds of volume differ as activities do, and chained ones sort first.
        rows = rows.assign(ACTIVITY=rows["PRICE_BASE"])
    if _is_full_of_gaps(rows, message.dimensions):
        raise unexpected(flow.title)
    absent = {name: code for name, code in _DEFAULTS.items() if name not in rows}
    return rows.assign(**absent)[_COLUMNS]


def _is_value(text: str) -> bool:
    """Whether a cell holds a number and not a gap. Anything else raises `ValueError`."""
    return bool(text) and abs(float(text)) < 1e100


def no_observations() -> pd.DataFrame:
    return pd.DataFrame(columns=_COLUMNS).astype({"month": int})


def _has_no_data(reply: Reply) -> bool:
    return reply.status == 204 or bool(_NO_DATA.search(reply.content[:2000]))


class Service:
    """The OECD's service, for one run's requests.

    Only one of them is repeated, and none is made after a refusal.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._asked = 0
        self._refusal: RefusedError | None = None
        self._has_moved: dict[Flow, bool] = {}  # for each flow that has given data

    def get(self, request: Request) -> pd.DataFrame:
        """The observations, which may be none. A reply saved by hand today mends a failure."""
        try:
            return self._download(request)
        except DownloadError:
            if not is_from_today(request.by_hand):
                raise
        try:
            saved = Reply(200, request.by_hand.read_bytes())
            if _has_no_data(saved) and request.flow is not INDICATORS:
                return no_observations()
            return _observations(saved.content, request.flow)
        except (DownloadError, OSError):
            raise DownloadError(f"{request.by_hand} is incomplete or is something else.") from None

    def _download(self, request: Request) -> pd.DataFrame:
        if self._refusal:
            raise self._refusal
        flow = request.flow
        has_moved = self._has_moved.get(flow, False)
        url, newest = request.url(newest=has_moved), request.url(newest=True)
        reply = self._reply(url, flow.title)
        # A version that was superseded answers just as if it had no data.
        if reply.status == 404 and flow not in self._has_moved and url != newest:
            reply, has_moved = self._reply(newest, flow.title), True
        if _has_no_data(reply):
            if flow is INDICATORS:  # It is also asked for the world's series, which it always has.
                raise DownloadError(f"Cannot download {flow.title}: the service has none of them.")
            return no_observations()
        if reply.status != 200:
            error = _refusal(flow.title, reply)
            self._refusal = error if isinstance(error, RefusedError) else None
            raise error
        self._has_moved[flow] = has_moved
        return _observations(reply.content, flow)

    def _reply(self, url: str, what: str) -> Reply:
        attempts = 1 if self._client.requests > self._asked else 2
        self._asked += 1
        return self._client.get(
            url, what, headers=_HEADERS, attempts=attempts, final=(429,), silence=_SILENCE
        )
