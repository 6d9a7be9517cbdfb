"""The figures of one model in one group of nowcasts: its means, its tests and its comparisons."""

import numpy as np
import pandas as pd

from sdnow.evaluation.scores import TAIL_WEIGHTS
from sdnow.evaluation.scoresheet import NOWCAST
from sdnow.evaluation.significance import (
    CALIBRATION_TESTS,
    TestResult,
    diebold_mariano,
    model_confidence,
    without_overlap,
)

FEWEST_FOR_TESTS = 8  # quarters
_UNTESTED = TestResult(np.nan, np.nan)
# A score times its sign is a loss.
_LOSS_SIGN = {"crps": 1, "log_score": -1}

Figures = dict[str, float]


def steps_by_horizon(rows: pd.DataFrame) -> pd.Series:
    """Count the quarters up to its own that were usually unknown to a nowcast, by horizon.

    A target that comes out late leaves earlier quarters open, as the nowcasts of the same date
    show. One release that was delayed does not count.
    """
    horizons = rows["horizon"]
    month = 3 * pd.PeriodIndex(rows["quarter"], freq="Q").asi8 - horizons
    oldest_open = horizons.groupby([rows["model"], month, rows["day"]]).transform("min")
    steps = 1 + (horizons - oldest_open) // 3
    # Without those nowcasts, the horizon alone gives a lower bound.
    steps = steps.clip(lower=1 + horizons.clip(lower=0) // 3)
    return steps.groupby(horizons).quantile(0.5, interpolation="higher")


def steps_ahead(rows: pd.DataFrame) -> int:
    """How many quarters may have been unknown to the earliest of these nowcasts."""
    return 1 if rows.empty else int(rows["steps"].max())


def _root_mean_square(errors: pd.Series) -> float:
    return np.sqrt((errors**2).mean())


def mean_scores(scored: pd.DataFrame) -> Figures:
    figures = {name: scored[name].mean() for name in ["crps", "log_score", *TAIL_WEIGHTS]}
    from_centre = (scored["pit"].dropna() - 0.5).abs()
    return figures | {
        "mae": scored["error"].abs().mean(),
        "rmse": _root_mean_square(scored["error_of_mean"]),
        "bias": -scored["error_of_mean"].mean(),
        "coverage68": (from_centre <= 0.34).mean(),
        "coverage90": (from_centre <= 0.45).mean(),
    }


def tail_scores(scored: pd.DataFrame) -> Figures:
    return {name: scored[name].mean() for name in ("pinball05", "pinball95", "brier")}


def calibration_tests(scored: pd.DataFrame) -> Figures:
    """Test each quarter's last PIT for calibration, if enough quarters do not overlap."""
    pits = scored.groupby("quarter")["pit"].last().dropna().to_numpy()
    steps = steps_ahead(scored)
    testable = len(pits) // steps >= FEWEST_FOR_TESTS
    testable = testable and all(np.ptp(pits[first::steps][1:]) > 0 for first in range(steps))
    figures = {}
    for name, test in CALIBRATION_TESTS.items():
        result = without_overlap(test, pits, steps) if testable else _UNTESTED
        figures[name], figures[f"{name}_p"] = result
    return figures


def _paired(scored: pd.DataFrame, other: pd.DataFrame) -> pd.DataFrame:
    return scored.merge(other, on=NOWCAST, suffixes=("", "_other"))


def _equal_loss(both: pd.DataFrame, differences: pd.Series) -> TestResult:
    """Test for equal loss. A quarter's nowcasts share an outcome, so they count once, by mean."""
    by_quarter = differences.groupby(both["quarter"]).mean().dropna().to_numpy()
    if len(by_quarter) < FEWEST_FOR_TESTS:
        return _UNTESTED
    return diebold_mariano(by_quarter, steps_ahead(both))


def against_benchmark(scored: pd.DataFrame, benchmark: pd.DataFrame, tested: bool) -> Figures:
    """Compare a model's scores with the benchmark's, on the nowcasts that both scored."""
    figures = {}
    for name, sign in _LOSS_SIGN.items():
        both = _paired(scored, benchmark).dropna(subset=[name, f"{name}_other"])
        own, other = sign * both[name], sign * both[f"{name}_other"]
        # A ratio of losses ranks the models only if the benchmark's is positive, which a log score
        # need not be.
        figures[f"{name}_ratio"] = own.sum() / other.sum() if other.sum() > 0 else np.nan
        figures[f"{name}_difference"] = sign * (own - other).mean()
        result = _equal_loss(both, own - other) if tested else _UNTESTED
        figures[f"{name}_dm"], figures[f"{name}_dm_p"] = result
    return figures


def against_rival(scored: pd.DataFrame, rival: pd.DataFrame) -> Figures:
    """Compare a model's errors with a rival's, on the dates that both cover."""
    both = _paired(scored, rival)
    own, other = both["error"].abs(), both["error_other"].abs()
    equal_errors = _equal_loss(both, own - other)
    return {
        "dates": len(both),
        "own_mae": own.mean(),
        "own_rmse": _root_mean_square(both["error_of_mean"]),
        "rival_mae": other.mean(),
        "rival_rmse": _root_mean_square(both["error_of_mean_other"]),
        "mae_dm": equal_errors.statistic,
        "mae_dm_p": equal_errors.p_value,
    }


def confidence_set(group: pd.DataFrame) -> Figures:
    """Each model's p-value by the CRPS, on the nowcasts that all the models with one scored."""
    scored = group[(group["status"] == "scored") & group["crps"].notna()]
    by_nowcast = scored.pivot(index=NOWCAST, columns="model", values="crps").dropna()
    losses = by_nowcast.groupby("quarter").mean()
    if len(losses) < FEWEST_FOR_TESTS or len(losses.columns) < 2:
        return {}
    p_values = model_confidence(losses.to_numpy(), steps_ahead(scored))
    return dict(zip(losses.columns, p_values, strict=True))
