"""What a result says beside its figures, and the JSON attributes in which a Dataset holds that."""

import json
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, NamedTuple, NotRequired, TypedDict

import xarray as xr

from sdnow.data.snapshots.suspects import suspicion
from sdnow.errors import typed

if TYPE_CHECKING:  # It imports JAX, which a figure does not need.
    from sdnow.fitting.fitted_model import Health

NOWCAST_NOTES = (
    *("fit", "warnings", "suspect", "forecasts", "year_forecasts"),
    *("assumptions", "omitted", "spec_words"),
)
NEWS_NOTES = ("descriptions", "spec_words", "warnings")


class Suspect(NamedTuple):
    """A value that looks more like a slip than like news. It is used all the same."""

    series: str
    period: str  # such as 2024-09, 2024Q3, or the day of a weekly value
    value: float  # as published
    reason: str
    median_without: float | None  # with the same parameters; None if there is no such nowcast
    quarter: str  # of that median: the first that is unpublished
    missing: list[str]  # what `median_without` leaves out, as `--missing` takes it

    @property
    def effect(self) -> str:
        """A sentence on the nowcast without it."""
        alone = self.missing == [f"{self.series}:{self.period}"]
        left_out = "it" if alone else "it and the values that go with it"
        if self.median_without is None:
            return f"Without {left_out}, there is no nowcast of {self.quarter}."
        return f"Without {left_out}, the median of {self.quarter} is {self.median_without:z.2f}%."

    def __str__(self) -> str:
        found = suspicion(f"{self.value:.10g}", f"'{self.series}'", self.period, self.reason)
        options = " ".join(f"--missing {typed(span)}" for span in self.missing)
        return (
            f"{found} It was used as it stands. {self.effect} If it is wrong, correct it, or leave "
            f"it out with {options}."
        )


class ForecastUsed(TypedDict):
    """Someone's forecast of one quarter, with the weight that it got."""

    name: str
    quarter: str
    day: str
    forecast: float
    weight: float
    record: int  # the quarters that the weight was learnt from


class AssumedValue(TypedDict):
    """One value of a scenario."""

    series: str
    month: str
    value: float
    change: NotRequired[str]  # such as "-2%", if it was given so


@dataclass(frozen=True)
class Notes:
    """The notes of a nowcast or of some news. Each is named as its attribute in the Dataset.

    Attributes:
        warnings: What to know before trusting the result.
        suspect: The values that look like slips.
        fit: The state of the estimation.
        forecasts: Other people's, of the quarters that are shown.
        year_forecasts: Those of later quarters, which still move the years.
        assumptions: The values of a scenario.
        omitted: The reason for each figure that the data cannot give.
        spec_words: The spec's description of each series.
        descriptions: What the headers say of each series in the news.
    """

    warnings: list[str] = field(default_factory=list)
    suspect: list[Suspect] = field(default_factory=list)
    fit: "Health | None" = None
    forecasts: list[ForecastUsed] = field(default_factory=list)
    year_forecasts: list[ForecastUsed] = field(default_factory=list)
    assumptions: list[AssumedValue] = field(default_factory=list)
    omitted: dict[str, str] = field(default_factory=dict)
    spec_words: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(result: xr.Dataset) -> "Notes":
        """Read a result's notes. One that an earlier release stored lacks some of them."""
        held = [each.name for each in fields(Notes) if each.name in result.attrs]
        notes = {name: json.loads(result.attrs[name]) for name in held}
        notes["suspect"] = [Suspect(**each) for each in notes.get("suspect", ())]
        return Notes(**notes)

    def plain(self, *names: str) -> dict[str, object]:
        """Return the notes of those names in the types that JSON has."""
        notes = vars(self) | {"suspect": [each._asdict() for each in self.suspect]}
        return {name: notes[name] for name in names}

    def attrs(self, *names: str) -> dict[str, str]:
        """Return the notes of those names as a Dataset's attributes."""
        return {name: json.dumps(note) for name, note in self.plain(*names).items()}
