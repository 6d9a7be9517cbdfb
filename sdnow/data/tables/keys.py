"""Which columns of a long table tell its series apart, and which rows each series has."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
import pandas as pd

from sdnow.data import vocabulary
from sdnow.data.dates.cells import is_part_of_year
from sdnow.data.tables.headers import tidy
from sdnow.data.tables.numbers import kind_of
from sdnow.data.tables.table import Table
from sdnow.data.vocabulary import fold, plain

_CODE = re.compile(r"[A-Z_.:-]+|[A-Za-z_.:-]*\d[\w.:-]*")
_LONGEST_FLAG = 3  # characters


def _without_slips(labels: list[str], counts: list[int]) -> list[str]:
    """Put right each rare label that differs from a common one only in case or a final stop."""
    spellings = [plain(label).casefold().rstrip(".") for label in labels]
    usual: dict[str, int] = {}
    for at in np.argsort(counts).tolist():
        usual[spellings[at]] = at
    corrected = []
    for label, spelling, count in zip(labels, spellings, counts, strict=True):
        is_slip = 10 * count < counts[usual[spelling]] and len(spelling) > 1
        corrected.append(labels[usual[spelling]] if is_slip else label)
    return corrected


@dataclass(frozen=True, eq=False)
class Attribute:
    """A column of labels, with each row's label as a position among them."""

    heading: str
    codes: np.ndarray
    labels: list[str]

    @staticmethod
    def of(table: Table, column: int, heading: str) -> "Attribute":
        codes, cells = pd.factorize(np.array(table.cells(column), object))
        texts = _without_slips([tidy(cell) for cell in cells], np.bincount(codes).tolist())
        tidied, labels = pd.factorize(np.array(texts, object))
        return Attribute(heading, tidied[codes], list(labels))

    def labels_in(self, rows: np.ndarray) -> list[str]:
        """The labels that these rows bear, the commonest first."""
        codes, counts = np.unique(self.codes[rows], return_counts=True)
        return [self.labels[code] for code in codes[np.argsort(-counts, kind="stable")]]


@dataclass(frozen=True, eq=False)
class Split:
    """The rows of each series, and the columns that name it."""

    rows: list[np.ndarray]
    keys: list[Attribute]
    attributes: Sequence[Attribute]
    reworded: Sequence[Attribute]  # The labels that change under a code that does not.

    def labels_of(self, rows: np.ndarray) -> dict[Attribute, str]:
        """The labels that hold for a whole series. Of a reworded one, it is the usual wording."""
        fixed = {}
        for attribute in self.attributes:
            labels = attribute.labels_in(rows)
            if len(labels) == 1 or attribute in self.reworded:
                fixed[attribute] = next(filter(None, labels), "")
        return fixed

    def other_labels_of(self, rows: np.ndarray) -> list[str]:
        """Every wording of a series' reworded labels."""
        return [label for each in self.reworded for label in each.labels_in(rows) if label]


