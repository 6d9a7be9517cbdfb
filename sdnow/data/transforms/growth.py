"""The target's growth by quarter: its units, and whether it can be that of GDP."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.data.months import quarter_label
from sdnow.data.transforms.kinds import (
    TARGET_TRANSFORMS,
    Published,
    Treatment,
    transformed,
    yearly_logs,
)
from sdnow.data.transforms.patterns import persistence, trend
from sdnow.errors import typed

QUARTERLY_UNITS = "percent, quarter on quarter"
YEARLY_UNITS = "percent, year on year"

# In percent a quarter. The fastest economies have kept up 3 or so, and the deepest single falls
# were near 30.
_USUAL_AT_MOST = 5
_USUAL_AT_LEAST = 0.03
_EVER = 60


@dataclass(frozen=True, eq=False)
class Growth:
    """The target's growth by quarter, such as 2020Q1.

    To get at the values, one must say what units one expects.
    """

    _values: dict[str, float]
    units: str

    @staticmethod
    def of(target: Published, treatment: Treatment) -> "Growth":
        """The target's growth: yearly if it is published that way, and else quarterly."""
        if treatment.yearly:
            values = 100 * np.expm1(yearly_logs(target, treatment))
        else:
            values = transformed(target, treatment)
        known = np.flatnonzero(np.isfinite(values))
        quarters = map(quarter_label, (target.first + known).tolist())
        return Growth(dict(zip(quarters, values[known].tolist(), strict=True)), units_of(treatment))

    def __len__(self) -> int:
        return len(self._values)

    def by_quarter(self, units: str) -> dict[str, float]:
        if units != self.units:
            raise TypeError(f"Growth in {self.units} was taken for growth in {units}.")
        return self._values

    def series(self, units: str) -> pd.Series:
        """The values in order of their quarters."""
        return pd.Series(self.by_quarter(units), dtype=float).sort_index()

    def overridden_by(self, other: "Growth") -> "Growth":
        return Growth(self._values | other.by_quarter(self.units), self.units)

    def gap_from(self, other: "Growth") -> float:
        """The usual gap in the quarters that both have, or 0 if revisions could explain it.

        They could if it is less than half of what separates two of these quarters.
        """
        own = self.series(self.units)
        gap = (own - other.series(self.units)).abs().median()
        return float(gap) if gap > (own - own.median()).abs().median() / 2**0.5 else 0.0


def units_of(treatment: Treatment) -> str:
    """The units of the results for a target with this treatment."""
    return YEARLY_UNITS if treatment.yearly else QUARTERLY_UNITS


def _fault(months: np.ndarray, growth: np.ndarray) -> str | None:
    usual = float(np.median(np.abs(growth)))
    if usual > _USUAL_AT_MOST or np.quantile(np.abs(growth), 0.75) < _USUAL_AT_LEAST:
        return f"it moves by {usual:.3g}% in a usual quarter"
    if np.abs(growth).max() > _EVER:
        at = int(np.abs(growth).argmax())
        return (
            f"it moves by {growth[at]:.3g}% in {quarter_label(months[at])}, as if its units had "
            "changed"
        )
    if len(growth) >= 16 and trend(growth) > 0.9 and persistence(growth) > 0.95:
        return "it climbs steadily, as a level does"
    return None


def implausible(name: str, transform: str, growth: np.ndarray, first: int) -> list[str]:
    """A warning if the transformed target cannot be quarterly GDP growth.

    `growth` is by month, from `first`.
    """
    known = np.isfinite(growth)
    fault = _fault(first + np.flatnonzero(known), growth[known]) if known.any() else None
    if not fault:
        return []
    return [
        f"The target '{name}' does not look like quarterly GDP growth after its transform, "
        f"{transform}: {fault}. Check its values, or give --transform {typed(f'{name}=KIND')} "
        f"with one of: {', '.join(TARGET_TRANSFORMS)}."
    ]
