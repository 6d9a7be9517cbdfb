"""The sources with values left out or marked as common, before anything is dated or guessed.

So leaving a value out is the same as emptying its cell, for every later step.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sdnow.data.months import When, month_label, quarter_end
from sdnow.data.names import folded_name
from sdnow.data.snapshots.choices import EVERY_SERIES, Span
from sdnow.data.tables.column import CellError, Column, Entry, Source
from sdnow.data.vintages.selection import Catalogue, labels_of


def as_common(entries: Sequence[Entry], names: Collection[str] | None = None) -> list[Entry]:
    """The entries, with those of these names, or else all, marked as common."""
    return [
        entry.changed(common=True) if names is None or entry.name in names else entry
        for entry in entries
    ]


def _without_span(column: Column, span: Span) -> Column:
    """The column without those values. Any day of a month or a quarter stands for its value."""
    first, last = When(span.first).month, When(span.last).month
    if column.frequency == "quarterly":
        last = quarter_end(last)
    days = column.by_day
    gone = span.holds(days.days) if days else (column.months >= first) & (column.months <= last)
    if not gone.any():
        return column
    column = replace(column, left_out=(*column.left_out, span.text))
    if days:
        return column.with_days(replace(days, days=days.days[~gone], values=days.values[~gone]))
    # A doubt about a value goes with it.
    settled = [each.reason for each in column.misplaced if first <= each.read_as <= last]
    zeros = [f"zero in {month_label(month)}" for month in column.months[gone].tolist()]
    settled += [note for note in column.notes if any(zero in note for zero in zeros)]
    return replace(
        column,
        months=column.months[~gone],
        values=column.values[~gone],
        notes=tuple(note for note in column.notes if note not in settled),
        misplaced=tuple(each for each in column.misplaced if each.reason not in settled),
    )


def _emptied(entry: Entry, spans: Sequence[Span]) -> Column:
    try:
        column = entry.column
    except CellError as error:  # The cell that is refused may be one of those that are left out.
        column = error.without(lambda days: np.any([span.holds(days) for span in spans], axis=0))
        column = replace(column, left_out=tuple(span.text for span in spans))
    for span in spans:
        column = _without_span(column, span)
    return column


def _marks(entry: Entry, beside: Sequence[Entry]) -> tuple[list[str], int]:
    """What tells a series from its namesakes in every edition: its labels, and then its place."""
    labels = labels_of(entry)
    twins = [other for other in beside if other.name == entry.name and labels_of(other) == labels]
    return labels, twins.index(entry)


def without_values(
    sources: Sequence[Source], spans: Sequence[Span], newest: Sequence[Entry]
) -> list[Source]:
    """The sources without those values in any edition. The `newest` series give the names."""
    catalogue = Catalogue(newest)

    def is_meant(span: Span, entry: Entry, beside: Sequence[Entry]) -> bool:
        if span.series == EVERY_SERIES:
            return True
        if not catalogue.candidates(span.series):
            return folded_name(span.series) == folded_name(entry.name)
        named = catalogue[catalogue.resolve(span.series)]
        if (entry.name, entry.common) != (named.name, named.common):
            return False
        is_alone = (
            catalogue.candidates(named.name) == [named.name] and catalogue[named.name] is named
        )
        return is_alone or _marks(entry, beside) == _marks(named, newest)

    def edit(entries: list[Entry]) -> list[Entry]:
        edited = []
        for entry in entries:
            own = [span for span in spans if is_meant(span, entry, entries)]
            edited.append(entry.changed(parse=partial(_emptied, entry, own)) if own else entry)
        return edited

    return [source.edited(edit) for source in sources]
