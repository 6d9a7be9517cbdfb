"""Choosing the target and the indicators among the series that were found."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from sdnow.data.names import folded_name, meanings, quoted
from sdnow.data.snapshots.choices import Choices
from sdnow.data.tables.column import Entry
from sdnow.data.tables.unit_words import CONTEXT, own_and_around
from sdnow.data.transforms.derived import Formulas, in_order, published_inputs, resolved
from sdnow.data.transforms.gdp_names import plainly_gdp
from sdnow.errors import InputError, typed, unknown

Setting = TypeVar("Setting")
ANNUAL = "is annual"
_LONGEST_LABEL = 40  # characters
_PUBLISHERS_GDP = {"philadelphia": "ROUTPUT", "fred-qd": "GDPC1"}


def labels_of(entry: Entry) -> list[str]:
    """What may tell a series from its namesakes: its codes, sheet, nearest heading and file."""
    sheet = re.findall(r", \w+ '(.*)'", entry.origin)
    around = f" {entry.about}".partition(CONTEXT)[2]
    heading = around.split("; ")[0]
    # A file's name with a digit in it may be dated, and would rename the series in each vintage.
    file = re.findall(r"^([^\d.,]+)\.\w+(?:,|$)", entry.origin)
    labels = dict.fromkeys([*entry.aliases, *sheet, heading, *file])
    return [label for label in labels if label not in ("", entry.name)]


def _adds_nothing(entry: Entry, other: Entry) -> bool:
    """Whether `entry` only copies `other`."""
    try:
        return other.column.holds(entry.column)
    except InputError:
        return False  # The error is reported if the series is used.


def _different_series(namesakes: Sequence[Entry]) -> list[Entry]:
    """The entries of one name, without those that only copy another."""
    # FRED-QD repeats many of FRED-MD's series as quarterly averages.
    entries = [entry for entry in namesakes if entry.publisher != "fred-qd"] or namesakes
    kept: list[Entry] = []
    for entry in entries:
        if not any(_adds_nothing(entry, other) for other in kept):
            kept = [other for other in kept if not _adds_nothing(other, entry)]
            kept.append(entry)
    return kept


def _own_names(namesakes: Sequence[Entry]) -> dict[Entry, str]:
    """What to call each different series: NAME if it is alone, else NAME (LABEL) or NAME#1."""
    name, series = namesakes[0].name, _different_series(namesakes)
    if len(series) == 1:
        return {series[0]: name}
    uses = Counter(label for entry in series for label in labels_of(entry))
    telling = {label for label in uses if uses[label] == 1 and len(label) <= _LONGEST_LABEL}
    own_labels = {entry: [each for each in labels_of(entry) if each in telling] for entry in series}
    if all(own_labels.values()):
        return {entry: f"{name} ({labels[0]})" for entry, labels in own_labels.items()}
    return {entry: f"{name}#{namesakes.index(entry) + 1}" for entry in series}


def _spellings(namesakes: Sequence[Entry]) -> dict[str, list[Entry]]:
    """Every way to ask for these entries, and the series that each way could mean."""
    name, series = namesakes[0].name, _different_series(namesakes)
    spellings = {name: series}
    if len(namesakes) == 1:
        return spellings
    for position, entry in enumerate(namesakes, 1):
        spellings[f"{name}#{position}"] = [entry]
        for label in labels_of(entry):
            labelled = [each for each in series if label in labels_of(each)]
            spellings[f"{name} ({label})"] = labelled or [entry]
    return spellings


