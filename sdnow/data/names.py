"""The names of series, as users type them and as messages list them."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence

from sdnow.errors import unknown

# Names, or each name with its aliases, such as a code and a description.
Known = Collection[str] | Mapping[str, Sequence[str]]


def folded_name(name: str) -> str:
    """A name without the differences of letter case and spacing."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def meanings(name: str, known: Known) -> list[str]:
    """The known names that `name` could mean: as it is spelt, in any letter case, or as an alias.

    This is the one rule for every name that a user types.
    """
    if name in known:
        return [name]
    folded = folded_name(name)
    alike = [other for other in known if folded_name(other) == folded]
    if alike or not isinstance(known, Mapping):
        return alike
    return [other for other, aliases in known.items() if folded in map(folded_name, aliases)]


def find_name(name: str, known: Known) -> str | None:
    """The one known name that `name` means, or None."""
    found = meanings(name, known)
    return found[0] if len(found) == 1 else None


def match_name(name: str, known: Known) -> str:
    """The one known name that `name` means. An error lists the choices if there is none."""
    found = find_name(name, known)
    if found is None:
        raise unknown("series", name, known)
    return found


def quoted(names: Iterable[str], most: int = 8) -> str:
    """The names in quotes for a message, with a count of those beyond the first `most`."""
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more


def is_world_series(name: str) -> bool:
    """Whether a series stands for the world, which its name says by beginning with world_."""
    return name.casefold().startswith("world_")
