"""A fit's rounds beside a nowcast: the record so far, and the nowcast as the next round."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.rounds import Round, before, data_of, outcomes_of, rounds_table
from sdnow.nowcasting.information import InformationSet
from sdnow.nowcasting.notes import Notes
from sdnow.nowcasting.quarters import last_month
from sdnow.nowcasting.readouts import table, years_table

FEWEST_QUARTERS = 2  # A recession takes two, and the second is the headline once GDP is out.
_KEPT = ["median", "median_without_judgement", "q05", "q95", "prob_negative"]


def record_dataset(rounds: Sequence[Round], snapshot: Snapshot) -> xr.Dataset:
    """Each column of the rounds' table as a variable, or nothing if there are no rounds."""
    columns = rounds_table(rounds, snapshot).items() if rounds else ()
    return xr.Dataset({f"round_{name}": ("record", cells.tolist()) for name, cells in columns})


def record_table(result: xr.Dataset) -> pd.DataFrame:
    """The rounds' table in a nowcast or in some news. It is empty if there are none."""
    names = [str(name) for name in result if result[name].dims == ("record",)]
    return pd.DataFrame({name.removeprefix("round_"): result[name].to_numpy() for name in names})


def lapsed_judgement(information: InformationSet) -> list[str]:
    """A sentence on each open quarter that had a judgement in the last round and now has none."""
    last = information.fit.round_before(information.snapshot)
    if last is None:
        return []
    first = information.open_quarters()[0]
    return [
        f"The last round, of {last.date}, had a judgement of {points:+g} points on {quarter}, and "
        f"none is given now. To keep it, give --judgement {quarter}={points:g}."
        for quarter, points in last.judgement.items()
        if last_month(quarter) >= first and last_month(quarter) not in information.judgement
    ]


def _entries(figures: pd.DataFrame, names: list[str]) -> list[dict[Any, Any]]:
    if figures.empty:
        return []
    unjudged = {"judgement": 0.0, "median_without_judgement": figures["median"]}
    figures = figures.assign(**{name: figures.get(name, own) for name, own in unjudged.items()})
    return figures.filter(names).reset_index().to_dict("records")


def with_round(
    information: InformationSet, now: xr.Dataset, news: xr.Dataset | None, comment: str = ""
) -> FittedModel:
    """The fit, with `now` as its last round."""
    snapshot, notes = information.snapshot, Notes.of(now)
    earlier = before(information.fit.rounds, snapshot)
    awaited = {entry["quarter"] for each in earlier for entry in each.nowcasts}
    awaited -= {quarter for each in earlier for quarter in each.outcomes}
    # A slip in typing the target must not stay on record as its first release.
    awaited -= {each.period for each in notes.suspect if each.series == snapshot.target}
    outcomes = outcomes_of(earlier, snapshot)
    by_quarter = table(now).rename(index=str)
    this = Round(
        as_of=str(snapshot.vintage),
        day=snapshot.day,
        comment=comment,
        nowcasts=_entries(by_quarter, [*_KEPT, "judgement", "prob_recession", "spread", "skew"]),
        years=_entries(years_table(now), _KEPT),
        forecasts=[*notes.forecasts, *notes.year_forecasts],
        data=data_of(snapshot),
        outcomes={quarter: outcomes[quarter] for quarter in sorted(awaited & outcomes.keys())},
        news=news,
    )
    return replace(information.fit, rounds=(*earlier, this))
