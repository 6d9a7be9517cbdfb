"""Series from FRED, and their vintages from ALFRED."""

import json
import os
import re
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from sdnow.data.download.checks import by_hand, contents_of, unexpected
from sdnow.data.download.client import Client, DownloadError, address
from sdnow.data.months import When, date_of
from sdnow.errors import InputError
from sdnow.storage import write_bytes

NOTICE = (
    "This product uses the FRED API but is not endorsed or certified by the Federal Reserve Bank "
    "of St. Louis."
)
PAGE_ROWS = 100_000
# A request may span 2000 vintage dates, and there is at most one a day.
WINDOW = timedelta(days=2000)
_OPEN_END = date(9999, 12, 31)
_DAY = timedelta(days=1)


class Observation(NamedTuple):
    """A value, and the first and last day on which it stood."""

    period: date
    start: date
    end: date
    value: str


def _observations(
    client: Client, name: str, key: str, window: tuple[date, date] | None
) -> Iterator[Observation]:
    query: dict[str, str | int] = {
        "series_id": name,
        "api_key": key,
        "file_type": "json",
        "limit": PAGE_ROWS,
    }
    if window:
        start, end = window
        query |= {"realtime_start": start.isoformat(), "realtime_end": end.isoformat()}
    url = f"{address('SDNOW_FRED_API_URL')}/series/observations"
    offset, count = 0, 1
    while offset < count:
        reply = client.get(url, name, query | {"offset": offset})
        if reply.status != 200:
            if window and b"does not exist in ALFRED" in reply.content:
                return  # The window ends before the series' first vintage.
            raise _refusal(name, key, reply.status, reply.content)
        try:
            page = json.loads(reply.content)
            rows = [_observation(row) for row in page["observations"]]
            # Where the server gives no count, a full page may be followed by another.
            at_least = offset + len(rows) + 1 if len(rows) == PAGE_ROWS else offset + len(rows)
            count = int(page.get("count", at_least))
            ends_early = not rows and offset < count
            if ends_early or page.get("offset", offset) != offset:
                raise unexpected(name)
        except (ValueError, KeyError, TypeError):
            raise unexpected(name) from None
        yield from rows
        offset += len(rows)


def _observation(row: dict[str, str]) -> Observation:
    period, start, end = (
        date.fromisoformat(row[field]) for field in ("date", "realtime_start", "realtime_end")
    )
    value = "" if row["value"] in (".", "") else repr(float(row["value"]))
    return Observation(period, start, end, value)


def _refusal(name: str, key: str, status: int, content: bytes) -> InputError:
    if b"series does not exist" in content:
        return InputError(
            f"FRED has no series '{name}'. Check its code at https://fred.stlouisfed.org."
        )
    if status == 400 and b"api_key" in content:
        return InputError(
            f"Cannot download {name}: FRED did not accept the key in FRED_API_KEY. Correct or "
            "unset it."
        )
    reason = ""
    text = content.decode(errors="replace")
    if given := re.search(r'(?:error_message"\s*:\s*|message=)"([^"]+)', text):
        said = given[1].replace(key, "...")[:200]  # It may quote the key.
        reason = "".join(filter(str.isprintable, f" ({said})"))
    return DownloadError(
        f"Cannot download {name}: the server refused with status {status}{reason}."
    )


def _windows(first: When, last: When | None) -> Iterator[tuple[date, date]]:
    start, end = date_of(first.first_day), date_of(last.day) if last else _OPEN_END
    # The server refuses days after its own today, which may be our yesterday, but accepts the open
    # end.
    yesterday = date.today() - _DAY
    while start + WINDOW < min(end, yesterday) - _DAY:
        yield start, start + WINDOW - 3 * _DAY
        start += WINDOW - 2 * _DAY
    yield start, end if end < yesterday else _OPEN_END


def _changes(observations: list[Observation]) -> Iterator[tuple[date, date, str]]:
    """The period, day and value of each release, revision or withdrawal.

    A value that a window cut in two counts as one.
    """
    ordered = sorted(set(observations))
    horizon = max(observation.end for observation in ordered)
    for before, current, after in zip(
        [None, *ordered], ordered, [*ordered[1:], None], strict=False
    ):
        continues = before and _follows(before, current) and before.value == current.value
        is_replaced = after and _follows(current, after)
        if not continues:
            yield current.period, current.start, current.value
        if current.end < horizon and current.value and not is_replaced:
            yield current.period, current.end + _DAY, ""


def _follows(earlier: Observation, later: Observation) -> bool:
    return earlier.period == later.period and later.start - earlier.end <= _DAY


def _csv(
    client: Client, name: str, key: str, first: When | None, last: When | None
) -> bytes | None:
    if not key:
        return client.file(f"{address('SDNOW_FRED_URL')}/graph/fredgraph.csv", name, {"id": name})
    if first is None:
        rows = [f"{row.period},{row.value}\n" for row in _observations(client, name, key, None)]
        return "".join([f"observation_date,{name}\n", *rows]).encode() if rows else None
    observations: list[Observation] = []
    for window in _windows(first, last):
        observations += _observations(client, name, key, window)
    if not observations:
        return None
    rows = [f"{name},{period},{day},{value}\n" for period, day, value in _changes(observations)]
    return "".join(["series,date,realtime_start,value\n", *rows]).encode()


def fetch_series(
    client: Client, folder: Path, names: list[str], first: When | None, last: When | None
) -> None:
    """Save each series in `folder`: its vintages from `first` to `last`, or else as it stands."""
    key = os.environ.get("FRED_API_KEY", "").strip()
    if first is not None and not key:
        raise InputError(
            "Past vintages of FRED series need a key. Set FRED_API_KEY to a free one from "
            "https://fredaccount.stlouisfed.org/apikeys, or download them by hand from "
            "https://alfred.stlouisfed.org."
        )
    if key:
        client.say(NOTICE)
    for name in names:
        with by_hand(f"https://fred.stlouisfed.org/series/{name}"):
            content = _csv(client, name, key, first, last)
            if not content:
                raise DownloadError(
                    f"The server has no data for '{name}'. Check the code, and any --from and --to."
                )
            contents = contents_of(content, f"{name}.csv")
            held = [entry.name.upper() for entry in contents.entries]
            if not contents.sources and held != [name]:
                raise unexpected(name)
        write_bytes(folder / f"{name}.csv", content)
        client.say(f"{name}: saved")
