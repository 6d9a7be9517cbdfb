"""From a vintage to the matrix that a model sees: which series, in what order, from when and on what scale."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdnow.core.recursion import QUARTERLY_WEIGHTS
from sdnow.data import Snapshot
from sdnow.errors import InputError
from sdnow.models.spec import Spec

FEWEST_QUARTERS = 16
FEWEST = {"monthly": 24, "quarterly": 8}
LAGS = len(QUARTERLY_WEIGHTS)


@dataclass(frozen=True, eq=False)
class Layout:
    """Fixed at estimation, so that newer data are put on the same scale. The target is series 0."""

    series: tuple[str, ...]
    quarterly: tuple[bool, ...]
    start: int  # month
    rolling: bool
    centre: np.ndarray
    spread: np.ndarray
    quarterly_spread: np.ndarray  # of each standardised series once aggregated to quarters

    def matrix(self, frame: pd.DataFrame, end: int | None = None) -> np.ndarray:
        """Standardised data (month, series) from the start to `end`. A series that `frame` lacks is all missing."""
        end = frame.index[-1].ordinal if end is None else end
        values = _block(frame, self.series, self.start - LAGS + 1, end)
        values = rolling_quarterly(values, self.quarterly) if self.rolling else values
        return (values[LAGS - 1 :] - self.centre) / self.spread


def _block(frame: pd.DataFrame, series: tuple[str, ...], first: int, last: int) -> np.ndarray:
    rows = np.arange(first, last + 1) - frame.index[0].ordinal
    position = {name: column for column, name in enumerate(frame.columns.tolist())}
    columns = np.array([position.get(name, -1) for name in series])
    padded = np.pad(frame.to_numpy(float), ((0, 1), (0, 1)), constant_values=np.nan)
    return padded[np.ix_(np.where((rows >= 0) & (rows < len(frame)), rows, -1), columns)]


def rolling_quarterly(values: np.ndarray, quarterly: tuple[bool, ...]) -> np.ndarray:
    """Growth on three months earlier, from monthly growth (Mariano and Murasawa 2003)."""
    padded = np.pad(values, ((LAGS - 1, 0), (0, 0)), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, LAGS, axis=0)
    return np.where(quarterly, values, windows @ np.array(QUARTERLY_WEIGHTS))


def centre_and_spread(values: np.ndarray) -> tuple[float, float]:
    """The mean and standard deviation with extremes pulled in, so that a crisis does not rescale all history."""
    values = values[~np.isnan(values)]
    if len(values) < 2 or np.ptp(values) == 0:
        return (float(values[0]) if len(values) else 0.0), 1.0
    low, middle, high = np.sort(values)[np.rint(np.array([0.1, 0.5, 0.9]) * (len(values) - 1)).astype(int)]
    reach = 1.5 * (high - low) if high - low > 1e-6 * values.std() else np.inf
    tamed = np.clip(values, middle - reach, middle + reach)
    return float(tamed.mean()), float(tamed.std())


def rank_correlations(reference: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Of each column with `reference`. Missing values count as average, so a short overlap scores less."""
    both = np.column_stack([reference, others])[~np.isnan(reference)]
    # Rounding keeps ties as ties whatever the units.
    ranks = pd.DataFrame(np.round(both, 9)).rank().to_numpy() / (np.sum(~np.isnan(both), axis=0) + 1) - 0.5
    ranks = np.nan_to_num(ranks)
    return 12 * (ranks[:, 0] @ ranks[:, 1:]) / max(len(ranks), 1)


def lay_out(snapshot: Snapshot, frame: pd.DataFrame, spec: Spec) -> tuple[Layout, list[str]]:
    """The layout for `spec`, from this vintage alone, and a note on each indicator that had to be left out."""
    first, last = frame.index[0].ordinal, frame.index[-1].ordinal
    names = (snapshot.target,) if spec.family == "ar" else (snapshot.target, *sorted(frame.columns[1:]))
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    values = _block(frame, names, first, last)
    values = rolling_quarterly(values, quarterly) if spec.rolling else values
    counts = np.sum(~np.isnan(values), axis=0)
    kept = [0] + [i for i in range(1, len(names)) if counts[i] >= FEWEST[snapshot.frequency[names[i]]]]
    notes = [
        f"'{names[i]}' is left out: it has only {counts[i]} usable observations."
        for i in sorted(set(range(len(names))) - set(kept))
    ]
    if spec.family != "ar" and len(kept) == 1:
        raise InputError(
            f"Too few observations: {spec.name} needs an indicator with {FEWEST['monthly']} usable months or more. "
            "Give longer indicators, or use the model ar2."
        )
    leading = [i for i in kept if not quarterly[i]] or kept
    begin = int(np.argmax(~np.isnan(values[:, leading]).all(axis=1))) if len(values) else 0
    if spec.family == "mixed-frequency" and not spec.rolling:
        begin += LAGS - 1  # the first month with a full set of quarterly weights, as on rolling data
    if spec.family == "ar":
        begin = max(begin, _benchmark_start(snapshot, frame))
    values = values[begin:]
    _check_variation([names[i] for i in kept], values[:, kept])
    centre, spread = np.array([centre_and_spread(column) for column in values.T]).T
    standard = (values - centre) / spread
    aggregated = standard if spec.rolling else rolling_quarterly(standard, quarterly)
    if spec.family in ("midas", "bridge"):
        anchor = _anchor(spec, names, kept[1:], aggregated)
        kept = [0, anchor, *(i for i in kept[1:] if i != anchor)]
    return Layout(
        tuple(names[i] for i in kept),
        tuple(quarterly[i] for i in kept),
        first + begin,
        spec.rolling,
        centre[kept],
        spread[kept],
        np.array([centre_and_spread(aggregated[:, i])[1] for i in kept]),
    ), notes


def _benchmark_start(snapshot: Snapshot, frame: pd.DataFrame) -> int:
    """The row of the first monthly indicator, so that ar2 sees the quarters that its rivals see, if they are enough."""
    monthly = np.array([snapshot.frequency[name] == "monthly" for name in frame.columns])
    present = frame.notna().to_numpy()
    row = int(np.argmax(present[:, monthly].any(axis=1)))
    return row if present[row:, 0].sum() >= FEWEST_QUARTERS else 0


def _anchor(spec: Spec, names: tuple[str, ...], candidates: list[int], aggregated: np.ndarray) -> int:
    """The indicator with loadings of one. It is chosen by the data, so the order of the columns cannot matter."""
    if spec.anchor in names and names.index(spec.anchor) in candidates:
        return names.index(spec.anchor)
    return candidates[int(np.argmax(rank_correlations(aggregated[:, 0], aggregated[:, candidates])))]


def _check_variation(names: list[str], values: np.ndarray) -> None:
    quarters = int(np.sum(~np.isnan(values[:, 0])))
    if quarters < FEWEST_QUARTERS:
        raise InputError(
            f"Too few observations: the sample holds {quarters} quarters of the target '{names[0]}', and "
            f"{FEWEST_QUARTERS} are needed. Give a longer history or a later vintage."
        )
    for name, column in zip(names, values.T, strict=True):
        present = column[~np.isnan(column)]
        if len(present) and np.ptp(present) <= 1e-9 * np.abs(present).max():
            raise InputError(
                f"'{name}' is constant after its transform, so it carries no information. Leave it out by naming the "
                "other series, or choose another transform."
            )
