"""What each family estimates: the arrays, options and starting points of its one or two stages."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdnow.inference.problem import Problem, pose
from sdnow.models.factor import aggregation_weights, factor_model
from sdnow.models.quarterly import Regressors, ar_model, bridge_model, midas_model
from sdnow.models.spec import Spec
from sdnow.nowcasting.layout import LAGS, Layout, centre_and_spread, rank_correlations

# Data are padded with missing values to a multiple of these, so that a backtest compiles only a few times.
MONTH_BLOCK = 120
QUARTER_BLOCK = 100
EARLY_MONTHS = 60


def pad(values: np.ndarray, block: int, fill: float = np.nan) -> np.ndarray:
    padded = np.full((len(values) + -len(values) % block, *values.shape[1:]), fill)
    padded[: len(values)] = values
    return padded


def factor_columns(spec: Spec) -> slice:
    """The series of the factor stage. The target is one of them only in a mixed-frequency model."""
    return slice(0 if spec.family == "mixed-frequency" else 1, None)


def takes_weights(spec: Spec, layout: Layout) -> tuple[bool, ...]:
    return tuple(layout.rolling or quarterly for quarterly in layout.quarterly[factor_columns(spec)])


def factor_problem(spec: Spec, layout: Layout, matrix: np.ndarray) -> Problem:
    y, quarterly = matrix[:, factor_columns(spec)], takes_weights(spec, layout)
    options = {"quarterly": quarterly, "moving": spec.moving, "scaled": spec.scaled, "echo": spec.echo}
    problem = pose(
        factor_model,
        {"y": pad(y, MONTH_BLOCK)},
        options | {"priors": tuple(spec.priors.items())},
        lambda: _factor_starts(spec, y, quarterly),
    )
    # With scaled scores on monthly data the likelihood is smooth enough for BFGS alone, and Adam is only the rescue.
    smooth = spec.scaled and not spec.rolling
    return replace(problem, adam_steps=1200 if spec.rough else 0 if smooth else 300, rough=spec.rough)


def _factor_starts(spec: Spec, y: np.ndarray, quarterly: tuple[bool, ...]) -> list[Mapping[str, Any]]:
    moves = "scale" in spec.moving
    early = [column[~np.isnan(column)][: EARLY_MONTHS if moves else None] for column in y.T]
    centre, spread = np.array([centre_and_spread(column) for column in early]).T
    correlations = rank_correlations(y[:, 0], y[:, 1:])
    start = {
        "location_initial_raw": centre / aggregation_weights(quarterly, len(centre)).sum(axis=0),
        "scale_initial_raw": np.log(0.7 * np.clip(spread, 0.3, 3)),
        "location_loading_raw": correlations,
        "shape_loading_raw": correlations,
        "location_ar_raw": 0.7,
    }
    if spec.scaled or spec.family == "mixed-frequency":
        return [start]
    # The unscaled monthly model has two modes: a factor that decays smoothly, and one that cycles.
    return [start, start | {"location_ar_raw": 1.5, "location_ar2_raw": -0.5}]


def regressors(layout: Layout, months: np.ndarray, factors: np.ndarray, ends: np.ndarray) -> Regressors:
    """The regressors of the quarters that end at rows `ends`.

    `months` is (..., month, indicator), complete wherever it has weight, and `factors` is (..., month, 3).
    """
    window = ends[:, None] - np.arange(LAGS)
    monthly = [not quarterly for quarterly in layout.quarterly[1:]]
    weights = aggregation_weights([*monthly, True], len(monthly) + 1)[:, :-1] / layout.quarterly_spread[1:]
    weighted = np.where(weights > 0, months[..., window, :] * weights, 0.0)
    return Regressors(None, factors[..., window, :], weighted.sum(axis=-2))


def quarter_ends(spec: Spec, layout: Layout, matrix: np.ndarray) -> np.ndarray:
    """The rows that end the quarters of a second stage's sample, up to the last one published."""
    rows = np.arange(0 if spec.family == "ar" else LAGS - 1, np.flatnonzero(~np.isnan(matrix[:, 0]))[-1] + 1)
    return rows[(layout.start + rows) % 3 == 2]


def quarterly_arrays(
    spec: Spec, layout: Layout, matrix: np.ndarray, factors: np.ndarray | None, expected: np.ndarray | None
) -> dict[str, np.ndarray]:
    """The data of the quarterly stage. A gap in an indicator takes the location that the factor stage `expected`."""
    ends = quarter_ends(spec, layout, matrix)
    arrays = {"y": pad(matrix[ends, 0], QUARTER_BLOCK)}
    if factors is None or expected is None:
        return arrays
    months = np.where(np.isnan(matrix[:, 1:]), expected[: len(matrix)], matrix[:, 1:])
    _, lagged, indicators = regressors(layout, months, factors, ends)
    arrays["factors"] = pad(np.asarray(lagged), QUARTER_BLOCK, 0.0)
    if spec.family == "bridge":
        arrays["indicators"] = pad(np.asarray(indicators), QUARTER_BLOCK, 0.0)
        arrays["weight"] = pad(spec.discount ** np.arange(len(ends))[::-1], QUARTER_BLOCK, 1.0)
    return arrays


def quarterly_problem(spec: Spec, arrays: Mapping[str, np.ndarray]) -> Problem:
    model = {"ar": ar_model, "midas": midas_model, "bridge": bridge_model}[spec.family]
    options: dict[str, Any] = {} if spec.family == "ar" else {"moving": spec.moving}
    if spec.family == "bridge":
        options["echo"] = spec.echo
    return pose(model, arrays, options | {"priors": tuple(spec.priors.items())}, lambda: [{}])  # type: ignore[arg-type]
