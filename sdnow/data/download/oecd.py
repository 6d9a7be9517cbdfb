"""A country's data from the OECD, through a cache that spares the service.

Each country has a folder with one SDMX-CSV file. It holds the chosen series under plain names,
with their editions if vintages were asked for.
"""

import datetime
import functools
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import pandas as pd

from sdnow.data.download import oecd_service as flows
from sdnow.data.download.client import Client, DownloadError, UnreachableError
from sdnow.data.download.countries import Country, country_named
from sdnow.data.download.dates import asked_vintages
from sdnow.data.download.oecd_series import COLUMNS, GDP, OWN, WORLD, Wanted, chosen, world_series
from sdnow.data.download.oecd_service import Service
from sdnow.data.files.sdmx import EDITION
from sdnow.data.months import When, month_label
from sdnow.data.reading.sdmx_series import known_from
from sdnow.errors import InputError
from sdnow.resources import cache_folder
from sdnow.storage import write_bytes

_OWN_EDITIONS = [wanted for wanted in OWN if wanted.has_editions]
_WORLD_EDITIONS = [wanted for wanted in WORLD if wanted.has_editions]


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
    def day(self) -> datetime.date:
        return datetime.date.fromtimestamp(self.file.stat().st_mtime)

    @property
    def is_from_today(self) -> bool:
        return self.file.is_file() and self.day == datetime.date.today()

    @property
    def has_data(self) -> bool:
        return self.file.is_file() and self.file.stat().st_size > 0

    def keep(self, rows: pd.DataFrame) -> None:
        if (rows["SERIES"] == GDP.name).any():
            _write(self.file, rows)
        elif self.has_data:
            raise self.no_gdp()
        else:
            write_bytes(self.file, b"")

    def no_gdp(self) -> DownloadError:
        what = "editions of quarterly GDP" if self.with_editions else "quarterly GDP"
        return DownloadError(
            f"The OECD has no {what} for {self.country.name}. Give your own files as DATA."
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


def _download_current(service: Service, caches: Sequence[_Cached]) -> dict[_Cached, InputError]:
    """Fill these caches with three requests, and give the error of each that could not be."""
    countries = [cache.country for cache in caches]
    world_shares = [wanted for wanted in WORLD if wanted.measure == "SHARE"]
    try:
        replies = [
            service.get(flows.INDICATORS, _areas(countries, WORLD), _measures(OWN)),
            service.get(flows.ACCOUNTS, _areas(countries), ["B1GQ"]),
            service.get(flows.MARKETS, _areas(countries, world_shares), ["SHARE"]),
        ]
    except DownloadError as error:
        return dict.fromkeys(caches, error)
    # Share prices may come from two flows.
    rows = pd.concat(replies, ignore_index=True)
    identity = [name for name in rows if name not in ("OBS_VALUE", "UNIT_MULT")]
    rows = rows.drop_duplicates(identity, keep="last")
    failures: dict[_Cached, InputError] = {}
    for cache in caches:
        areas = cache.country.areas
        try:
            cache.keep(chosen(rows, [*OWN, *world_series(areas)], areas))
        except InputError as error:
            failures[cache] = error
    return failures


def _download_editions(service: Service, caches: Sequence[_Cached]) -> dict[_Cached, InputError]:
    """The same with one request a country, since one reply may be 100 MB, and one for the world."""

    @functools.cache
    def world() -> pd.DataFrame:
        reply = service.get(flows.REVISIONS, ["OECD"], _measures(_WORLD_EDITIONS))
        return chosen(reply, _WORLD_EDITIONS)

    failures: dict[_Cached, InputError] = {}
    for cache in caches:
        areas = cache.country.areas
        try:
            reply = service.get(flows.REVISIONS, areas, _measures(_OWN_EDITIONS))
            own = chosen(reply, _OWN_EDITIONS, areas)
            cache.keep(own if own.empty else pd.concat([own, world()]))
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
    what = "editions of these series" if cache.with_editions else "values of these series"
    return [f"The OECD has no {what} for {cache.country.name}, so they were left out: {missing}."]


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
    days = (datetime.date.today() - cache.day).days
    age = "1 day" if days == 1 else f"{days} days"
    return [
        f"The data of {cache.country.name} come from the cache, and are {age} old: they were "
        f"downloaded on {cache.day}. {failure}"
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
    return Fetched(country, folder, notes=tuple(_note_on_missing(cache, rows)))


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

    Current data take at most four requests for any number of countries. A country that fails does
    not stop the others. An unknown name is refused before any request.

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
    due = [cache for cache in caches if refresh or not cache.is_from_today]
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
        except InputError as error:
            results.append(Fetched(cache.country, error=error))
    return results
