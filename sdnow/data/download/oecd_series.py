"""Which of the OECD's many versions of each series to use, and what to call it.

Coverage and units differ by country, so the requests are wide and the choice is made here.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from sdnow.data.download.countries import EURO_AREA_CODES
from sdnow.data.files.sdmx import EDITION, PERIOD, VALUE
from sdnow.data.months import month_label


class Wanted(NamedTuple):
    """A series to download, and the OECD's codes for it."""

    name: str
    title: str
    measure: str
    # Those that will do, the best first. Any will do if none is given.
    activities: tuple[str, ...] = ()
    areas: tuple[str, ...] = ()  # Those that stand for the world, the best first.
    has_editions: bool = True


GDP = Wanted("gdp", "Real GDP", "B1GQ_Q")
_INDUSTRY = ("BTE", "C", "_T", "_Z")
_MANUFACTURING = ("C", "BTE", "_T", "_Z")
OWN = (
    GDP,
    Wanted("production", "Industrial production", "PRVM", _INDUSTRY),
    Wanted("retail_sales", "Retail sales volume", "TOVM", ("G47", "_T", "_Z")),
    Wanted("unemployment", "Unemployment", "UNEMP"),
    Wanted("exports", "Exports of goods", "EX"),
    Wanted("imports", "Imports of goods", "IM"),
    Wanted("shares", "Share prices", "SHARE", has_editions=False),
    Wanted("consumer_survey", "Consumer confidence", "CCICP", has_editions=False),
    Wanted("industry_survey", "Business confidence", "BCICP", _MANUFACTURING, has_editions=False),
)
_GROUPS = ("OECD", "G20", "G7")
WORLD = (
    Wanted("world_production", "Industrial production", "PRVM", _INDUSTRY, _GROUPS),
    Wanted("world_imports", "Imports of goods", "IM", (), _GROUPS),
    Wanted("world_shares", "Share prices", "SHARE", (), ("USA",), has_editions=False),
    Wanted(
        "world_sentiment",
        "Business confidence",
        "BCICP",
        _MANUFACTURING,
        (*EURO_AREA_CODES, "OECD"),
        has_editions=False,
    ),
)

# The levels that the service has, the best first. An annual level is four times the quarter's.
_UNITS = {
    "PT_LF": "percent of the labour force",
    "PB": "balance of answers",
    "XDC": "national currency",
    "IX": "index",
    "USD": "US dollars",
    "USD_PPP": "US dollars at purchasing power parity",
    "PS": "number of persons",
}
_TRADE_UNITS = ("USD", "XDC")
_LEVELS = ("_Z", "N", "IX", "LA", "")
_GROWTH = {
    "G1": "growth on the previous period, percent",
    "GY": "growth on a year earlier, percent",
}
_DISCONTINUED = 12  # Months by which a version may end before a short one.
_STALE = 2  # Months by which it may end before one that is long enough.
_FEWEST = 24  # Values. A version with fewer gives way to one that has as many.
COLUMNS = ["SERIES", EDITION, PERIOD, VALUE, "UNIT_MULT", "TITLE"]


class _Version(NamedTuple):
    """One way in which the service gives a measure. The fields are its columns, in lower case."""

    ref_area: str
    freq: str
    unit_measure: str
    activity: str
    adjustment: str
    transformation: str

    @property
    def is_level(self) -> bool:
        return self.transformation in _LEVELS and self.unit_measure not in ("GR", "PC", "PA")


def _place(code: str, preferred: Sequence[str]) -> int:
    return preferred.index(code) if code in preferred else len(preferred)


def _will_do(version: _Version, wanted: Wanted) -> bool:
    if version.freq not in (("Q",) if wanted is GDP else ("M", "Q")):
        return False
    if wanted.activities and version.activity not in wanted.activities:
        return False
    return version.is_level or version.transformation in _GROWTH


def _rank(version: _Version, wanted: Wanted, areas: Sequence[str]) -> tuple[object, ...]:
    """A sort key that prefers monthly data, then seasonally adjusted data, then levels."""
    units = _TRADE_UNITS if wanted.measure in ("EX", "IM") else tuple(_UNITS)
    return (
        version.transformation == "GY",
        version.freq != "M",
        version.adjustment == "N",
        not version.is_level,
        _place(version.ref_area, areas),
        _place(version.activity, wanted.activities),
        _place(version.unit_measure, units),
        _place(version.transformation, _LEVELS),
        version,
    )


def _title(version: _Version, wanted: Wanted) -> str:
    title = wanted.title
    if version.activity == "C":
        title += " in manufacturing"
    if wanted.areas:
        title += f", {version.ref_area}"
    units = _GROWTH.get(version.transformation) or _UNITS.get(version.unit_measure, "level")
    return f"{title}; {units}"


def _best(
    versions: dict[_Version, pd.DataFrame], wanted: Wanted, areas: Sequence[str]
) -> tuple[_Version, str]:
    """The best version that is up to date, and a sentence if the usual one is not."""
    ends = {version: rows["month"].max() for version, rows in versions.items()}
    ranked = sorted(versions, key=lambda version: _rank(version, wanted, areas))
    current = [each for each in ranked if ends[each] >= max(ends.values()) - _DISCONTINUED]
    usable = [each for each in current if len(versions[each]) >= _FEWEST] or current
    newest = max(ends[each] for each in usable)
    best = next(each for each in usable if ends[each] >= newest - _STALE)
    usual = ranked[0]
    if ends[usual] >= ends[best] - _STALE:
        return best, ""
    return best, (
        f"The OECD's '{_title(usual, wanted)}' of {usual.ref_area} ends in "
        f"{month_label(ends[usual])}, so '{wanted.name}' is its '{_title(best, wanted)}' of "
        f"{best.ref_area}."
    )


def _best_rows(rows: pd.DataFrame, wanted: Wanted, areas: Sequence[str]) -> Iterator[pd.DataFrame]:
    """The rows of the best version in each edition, judged by that edition alone."""
    rows = rows[(rows["MEASURE"] == wanted.measure) & rows["REF_AREA"].isin(areas)]
    keys = [EDITION, *map(str.upper, _Version._fields)]
    editions: dict[str, dict[_Version, pd.DataFrame]] = {}
    for (edition, *codes), own in rows.groupby(keys, observed=True):
        version = _Version(*map(str, codes))
        if _will_do(version, wanted):
            editions.setdefault(str(edition), {})[version] = own
    for versions in editions.values():
        best, note = _best(versions, wanted, areas)
        own = versions[best].sort_values("month")
        titles = [_title(best, wanted)] + [""] * (len(own) - 1)
        yield own.assign(SERIES=wanted.name, TITLE=titles, note=note)


def chosen(rows: pd.DataFrame, series: Sequence[Wanted], areas: Sequence[str] = ()) -> pd.DataFrame:
    """The series that `rows` hold for a country with these codes, or for the world."""
    parts = [pd.DataFrame(columns=[*COLUMNS, "month", "note"]).astype({"month": int})]
    for wanted in series:
        parts += _best_rows(rows, wanted, wanted.areas or areas)
    return pd.concat(parts, ignore_index=True)[[*COLUMNS, "month", "note"]]


def world_series(areas: Sequence[str]) -> list[Wanted]:
    """The world's series, but for any that would only repeat the country's own."""
    return [wanted for wanted in WORLD if wanted.areas[0] not in areas]
