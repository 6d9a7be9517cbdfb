"""Sets of quarters to average over. They serve evaluation only: no estimator knows of them."""

import re

import pandas as pd

from sdnow.errors import InputError

CRISES = {"financial-crisis": ("2007Q4", "2009Q2"), "covid": ("2020Q1", "2020Q3")}
NAMED_PERIODS = ("all", "normal", *CRISES)
QUARTER = r"\d{4}Q[1-4]"


def within(quarters: pd.Series, period: str) -> pd.Series:
    """Which of the quarter labels lie in a named period, or in a range such as 2010Q1:2019Q4."""
    if period == "all":
        return pd.Series(True, quarters.index)
    if period == "normal":
        in_crisis = pd.concat([within(quarters, crisis) for crisis in CRISES], axis=1)
        return ~in_crisis.any(axis=1)
    if period in CRISES:
        return quarters.between(*CRISES[period])
    bounds = re.fullmatch(f"(?P<first>{QUARTER}):(?P<last>{QUARTER})", period.upper())
    if not bounds or bounds["first"] > bounds["last"]:
        raise InputError(
            f"'{period}' is not a period. Give one of {', '.join(NAMED_PERIODS)}, or a first and "
            "a last quarter such as 2010Q1:2019Q4."
        )
    return quarters.between(bounds["first"], bounds["last"])


def periods_held(quarters: pd.Series) -> list[str]:
    """The whole sample, and the named periods that hold some of the quarters but not every one."""
    partial = [period for period in NAMED_PERIODS if within(quarters, period).nunique() == 2]
    return ["all", *partial]
