"""What kind of series a column is, judged from its values and the words around it.

Every rule for a level uses ratios or ranks, so the choice does not depend on its units.
"""

import re

import numpy as np

from sdnow.data.tables.column import STEP, Column
from sdnow.errors import InputError, typed

_GROWTH = re.compile(r"growth|change|\b(pch|pca|pc1|qoq|mom|yoy|q/q|m/m|y/y)\b")
_ANNUALISED = re.compile(r"annuali[sz]ed|annual rate|\b(pca|saar|ar)\b|rl1q225sbea")
_YEARLY = re.compile(r"\b(yoy|y/y|pc1)\b|year.(on|over).year|year (ago|earlier)|same (period|quarter)|pch sm")
_QUARTERLY = re.compile(r"\b(qoq|q/q)\b|quarter.(on|over).quarter|(previous|preceding) (quarter|period)")
_RATE = re.compile(r"%|percent|rate\b|\b(yield|spread|ratio|balance|utili[sz]ation|pmi|confidence|sentiment)\b")
_LEVEL = re.compile(r"\b(index|indices|volume|prices?|production|sales|exch\w*|[mb]illions?|thousands?)\b")
_ENOUGH = 8


def _words(text: str) -> str:
    return text.casefold().replace("_", " ")


def _correlation(left: np.ndarray, right: np.ndarray) -> float:
    if len(left) < 3 or np.ptp(left) == 0 or np.ptp(right) == 0:
        return 0.0
    return float(np.corrcoef(left, right)[0, 1])


def _ranks(values: np.ndarray) -> np.ndarray:
    """Ranks keep a few wild months, such as those of 2020, from deciding."""
    return np.searchsorted(np.sort(values), values).astype(float)


def _typical_move(values: np.ndarray) -> float:
    """The usual size of a positive series' change relative to its level: small in a level, large in a growth rate."""
    return float(np.quantile(np.abs(np.diff(np.log(values))), 0.75)) if len(values) > 1 else 0.0


def guess_indicator(column: Column, text: str) -> str:
    """A level is log-differenced, a rate or balance differenced, and a growth rate left as it is."""
    values, words = column.values, _words(text)
    ranks = _ranks(values)
    persistence = _correlation(ranks[1:], ranks[:-1])
    trend = _correlation(ranks, np.arange(len(ranks), dtype=float))
    if (values <= 0).any():
        return "difference" if persistence > 0.85 else "none"
    if _typical_move(values) > 0.3 and persistence < 0.7:
        return "none"
    if trend > 0.9 or len(values) < _ENOUGH:
        return "log-difference"
    if _RATE.search(words) and not _LEVEL.search(words):
        return "difference"
    # An unnamed rate, such as unemployment, swings slowly and widely without growing.
    low, high = np.quantile(values, [0.05, 0.95])
    wanders = trend < 0.7 and persistence > 0.96 and high > 1.6 * low
    return "difference" if wanders and not _LEVEL.search(words) else "log-difference"


def guess_target(name: str, column: Column, text: str) -> tuple[str, list[str]]:
    """The transform that gives quarterly growth in percent, and what the user should know about the choice."""
    values, words = column.values, _words(text)
    ranks = _ranks(values)
    if (values > 0).all():
        around_100 = abs(np.median(values) - 100) < 3 and _correlation(ranks[1:], ranks[:-1]) < 0.6
        if around_100 and len(values) >= 20:
            return "minus-100", [_assumed(name, "an index with the previous quarter at 100", "percent-change")]
        called_growth = _GROWTH.search(words) and values.max() < 30
        move = _typical_move(values)
        if re.search(r"\b(log|ln)\b", words) and move < 0.01 and values.max() < 40:
            return "from-log", []
        if move < 0.0015 and len(values) >= 20:
            return "percent-change", [_assumed(name, "a level, though it moves as little as a logarithm", "from-log")]
        # An unadjusted or inflating level can move as much as a growth rate, but it trends.
        if (
            move < 0.08 or _correlation(ranks, np.arange(len(ranks))) > 0.85 or values.min() > 50
        ) and not called_growth:
            return "percent-change", []
    if _YEARLY.search(words) and not _QUARTERLY.search(words):
        raise InputError(
            f"The target '{name}' is described as growth on a year earlier, from which quarterly growth cannot be "
            f"recovered. Give its level or its quarterly growth; if it is that already, pass "
            f"--transform {typed(f'{name}=none')}."
        )
    if _ANNUALISED.search(words) and not re.search(r"(not|non).annuali", words):
        return "deannualise", []
    size = float(np.median(np.abs(values)))
    if size < 0.03 and np.abs(values).max() < 0.4:
        return "times-100", [_assumed(name, "quarterly growth as a fraction, not in percent", "none")]
    if size > 1.8:
        return "none", [_assumed(name, "quarterly growth, though it is large enough to be annualised", "deannualise")]
    if len(values) >= 40 and _correlation(ranks[1:], ranks[:-1]) > 0.8:
        return "none", [
            f"The target '{name}' was read as quarterly growth, but is as smooth as growth on a year earlier."
        ]
    return "none", []


def _assumed(name: str, reading: str, other: str) -> str:
    return f"The target '{name}' was read as {reading}. If that is wrong, pass --transform {typed(f'{name}={other}')}."


def looks_unadjusted(column: Column, transform: str) -> bool:
    """Whether the calendar month explains far more of the last fifteen years' changes than chance would."""
    step = STEP[column.frequency]
    recent = column.months > column.months[-1] - 180
    months, values = column.months[recent], column.values[recent]
    if transform != "none":
        adjacent = np.diff(months) == step
        months, values = months[1:][adjacent], np.diff(np.log(values) if (values > 0).all() else values)[adjacent]
    seasons = 12 // step
    if len(values) < 4 * seasons or np.ptp(values) < 1e-9 * np.abs(values).max():
        return False
    ranks = _ranks(values)
    ranks -= ranks.mean()
    counts, sums = np.bincount(months % 12), np.bincount(months % 12, ranks)
    explained = (sums**2 / np.maximum(counts, 1)).sum() / max((ranks**2).sum(), 1.0)
    # The Kruskal-Wallis statistic against its 0.01% point, and a share large enough to matter.
    return bool((len(values) - 1) * explained > (37.4 if step == 1 else 21.1) and explained > 0.3)
