"""From scored nowcasts to means, coverage and tests, by model and by horizon or days to release."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.data.reading.forecast_files import ForecastFiles, read_forecasts
from sdnow.errors import InputError, SdnowWarning, unknown
from sdnow.evaluation.periods import within
from sdnow.evaluation.rivals import with_rivals
from sdnow.evaluation.scores import TAIL_WEIGHTS, pinball
from sdnow.evaluation.scoresheet import NOWCAST, SCORES, Runs, in_order_of_time, load_rows
from sdnow.evaluation.significance import (
    CALIBRATION_TESTS,
    TestResult,
    diebold_mariano,
    model_confidence,
)

FEWEST_FOR_TESTS = 8  # quarters
COUNTS = ("scored", "failed", "pending")
DAYS = {"up to 7": 7, "8 to 30": 30, "31 to 60": 60, "over 60": np.inf}
OUTSIDE_SET = 0.1  # the p-value under which a model leaves the 90% model confidence set
_UNTESTED = TestResult(np.nan, np.nan)
_LOSS_SIGN = {"crps": 1, "log_score": -1}


def evaluate(
    runs: Runs | Sequence[Runs],
    *,
    benchmark: str | None = None,
    period: str = "all",
    by: Literal["horizon", "days"] = "horizon",
    rivals: ForecastFiles = (),
) -> xr.Dataset:
    """Mean scores, coverage and tests with their p-values, by model and by horizon or days to
    release.

    `runs` is the result of `backtest`, its folder, a scores.csv or a DataFrame like one, or a list
    of these. With a `benchmark` model, each model is also compared with it on the quarters that
    both scored. `period` is "all", "normal", "financial-crisis", "covid" or a range such as
    "2010Q1:2019Q4". `rivals` are files or DataFrames of other people's forecasts, which join the
    models; only the dates that some rival covers are then scored.

    A figure is NaN where the input lacks its column, and a test where there are fewer than eight
    quarters.
    """
    rows = scored_rows(runs, rivals)
    summary = summarise(rows, benchmark, period, by)
    if rows["rival"].any():
        summary = summary.assign(against_rivals(rows, period, by).reindex(model=summary["model"]))
    summary = summary.drop_sel({by: "all"})
    return summary.assign_coords({by: summary[by].astype(int if by == "horizon" else str)})


def scored_rows(runs: Runs | Sequence[Runs], rivals: ForecastFiles = ()) -> pd.DataFrame:
    """The rows to evaluate, each with its `status`, after a warning about anything that could
    mislead.
    """
    rows, notes = load_rows(runs).assign(rival=False), list[str]()
    if forecasts := read_forecasts(rivals):
        rows, notes = with_rivals(rows, forecasts)
    rows["error"] = rows["outcome"] - rows["median"].fillna(rows["mean"])
    rows["error_of_mean"] = rows["outcome"] - rows["mean"].fillna(rows["median"])
    rows["pinball05"] = pinball(rows["outcome"], rows["q05"], 0.05)
    rows["pinball95"] = pinball(rows["outcome"], rows["q95"], 0.95)
    rows["brier"] = (rows["prob_negative"] - (rows["outcome"] < 0)).where(
        rows["outcome"].notna()
    ) ** 2
    judged = rows[["error", "crps", "log_score", "pit", "pinball05", "pinball95", "brier"]].notna()
    expected = judged.groupby(rows["model"]).transform("any")
    complete = (judged == expected).all(axis=1) & judged.any(axis=1)
    waiting = rows["outcome"].isna() & ~judged.any(axis=1) & rows[SCORES].notna().any(axis=1)
    rows["status"] = np.select([complete, waiting], ["scored", "pending"], "failed")
    for caveat in [*notes, *_caveats(rows)]:
        warnings.warn(caveat, SdnowWarning, stacklevel=3)
    return rows


def _caveats(rows: pd.DataFrame) -> list[str]:
    caveats = [
        f"{model}: {failed} of {len(own)} nowcasts failed or lack a score, and are left out of "
        "its means."
        for model, own in rows.groupby("model", sort=False)
        if (failed := (own["status"] == "failed").sum())
    ]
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


def in_period(rows: pd.DataFrame, period: str, by: str) -> pd.DataFrame:
    """In order of time. By days, a nowcast counts only if it has a day and its quarter has come
    out.
    """
    if by not in ("horizon", "days"):
        raise unknown("grouping", str(by), ("horizon", "days"))
    if by == "days" and (rows := rows[rows["days_to_release"].notna()]).empty:
        raise InputError(
            "No nowcast has days_to_release. Backtest vintages that are dated by day, or give "
            "--lag SERIES=35d and --every vintage; or leave out --by days."
        )
    span = f"{rows['quarter'].min()} to {rows['quarter'].max()}"
    rows = rows[within(rows["quarter"], period)]
    if rows.empty:
        raise InputError(f"No nowcast lies in the period {period}. The quarters run from {span}.")
    return in_order_of_time(rows.assign(elapsed=-rows["horizon"]), ["quarter", "elapsed"])


def _groups(rows: pd.DataFrame, period: str, by: str) -> dict[Any, pd.DataFrame]:
    rows = in_period(rows, period, by)
    if by == "days":
        labels = pd.cut(rows["days_to_release"], [-np.inf, *DAYS.values()], labels=list(DAYS))
        return {label: rows[labels == label] for label in DAYS} | {"all": rows}
    return {
        horizon: rows[rows["horizon"] == horizon] for horizon in sorted(set(rows["horizon"]))
    } | {"all": rows}


def _dataset(cells: Sequence[dict[str, Any]], coords: dict[str, list]) -> xr.Dataset:
    shape = [len(labels) for labels in coords.values()]
    figures = {
        str(name): (list(coords), each.to_numpy().reshape(shape))
        for name, each in pd.DataFrame(cells).items()
    }
    *named, by = coords
    return xr.Dataset(
        figures, {key: coords[key] for key in named} | {by: np.array(coords[by], dtype=object)}
    )


def _scored(rows: pd.DataFrame, model: str | None) -> pd.DataFrame:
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
    confidence = {label: _confidence_set(group) for label, group in groups.items()}

    def cells() -> Iterator[dict[str, Any]]:
        for model in models:
            for label, group in groups.items():
                statuses, scored = (
                    group.loc[group["model"] == model, "status"],
                    _scored(group, model),
                )
                cell = {count: int((statuses == count).sum()) for count in COUNTS} | _means(scored)
                pits = scored.groupby("quarter")["pit"].last().dropna().to_numpy()
                cell |= _calibration(pits if calibration and label != "all" else np.empty(0))
                if benchmark is not None:
                    cell |= _comparison(
                        scored, _scored(group, benchmark), label != "all" or any(group["day"])
                    )
                p_value = confidence[label].get(model, np.nan)
                yield (
                    cell
                    | _tails(scored)
                    | {"mcs_p": p_value, "in_mcs": np.heaviside(p_value - OUTSIDE_SET, 0)}
                )

    attrs = {"period": period} | ({} if benchmark is None else {"benchmark": benchmark})
    return _dataset(list(cells()), {"model": models, by: list(groups)}).assign_attrs(attrs)


def against_rivals(rows: pd.DataFrame, period: str, by: str) -> xr.Dataset:
    """Each model's errors and each rival's, on the dates that both cover."""
    models, rivals = (
        rows.loc[rows["rival"] == rival, "model"].unique().tolist() for rival in (False, True)
    )
    groups = _groups(rows, period, by)

    def cell(both: pd.DataFrame) -> dict[str, float]:
        figures: dict[str, float] = {"dates": len(both)}
        for side, suffix in (("own", ""), ("rival", "_rival")):
            figures[f"{side}_mae"] = both[f"error{suffix}"].abs().mean()
            figures[f"{side}_rmse"] = np.sqrt((both[f"error_of_mean{suffix}"] ** 2).mean())
        figures["mae_dm"], figures["mae_dm_p"] = _equal_loss(
            both, both["error"].abs() - both["error_rival"].abs()
        )
        return figures

    pairs = [
        _paired(_scored(g, model), _scored(g, r))
        for model in models
        for r in rivals
        for g in groups.values()
    ]
    return _dataset(list(map(cell, pairs)), {"model": models, "rival": rivals, by: list(groups)})


def _means(scored: pd.DataFrame) -> dict[str, float]:
    from_centre = (scored["pit"].dropna() - 0.5).abs()
    return {name: scored[name].mean() for name in ["crps", "log_score", *TAIL_WEIGHTS]} | {
        "mae": scored["error"].abs().mean(),
        "rmse": np.sqrt((scored["error_of_mean"] ** 2).mean()),
        "bias": -scored["error_of_mean"].mean(),
        "coverage68": (from_centre <= 0.34).mean(),
        "coverage90": (from_centre <= 0.45).mean(),
    }


def _tails(scored: pd.DataFrame) -> dict[str, float]:
    return {name: scored[name].mean() for name in ("pinball05", "pinball95", "brier")}


def _calibration(pits: np.ndarray) -> dict[str, float]:
    testable = len(pits) >= FEWEST_FOR_TESTS and np.ptp(pits[1:]) > 0
    figures = {}
    for name, test in CALIBRATION_TESTS.items():
        figures[name], figures[f"{name}_p"] = test(pits) if testable else _UNTESTED
    return figures


def _paired(scored: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return scored.merge(other, on=NOWCAST, suffixes=("", "_rival"))


def _equal_loss(both: pd.DataFrame, differences: pd.Series) -> TestResult:
    """The nowcasts of one quarter share an outcome, so they count once, by their mean."""
    by_quarter = differences.groupby(both["quarter"]).mean().dropna().to_numpy()
    if len(by_quarter) < FEWEST_FOR_TESTS:
        return _UNTESTED
    return diebold_mariano(by_quarter, steps=1 + max(int(both["horizon"].max()), 0) // 3)


def _comparison(scored: pd.DataFrame, benchmark: pd.DataFrame, tested: bool) -> dict[str, float]:
    figures = {}
    for name, sign in _LOSS_SIGN.items():
        both = _paired(scored, benchmark).dropna(subset=[name, f"{name}_rival"])
        own, other = sign * both[name], sign * both[f"{name}_rival"]
        # A ratio of losses ranks the models only if the benchmark's is positive, which a log score
        # need not be.
        figures[f"{name}_ratio"] = own.sum() / other.sum() if other.sum() > 0 else np.nan
        figures[f"{name}_difference"] = sign * (own - other).mean()
        figures[f"{name}_dm"], figures[f"{name}_dm_p"] = (
            _equal_loss(both, own - other) if tested else _UNTESTED
        )
    return figures


def _confidence_set(group: pd.DataFrame) -> dict[str, float]:
    """By the CRPS, on the nowcasts that all the models with one scored."""
    scored = group[(group["status"] == "scored") & group["crps"].notna()]
    losses = (
        scored.pivot(index=NOWCAST, columns="model", values="crps")
        .dropna()
        .groupby("quarter")
        .mean()
    )
    if len(losses) < FEWEST_FOR_TESTS or losses.shape[1] < 2:
        return {}
    return dict(zip(losses.columns, model_confidence(losses.to_numpy()), strict=True))
