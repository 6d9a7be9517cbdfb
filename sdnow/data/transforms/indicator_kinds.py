"""What an indicator is a measure of, judged from its name, its description and its values."""

import re
from functools import lru_cache
from typing import Literal, get_args

import numpy as np

from sdnow.data.tables.column import Column
from sdnow.data.tables.unit_words import own_and_around, said
from sdnow.data.transforms import indicator_words as known
from sdnow.data.transforms.patterns import persistence, trend, yearly_echo
from sdnow.data.vocabulary import fold, split_words

IndicatorKind = Literal[
    "production", "sales", "trade", "employment", "unemployment", "survey", "shares", "other"
]
INDICATOR_KINDS: tuple[IndicatorKind, ...] = get_args(IndicatorKind)

# The first that matches wins, so "employment in retail" is employment, and "production of goods
# for consumption" is production.
_ACTIVITIES: dict[IndicatorKind, re.Pattern[str]] = {
    "unemployment": known.UNEMPLOYMENT,
    "employment": known.EMPLOYMENT,
    "trade": known.TRADE,
    "production": known.PRODUCTION,
    "sales": known.SALES,
}
_FEWEST_MONTHS = 60  # Fewer do not show that a series is a balance.


def indicator_kind(name: str, description: str, column: Column) -> IndicatorKind:
    """Guess what an indicator is, whether it is given as a level or as a growth rate.

    The name decides, then the series' own description. Where both are silent, only a survey's
    balance is recognised from its values. A wrong kind is worse than none, so prices, pay, money,
    interest and exchange rates, and whatever is in doubt, are "other".

    Parameters
    ----------
    name
        The series' name or code.
    description
        Its description, as in `Snapshot.description`. It may be empty.
    column
        Its values as published, up to the vintage.
    """
    own, around = own_and_around(description)
    text = as_words(f"{name} {own}")
    is_price = bool(known.PRICES_AND_PAY.search(text))
    kind = _named_kind(name) or _named_kind(own)
    # A survey's series are often named after what they ask about, such as "production".
    if _is_survey(text, as_words(around), kind, column):
        return "other" if is_price or known.SURVEY_OF_OTHER_THINGS.search(text) else "survey"
    if kind:
        return "other" if is_price and kind != "shares" else kind
    is_growth = said(f"{name} {description}").growth
    return "survey" if not is_growth and _moves_as_a_balance(column) else "other"


@lru_cache(maxsize=4096)
def is_nominal(name: str, description: str) -> bool:
    """Say whether the words name a price, pay, money, credit, or an interest or exchange rate."""
    own, _ = own_and_around(description)
    patterns = known.PRICES_AND_PAY, known.INTEREST_RATE, known.MONEY
    # In FRED, that code is real personal income and no retail price index.
    texts = [own] if name == "RPI" else [name, own]
    return any(words.search(as_words(text)) for words in patterns for text in texts)


@lru_cache(maxsize=4096)
def as_words(text: str) -> str:
    """Folded text to match against. A name such as RetailSales is there both whole and in parts."""
    whole, parts = fold(text), fold(split_words(text))
    return known.MISLEADING.sub(" ", whole if whole == parts else f"{whole} {parts}").strip()


def _is_survey(own: str, around: str, kind: IndicatorKind | None, column: Column) -> bool:
    if known.SURVEY.search(own) or (known.POLL.search(own) and kind is None):
        return True
    hinted = known.POLL.search(f"{own} {around}") or known.SURVEY.search(around)
    return bool(hinted) and _could_be_answers(column)


@lru_cache(maxsize=4096)
def _named_kind(text: str) -> IndicatorKind | None:
    """None where the words say nothing, and "other" where they name something else."""
    text = as_words(text)
    if known.SHARES.search(text):
        return "other" if known.NOT_SHARE_PRICES.search(text) else "shares"
    others = (known.PRICES_AND_PAY, known.INTEREST_RATE, known.NO_ACTIVITY)
    if any(words.search(text) for words in others):
        return "other"
    return next((kind for kind, words in _ACTIVITIES.items() if words.search(text)), None)


def _could_be_answers(column: Column) -> bool:
    """Whether the values fit a balance of answers, or a diffusion index around 50."""
    values = column.values
    if len(values) < 2:
        return False
    is_balance = values.min() < 0 and persistence(values) > 0.6
    return bool(is_balance or (45 < np.median(values) < 60 and abs(trend(values)) < 0.85))


def _moves_as_a_balance(column: Column) -> bool:
    """Whether the values can hardly be anything but a balance of answers, in percentage points.

    A balance swings slowly by tens of points, and is given to one decimal. So is the yearly growth
    of a volatile series, but that is positive on the whole, and undoes each move a year later.
    """
    values = column.values
    if column.frequency != "monthly" or column.by_day or len(values) < _FEWEST_MONTHS:
        return False
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    in_points = np.abs(values).max() <= 100 and np.allclose(values, values.round(1))
    around_zero = middle < 0 < values.max() and high - low > 15
    return bool(
        in_points
        and around_zero
        and persistence(values) > 0.85
        and abs(trend(values)) < 0.7
        and yearly_echo(column) < 2
    )
