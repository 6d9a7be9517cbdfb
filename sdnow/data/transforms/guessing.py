"""What kind of series a column is, judged from its values and the words around it.

Every rule for a level uses ratios or ranks, so the choice does not depend on its units.
"""

import re

import numpy as np

from sdnow.data.tables.column import STEP, Column
from sdnow.data.tables.unit_words import UnitHints, own_and_around, said
from sdnow.data.transforms.running_totals import own_values, restart
from sdnow.data.transforms.seasonal import is_seasonal, ranks
from sdnow.errors import InputError, typed

_RATE = re.compile(
    r"%|percent|rate\b|\b(yield|spread|ratio|balance|utili[sz]ation|pmi|confidence|sentiment)\b"
)
_LEVEL = re.compile(
    r"\b(index|indices|volume|prices?|production|sales|exch\w*|[mb]illions?|thousands?)\b"
)
_ENOUGH = 8


def _words(text: str) -> str:
    return text.casefold().replace("_", " ")


def _correlation(left: np.ndarray, right: np.ndarray) -> float:
    if len(left) < 3 or np.ptp(left) == 0 or np.ptp(right) == 0:
        return 0.0
    return float(np.corrcoef(left, right)[0, 1])


def persistence(values: np.ndarray, lag: int = 1) -> float:
    ranked = ranks(values)
    return _correlation(ranked[lag:], ranked[:-lag])


def trend(values: np.ndarray) -> float:
    return _correlation(ranks(values), np.arange(len(values), dtype=float))


def _typical_move(values: np.ndarray) -> float:
    """The usual size of a positive series' change relative to its level: small in a level, large in
    a growth rate.
    """
    return float(np.quantile(np.abs(np.diff(np.log(values))), 0.75)) if len(values) > 1 else 0.0


