"""FRED-MD's vintages and the Philadelphia Fed's real GDP."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from sdnow.data.dates.file_names import vintage_in_name
from sdnow.data.download.checks import by_hand, contents_of, unexpected
from sdnow.data.download.client import Client, DownloadError, address
from sdnow.data.files.listing import File, members
from sdnow.data.months import month_label, month_number, this_month
from sdnow.data.vintages.timeline import implied_vintage
from sdnow.errors import InputError
from sdnow.storage import write_bytes

_FRED_MD_PAGE = "https://www.stlouisfed.org/research/economists/mccracken/fred-databases"
_PHILADELPHIA_PAGE = (
    "https://www.philadelphiafed.org/surveys-and-data/real-time-data-research/routput"
)
_SECOND_ZIP = month_number(2015, 1)
_LOOK_BACK = 12  # Months that are searched for the newest vintage.
_BEHIND = 2  # Months by which a vintage's data may end early, as after a government shutdown.


def _path(folder: Path, month: int) -> Path:
    return folder / f"{month_label(month)}.csv"


def _keep(client: Client, folder: Path, month: int, content: bytes) -> None:
    name = f"FRED-MD {month_label(month)}"
    entries = [
        entry for entry in contents_of(content, name).entries if entry.publisher == "fred-md"
    ]
    lines = content.strip().splitlines()
    implied = implied_vintage(entries)
    ends_near_its_date = implied is not None and month - _BEHIND <= implied <= month + 1
    if not ends_near_its_date or lines[-1].count(b",") < len(entries):
        raise unexpected(name)
    write_bytes(_path(folder, month), content)
    client.say(f"{name}: saved")


def _from_own_file(client: Client, folder: Path, month: int) -> bool:
    """Download a vintage's own file, and say whether there is one.

    `current.csv` is never asked for: it can be months stale.
    """
    year, number = month_label(month).split("-")
    for name in (f"{year}-rev-{number}-md.csv", f"{year}-{number}-md.csv"):
        url = f"{address('SDNOW_FRED_MD_URL')}/monthly/{name}"
        if content := client.file(url, f"FRED-MD {year}-{number}"):
            _keep(client, folder, month, content)
            return True
    return False


def _zip_names(month: int) -> Iterator[str]:
    if month < _SECOND_ZIP:
        yield "historical_fred-md.zip"
        return
    # The last year in its name rolls on.
    earliest, latest = max(2024, month // 12 + 1970), this_month() // 12 + 1970
    for year in range(latest, earliest - 1, -1):
        yield f"historical-vintages-of-fred-md-2015-01-to-{year}-12.zip"


def _historical(client: Client, month: int) -> dict[int, File]:
    """The files of the zip that should hold `month`, by vintage."""
    for name in _zip_names(month):
        if content := client.file(f"{address('SDNOW_FRED_MD_URL')}/{name}", name):
            try:
                files = members(zipfile.ZipFile(io.BytesIO(content)), PurePosixPath("zip"))
            except zipfile.BadZipFile:
                raise unexpected(name) from None
            return _by_month(files)
    return {}


def _by_month(files: list[File]) -> dict[int, File]:
    """The files by their vintage. A corrected file wins over the first of its month."""
    first, corrected = {}, {}
    for file in files:
        named = vintage_in_name(file)
        if named and named.corrected:
            corrected[max(named.dates.values()).month] = file
        elif named:
            first[max(named.dates.values()).month] = file
    return first | corrected


def _newest(client: Client, folder: Path, refresh: bool) -> int:
    for month in range(this_month(), this_month() - _LOOK_BACK, -1):
        is_kept = _path(folder, month).exists() and not refresh
        if is_kept or _from_own_file(client, folder, month):
            return month
    raise DownloadError(f"The server has no FRED-MD vintage from the last {_LOOK_BACK} months.")


def fetch_fred_md(
    client: Client, folder: Path, first: int | None, last: int | None, refresh: bool
) -> None:
    """Save FRED-MD's vintages from the month `first` to `last`, by default only the newest."""
    with by_hand(_FRED_MD_PAGE):
        if last is None:
            newest = _newest(client, folder, refresh)
            if first is not None and first > newest:
                raise InputError(
                    f"The newest FRED-MD vintage is {month_label(newest)}. Give an earlier --from."
                )
            months = range(newest if first is None else first, newest)
        else:
            months = range(last if first is None else first, last + 1)
        zips: dict[bool, dict[int, File]] = {}
        absent = []
        for month in months:
            if _path(folder, month).exists() and not refresh:
                continue
            early = month < _SECOND_ZIP
            from_zip = early or month in zips.get(early, {})
            if not from_zip and _from_own_file(client, folder, month):
                continue
            if early not in zips:
                zips[early] = _historical(client, month)
            if month in zips[early]:
                _keep(client, folder, month, zips[early][month].read())
            else:
                absent.append(month_label(month))
        if absent:
            more = f" or {len(absent) - 1} more, to {absent[-1]}" if len(absent) > 1 else ""
            raise DownloadError(
                f"The server has no FRED-MD vintage {absent[0]}{more}. The others are in {folder}."
            )


def fetch_philadelphia(client: Client, folder: Path) -> None:
    """Save the Philadelphia Fed's two workbooks. They grow every month, so no copy is reused."""
    with by_hand(_PHILADELPHIA_PAGE):
        for name, holds in (
            ("routputMvQd.xlsx", "sources"),
            ("routput_first_second_third.xlsx", "tables"),
        ):
            content = client.file(f"{address('SDNOW_PHILADELPHIA_URL')}/{name}", name)
            if not content and holds == "tables":
                client.say(f"{name}: not on the server; outcomes will come from the vintages")
                continue
            if not content:
                raise DownloadError(f"The server has no {name}.")
            if not getattr(contents_of(content, name), holds):
                raise unexpected(name)
            write_bytes(folder / name, content)
            client.say(f"{name}: saved")
