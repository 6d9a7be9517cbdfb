"""BFGS for a loss with kinks.

The gradient of a skewed likelihood jumps whenever an error changes sign. SciPy's line searches ask
for the strong Wolfe condition, which no step meets at a kink, and so stop short. The weak condition
(Lewis and Overton 2013) does not.
"""

from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg.blas import dsymv, dsyr2
from scipy.sparse import sparray

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]
# How a search ended: with a vanishing gradient, on a kink that is a minimum, short of either, or
# out of steps.
Ending = Literal["flat", "kink", "stalled", "unfinished"]
PATIENCE = 20
REMEMBERED = 200  # points
LIMITED_MEMORY = 60  # steps
LONGEST_STEP = 1.0  # in any one raw parameter


class Point(NamedTuple):
    x: np.ndarray
    loss: float
    gradient: np.ndarray


class Search(NamedTuple):
    point: Point
    ending: Ending
    steps: int
    inverse: np.ndarray | None = None  # the inverse Hessian that the steps taught, if it is dense


class _Dense:
    def __init__(self, covariance: np.ndarray) -> None:
        self.upper = np.array(covariance, order="F")

    def times(self, vector: np.ndarray) -> np.ndarray:
        return dsymv(1.0, self.upper, vector)

    def update(self, moved: np.ndarray, change: np.ndarray, curvature: float) -> None:
        mapped = self.times(change)
        other = (1 + change @ mapped / curvature) / 2 * moved - mapped
        self.upper = dsyr2(1 / curvature, moved, other, a=self.upper, overwrite_a=True)

    def matrix(self) -> np.ndarray:
        return np.triu(self.upper) + np.triu(self.upper, 1).T


class _Limited:
    """An inverse Hessian from the last steps alone, at a cost linear in the parameters."""

    def __init__(self, covariance: sparray) -> None:
        self._covariance, self._size = covariance, 1.0
        self._steps: deque[tuple[np.ndarray, np.ndarray, float]] = deque(maxlen=LIMITED_MEMORY)

    def times(self, vector: np.ndarray) -> np.ndarray:
        shares = []
        for moved, change, curvature in reversed(self._steps):
            shares.append(moved @ vector / curvature)
            vector = vector - shares[-1] * change
        vector = self._size * (self._covariance @ vector)
        for (moved, change, curvature), share in zip(self._steps, reversed(shares), strict=True):
            vector += (share - change @ vector / curvature) * moved
        return vector

    def update(self, moved: np.ndarray, change: np.ndarray, curvature: float) -> None:
        self._steps.append((moved, change, curvature))
        self._size = curvature / (change @ (self._covariance @ change))

    def matrix(self) -> None:
        return None


def _line_search(objective: Objective, start: Point, direction: np.ndarray) -> Point | None:
    """Bisect for a step that lowers the loss and flattens the slope, or else only lowers it."""
    slope, best = start.gradient @ direction, None
    longest = np.abs(direction).max()
    low, high, size = 0.0, np.inf, min(1.0, LONGEST_STEP / longest)
    for _ in range(20):
        x = start.x + size * direction
        trial = Point(x, *objective(x))
        if trial.loss > start.loss + 1e-4 * size * slope:
            high = size
        elif trial.gradient @ direction < 0.9 * slope and size * longest < LONGEST_STEP:
            low, best = size, trial
        else:
            return trial
        size = 2 * low if np.isinf(high) else (low + high) / 2 if low else high / 3
    return best


def _predicted_decrease_at_kink(
    point: Point, visited: deque[Point], covariance: np.ndarray, reach: float
) -> float:
    """Predict a step's gain along the shortest mix of nearby gradients: zero at a minimum."""
    from scipy.optimize import nnls

    def near(other: Point) -> bool:
        rise = other.loss - point.loss
        return abs(rise) < reach and abs(rise - other.gradient @ (other.x - point.x)) < reach

    gradients = np.array([point.gradient, *(other.gradient for other in filter(near, visited))])
    squares, axes = np.linalg.eigh(gradients @ (covariance @ gradients.T))
    whitened = axes * np.sqrt(squares.clip(0))
    system = np.vstack([whitened.T, np.ones(len(whitened))])
    shares, _ = nnls(system, np.eye(len(system))[-1], maxiter=10**4)
    return float(np.sum((shares @ whitened / shares.sum()) ** 2) / 2)


def minimise(
    objective: Objective,
    x: np.ndarray,
    covariance: np.ndarray,
    most_steps: int,
    tolerance: float,
    least_gain: float,
) -> Search:
    """Descend from `x` by BFGS.

    `covariance` is the first guess of the inverse Hessian, and the measure of flat.
    A sparse one gives the limited-memory method.
    A point is flat when a Newton step promises less than `tolerance`.
    The search stops when `PATIENCE` steps gain less than `least_gain`.
    """
    visited: deque[Point] = deque(maxlen=REMEMBERED)

    def remembered(at: np.ndarray) -> tuple[float, np.ndarray]:
        visited.append(Point(at, *objective(at)))
        return visited[-1][1:]

    point = Point(x, *objective(x))
    inverse = _Dense(covariance) if isinstance(covariance, np.ndarray) else _Limited(covariance)
    losses = [point.loss]
    while np.isfinite(point.loss):
        if len(losses) > most_steps:
            return Search(point, "unfinished", len(losses))
        direction = -inverse.times(point.gradient)
        predicted_decrease = -point.gradient @ direction / 2
        is_flat = predicted_decrease < tolerance
        if is_flat and point.gradient @ covariance @ point.gradient / 2 < tolerance:
            return Search(point, "flat", len(losses), inverse.matrix())
        following = _line_search(remembered, point, direction) if predicted_decrease > 0 else None
        if following is None:
            break
        moved, change = following.x - point.x, following.gradient - point.gradient
        if (curvature := moved @ change) > 1e-12:
            inverse.update(moved, change, curvature)
        point = following
        losses.append(point.loss)
        if len(losses) > PATIENCE and losses[-PATIENCE - 1] - point.loss < least_gain:
            break
    settled = (
        np.isfinite(point.loss)
        and _predicted_decrease_at_kink(point, visited, covariance, least_gain) < least_gain
    )
    return Search(point, "kink" if settled else "stalled", len(losses))
