"""The transform that a series needs, judged from its values and the words around it.

Every rule for a level uses ratios or ranks, so the choice does not depend on its units.
"""

import re
from dataclasses import replace

import numpy as np

from sdnow.data.dates.years import speaks_of_fiscal_years
from sdnow.data.tables.column import STEP, Column
from sdnow.data.tables.numbers import stray_zeros
from sdnow.data.tables.unit_words import (
    UnitHints,
    may_name_a_maturity,
    own_and_around,
    said,
    without_codes,
)
from sdnow.data.transforms.indicator_kinds import (
    HEADCOUNT,
    INTEREST_RATE,
    PRICES_AND_PAY,
    IndicatorKind,
    as_words,
    indicator_kind,
)
from sdnow.data.transforms.kinds import RUNNING_RATES, RUNNING_TOTALS, Published
from sdnow.data.transforms.patterns import (
    is_seasonal_level,
    moves_as_a_rate,
    moves_as_yearly,
    persistence,
    trend,
    typical_move,
    yearly_echo,
)
from sdnow.data.transforms.running_totals import own_values, restart
from sdnow.data.transforms.seasonal import is_seasonal
from sdnow.data.vocabulary import fold, month_named
from sdnow.errors import InputError, typed

_RATE = re.compile(
    r"%|percent|rate\b|\b(yield|spread|ratio|balance|utili[sz]ation|pmi|confidence|sentiment)\b"
)
_LEVEL = re.compile(
    r"\b(index|indices|volume|prices?|production|sales|exch\w*|[mb]illions?|thousands?)\b"
)
_FEWEST = 8  # With fewer values, a positive series is taken for a level.
_ENOUGH = 20  # With fewer values, the way in which a series moves decides nothing.
Guess = tuple[str, list[str]]  # A transform, and any doubts about it.


def _words(text: str) -> str:
    return text.casefold().replace("_", " ")


def _around_100(values: np.ndarray) -> bool:
    return bool(85 < np.median(values) < 135 and np.quantile(values, 0.1) > 70)


def _is_fraction(values: np.ndarray, usual: float) -> bool:
    return bool(np.median(np.abs(values)) < usual and np.abs(values).max() < max(0.4, 5 * usual))


def _without_stray_zeros(column: Column) -> Column | None:
    """The rest of a positive series that drops to zero in a few periods; None for any other."""
    zeros = stray_zeros(column.values)
    if zeros is None:
        return None
    return replace(column, months=column.months[~zeros], values=column.values[~zeros])


def _swells_through_the_year(column: Column) -> bool:
    quarters = column.months % 12 // 3
    first, fourth = np.abs(column.values[quarters == 0]), np.abs(column.values[quarters == 3])
    return bool(len(first) and len(fourth) and np.median(fourth) > 2 * np.median(first))


def _running_total(column: Column, words: UnitHints) -> str | None:
    """The transform of a total since January, if this is one.

    Its values fall to one period's worth each new year, or are said to and swell through the year.
    """
    step, values = STEP[column.frequency], column.values
    if column.averaged or (words.growth and values.min() <= 0):
        return None
    start, share_left = restart(column.months, values) or (0, 1.0)
    most_left = 0.33 if step == 3 else 0.25
    if share_left > (0.6 if words.since_january else most_left):
        is_balance = words.since_january and not words.growth and _swells_through_the_year(column)
        return "year-to-date-difference" if is_balance else None
    totals = Published.of("", column)
    own = own_values(totals.months, totals.values[totals.ends], step, start)
    return "year-to-date-difference" if (own <= 0).any() else "year-to-date"


def _yearly(column: Column, own: UnitHints, around: UnitHints) -> str | None:
    """The way in which growth on a year earlier is published, if words and values agree on it."""
    values = column.values
    by_title = not (own.yearly or own.on_the_period)
    words = around if by_title else own
    since_january = own.since_january or words.since_january
    if words.rolling_year or not (words.yearly or (since_january and words.growth)):
        return None
    if words.on_the_period and not moves_as_yearly(column):
        return None
    # A title may speak of other columns, and a level's heading may mention last year for another
    # reason.
    climbs = len(values) >= _ENOUGH and trend(values) > (0.85 if by_title else 0.95)
    if climbs and values.min() > 0:
        return None
    if _around_100(values):
        if own.base_year or (words.base_year and not moves_as_yearly(column)):
            return None
        return "year-to-date-100" if since_january else "year-ago-100"
    if values.min() <= -100 or np.median(np.abs(values)) > 60:
        return None
    if since_january:
        return "year-to-date-growth"
    return "year-on-year-fraction" if _is_fraction(values, 0.15) else "year-on-year"


def _is_rate_with_a_maturity(column: Column, text: str, kind: IndicatorKind) -> bool:
    """Whether words such as "12-month rate" give the term of a loan, and not a span of growth."""
    if kind != "other" or not may_name_a_maturity(text):
        return False
    if INTEREST_RATE.search(as_words(text)):
        return True
    return not PRICES_AND_PAY.search(as_words(text)) and yearly_echo(column) < 1.5


