"""From scored nowcasts to means, coverage and tests, by model and by horizon or days to release."""

from collections.abc import Sequence
from itertools import product
from typing import Any, Literal, cast

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.months import When, parse_when
from sdnow.data.reading.forecast_files import read_forecasts
from sdnow.data.snapshots.forecasts import ForecastFiles, Forecasts, settle_units
from sdnow.data.transforms.growth import QUARTERLY_UNITS, Growth
from sdnow.errors import InputError, issue_warnings, unknown, warn
from sdnow.evaluation import summaries
from sdnow.evaluation.scores import pinball
from sdnow.evaluation.scoresheet import (
    NOWCAST,
    SCORES,
    Runs,
    economies_in,
    in_order_of_time,
    load_rows,
    within,
)
from sdnow.nowcasting.quarters import last_month

COUNTS = ("scored", "failed", "pending")
DAYS = {"up to 7": 7, "8 to 30": 30, "31 to 60": 60, "over 60": np.inf}
OUTSIDE_SET = 0.1  # the p-value under which a model leaves the 90% model confidence set
# With fewer quarters than this, Ljung-Box rejects a sound model too often.
_FEWEST_FOR_LJUNG_BOX = 30
_JUDGED_BY = ["error", "crps", "log_score", "pit", "pinball05", "pinball95", "brier"]


def evaluate(
    runs: Runs | dict[str, Runs] | Sequence[Runs | dict[str, Runs]],
    *,
    benchmark: str | None = None,
    period: str = "all",
    by: Literal["horizon", "days"] = "horizon",
    rivals: ForecastFiles = (),
) -> xr.Dataset:
    """Score backtests: mean scores, coverage, and tests with their p-values.

    Parameters
    ----------
    runs
        The result of `backtest`, its folder, a scores.csv or a DataFrame like one, or a list of
        these. Backtests of many economies add the dimension `economy`.
    benchmark
        A model with which each of the others is compared, on the quarters that both scored.
    period
        "all", "normal", "financial-crisis", "covid", or a range such as "2010Q1:2019Q4".
    by
        Group the nowcasts by their horizon, or by the days until their quarter came out.
    rivals
        Files or DataFrames of other people's forecasts, which join the models. Only the dates that
        some rival covers are then scored.

    Returns
    -------
    xarray.Dataset
        The figures by model and group. A figure is NaN where the input lacks its column, and a
        test where there are fewer than eight quarters.

    Examples
    --------
    >>> runs = sdnow.backtest(sdnow.sample(), "ar2", "2019-01", "2019-06")
    >>> int(sdnow.evaluate(runs)["scored"].sum())
    6
    """
    if economies := economies_in(runs, rivals):
        options: dict[str, Any] = {"benchmark": benchmark, "period": period, "by": by}
        each = [evaluate(own, **options) for own in economies.values()]
        return xr.concat(each, pd.Index(list(economies), name="economy"), join="outer")
    rows = scored_rows(cast("Runs | Sequence[Runs]", runs), rivals)
    warn_of_undated(rows, by)
    summary = summarise(rows, benchmark, period, by)
    if rows["rival"].any():
        summary = summary.assign(against_rivals(rows, period, by).reindex(model=summary["model"]))
    summary = summary.drop_sel({by: "all"})
    return summary.assign_coords({by: summary[by].astype(int if by == "horizon" else str)})


def scored_rows(runs: Runs | Sequence[Runs | None], rivals: ForecastFiles = ()) -> pd.DataFrame:
    """The rows to evaluate, each with its `status`. Whatever could mislead is warned of."""
    rows = load_rows(runs).assign(rival=False)
    steps = summaries.steps_by_horizon(rows)
    notes: list[str] = []
    if forecasts := read_forecasts(rivals):
        rows, notes = with_rivals(rows, forecasts)
    rows["steps"] = rows["horizon"].map(steps)
    outcome = rows["outcome"]
    rows["error"] = outcome - rows["median"].fillna(rows["mean"])
    rows["error_of_mean"] = outcome - rows["mean"].fillna(rows["median"])
    rows["pinball05"] = pinball(outcome, rows["q05"], 0.05)
    rows["pinball95"] = pinball(outcome, rows["q95"], 0.95)
    rows["brier"] = (rows["prob_negative"] - (outcome < 0)).where(outcome.notna()) ** 2
    rows["status"] = _status(rows)
    issue_warnings([*notes, *_caveats(rows)])
    return rows


