"""Other people's forecasts, as they stood on the day of a snapshot."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from sdnow.data.months import quarter_label
from sdnow.data.vintages.forecasts import Forecasts
from sdnow.data.vintages.snapshot import Snapshot
from sdnow.errors import InputError


def known_outcomes(snapshot: Snapshot) -> pd.Series:
    """By quarter: the first release where the snapshot has it, and else the value as it stands."""
    own = (
        snapshot.yearly_rates(snapshot.target)
        if snapshot.yearly
        else snapshot.transformed().iloc[:, 0]
    ).dropna()
    return pd.Series(
        {
            **dict(zip(map(quarter_label, own.index.asi8), own, strict=True)),
            **snapshot.first_releases,
        }
    )


def advised(
    snapshot: Snapshot, files: Sequence[Forecasts], first_releases: Mapping[str, float]
) -> Snapshot:
    snapshot = replace(snapshot, first_releases=first_releases)
    outcomes, found, notes = known_outcomes(snapshot), [], []
    for file in files:
        if file.name in snapshot.transform:
            raise InputError(
                f"The forecasts '{file.name}' have the name of a series. Rename their file."
            )
        known, converted = file.until(snapshot.when.day).in_percent(outcomes, snapshot.yearly)
        found.append(known)
        notes += converted
        if not (known.rows["quarter"] > outcomes.index.max()).any():
            notes.append(
                f"'{file.name}' had no forecast of an unpublished quarter by the vintage's day."
            )
    return replace(snapshot, forecasts=tuple(found), notes=(*snapshot.notes, *notes))
