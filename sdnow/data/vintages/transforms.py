"""The transforms that turn published values into what the models see."""

import numpy as np

from sdnow.data.months import month_label
from sdnow.data.tables.column import FRED_CODES
from sdnow.errors import InputError, typed, unknown

UNITS = "percent, quarter on quarter"
# Each of these gives the percent change on the previous quarter from one way of publishing it.
TARGET_TRANSFORMS = ("percent-change", "none", "deannualise", "times-100", "minus-100", "from-log")
TRANSFORMS = tuple(dict.fromkeys([*FRED_CODES.values(), *TARGET_TRANSFORMS]))
_OF_POSITIVES = ("log", "log-difference", "second-log-difference", "percent-change")
IN_RATIOS = (*_OF_POSITIVES, "percent-change-difference")


def transform_name(choice: object) -> str:
    """The name of a transform given by name or by FRED-MD code."""
    text = str(choice).strip().lower().replace("_", "-").replace("annualize", "annualise")
    text = FRED_CODES.get(text, text)
    if text not in TRANSFORMS:
        raise unknown("transform", str(choice), TRANSFORMS)
    return text


def for_target(name: str, transform: str) -> str:
    """The target is always in plain percent, so its log difference is taken as its percent change."""
    if transform == "log-difference":
        return "percent-change"
    if transform not in TARGET_TRANSFORMS:
        raise InputError(
            f"The transform '{transform}' does not turn the target '{name}' into quarterly growth. "
            f"Give --transform {typed(f'{name}=KIND')} with one of: {', '.join(TARGET_TRANSFORMS)}."
        )
    return transform


def apply_transform(name: str, transform: str, values: np.ndarray, first: int, step: int) -> np.ndarray:
    """Transform a gap-free run of months that starts at `first`. A change spans `step` months, never a gap."""

    def before(series: np.ndarray) -> np.ndarray:
        return np.concatenate([np.full(step, np.nan), series])[: len(series)]

    def change(series: np.ndarray) -> np.ndarray:
        return series - before(series)

    def refuse(bad: np.ndarray) -> None:
        if bad.any():
            at = int(bad.argmax())
            raise InputError(
                f"'{name}' is {values[at]:g} in {month_label(first + at)}, which its transform, {transform}, cannot "
                f"take. Correct the value, or choose another with --transform {typed(f'{name}=KIND')}."
            )

    if transform in _OF_POSITIVES:
        refuse(values <= 0)
    elif transform == "percent-change-difference":
        refuse(values == 0)
    elif transform == "deannualise":
        refuse(values <= -100)
    formulas = {
        "none": lambda: values,
        "difference": lambda: change(values),
        "second-difference": lambda: change(change(values)),
        "log": lambda: np.log(values),
        "log-difference": lambda: 100 * change(np.log(values)),
        "second-log-difference": lambda: 100 * change(change(np.log(values))),
        "percent-change": lambda: 100 * (values / before(values) - 1),
        "percent-change-difference": lambda: 100 * change(values / before(values) - 1),
        "deannualise": lambda: 100 * ((1 + values / 100) ** 0.25 - 1),
        "from-log": lambda: 100 * np.expm1(change(values)),
        "times-100": lambda: 100 * values,
        "minus-100": lambda: values - 100,
    }
    with np.errstate(over="ignore", invalid="ignore"):
        result = formulas[transform]()
    refuse(np.isinf(result))
    return result
