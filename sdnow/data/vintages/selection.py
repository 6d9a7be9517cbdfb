"""Choosing the target and the indicators among the series that were found."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sdnow.data.tables.column import Entry
from sdnow.data.tables.unit_words import CONTEXT
from sdnow.data.vintages.lags import Lag
from sdnow.errors import InputError, typed, unknown

ANNUAL = "is annual"


@dataclass(frozen=True)
class Choices:
    """What the user asked for. None and empty mean "work it out"."""

    target: str | None = None
    series: Sequence[str] | None = None
    transforms: Mapping[str, str] = field(default_factory=dict)
    lags: Mapping[str, Lag] = field(default_factory=dict)
    adjusted: Sequence[str] | None = None  # the series to adjust seasonally
    derived: Mapping[str, str] = field(default_factory=dict)
    forecasts: Sequence[Any] = ()  # other people's, as `Forecasts`

    def over(self, other: "Choices") -> "Choices":
        """These choices, with `other` filling what they leave open."""
        return Choices(
            self.target or other.target,
            other.series if self.series is None else self.series,
            {**other.transforms, **self.transforms},
            {**other.lags, **self.lags},
            other.adjusted if self.adjusted is None else self.adjusted,
            {**other.derived, **self.derived},
            self.forecasts or other.forecasts,
        )


def _fold(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def match_name(name: str, known: Sequence[str]) -> str:
    """The known name that `name` means.

    Letter case matters only where it tells two series apart.
    """
    if name in known:
        return name
    alike = [other for other in known if _fold(other) == _fold(name)]
    if len(alike) != 1:
        raise unknown("series", name, known)
    return alike[0]


def quoted(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more


def _labels(entry: Entry) -> list[str]:
    """What may tell a series from another of its name: its codes, its sheet, and the heading
    nearest above it.
    """
    sheet = re.findall(r", \w+ '(.*)'", entry.origin)
    heading = f" {entry.about}".partition(CONTEXT)[2].split("; ")[:1]
    return [
        label
        for label in dict.fromkeys([*entry.aliases, *sheet, *heading])
        if label not in ("", entry.name)
    ]


class Catalogue:
    """The series of one vintage, by name."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self._found: dict[str, list[Entry]] = {}
        self.omitted: list[Entry] = []
        for entry in entries:
            (self.omitted if entry.omission else self._found.setdefault(entry.name, [])).append(
                entry
            )
        # Series that share a name can be told apart as NAME#1, or by a code, sheet or heading as
        # NAME (LABEL).
        self._twins: dict[str, list[Entry]] = {}
        for name, twins in self._found.items():
            for position, entry in enumerate(twins if len(twins) > 1 else (), 1):
                self._twins[f"{name}#{position}"] = [entry]
                for label in _labels(entry):
                    self._twins.setdefault(f"{name} ({label})", []).append(entry)

    def __contains__(self, name: str) -> bool:
        return name in self._found or name in self._twins

    @property
    def names(self) -> list[str]:
        return list(self._found)

    def candidates(self, name: str) -> list[str]:
        """The names that `name` could mean: itself, itself in another letter case, or a code or
        description.
        """
        if name in self:
            return [name]
        folded = _fold(name)
        return [known for known in self._found if _fold(known) == folded] or [
            f"{known} ({aliases[0]})"
            if f"{known} ({aliases[0]})" in self._twins and self._clash(known)
            else known
            for known, entries in self._found.items()
            if (
                aliases := [
                    alias for entry in entries for alias in entry.aliases if _fold(alias) == folded
                ]
            )
        ]

    def _clash(self, name: str) -> bool:
        try:
            self[name]
        except InputError:
            return True
        return False

    def _annual(self) -> str:
        """A sentence for the user who misses a series that was passed over for being annual."""
        return "".join(
            [
                f" Note that {entry.omission}."
                for entry in self.omitted
                if entry.omission.endswith(ANNUAL)
            ][:1]
        )

    def _ways_to_pick(self, name: str, twins: Sequence[Entry]) -> str:
        def key_of(entry: Entry) -> str:
            labelled = (f"{name} ({label})" for label in _labels(entry))
            return next((key for key in labelled if self._twins.get(key) == [entry]), "")

        labelled = [key for entry in twins if (key := key_of(entry))]
        numbered = [f"{name}#{self._found[twins[0].name].index(entry) + 1}" for entry in twins]
        return " or ".join(map(typed, labelled if len(labelled) == len(twins) else numbered))

    def resolve(self, name: str, role: str = "series") -> str:
        candidates = self.candidates(name)
        if len(candidates) > 1:
            raise InputError(
                f"The {role} '{name}' could be any of {quoted(candidates)}. Give one of those "
                "names."
            )
        if not candidates:
            for entry in self.omitted:
                if _fold(entry.name) == _fold(name):
                    raise InputError(
                        f"{entry.omission}. Fill it with plain numbers, or leave it out."
                    )
            raise InputError(f"{unknown(role, name, self._found)}{self._annual()}")
        return candidates[0]

    def by_name(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The settings that apply to series held here, under those series' own names."""
        return {
            self.resolve(name): value for name, value in settings.items() if self.candidates(name)
        }

    def __getitem__(self, name: str) -> Entry:
        entries = self._found.get(name) or self._twins[name]
        # FRED-QD repeats many of FRED-MD's series as quarterly averages.
        first, *others = [entry for entry in entries if entry.publisher != "fred-qd"] or entries
        for other in others:
            if not len(first.column.values):
                first = other
            elif len(other.column.values) and not first.column.same_as(other.column):
                same = first.origin == other.origin
                places = (
                    f"both in {first.origin}"
                    if same
                    else f"one in {first.origin} and one in {other.origin}"
                )
                sheets = (
                    "choose sheets with --sheet, " if "sheet '" in first.origin and not same else ""
                )
                raise InputError(
                    f"Two different series are named '{name}', {places}. Rename or remove one, "
                    f"{sheets}or pick in --series or --target, as "
                    f"{self._ways_to_pick(first.name, [first, other])}."
                )
        return first

    def published_by(self, publisher: str) -> list[str]:
        return [
            name
            for name, entries in self._found.items()
            if any(e.publisher == publisher for e in entries)
        ]

    def quarterly(self) -> list[str]:
        return [name for name, entries in self._found.items() if any(map(_is_quarterly, entries))]

    def target(self, choices: Choices) -> str | None:
        """The series named, else the publisher's GDP, else the one quarterly series; None if that
        leaves doubt.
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
        for names in (
            quarterly,
            [name for name in quarterly if name not in indicators],
            [name for name in self.published_by("philadelphia") if name == "ROUTPUT"],
            [name for name in self.published_by("fred-qd") if name == "GDPC1"],
        ):
            if len(names) == 1:
                return names[0]
        return None

    def require_target(self, choices: Choices) -> str:
        if target := self.target(choices):
            return target
        if quarterly := self.quarterly():
            raise InputError(
                f"Several series are quarterly: {quoted(quarterly)}. Name the target with --target."
            )
        for name in self.names:
            _ = self[
                name
            ].column  # a series that cannot be read may be the missing one, and its error says more
        raise InputError(
            "The data hold no quarterly series to nowcast. Add a file with quarterly GDP, such "
            f"as the Philadelphia Fed's routputMvQd.xlsx for the US.{self._annual()}"
        )

    def indicators(self, choices: Choices, fred_md_series: Sequence[str] | None) -> list[str]:
        if choices.series is not None and "*" not in choices.series:
            return list(dict.fromkeys(self.resolve(name) for name in choices.series))
        if choices.series is None and fred_md_series and (fred_md := self.published_by("fred-md")):
            # Series that the user put beside FRED-MD were put there to be used.
            own = [name for name in self.published_by("") if name not in fred_md]
            if usual := [name for name in fred_md_series if name in fred_md]:
                return usual + own
        return self.names


def _is_quarterly(entry: Entry) -> bool:
    try:
        return entry.quarterly
    except InputError:
        return False  # reported if the series is used
