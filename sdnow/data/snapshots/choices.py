"""The options for reading and treating data, from the user, a saved fit or a spec."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from sdnow.data.dates.cells import ORDERS
from sdnow.data.dates.years import parse_fiscal_year
from sdnow.data.files.grid import Dialect, text_of
from sdnow.data.months import last_day, parse_when, quarter_named
from sdnow.data.snapshots.lags import Lag, checked_lag
from sdnow.data.transforms.indicator_kinds import IndicatorKind
from sdnow.data.transforms.kinds import transform_name
from sdnow.errors import InputError, unknown

EVERY_SERIES = "*"


class Span(NamedTuple):
    """Some values of one series, or of every series."""

    text: str  # as it was typed
    series: str
    first: int  # a day
    last: int

    def holds(self, days: np.ndarray) -> np.ndarray:
        return (days >= self.first) & (days <= self.last)


def names_values(text: str) -> bool:
    """Whether an entry of `missing` is meant to name values by their date, and so is no code."""
    is_number = re.fullmatch(r"[-+]?\d+([.,]\d+)?", text)
    return not is_number and bool(re.search(r"(19|20)\d\d|.:\s*\d{4}|^\*:", text))


def _days_of(period: str) -> tuple[int, int]:
    month = quarter_named(period)
    if month is not None:
        return last_day(month - 3) + 1, last_day(month)
    when = parse_when(period, "The period")
    return when.first_day, when.day


def not_a_span(text: str) -> InputError:
    """The error for an entry of --missing that names no series and period."""
    return InputError(
        f"Cannot leave out '{text}'. Give a series or *, and a month, a quarter or a range, such "
        "as sales:2024-09, gdp:2024Q2 or *:2020-03..2020-09."
    )


def parse_span(text: str) -> Span:
    """Read an entry of --missing such as sales:2024-09 or *:2020-03..2020-09."""
    series, _, periods = text.rpartition(":")
    start, dots, end = periods.partition("..")
    with suppress(InputError):
        (first, _), (_, last) = _days_of(start), _days_of(end if dots else start)
        if series.strip() and first <= last:
            return Span(text, series.strip(), first, last)
    raise not_a_span(text)


@dataclass(frozen=True)
class Choices:
    """What is asked of the data.

    None and empty mean "work it out". Names are spelt as the user spelt them.
    """

    target: str | None = None
    series: Sequence[str] | None = None  # "*" stands for all
    transforms: Mapping[str, str] = field(default_factory=dict)
    lags: Mapping[str, Lag] = field(default_factory=dict)
    adjust: bool = True
    fiscal_start: int | None = None  # the first month of the fiscal year, with January as 0
    among: Sequence[str] | None = None  # the only series to take, where none are listed
    fred_md_series: Sequence[str] = ()  # those to take from FRED-MD, where none are listed
    derived: Mapping[str, str] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, IndicatorKind] = field(default_factory=dict)
    left_out: Sequence[str] = ()  # values to treat as missing, such as "sales:2024-09"
    for_many: bool = False  # whether other economies get them too, so that some may not fit
    common: Sequence[str] = ()  # the series that were common in a saved fit, wherever they are now
    # The answers to what a file leaves open, under the names of the arguments of `read`.
    reading: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def checked(
        target: str | None = None,
        series: str | Sequence[str] | None = None,
        transforms: Mapping[str, str | int] | None = None,
        lags: Mapping[str, Lag] | None = None,
        adjust: bool = True,
        **reading: Any,
    ) -> "Choices":
        """Check the arguments of `read`, or the keys of a spec, which have the same names."""
        missing = _texts(reading.get("missing"))
        reading["missing"] = [text for text in missing if not names_values(text)]
        reading["sheet"] = _texts(reading.get("sheet"))
        choices = Choices(
            None if target is None else str(target),
            None if series is None else _texts(series, str),
            {str(name): transform_name(kind) for name, kind in (transforms or {}).items()},
            {str(name): checked_lag(name, lag) for name, lag in (lags or {}).items()},
            bool(adjust),
            left_out=[parse_span(text).text for text in missing if names_values(text)],
            reading={key: answer for key, answer in reading.items() if answer not in (None, [])},
        )
        fiscal = choices.dialect.fiscal_year
        return replace(choices, fiscal_start=fiscal.start - 1 if fiscal else None)

    @property
    def dialect(self) -> Dialect:
        answers = dict(self.reading)
        if answers.get("date_order") not in (None, *ORDERS):
            raise unknown("date order", str(answers["date_order"]), ORDERS)
        if "fiscal_year" in answers:
            answers["fiscal_year"] = parse_fiscal_year(str(answers["fiscal_year"]))
        answers["missing"] = tuple(answers.get("missing", ()))
        return Dialect(tuple(answers.pop("sheet", ())), **answers)

    @property
    def listed(self) -> list[str] | None:
        """The indicators that are asked for by name, or None if the choice is left open."""
        return None if self.series is None or "*" in self.series else list(self.series)

    @property
    def spans(self) -> list[Span]:
        return list(map(parse_span, self.left_out))

    def over(self, other: "Choices") -> "Choices":
        """Fill what these choices leave open from `other`."""
        among = self.among
        if among is None and self.series is None:
            among = other.among
        reading = _over(self.reading, other.reading)
        if "missing" in self.reading and "missing" in other.reading:
            reading["missing"] = sorted({*other.reading["missing"], *self.reading["missing"]})
        return Choices(
            target=self.target or other.target,
            series=other.series if self.series is None else self.series,
            transforms=_over(self.transforms, other.transforms),
            lags=_over(self.lags, other.lags),
            adjust=self.adjust and other.adjust,
            fiscal_start=other.fiscal_start if self.fiscal_start is None else self.fiscal_start,
            among=among,
            fred_md_series=self.fred_md_series or other.fred_md_series,
            derived=_over(self.derived, other.derived),
            descriptions=_over(self.descriptions, other.descriptions),
            kinds=_over(self.kinds, other.kinds),
            left_out=list(dict.fromkeys([*other.left_out, *self.left_out])),
            for_many=self.for_many or other.for_many,
            common=sorted({*other.common, *self.common}),
            reading=reading,
        )


def _texts(given: object, spelt: Callable[[object], str] = text_of) -> list[str]:
    """An argument that takes one thing or several, as a list."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [] if given is None else [given]
    return list(map(spelt, given))


def _over(own: Mapping, other: Mapping) -> dict:
    """Join two sets of settings. The own come last, so they win over another spelling too."""
    return {name: value for name, value in other.items() if name not in own} | dict(own)
