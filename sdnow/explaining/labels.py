"""How series, dates and numbers are written for a reader."""

import math
import re
from typing import Any

import pandas as pd
import xarray as xr

from sdnow.data.transforms.gdp_names import mentions_gdp
from sdnow.data.transforms.growth import YEARLY_UNITS
from sdnow.data.transforms.kinds import YEARLY
from sdnow.nowcasting.notes import Notes

_LONGEST_NAME = 40
# A header holds units and frequencies too, which do not say what a series is.
_NO_TITLE = re.compile(
    r"(?i)\W|\d|\S{0,4}$|(index|[mb]illion|thousand|percent"
    r"|(not )?seasonally|monthly|quarter|weekly|daily|value)"
    r"|units?\b(?! labou?r)"
)
_GROWTH = (
    "log-difference",
    "symmetric-change",
    "percent-change",
    "deannualise",
    "times-100",
    "minus-100",
    "from-log",
    "year-to-date",
)
# What a release's figures are. Those of a contribution are put back in the series' own units.
MEASURES = {
    "none": "level",
    "log": "log",
    **dict.fromkeys(("difference", "year-to-date-difference", "contribution"), "change"),
    **dict.fromkeys(("second-difference", "stock-contribution"), "change in change"),
    **dict.fromkeys(("second-log-difference", "percent-change-difference"), "change in % change"),
    **dict.fromkeys(_GROWTH, "% change"),
    **dict.fromkeys(YEARLY, "% on the year"),
}
_INITIALS = {"gdp", "gnp", "gva", "pib", "bip", "cpi", "ppi", "pmi", "ip", "us", "uk", "eu", "vat"}
OWN_SOURCES = {name: name.capitalize() for name in ("revisions", "re-estimation", "judgement")}
US_TARGETS = {"GDPC1": "US real GDP", "ROUTPUT": "US real GDP"}
US_INDICATORS = {
    "RPI": "Real personal income",
    "INDPRO": "Industrial production",
    "CUMFNS": "Capacity utilisation",
    "CE16OV": "Civilian employment",
    "UNRATE": "Unemployment rate",
    "PAYEMS": "Nonfarm payrolls",
    "DPCERA3M086SBEA": "Real consumption",
    "RETAILx": "Retail sales",
    "UMCSENTx": "Consumer sentiment",
    "W875RX1": "Real income less transfers",
    "CMRMTSPLx": "Real business sales",
    "AMDMNOx": "Durable goods orders",
    "ANDENOx": "Capital goods orders",
    "AMDMUOx": "Unfilled durable orders",
    "BUSINVx": "Business inventories",
    "IPFINAL": "Output of final products",
    "IPCONGD": "Output of consumer goods",
    "IPBUSEQ": "Output of equipment",
    "IPMAT": "Output of materials",
    "IPMANSICS": "Manufacturing output",
    "USGOOD": "Goods-producing payrolls",
    "USCONS": "Construction payrolls",
    "MANEMP": "Manufacturing payrolls",
    "SRVPRD": "Service payrolls",
    "USGOVT": "Government payrolls",
    "AWHMAN": "Manufacturing hours",
    "HOUST": "Housing starts",
    "PERMIT": "Building permits",
    "CLAIMSx": "Initial jobless claims",
    "ICSA": "Jobless claims",
    "NFCI": "Financial conditions",
}
_MAGNITUDES = {1e12: " trillion", 1e9: " billion", 1e6: " million"}
# The size below which a series' change is read as points, as those of a rate or a balance are.
_POINTS = 100


def chance(probability: float) -> str:
    """A probability in percent, which never rounds to certainty."""
    if probability < 0.005:
        return "<1%"
    return ">99%" if probability > 0.995 else f"{probability:.0%}"


def is_yearly(result: xr.Dataset) -> bool:
    return result.attrs.get("units") == YEARLY_UNITS


def units_of(result: xr.Dataset) -> str:
    return "Percent on the year before" if is_yearly(result) else "Percent on the previous quarter"


def _tidied(name: str) -> str:
    """Tidy a name, as retail_sales to Retail sales and gdp to GDP. A code or a formula stays."""
    if name in OWN_SOURCES or not re.fullmatch(r"[^\W\d_]{2,}([_ ][^\W_]+)*", name):
        return name
    if name.isupper():
        return name
    words = [word.upper() if word in _INITIALS else word for word in re.split("[_ ]", name)]
    text = " ".join(words)
    return text[0].upper() + text[1:] if words[0].islower() else text


def _descriptions(result: xr.Dataset) -> dict[str, str]:
    """What the headers say of each series of a nowcast, or each source of some news."""
    if "description" in result:
        return result["description"].to_series().to_dict()
    sources = result["source"].to_numpy().ravel().tolist() if "source" in result.coords else []
    return dict.fromkeys(sources, "") | Notes.of(result).descriptions


