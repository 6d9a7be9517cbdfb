"""The names of series, as users type them and as messages list them."""

import unicodedata
from collections.abc import Iterable, Sequence

from sdnow.errors import unknown


def folded_name(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def find_name(name: str, known: Sequence[str]) -> str | None:
    """The known name that `name` means. Letter case matters only where it tells two apart."""
    if name in known:
        return name
    alike = [other for other in known if folded_name(other) == folded_name(name)]
    return alike[0] if len(alike) == 1 else None


def match_name(name: str, known: Sequence[str]) -> str:
    """As `find_name`, with an error where there is none."""
    found = find_name(name, known)
    if found is None:
        raise unknown("series", name, known)
    return found


def quoted(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more


def is_world_series(name: str) -> bool:
    """Whether a series stands for the world, which its name says by beginning with world_."""
    return name.casefold().startswith("world_")
