"""A learnt prior, its dated editions, and one edition as it bears on one economy's series."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from sdnow.data.months import When, parse_when

# The kind of a series that is of no other kind, or of one that an edition has not learnt.
OTHER = "other"
WORLD = "world"
NOMINAL = "nominal"
# The kinds whose series have much of their errors in common.
TIED_KINDS = ("production", "sales", "trade", "employment", "unemployment", "survey", "shares")
# The family of the default, and that of every prior which does not name one.
CYCLE, JOINT = "cycle", "joint"


@dataclass(frozen=True)
class Edition:
    """What the economies had in common in the data that were known by the end of one month.

    Attributes:
        known: That month, as YYYY-MM. Only a later vintage may use the edition.
        economies: How many it was learnt from.
        common: The centre of each parameter that has one value in an economy.
        by_kind: For each kind of series, the centre of each parameter that has one value a series.
        spreads: How far an economy differs from each centre, as a standard deviation.
    """

    known: str
    economies: int
    common: Mapping[str, float]
    by_kind: Mapping[str, Mapping[str, float]]
    spreads: Mapping[str, float] = field(default_factory=dict)

    def centres(self) -> dict[str, float]:
        """Every figure, under a label such as gdp_beta[production]."""
        labelled = dict(self.common)
        for kind, figures in self.by_kind.items():
            labelled |= {f"{name}[{kind}]": figure for name, figure in figures.items()}
        return labelled

    def nearest_kind(self, kind: str) -> str:
        """Find the nearest learnt kind. The world's production falls back on anyone's."""
        candidates = (kind, kind.removeprefix(f"{WORLD} "))
        return next((each for each in candidates if each in self.by_kind), OTHER)


# What stands for an edition where nothing has been learnt.
UNLEARNT = Edition("", 0, {}, {OTHER: {"correlation": 0.0, "slow_correlation": 0.0}})


@dataclass(frozen=True)
class LearntPrior:
    """One family's editions in order of date, with a sentence on where their data came from."""

    source: str
    editions: tuple[Edition, ...]
    family: str = JOINT

    def edition_for(self, vintage: When) -> Edition | None:
        """The newest edition that was learnt from earlier data than the vintage, if any was."""
        for edition in reversed(self.editions):
            if parse_when(edition.known, "The edition").day < vintage.first_day:
                return edition
        return None

    def to_table(self) -> dict[str, Any]:
        """Give plain values. A prior of the joint family keeps the form that its digest has."""
        table = asdict(self)
        if self.family == JOINT:
            del table["family"]
            for edition in table["editions"]:
                del edition["spreads"]
        return table

    @staticmethod
    def from_table(table: Mapping[str, Any]) -> "LearntPrior":
        editions = tuple(Edition(**each) for each in table["editions"])
        return LearntPrior(table["source"], editions, table.get("family", JOINT))

    @cached_property
    def digest(self) -> str:
        """What stands for the prior in a stored spec, and shows that its file is whole."""
        return hashlib.sha256(json.dumps(self.to_table(), sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class PanelPrior:
    """An edition, with what it needs to know of each indicator. It is fixed at estimation.

    Attributes:
        edition: The centres.
        kinds: What each indicator is, such as "production" or "world survey".
        quarters: The number of quarters from which the correlations were measured.
        correlation: The rank correlation of its quarterly change with the target.
        slow_correlation: The same for its discounted sum, which stands for its level.
        slow_spread: The spread of that sum.
    """

    edition: Edition
    kinds: tuple[str, ...]
    quarters: int
    correlation: tuple[float, ...]
    slow_correlation: tuple[float, ...]
    slow_spread: tuple[float, ...]

    @staticmethod
    def from_table(table: Mapping[str, Any]) -> "PanelPrior":
        fields: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value
            for name, value in table.items()
        }
        fields["edition"] = Edition(**table["edition"])
        return PanelPrior(**fields)
