"""Other people's forecasts, scored on the dates of our nowcasts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdnow.data.months import When, parse_when
from sdnow.data.snapshots.forecasts import Forecasts, settle_units
from sdnow.data.transforms.growth import QUARTERLY_UNITS, Growth
from sdnow.errors import InputError
from sdnow.evaluation.scoresheet import NOWCAST
from sdnow.nowcasting.quarters import last_month


def _day_of(quarter: str, horizon: int, day: str) -> int:
    """A nowcast without a day is known from the last of its month, which its horizon gives."""
    if day:
        return parse_when(day, "The day").day
    return When.of_month(last_month(quarter) - horizon + 1).day


def _end(rival: Forecasts) -> float:
    """A forecast stands until the next, but a file that has stopped covers nothing much later."""
    days = rival.rows["day"].unique()
    return days[-1] + 2 * np.median(np.diff(days)) if len(days) > 1 else np.inf


def with_rivals(rows: pd.DataFrame, rivals: Sequence[Forecasts]) -> tuple[pd.DataFrame, list[str]]:
    """Our rows on the dates that some rival covers, then the rivals' own; and any remarks."""
    columns = [*NOWCAST, "days_to_release", "outcome", "units"]
    dates = rows.loc[rows["outcome"].notna(), columns].drop_duplicates(NOWCAST)
    if dates.empty:
        raise InputError(
            "No nowcast has an outcome, so no rival can be scored. Give a backtest of earlier "
            "quarters."
        )
    days = pd.Series([_day_of(*row) for row in dates[NOWCAST].to_numpy()], dates.index)
    by_quarter = dates.groupby("quarter")["outcome"].first().to_dict()
    # Scores that state no units are in those that the manual gives them.
    outcomes = Growth(by_quarter, rows["units"].iloc[0] or QUARTERLY_UNITS)  # type: ignore[arg-type]
    parts, notes = [], []
    for given in rivals:
        units, remarks = settle_units(given, outcomes)
        rival = units.in_percent(given)
        values = np.where(days <= _end(rival), rival.standing(dates["quarter"], days), np.nan)
        if np.isnan(values).all():
            raise InputError(
                f"'{rival.name}' has no forecast, made by its day, for any of the scored nowcasts "
                f"of {dates['quarter'].min()} to {dates['quarter'].max()}. Give a file that "
                "covers them."
            )
        name = f"{rival.name} (rival)" if rival.name in set(rows["model"]) else rival.name
        own = dates.assign(model=name, rival=True, median=values, mean=values)
        parts.append(own.dropna(subset="median"))
        notes += remarks
    covered = pd.concat(parts)[NOWCAST].drop_duplicates()
    return pd.concat([rows.merge(covered, on=NOWCAST), *parts], ignore_index=True), notes