def _is_plainly_yearly(column: Column) -> bool:
    """Whether the values alone show growth on a year earlier.

    Half of each move is then undone a year later. Seasonal adjustment leaves a weaker echo.
    """
    echo = yearly_echo(column)
    return moves_as_yearly(column) and echo > max(3.5, 0.35 * len(column.values) ** 0.5)


def _stays_at_100(column: Column) -> bool:
    """Whether a series hovers at 100 without wandering, as a rate of growth plus 100 does."""
    values, year = column.values, 12 // STEP[column.frequency]
    if len(values) < 5 * year or not _around_100(values):
        return False
    means = np.convolve(values, np.ones(year) / year, "valid")
    is_near = np.quantile(np.abs(means - 100), 0.9) < 3
    return bool(is_near and persistence(values[year:] - values[:-year]) < 0.6)


def guess_indicator(column: Column, text: str) -> str:
    """The transform of an indicator with this name and description, which `text` joins.

    A level is log-differenced, a rate or a survey is differenced, and a growth rate is left alone.
    """
    if rest := _without_stray_zeros(column):
        of_the_rest = guess_indicator(rest, text)
        if of_the_rest == "log-difference":
            return "symmetric-change"
        if of_the_rest == "year-to-date":
            return of_the_rest

    own, around = own_and_around(text)
    kind = indicator_kind("", text, column)
    if _is_rate_with_a_maturity(column, own, kind):
        return "difference"
    # A title is seldom true of every column, so the values must bear it out.
    title = around if said(around).yearly and yearly_echo(column) > 1.5 else ""
    transform = _running_total(column, said(text)) or _yearly(column, said(own), said(title))
    if transform:
        return transform

    values = column.values
    lasting, rising = persistence(values), trend(values)
    called_growth = said(own).on_the_period or (said(around).on_the_period and lasting < 0.95)
    if kind == "survey" and not said(own).growth:
        return "difference"
    if values.min() <= 0 or (called_growth and values.max() < 30 and rising < 0.85):
        return "difference" if lasting > 0.85 else "none"
    if _around_100(values) and said(own).on_the_period and not said(own).base_year and rising < 0.9:
        return "minus-100"
    if typical_move(values) > 0.3 and lasting < 0.7 and not is_seasonal_level(column):
        return "none"
    return "difference" if _is_rate(column, own, kind) else "log-difference"


def guess_with_doubts(name: str, column: Column, text: str) -> Guess:
    """An indicator's transform, and any doubts about it.

    Beyond `guess_indicator`, the values may overrule a code, or speak for a silent heading.
    """
    if yearly_echo(column) < 1.5 and (len(column.values) > 60 or not without_codes(name).strip()):
        text = without_codes(text)
    transform, words = guess_indicator(column, text), said(text)
    is_plain = transform in ("none", "difference", "log-difference")
    if not is_plain or words.base_year:
        return transform, []
    may_be_rate = column.values.min() <= 0 or abs(np.median(column.values) - 103) < 7
    if may_be_rate and not words.on_the_period and _is_plainly_yearly(column):
        other = _yearly(column, said("yoy"), said(""))
        reading = "growth on a year earlier, since it moves like that"
    else:
        other = "minus-100" if _stays_at_100(column) else None
        reading = "an index with the period before at 100"
    if not other or indicator_kind("", text, column) == "survey":
        return transform, []
    return other, [_assumed(name, reading, transform, role="series")]


def _is_rate(column: Column, text: str, kind: IndicatorKind) -> bool:
    """Whether a positive series is a rate, as against a level."""
    called_level = bool(_LEVEL.search(_words(text)))
    called_rate = bool(_RATE.search(_words(text)))
    if kind == "unemployment":
        return called_rate or not HEADCOUNT.search(as_words(text))
    if INTEREST_RATE.search(as_words(text)) and not called_level:
        return True
    if called_level or len(column.values) < _FEWEST or trend(column.values) > 0.9:
        return False
    return called_rate or (kind == "other" and moves_as_a_rate(column))


def guess_target(name: str, column: Column, text: str) -> Guess:
    """The transform that gives quarterly growth in percent, and any doubts about it."""
    rest = _without_stray_zeros(column)
    if rest and typical_move(rest.values) < 0.08:
        # The zeros of a level are gaps. They are refused, with the cure, when it is transformed.
        return guess_target(name, rest, text)

    own, around = own_and_around(text)
    if _running_total(column, said(text)) == "year-to-date":
        return "year-to-date", []
    if transform := _yearly(column, said(own), said(around)):
        return transform, _doubts_about_yearly(name, transform)
    # The title counts only where the series' own words name no comparison.
    self_described = said(own).on_the_period and not said(around).annualised
    words = said(own if self_described else f"{own}; {around}")
    if column.values.min() > 0:
        guess = _of_index_near_100(name, column, said(own), words)
        guess = guess or _of_level(name, column, own, words)
        if guess:
            return guess
    transform, doubts = _of_growth(name, column, words)
    # "Billions at annual rates" over a table need not hold for a column of growth in it.
    only_by_title = not (said(own).annualised or said(around).growth)
    if transform == "deannualise" and only_by_title and _LEVEL.search(_words(around)):
        doubts = [_assumed(name, "annualised growth, as the title of its table suggests", "none")]
    return transform, doubts


