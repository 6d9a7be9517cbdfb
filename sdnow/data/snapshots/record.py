"""Every decision about one vintage's data, and who made it.

Each is made once: what a file is, when the file is read; and how a series is treated, in
`vintages.view`. All later steps look it up here, `inspect` shows it, and a saved fit keeps it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sdnow.data.months import When
from sdnow.data.snapshots.choices import Choices
from sdnow.data.snapshots.forecasts import ForecastUnits
from sdnow.data.snapshots.lags import Lag
from sdnow.data.tables.column import Listing
from sdnow.data.transforms.indicator_kinds import IndicatorKind
from sdnow.data.transforms.kinds import Treatment

# "user" is an option or a spec, and "file" is what a file states or its vintages show.
Origin = Literal["user", "file", "inferred"]


@dataclass(frozen=True)
class SeriesRecord:
    frequency: str
    treatment: Treatment
    transform_from: Origin
    lag: Lag
    lag_from: Origin
    description: str = ""
    kind: IndicatorKind | None = None  # what an indicator measures; the target has none
    listing: Listing | None = None  # how its vintages give it, if it has several
    named: bool = False  # whether it was asked for by name, so that no screening drops it
    term: bool = False  # whether it is there only for the formula of a derived series
    common: bool = False  # whether it is the world's or another economy's, and not this one's own
    aliases: Sequence[str] = ()  # its codes and labels, by which a user may name it too


@dataclass(frozen=True)
class Record:
    when: When
    date_from: Origin
    # Other people's forecasts count up to this date. It is later than `when` only if a day was
    # asked for on which the data had no new vintage.
    today: When
    series: Mapping[str, SeriesRecord]  # with the target first
    options: Choices = field(default_factory=Choices)  # as given, without the spec's
    forecasts: Mapping[str, ForecastUnits] = field(default_factory=dict)

    @property
    def target(self) -> str:
        return next(iter(self.series))
