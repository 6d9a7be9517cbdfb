"""Other people's forecasts of the target, and the units that they are in."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from sdnow.data.transforms.growth import QUARTERLY_UNITS, YEARLY_UNITS, Growth
from sdnow.errors import InputError

ForecastFile: TypeAlias = str | os.PathLike[str] | pd.DataFrame
ForecastFiles: TypeAlias = ForecastFile | Sequence[ForecastFile] | Mapping[str, ForecastFile]

ANNUALISED = re.compile(r"(?<!not )(?<!non-)annuali[sz]ed|annual rate|\bsaar\b")
QUARTERLY = re.compile(
    r"\b(qoq|q/q)\b|quarter.(on|over).quarter|(previous|preceding) quarter|no[tn].annuali"
)
YEARLY = re.compile(r"\b(yoy|y/y)\b|year.(on|over).year|year (ago|earlier)")
_ENOUGH = 8  # quarters with both a forecast and an outcome, to judge units by them alone
_RECENT = 40  # quarters that give the target's usual size
_USUAL_GROWTH = 0.7  # percent a quarter, where there are too few outcomes to tell
_USUAL_SIZE_COUNTS_AS = 2  # quarters
# The sizes, against quarterly growth, between which forecasts could be annualised or not.
_LARGEST_QUARTERLY = 1.7
_SMALLEST_ANNUALISED = 2.3
_LARGEST_POSSIBLE = 20


@dataclass(frozen=True, eq=False)
class Forecasts:
    """One source's forecasts, as its file gives them."""

    name: str
    # In order of `day`, which is a number, with `quarter`, such as 2020Q1, and `value`.
    rows: pd.DataFrame
    words: str  # what stands above the values, which may give their units

    def until(self, day: int) -> "Forecasts":
        return replace(self, rows=self.rows[self.rows["day"] <= day])

    def standing(self, quarters: pd.Series, days: pd.Series) -> np.ndarray:
        """The latest forecast of each quarter that had been made by its day, or NaN."""
        types = {"quarter": object, "day": np.int64}
        asked = pd.DataFrame({"quarter": quarters.to_numpy(), "day": days.to_numpy()})
        asked = asked.astype(types).sort_values("day")
        found = pd.merge_asof(asked, self.rows.astype(types), on="day", by="quarter")
        return found["value"].set_axis(asked.index).sort_index().to_numpy(float)

    def to_plain(self) -> list:
        """The forecasts as lists, for JSON."""
        return [self.name, self.rows.to_dict("list"), self.words]

    @staticmethod
    def from_plain(stored: list) -> "Forecasts":
        name, rows, words = stored
        types = {"day": np.int64, "quarter": object, "value": float}
        return Forecasts(name, pd.DataFrame(rows).astype(types), words)


class ForecastUnits(NamedTuple):
    """How a source's values are read."""

    yearly: bool = False
    annualised: bool = False
    fractions: bool = False
    stated: bool = True  # whether its words name the comparison, or else its size decided

    def __str__(self) -> str:
        scale = "fraction" if self.fractions else "percent"
        if self.yearly:
            return f"{scale}, year on year"
        return f"{scale}, annualised" if self.annualised else f"{scale}, quarter on quarter"

    def in_percent(self, forecasts: Forecasts) -> Forecasts:
        """The forecasts converted to the units of a nowcast."""
        values = forecasts.rows["value"] * (100 if self.fractions else 1)
        if self.annualised:
            if (values <= -100).any():
                raise InputError(
                    f"'{forecasts.name}' holds a fall of {-values.min():g}%. Correct it, or leave "
                    "it empty."
                )
            values = 100 * ((1 + values / 100) ** 0.25 - 1)
        return replace(forecasts, rows=forecasts.rows.assign(value=values))


class _Size(NamedTuple):
    ratio: float  # about 1 in the same units, and about 4 if annualised
    matched: int  # the quarters that have both a forecast and an outcome


