"""A country's data from the OECD, through a cache that spares the service.

Each country has a folder with one SDMX-CSV file. It holds the chosen series under plain names,
with their editions if vintages were asked for.
"""

import datetime
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import pandas as pd

from sdnow.data.download import oecd_service as flows
from sdnow.data.download.checks import asked_vintages
from sdnow.data.download.client import Client, DownloadError, UnreachableError
from sdnow.data.download.countries import Country, country_named
from sdnow.data.download.oecd_series import COLUMNS, GDP, OWN, WORLD, Wanted, chosen, world_series
from sdnow.data.download.oecd_service import Request, Service, advice, day_of, is_from_today
from sdnow.data.files.sdmx import EDITION
from sdnow.data.months import When, month_label
from sdnow.data.reading.sdmx_series import known_from
from sdnow.errors import InputError
from sdnow.resources import cache_folder
from sdnow.storage import write_bytes

_OWN_EDITIONS = [wanted for wanted in OWN if wanted.has_editions]
_WORLD_EDITIONS = [wanted for wanted in WORLD if wanted.has_editions]
_MAIN_INDICATORS = {"production", "retail_sales", "unemployment"}
# Notes on a download that lacks a part start so. The next run then asks again.
_INCOMPLETE = "This download is incomplete."


@dataclass(frozen=True)
class Fetched:
    """What came of one country: a folder to read, or an error."""

    country: Country
    folder: Path | None = None
    error: InputError | None = None
    notes: tuple[str, ...] = ()  # Sentences for the user, such as which series are missing.


def _file_in(folder: Path, country: Country) -> Path:
    return folder / f"oecd-{country.code}.csv"


def _write(file: Path, rows: pd.DataFrame) -> None:
    columns = [name for name in COLUMNS if name != EDITION or (rows[EDITION] != "").any()]
    table = rows.assign(DATAFLOW="OECD")[["DATAFLOW", *columns]]
    write_bytes(file, table.to_csv(index=False, lineterminator="\n").encode())


@dataclass(frozen=True)
class _Cached:
    """A country's place in the cache. An empty file records that the service had no GDP."""

    country: Country
    with_editions: bool

    @property
    def folder(self) -> Path:
        kind = "editions" if self.with_editions else "current"
        return cache_folder() / "downloads" / "oecd" / kind / self.country.code

    @property
    def file(self) -> Path:
        return _file_in(self.folder, self.country)

    @property
    def _notes_file(self) -> Path:
        """The file of notes, which stands beside the folder because that is read whole."""
        return self.folder.with_suffix(".txt")

    @property
    def notes(self) -> list[str]:
        file = self._notes_file
        return file.read_text("utf-8", "replace").splitlines() if file.is_file() else []

    @property
    def is_due(self) -> bool:
        is_incomplete = any(note.startswith(_INCOMPLETE) for note in self.notes)
        return is_incomplete or not is_from_today(self.file)

    @property
    def has_data(self) -> bool:
        return self.file.is_file() and self.file.stat().st_size > 0

    def keep(self, rows: pd.DataFrame, failures: Sequence[DownloadError]) -> None:
        """Store a country's rows if they hold GDP.

        `failures` are those of the requests that a nowcast can then do without.
        """
        if (rows["SERIES"] == GDP.name).any():
            notes = [f"{_INCOMPLETE} {failure}" for failure in failures]
            if not self.with_editions:
                notes += filter(None, rows["note"].unique())
            write_bytes(self._notes_file, "\n".join(notes).encode())
            _write(self.file, rows)
        elif failures or self.has_data:
            raise failures[0] if failures else self.no_gdp()
        else:
            write_bytes(self.file, b"")

    def no_gdp(self) -> InputError:
        what = "editions of quarterly GDP" if self.with_editions else "quarterly GDP"
        return InputError(
            f"The OECD has no {what} for {self.country.name}. Give your own files as DATA. This "
            "answer is kept for the day, and --refresh asks again."
        )

    def read(self) -> pd.DataFrame:
        try:
            rows = pd.read_csv(self.file, dtype=str, keep_default_na=False)
            return rows[COLUMNS] if self.with_editions else rows[["SERIES"]]
        except (OSError, ValueError, KeyError) as error:
            raise InputError(
                f"{self.file} is damaged. Download it again with --refresh."
            ) from error


