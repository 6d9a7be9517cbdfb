"""Choosing the layout of a model's data, from one vintage alone."""

import numpy as np
import pandas as pd

from sdnow.core.state import LAGS
from sdnow.data import Snapshot
from sdnow.data.months import quarter_label
from sdnow.data.transforms.kinds import CONTRIBUTIONS
from sdnow.errors import InputError
from sdnow.fitting.blocks import further_factors
from sdnow.fitting.screening import left_out
from sdnow.models.families import FAMILIES
from sdnow.models.layout import (
    Layout,
    block,
    centre_and_spread,
    rank_correlations,
    rolling_quarterly,
)
from sdnow.models.spec import Spec

FEWEST_QUARTERS = 16
FEWEST = {"monthly": 24, "quarterly": 8}


def lay_out(snapshot: Snapshot, frame: pd.DataFrame, spec: Spec) -> tuple[Layout, list[str]]:
    """The layout for `spec`, from this vintage alone, and a note on each indicator that had to be
    left out.
    """
    first, last = frame.index[0].ordinal, frame.index[-1].ordinal
    family = FAMILIES[spec.family]
    rolling = family.rolling(spec)
    names = (
        snapshot.target,
        *sorted(set(frame.columns[1:]) - set(snapshot.terms) if family.factor else ()),
    )
    quarterly = tuple(snapshot.frequency[name] == "quarterly" for name in names)
    values = block(frame, names, first, last)
    values = rolling_quarterly(values, quarterly) if rolling else values
    counts = np.sum(~np.isnan(values), axis=0)
    kept = [0] + [
        i for i in range(1, len(names)) if counts[i] >= FEWEST[snapshot.frequency[names[i]]]
    ]
    notes = [
        f"'{names[i]}' is left out: it has only {counts[i]} usable observations."
        for i in sorted(set(range(len(names))) - set(kept))
    ]
    if family.factor and len(kept) == 1:
        raise InputError(
            f"Too few observations: {spec.name} needs an indicator with {FEWEST['monthly']} "
            "usable months or more. Give longer indicators, or use the model ar2."
        )
    reasons = (
        left_out(snapshot, spec, [names[i] for i in kept], values[:, kept])
        if family.selective
        else {}
    )
    kept = [i for i in kept if names[i] not in reasons]
    leading = [i for i in kept if not quarterly[i]] or kept
    begin = int(np.argmax(~np.isnan(values[:, leading]).all(axis=1))) if len(values) else 0
    if family.selective:
        begin = _when_most_have_begun(values[:, leading], values[:, 0], begin)
    if family.target_in_factor and not rolling:
        begin += (
            LAGS - 1
        )  # the first month with a full set of quarterly weights, as on rolling data
    if not family.factor:
        begin = max(begin, _benchmark_start(snapshot, frame))
    values = values[begin:]
    shift = (
        _towards_first_releases(snapshot, values[:, 0], first + begin)
        if spec.options.get("first_releases")
        else None
    )
    values[:, 0] += 0 if shift is None else shift
    _check_variation([names[i] for i in kept], values[:, kept])
    centre, spread = np.array([centre_and_spread(column) for column in values.T]).T
    standard = (values - centre) / spread
    aggregated = standard if rolling else rolling_quarterly(standard, quarterly)
    if family.factor and not family.target_in_factor:
        anchor = _anchor(spec, names, kept[1:], aggregated)
        kept = [0, anchor, *(i for i in kept[1:] if i != anchor)]
    series = tuple(names[i] for i in kept)
    return Layout(
        series,
        tuple(quarterly[i] for i in kept),
        first + begin,
        rolling,
        centre[kept],
        spread[kept],
        np.array([centre_and_spread(aggregated[:, i])[1] for i in kept]),
        further_factors(snapshot, spec, series, standard[:, kept], family.factor.columns.start)
        if family.factor
        else {},
        tuple(snapshot.transform[name] in CONTRIBUTIONS for name in series[1:]),
        reasons,
        shift,
    ), notes


def _when_most_have_begun(indicators: np.ndarray, target: np.ndarray, otherwise: int) -> int:
    """Before half of the indicators exist, the target would be regressed mostly on guesses."""
    row = int(np.sort(np.argmax(~np.isnan(indicators), axis=0))[(indicators.shape[1] - 1) // 2])
    return row if np.sum(~np.isnan(target[row:])) >= 3 * FEWEST_QUARTERS else otherwise


def _towards_first_releases(
    snapshot: Snapshot, target: np.ndarray, start: int
) -> np.ndarray | None:
    """Halfway. The first and the latest value are two noisy measures of a quarter, and a nowcast
    meets the first.
    """
    first = [
        snapshot.first_releases.get(quarter_label(start + row), np.nan)
        for row in range(len(target))
    ]
    return np.nan_to_num(first - target) / 2 if snapshot.first_releases else None


def _benchmark_start(snapshot: Snapshot, frame: pd.DataFrame) -> int:
    """The row of the first monthly indicator, so that ar2 sees the quarters that its rivals see, if
    they are enough.
    """
    monthly = np.array([snapshot.frequency[name] == "monthly" for name in frame.columns])
    present = frame.notna().to_numpy()
    row = int(np.argmax(present[:, monthly].any(axis=1)))
    return row if present[row:, 0].sum() >= FEWEST_QUARTERS else 0


def _anchor(
    spec: Spec, names: tuple[str, ...], candidates: list[int], aggregated: np.ndarray
) -> int:
    """The indicator with loadings of one. It is chosen by the data, so the order of the columns
    cannot matter.
    """
    if spec.anchor in names and names.index(spec.anchor) in candidates:
        return names.index(spec.anchor)
    return candidates[
        int(np.argmax(rank_correlations(aggregated[:, 0], aggregated[:, candidates])))
    ]


def _check_variation(names: list[str], values: np.ndarray) -> None:
    quarters = int(np.sum(~np.isnan(values[:, 0])))
    if quarters < FEWEST_QUARTERS:
        raise InputError(
            f"Too few observations: the sample holds {quarters} quarters of the target "
            f"'{names[0]}', and {FEWEST_QUARTERS} are needed. Give a longer history or a later "
            "vintage."
        )
    for name, column in zip(names, values.T, strict=True):
        present = column[~np.isnan(column)]
        if len(present) and np.ptp(present) <= 1e-9 * np.abs(present).max():
            raise InputError(
                f"'{name}' is constant after its transform, so it carries no information. Leave "
                "it out by naming the other series, or choose another transform."
            )
