"""The transforms that turn published values into what the models see."""

import numpy as np

from sdnow.data.months import month_label
from sdnow.data.tables.column import FRED_CODES
from sdnow.data.transforms.running_totals import (
    changes_from_yearly,
    own_rates,
    own_values,
    with_januaries,
)
from sdnow.data.transforms.seasonal import is_seasonal, seasonal_part
from sdnow.errors import InputError, typed, unknown

UNITS = "percent, quarter on quarter"
YEARLY_UNITS = "percent, year on year"
# Ways of publishing growth on a year earlier: the value that means no growth, and the one that
# means a doubling.
YEARLY = {
    "year-on-year": (0, 100),
    "year-on-year-fraction": (0, 1),
    "year-ago-100": (100, 200),
    "year-to-date-growth": (0, 100),
    "year-to-date-100": (100, 200),
}
# Each of these gives the percent change on the previous quarter from one way of publishing it.
TARGET_TRANSFORMS = (
    *(
        "percent-change",
        "none",
        "deannualise",
        "times-100",
        "minus-100",
        "from-log",
        "year-to-date",
    ),
    *YEARLY,
)
# A flow's change, and the change in a stock's change. The snapshot divides them by the level of the
# target.
CONTRIBUTIONS = ("contribution", "stock-contribution")
TRANSFORMS = tuple(
    dict.fromkeys(
        [
            *FRED_CODES.values(),
            *TARGET_TRANSFORMS,
            "year-to-date-difference",
            *CONTRIBUTIONS,
            "symmetric-change",
        ]
    )
)
_OF_POSITIVES = ("log", "log-difference", "second-log-difference", "percent-change")
IN_RATIOS = (*_OF_POSITIVES, "percent-change-difference")
_FIRST_CHANGE = {
    "log": "log-difference",
    "second-log-difference": "log-difference",
    "percent-change-difference": "percent-change",
    "second-difference": "difference",
    "stock-contribution": "difference",
}


def transform_name(choice: object) -> str:
    """The name of a transform given by name or by FRED-MD code."""
    text = str(choice).strip().lower().replace("_", "-").replace("annualize", "annualise")
    text = FRED_CODES.get(text, text)
    if text not in TRANSFORMS:
        raise unknown("transform", str(choice), TRANSFORMS)
    return text


def for_target(name: str, transform: str) -> str:
    """The target is always in plain percent, so its log difference is taken as its percent
    change.
    """
    if transform == "log-difference":
        return "percent-change"
    if transform not in TARGET_TRANSFORMS:
        raise InputError(
            f"The transform '{transform}' does not turn the target '{name}' into quarterly growth. "
            f"Give --transform {typed(f'{name}=KIND')} with one of: {', '.join(TARGET_TRANSFORMS)}."
        )
    return transform


def _periods(values: np.ndarray, first: int, step: int) -> tuple[slice, np.ndarray]:
    """Where the periods end in a run of months, and those months."""
    ends = slice((step - 1 - first) % step, None, step)
    return ends, np.arange(first, first + len(values))[ends]


def _refuse(name: str, transform: str, values: np.ndarray, first: int, bad: np.ndarray) -> None:
    if bad.any():
        at = int(bad.argmax())
        own = " on its own" if transform == "year-to-date" else ""
        gap = "pass --missing=0 if zeros mark gaps, " if values[at] == 0 else ""
        raise InputError(
            f"'{name}' is {values[at]:g} in {month_label(first + at)}{own}, which its transform, "
            f"{transform}, cannot take. Correct the value, {gap}or choose another with "
            f"--transform {typed(f'{name}=KIND')}."
        )


def yearly_logs(name: str, transform: str, values: np.ndarray, first: int, step: int) -> np.ndarray:
    """Each period's log growth on a year earlier, from one of the `YEARLY` ways of publishing
    it.
    """
    flat, doubled = YEARLY[transform]
    growth = (values - flat) / (doubled - flat)
    _refuse(name, transform, values, first, growth <= -1)
    logs, (ends, months) = np.log1p(growth), _periods(values, first, step)
    logs[ends] = with_januaries(months, logs[ends])
    if transform.startswith("year-to-date"):
        logs[ends] = own_rates(months, logs[ends], step)
    return logs


