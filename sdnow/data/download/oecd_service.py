"""Requests to the OECD's SDMX service, which allows 60 downloads an hour."""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from sdnow.data.download.checks import unexpected
from sdnow.data.download.client import Client, DownloadError, Reply, address
from sdnow.data.files.sdmx import EDITION, VALUE, Message, message_in_text
from sdnow.data.reading.sdmx_series import known_from, period_dates
from sdnow.errors import InputError

# Without the language, several clients have been answered with status 500.
_HEADERS = {"Accept-Language": "en"}
_SILENCE = 180.0  # Seconds without a byte. A large reply is assembled before any of it is sent.
_MOST_GAPS = 0.05  # The share of its quarters that GDP may lack in a reply that is whole.
_NO_DATA = re.compile(rb"No ?(Records|Results) ?Found", re.IGNORECASE)
_WRONG_KEY = re.compile(rb"key values|dimensions", re.IGNORECASE)


class Flow(NamedTuple):
    """One of the service's tables."""

    title: str
    identifier: str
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


class RefusedError(DownloadError):
    """The service takes no more requests for now."""


def _refusal(what: str, reply: Reply) -> DownloadError:
    if reply.status not in (403, 429) or _WRONG_KEY.search(reply.content):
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
    """A reply's rows are in no order, so one that ends early leaves gaps all through GDP."""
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


class Service:
    """One run's requests. Only one of them is repeated, and none after a refusal for rate."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._asked = 0
        self._refusal: RefusedError | None = None

    def get(self, flow: Flow, areas: Sequence[str], measures: Sequence[str]) -> pd.DataFrame:
        """All that a flow has of these measures for these areas, which may be nothing."""
        if self._refusal:
            raise self._refusal
        key = flow.key.format(
            areas="+".join(dict.fromkeys(areas)), measures="+".join(dict.fromkeys(measures))
        )
        url = f"{address('SDNOW_OECD_URL')}/data/{flow.identifier}/{key}?format=csvfile"
        try:
            return self._get(flow, url)
        except DownloadError as error:
            by_hand = f"{error} It can be downloaded by hand from {url} and given as DATA."
            failure = type(error)(by_hand)
            if isinstance(failure, RefusedError):
                self._refusal = failure
            raise failure from None

    def _get(self, flow: Flow, url: str) -> pd.DataFrame:
        has_repeated = self._client.requests > self._asked
        self._asked += 1
        reply = self._client.get(
            url,
            flow.title,
            headers=_HEADERS,
            attempts=1 if has_repeated else 2,
            final=(429,),
            silence=_SILENCE,
        )
        # Should one of these two flows have moved, the key indicators have its series too.
        is_absent = reply.status == 404 and flow in (ACCOUNTS, MARKETS)
        if is_absent or reply.status == 204 or _NO_DATA.search(reply.content[:2000]):
            return no_observations()
        if reply.status != 200:
            raise _refusal(flow.title, reply)
        return _observations(reply.content, flow)