def _echo(column: Column) -> float:
    """How far each move is undone a year later, in standard errors. In a yearly rate, shocks drop
    out after a year.
    """
    moves = np.diff(column.values)
    return -persistence(moves, 12 // STEP[column.frequency]) * np.sqrt(len(moves))


def _moves_as_yearly(column: Column) -> bool:
    return (
        _echo(column) > 2.5
        and persistence(column.values) > 0.6
        and persistence(np.diff(column.values)) > -0.15
    )


def _around_100(values: np.ndarray) -> bool:
    return bool(85 < np.median(values) < 135 and np.quantile(values, 0.1) > 70)


def _running_total(column: Column, words: UnitHints) -> str | None:
    """Values that fall to one period's worth each new year, or that are said to and swell through
    the year.
    """
    step, values = STEP[column.frequency], column.values
    if column.averaged or (words.growth and not values.min() > 0):
        return None
    found = restart(column.months, values)
    if not found or found[1] > (0.6 if words.since_january else 0.33 if step == 3 else 0.25):
        late, early = (np.abs(values[(column.months % 12 // 3) == quarter]) for quarter in (3, 0))
        swells = (
            words.since_january
            and len(late)
            and len(early)
            and np.median(late) > 2 * np.median(early)
        )
        return "year-to-date-difference" if swells and not words.growth else None
    months = np.arange(column.months[0], column.months[-1] + 1, step)
    own = own_values(months, column.spread(months[0], months[-1] - months[0] + 1)[::step], step)
    return "year-to-date-difference" if (own <= 0).any() else "year-to-date"


def _yearly(column: Column, own: UnitHints, around: UnitHints) -> str | None:
    """The way in which growth on a year earlier is published, if the words say that it is and the
    values agree.
    """
    values = column.values
    words = own if own.yearly or own.on_the_period else around
    since_january = own.since_january or (words is around and around.since_january)
    if words.rolling_year or not (words.yearly or (since_january and words.growth)):
        return None
    if words.on_the_period and not _moves_as_yearly(column):
        return None
    # A title may speak of other columns, and a level's heading may mention last year for another
    # reason.
    is_level = (
        values.min() > 0 and len(values) >= 20 and trend(values) > (0.95 if words is own else 0.85)
    )
    if _around_100(values):
        based = own.base_year or (
            words is around and around.base_year and not _moves_as_yearly(column)
        )
        return (
            None if is_level or based else "year-to-date-100" if since_january else "year-ago-100"
        )
    if is_level or values.min() <= -100 or np.median(np.abs(values)) > 60:
        return None
    if since_january:
        return "year-to-date-growth"
    return "year-on-year-fraction" if _is_fraction(values, 0.15) else "year-on-year"


def _is_fraction(values: np.ndarray, usual: float) -> bool:
    return bool(np.median(np.abs(values)) < usual and np.abs(values).max() < max(0.4, 5 * usual))


def guess_indicator(column: Column, text: str) -> str:
    """A level is log-differenced, a rate or balance differenced, and a growth rate left as it
    is.
    """
    own, around = own_and_around(text)
    values, words = column.values, _words(own)
    titled = said(around).yearly and _echo(column) > 1.5  # a title is seldom true of every column
    if kind := _running_total(column, said(text)) or _yearly(
        column, said(own), said(around * bool(titled))
    ):
        return kind
    lasting, rising = persistence(values), trend(values)
    called_growth = said(own).on_the_period or (said(around).on_the_period and lasting < 0.95)
    if (values <= 0).any() or (called_growth and values.max() < 30 and rising < 0.85):
        return "difference" if lasting > 0.85 else "none"
    if _around_100(values) and said(own).on_the_period and not said(own).base_year and rising < 0.9:
        return "minus-100"
    if _typical_move(values) > 0.3 and lasting < 0.7 and not _is_seasonal_level(column):
        return "none"
    if rising > 0.9 or len(values) < _ENOUGH:
        return "log-difference"
    if _RATE.search(words) and not _LEVEL.search(words):
        return "difference"
    # An unnamed rate, such as unemployment, swings slowly and widely without growing.
    low, high = np.quantile(values, [0.05, 0.95])
    wanders = rising < 0.7 and lasting > 0.96 and high > 1.6 * low
    return "difference" if wanders and not _LEVEL.search(words) else "log-difference"


def _is_seasonal_level(column: Column) -> bool:
    """Whether a positive series' large moves are those of the seasons, so that a year later it is
    much the same.
    """
    step, logs = STEP[column.frequency], np.log(column.values)
    yearly = np.abs(logs[12 // step :] - logs[: -12 // step])
    return is_seasonal(column.months[1:], np.diff(logs), step) and bool(np.median(yearly) < 0.15)


def guess_target(name: str, column: Column, text: str) -> tuple[str, list[str]]:
    """The transform that gives quarterly growth in percent, and what the user should know about the
    choice.
    """
    own, around = own_and_around(text)
    if _running_total(column, said(text)) == "year-to-date":
        return "year-to-date", []
    if kind := _yearly(column, said(own), said(around)):
        if kind.startswith("year-to-date"):
            return kind, [
                f"The target '{name}' is growth since January. Each quarter's own growth on a "
                "year earlier was estimated from it, and is less exact than a published one."
            ]
        return kind, [
            _assumed(name, "a fraction, not a percentage", "year-on-year")
        ] * kind.endswith("fraction")
    # The title counts only where the series' own words name no comparison.
    words = said(
        own if said(own).on_the_period and not said(around).annualised else f"{own}; {around}"
    )
    if (column.values > 0).all() and (
        guess := _of_positive_target(name, column, _words(own), said(own), words)
    ):
        return guess
    transform, doubts = _of_growth(name, column, words)
    # "Billions at annual rates" over a table need not hold for a column of growth in it.
    if (
        transform == "deannualise"
        and not (said(own).annualised or said(around).growth)
        and _LEVEL.search(_words(around))
    ):
        doubts = [_assumed(name, "annualised growth, as the title of its table suggests", "none")]
    return transform, doubts


def _of_positive_target(
    name: str, column: Column, text: str, own: UnitHints, words: UnitHints
) -> tuple[str, list[str]] | None:
    """None if it is no level or index, but a growth rate that never fell."""
    values, long_enough = column.values, len(column.values) >= 20
    move, rising, seasonal = _typical_move(values), trend(values), _is_seasonal_level(column)
    if _around_100(values) and not own.base_year and rising < 0.85:
        if own.on_the_period:
            return "minus-100", []
        if long_enough and _moves_as_yearly(column):
            return "year-ago-100", [
                _assumed(name, "an index with the year before at 100", "percent-change")
            ]
        if long_enough and abs(np.median(values) - 100) < 3 and persistence(values) < 0.6:
            other = "percent-change"
            return "minus-100", [_assumed(name, "an index with the previous quarter at 100", other)]
        if long_enough and not words.base_year and 99.5 < np.median(values) < 115:
            return "percent-change", [
                _assumed(name, "a level, though it stays near 100", "year-ago-100", "minus-100")
            ]
    if re.search(r"\b(log|ln)\b", text) and move < 0.01 and values.max() < 40:
        return "from-log", []
    if move < 0.0015 and long_enough:
        return "percent-change", [
            _assumed(name, "a level, though it moves as little as a logarithm", "from-log")
        ]
    # An unadjusted or inflating level can move as much as a growth rate, but it trends or follows
    # the seasons.
    like_growth = rising < 0.85 and (
        words.growth or "%" in text or (move > 0.02 and long_enough and not seasonal)
    )
    if values.max() < 30 and (own.growth or like_growth):
        return None
    return (
        ("percent-change", [])
        if move < 0.08 or rising > 0.85 or values.min() > 50 or seasonal
        else None
    )


def _of_growth(name: str, column: Column, words: UnitHints) -> tuple[str, list[str]]:
    values = column.values
    if words.rolling_year:
        raise InputError(
            f"The target '{name}' is described as growth over a rolling year, from which a "
            "quarter's cannot be recovered. Give its level, or its growth on the previous "
            "quarter or on a year earlier; if it is one of those, pass --transform "
            f"{typed(f'{name}=none')} or {typed(f'{name}=year-on-year')}."
        )
    if words.annualised:
        return "deannualise", []
    if not words.on_the_period and len(values) >= 20 and _moves_as_yearly(column):
        kind = "year-on-year-fraction" if _is_fraction(values, 0.15) else "year-on-year"
        return kind, [
            _assumed(
                name, "growth on a year earlier, since it moves like that", "none", "deannualise"
            )
        ]
    if _is_fraction(values, 0.03):
        return "times-100", [
            _assumed(name, "quarterly growth as a fraction, not in percent", "none")
        ]
    if np.median(np.abs(values)) > 1.8 and not is_seasonal(column.months, values, 3):
        reading = (
            "quarterly growth, though it is large enough to be annualised or on a year earlier"
        )
        return "none", [_assumed(name, reading, "deannualise", "year-on-year")]
    if len(values) >= 20 and persistence(values) > 0.65 and not words.on_the_period:
        reading = "quarterly growth, though it is as smooth as growth on a year earlier"
        return "none", [_assumed(name, reading, "year-on-year")]
    return "none", []


def _assumed(name: str, reading: str, *others: str) -> str:
    options = " or ".join(typed(f"{name}={other}") for other in others)
    return (
        f"The target '{name}' was read as {reading}. If that is wrong, pass --transform {options}."
    )
