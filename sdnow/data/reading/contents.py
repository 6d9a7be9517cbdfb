"""What some files or DataFrames hold."""

from __future__ import annotations

from dataclasses import dataclass, field

from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.forecasts import Forecasts
from sdnow.data.tables.column import Entry, Source
from sdnow.data.vintages.outcomes import ReleaseTable


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)  # series as they stand
    sources: list[Source] = field(default_factory=list)  # series with vintages of their own
    tables: list[ReleaseTable] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    # What was given with vintages that were read before.
    options: Choices = field(default_factory=Choices)
    forecasts: list[Forecasts] = field(default_factory=list)

    def add(self, other: Contents) -> None:
        self.entries += other.entries
        self.sources += other.sources
        self.tables += other.tables
        self.sheets += other.sheets
        self.options = self.options.over(other.options)
        self.forecasts += other.forecasts
