"""A fit's rounds beside a nowcast: the record so far, and the nowcast as the next round."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from sdnow.data import Snapshot
from sdnow.fitting.fitted_model import FittedModel
from sdnow.fitting.rounds import Round, before, data_of, outcomes_of, rounds_table
from sdnow.nowcasting.applied import AppliedFit
from sdnow.nowcasting.briefing.tables import table, years_table
from sdnow.nowcasting.quarters import last_month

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


def listed_rounds(rounds: Sequence[Round], result: xr.Dataset) -> list[dict[str, Any]]:
    """The rounds as the JSON output gives them, with the outcomes that `result` knows."""
    known = record_table(result).to_dict("records")
    outcomes = {row["quarter"]: row["outcome"] for row in known if pd.notna(row["outcome"])}
    return [
        {key: getattr(each, key) for key in ("as_of", "day", "comment", "years", "forecasts")}
        | {"nowcasts": [own | {"outcome": outcomes.get(own["quarter"])} for own in each.nowcasts]}
        for each in rounds
    ]


def lapsed_judgement(applied: AppliedFit) -> list[str]:
    """A sentence on each open quarter that had a judgement in the last round and now has none."""
    last = applied.fit.round_before(applied.snapshot)
    if last is None:
        return []
    first = applied.information.open_quarters()[0]
    return [
        f"The last round, of {last.date}, had a judgement of {points:+g} points on {quarter}, and "
        f"none is given now. To keep it, give --judgement {quarter}={points:g}."
        for quarter, points in last.judgement.items()
        if last_month(quarter) >= first and last_month(quarter) not in applied.judgement
    ]


def _entries(figures: pd.DataFrame, names: list[str]) -> list[dict[Any, Any]]:
    if figures.empty:
        return []
    unjudged = {"judgement": 0.0, "median_without_judgement": figures["median"]}
    figures = figures.assign(**{name: figures.get(name, own) for name, own in unjudged.items()})
    return figures.filter(names).reset_index().to_dict("records")


def with_round(
    applied: AppliedFit, now: xr.Dataset, news: xr.Dataset | None, comment: str = ""
) -> FittedModel:
    """The fit, with `now` as its last round."""
    snapshot = applied.snapshot
    earlier = before(applied.fit.rounds, snapshot)
    awaited = {entry["quarter"] for each in earlier for entry in each.nowcasts}
    awaited -= {quarter for each in earlier for quarter in each.outcomes}
    # A slip in typing the target must not stay on record as its first release.
    suspects = json.loads(now.attrs["suspect"])
    awaited -= {each["period"] for each in suspects if each["series"] == snapshot.target}
    outcomes = outcomes_of(earlier, snapshot)
    by_quarter = table(now).rename(index=str)
    this = Round(
        as_of=str(snapshot.vintage),
        day=snapshot.day,
        comment=comment,
        nowcasts=_entries(by_quarter, [*_KEPT, "judgement", "prob_recession", "spread", "skew"]),
        years=_entries(years_table(now), _KEPT),
        forecasts=[*json.loads(now.attrs["forecasts"]), *json.loads(now.attrs["year_forecasts"])],
        data=data_of(snapshot),
        outcomes={quarter: outcomes[quarter] for quarter in sorted(awaited & outcomes.keys())},
        news=news,
    )
    return replace(applied.fit, rounds=(*earlier, this))