def _doubts_about_yearly(name: str, transform: str) -> list[str]:
    if transform.startswith("year-to-date"):
        return [
            f"The target '{name}' is growth since January. Each quarter's own growth on a year "
            "earlier was estimated from it, and is less exact than a published one."
        ]
    if transform == "year-on-year-fraction":
        return [_assumed(name, "a fraction, not a percentage", "year-on-year")]
    return []


def _of_index_near_100(name: str, column: Column, own: UnitHints, words: UnitHints) -> Guess | None:
    """The transform of a target that stays near 100, and so may have an earlier period at 100."""
    values = column.values
    if not _around_100(values) or own.base_year or trend(values) >= 0.85:
        return None
    if own.on_the_period:
        return "minus-100", []
    if len(values) < _ENOUGH:
        return None
    if moves_as_yearly(column):
        reading = "an index with the year before at 100"
        return "year-ago-100", [_assumed(name, reading, "percent-change")]
    if abs(np.median(values) - 100) < 3 and persistence(values) < 0.6:
        reading = "an index with the previous quarter at 100"
        return "minus-100", [_assumed(name, reading, "percent-change")]
    if not words.base_year and 99.5 < np.median(values) < 115:
        reading = "a level, though it stays near 100"
        return "percent-change", [_assumed(name, reading, "year-ago-100", "minus-100")]
    return None


def _of_level(name: str, column: Column, own: str, words: UnitHints) -> Guess | None:
    """The transform of a positive target. None if it is no level, but growth that never fell."""
    values, long_enough = column.values, len(column.values) >= _ENOUGH
    move, rising, seasonal = typical_move(values), trend(values), is_seasonal_level(column)
    if re.search(r"\b(log|ln)\b", _words(own)) and move < 0.01 and values.max() < 40:
        return "from-log", []
    if move < 0.0015 and long_enough:
        reading = "a level, though it moves as little as a logarithm"
        return "percent-change", [_assumed(name, reading, "from-log")]
    # An unadjusted or inflating level can move as much as a growth rate, but it trends or follows
    # the seasons.
    moves_as_growth = move > 0.02 and long_enough and not seasonal
    like_growth = rising < 0.85 and (words.growth or "%" in own or moves_as_growth)
    if values.max() < 30 and (said(own).growth or like_growth):
        return None
    if move < 0.08 or rising > 0.85 or values.min() > 50 or seasonal:
        return "percent-change", []
    return None


def _of_growth(name: str, column: Column, words: UnitHints) -> Guess:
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
    values_decide = len(values) >= _ENOUGH and not words.on_the_period
    if values_decide and moves_as_yearly(column):
        transform = "year-on-year-fraction" if _is_fraction(values, 0.15) else "year-on-year"
        reading = "growth on a year earlier, since it moves like that"
        return transform, [_assumed(name, reading, "none", "deannualise")]
    if _is_fraction(values, 0.03):
        reading = "quarterly growth as a fraction, not in percent"
        return "times-100", [_assumed(name, reading, "none")]
    if np.median(np.abs(values)) > 1.8 and not is_seasonal(column.months, values, 3):
        reading = (
            "quarterly growth, though it is large enough to be annualised or on a year earlier"
        )
        return "none", [_assumed(name, reading, "deannualise", "year-on-year")]
    if values_decide and persistence(values) > 0.65:
        reading = "quarterly growth, though it is as smooth as growth on a year earlier"
        return "none", [_assumed(name, reading, "year-on-year")]
    return "none", []


def _assumed(name: str, reading: str, *others: str, role: str = "target") -> str:
    options = " or ".join(typed(f"{name}={other}") for other in others)
    return (
        f"The {role} '{name}' was read as {reading}. If that is wrong, pass --transform {options}."
    )


def _stated_month(words: str) -> int | None:
    """The month in words such as "since April", with January as 0."""
    for word in re.findall(r"\b(?:since|seit|depuis|desde) (\w+)", words):
        if month := month_named(word):
            return month - 1
    return 0 if "calendar" in words else None


def year_start(
    name: str, column: Column, text: str, transform: str, fiscal: int | None
) -> tuple[int, list[str]]:
    """The month in which a running total restarts, with January as 0, and any doubt about it.

    `text` describes the series, and `fiscal` starts the user's fiscal year. A total shows where it
    restarts. Its growth does not, so there the words and the user decide.
    """
    if transform not in (*RUNNING_TOTALS, *RUNNING_RATES):
        return 0, []
    if transform in RUNNING_TOTALS and (found := restart(column.months, column.values)):
        return found.start, []
    stated = _stated_month(fold(text))
    if stated is not None:
        return stated, []
    if fiscal is not None:
        return fiscal, []
    if speaks_of_fiscal_years(text) or re.search(r"\b(fytd|fiscal ytd)\b", fold(text)):
        return 0, [
            f"'{name}' runs from the start of a fiscal year, which was taken to be January. If it "
            "is another month, say so as in --fiscal-year starts-April."
        ]
    return 0, []
