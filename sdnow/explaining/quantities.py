"""Numbers as a reader expects them: with their units, and with no more digits than matter."""

import math
from typing import Any

import xarray as xr

from sdnow.explaining.sentences import measured_as

_MAGNITUDES = {1e12: " trillion", 1e9: " billion", 1e6: " million"}
# The size below which a series' change is read as points, as those of a rate or a balance are.
_POINTS = 100


def rounded(value: float, sign: str = "", digits: int = 4) -> str:
    """To that many significant digits, as 5,132, 0.3 or 29.6 billion."""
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
    figures: tuple[Any, ...] = release["expected"], release["actual"]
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
