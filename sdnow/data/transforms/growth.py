"""The target's growth by quarter, with the units that it is in."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.data.months import quarter_label
from sdnow.data.transforms.kinds import Published, Treatment, transformed, yearly_logs

QUARTERLY_UNITS = "percent, quarter on quarter"
YEARLY_UNITS = "percent, year on year"


@dataclass(frozen=True, eq=False)
class Growth:
    """Values by quarter, such as 2020Q1. To get at them, one must say what units one expects."""

    _values: dict[str, float]
    units: str

    @staticmethod
    def of(target: Published, treatment: Treatment) -> "Growth":
        """In the units of a nowcast: yearly if it is published that way, and else quarterly."""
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
        """`by_quarter`, in order."""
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
