"""HTTP with time-outs, retries, pauses and progress. No message holds an address, since one may
hold a key.
"""

import logging
import os
import re
import ssl
from collections.abc import Mapping
from contextlib import ExitStack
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
}
ATTEMPTS = 4
SILENCE = 30.0  # seconds without a byte
DEADLINE = 900.0  # seconds for one file
INTERVAL = 0.5  # seconds between requests, as FRED's API asks
LONGEST_WAIT = 120


class DownloadError(InputError):
    """A download failed. The caller adds where to get the file by hand."""


class Reply(NamedTuple):
    status: int
    content: bytes
    retry_after: str = ""


def address(variable: str) -> str:
    return (os.environ.get(variable) or ADDRESSES[variable]).rstrip("/")


def _hide_key(record: logging.LogRecord) -> bool:
    """httpx logs every address to whoever has switched logging on."""
    record.msg, record.args = re.sub(r"api_key=[^&\s]+", "api_key=...", record.getMessage()), ()
    return True


def _is_distrust(error: BaseException | None) -> bool:
    return error is not None and (
        isinstance(error, ssl.SSLCertVerificationError)
        or _is_distrust(error.__cause__ or error.__context__)
    )


class Client:
    def __init__(self, progress: bool) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, quiet=not progress)
        self._show_progress = progress
        self._last_request = -INTERVAL
        self._open = ExitStack()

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

    def get(self, url: str, what: str, parameters: Mapping[str, str | int] | None = None) -> Reply:
        """The server's answer, whatever its status, once any passing trouble is over."""
        for attempt in range(ATTEMPTS):
            wait = 2**attempt
            try:
                reply = self._once(url, what, parameters)
            except (httpx.InvalidURL, httpx.UnsupportedProtocol):
                raise DownloadError(
                    f"Cannot download {what}: its SDNOW_..._URL is not a web address."
                ) from None
            except httpx.TimeoutException:
                trouble = "the server took too long"
            except (httpx.ConnectError, httpx.ProxyError) as error:
                if _is_distrust(error):
                    raise InputError(
                        f"Cannot download {what}: the server's certificate is not trusted. Behind "
                        "a company proxy, add its certificate to the system's, or name it in "
                        "SSL_CERT_FILE."
                    ) from None
                trouble = "the server could not be reached"
            except httpx.HTTPError:
                trouble = "the transfer broke off"
            else:
                if reply.status == 423:
                    raise DownloadError(
                        f"Cannot download {what}: the server has locked this client out for a "
                        "while."
                    )
                if reply.status not in (408, 429) and reply.status < 500:
                    return reply
                trouble = f"the server answered {reply.status}"
                wait = int(reply.retry_after) if reply.retry_after.isdecimal() else wait
            if attempt + 1 == ATTEMPTS or wait > LONGEST_WAIT:
                break
            self.say(f"{what}: {trouble}; trying again in {wait} s")
            sleep(wait)
        raise DownloadError(f"Cannot download {what}: {trouble}.")

    def _once(self, url: str, what: str, parameters: Mapping[str, str | int] | None) -> Reply:
        sleep(max(0.0, self._last_request + INTERVAL - monotonic()))
        self._last_request = monotonic()
        content = bytearray()
        shown = self._show_progress and self._console.is_terminal
        with (
            Display(what, show=shown) as display,
            self._http.stream("GET", url, params=parameters) as response,
        ):
            length = response.headers.get("Content-Length", "")
            total = int(length) if length.isdecimal() else None
            for chunk in response.iter_bytes():
                content += chunk
                display(f"{what}: {len(content) / 1e6:.1f} MB")
                if max(len(content), total or 0) > limits.DOWNLOAD_BYTES:
                    raise DownloadError(
                        f"{what} is past the limit of {limits.DOWNLOAD_BYTES:,} bytes."
                    )
                if monotonic() - self._last_request > DEADLINE:
                    raise httpx.ReadTimeout(what)
            return Reply(
                response.status_code, bytes(content), response.headers.get("Retry-After", "")
            )

    def file(
        self, url: str, what: str, parameters: Mapping[str, str | int] | None = None
    ) -> bytes | None:
        """A file, or None if it is not published, which these servers often say with a web page and
        status 200.
        """
        reply = self.get(url, what, parameters)
        if reply.status in (404, 410) or (
            reply.status == 200 and re.match(rb"(\xef\xbb\xbf)?\s*<", reply.content)
        ):
            return None
        if reply.status != 200:
            raise DownloadError(
                f"Cannot download {what}: the server refused with status {reply.status}."
            )
        return reply.content