def _status(rows: pd.DataFrame) -> np.ndarray:
    """Mark each nowcast as scored, pending or failed. A scored one has all its model's figures."""
    judged = rows[_JUDGED_BY].notna()
    expected = judged.groupby(rows["model"]).transform("any")
    complete = (judged == expected).all(axis=1) & judged.any(axis=1)
    waiting = rows["outcome"].isna() & ~judged.any(axis=1) & rows[SCORES].notna().any(axis=1)
    return np.select([complete, waiting], ["scored", "pending"], "failed")


def _caveats(rows: pd.DataFrame) -> list[str]:
    caveats = []
    for model, own in rows.groupby("model", sort=False):
        failed = (own["status"] == "failed").sum()
        if failed:
            caveats.append(
                f"{model}: {failed} of {len(own)} nowcasts failed or lack a score, and are left "
                "out of its means."
            )
    scored = rows[rows["status"] == "scored"]
    if scored.groupby(NOWCAST).size().min() < scored["model"].nunique():
        cure = "in the table of rivals" if rows["rival"].any() else "by their ratios to a benchmark"
        caveats.append(f"The models did not all score the same nowcasts. Compare them {cure}.")
    outcomes = scored.groupby("quarter")["outcome"]
    if (outcomes.max() - outcomes.min()).max() > 0.01:
        caveats.append(
            "The models were scored against different outcomes, so their scores are not comparable."
        )
    return caveats


def warn_of_undated(rows: pd.DataFrame, by: str) -> None:
    """Warn of the nowcasts that grouping by days leaves out because they have none."""
    undated = rows.loc[rows["status"] == "scored", "days_to_release"].isna()
    if by == "days" and undated.any() and not undated.all():
        warn(
            f"{undated.sum()} of {len(undated)} scored nowcasts have no days_to_release, and are "
            "left out by days. They count by horizon."
        )


def in_period(rows: pd.DataFrame, period: str, by: str) -> pd.DataFrame:
    """Select a period's rows in order of time. By days, only those with days to release count."""
    if by not in ("horizon", "days"):
        raise unknown("grouping", str(by), ("horizon", "days"))
    if by == "days":
        rows = rows[rows["days_to_release"].notna()]
        if rows.empty:
            raise InputError(
                "No nowcast has days_to_release. Backtest vintages that are dated by day, or give "
                "--lag SERIES=35d and --every vintage; or leave out --by days."
            )
    span = f"{rows['quarter'].min()} to {rows['quarter'].max()}"
    rows = rows[within(rows["quarter"], period)]
    if rows.empty:
        raise InputError(f"No nowcast lies in the period {period}. The quarters run from {span}.")
    return in_order_of_time(rows.assign(elapsed=-rows["horizon"]), ["quarter", "elapsed"])


def _groups(rows: pd.DataFrame, period: str, by: str) -> dict[int | str, pd.DataFrame]:
    """Group a period's rows by horizon or days. The last group, "all", pools the others."""
    rows = in_period(rows, period, by)
    groups: dict[int | str, pd.DataFrame]
    if by == "days":
        labels = pd.cut(rows["days_to_release"], [-np.inf, *DAYS.values()], labels=list(DAYS))
        groups = {label: rows[labels == label] for label in DAYS}
    else:
        horizons = sorted(set(rows["horizon"]))
        groups = {horizon: rows[rows["horizon"] == horizon] for horizon in horizons}
    return groups | {"all": rows}