def _areas(countries: Iterable[Country], world: Iterable[Wanted] = ()) -> list[str]:
    groups = [country.areas for country in countries] + [wanted.areas for wanted in world]
    return list(chain.from_iterable(groups))


def _measures(series: Iterable[Wanted]) -> list[str]:
    return [wanted.measure for wanted in series]


def _current_requests(caches: Sequence[_Cached]) -> list[Request]:
    countries = [cache.country for cache in caches]
    world_shares = [wanted for wanted in WORLD if wanted.measure == "SHARE"]
    return [
        Request(flows.INDICATORS, _areas(countries, WORLD), _measures(OWN)),
        Request(flows.ACCOUNTS, _areas(countries), ["B1GQ"]),
        Request(flows.MARKETS, _areas(countries, world_shares), ["SHARE"]),
    ]


def _edition_requests(cache: _Cached) -> list[Request]:
    """The requests for one country's editions and the world's. A reply may be 100 MB."""
    return [
        Request(flows.REVISIONS, cache.country.areas, _measures(_OWN_EDITIONS)),
        Request(flows.REVISIONS, ["OECD"], _measures(_WORLD_EDITIONS)),
    ]


def _optional(service: Service, *requests: Request) -> tuple[pd.DataFrame, list[DownloadError]]:
    """Make requests that may fail, and give their rows and their errors."""
    replies, failures = [flows.no_observations()], []
    for request in requests:
        try:
            replies.append(service.get(request))
        except DownloadError as error:
            failures.append(error)
    return pd.concat(replies), list(dict.fromkeys(failures))


def _download_current(service: Service, caches: Sequence[_Cached]) -> dict[_Cached, InputError]:
    """Fill these caches with three requests, and give the error of each that could not be."""
    indicators, *others = _current_requests(caches)
    try:
        rows = service.get(indicators)
    except DownloadError as error:
        return dict.fromkeys(caches, error)
    more, lacking = _optional(service, *others)
    # Share prices may come from two flows.
    rows = pd.concat([rows, more], ignore_index=True)
    identity = [name for name in rows if name not in ("OBS_VALUE", "UNIT_MULT")]
    rows = rows.drop_duplicates(identity, keep="last")
    failures: dict[_Cached, InputError] = {}
    for cache in caches:
        areas = cache.country.areas
        try:
            cache.keep(chosen(rows, [*OWN, *world_series(areas)], areas), lacking)
        except InputError as error:
            failures[cache] = error
    return failures


def _download_editions(service: Service, caches: Sequence[_Cached]) -> dict[_Cached, InputError]:
    """Fill these caches with one request each and one for the world, and give the errors."""
    failures: dict[_Cached, InputError] = {}
    world, lacking = None, list[DownloadError]()
    for cache in caches:
        own, of_the_world = _edition_requests(cache)
        try:
            rows = chosen(service.get(own), _OWN_EDITIONS, cache.country.areas)
            if world is None and not rows.empty:
                reply, lacking = _optional(service, of_the_world)
                world = chosen(reply, _WORLD_EDITIONS)
            cache.keep(pd.concat([rows, world]), [] if rows.empty else lacking)
        except InputError as error:
            failures[cache] = error
    return failures


def _between(rows: pd.DataFrame, first: When, last: When | None) -> pd.DataFrame:
    """The editions that were known from the vintage `first` to the vintage `last`."""
    months = {edition: known_from(edition, "the cache") for edition in set(rows[EDITION])}
    known = rows[EDITION].map(months)
    own = known[rows["SERIES"] == GDP.name]
    start = max(first.month, own.min())
    end = known[~rows["SERIES"].str.startswith("world_")].max()
    if last:
        end = min(end, last.month)
    if start > end:
        raise InputError(
            f"The OECD's vintages of GDP run from {month_label(own.min())} to "
            f"{month_label(own.max())}. Give a --from and a --to between those."
        )
    # A series that is not in the first edition was known as in the last one before it.
    first_needed = known.where(known <= start).groupby(rows["SERIES"]).transform("max")
    kept = ~(known < first_needed) & (known <= end)
    first_edition = month_label(start - 1).replace("-", "")
    return rows.assign(EDITION=rows[EDITION].where(known > start, first_edition))[kept]


