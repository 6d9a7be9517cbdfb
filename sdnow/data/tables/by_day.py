"""Weekly and daily values, and their monthly means."""

from dataclasses import dataclass, replace

import numpy as np

from sdnow.data.months import date_of, last_day


@dataclass(frozen=True, eq=False)
class ByDay:
    """Values in order of their days, which are usually `step` apart."""

    days: np.ndarray
    values: np.ndarray
    step: int

    @staticmethod
    def of(days: np.ndarray, values: np.ndarray) -> "ByDay":
        return ByDay(days, values, int(np.median(np.diff(days))) if len(days) > 1 else 1)

    @property
    def spacing(self) -> str:
        return "daily" if self.step < 5 else "weekly"

    @property
    def months(self) -> np.ndarray:
        return self.days.astype("M8[D]").astype("M8[M]").astype(np.int64)

    @property
    def _on_weekdays(self) -> bool:
        return self.step == 1 and bool(np.is_busday(self.days.astype("M8[D]")).mean() > 0.95)

    def until(self, day: int) -> "ByDay":
        known = int(np.searchsorted(self.days, day, "right"))
        return replace(self, days=self.days[:known], values=self.values[:known])

    def coming(self, until: int) -> np.ndarray:
        """The days of the values still to come, up to the day `until`."""
        days = np.arange(self.days[-1] + self.step, until + 1, self.step)
        return days[np.is_busday(days.astype("M8[D]"))] if self._on_weekdays else days

    def whole_months(self) -> tuple[np.ndarray, np.ndarray]:
        """The complete months and their means.

        Within the sample, holidays and a few gaps do not count against a month.
        """
        if not len(self.days):
            return self.days, self.values
        months, position, counts = np.unique(self.months, return_inverse=True, return_counts=True)
        start = last_day(months[0] - 1) + 1
        complete = counts >= 0.6 * (21 if self._on_weekdays else 30 / self.step)
        if self._on_weekdays:
            # One weekday may be missing, as New Year's Day is.
            complete[0] &= np.busday_count(date_of(start), date_of(self.days[0])) <= 1
        else:
            complete[0] &= self.days[0] - self.step < start
        complete[-1] &= not len(self.coming(last_day(months[-1])))
        means = np.bincount(position, self.values) / counts
        return months[complete], means[complete]