def _pair(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Codes for the combinations of two sets of codes."""
    return pd.factorize(left.astype(np.int64) * (right.max() + 1) + right)[0]


def _combined(start: np.ndarray, attributes: Sequence[Attribute]) -> np.ndarray:
    """Codes for the combinations of the codes `start` and the attributes' labels."""
    for attribute in attributes:
        start = _pair(start, attribute.codes)
    return start


def _count(start: np.ndarray, attributes: Sequence[Attribute] = ()) -> int:
    """The number of combinations of the codes `start` and the attributes' labels."""
    return int(_combined(start, attributes).max()) + 1


def _without(attributes: Sequence[Attribute], one: Attribute) -> list[Attribute]:
    return [attribute for attribute in attributes if attribute is not one]


def _interleaved(attribute: Attribute, table: Table) -> bool:
    """Whether the dates of one label begin before those of another have ended."""
    spans = pd.Series(table.dates.days).groupby(attribute.codes).agg(["min", "max"])
    spans = spans.sort_values("min")
    return bool((spans["min"].to_numpy()[1:] < spans["max"].to_numpy()[:-1]).any())


def _identifies(attribute: Attribute, table: Table, times: np.ndarray, lone_value: bool) -> bool:
    """Whether a column helps to say which series a row belongs to, and does not flag or date it."""
    heading, count = fold(attribute.heading), len(attribute.labels)
    is_flag = vocabulary.FLAG.fullmatch(heading) and heading != "symbol"
    if is_flag or count == 1 or count > len(times) / 2:
        return False
    if _count(times, [attribute]) > _count(times):
        return True
    # No date comes twice under different labels, but series of different frequencies may still be
    # interleaved.
    if _count(times) < len(times) or not lone_value:
        return False
    if vocabulary.CODE.fullmatch(heading) or vocabulary.NAME.fullmatch(heading):
        return True
    if any(map(is_part_of_year, attribute.labels)):
        return False
    return all(attribute.labels) and count <= len(times) / 8 and _interleaved(attribute, table)


def _holds_codes(attribute: Attribute) -> bool:
    heading = fold(attribute.heading)
    if vocabulary.CODE.fullmatch(heading):
        return True
    looks_coded = vocabulary.ANY_CODE.search(heading) or all(map(_CODE.fullmatch, attribute.labels))
    return len(attribute.labels) > 1 and bool(looks_coded)


def _reworded(
    keys: Sequence[Attribute],
    attributes: Sequence[Attribute],
    times: np.ndarray,
    months: np.ndarray,
) -> list[Attribute]:
    """The keys whose wording changes within a series, which its code shows to be one series.

    Two series of one code would share dates or months. A change of units is no rewording, since the
    values on its two sides cannot be compared.
    """
    codes = [attribute for attribute in attributes if _holds_codes(attribute)]
    if not codes:
        return []
    # A weekly series shares the month in which its label changes.
    months_needed = _count(months, keys) - _count(np.zeros_like(months), keys)
    needed, labels = list(keys), []
    for key in keys:
        is_words = key not in codes and max(map(len, key.labels)) > _LONGEST_FLAG
        if not is_words or vocabulary.METADATA.fullmatch(fold(key.heading)):
            continue
        others = _without(needed, key)
        if _count(times, others) == _count(times, keys) and _count(months, others) >= months_needed:
            needed.remove(key)
            labels.append(key)
    whole = np.zeros_like(months)
    return [key for key in labels if _count(whole, [*needed, key]) > _count(whole, needed)]


def _merit_as_name(key: Attribute) -> tuple[bool, int, float]:
    length = median(map(len, key.labels))
    is_words = length > 1 and kind_of(key.labels[0]) != "number"
    return is_words, len(key.labels), -length


def naming_keys(keys: Sequence[Attribute], times: np.ndarray) -> list[Attribute]:
    """The fewest keys that tell the series apart. Numbers and letters give way to words."""
    kept = sorted(keys, key=_merit_as_name)
    # Flags under a heading that is not known would cut a series in pieces.
    for key in list(kept):
        flag_like = len(kept) > 1 and ("" in key.labels or max(map(len, key.labels)) == 1)
        if flag_like and _count(times, _without(kept, key)) == _count(times, kept):
            kept.remove(key)
    whole = np.zeros_like(times)
    series = _count(whole, kept)
    for key in list(kept):
        if _count(whole, _without(kept, key)) == series:
            kept.remove(key)
    return [key for key in keys if key in kept]


def series_of_rows(
    table: Table, vintages: np.ndarray, attributes: Sequence[Attribute], *, lone_value: bool
) -> Split:
    """Split a table's rows into series. `lone_value` says that it has one column of values."""
    times = _pair(pd.factorize(table.dates.keys)[0], vintages)
    months = _pair(pd.factorize(table.dates.months)[0], vintages)
    keys = [each for each in attributes if _identifies(each, table, times, lone_value)]
    reworded = _reworded(keys, attributes, times, months)
    naming = naming_keys([key for key in keys if key not in reworded], times)
    series = _combined(np.zeros_like(times), naming)
    order = np.argsort(series, kind="stable")
    rows = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
    return Split(rows, naming, attributes, reworded)