def _sifted(name: str, about: str) -> str:
    """Choose the words for a series: the title in its header if its name is a code."""
    titles = [
        part
        for part in about.split("; ")
        if len(part) > len(name) / 2 and not _NO_TITLE.match(part)
    ]
    if name.isalpha() and mentions_gdp(name):
        # The reader knows what "BIP" is, and a sheet's name such as "Quartale" would hide it.
        titles = [title for title in titles if mentions_gdp(title)]
    is_code = " " not in name and name.isascii() and not (name.isalpha() and name[1:].islower())
    return max(titles, key=len) if titles and is_code else _tidied(name)


def _words(result: xr.Dataset, series: str) -> tuple[str, bool]:
    """The words for a series, and whether another series in the result has the same.

    A spec's words are taken as they are, and a header's are sifted. The US codes are known only
    beside US GDP: in Britain RPI is prices.
    """
    given = Notes.of(result).spec_words
    known = US_TARGETS | US_INDICATORS if result.attrs["target"] in US_TARGETS else {}

    def words(name: str, about: str) -> str:
        return given.get(name) or known.get(name) or _sifted(name, about)

    every = {name: words(name, about) for name, about in _descriptions(result).items()}
    if series not in every:
        return words(series, ""), False
    return every[series], list(every.values()).count(every[series]) > 1


def plain_name(result: xr.Dataset, series: object = None) -> str:
    """What a reader calls `series`, or the target. Namesakes are told apart by their codes."""
    code = str(result.attrs["target"] if series is None else series)
    words, is_shared = _words(result, code)
    return f"{words} ({code})" if is_shared and words != code else words


def with_code(result: xr.Dataset, series: object = None) -> str:
    code = str(result.attrs["target"] if series is None else series)
    name, _ = _words(result, code)
    if name in (code, _tidied(code)):
        return code
    if len(name) > _LONGEST_NAME:
        name = name[: _LONGEST_NAME - 1] + "…"
    return f"{name} ({code})"


def measured_as(news: xr.Dataset, release: dict[str, Any]) -> str:
    is_target = release["series"] == news.attrs["target"]
    if is_target and release["transform"] not in YEARLY:
        return "% change"
    return MEASURES[release["transform"]]


def month_name(month: object) -> str:
    """Write 2020-04 as April 2020 and 2020-04-17 as 17 April 2020, whatever the locale."""
    date = pd.Timestamp(str(month))
    name = f"{date.month_name()} {date.year}"
    return f"{date.day} {name}" if len(str(month)) > len("YYYY-MM") else name


def vintage_of(result: xr.Dataset) -> str:
    """The day of a result's vintage, or else its month."""
    return result.attrs.get("day") or result.attrs["as_of"]


def start_of(news: xr.Dataset) -> str | None:
    """The day or month at which some news starts, or None if it ends on the same date."""
    since = news.attrs.get("since_day") or news.attrs["since"]
    return None if since == vintage_of(news) else since


def start_name(news: xr.Dataset) -> str:
    saved = "the last round" if "judgement" in news["source"] else "the saved fit"
    return month_name(since) if (since := start_of(news)) else saved


def period_name(month: str, quarterly: bool) -> str:
    return str(pd.Period(month, "Q")) if quarterly and month else month


def due_is_guess(nowcast: xr.Dataset, series: str) -> bool:
    """Whether a series' calendar rests only on where its values end."""
    return nowcast["lag_from"].sel(series=series).item() == "inferred"


def due_words(nowcast: xr.Dataset, series: str, due: object) -> str:
    return f"{due} (a guess)" if due_is_guess(nowcast, series) else str(due)


def rounded(value: float, sign: str = "", digits: int = 4) -> str:
    """Write a number to that many significant digits, as 5,132, 0.3 or 29.6 billion."""
    size = next((size for size in _MAGNITUDES if abs(value) >= size), 1)
    value /= size
    leading = math.floor(math.log10(abs(value))) + 1 if value else 1
    text = f"{value:{sign}z,.{min(max(digits - leading, 0), 6)}f}"
    if "." in text:
        text = text.rstrip("0").rstrip(".")
    return text + _MAGNITUDES.get(size, "")


def release_figures(news: xr.Dataset, release: dict[str, Any]) -> tuple[str, str]:
    """What was expected of a release, and what it was. The first may be empty."""
    measure = measured_as(news, release)
    figures: tuple[float | None, ...] = release["expected"], release["actual"]
    if release["transform"] == "log-difference" and release["series"] != news.attrs["target"]:
        # A reader knows the publisher's percentage, and a large change in logs is far from it.
        figures = tuple(each and 100 * math.expm1(each / 100) for each in figures)
    largest = max(abs(figure or 0) for figure in figures)

    def quantity(value: float | None) -> str:
        if value is None:
            return ""
        if measure in ("level", "log"):
            return rounded(value)
        if largest >= _POINTS and "%" not in measure:
            return f"{rounded(value, '+', 3)} units"
        unit = "%" if measure.startswith("%") else " pt"
        if 0 < largest < 0.02:
            return f"{rounded(value, '+', 2)}{unit}" if abs(value) > 1e-9 else f"0{unit}"
        return f"{value:+z.{2 if largest < 1 else 1}f}{unit}"

    return quantity(figures[0]), quantity(figures[1])