def _note_on_missing(cache: _Cached, rows: pd.DataFrame) -> list[str]:
    wanted = [*OWN, *world_series(cache.country.areas)]
    held = set(rows["SERIES"].unique())
    missing = ", ".join(each.name for each in wanted if each.name not in held)
    if not missing:
        return []
    name, what = cache.country.name, "editions" if cache.with_editions else "values"
    if any(note.startswith(_INCOMPLETE) for note in cache.notes):
        return [f"These series of {name} did not come, so they were left out: {missing}."]
    note = f"The OECD has no {what} of these series for {name}, so they were left out: {missing}."
    if len(_MAIN_INDICATORS & held) < 2:
        note += " That leaves little to go on, so add the country's own indicators as DATA."
    return [note]


def _notes_on_failure(cache: _Cached, failure: InputError | None, refresh: bool) -> list[str]:
    """Raise a country's error, unless older data can stand in: then say how old they are.

    One who asks for fresh data gets older ones only if there is no network.
    """
    if not cache.has_data:
        raise failure or cache.no_gdp()
    if failure is None:
        return []
    if refresh and not isinstance(failure, UnreachableError):
        raise failure
    day = day_of(cache.file)
    days = (datetime.date.today() - day).days
    age = "1 day" if days == 1 else f"{days} days"
    return [
        f"The data of {cache.country.name} come from the cache, and are {age} old: they were "
        f"downloaded on {day}. {failure}"
    ]


def _delivered(cache: _Cached, first: When | None, last: When | None, out: Path | None) -> Fetched:
    """What the cache holds, in the folder that was asked for and cut to the vintages."""
    country, rows = cache.country, cache.read()
    if first:
        rows = _between(rows, first, last)
        span = f"from {first} to {last or 'the newest'}"
        folder = out or cache_folder() / "downloads" / "oecd" / span / country.code
        _write(_file_in(folder, country), rows)
    elif out:
        folder = out
        write_bytes(_file_in(folder, country), cache.file.read_bytes())
    else:
        folder = cache.folder
    return Fetched(country, folder, notes=(*cache.notes, *_note_on_missing(cache, rows)))


def fetch_countries(
    names: Sequence[str],
    *,
    start: str | None = None,
    end: str | None = None,
    out: str | os.PathLike[str] | None = None,
    refresh: bool = False,
    progress: bool = True,
) -> list[Fetched]:
    """Get each country's data from the OECD, or from the cache if they came today.

    Current data take three requests for any number of countries, and at most six. A country that
    fails does not stop the others. An unknown name is refused before any request.

    Parameters
    ----------
    names
        ISO 3166 codes or English names. A country that is named twice counts once.
    start, end
        The first and the last vintage, as YYYY-MM. Without them, only current data are fetched.
    out
        The folder to fill, by default one in the cache. Several countries get a subfolder each,
        which is named by its code.
    refresh
        Whether to download again what came today.
    progress
        Whether to show progress on standard error.

    Returns
    -------
    list of Fetched
        For each country in order, a folder to give to `read` and any notes, or else an error.
    """
    countries = list(dict.fromkeys(map(country_named, names)))
    first, last = asked_vintages(start, end)
    caches = [_Cached(country, with_editions=first is not None) for country in countries]
    due = [cache for cache in caches if refresh or cache.is_due]
    failures: dict[_Cached, InputError] = {}
    if due:
        with Client(progress) as client:
            download = _download_editions if first else _download_current
            failures = download(Service(client), due)

    results = []
    for cache in caches:
        folder = Path(out) if out else None
        if folder and len(countries) > 1:
            folder /= cache.country.code
        try:
            notes = _notes_on_failure(cache, failures.get(cache), refresh)
            fetched = _delivered(cache, first, last, folder)
            results.append(replace(fetched, notes=(*notes, *fetched.notes)))
        except DownloadError as error:
            requests = _edition_requests(cache) if first else _current_requests(due)
            with_advice = type(error)(f"{error} {advice(requests)}")
            results.append(Fetched(cache.country, error=with_advice))
        except InputError as error:
            results.append(Fetched(cache.country, error=error))
    return results