class Catalogue:
    """The series of one vintage, by name.

    Different series that share a name are all kept, as NAME (LABEL) or as NAME#1. Their bare name
    is refused, since it could mean any of them. Common series leave it to the economy's own.
    """

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.omitted: list[Entry] = []
        by_name: dict[str, list[Entry]] = {}
        for entry in entries:
            if entry.omission:
                self.omitted.append(entry)
            else:
                by_name.setdefault(entry.name, []).append(entry)

        self._names: dict[Entry, str] = {}
        self._meanings: dict[str, list[Entry]] = {}
        for namesakes in by_name.values():
            own = [entry for entry in namesakes if not entry.common] or namesakes
            self._names |= _own_names(own)
            if len(own) < len(namesakes):
                others = _own_names(namesakes).items()
                self._names |= {e: name for e, name in others if e.common and name != e.name}
                self._meanings |= _spellings(namesakes)
            self._meanings |= _spellings(own)
            if len(self._meanings[own[0].name]) == 1 < len(own) and any(e.by_day for e in own):
                kept = self[own[0].name]
                reason = f"Another copy of '{kept.name}' repeats that in {kept.origin}"
                self.omitted.append(Entry.left_out("", reason))
        self._aliases = dict.fromkeys(self._meanings, tuple[str, ...]())
        self._aliases |= {name: entry.aliases for entry, name in self._names.items()}

    def __contains__(self, name: str) -> bool:
        return name in self._meanings

    def __getitem__(self, name: str) -> Entry:
        entries = self._meanings[name]
        if len(entries) > 1:
            raise self._ambiguous(name, self.candidates(name), "series")
        return entries[0]

    @property
    def names(self) -> list[str]:
        return list(self._names.values())

    def candidates(self, name: str) -> list[str]:
        """The series that `name` could mean, in any letter case or by a code or description."""
        candidates = []
        for spelling in meanings(name, self._aliases):
            entries = self._meanings[spelling]
            if len(entries) == 1:
                candidates.append(spelling)
            else:
                candidates += [self._names[entry] for entry in entries]
        return [each for each in candidates if not self[each].common] or candidates

    def _note_on_annual_data(self) -> str:
        """A sentence for the user who misses a series that was passed over for being annual."""
        for entry in self.omitted:
            if entry.omission.endswith(ANNUAL):
                return f" Note that {entry.omission}."
        return ""

    def _ambiguous(self, name: str, candidates: Sequence[str], role: str) -> InputError:
        entries = [self[candidate] for candidate in candidates]
        if len({entry.name for entry in entries}) > 1:
            return InputError(
                f"The {role} '{name}' could be any of {quoted(candidates)}. Give one of those "
                "names."
            )
        origins = list(dict.fromkeys(entry.origin for entry in entries))
        ways = " or ".join(map(typed, candidates[:8]))
        cure = f"Pick one in --series or --target, as {ways}"
        if len(origins) > 1 and "sheet '" in origins[0]:
            cure += ", or choose sheets with --sheet"
        count = "Two" if len(entries) == 2 else str(len(entries))
        return InputError(
            f"{count} different series are named '{entries[0].name}', in "
            f"{' and in '.join(origins[:3])}. {cure}."
        )

    def resolve(self, name: str, role: str = "series") -> str:
        """The exact name of the one series that `name` means."""
        candidates = self.candidates(name)
        if len(candidates) > 1:
            raise self._ambiguous(name, candidates, role)
        if candidates:
            return candidates[0]
        for entry in self.omitted:
            if folded_name(entry.name) == folded_name(name):
                raise InputError(f"{entry.omission}. Fill it with plain numbers, or leave it out.")
        raise InputError(f"{unknown(role, name, self.names)}{self._note_on_annual_data()}")

    def by_name(self, settings: Mapping[str, Setting]) -> dict[str, Setting]:
        """The settings that apply to series held here, under each of those series' names."""
        by_entry = {
            self[self.resolve(name)]: value
            for name, value in settings.items()
            if self.candidates(name)
        }
        return {
            name: by_entry[entries[0]]
            for name, entries in self._meanings.items()
            if len(entries) == 1 and entries[0] in by_entry
        }

    def published_by(self, publisher: str) -> list[str]:
        return [name for entry, name in self._names.items() if entry.publisher == publisher]

    def quarterly(self) -> list[str]:
        """The series that could be the target. Common ones cannot, unless there are no others."""
        own = [entry for entry in self._names if not entry.common] or self._names
        return [self._names[entry] for entry in own if entry.quarterly]

    def target(self, choices: Choices) -> str | None:
        """The series named, else the one quarterly series, else the one that is plainly GDP.

        None is returned if doubt is left.
        """
        if choices.target:
            name = self.resolve(choices.target, "target")
            if len(self[name].column.values) and not self[name].quarterly:
                raise InputError(
                    f"The target '{name}' is monthly. Give a quarterly series as --target."
                )
            return name
        quarterly = self.quarterly()
        indicators = {name for given in choices.series or () for name in self.candidates(given)}
        others = [name for name in quarterly if name not in indicators]
        for names in (quarterly, others):
            if len(names) == 1:
                return names[0]
        for publisher, name in _PUBLISHERS_GDP.items():
            if name in quarterly and name in self.published_by(publisher):
                return name
        return plainly_gdp({name: own_and_around(self[name].about)[0] for name in others})

    def require_target(self, choices: Choices) -> str:
        if target := self.target(choices):
            return target
        quarterly = self.quarterly()
        if len({self[name].name for name in quarterly}) == 1:
            raise self._ambiguous(quarterly[0], quarterly, "target")
        if quarterly:
            raise InputError(
                f"Several series are quarterly: {quoted(quarterly)}. Name the target with --target."
            )
        # A series that cannot be read may be the missing one, and its error says more.
        for entry in self._names:
            _ = entry.column
        if common := [name for entry, name in self._names.items() if entry.quarterly]:
            raise InputError(
                f"The economy has no quarterly series of its own to nowcast: {quoted(common)} is "
                "common data. Add a file with its GDP, or name that series with --target."
            )
        raise InputError(
            "The data hold no quarterly series to nowcast. Add a file with quarterly GDP, such as "
            f"the Philadelphia Fed's routputMvQd.xlsx for the US.{self._note_on_annual_data()}"
        )

    def indicators(self, choices: Choices) -> list[str]:
        """The series to take where none are listed. The target may be among them."""
        if choices.among is not None:
            return [name for name in choices.among if name in self]
        fred_md = self.published_by("fred-md")
        spelt = [name for usual in choices.fred_md_series for name in self.candidates(usual)]
        usual = [name for name in spelt if name in fred_md]
        if usual and choices.series is None:
            # Series that the user put beside FRED-MD were put there to be used.
            return usual + self.published_by("")
        # The target may have been asked for by another of its names.
        target = self[self.resolve(choices.target, "target")] if choices.target else None
        return [name for entry, name in self._names.items() if entry is not target]

    def formulas(self, choices: Choices) -> Formulas:
        """The formulas of the derived series that are wanted, with the data's own names in them."""
        for key in choices.derived:
            if key in self or key == choices.target:
                raise InputError(
                    f"The derived series '{key}' has the name of the target or of a published "
                    "one. Rename it."
                )
        formulas = resolved(in_order(choices.derived, choices.listed), self.resolve)
        for key in formulas:
            behind = quoted(published_inputs(formulas, key))
            if meanings(key, list(choices.lags)):
                raise InputError(f"'{key}' is derived. Give the lags of {behind} instead.")
            if meanings(key, [span.series for span in choices.spans]):
                raise InputError(f"'{key}' is derived. Leave out the values of {behind} instead.")
        return formulas


def entries_named(entries: Sequence[Entry], names: Sequence[str] | None) -> list[Entry]:
    """The entries of those series, with their namesakes, by which they are numbered."""
    if names is None:
        return list(entries)
    catalogue = Catalogue(entries)
    own = {catalogue[found].name for name in names for found in catalogue.candidates(name)}
    return [entry for entry in entries if entry.name in own or entry.name in names]
