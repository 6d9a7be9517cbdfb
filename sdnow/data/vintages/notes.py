"""The warnings about one vintage's data."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from sdnow.data.names import is_world_series, quoted
from sdnow.data.snapshots.choices import Choices
from sdnow.data.tables.column import Entry
from sdnow.data.transforms.growth import implausible
from sdnow.data.transforms.kinds import transformed
from sdnow.data.vintages.view import Reading, View
from sdnow.errors import InputError

_MOST_BLANKS = 3
_LONG_LAG = 6  # months
_STALE = 12  # months
_OLD = 31  # days between a day that was asked for and the vintage that serves for it


def flaws(view: View) -> list[str]:
    """A sentence on each flaw of the vintage that was repaired."""
    names: dict[str, list[str]] = {}
    for reading in view.readings:
        if flaw := reading.column.flaw:
            date = view.edition(reading.name).date
            names.setdefault(f"In vintage {date}, these series {flaw}", []).append(reading.name)
    return [f"{flaw}: {quoted(own, 40)}." for flaw, own in names.items()]


def _on_long_lags(readings: Sequence[Reading]) -> list[str]:
    """A sentence on the series that seem to be published very late, and may only be out of date."""
    guessed = [each for each in readings if each.cut and each.record.lag_from == "inferred"]
    lags = {each.name: each.record.lag for each in guessed}
    late = [name for name, lag in lags.items() if isinstance(lag, int) and lag > _LONG_LAG]
    if not late:
        return []
    return [
        f"These series are taken to be published over {_LONG_LAG} months late, as they end so long "
        f"before the others: {quoted(late)}. If they are only out of date, give --lag."
    ]


def _on_the_date(view: View) -> list[str]:
    if any(reading.cut for reading in view.readings):
        return [
            "This is a pseudo-vintage, not real time: later, revised data were cut by each "
            "series' publication lag.",
            *_on_long_lags(view.readings),
        ]
    asked = view.asked
    if asked.month_only:
        is_held = asked.month in view.timeline.months
    else:
        is_held = asked.day - view.when.day <= _OLD
    if is_held:
        return []
    return [f"The data have no vintage dated {asked}, so the last before it was used."]


def _on_later_editions(view: View) -> list[str]:
    """A sentence on the series with vintages after the date that undated indicators suggest."""
    if not view.timeline.is_undated_end(view.when):
        return []
    published = [each.name for each in view.readings if each.name not in view.formulas]
    later = [name for name in published if view.editions(name)[-1].date.day > view.asked.day]
    later = [name for name in later if len(view.editions(name)) > 1]
    if not later:
        return []
    return [
        f"These series have vintages after {view.when}, the date that the indicators suggest: "
        f"{quoted(later)}. To use them, give the day as --as-of."
    ]


def _on_omissions(omitted: Sequence[Entry]) -> list[str]:
    """Sentences on what was left out. Many empty columns share one, or they would bury the rest."""
    blank = [entry.name for entry in omitted if entry.blank]
    if len(blank) <= _MOST_BLANKS:
        return [f"{entry.omission}, so it was left out." for entry in omitted]
    return [
        f"{len(blank)} columns have no values, so they were left out: {quoted(blank, len(blank))}.",
        *_on_omissions([entry for entry in omitted if not entry.blank]),
    ]


def _on_series(view: View) -> list[str]:
    found = view.readings
    stale = [each.name for each in found if each.column.months[-1] < view.when.month - _STALE]
    adjusted = [each.name for each in found if each.record.treatment.adjusted]
    seasonal = [each.name for each in found if each.seasonal and each.name not in adjusted]
    notes = []
    if view.choices.listed is None:
        notes += _on_omissions(view.catalogue.omitted)
    if view.empty:
        notes.append(
            "Left out for having no monthly or quarterly values in this vintage: "
            f"{quoted(view.empty)}."
        )
    if stale:
        notes.append(
            f"These series end over a year before the vintage {view.when}: {quoted(stale)}."
        )
    if adjusted:
        notes.append(
            f"These series were seasonally adjusted: {quoted(adjusted)}. --no-adjust turns that "
            "off."
        )
    if seasonal:
        notes.append(
            f"These series look seasonally unadjusted: {quoted(seasonal)}. The models expect "
            "adjusted data, so use adjusted versions, leave them out, or fit without --no-adjust."
        )
    return notes


def _on_the_target(target: Reading) -> list[str]:
    with suppress(InputError):  # The error is reported when the data are transformed.
        published, treatment = target.published, target.record.treatment
        growth = transformed(published, treatment)
        return implausible(target.name, treatment.transform, growth, published.first)
    return []


def data_notes(view: View) -> list[str]:
    """Every sentence on how a vintage was read and what is doubtful in it."""
    notes = flaws(view)
    notes += [note for reading in view.readings for note in reading.notes]
    notes += _on_the_date(view)
    notes += _on_later_editions(view)
    notes += _on_series(view)
    if target := view.target:
        own = view.readings[0]
        notes += _on_the_target(own)
        if own.record.common and not is_world_series(target):
            notes.append(
                f"The target '{target}' is common data, and not the economy's own. If you meant "
                "its own GDP, add it."
            )
    return list(dict.fromkeys(notes))


def idle_options(view: View, options: Choices) -> list[str]:
    """A sentence on the options that name a series which is held but not taken."""
    taken = {reading.entry for reading in view.readings}
    notes = []
    named: dict[str, Iterable[str]] = {
        "--transform": options.transforms,
        "--lag": options.lags,
        "--missing": [span.series for span in options.spans],
    }
    for option, names in named.items():
        held = [view.catalogue.resolve(name) for name in names if view.catalogue.candidates(name)]
        idle = [
            name for name in held if view.catalogue[name] not in taken and name not in view.empty
        ]
        if idle:
            notes.append(f"{option} has no effect on series that are not used: {quoted(idle)}.")
    return notes


def unknown_names(view: View, key: str, names: Iterable[str]) -> list[str]:
    """A sentence on each name under a spec's key that the data do not know."""
    notes = []
    for name in names:
        if name not in view.choices.derived and not view.catalogue.candidates(name):
            try:
                view.catalogue.resolve(name)
            except InputError as error:
                notes.append(f"In the spec's {key}: {error}")
    return notes
