"""What some files or DataFrames hold."""

from __future__ import annotations

from dataclasses import dataclass, field

from sdnow.data.months import When
from sdnow.data.tables.column import Entry, Source
from sdnow.data.vintages.outcomes import Outcomes
from sdnow.data.vintages.selection import Choices


@dataclass
class Contents:
    entries: list[Entry] = field(default_factory=list)  # series as they stand
    sources: list[Source] = field(default_factory=list)  # series with vintages of their own
    outcomes: list[Outcomes] = field(default_factory=list)
    sheets: list[str] = field(default_factory=list)
    named: dict[Entry, set[When]] = field(
        default_factory=dict
    )  # the dates in the names of the entries' files
    choices: Choices = field(default_factory=Choices)  # those stored with saved vintages

    def add(self, other: Contents) -> None:
        self.entries += other.entries
        self.sources += other.sources
        self.outcomes += other.outcomes
        self.sheets += other.sheets
        self.named |= other.named
        self.choices = self.choices.over(other.choices)