def _size_against(forecasts: Forecasts, outcomes: pd.Series) -> _Size:
    own = forecasts.rows.groupby("quarter")["value"].last()
    both = pd.concat({"own": own, "outcome": outcomes}, axis=1, join="inner")
    if own.empty:
        return _Size(1.0, 0)
    if len(both) >= _ENOUGH:
        if both["own"].rank().corr(both["outcome"].rank()) > 0.9:
            # So close a match shows the units whatever the bias.
            both = both - both.median()
        # A median of a dozen quarters is too rough, and a plain mean would follow one collapse.
        sizes = both.abs().clip(upper=both.abs().quantile(0.75), axis="columns").mean()
    else:
        # A few quarters can be far from usual, so the usual sizes are counted in with them.
        recent = outcomes.iloc[-_RECENT:].abs()
        usual = recent.median() if len(recent) >= _ENOUGH else _USUAL_GROWTH
        usual_sizes = pd.Series({"own": own.abs().median(), "outcome": usual})
        sizes = both.abs().sum() + _USUAL_SIZE_COUNTS_AS * usual_sizes
    ratio = sizes["own"] / sizes["outcome"] if sizes["outcome"] > 0 else 1.0
    return _Size(float(ratio), len(both))


def _yearly_units(forecasts: Forecasts, outcomes: pd.Series) -> ForecastUnits:
    if not YEARLY.search(forecasts.words):
        raise InputError(
            f"The target is growth on a year earlier, and '{forecasts.name}' does not say that it "
            "is. If so, put 'y/y' in its heading or its file's name."
        )
    size = _size_against(forecasts, outcomes)
    return ForecastUnits(yearly=True, fractions=_are_fractions(forecasts, size, stated=True))


def _are_fractions(forecasts: Forecasts, size: _Size, stated: bool) -> bool:
    """Whether forecasts are fractions. `stated` says that they are known not to be annualised.

    A forecast of 0.05% on the quarter is small, but as a fraction it would be far too large.
    """
    largest = _SMALLEST_ANNUALISED / 100 if stated else 0.1
    return 0 < size.ratio < largest and float(forecasts.rows["value"].abs().max()) < 1


def _quarterly_units(forecasts: Forecasts, outcomes: pd.Series) -> tuple[ForecastUnits, list[str]]:
    name, words = forecasts.name, forecasts.words
    annualised, quarterly = bool(ANNUALISED.search(words)), bool(QUARTERLY.search(words))
    if YEARLY.search(words) and not quarterly:
        raise InputError(
            f"'{name}' is described as growth on a year earlier. Give quarterly growth."
        )
    size, stated = _size_against(forecasts, outcomes), annualised or quarterly
    fractions = _are_fractions(forecasts, size, stated=quarterly and not annualised)
    ratio = size.ratio * (100 if fractions else 1)
    unclear = not stated and _LARGEST_QUARTERLY < ratio <= _SMALLEST_ANNUALISED
    # The manual's own layout has this heading, and holds quarterly growth.
    plainly_headed = words.split() == ["forecast"]
    if ratio > _LARGEST_POSSIBLE or (unclear and not plainly_headed):
        raise InputError(
            f"The units of '{name}' are unclear: its values are {ratio:.1f} times the size of "
            "quarterly growth. Give growth in percent, with 'annualised' or 'q/q' in its heading."
        )
    annualised = annualised or (not stated and ratio > _SMALLEST_ANNUALISED)
    doubts = []
    if unclear:
        doubts.append(
            f"'{name}' was read as quarterly growth, though its values are {ratio:.1f} times as "
            "large."
        )
    elif size.matched < _ENOUGH and not (stated or annualised or plainly_headed):
        doubts.append(
            f"'{name}' was read as quarterly growth, on too few outcomes to be sure. Put 'q/q' or "
            "'annualised' in its heading."
        )
    return ForecastUnits(False, annualised, fractions, stated), doubts


def _conversion(name: str, units: ForecastUnits) -> list[str]:
    forms = []
    if units.fractions:
        forms.append("fractions")
    if units.annualised:
        forms.append("annualised rates")
    if not forms:
        return []
    before = "the year before" if units.yearly else "the previous quarter"
    note = f"'{name}' was read as {' and '.join(forms)}, and converted to percent on {before}."
    if units.annualised and not units.stated:
        note += " If it is quarterly growth already, put 'q/q' in its heading."
    return [note]


def settle_units(forecasts: Forecasts, outcomes: Growth) -> tuple[ForecastUnits, list[str]]:
    """A source's units, by its words or else its size, and what the user should know of them."""
    if outcomes.units == YEARLY_UNITS:
        units = _yearly_units(forecasts, outcomes.series(YEARLY_UNITS))
        return units, _conversion(forecasts.name, units)
    units, doubts = _quarterly_units(forecasts, outcomes.series(QUARTERLY_UNITS))
    return units, [*_conversion(forecasts.name, units), *doubts]
