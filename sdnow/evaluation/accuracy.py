"""From scored nowcasts to means, coverage and tests, by model and horizon."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sdnow.errors import InputError, SdnowWarning, unknown
from sdnow.evaluation.periods import within
from sdnow.evaluation.scores import TAIL_WEIGHTS
from sdnow.evaluation.scoresheet import SCORES, Runs, load_rows
from sdnow.evaluation.significance import CALIBRATION_TESTS, Verdict, diebold_mariano

FEWEST_FOR_TESTS = 8  # quarters
COUNTS = ("scored", "failed", "pending")
_UNTESTED = Verdict(np.nan, np.nan)
_LOSS_SIGN = {"crps": 1, "log_score": -1}


def evaluate(runs: Runs | Sequence[Runs], *, benchmark: str | None = None, period: str = "all") -> xr.Dataset:
    """Mean scores, coverage and calibration tests with their p-values, by model and horizon.

    `runs` is the result of `backtest`, its folder, a scores.csv or a DataFrame like one, or a list of these. With a
    `benchmark` model, each model is also compared with it on the quarters that both scored. `period` is "all",
    "normal", "financial-crisis", "covid" or a range such as "2010Q1:2019Q4".

    A figure is NaN where the input lacks its column, and a test where there are fewer than eight quarters.
    """
    summary = summarise(scored_rows(runs), benchmark, period)
    return summary.drop_sel(horizon="all").assign_coords(horizon=lambda own: own["horizon"].astype(int))


def scored_rows(runs: Runs | Sequence[Runs]) -> pd.DataFrame:
    """The rows to evaluate, each with its `status`, after a warning about anything that could mislead."""
    rows = load_rows(runs)
    rows["error"] = rows["outcome"] - rows["median"].fillna(rows["mean"])
    rows["error_of_mean"] = rows["outcome"] - rows["mean"].fillna(rows["median"])
    judged = rows[["error", "crps", "log_score", "pit"]].notna()
    expected = judged.groupby(rows["model"]).transform("any")
    complete = (judged == expected).all(axis=1) & judged.any(axis=1)
    waiting = rows["outcome"].isna() & ~judged.any(axis=1) & rows[SCORES].notna().any(axis=1)
    rows["status"] = np.select([complete, waiting], ["scored", "pending"], "failed")
    for caveat in _caveats(rows):
        warnings.warn(caveat, SdnowWarning, stacklevel=3)
    return rows


def _caveats(rows: pd.DataFrame) -> list[str]:
    caveats = [
        f"{model}: {failed} of {len(own)} nowcasts failed or lack a score, and are left out of its means."
        for model, own in rows.groupby("model", sort=False)
        if (failed := (own["status"] == "failed").sum())
    ]
    scored = rows[rows["status"] == "scored"]
    if scored.groupby(["quarter", "horizon"]).size().min() < scored["model"].nunique():
        caveats.append("The models did not all score the same nowcasts. Compare them by their ratios to a benchmark.")
    outcomes = scored.groupby("quarter")["outcome"]
    if (outcomes.max() - outcomes.min()).max() > 0.01:
        caveats.append("The models were scored against different outcomes, so their scores are not comparable.")
    return caveats


def summarise(rows: pd.DataFrame, benchmark: str | None, period: str) -> xr.Dataset:
    """The figures by model and horizon. The last horizon, "all", pools the others and has no tests."""
    models = rows["model"].unique().tolist()
    if benchmark is not None and benchmark not in models:
        raise unknown("benchmark model", benchmark, models)
    span = f"{rows['quarter'].min()} to {rows['quarter'].max()}"
    rows = rows[within(rows["quarter"], period)].sort_values("quarter", kind="stable")
    if rows.empty:
        raise InputError(f"No nowcast lies in the period {period}. The quarters run from {span}.")
    horizons = [*sorted(rows["horizon"].unique().tolist()), "all"]
    rival = rows[(rows["model"] == benchmark) & (rows["status"] == "scored")]
    cells = []
    for model in models:
        for horizon in horizons:
            own = rows[(rows["model"] == model) & ((rows["horizon"] == horizon) | (horizon == "all"))]
            scored = own[own["status"] == "scored"]
            cell = {count: int((own["status"] == count).sum()) for count in COUNTS} | _means(scored)
            cell |= _calibration(scored["pit"].dropna().to_numpy() if horizon != "all" else np.empty(0))
            cells.append(cell | (_comparison(scored, rival, horizon) if benchmark is not None else {}))
    figures = {
        str(name): (("model", "horizon"), column.to_numpy().reshape(len(models), -1))
        for name, column in pd.DataFrame(cells).items()
    }
    attrs = {"period": period} | ({} if benchmark is None else {"benchmark": benchmark})
    return xr.Dataset(figures, {"model": models, "horizon": np.array(horizons, dtype=object)}, attrs)


def _means(scored: pd.DataFrame) -> dict[str, float]:
    from_centre = (scored["pit"].dropna() - 0.5).abs()
    return {name: scored[name].mean() for name in ["crps", "log_score", *TAIL_WEIGHTS]} | {
        "mae": scored["error"].abs().mean(),
        "rmse": np.sqrt((scored["error_of_mean"] ** 2).mean()),
        "bias": -scored["error_of_mean"].mean(),
        "coverage68": (from_centre <= 0.34).mean(),
        "coverage90": (from_centre <= 0.45).mean(),
    }


def _calibration(pits: np.ndarray) -> dict[str, float]:
    testable = len(pits) >= FEWEST_FOR_TESTS and np.ptp(pits[1:]) > 0
    figures = {}
    for name, test in CALIBRATION_TESTS.items():
        figures[name], figures[f"{name}_p"] = test(pits) if testable else _UNTESTED
    return figures


def _comparison(scored: pd.DataFrame, rival: pd.DataFrame, horizon: int | str) -> dict[str, float]:
    both = scored.merge(rival, on=["quarter", "horizon"], suffixes=("", "_rival"))
    figures = {}
    for name, sign in _LOSS_SIGN.items():
        own, other = sign * both[[name, f"{name}_rival"]].dropna().to_numpy().T
        # A ratio of losses ranks the models only if the benchmark's is positive, which a log score need not be.
        figures[f"{name}_ratio"] = own.sum() / other.sum() if other.sum() > 0 else np.nan
        figures[f"{name}_difference"] = sign * np.mean(own - other) if len(own) else np.nan
        verdict = _UNTESTED
        if isinstance(horizon, int) and len(own) >= FEWEST_FOR_TESTS:
            verdict = diebold_mariano(own - other, steps=1 + max(horizon, 0) // 3)
        figures[f"{name}_dm"], figures[f"{name}_dm_p"] = verdict
    return figures