def _symmetric_change(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The change in percent of the two values' mean.

    It is near the log difference, and takes zero.
    """
    mean = (before + after) / 2
    return 100 * (after - before) / np.where(mean == 0, 1, mean)


def _unadjusted(name: str, transform: str, values: np.ndarray, first: int, step: int) -> np.ndarray:
    def before(series: np.ndarray) -> np.ndarray:
        return np.concatenate([np.full(step, np.nan), series])[: len(series)]

    def change(series: np.ndarray) -> np.ndarray:
        return series - before(series)

    if transform in YEARLY:
        logs, ends = (
            yearly_logs(name, transform, values, first, step),
            _periods(values, first, step)[0],
        )
        logs[ends] = np.where(
            np.isnan(logs[ends]), np.nan, changes_from_yearly(logs[ends], 12 // step)
        )
        return 100 * np.expm1(logs)
    if transform == "year-to-date":
        _refuse(name, transform, values, first, values == 0)
    if transform.startswith("year-to-date"):
        values, (ends, months) = values.copy(), _periods(values, first, step)
        values[ends] = own_values(months, values[ends], step)
    if transform in (*_OF_POSITIVES, "year-to-date"):
        _refuse(name, transform, values, first, values <= 0)
    elif transform == "percent-change-difference":
        _refuse(name, transform, values, first, values == 0)
    elif transform == "symmetric-change":
        _refuse(name, transform, values, first, values < 0)
    elif transform == "deannualise":
        _refuse(name, transform, values, first, values <= -100)
    formulas = {
        "none": lambda: values,
        "difference": lambda: change(values),
        "second-difference": lambda: change(change(values)),
        "contribution": lambda: change(values),
        "stock-contribution": lambda: change(change(values)),
        "log": lambda: np.log(values),
        "log-difference": lambda: 100 * change(np.log(values)),
        "second-log-difference": lambda: 100 * change(change(np.log(values))),
        "percent-change": lambda: 100 * (values / before(values) - 1),
        "percent-change-difference": lambda: 100 * change(values / before(values) - 1),
        "symmetric-change": lambda: _symmetric_change(before(values), values),
        "deannualise": lambda: 100 * ((1 + values / 100) ** 0.25 - 1),
        "from-log": lambda: 100 * np.expm1(change(values)),
        "times-100": lambda: 100 * values,
        "minus-100": lambda: values - 100,
        "year-to-date": lambda: 100 * (values / before(values) - 1),
        "year-to-date-difference": lambda: change(values),
    }
    with np.errstate(over="ignore", invalid="ignore"):
        result = formulas[transform]()
    _refuse(name, transform, values, first, np.isinf(result))
    return result


def _seasonal(changes: np.ndarray, first: int, step: int) -> np.ndarray:
    part, (ends, months) = np.full(len(changes), np.nan), _periods(changes, first, step)
    part[ends] = seasonal_part(changes[ends], int(months[0]), step)
    return part


def _compounds(transform: str, changes: np.ndarray) -> bool:
    """Whether these are percent changes, whose seasons multiply."""
    too_large = changes >= 100 if transform == "none" else False
    return transform in TARGET_TRANSFORMS and not ((changes <= -100) | too_large).any()


def apply_transform(
    name: str, transform: str, values: np.ndarray, first: int, step: int, adjust: bool = False
) -> np.ndarray:
    """Transform a gap-free run of months that starts at `first`. A change spans `step` months,
    never a gap.

    `adjust` takes out the seasonal pattern. Yearly rates fix the changes only up to one, so theirs
    always goes.
    """
    changes = _unadjusted(name, transform, values, first, step)
    if not (adjust or transform in YEARLY):
        return changes
    if not _compounds(transform, changes):
        return changes - _seasonal(changes, first, step)
    logs = np.log1p(changes / 100)
    return 100 * np.expm1(logs - _seasonal(logs, first, step))


def seasonal_logs(
    name: str, transform: str, values: np.ndarray, first: int, adjust: bool
) -> np.ndarray:
    """What `apply_transform` takes out of the target's log growth, also in the quarters that are
    still to come.
    """
    changes = _unadjusted(name, transform, values, first, 3)
    if not (adjust or transform in YEARLY) or not _compounds(transform, changes):
        return np.zeros(len(values))
    return _seasonal(np.log1p(changes / 100), first, 3)


def needs_adjusting(transform: str, values: np.ndarray, first: int, step: int) -> bool:
    if transform in YEARLY:
        return False
    try:
        changes = _unadjusted("", _FIRST_CHANGE.get(transform, transform), values, first, step)
    except InputError:
        return False  # reported when the series is transformed
    ends, months = _periods(values, first, step)
    return is_seasonal(months, changes[ends], step)
