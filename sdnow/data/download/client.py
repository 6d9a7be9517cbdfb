"""HTTP with time-outs, retries, pauses and progress.

No message here holds an address, since one may hold a key.
"""

import logging
import os
import re
import ssl
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from time import monotonic, sleep
from typing import NamedTuple, Self

import httpx
import truststore
from rich.console import Console

from sdnow.data.files import limits
from sdnow.errors import InputError
from sdnow.progress import Display

ADDRESSES = {
    "SDNOW_FRED_MD_URL": (
        "https://www.stlouisfed.org/-/media/project/frbstl/stlouisfed/research/fred-md"
    ),
    "SDNOW_PHILADELPHIA_URL": (
        "https://www.philadelphiafed.org/-/media/FRBP/Assets/Surveys-And-Data/real-time-data/data-files/xlsx"
    ),
    "SDNOW_FRED_API_URL": "https://api.stlouisfed.org/fred",
    "SDNOW_FRED_URL": "https://fred.stlouisfed.org",
    "SDNOW_OECD_URL": "https://sdmx.oecd.org/public/rest",
}
ATTEMPTS = 4
SILENCE = 30.0  # seconds without a byte
DEADLINE = 900.0  # seconds for one file
INTERVAL = 0.5  # seconds between requests, as FRED's API asks
LONGEST_WAIT = 120  # seconds


class DownloadError(InputError):
    """A download failed. The caller adds where to get the file by hand."""


class UnreachableError(DownloadError):
    """The server did not answer at all."""


class Reply(NamedTuple):
    status: int
    content: bytes
    retry_after: int | None = None  # seconds
    challenged: bool = False  # whether a firewall asks for proof of a browser


def address(variable: str) -> str:
    """A service's address, from the environment variable or else the default."""
    return (os.environ.get(variable) or ADDRESSES[variable]).rstrip("/")


def _hide_key(record: logging.LogRecord) -> bool:
    """Take the API key out of a log record, since httpx logs every address."""
    record.msg, record.args = re.sub(r"api_key=[^&\s]+", "api_key=...", record.getMessage()), ()
    return True


def _is_distrust(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


def _failure(error: Exception, what: str) -> DownloadError:
    """What went wrong in a transfer, as a clause. An error that no retry can cure is raised."""
    if isinstance(error, httpx.InvalidURL | httpx.UnsupportedProtocol):
        raise DownloadError(
            f"Cannot download {what}: its SDNOW_..._URL is not a web address."
        ) from None
    if _is_distrust(error):
        raise InputError(
            f"Cannot download {what}: the server's certificate is not trusted. Behind a company "
            "proxy, add its certificate to the system's, or name it in SSL_CERT_FILE."
        ) from None
    if isinstance(error, httpx.TimeoutException):
        return UnreachableError("the server took too long")
    if isinstance(error, httpx.ConnectError | httpx.ProxyError):
        return UnreachableError("the server could not be reached")
    return DownloadError("the transfer broke off")


def _whole_number(header: str) -> int | None:
    return int(header) if re.fullmatch(r"[0-9]{1,18}", header) else None


class Client:
    """A connection for one run's downloads, to be used in a `with` statement."""

    def __init__(self, progress: bool) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, quiet=not progress)
        self._show_progress = progress
        self._last_request = -INTERVAL
        self._open = ExitStack()
        self.requests = 0

    def __enter__(self) -> Self:
        # The system's certificates include those of a company's proxy. httpx itself follows these
        # two variables.
        named = os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR")
        trust = True if named else truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            # The User-Agent stays httpx's own: FRED is reported to stall on one that it does not
            # know.
            self._http = self._open.enter_context(
                httpx.Client(verify=trust, timeout=SILENCE, follow_redirects=True)
            )
        except OSError:
            raise InputError(
                "The certificates in SSL_CERT_FILE cannot be read. Correct or unset it."
            ) from None
        except (ValueError, ImportError, httpx.InvalidURL):
            raise InputError(
                "The proxy in HTTPS_PROXY or ALL_PROXY cannot be used. Correct or unset it."
            ) from None
        logging.getLogger("httpx").addFilter(_hide_key)
        self._open.callback(logging.getLogger("httpx").removeFilter, _hide_key)
        return self

    def __exit__(self, *_: object) -> None:
        self._open.close()

    def say(self, text: str) -> None:
        self._console.print(text, soft_wrap=True)

    def get(
        self,
        url: str,
        what: str,
        parameters: Mapping[str, str | int] | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        attempts: int = ATTEMPTS,
        final: Collection[int] = (),
        silence: float | None = None,
    ) -> Reply:
        """The server's answer, whatever its status, once any passing trouble is over.

        `final` lists the statuses that this server must not be asked again after, and `silence`
        is how long it may take to answer.
        """
        timeout = httpx.Timeout(SILENCE, read=silence or SILENCE)
        for attempt in range(1, attempts + 1):
            wait = 2 ** (attempt - 1)
            try:
                request = self._http.build_request(
                    "GET", url, params=parameters, headers=headers, timeout=timeout
                )
                reply = self._once(request, what)
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                trouble = _failure(error, what)
            else:
                if reply.status == 423:
                    raise DownloadError(
                        f"Cannot download {what}: the server has locked this client out for a "
                        "while."
                    )
                may_pass = reply.status in (408, 429) or reply.status >= 500
                if not may_pass or reply.challenged or reply.status in final:
                    return reply
                trouble = DownloadError(f"the server answered {reply.status}")
                if reply.retry_after is not None:
                    wait = reply.retry_after
            if attempt == attempts or wait > LONGEST_WAIT:
                break
            self.say(f"{what}: {trouble}; trying again in {wait} s")
            sleep(wait)
        raise type(trouble)(f"Cannot download {what}: {trouble}.")

    def _once(self, request: httpx.Request, what: str) -> Reply:
        sleep(max(0.0, self._last_request + INTERVAL - monotonic()))
        self._last_request = monotonic()
        self.requests += 1
        content = bytearray()
        shown = self._show_progress and self._console.is_terminal
        with (
            Display(what, show=shown) as display,
            closing(self._http.send(request, stream=True)) as response,
        ):
            announced = _whole_number(response.headers.get("Content-Length", "")) or 0
            for chunk in response.iter_bytes():
                content += chunk
                display(f"{what}: {len(content) / 1e6:.1f} MB")
                if max(len(content), announced) > limits.DOWNLOAD_BYTES:
                    raise DownloadError(
                        f"{what} is past the limit of {limits.DOWNLOAD_BYTES:,} bytes."
                    )
                if monotonic() - self._last_request > DEADLINE:
                    raise httpx.ReadTimeout(what)
            retry_after = _whole_number(response.headers.get("Retry-After", ""))
            challenged = response.headers.get("cf-mitigated") == "challenge"
            return Reply(response.status_code, bytes(content), retry_after, challenged)

    def file(
        self, url: str, what: str, parameters: Mapping[str, str | int] | None = None
    ) -> bytes | None:
        """A file, or None if it is not published.

        These servers often say so with a web page and status 200.
        """
        reply = self.get(url, what, parameters)
        is_web_page = reply.status == 200 and re.match(rb"(\xef\xbb\xbf)?\s*<", reply.content)
        if is_web_page or reply.status in (404, 410):
            return None
        if reply.status != 200:
            raise DownloadError(
                f"Cannot download {what}: the server refused with status {reply.status}."
            )
        return reply.content
