"""Several economies at once: each file or folder is one, and all get the common data too."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sdnow.data.files.listing import expanded
from sdnow.data.names import find_name
from sdnow.errors import InputError


def economy_name(source: str | os.PathLike[str]) -> str:
    """A folder's name, or a file's without its extension."""
    path = Path(os.path.abspath(source))
    if path.is_dir():
        return path.name
    return Path(re.sub(r"(?i)\.(gz|bz2|xz)$", "", path.name)).stem


def by_economy(economies: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    """Each economy's data under its name. Files and folders name themselves."""
    if isinstance(economies, Mapping):
        return {str(name): data for name, data in economies.items()}
    named: dict[str, Any] = {}
    sources = economies if isinstance(economies, list | tuple) else [economies]
    for position, source in enumerate(expanded(sources), 1):
        name = f"economy {position}"
        if isinstance(source, str | os.PathLike):
            name = economy_name(source)
        if other := find_name(name, list(named)):
            raise InputError(
                f"{named[other]} and {source} would both be the economy '{name}'. Rename one."
            )
        named[name] = source
    return named


def folder_of(name: str, out: str | os.PathLike[str] | None) -> Path | None:
    """The economy's own folder in `out`, if there is one."""
    if out is None:
        return None
    if name in ("", ".", "..") or re.search(r"[/\\\0]", name):
        raise InputError(f"The economy '{name}' cannot name a folder. Give it a plainer name.")
    return Path(out, name)