def _dataset(cells: Sequence[summaries.Figures], coords: dict[str, Any]) -> xr.Dataset:
    """Arrange cells, which come in the order of the product of the coordinates, as a Dataset."""
    shape = [len(labels) for labels in coords.values()]
    figures = {}
    for name, column in pd.DataFrame(cells).items():
        figures[str(name)] = (list(coords), column.to_numpy().reshape(shape))
    return xr.Dataset(figures, coords)


def _labels(groups: dict[int | str, pd.DataFrame]) -> np.ndarray:
    """Return the groups' labels, in which horizons stay numbers beside "all"."""
    return np.array(list(groups), dtype=object)


def _scored(rows: pd.DataFrame, model: str) -> pd.DataFrame:
    return rows[(rows["model"] == model) & (rows["status"] == "scored")]


def summarise(
    rows: pd.DataFrame,
    benchmark: str | None,
    period: str,
    by: str = "horizon",
    *,
    calibration: bool = True,
) -> xr.Dataset:
    """The figures by model and group. The last group, "all", pools the others."""
    models = rows["model"].unique().tolist()
    if benchmark is not None and benchmark not in models:
        raise unknown("benchmark model", benchmark, models)
    groups = _groups(rows, period, by)
    confidence = {label: summaries.confidence_set(group) for label, group in groups.items()}

    cells = []
    for model in models:
        for label, group in groups.items():
            statuses = group.loc[group["model"] == model, "status"]
            scored = _scored(group, model)
            cell: summaries.Figures = {count: int((statuses == count).sum()) for count in COUNTS}
            cell |= summaries.mean_scores(scored)
            # PITs of different horizons are not tested together.
            calibrated = scored if calibration and label != "all" else scored.iloc[:0]
            cell |= summaries.calibration_tests(calibrated)
            _warn_if_too_sure(cell, calibrated)
            if benchmark is not None:
                tested = label != "all" or any(group["day"])
                cell |= summaries.against_benchmark(scored, _scored(group, benchmark), tested)
            cell |= summaries.tail_scores(scored)
            cell["mcs_p"] = confidence[label].get(model, np.nan)
            cell["in_mcs"] = np.heaviside(cell["mcs_p"] - OUTSIDE_SET, 0)
            cells.append(cell)

    summary = _dataset(cells, {"model": models, by: _labels(groups)})
    summary.attrs["period"] = period
    if benchmark is not None:
        summary.attrs["benchmark"] = benchmark
    return summary


def _warn_if_too_sure(cell: summaries.Figures, tested: pd.DataFrame) -> None:
    """Warn if Ljung-Box rejects on few quarters, since it alone has an asymptotic p-value."""
    quarters = tested["quarter"].nunique() // summaries.steps_ahead(tested)
    if quarters < _FEWEST_FOR_LJUNG_BOX and cell["ljung_box_p"] < 0.05:
        warn(
            f"Ljung-Box rejects on fewer than {_FEWEST_FOR_LJUNG_BOX} quarters, where it is too "
            "sure: at 5% it rejects up to 9% of sound models."
        )


def against_rivals(rows: pd.DataFrame, period: str, by: str) -> xr.Dataset:
    """Each model's errors and each rival's, on the dates that both cover."""
    models = rows.loc[~rows["rival"], "model"].unique().tolist()
    rivals = rows.loc[rows["rival"], "model"].unique().tolist()
    groups = _groups(rows, period, by)
    cells = []
    for model, rival, group in product(models, rivals, groups.values()):
        cells.append(summaries.against_rival(_scored(group, model), _scored(group, rival)))
    return _dataset(cells, {"model": models, "rival": rivals, by: _labels(groups)})


def _day_of(quarter: str, horizon: int, day: str) -> int:
    """Return a nowcast's day, or else the last day of its month, which its horizon gives."""
    if day:
        return parse_when(day, "The day").day
    return When.of_month(last_month(quarter) - horizon + 1).day


def _end(rival: Forecasts) -> float:
    """Return the last day that a rival covers, which is a little after its last forecast."""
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
