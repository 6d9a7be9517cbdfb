"""Other people's forecasts, scored on the dates of our nowcasts."""

import numpy as np
import pandas as pd

from sdnow.data.months import When, parse_when
from sdnow.data.vintages.forecasts import ForecastFiles, Forecasts, read_forecasts
from sdnow.errors import InputError
from sdnow.evaluation.scoresheet import NOWCAST
from sdnow.nowcasting.quarters import last_month


def _days(rows: pd.DataFrame) -> pd.Series:
    """The day of each nowcast. One that has only a month, which its horizon gives, is known from
    its last day.
    """
    dates = [
        parse_when(day, "The day") if day else When.of_month(last_month(quarter) - horizon + 1)
        for quarter, horizon, day in rows[NOWCAST].itertuples(index=False)
    ]
    return pd.Series([when.day for when in dates], rows.index)


def _end(rival: Forecasts) -> float:
    """A forecast stands until the next, but a file that has stopped covers nothing much later."""
    days = rival.rows["day"].unique()
    return days[-1] + 2 * np.median(np.diff(days)) if len(days) > 1 else np.inf


def with_rivals(rows: pd.DataFrame, files: ForecastFiles) -> tuple[pd.DataFrame, list[str]]:
    """Our rows on the dates that some rival covers, then the rivals' own; and what the user should
    know.
    """
    dates = rows.loc[
        rows["outcome"].notna(), [*NOWCAST, "days_to_release", "outcome"]
    ].drop_duplicates(NOWCAST)
    if dates.empty:
        raise InputError(
            "No nowcast has an outcome, so no rival can be scored. Give a backtest of earlier "
            "quarters."
        )
    days, parts, notes = _days(dates), [], []
    for rival in read_forecasts(files):
        rival, remarks = rival.in_percent(
            dates.groupby("quarter")["outcome"].first(), bool(rows["yearly"].any())
        )
        values = np.where(days <= _end(rival), rival.standing(dates["quarter"], days), np.nan)
        if np.isnan(values).all():
            raise InputError(
                f"'{rival.name}' has no forecast, made by its day, for any of the scored nowcasts "
                f"of {dates['quarter'].min()} to {dates['quarter'].max()}. Give a file that "
                "covers them."
            )
        name = f"{rival.name} (rival)" if rival.name in set(rows["model"]) else rival.name
        parts.append(
            dates.assign(model=name, rival=True, median=values, mean=values).dropna(subset="median")
        )
        notes += remarks
    covered = pd.concat(parts)[NOWCAST].drop_duplicates()
    return pd.concat([rows.merge(covered, on=NOWCAST), *parts], ignore_index=True), notes
